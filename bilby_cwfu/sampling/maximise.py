"""Local maximisation of ln L from many starting points at once.

`maximise` is the loop: a rule proposes steps from each point, and the highest is taken if it is an
ascent. `NewtonRule` is the rule for a function whose derivatives are unknown. It fits a parabola to
finite differences (see `mixture.parabola`) and tries the step to its vertex. `PolishRule` adds
random steps, for a maximum that must be reached even at an edge.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..mixture.parabola import LEAST_BEND, parabolas, stencil
from .walk import Objective

# Arrays with a row for each point: its place, its height, the length of its next steps, and then
# anything else that a rule needs. Trials have one more axis after the first.
State = tuple[Array, ...]
# Takes the indices of the points that are still moving, and their state. Returns the trials, and
# whether each point should go on after a step that rose, and after one that did not.
Rule = Callable[[Array, State], tuple[State, Array, Array]]

# All of these trade evaluations against the risk of stopping short of the maximum, and are
# empirical. tests/sampling/test_maximise.py holds the results to analytic maxima.
_SHRINKING = 3.0  # of the steps' length, after a round without an ascent
_NEWTON_SHARES = np.array([[1.0], [0.35]])  # of Newton's step; the second is for an overshoot
_RANDOM_PAIRS = 4  # of opposite random steps, for each dimension
_LENGTH_SCATTER = 0.7  # the standard deviation of the log of their lengths
_NEAR_SHARE = 0.25  # of the trials; if these are within the tolerance, the top is reached
_POLISH_LENGTH = 0.5  # in standard deviations; the cubic term then costs about 1e-4 in ln L
_POLISH_ROUNDS = 40
# In standard deviations. Finer differences would measure an engine's rounding, and not the peak.
# Random steps may be shorter, for the steep flank at an edge.
_LEAST_STENCIL, _LEAST_LENGTH = 0.1, 1e-4


def maximise(start: State, rule: Rule, rounds: int) -> State:
    """Return the state of each point after at most so many `rounds` of a rule's steps."""
    state, active = tuple(each.copy() for each in start), np.arange(len(start[0]))
    for _ in range(rounds):
        if not len(active):
            break
        trials, after_ascent, after_failure = rule(active, tuple(each[active] for each in state))
        best = np.arange(len(active)), trials[1].argmax(axis=1)
        rose = trials[1][best] > state[1][active]
        for own, tried in zip(state, trials, strict=True):
            own[active[rose]] = tried[best][rose]
        state[2][active[~rose]] /= _SHRINKING
        active = active[np.where(rose, after_ascent, after_failure)]
    return state


@dataclass(frozen=True, eq=False)
class Parabolas:
    """A parabola around each of some points.

    Attributes
    ----------
    near, around
        The places of the finite differences, and the heights there.
    curvatures, moves
        The parabola's curvature, and the steps to try towards its vertex.
    is_smooth, is_open
        Whether all of `near` is allowed, and whether more than the tolerance is left to gain.
    """

    near: Array
    around: Array
    curvatures: Array
    moves: Array
    is_smooth: Array
    is_open: Array


@dataclass
class NewtonRule:
    """Newton's method with finite differences. A round without an ascent stops a point.

    Parameters
    ----------
    objective
        Takes the points' indices, and places of shape (points, trials, D). Returns their heights,
        which are −inf where a place is not allowed.
    roots
        Shape (points, D, D). A peak is expected to have the covariance RᵀR, for each matrix R.
    tolerance
        A point stops when its parabola promises less of a rise than this.
    longest
        The limit on each point's step, in those standard deviations.

    Attributes
    ----------
    measured_roots
        Like `roots`, for the latest parabola around each point.
    """

    objective: Callable[[Array, Array], Array]
    roots: Array
    tolerance: float
    longest: Array

    def __post_init__(self) -> None:
        self.measured_roots = self.roots.copy()

    def __call__(self, active: Array, state: State) -> tuple[State, Array, Array]:
        places, _, lengths = state
        fit = self.parabolas_around(active, state, sizes=lengths, roots=self.roots[active])
        far = places[:, None] + fit.moves
        tried = np.hstack([fit.around, self.objective(active, far)])
        trials = np.hstack([fit.near, far]), tried, np.broadcast_to(lengths[:, None], tried.shape)
        return trials, fit.is_open, np.zeros(len(active), bool)

    def parabolas_around(
        self, active: Array, state: State, sizes: Array, roots: Array
    ) -> Parabolas:
        """Fit a parabola at each point, from differences of `sizes` times the rows of `roots`."""
        places, heights, _ = state
        dimension = places.shape[1]
        size = sizes[:, None]
        near = places[:, None] + size[..., None] * stencil(dimension) @ roots
        around = self.objective(active, near)
        is_smooth = around.min(axis=1) > -np.inf
        rises = np.where(is_smooth[:, None], around - heights[:, None], 0) / size**2
        slopes, steps, curvatures = parabolas(rises, dimension)
        is_open = np.sum(steps * slopes * size**2, axis=1) / 2 > self.tolerance
        measured = np.linalg.inv(np.linalg.cholesky(curvatures)) @ roots
        self.measured_roots[active[is_smooth]] = measured[is_smooth]
        steps *= size
        steps /= np.maximum(np.linalg.norm(steps, axis=1) / self.longest[active], 1)[:, None]
        return Parabolas(
            near=near,
            around=around,
            curvatures=curvatures,
            moves=steps[:, None] * _NEWTON_SHARES @ roots,
            is_smooth=is_smooth,
            is_open=is_open,
        )


