"""Spin wandering: a random walk in frequency, marginalised by Laplace's method.

A walk of strength σ, the parameter `wander`, moves F0 by about σ√t in a time t. Over a span T, its
Karhunen–Loève expansion is

    δF0(t) = σ√(2T) Σ a_k sin(ω_k t/T)/ω_k,   ω_k = (k − ½)π,

with independent unit Gaussian a_k. The phase is linear in the a_k, so at a fixed σ the posterior of
the template and the a_k is nearly Gaussian around its maximum. The evidence is the sum of those
Gaussians' integrals over a grid in σ. The template's posterior so allows for every walk that the
data leave open.
"""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Prior
from scipy.special import logsumexp, softmax
from scipy.stats import norm

from ..arrays import Array
from ..fstat.track import Track
from ..parameters import WANDER
from ..sampling.weighted import WeightedSamples
from . import tuning
from .block_search import BlockMaximiser, find_peaks
from .block_sums import Waves
from .blocks import MOST_SEGMENTS, Blocks, centred
from .families import Steady

# The number K of terms in the expansion. The rest have an rms of σT^1.5/√(3π⁴K³) cycles, which is
# 0.013 for a walk of `ranges.FOLLOWED_WANDER_CYCLES`.
_MODES = 20

# The effort of the fit. Each value trades accuracy against time, and is empirical.
#
# The search for peaks starts from random walks at this many quantiles of the prior on σ.
_SEARCHED_STRENGTHS = 6
# The quantiles of σ in the evidence's grid, and the steps of Newton's method at each.
_STRENGTHS, _NEWTON_STEPS = 32, 8
# The effective samples that a new fit aims at, and the draws for each. The spare draws make up for
# uneven weights, and for those that fall outside the priors.
_FIRST_SAMPLES, _DRAWS_PER_SAMPLE = 200, 2

# The error that is stated for ln Z. It stands for that of Laplace's method, and is empirical.
_LN_EVIDENCE_ERROR = 1.0
# Results are reported in the fewest segments in which a steady template loses less than this share
# of the walk's ρ². It is a convention.
_MOST_MISMATCH = 0.1


