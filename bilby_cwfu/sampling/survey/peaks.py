"""Climbing from seeds to peaks with the exact engine, by Newton's method on all of them at once."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from ...arrays import Array
from ...mixture.fit import MIN_POWER
from ...mixture.kernels import apart
from ...mixture.model import GaussianMixture
from ...mixture.parabola import parabolas, stencil
from .space import Space

_SAME_SEED = 0.15  # mismatch
_ITERATIONS = 12
_CONVERGED = 0.4  # a foreseen gain in ln L below this ends a climb


@dataclass(frozen=True, eq=False)
class Peaks:
    """Gaussian approximations of peaks: white means and covariances `rootsᵀ·roots`."""

    white: Array
    sides: Array
    roots: Array
    ln_likelihood: Array

    def __len__(self) -> int:
        return len(self.white)

    def __getitem__(self, index: Array | slice) -> Self:
        arrays = self.white, self.sides, self.roots, self.ln_likelihood
        return type(self)(*(array[index] for array in arrays))

    def joined(self, other: Self) -> Self:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    @cached_property
    def ln_masses(self) -> Array:
        """The integral of L over each peak, in white coordinates."""
        ln_widths = np.linalg.slogdet(self.roots)[1] + self.white.shape[1] / 2 * np.log(2 * np.pi)
        return self.ln_likelihood + ln_widths

    def mixture(self, space: Space, weights: Array, width: float | Array = 1.0) -> GaussianMixture:
        """Return the peaks as a mixture, each made `width` times wider."""
        roots = self.roots * np.reshape(width, (-1, 1, 1))
        return space.gaussians(weights / weights.sum(), self.white, roots, self.sides)


@dataclass(frozen=True, eq=False)
class Found:
    """Peaks, and about how likely the search was to find each."""

    peaks: Peaks
    chances: Array


def leaders(
    space: Space, points: Array, values: Array, most: int, inside: int, gap: float = _SAME_SEED
) -> Array:
    """Return the indices of up to `most` distinct points of high ln L, `inside` within the priors.

    Under an uneven prior the loudest need not hold the evidence, so the likeliest are added.
    """
    white, sides = space.white(points)
    best = distinct(white, sides, values, gap, most)
    if inside < most:  # seeds beyond the priors' edge come on top, so that they crowd out none
        best = best[np.cumsum(space.allowed(points[best])) <= inside]
    if space.uneven:
        likeliest = distinct(white, sides, values + space.ln_prior(points), gap, inside)
        best = np.append(best, likeliest[~np.isin(likeliest, best)])
    return best


def distinct(white: Array, sides: Array, values: Array, mismatch: float, most: int) -> Array:
    """Return the indices of the highest points, leaving out any that is near a higher one."""
    order = _highest(values, 40 * most)
    return order[apart(np.column_stack([white[order], 10.0 * sides[order]]), mismatch, most)]


def _highest(values: Array, count: int) -> Array:
    if len(values) <= count:
        return np.argsort(-values, kind="stable")
    some = np.flatnonzero(values >= np.partition(values, -count)[-count])
    return some[np.argsort(-values[some], kind="stable")][:count]


def peak_roots(
    space: Space, points: Array, values: Array, guide: GaussianMixture
) -> tuple[Array, Array, Array]:
    """Return the expected shape of a peak at each point, and the guide's local mean and root.

    The guide's root R gives its log density as −|(white − mean)·R|²/2.
    """
    mode = guide.likeliest_modes(points)
    pulls = space.unwhiten @ guide.inverse_scales[mode].transpose(0, 2, 1)
    power = np.maximum(2 * values, MIN_POWER)[:, None, None]
    precision = power * np.eye(points.shape[1]) + pulls @ pulls.transpose(0, 2, 1)
    return np.linalg.inv(np.linalg.cholesky(precision)), space.to_white(guide.means[mode]), pulls


def climb(
    space: Space, seeds: Array, values: Array, guide: GaussianMixture, iterations: int = _ITERATIONS
) -> Peaks:
    """Return the distinct peaks of L × `guide` above the seeds, loudest first."""
    white, sides = space.white(seeds)
    roots, guide_means, pulls = peak_roots(space, seeds, values, guide)
    dimension, values = white.shape[1], values.copy()
    curvature = np.tile(np.eye(dimension), (len(seeds), 1, 1))

    def heights(which: Array, places: Array, ln_likelihood: Array) -> Array:
        offsets = (places - guide_means[which, None]) @ pulls[which]
        return ln_likelihood - np.einsum("kni,kni->kn", offsets, offsets) / 2

    def explore(which: Array, steps: Array) -> tuple[Array, Array, Array]:
        places = white[which, None] + steps @ roots[which]
        own_sides = np.repeat(sides[which], places.shape[1])
        found = space.ln_likelihood_at(places.reshape(-1, dimension), own_sides)
        found = found.reshape(places.shape[:2])
        return places, found, heights(which, places, found)

    active = np.arange(len(seeds))
    for _ in range(iterations):
        here = heights(active, white[active, None], values[active, None])
        near = explore(active, stencil(dimension))
        slope, step, curvature[active] = parabolas(near[2] - here, dimension)
        foreseen = np.sum(step * slope, axis=1) / 2
        longest = np.sqrt(np.maximum(values[active], 18) / 2)  # a mismatch of about 1/4
        step /= np.maximum(np.linalg.norm(step, axis=1) / longest, 1)[:, None]
        far = explore(active, step[:, None] * np.array([[1.0], [0.35]]))
        places, found, tried = (np.hstack(pair) for pair in zip(near, far, strict=True))
        best = np.arange(len(active)), tried.argmax(axis=1)
        rose = tried[best] > here[:, 0]
        white[active[rose]], values[active[rose]] = places[best][rose], found[best][rose]
        active = active[rose & (foreseen > _CONVERGED)]
        if not len(active):
            break
    roots = np.linalg.inv(np.linalg.cholesky(curvature)) @ roots
    white, sides = space.white(space.points(white, sides))  # a climb may cross the ecliptic
    same_peak = 2 / max(2 * values.max(), MIN_POWER)
    return Peaks(white, sides, roots, values)[distinct(white, sides, values, same_peak, len(white))]
