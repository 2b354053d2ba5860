"""The parabola through the values on a stencil, for many peaks at once."""

import itertools
import math
from functools import cache

import numpy as np

from ..arrays import Array
from ..jit.decorators import compiled

LEAST_BEND = 0.15


@cache
def stencil(dimension: int) -> Array:
    """Return unit steps ahead along each axis, then behind, then ahead along each pair."""
    axes = np.eye(dimension)
    return np.vstack([axes, -axes, *(a + b for a, b in itertools.combinations(axes, 2))])


def parabolas(rises: Array, dimension: int) -> tuple[Array, Array, Array]:
    """Return slopes, steps to the tops, and curvatures of at least `LEAST_BEND`.

    `rises` has a row for each peak, with the rise at each point of the `stencil`.
    """
    slopes, curvatures, is_flat = _differences(np.ascontiguousarray(rises), dimension)
    if is_flat.any():
        bends, axes = np.linalg.eigh(curvatures[is_flat])
        bent = axes * np.maximum(bends, LEAST_BEND)[:, None]
        curvatures[is_flat] = bent @ axes.transpose(0, 2, 1)
    return slopes, np.linalg.solve(curvatures, slopes[..., None])[..., 0], curvatures


@compiled
def _differences(rises: Array, dimension: int) -> tuple[Array, Array, Array]:
    """Return the slopes and curvatures, and whether each bends too little along some axis."""
    slopes, curvatures = (
        np.empty((len(rises), dimension)),
        np.empty((len(rises), dimension, dimension)),
    )
    is_flat, root = np.zeros(len(rises), np.bool_), np.empty((dimension, dimension))
    for k, rise in enumerate(rises):
        place = 2 * dimension
        for i in range(dimension):
            slopes[k, i] = (rise[i] - rise[dimension + i]) / 2
            curvatures[k, i, i] = -(rise[i] + rise[dimension + i])
            for j in range(i + 1, dimension):
                curvatures[k, i, j] = curvatures[k, j, i] = rise[i] + rise[j] - rise[place]
                place += 1
        # Cholesky's method fails just where an eigenvalue is below the least.
        for i in range(dimension):
            for j in range(i + 1):
                left = curvatures[k, i, j] - (LEAST_BEND if i == j else 0.0)
                for m in range(j):
                    left -= root[i, m] * root[j, m]
                is_flat[k] |= i == j and not left > 0
                root[i, j] = math.sqrt(abs(left)) if i == j else left / root[j, j]
    return slopes, curvatures, is_flat
