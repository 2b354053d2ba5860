"""The priors of each wider model, where a user gives none."""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Cauchy, LogUniform, Prior, PriorDict, Uniform

from ..arrays import Array
from ..parameters import WANDER
from ..priors.joint import labelled

Span = tuple[float, float]

PHYSICAL_INDICES = 1.0, 7.0  # from a particle wind to r-modes
# Where the data say nothing of F2, both those and F2 = 0 then lie near the posterior's middle.
SAMPLED_INDICES = -8.0, 12.0
GLITCH_CYCLES = 150.0  # the most that a step in F0 may add over the span
_MATTERS = 0.5  # standard deviations
_SHORTEST_TRANSIENT = 1 / 64  # of the span
_WANDER_CYCLES = 0.5, 120.0  # the range of wander × span^1.5
FOLLOWED_WANDER_CYCLES = 20.0  # beyond which the search often finds only a part of the walk


def index_unit(point: Mapping[str, float]) -> float:
    """Return the F2 of a braking index of 1."""
    return point["F1"] ** 2 / point["F0"]


def braking_priors(
    priors: PriorDict, point: Mapping[str, float], precision: Array, forced: bool
) -> dict[str, Prior]:
    """Return priors on the F2 and F3 that were left unstated, if physical values could matter.

    They matter if they would move the star out of a posterior of this `precision`.
    """
    if "F2" in priors or any(name not in priors or priors[name].is_fixed for name in ("F0", "F1")):
        return {}
    unit, most = index_unit(point), PHYSICAL_INDICES[1]
    if not (unit and (forced or most * unit * np.sqrt(precision[2, 2]) > _MATTERS)):
        return {}
    added = {"F2": Uniform(*(index * unit for index in SAMPLED_INDICES), **labelled("F2"))}
    f3 = most * (2 * most - 1) * unit * point["F1"] / point["F0"]
    if "F3" not in priors and abs(f3) * np.sqrt(precision[3, 3]) > 2 * _MATTERS:
        added["F3"] = Uniform(min(f3, 0.0), max(f3, 0.0), **labelled("F3"))
    return added


def model_priors(model: str, point: Mapping[str, float], span: Span) -> dict[str, Prior]:
    """Return the priors on a model's own parameters, for a star near `point` in a GPS `span`."""
    (start, end), length = span, span[1] - span[0]
    if model == "glitch":
        largest = min(1e-6 * point["F0"], GLITCH_CYCLES / length)
        smallest = min(1e-9 * point["F0"], largest / 100)
        rate = max(1e-4 * abs(point.get("F1", 0.0)), 0.1 / length**2)
        return {
            "tglitch": Uniform(start, end, **labelled("tglitch")),
            "delta_F0": LogUniform(smallest, largest, **labelled("delta_F0")),
            "delta_F1": Cauchy(0.0, rate, **labelled("delta_F1")),
            "delta_phi": Uniform(-np.pi, np.pi, boundary="periodic", **labelled("delta_phi")),
        }
    if model == "transient":
        least = _SHORTEST_TRANSIENT * length
        ranges = {
            "transient_tstart": (start - length / 4, end - least),
            "transient_duration": (least, 1.25 * length),
        }
        return {name: Uniform(*ends, **labelled(name)) for name, ends in ranges.items()}
    return {WANDER: LogUniform(*(c / length**1.5 for c in _WANDER_CYCLES), **labelled(WANDER))}
