"""New live points from differential-evolution walks, all walkers stepping together."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array

Objective = Callable[[Array], Array]

_NEIGHBOURS = 24
_ACCEPTANCE = 0.3


class Walk:
    """Walks in the unit cube above a likelihood threshold.

    A step is a multiple of the difference between two live points. Half the pairs are neighbours,
    whose differences have the shape of a single peak when the live points sit on many.
    """

    def __init__(self, objective: Objective, steps: int, rng: np.random.Generator) -> None:
        self._objective, self._steps, self._rng = objective, steps, rng
        self._scales = np.array([0.5, 1.0])  # for distant pairs, and for neighbours

    def __call__(
        self, live: Array, values: Array, threshold: float, count: int
    ) -> tuple[Array, Array]:
        """Return `count` new points above `threshold`, and their values."""
        rng = self._rng
        starts = np.resize(rng.permutation(len(live)), count)
        points, values = live[starts], values[starts]
        kinds, moves = self._moves(live, count)
        accepted = np.zeros(kinds.shape, bool)
        for step in range(self._steps):
            trial = points + moves[step]
            inside = np.flatnonzero(((trial > 0) & (trial < 1)).all(axis=1))
            trial_values = self._objective(trial[inside])
            above = trial_values > threshold
            moved = inside[above]
            points[moved], values[moved] = trial[moved], trial_values[above]
            accepted[step, moved] = True
        for kind in np.unique(kinds):
            self._scales[kind] *= np.exp(2 * (accepted[kinds == kind].mean() - _ACCEPTANCE))
        self._scales = np.clip(self._scales, 1e-4, 4)
        return points, values

    def _moves(self, live: Array, count: int) -> tuple[Array, Array]:
        rng, shape = self._rng, (self._steps, count)
        scaled = live / (live.std(axis=0) + 1e-300)
        neighbours = KDTree(scaled).query(scaled, range(1, min(_NEIGHBOURS, len(live)) + 1))[1]
        kinds = rng.integers(2, size=shape)
        first = rng.integers(len(live), size=shape)
        near = neighbours[first, rng.integers(neighbours.shape[1], size=shape)]
        second = np.where(kinds, near, rng.integers(len(live), size=shape))
        lengths = self._scales[kinds] * np.exp(0.5 * rng.standard_normal(shape))
        lengths[rng.random(shape) < 0.1] = 1  # a whole difference hops between peaks
        lengths *= rng.choice([-1, 1], shape)  # keeps the proposal symmetric
        return kinds, lengths[..., None] * (live[first] - live[second])
