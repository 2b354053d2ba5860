"""The names of a signal's parameters, which are PyFstat's.

A template, or point, is a row of `ISOLATED`, or for a binary of all `PARAMETERS`.
"""

from collections.abc import Mapping

SPINS = ("F0", "F1", "F2")
SKY = ("Alpha", "Delta")
ORBIT = ("asini", "period", "ecc", "tp", "argp")
ISOLATED = (*SPINS, *SKY)
PARAMETERS = (*ISOLATED, *ORBIT)  # stored mixtures rely on this order
HIGHER_SPINS = ("F3", "F4", "F5", "F6")  # which PyFstat has, and must be zero here
ORBIT_WIDTHS = (*(f"delta_{name}" for name in ORBIT), "delta_tasc")
OPTIONAL = ("F1", "F2", "ecc", "argp")  # zero unless they are given


def whole_point(values: Mapping[str, float]) -> dict[str, float]:
    """Return a template's parameters alone, in order, with zero for any that is left out."""
    names = PARAMETERS if values.get("asini", 0) > 0 else ISOLATED
    return {name: float(values.get(name, 0.0)) for name in names}