class RandomWalk(Steady):
    """The family of random walks. Its parameters are ln σ, a shape, and then each a_k."""

    shapes = 1

    def __init__(self, blocks: Blocks, prior: Prior) -> None:
        super().__init__(blocks, {})
        (start, end), self._prior = blocks.span, prior
        reference = np.clip((blocks.frame.statistic.reference_time - start) / (end - start), 0, 1)
        x = (blocks.times[:, None] - start) / (end - start)
        rates = np.pi * (np.arange(_MODES) + 0.5)
        # F0 is the frequency at the reference time, so each term's value there is subtracted.
        cycles = -np.cos(rates * x) / rates**2 - x * np.sin(rates * reference) / rates
        self._modes = 2 * np.pi * np.sqrt(2) * (end - start) ** 1.5 * cycles
        self._basis = np.hstack([self._basis, self._modes / (2 * np.pi)])

    @property
    def starts(self) -> int:
        return tuning.WANDER_STARTS

    def ln_strengths(self, quantiles: Array) -> Array:
        """Return ln σ at some quantiles of its prior."""
        return np.log(np.broadcast_to(self._prior.rescale(quantiles), quantiles.shape))

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Return starting points at a few strengths, with the a_k shrunk by random factors."""
        strengths = self.ln_strengths(
            (np.arange(count) * _SEARCHED_STRENGTHS // count + 0.5) / _SEARCHED_STRENGTHS
        )
        sizes = rng.random((count, 1))
        return np.column_stack([strengths, sizes * rng.standard_normal((count, _MODES))])

    def within(self, own: Array) -> Array:
        """Return `own` unchanged, as the a_k have no bounds."""
        return own

    def pulls(self, own: Array) -> Array:
        """Return −∂ln p/∂`own` for the priors p of the a_k, with 0 for ln σ."""
        return own * (np.arange(own.shape[1]) > 0)

    def phases(self, own: Array) -> Array:
        """Return the phase (rad) that each walk adds in each block."""
        return np.exp(own[:, :1]) * own[:, 1:] @ self._modes.T

    def waves(self, places: Array, own: Array) -> Waves:
        """Return the waves, with a coefficient σ·a_k for each term."""
        basis, coefficients, shapes = super().waves(places, own)
        return Waves(basis, np.hstack([coefficients, np.exp(own[:, :1]) * own[:, 1:]]), shapes)

    def gains(self, own: Array) -> Array:
        """Return σ for each a_k."""
        return np.broadcast_to(np.exp(own[:, :1]), own[:, 1:].shape)

    def projected(self, own: Array, weights: Array) -> Array:
        """Return those sums for each walk."""
        return np.exp(own[:, :1]) * own[:, 1:] @ (weights @ self._modes).T

    def cells(self, own: Array) -> Array:
        """Return a label for each row, which rows of the same strength share."""
        return np.unique(own[:, 0], return_inverse=True)[1]


class WanderFit:
    """The likeliest walk at each strength of a grid, and the Gaussian posterior around it.

    Parameters
    ----------
    blocks
        The data.
    priors
        These must hold the prior on `wander`.
    nsegs, initial
        The number of segments, and the places in the frame, from which the search for peaks starts.
    rng
        The source of all random draws.

    Attributes
    ----------
    keys : tuple of str
        The sampled parameters: the template's, and then `wander` unless it is fixed.
    places : Array
        The template's likeliest place at each strength.
    rho2 : float
        The coherent ρ² of the likeliest walk.
    nsegs : int
        The fewest segments in which a steady template keeps most of that ρ².
    """

    window = "rect"

    def __init__(
        self,
        blocks: Blocks,
        priors: Mapping[str, Prior],
        nsegs: int,
        initial: Array,
        rng: np.random.Generator,
    ) -> None:
        self._blocks, self._frame, self._rng = blocks, blocks.frame, rng
        self.priors, self._walk = {WANDER: priors[WANDER]}, RandomWalk(blocks, priors[WANDER])
        self._is_free, count = not priors[WANDER].is_fixed, blocks.slopes.shape[1]
        self.keys = (*self._frame.chart.names, *[WANDER] * self._is_free)
        maximiser = BlockMaximiser(self._walk, 1)
        found = find_peaks(self._walk, nsegs, initial, rng)[0]
        strengths = self._walk.ln_strengths((np.arange(_STRENGTHS) + 0.5) / _STRENGTHS)
        trials = np.tile(found, (_STRENGTHS, 1, 1))
        trials[..., count + 1 :] *= np.exp(trials[..., count] - strengths[:, None])[..., None]
        trials[..., count] = strengths[:, None]
        heights = maximiser.heights(np.concatenate(trials))[0].reshape(trials.shape[:2])
        starts = trials[np.arange(_STRENGTHS), heights.argmax(1)]
        rows, heights, powers = maximiser.raised(
            starts, maximiser.heights(starts)[1], _NEWTON_STEPS
        )
        precisions = maximiser.precisions(rows, powers)
        self._masses = heights - np.linalg.slogdet(precisions)[1] / 2 - np.log(_STRENGTHS)
        self.places = self._means = rows[:, :count]
        self._roots = np.linalg.inv(np.linalg.cholesky(precisions))[..., :count]
        self._top, self.rho2 = rows[[self._masses.argmax()]], float(powers[self._masses.argmax()])
        self._phases = (
            blocks.phases(self._top[:, :count]) + self._walk.phases(self._top[:, count:])
        )[0]
        rough, self.rho2 = self.rho2, self.track().coherent_rho2()
        self._masses += (self.rho2 - rough) / 2  # restores the ρ² that the blocks lose
        self.nsegs, self._best = self._coherence()
        self.refine(_FIRST_SAMPLES)

    @property
    def ln_evidence(self) -> float:
        """ln Z of the model, under the first priors."""
        return float(logsumexp(self._ln_weights))

    @property
    def count(self) -> int:
        """The number of samples within the priors."""
        return int(np.sum(self._ln_weights > -np.inf))

    def refine(self, wanted: int) -> None:
        """Replace the samples by new draws, for about `wanted` effective samples or more.

        The Gaussians were fitted with a unit Gaussian as the template's prior. Each draw is
        weighted by the ratio of the first priors to that Gaussian.
        """
        rng, count = self._rng, _DRAWS_PER_SAMPLE * max(wanted, _FIRST_SAMPLES)
        cells = rng.choice(_STRENGTHS, count, p=softmax(self._masses))
        normal = rng.standard_normal((count, 1, self._roots.shape[1]))
        places = self._means[cells] + (normal @ self._roots[cells])[:, 0]
        ln_ratios = self._frame.ln_prior(places) - norm.logpdf(places).sum(axis=1)
        self._ln_weights = ln_ratios + logsumexp(self._masses) - np.log(count)
        strengths = np.exp(self._walk.ln_strengths((cells + rng.random(count)) / _STRENGTHS))
        self._points = np.column_stack([self._frame.points(places), strengths])[:, : len(self.keys)]

    def samples(self) -> WeightedSamples:
        """Return rows of `keys`. Their ln L is that of the steady template in `nsegs` segments."""
        kept = self._ln_weights > -np.inf
        points, ln_weights = self._points[kept], self._ln_weights[kept]
        return WeightedSamples(points, self._ln_likelihood(points), ln_weights, _LN_EVIDENCE_ERROR)

    def best(self) -> tuple[Array, float]:
        """Return the template that follows the likeliest walk best, and its ln L."""
        strength = np.exp(self._top[:, len(self._best)])
        point = np.append(self._frame.points(self._best[None]), strength)[None, : len(self.keys)]
        return point, float(self._ln_likelihood(point)[0])

    def walk(self, point: Mapping[str, float]) -> Array:
        """Return a row of GPS times, and a row of the cycles by which the star leads `point`."""
        place = self._frame.places(np.array([[point[name] for name in self._frame.chart.names]]))
        lead, held = self._phases - self._blocks.phases(place)[0], self._blocks.shares > 0
        return np.array([self._blocks.times, lead / (2 * np.pi)])[:, held]

    def track(self) -> Track:
        """Return the track of the likeliest walk."""
        track = self._frame.statistic.track(self._frame.template)
        (start, end), times = self._blocks.span, track.geometry.start
        return walked(track, self.walk(self._frame.anchor)).windowed(
            (start <= times) & (times < end)
        )

    def _ln_likelihood(self, points: Array) -> Array:
        templates = self._frame.templates(points[:, : len(self._best)])
        return self._frame.statistic.with_segmentation(self.nsegs)(templates) / 2 - 2 * self.nsegs

    def _coherence(self) -> tuple[int, Array]:
        """Return the fewest segments that keep the walk's ρ², and the best steady place there."""
        blocks, frame, place = self._blocks, self._frame, self._top[0, : len(self._means[0])]
        spins = [axis for axis, name in enumerate(frame.chart.names) if name in ("F0", "F1")]
        points = frame.points(np.tile(place, (len(spins), 1)))
        points[range(len(spins)), spins] += frame.widths[spins]
        moves, lead = frame.places(points) - place, self._phases - blocks.phases(place[None])[0]
        for nsegs in range(2, MOST_SEGMENTS + 1):
            columns = centred(
                np.column_stack([blocks.slopes @ moves.T, lead]), blocks.shares, nsegs
            )
            steps = np.linalg.lstsq(columns[:, :-1], columns[:, -1], rcond=None)[0]
            loss = np.sum((columns[:, -1] - columns[:, :-1] @ steps) ** 2)
            if loss < _MOST_MISMATCH or not frame.statistic.can_segment(nsegs + 1):
                break
        return nsegs, place + steps @ moves


def walked(track: Track, walk: Array) -> Track:
    """Return a template's track with the phase of a `walk` from `WanderFit.walk` added."""
    return track.phase_rotated(np.interp(track.geometry.start + track.geometry.tsft / 2, *walk))
