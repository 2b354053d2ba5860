"""New live points for nested sampling, from differential-evolution random walks.

A walker at x proposes x + γ·(a − b), for two live points a and b, and accepts if that lies in the
unit cube and above the likelihood threshold. See ter Braak, Statistics and Computing 16, 239
(2006). All walkers step together, so that the likelihood is evaluated in batches.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from ..arrays import Array

Objective = Callable[[Array], Array]

# The proposals. These affect how fast a walk forgets its start, and all are empirical.
#
# The nearest live points from which a neighbour is picked. More would describe a peak's shape
# better, but reach into other peaks.
_NEIGHBOURS = 24
# The first typical γ for distant pairs and for neighbours, whose differences are shorter.
_FIRST_SCALES = 0.5, 1.0
# The standard deviation of ln γ around its typical value, which serves peaks of different widths.
_SCALE_SPREAD = 0.5
# The share of steps with γ = ±1, which can hop between two peaks, but are seldom accepted.
_HOP_SHARE = 0.1
# The share of accepted steps that the tuning aims at. It lies between the optima for a Metropolis
# walk on a Gaussian, which are 0.44 in one dimension and 0.23 in many.
_ACCEPTANCE = 0.3
# After each batch, the typical ln γ moves by this times the excess of the accepted share. A higher
# gain would adapt sooner, and overshoot more.
_GAIN = 2
# The limits on the typical γ, so that a run of unusual batches cannot stall the walks.
_SCALE_LIMITS = 1e-4, 4


class Walk:
    """Random walks in the unit cube above a likelihood threshold, which tune their step sizes.

    Half the pairs (a, b) are neighbours. Their differences have the shape of a single peak even
    when the live points sit on many.

    Parameters
    ----------
    objective
        Returns ln L for rows of points.
    steps
        The number of proposals in each walk.
    rng
        The source of all random draws.
    """

    def __init__(self, objective: Objective, steps: int, rng: np.random.Generator) -> None:
        self._objective, self._steps, self._rng = objective, steps, rng
        self._scales = np.array(_FIRST_SCALES)

    def __call__(
        self, live: Array, values: Array, threshold: float, count: int
    ) -> tuple[Array, Array]:
        """Return `count` new points above `threshold` and their ln L, starting from `live`."""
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
            self._scales[kind] *= np.exp(_GAIN * (accepted[kinds == kind].mean() - _ACCEPTANCE))
        self._scales = np.clip(self._scales, *_SCALE_LIMITS)
        return points, values

    def _moves(self, live: Array, count: int) -> tuple[Array, Array]:
        """Return, by step and walker, whether a pair are neighbours, and the move γ·(a − b)."""
        rng, shape = self._rng, (self._steps, count)
        scaled = live / (live.std(axis=0) + 1e-300)
        # The nearest to each point is itself, which gives no move; a lone point has no other.
        ranks = range(2, min(_NEIGHBOURS + 1, len(live)) + 1) or [1]
        neighbours = KDTree(scaled).query(scaled, ranks)[1]
        kinds = rng.integers(2, size=shape)
        first = rng.integers(len(live), size=shape)
        near = neighbours[first, rng.integers(neighbours.shape[1], size=shape)]
        second = np.where(kinds, near, rng.integers(len(live), size=shape))
        lengths = self._scales[kinds] * np.exp(_SCALE_SPREAD * rng.standard_normal(shape))
        lengths[rng.random(shape) < _HOP_SHARE] = 1
        lengths *= rng.choice([-1, 1], shape)  # keeps the proposal symmetric
        return kinds, lengths[..., None] * (live[first] - live[second])
