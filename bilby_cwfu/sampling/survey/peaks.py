"""Climbing from seeds to peaks with the exact engine, by Newton's method on all of them at once."""

import itertools
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array
from ...mixture.fit import MIN_POWER
from ...mixture.model import GaussianMixture
from .space import Space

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
        return type(self)(*(getattr(self, field.name)[index] for field in fields(self)))

    def joined(self, other: Self) -> Self:
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return type(self)(*map(np.concatenate, pairs))

    @property
    def ln_masses(self) -> Array:
        """The integral of L over each peak, in white coordinates."""
        ln_widths = np.linalg.slogdet(self.roots)[1] + self.white.shape[1] / 2 * np.log(2 * np.pi)
        return self.ln_likelihood + ln_widths

    def mixture(self, space: Space, weights: Array, width: float | Array = 1.0) -> GaussianMixture:
        """Return the peaks as a mixture, each made `width` times wider."""
        roots = self.roots * np.reshape(width, (-1, 1, 1))
        return space.gaussians(weights / weights.sum(), self.white, roots, self.sides)


def distinct(white: Array, sides: Array, values: Array, mismatch: float, most: int) -> Array:
    """Return the indices of the highest points, leaving out any that is near a higher one."""
    order = np.argsort(-values, kind="stable")[: 40 * most]
    places = np.column_stack([white[order], 10.0 * sides[order]])
    tree, hidden, kept = KDTree(places), np.zeros(len(order), bool), list[int]()
    for index in range(len(order)):
        if not hidden[index] and len(kept) < most:
            kept.append(index)
            hidden[tree.query_ball_point(places[index], np.sqrt(mismatch))] = True
    return order[kept]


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


def climb(space: Space, seeds: Array, values: Array, guide: GaussianMixture) -> Peaks:
    """Return the distinct peaks of L × `guide` above the seeds, loudest first."""
    white, sides = space.white(seeds)
    roots, guide_means, pulls = peak_roots(space, seeds, values, guide)
    dimension, values = white.shape[1], values.copy()
    stencil = _stencil(dimension)
    curvature = np.tile(np.eye(dimension), (len(seeds), 1, 1))

    def heights(which: Array, places: Array, ln_likelihood: Array) -> Array:
        offsets = (places - guide_means[which, None]) @ pulls[which]
        return ln_likelihood - np.sum(offsets**2, axis=-1) / 2

    def explore(which: Array, steps: Array) -> tuple[Array, Array, Array]:
        places = white[which, None] + steps @ roots[which]
        points = space.points(
            places.reshape(-1, dimension), np.repeat(sides[which], places.shape[1])
        )
        found = space.ln_likelihood(points).reshape(places.shape[:2])
        return places, found, heights(which, places, found)

    active = np.arange(len(seeds))
    for _ in range(_ITERATIONS):
        here = heights(active, white[active, None], values[active, None])
        near = explore(active, stencil)
        slope, curvature[active] = _parabola(near[2] - here, dimension)
        step = np.linalg.solve(curvature[active], slope[..., None])[..., 0]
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


def _stencil(dimension: int) -> Array:
    axes = np.eye(dimension)
    return np.vstack([axes, -axes, *(a + b for a, b in itertools.combinations(axes, 2))])


def _parabola(rises: Array, dimension: int) -> tuple[Array, Array]:
    """Return the slope, and a curvature that is positive definite, from rises on the stencil."""
    ahead, behind = rises[:, :dimension], rises[:, dimension : 2 * dimension]
    curvature = -(ahead + behind)[:, :, None] * np.eye(dimension)
    for place, (i, j) in enumerate(itertools.combinations(range(dimension), 2), 2 * dimension):
        curvature[:, i, j] = curvature[:, j, i] = ahead[:, i] + ahead[:, j] - rises[:, place]
    bends, axes = np.linalg.eigh(curvature)
    return (ahead - behind) / 2, axes * np.maximum(bends, 0.15)[:, None] @ axes.transpose(0, 2, 1)
