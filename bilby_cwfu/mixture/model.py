"""A Gaussian mixture over the phase-evolution parameters."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import chdtri, ndtri

from ..arrays import Array
from .chart import Chart, scaled_inverse, whitening

_TINY = 2.0**-53
MAX_SIGMA = float(-ndtri(_TINY))  # as far as the unit cube reaches
_LEVEL_DRAWS = 100_000
_VOLUME_DRAWS = 1000
_BLOCK = 2**18  # pairs of a point and a mode that are held in memory at once


def ellipsoid_count(volume: float, metric: Array) -> float:
    """Return N★, the number of unit-mismatch ellipsoids in a coordinate `volume`."""
    return volume * abs(np.linalg.det(whitening(metric))) / _unit_ball(len(metric))


def _unit_ball(dimension: int) -> float:
    return math.pi ** (dimension / 2) / math.gamma(dimension / 2 + 1)


@dataclass(frozen=True, eq=False)
class GaussianMixture:
    """Modes that are Gaussian in the coordinates of `chart`, each seen from its hemisphere.

    Mode k has weight `weights[k]`, mean `means[k]` and covariance `scales[k] @ scales[k].T`, with
    `scales[k]` lower triangular. Points are rows of the parameters `chart.names`.
    """

    chart: Chart
    weights: Array
    means: Array
    scales: Array
    hemispheres: Array

    @property
    def names(self) -> tuple[str, ...]:
        return self.chart.names

    def from_unit(self, unit: Array) -> Array:
        """Map points of the unit cube to parameters. The first axis also chooses the mode."""
        edges = np.concatenate([[0], np.cumsum(self.weights)])
        mode = np.clip(np.searchsorted(edges, unit[:, 0], "right") - 1, 0, len(self.weights) - 1)
        within = np.column_stack([(unit[:, 0] - edges[mode]) / self.weights[mode], unit[:, 1:]])
        return self.from_normal(mode, ndtri(np.clip(within, _TINY, 1 - _TINY)))

    def from_normal(self, mode: Array, normal: Array) -> Array:
        """Return the parameters at offsets of `normal` standard deviations in the given modes."""
        coordinates = self.means[mode] + np.einsum("nij,nj->ni", self.scales[mode], normal)
        return self.chart.parameters(coordinates, self.hemispheres[mode])

    def ln_density(self, points: Array) -> Array:
        """Return the log density in the parameters themselves."""
        return self.ln_flat_density(points) + self.chart.ln_jacobian(points)

    def ln_flat_density(self, points: Array) -> Array:
        """Return the log density with the sky measured by area on the ecliptic plane."""
        ln_peaks = np.log(self.weights / self._determinants)
        ln_peaks -= len(self.names) / 2 * math.log(2 * math.pi)
        result = np.empty(len(points))
        for rows in self._blocks(len(points)):
            distances2, stretch = self._distances2(points[rows])
            terms = ln_peaks - distances2 / 2 + np.log(stretch)
            largest = terms.max(axis=1)
            result[rows] = largest + np.log(np.exp(terms - largest[:, None]).sum(axis=1))
        return result

    def contains(self, points: Array, level: float) -> Array:
        """Return whether each point is in the credible region: in any mode's χ² ellipsoid."""
        return self._cover_count(points, level) > 0

    def credible_level(self, points: Array) -> Array:
        """Return the mixture's mass at a higher flat density than each point's."""
        unit = np.random.default_rng(0).random((_LEVEL_DRAWS, len(self.names)))
        densities = np.sort(self.ln_flat_density(self.from_unit(unit)))
        return 1 - np.searchsorted(densities, self.ln_flat_density(points), "right") / _LEVEL_DRAWS

    def volume(self, level: float) -> float:
        """Return the coordinate volume of the credible region, with overlaps counted once."""
        dimension, rng = len(self.names), np.random.default_rng(0)
        radius = math.sqrt(chdtri(dimension, 1 - level))
        volumes = self._determinants * radius**dimension * _unit_ball(dimension)
        mode = rng.choice(len(volumes), _VOLUME_DRAWS, p=volumes / volumes.sum())
        ball = rng.standard_normal((_VOLUME_DRAWS, dimension + 2))  # a sphere's shadow is uniform
        ball = (ball / np.linalg.norm(ball, axis=1, keepdims=True))[:, :dimension]
        counts = self._cover_count(self.from_normal(mode, radius * ball), level)
        return float(volumes.sum() * np.mean(1 / np.maximum(counts, 1)))

    @cached_property
    def _determinants(self) -> Array:
        return np.prod(np.diagonal(self.scales, axis1=1, axis2=2), axis=1)

    @cached_property
    def _inverse_scales(self) -> Array:
        return scaled_inverse(self.scales)

    def _blocks(self, count: int) -> list[slice]:
        step = max(_BLOCK // len(self.weights), 1)
        return [slice(start, start + step) for start in range(0, count, step)]

    def _distances2(self, points: Array) -> tuple[Array, Array]:
        """Return the squared Mahalanobis distance, and the stretch, of each point in each mode."""
        distances2, stretch = np.empty((2, len(self.weights), len(points)))
        for side in np.unique(self.hemispheres):
            modes = self.hemispheres == side
            coordinates, stretch[modes] = self.chart.coordinates(points, side)
            offsets = coordinates.T - self.means[modes, :, None]
            distances2[modes] = np.square(self._inverse_scales[modes] @ offsets).sum(axis=1)
        return distances2.T, stretch.T

    def _cover_count(self, points: Array, level: float) -> Array:
        limit = chdtri(len(self.names), 1 - level)
        blocks = self._blocks(len(points))
        return np.concatenate([(self._distances2(points[b])[0] <= limit).sum(1) for b in blocks])
