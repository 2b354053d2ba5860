"""A stage's evidence, weighted samples and best point, by importance sampling around its peaks."""

import logging
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...parameters import ISOLATED
from ...priors.density import wrapped
from ..effort import Effort
from ..importance import Integral
from ..maximise import polish
from ..pool import pooled
from ..weighted import LEAST_SHARE, WeightedSamples
from .edges import within_priors
from .integrand import first_draws
from .kept_peaks import carried
from .obstacles import Uncovered
from .peaks import Peaks, expected_peaks
from .search import Found
from .space import Space

# Above this ρ², an isolated star's peaks are Gaussian; empirical.
_GAUSSIAN_RHO2 = 1000.0
# In a larger region of orbits, nested sampling may lose what the survey found; empirical.
_NESTED_NSTAR = 1e6
# The estimate of the missed peaks divides by the chance of finding one, which counts as at least
# this. Below it, the model of that chance is not to be trusted.
_LEAST_CHANCE = 0.1

logger = logging.getLogger("bilby_cwfu")


def sample(
    found: Found, effort: Effort, nlive: int, rng: np.random.Generator, npool: int | None = None
) -> WeightedSamples:
    """Return weighted rows of the sampled parameters, of which the last is the best point.

    Parameters
    ----------
    found
        The stage's peaks.
    effort
        How accurate the results are to be.
    nlive
        The effective number of samples, unless the effort has its own.
    rng
        The source of the draws.
    npool
        The number of processes for the exact engine.

    Raises
    ------
    Uncovered
        If the weights stay too uneven, and nested sampling should do better.
    """
    wanted, space = nlive if effort.samples is None else effort.samples, found.space
    before = space.engines.evaluations - found.evaluations
    if effort.is_exact:
        with pooled(space.engines.exact(space.segmentation), npool) as engine:
            engine = space.engines.for_samples(space.segmentation, engine)
            samples = _sampled(found.made_exact(engine), wanted, effort.tolerance, rng)
    else:
        samples = _sampled(found, wanted, effort.tolerance, rng)
    return replace(samples, evaluations=space.engines.evaluations - before)


def _sampled(
    found: Found, wanted: int, tolerance: float | None, rng: np.random.Generator
) -> WeightedSamples:
    space, inside = found.space, within_priors(found.space, found.peaks, rng)
    samples = WeightedSamples(inside.points[:0], np.empty(0), np.empty(0), np.nan)
    if wanted:
        integral = first_draws(space, inside, wanted, rng)
        if (count := integral.refine(wanted)) < LEAST_SHARE * wanted:
            _accept_or_give_up(space, integral, count)
        ln_weights, error = integral.ln_weights, integral.ln_evidence_error
        error = float(np.hypot(error, _unseen(found, integral.ln_evidence)))
        first = float(np.logaddexp.reduce(ln_weights[-1]))
        given = integral.rows, integral.ln_likelihood, ln_weights[0], error
        samples = WeightedSamples(*given, ln_evidence_first=first)
    samples = samples.with_best(*_best_point(space, samples, inside, tolerance, rng))
    priors = space.region.priors
    points = samples.points if space.mixture else wrapped(priors, space.chart, samples.points)
    return replace(samples, points=points, peaks=carried(space, found.peaks))


def _accept_or_give_up(space: Space, integral: Integral, count: float) -> None:
    """Warn of a posterior with only `count` samples if nested sampling is no remedy, or give up."""
    is_isolated = set(space.chart.names) <= set(ISOLATED)
    # An edge of the first priors can cut a star's peak, and nested sampling copes with that.
    is_uncut = space.mixture is not None or bool(space.engines.statistic.band.notches)
    if count and is_isolated and is_uncut and 2 * integral.ln_likelihood.max() > _GAUSSIAN_RHO2:
        logger.warning(
            "This posterior has a very high rho2 but not the shape of a signal's, as happens near "
            "a line or a stronger signal. It has few samples; method='nested' gives more, at a "
            "far higher cost."
        )
    elif count and space.chart.orbit and (space.chart.bend or space.region_nstar > _NESTED_NSTAR):
        logger.warning(
            f"This posterior of orbits in {space.nsegs} segments is hard to cover, and has "
            f"only {count:.0f} samples; its ln Z may be too low."
        )
    else:
        raise Uncovered("it found no way to cover this posterior")


def _unseen(found: Found, ln_evidence: float) -> float:
    """Return by how much ln Z may fall short, for the peaks that the search did not find.

    A peak that was found with the chance p stands for (1 − p)/p others of its mass.
    """
    peaks, space = found.peaks, found.space
    chances = np.maximum(found.chances(2 * peaks.ln_likelihood), _LEAST_CHANCE)
    if chances.min() == 1:
        return 0.0
    ln_masses = peaks.ln_masses + space.ln_prior(peaks.points)
    ln_masses -= np.linalg.slogdet(space.coordinates.whiten)[1] + ln_evidence
    return float(np.log1p(np.exp(np.minimum(ln_masses, 0)) @ ((1 - chances) / chances)))


def _best_point(
    space: Space,
    samples: WeightedSamples,
    peaks: Peaks,
    tolerance: float | None,
    rng: np.random.Generator,
) -> tuple[Array, float]:
    """Return the highest point that the priors allow, as one row, and its ln L."""
    values = np.append(samples.ln_likelihood, peaks.ln_likelihood)
    best = np.vstack([samples.points, peaks.points])[[values.argmax()]]
    if tolerance is None:
        return best, values.max()
    start = expected_peaks(space, best, values := space.ln_likelihood(best))  # if it was corrected
    objective = space.objective(start.sides[0], confined=space.in_band(best)[0])
    top, value = polish(objective, start.white[0], values.max(), start.roots[0], rng, tolerance)
    return space.coordinates.points(top[None], start.sides), value
