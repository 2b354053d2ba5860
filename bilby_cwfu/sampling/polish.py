"""Climbing from the best sample to the top of its peak."""

import numpy as np

from ..arrays import Array
from .walk import Objective

_TRIALS_PER_DIMENSION = 8
_ROUNDS = 40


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
    step = 0.5
    for _ in range(_ROUNDS):
        normal = rng.standard_normal((_TRIALS_PER_DIMENSION * len(start), len(shape)))
        lengths = step * np.exp(0.7 * rng.standard_normal(len(normal)))
        moves = lengths[:, None] * normal @ shape
        trials = start + np.vstack([moves, -moves])
        values = objective(trials)
        best = values.argmax()
        if values[best] > value:
            start, value, step = trials[best], values[best], lengths[best % len(lengths)]
        else:
            step /= 3
        if np.quantile(values, 0.75, method="higher") > value - tolerance:
            break
    return start, float(value)
