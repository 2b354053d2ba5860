"""The priors on a glitch, a transient's window or spin wandering."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, PriorDict

from ..errors import GPS_RANGE, InputError
from ..parameters import CHANGES, GLITCH, TRANSIENT, WANDER
from .bounds import bounds
from .constraints import changed

TAIL = 1e-3  # the share of a prior that its range may leave out at each end


def change_names(priors: Mapping[str, Any]) -> tuple[str, ...]:
    """Return those of `CHANGES` that the priors have."""
    return tuple(n for n in CHANGES if n in priors and not isinstance(priors[n], Constraint))


def without_changes(priors: Mapping[str, Any]) -> PriorDict:
    """Return a copy of the priors with the steady template's alone."""
    return without(priors, change_names(priors))


def without(priors: Mapping[str, Any], names: Iterable[str]) -> PriorDict:
    """Return a copy of the priors that lacks some `names`, and keeps its Constraints at work."""
    others = changed(priors, {})
    for name in others.keys() & set(names):
        del others[name]
    return others


def check_whole(names: tuple[str, ...]) -> None:
    """Refuse a glitch without its time, and half a window."""
    if set(names) & set(GLITCH) and "tglitch" not in names:
        raise InputError(f"There is {names[0]}, but no tglitch; give the glitch's GPS time.")
    if len(missing := set(TRANSIENT) - set(names)) == 1:
        raise InputError(f"The transient has no {missing.pop()}; give {' and '.join(TRANSIENT)}.")


def check_ranges(priors: PriorDict, span: tuple[float, float]) -> None:
    """Refuse changes that cannot happen within a `span` of GPS times."""
    ranges = {name: bounds(priors, name, TAIL) for name in change_names(priors)}
    for name in ranges.keys() & {"tglitch", "transient_tstart"}:
        low, high = ranges[name]
        if high < GPS_RANGE[0] or low > GPS_RANGE[1]:
            raise InputError(
                f"{name} reaches from {low:.10g} to {high:.10g}; give GPS times, such as those of "
                f"the data, {span[0]:.0f} to {span[1]:.0f}."
            )
    for name in ranges.keys() & {"transient_duration", WANDER}:
        if ranges[name][0] < 0 or ranges[name][1] <= 0:
            raise InputError(f"{name} reaches down to {ranges[name][0]:g}; keep it above 0.")


def glitch_reach(priors: PriorDict, span: tuple[float, float]) -> float:
    """Return about how far a glitch can move the frequency (Hz) within a `span` of GPS times."""
    names = change_names(priors)
    step, rate = (
        float(np.abs(bounds(priors, name, 50 * TAIL)).max()) if name in names else 0.0
        for name in ("delta_F0", "delta_F1")
    )
    return step + rate * (span[1] - span[0])
