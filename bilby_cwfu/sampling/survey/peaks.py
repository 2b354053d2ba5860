"""The local maxima of ln L above some starting points, each with a Gaussian approximation.

What is maximised is L times the space's guide, a Gaussian that stands for the priors. Near a peak
of squared SNR ρ², the precision in whitened coordinates is expected to be ρ² plus the guide's.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...mixture.fit import MIN_RHO2
from ...mixture.model import GaussianMixture
from ..maximise import NewtonRule, maximise
from .coordinates import Coordinates
from .space import Space
from .starting_points import distinct

# These trade evaluations against how near a peak's top is reached, and are empirical.
_TOLERANCE = 0.4  # in ln L
_ROUNDS = 12
_ROUNDS_IN_NOISE = (
    3  # whose peaks are broad, so that a starting point is within a few of their widths
)
_LONGEST_STEP = 0.25  # as a mismatch, beyond which a peak is no parabola
_LEAST_STEP = 3.0  # the same limit is at least this, in standard deviations
# The engines round ln L to some 1e-7 of itself. Above this ρ², the finite differences therefore
# span more than one standard deviation, so that ln L falls by at least 3e-6 of itself over them.
_RESOLVED_POWER = 3e5
# Two maxima are one if their mismatch is under 2/ρ², which is √2 standard deviations, or this.
_SAME_PEAK = 0.01
_ARRAYS = ("white", "sides", "roots", "ln_likelihood")


@dataclass(frozen=True, eq=False)
class Peaks:
    """Gaussians with the means `white` and the covariances RᵀR of `roots`, in `coordinates`."""

    coordinates: Coordinates
    white: Array
    sides: Array
    roots: Array
    ln_likelihood: Array

    def __len__(self) -> int:
        return len(self.white)

    def __getitem__(self, index: Array | slice) -> Self:
        return type(self)(self.coordinates, *(getattr(self, name)[index] for name in _ARRAYS))

    def joined(self, other: Self) -> Self:
        """Return these and `other` peaks in the same coordinates, highest first."""
        pairs = ((getattr(self, name), getattr(other, name)) for name in _ARRAYS)
        both = type(self)(self.coordinates, *map(np.concatenate, pairs))
        return both[np.argsort(-both.ln_likelihood, kind="stable")]

    def distinct(self, mismatch: float = 0.0, most: int | None = None) -> Self:
        """Return up to `most`, highest first, without twins or any nearer than a `mismatch`."""
        same = max(mismatch, _SAME_PEAK, 2 / max(2 * self.ln_likelihood.max(), MIN_RHO2))
        return self[distinct(self.white, self.sides, self.ln_likelihood, same, most or len(self))]

    @cached_property
    def points(self) -> Array:
        """The parameters at each peak."""
        return self.coordinates.points(self.white, self.sides)

    @cached_property
    def ln_masses(self) -> Array:
        """The log of the integral of L over each peak, in whitened coordinates."""
        ln_widths = np.linalg.slogdet(self.roots)[1] + self.white.shape[1] / 2 * np.log(2 * np.pi)
        return self.ln_likelihood + ln_widths

    def mixture(self, weights: Array, width: float = 1.0) -> GaussianMixture:
        """Return the peaks as a mixture, each made `width` times wider."""
        return self.coordinates.gaussians(weights, self.white, width * self.roots, self.sides)


def expected_peaks(space: Space, points: Array, values: Array) -> Peaks:
    """Return peaks at some points with their ln L, in the shapes that the metric predicts."""
    return _expected(space, points, values)[0]


def _expected(space: Space, points: Array, values: Array) -> tuple[Peaks, Array, Array]:
    """Also return the guide's local mean m and matrix P, for a log density of −|(w − m)·P|²/2."""
    coordinates, guide = space.coordinates, space.guide
    mode = guide.likeliest_modes(points)
    pulls = coordinates.unwhiten @ guide.inverse_scales[mode].transpose(0, 2, 1)
    rho2 = np.maximum(2 * values, MIN_RHO2)[:, None, None]
    precision = rho2 * np.eye(points.shape[1]) + pulls @ pulls.transpose(0, 2, 1)
    roots = np.linalg.inv(np.linalg.cholesky(precision))
    peaks = Peaks(coordinates, *coordinates.white(points), roots, values)
    return peaks, coordinates.to_white(guide.means[mode]), pulls


def maximised(space: Space, starts: Array, values: Array) -> Peaks:
    """Return the peak above each of some `starts`, whose ln L are `values`."""
    start, means, pulls = _expected(space, starts, values)
    coordinates, everyone = space.coordinates, np.arange(len(starts))

    def ln_guide(which: Array, places: Array) -> Array:
        offsets = (places - means[which, None]) @ pulls[which]
        return -np.einsum("kni,kni->kn", offsets, offsets) / 2

    def heights(which: Array, places: Array) -> Array:
        sides = np.repeat(start.sides[which], places.shape[1])
        found = space.ln_likelihood(coordinates.points(places.reshape(len(sides), -1), sides))
        return found.reshape(places.shape[:2]) + ln_guide(which, places)

    longest = np.sqrt(np.maximum(2 * values * _LONGEST_STEP, _LEAST_STEP**2))
    rule = NewtonRule(heights, start.roots, _TOLERANCE, longest)
    is_noise = could_be_noise(2 * values.max(), space.nsegs, SEARCHED_TEMPLATES)
    lengths = np.sqrt(np.maximum(2 * values / _RESOLVED_POWER, 1))
    state = start.white, values + ln_guide(everyone, start.white[:, None])[:, 0], lengths
    white, tops, _ = maximise(state, rule, _ROUNDS_IN_NOISE if is_noise else _ROUNDS)
    values = tops - ln_guide(everyone, white[:, None])[:, 0]
    white, sides = coordinates.white(coordinates.points(white, start.sides))  # past the ecliptic
    return replace(start, white=white, sides=sides, roots=rule.measured_roots, ln_likelihood=values)
