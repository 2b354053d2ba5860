"""The coordinates in which posteriors are close to Gaussian and the metric is flat.

Alpha and Delta together become x and y on the ecliptic plane, which has no seam at Alpha = 0 and
no singular pole. Every other parameter is its own coordinate.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import sky
from ..arrays import Array

_METRIC_AXES = {"F0": 0, "F1": 1, "F2": 2, "Alpha": 3, "Delta": 4}


@dataclass(frozen=True)
class Chart:
    """Coordinates for the parameters `names`, of which Alpha and Delta come last."""

    names: tuple[str, ...]

    @property
    def has_sky(self) -> bool:
        return self.names[-2:] == ("Alpha", "Delta")

    def hemispheres(self, points: Array) -> Array:
        """Return the side of the ecliptic that each point is on."""
        if not self.has_sky:
            return np.ones(len(points), int)
        return sky.hemisphere_of(sky.direction(points[:, -2], points[:, -1]))

    def coordinates(self, points: Array, hemisphere: ArrayLike) -> tuple[Array, Array]:
        """Return the coordinates seen from `hemisphere`, and how much they stretch the plane."""
        if not self.has_sky:
            return points, np.ones(len(points))
        plane, stretch = sky.flatten(sky.direction(points[:, -2], points[:, -1]), hemisphere)
        return np.column_stack([points[:, :-2], plane]), stretch

    def parameters(self, coordinates: Array, hemisphere: ArrayLike) -> Array:
        """Invert `coordinates`."""
        if not self.has_sky:
            return coordinates
        angles = sky.equatorial(sky.lift(coordinates[:, -2:], hemisphere))
        return np.column_stack([coordinates[:, :-2], *angles])

    def ln_jacobian(self, points: Array) -> Array:
        """Return what turns a log density on the plane into one in Alpha and Delta."""
        if not self.has_sky:
            return np.zeros(len(points))
        with np.errstate(divide="ignore"):
            return np.log(sky.plane_area(points[:, -2], points[:, -1]))

    def metric(self, full: Array, point: Mapping[str, float]) -> Array:
        """Restrict a metric in F0, F1, F2, x, y, z to these coordinates, near `point`."""
        tangents = np.eye(6)[[_METRIC_AXES[name] for name in self.names]]
        if not self.has_sky and self.names[-1] in ("Alpha", "Delta"):
            alpha, delta, quarter = point["Alpha"], point["Delta"], np.pi / 2
            tangents[-1, 3:] = (
                sky.direction(alpha + quarter, 0.0) * np.cos(delta)
                if self.names[-1] == "Alpha"
                else sky.direction(alpha, delta + quarter)
            )
        return tangents @ full @ tangents.T


def whitening(metric: Array) -> Array:
    """Return W such that |Δ·W|² = Δ·metric·Δ.

    The raw metric's condition number is about 1e18, so it is first scaled by its diagonal.
    """
    scale = np.sqrt(np.diag(metric))
    values, vectors = np.linalg.eigh(metric / np.outer(scale, scale))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 1e-13))


def scaled_inverse(matrix: Array) -> Array:
    """Invert a matrix, or a stack of them, whose rows are in very different units."""
    lengths = np.linalg.norm(matrix, axis=-1)
    return np.linalg.inv(matrix / lengths[..., :, None]) / lengths[..., None, :]
