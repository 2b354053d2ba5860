"""A family's evidence and posterior, around the peaks that were found in the blocks.

The evidence is Z = ∫ L π over the template and the family's own parameters, with ln L = ρ²/2 in one
segment. `sampling.importance` integrates it. Most models lose by far, so a first estimate takes L
from the blocks, and multiplies Z by the posterior mean of L_exact/L_blocks at a few of its samples.
Only a fit that is refined has the exact engine at every sample.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from bilby.core.prior import PriorDict
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from ..fstat.unsteady.statistic import Unsteady
from ..priors.density import ln_density
from ..sampling.importance import Integral
from ..sampling.maximise import polish
from ..sampling.weighted import WeightedSamples
from .block_search import BlockMaximiser, find_peaks
from .families import Steady
from .gaussians import Gaussians, RowIntegrand

# These shape the first proposal, and trade evaluations against the error of a losing model's ln Z.
# They are empirical, and `benchmarks/disturbances.py` measures how the models are then named.
_FIRST_DRAWS = 400
_EXACT_SAMPLES = 12  # of the first estimate's posterior, by which it is corrected
_SHARED_PEAKS = 8  # whose templates the braking model starts from too
_NEGLIGIBLE = 15.0  # in the log of a peak's mass, below the heaviest
_FLATTENING = 0.7  # the power on those masses, which the blocks give only roughly
_WIDTHS, _WIDTH_SHARES = (1.1, 1.8), (4, 1)  # of the peaks, and their shares of the draws
# The widths of a glitch's time or a window's edge, as shares of the span. An edge is known to about
# this many units of ρ², so a strong signal's narrow width is less, down to one SFT.
_SHAPE_WIDTHS, _EDGE_RHO2 = (1 / 40, 1 / 300), 15.0


class ExactFit:
    """The evidence and the posterior of a `family`, sought from `initial` places in `nsegs`.

    A row has a unit Gaussian number whose sign picks the hemisphere, then a place in the family's
    frame, and then its free values.
    """

    nsegs = 1

    def __init__(
        self, family: Steady, nsegs: int, initial: Array, rng: np.random.Generator
    ) -> None:
        self.family, self._frame, self._rng = family, family.blocks.frame, rng
        self.priors, self.window = family.priors, family.window
        statistic = self._frame.statistic
        self._two_f = (
            Unsteady(statistic, family.names, family.window) if family.names else statistic
        )
        self._free = [name for name in family.names if not family.priors[name].is_fixed]
        self.keys = (*self._frame.chart.names, *self._free)
        peaks = find_peaks(family, nsegs, initial, rng)
        self.places = peaks[0][:_SHARED_PEAKS, : len(self._frame.chart.names)]
        self._first = self._proposal(*peaks)
        self._is_exact = False

    @cached_property
    def _integral(self) -> Integral:
        return self._first_draws(self._ln_likelihood_in_blocks)

    @cached_property
    def _ln_correction(self) -> float:
        """The log of the first estimate's posterior mean of L_exact/L_blocks."""
        if not self.count:
            return 0.0
        quantiles = (np.arange(_EXACT_SAMPLES) + 0.5) / _EXACT_SAMPLES
        picks = np.cumsum(self._integral.shares()[0]).searchsorted(quantiles)
        rows, rough = self._integral.rows[picks], self._integral.ln_likelihood[picks]
        return float(logsumexp(self._ln_likelihood(rows) - rough, b=1 / _EXACT_SAMPLES))

    @property
    def ln_evidence(self) -> float:
        """ln Z, under the first priors and the family's."""
        return self._integral.ln_evidence + (0.0 if self._is_exact else self._ln_correction)

    @property
    def count(self) -> int:
        """The number of samples within the priors."""
        return len(self._integral.rows)

    @property
    def rho2(self) -> float:
        """The highest ρ² so far."""
        top = float(self._integral.ln_likelihood.max(initial=-np.inf))
        return 2 * (top + (0.0 if self._is_exact else self._ln_correction))

    def refine(self, wanted: int) -> None:
        """Draw with the exact engine, until there are `wanted` effective samples."""
        if not self._is_exact:
            self._integral, self._is_exact = self._first_draws(self._ln_likelihood), True
        self._integral.refine(wanted)

    def samples(self) -> WeightedSamples:
        """Return rows of `keys`."""
        integral = self._integral
        error = integral.ln_evidence_error if self.count else 0.0
        given = integral.ln_likelihood, integral.ln_weights[0], error
        return WeightedSamples(self._sampled(integral.rows), *given)

    def best(self) -> tuple[Array, float]:
        """Return the highest point as a row of `keys`, and its ln L."""
        integral = self._integral
        start = integral.rows[integral.ln_likelihood.argmax()]
        shape = self._first.roots[self._first.ln_terms(start[None]).argmax()]

        def within_priors(rows: Array) -> Array:
            values, allowed = np.full(len(rows), -np.inf), self._ln_prior(rows) > -np.inf
            if allowed.any():
                values[allowed] = self._ln_likelihood(rows[allowed])
            return values

        top, value = polish(within_priors, start, self.rho2 / 2, shape, self._rng)
        return self._sampled(top[None]), value

    def track(self) -> Track:
        """Return the track of the highest sample."""
        row = self._integral.rows[[self._integral.ln_likelihood.argmax()]]
        return self._two_f.track(self._whole(row)[0])

    def _first_draws(self, ln_likelihood: Callable[[Array], Array]) -> Integral:
        integrand = RowIntegrand(self._ln_prior, ln_likelihood)
        integral = Integral(integrand, self._first.means.shape[1], self._rng)
        integral.add((integrand.proposal(self._first), _FIRST_DRAWS))
        return integral

    def _proposal(self, rows: Array, heights: Array, powers: Array) -> Gaussians:
        maximiser, count = BlockMaximiser(self.family, 1), len(self._frame.chart.names)
        free = np.append(np.ones(count, bool), self.family.is_free)
        masses = heights - np.linalg.slogdet(maximiser.precisions(rows, powers))[1] / 2
        kept = masses > masses.max() - _NEGLIGIBLE
        rows, powers, weights = rows[kept], powers[kept], softmax(_FLATTENING * masses[kept])
        wide, narrow = _SHAPE_WIDTHS
        if powers.max() * narrow > _EDGE_RHO2:
            span, tsft = np.ptp(self.family.blocks.span), self._frame.statistic.band.geometry.tsft
            narrow = min(max(_EDGE_RHO2 / powers.max(), tsft / span), narrow)
        shapes = [maximiser.roots(rows, powers, share)[..., free] for share in (wide, narrow)]
        roots = np.concatenate([width * each for width in _WIDTHS for each in shapes])
        roots = np.pad(roots, ((0, 0), (1, 0), (1, 0)))
        roots[:, 0, 0] = 1
        means = np.tile(np.pad(rows[:, free], ((0, 0), (1, 0))), (len(roots) // len(rows), 1))
        weights = np.outer(np.repeat(_WIDTH_SHARES, len(shapes)), weights).ravel()
        return Gaussians.of(weights, means, roots, self.family.period)

    def _parts(self, rows: Array) -> tuple[Array, Array, Array]:
        """Return the places, their sides, and the values of all the family's own parameters."""
        count, family = len(self._frame.chart.names), self.family
        own = np.zeros((len(rows), len(family.names)))
        own[:, family.is_free] = rows[:, 1 + count :]
        sides = np.where((rows[:, 0] < 0) & self._frame.has_mirror, -1, 1)
        return rows[:, 1 : 1 + count], sides, family.values(family.wrapped(own))

    def _sampled(self, rows: Array) -> Array:
        places, sides, values = self._parts(rows)
        return np.hstack([self._frame.points(places, sides), values[:, self.family.is_free]])

    def _whole(self, rows: Array) -> Array:
        places, sides, values = self._parts(rows)
        return np.hstack([self._frame.templates(self._frame.points(places, sides)), values])

    def _ln_prior(self, rows: Array) -> Array:
        (places, sides, values), family = self._parts(rows), self.family
        ln_prior = self._frame.ln_prior(places, sides) + norm.logpdf(rows[:, 0])
        ln_prior += np.log(1 + self._frame.has_mirror) + np.log(family.scale[family.is_free]).sum()
        table = dict(zip(self._free, values[:, family.is_free].T, strict=True))
        with np.errstate(all="ignore"):
            return ln_prior + ln_density(PriorDict(dict(family.priors)), table)

    def _ln_likelihood_in_blocks(self, rows: Array) -> Array:
        (places, _, values), family = self._parts(rows), self.family
        return family.blocks.powers(family.waves(places, family.scaled(values)), 1)[0] / 2

    def _ln_likelihood(self, rows: Array) -> Array:
        return (self._two_f(self._whole(rows)) - NOISE_TWO_F) / 2