@dataclass(frozen=True)
class PolishRule:
    """The steps of `newton`, and random ones, which can follow an edge or cross a discontinuity.

    The finite differences adapt to the curvature, and a failed round does not stop a point.
    """

    newton: NewtonRule
    rng: np.random.Generator

    def __call__(self, active: Array, state: State) -> tuple[State, Array, Array]:
        places, heights, lengths = state
        fit = self.newton.parabolas_around(
            active,
            state,
            sizes=np.clip(lengths, _LEAST_STENCIL, 1),
            roots=self.newton.measured_roots[active],
        )
        shape = len(active), _RANDOM_PAIRS * places.shape[1]
        scatter = np.exp(_LENGTH_SCATTER * self.rng.standard_normal(shape))
        normal = self.rng.standard_normal((*shape, places.shape[1])) @ self.newton.roots[active]
        normal *= (lengths[:, None] * scatter)[..., None]
        far = places[:, None] + np.hstack([fit.moves, normal, -normal])
        far_heights = self.newton.objective(active, far)
        unscaled = np.ones((len(active), fit.near.shape[1] + fit.moves.shape[1]))
        trials = (
            np.hstack([fit.near, far]),
            np.hstack([fit.around, far_heights]),
            lengths[:, None] * np.hstack([unscaled, scatter, scatter]),
        )
        goes_on = self._is_below_top(fit, heights=heights, far_heights=far_heights)
        return trials, goes_on, goes_on & (lengths > _LEAST_LENGTH)

    def _is_below_top(self, fit: Parabolas, heights: Array, far_heights: Array) -> Array:
        """Return whether each point may rise further. Newton's step leads its `far_heights`."""
        highest = np.column_stack([heights, fit.around, far_heights]).max(axis=1)
        is_near_top = far_heights > highest[:, None] - self.newton.tolerance
        is_curved = np.linalg.eigvalsh(fit.curvatures)[:, 0] > 2 * LEAST_BEND
        is_vertex = fit.is_smooth & is_curved & ~fit.is_open & is_near_top[:, 0]
        is_rising = fit.is_smooth & fit.is_open & (far_heights[:, 0] > heights)
        return ~is_vertex & ((is_near_top.mean(axis=1) < _NEAR_SHARE) | is_rising)


def polish(
    objective: Objective,
    start: Array,
    value: float,
    shape: Array,
    rng: np.random.Generator,
    tolerance: float = 2e-3,
) -> tuple[Array, float]:
    """Return the local maximum near one point, and its value.

    Parameters
    ----------
    objective
        ln L at rows of coordinates, and −inf where a row is not allowed. The maximum may lie on
        such an edge.
    start, value
        The starting point, and the objective there.
    shape
        Any matrix R for which RᵀR is about the covariance of the peak.
    rng
        The source of the random steps.
    tolerance
        About how far below the maximum the value may be.
    """
    newton = NewtonRule(
        objective=lambda _, places: objective(places[0])[None],
        roots=np.linalg.qr(shape)[1][None],
        tolerance=tolerance,
        longest=np.array([np.inf]),
    )
    state = start[None], np.array([value], float), np.array([_POLISH_LENGTH])
    places, heights, _ = maximise(state, PolishRule(newton, rng), _POLISH_ROUNDS)
    return places[0], float(heights[0])
