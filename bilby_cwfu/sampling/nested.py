"""Nested sampling that replaces the worst quarter of the live points at once."""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .walk import Objective, Walk
from .weighted import WeightedSamples

_DRAW_ROUNDS = 1000


def nested_sample(
    objective: Objective,
    ndim: int,
    nlive: int,
    walks: int,
    dlogz: float,
    rng: np.random.Generator,
) -> WeightedSamples:
    """Integrate exp(`objective`) over the unit cube, until the live points could add < `dlogz`.

    A value of −inf marks a point that a constraint cuts from the prior. Each point that is removed
    while n are alive shrinks the volume by a factor with ln t = −1/n ± 1/n.
    """
    live, values = _draw_above(objective, ndim, -np.inf, nlive, 1.0, rng)
    walk = Walk(objective, walks, rng)
    dead: list[tuple[Array, Array, Array]] = []
    ln_volume, ln_evidence = 0.0, -np.inf
    while True:
        order = np.argsort(values, kind="stable")
        live, values = live[order], values[order]
        threshold = values[nlive // 4 - 1]
        count = int(np.searchsorted(values, threshold, "right"))  # ties leave together
        remaining = np.logaddexp(ln_evidence, values[-1] + ln_volume) - ln_evidence
        if remaining < dlogz or count == nlive:
            break
        alive = nlive - np.arange(count)
        dead.append((live[:count], values[:count], alive))
        ln_shells, ln_volumes = _shells(alive, ln_volume)
        ln_evidence = np.logaddexp.reduce(values[:count] + ln_shells, initial=ln_evidence)
        ln_volume = ln_volumes[-1]
        if np.exp(ln_volume) * walks > 1:  # direct draws are still cheaper than walks
            fresh = _draw_above(objective, ndim, threshold, count, np.exp(ln_volume), rng)
        else:
            fresh = walk(live[count:], values[count:], threshold, count)
        live, values = np.vstack([live[count:], fresh[0]]), np.append(values[count:], fresh[1])
    dead.append((live, values, nlive - np.arange(nlive)))
    return _weigh(*(np.concatenate(column) for column in zip(*dead, strict=True)))


def _draw_above(
    objective: Objective,
    ndim: int,
    threshold: float,
    count: int,
    fraction: float,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    points, values = np.empty((0, ndim)), np.empty(0)
    for _ in range(_DRAW_ROUNDS):
        trial = rng.random((int(max(count - len(values), count / 8) / fraction), ndim))
        trial_values = objective(trial)
        above = trial_values > threshold
        points, values = np.vstack([points, trial[above]]), np.append(values, trial_values[above])
        if len(values) >= count:
            return points[:count], values[:count]
    raise InputError("Almost no draw from the priors has a likelihood; loosen their constraints.")


def _shells(alive: Array, ln_volume: float) -> tuple[Array, Array]:
    """Return the log volume that each removal takes away, and the log volume left after it."""
    after = ln_volume - np.cumsum(1 / alive)
    return after + np.log(np.expm1(1 / alive)), after


def _weigh(points: Array, values: Array, alive: Array) -> WeightedSamples:
    ln_shells, ln_volumes = _shells(alive, 0.0)
    ln_shells[-1] = ln_volumes[-2]  # the last point takes all that is left
    ln_weights = values + ln_shells
    ln_evidence = np.logaddexp.reduce(ln_weights)
    # ln Z moves with a step's ln t by the evidence inside that step, above the step's own level.
    inside = 1 - np.cumsum(np.exp(ln_weights - ln_evidence))
    slopes = (inside - np.exp(values + ln_volumes - ln_evidence))[:-1]
    return WeightedSamples(points, values, ln_weights, float(np.linalg.norm(slopes / alive[:-1])))
