"""Climbing from the best sample to the top of its peak."""

import numpy as np

from ..arrays import Array
from .walk import Objective

_TRIALS_PER_DIMENSION = 8
_ROUNDS = 40
_PARABOLIC = 1.0  # so far below its top, a peak is about a parabola


def polish(
    objective: Objective,
    start: Array,
    value: float,
    shape: Array,
    rng: np.random.Generator,
    tolerance: float = 2e-3,
) -> tuple[Array, float]:
    """Return the local maximum near `start`, and its value to about `tolerance`.

    Trial steps are normal draws times `shape`, which should be roughly the peak's own. The
    objective is −inf where a point is not allowed, so a peak may lie on an edge.
    """
    step, tried = 0.5, []
    for _ in range(_ROUNDS):
        normal = rng.standard_normal((_TRIALS_PER_DIMENSION * len(start), len(shape)))
        lengths = step * np.exp(0.7 * rng.standard_normal(len(normal)))
        moves = lengths[:, None] * normal @ shape
        trials = start + np.vstack([moves, -moves])
        values = objective(trials)
        tried.append(np.column_stack([trials, values]))
        best = values.argmax()
        if values[best] > value:
            start, value, step = trials[best], values[best], lengths[best % len(lengths)]
        else:
            step /= 3
        if np.quantile(values, 0.75, method="higher") > value - tolerance:
            break
    # Random steps stall on a ridge that is longer than `shape` says.
    near = np.vstack(tried)
    near = near[near[:, -1] > value - _PARABOLIC]
    top = start + _vertex(near[:, :-1] - start, near[:, -1] - value)
    height = objective(top[None])[0]
    return (top, float(height)) if height > value else (start, float(value))


def _vertex(offsets: Array, values: Array) -> Array:
    """Return the top of the parabola through some values, or zero if they show none."""
    count, dimension = offsets.shape
    rows, columns = np.triu_indices(dimension)
    if count < 3 * len(rows) or not (sizes := offsets.std(axis=0)).all():
        return np.zeros(dimension)
    left, lengths, right = np.linalg.svd(offsets / sizes, full_matrices=False)
    terms = np.column_stack([np.ones(count), left, left[:, rows] * left[:, columns]])
    fit, curvature = np.linalg.lstsq(terms, values, rcond=None)[0], np.zeros((dimension,) * 2)
    curvature[rows, columns] = -fit[1 + dimension :]
    curvature += curvature.T
    if np.linalg.eigvalsh(curvature)[0] <= 0:
        return np.zeros(dimension)
    step = np.linalg.solve(curvature, fit[1 : 1 + dimension])
    # No further than the trials reach, which the data are known to hold.
    step /= max(np.linalg.norm(step) / np.linalg.norm(left, axis=1).max(), 1)
    return step * lengths @ right * sizes
