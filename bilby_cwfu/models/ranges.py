"""The default priors of the models for braking, a glitch, a transient and spin wandering.

A star that spins down as F1 ∝ −F0ⁿ, with the braking index n, has

    F2 = n·F1²/F0,   F3 = n(2n − 1)·F1³/F0².

The other models' priors scale with the span T of the data. docs/models.md has them as a table.
"""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Cauchy, LogUniform, Prior, PriorDict, Uniform

from ..arrays import Array
from ..parameters import WANDER
from ..priors.joint import labelled
from . import tuning

Span = tuple[float, float]

# Braking.
#
# The range of n, from a particle wind to r-modes. A magnetic dipole has 3, and a mountain 5.
PHYSICAL_INDICES = 1.0, 7.0
# The range of n that is sampled. Where the data say nothing of F2, both the physical indices and
# F2 = 0 then lie near the posterior's middle. Empirical.
SAMPLED_INDICES = -8.0, 12.0
# F3 is sampled if n = 7 would move the posterior by this many standard deviations.
_F3_SIGMAS = 1.0

# The other models. A wider prior covers more stars, but lowers the model's evidence and makes its
# peak harder to find. All are conventions or empirical, and none is fitted to a population.
#
# The range of ΔF0/F0, which is roughly that of the glitches of radio pulsars.
_SMALLEST_GLITCH, _LARGEST_GLITCH = 1e-9, 1e-6
# The most cycles, ΔF0·T, that a glitch may add. The number of blocks grows in proportion.
GLITCH_CYCLES = 150.0
# Where that limit cuts the range of ΔF0, its ends keep at least this ratio.
_LEAST_GLITCH_RATIO = 100
# The scale of the Cauchy prior on ΔF1, as a share of |F1|. So that a star without spin-down has a
# range too, scale·T² is at least the second value, which adds 0.05 cycles over the span.
_GLITCH_F1_SHARE, _LEAST_GLITCH_F1 = 1e-4, 0.1
# A transient's least duration, in units of T. That is 8 of the usual 512 blocks.
_SHORTEST_TRANSIENT = 1 / 64
# How long before the data a transient may start, in units of T. The longest lasts from then to the
# data's end.
_TRANSIENT_LEAD = 1 / 4
# The range of `wander`·T^1.5, which is about the cycles that a walk adds. A steady template absorbs
# most of a weaker walk, and the first stage loses the signal of a stronger one.
_WANDER_CYCLES = 0.5, 120.0
# Beyond this, the search often finds only a part of the walk. Software injections stay below it.
FOLLOWED_WANDER_CYCLES = 20.0


def index_unit(point: Mapping[str, float]) -> float:
    """Return F1²/F0 (Hz/s²), the F2 of a braking index of 1."""
    return point["F1"] ** 2 / point["F0"]


def braking_priors(
    priors: PriorDict, point: Mapping[str, float], precision: Array, forced: bool
) -> dict[str, Prior]:
    """Return priors on an F2 and F3 that the user left unstated, if physical values could matter.

    The other parameters absorb most of an F2 that is left out, so it biases them long before it
    costs ρ². That bias is at most F2·√(ρ² g₂₂) standard deviations, and likewise for F3.

    Parameters
    ----------
    priors
        The first stage's priors. Nothing is added if they have F2, or fix F0 or F1.
    point
        The candidate's parameters.
    precision
        ρ² g, for the coherent phase metric g, whose first axes are F0 to F3.
    forced
        Whether to add F2 even where it would not matter.
    """
    if "F2" in priors or any(name not in priors or priors[name].is_fixed for name in ("F0", "F1")):
        return {}
    unit, most = index_unit(point), PHYSICAL_INDICES[1]
    if not (unit and (forced or most * unit * np.sqrt(precision[2, 2]) > tuning.F2_SIGMAS)):
        return {}
    added = {"F2": Uniform(*(index * unit for index in SAMPLED_INDICES), **labelled("F2"))}
    f3 = most * (2 * most - 1) * unit * point["F1"] / point["F0"]
    if "F3" not in priors and abs(f3) * np.sqrt(precision[3, 3]) > _F3_SIGMAS:
        added["F3"] = Uniform(min(f3, 0.0), max(f3, 0.0), **labelled("F3"))
    return added


def model_priors(model: str, point: Mapping[str, float], span: Span) -> dict[str, Prior]:
    """Return the default priors on an unsteady model's own parameters.

    Parameters
    ----------
    model
        "glitch", "transient" or "wander".
    point
        The candidate's parameters, whose F0 and F1 scale a glitch.
    span
        The GPS start and end of the data.
    """
    (start, end), length = span, span[1] - span[0]
    if model == "glitch":
        largest = min(_LARGEST_GLITCH * point["F0"], GLITCH_CYCLES / length)
        smallest = min(_SMALLEST_GLITCH * point["F0"], largest / _LEAST_GLITCH_RATIO)
        rate = max(_GLITCH_F1_SHARE * abs(point.get("F1", 0.0)), _LEAST_GLITCH_F1 / length**2)
        return {
            "tglitch": Uniform(start, end, **labelled("tglitch")),
            "delta_F0": LogUniform(smallest, largest, **labelled("delta_F0")),
            "delta_F1": Cauchy(0.0, rate, **labelled("delta_F1")),
            "delta_phi": Uniform(-np.pi, np.pi, boundary="periodic", **labelled("delta_phi")),
        }
    if model == "transient":
        least = _SHORTEST_TRANSIENT * length
        ranges = {
            "transient_tstart": (start - _TRANSIENT_LEAD * length, end - least),
            "transient_duration": (least, (1 + _TRANSIENT_LEAD) * length),
        }
        return {name: Uniform(*ends, **labelled(name)) for name, ends in ranges.items()}
    return {WANDER: LogUniform(*(c / length**1.5 for c in _WANDER_CYCLES), **labelled(WANDER))}
