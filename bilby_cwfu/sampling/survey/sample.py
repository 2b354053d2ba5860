"""The survey from start to end: find the peaks, integrate around them, polish the best point."""

from dataclasses import replace

import numpy as np
from bilby.core.utils import logger

from ...arrays import Array
from ...mixture.model import GaussianMixture
from ...parameters import ISOLATED
from ..polish import polish
from ..target import Target
from ..weighted import WeightedSamples
from .draws import Draws
from .edges import within_priors
from .importance import effective_count, integrate
from .kept_peaks import by_mass, carried
from .peaks import Found, Peaks, peak_roots
from .search import find_peaks
from .space import Space, Uncovered

_VERY_LOUD = 1000.0  # ρ²
_NESTED_NSTAR = 1e6  # in a larger region of orbits, nested sampling may lose what the survey found


def survey_sample(
    target: Target, wanted: int, peak_count: int | None, max_nstar: float, rng: np.random.Generator
) -> WeightedSamples:
    """Return samples worth `wanted` independent ones, or raise `Uncovered`."""
    draws = Draws(Space(target), rng)
    found = find_peaks(draws, peak_count, max_nstar)
    space, inside = draws.space, within_priors(draws, found.peaks)
    if not integrate(draws, inside, wanted):
        if _is_disturbed(draws):
            logger.warning(
                "This posterior is very loud, yet not shaped like a signal's, as near a line or a "
                "louder signal. Its samples are few; method='nested' gives more, at far more cost."
            )
        elif space.chart.orbit and (space.chart.bend or space.region_nstar > _NESTED_NSTAR):
            logger.warning(
                f"This posterior of orbits in {space.nsegs} segments is hard to cover, and has "
                f"only {effective_count(draws.shares()[0]):.0f} samples; its ln Z may be too low."
            )
        else:
            raise Uncovered("it found no way to cover this posterior")
    best, value = _best_point(draws, inside)
    return weighted(draws, found, best, value, by_mass(space, carried(space, found.peaks)))


def weighted(
    draws: Draws, found: Found, best: Array, value: float, peaks: GaussianMixture
) -> WeightedSamples:
    """Return the draws with their evidence's error, the `best` point and its ln L, and `peaks`."""
    space, shares = draws.space, draws.shares()[0]
    error = np.hypot(np.sqrt(max(np.sum(shares**2) - 1 / draws.count, 0)), _unseen(draws, found))
    samples = WeightedSamples(
        space.for_target(draws.points), draws.ln_likelihood, draws.ln_weights, float(error)
    )
    return replace(
        samples.with_best(space.for_target(best), value), peaks=peaks, metric=space.metric
    )


def _is_disturbed(draws: Draws) -> bool:
    """Return whether a posterior that could not be covered is too loud to be a signal's.

    A very loud isolated star has Gaussian peaks, which only a first prior's edge can cut.
    """
    space = draws.space
    is_isolated = set(space.chart.names) <= set(ISOLATED)
    is_suspect = space.mixture is not None or bool(space.statistic.band.notches)
    return is_isolated and is_suspect and 2 * draws.ln_likelihood.max() > _VERY_LOUD


def _unseen(draws: Draws, found: Found) -> float:
    """Return by how much ln Z may fall short, for peaks that the table scan did not find."""
    peaks, space, chances = found.peaks, draws.space, np.maximum(found.chances, 0.1)
    if chances.min(initial=1) == 1:
        return 0.0
    ln_masses = peaks.ln_masses + space.ln_prior(space.points(peaks.white, peaks.sides))
    ln_masses -= np.linalg.slogdet(space.whiten)[1] + np.logaddexp.reduce(draws.ln_weights)
    return float(np.log1p(np.exp(np.minimum(ln_masses, 0)) @ ((1 - chances) / chances)))


def _best_point(draws: Draws, peaks: Peaks) -> tuple[Array, float]:
    space = draws.space
    points = np.vstack([draws.points, space.points(peaks.white, peaks.sides)])
    values = np.append(draws.ln_likelihood, peaks.ln_likelihood)
    best = [values.argmax()]
    white, sides = space.white(points[best])
    shape = peak_roots(space, points[best], values[best], space.guide)[0][0]
    objective = space.objective(sides[0], space.statistic.in_band(space.templates(points[best]))[0])
    top, value = polish(objective, white[0], values.max(), shape, draws.rng)
    return space.points(top[None], sides), value
