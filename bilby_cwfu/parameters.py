"""The names of a signal's parameters, which are PyFstat's.

A template, or point, is a row of `ISOLATED`, or for a binary of all `PARAMETERS`.
"""

import math
from collections.abc import Collection, Mapping

SPINS = ("F0", "F1", "F2", "F3")
SKY = ("Alpha", "Delta")
ORBIT = ("asini", "period", "ecc", "tp", "argp")
ISOLATED = (*SPINS, *SKY)
PARAMETERS = (*ISOLATED, *ORBIT)
HIGHER_SPINS = ("F4", "F5", "F6")  # which PyFstat has, and must be zero here
ORBIT_WIDTHS = (*(f"delta_{name}" for name in ORBIT), "delta_tasc")
OPTIONAL = ("F1", "F2", "F3", "ecc", "argp")  # zero unless they are given

GLITCH = ("tglitch", "delta_F0", "delta_F1", "delta_phi")
TRANSIENT = ("transient_tstart", "transient_duration")
WANDER = "wander"  # the root mean square change of F0 in one second, as a random walk (Hz/√s)
CHANGES = (*GLITCH, *TRANSIENT, WANDER)  # how a star departs from its template
TIMES = ("tp", "tglitch", "transient_tstart")  # the parameters that are GPS times
WINDOWS = ("rect", "exp")  # of a transient
UNSTEADY = {"glitch": GLITCH, "transient": TRANSIENT, "wander": (WANDER,)}  # and their parameters
MODELS = ("steady", "braking", *UNSTEADY)

# The F-statistic is maximised over these, so they are drawn after the template. The last two are
# angles, and `phi0` is the wave's phase at the reference time.
AMPLITUDES = ("h0", "cosi", "psi", "phi0")

MAX_NSTAR = 1e11  # of a region, unless the user raises it


def models_with(names: Collection[str]) -> list[str]:
    """Return those of `UNSTEADY` that have any of these parameters."""
    return [model for model, own in UNSTEADY.items() if set(own) & set(names)]


def described(point: Mapping[str, float]) -> str:
    """Return a point's parameters that are not zero, with the digits that a new prior needs."""
    return ", ".join(f"{name} = {value:.12g}" for name, value in point.items() if value)


def whole_point(values: Mapping[str, float]) -> dict[str, float]:
    """Return a template's parameters alone, in order, with zero for any that is left out."""
    names = PARAMETERS if values.get("asini", 0) > 0 else ISOLATED
    point = {name: float(values.get(name, 0.0)) for name in names}
    return point | {"F3": 0.0} if math.isnan(point["F3"]) else point  # a column that few rows fill
