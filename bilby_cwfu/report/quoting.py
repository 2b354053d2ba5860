"""A source's parameters, rounded as a paper would round them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from .. import sky
from ..campaign.store.sources import quoted

_LABELS = {
    "F0": ("Frequency, F0", "Hz"),
    "F1": ("Spin-down, F1", "Hz/s"),
    "F2": ("F2", "Hz/s²"),
    "F3": ("F3", "Hz/s³"),
    "Alpha": ("Right ascension", "h:m:s, with errors in seconds"),
    "Delta": ("Declination", "d:m:s, with errors in arcseconds"),
    "h0": ("Strain amplitude, h0", ""),
    "cosi": ("Inclination, cos ι", ""),
    "psi": ("Polarisation angle, ψ", "rad"),
    "phi0": ("Initial phase, φ0", "rad"),
    "ellipticity": ("Ellipticity, if at 1 kpc", ""),
    "spin_down_distance": ("Distance within which spin-down can power it", "kpc"),
    "asini": ("Projected semi-major axis, asini", "s"),
    "period": ("Orbital period", "s"),
    "ecc": ("Eccentricity", ""),
    "tp": ("Time of periapsis, tp", "GPS"),
    "argp": ("Argument of periapsis, argp", "rad"),
    "tasc": ("Time of the ascending node, tasc", "GPS"),
    "tglitch": ("Time of the glitch, tglitch", "GPS"),
    "delta_F0": ("Its step in F0", "Hz"),
    "delta_F1": ("Its step in F1", "Hz/s"),
    "delta_phi": ("Its step in phase", "rad"),
    "transient_tstart": ("Start of the transient, transient_tstart", "GPS"),
    "transient_duration": ("Its duration or decay time", "s"),
    "wander": ("Spin wandering", "Hz/√s"),
}
_SECONDS = {"Alpha": 43200 / math.pi, "Delta": 648000 / math.pi}  # of time or of arc, in a radian
_LEAST_PLAIN = 1e-3  # a smaller number gets a power of ten
_FIXED_DIGITS = 12
# The 90% interval of a uniform phase is 5.65 rad wide. One this wide says next to nothing more.
_UNMEASURED_PHASE = 5.2


@dataclass(frozen=True)
class Quote:
    """A `value` that may be higher by `plus` or lower by `minus`, all times 10^`exponent`.

    A fixed parameter has neither.
    """

    value: str
    plus: str = ""
    minus: str = ""
    exponent: int = 0


def quote(median: float, low: float, high: float) -> Quote:
    """Round to the second significant digit of the mean distance to an interval's ends."""
    size = max(abs(median), high - low)
    exponent = math.floor(math.log10(size)) if 0 < size < _LEAST_PLAIN else 0
    value, plus, minus = (
        Decimal(each).scaleb(-exponent) for each in (median, high - median, median - low)
    )
    if high == low:
        return Quote(f"{float(value):.{_FIXED_DIGITS}g}", exponent=exponent)
    step = Decimal(1).scaleb(((plus + minus) / 2).adjusted() - 1)
    shown = (f"{each.quantize(step) + 0:f}" for each in (value, plus, minus))
    return Quote(next(shown), next(shown), next(shown), exponent)


def quotes(found: Mapping[str, Any]) -> list[tuple[str, Quote, str]]:
    """Return the label, the rounded value and the unit of each of a source's estimates."""
    return [
        (
            _LABELS[name][0],
            _position(name, own) if name in _SECONDS else quote(*own),
            _unit(name, own),
        )
        for name, own in quoted(found).items()
    ]


def _unit(name: str, interval: Sequence[float]) -> str:
    unit, width = _LABELS[name][1], interval[2] - interval[1]
    if not width:
        return f"{unit.partition(',')[0]} (fixed)"
    return f"{unit} (not measured)" if name == "phi0" and width > _UNMEASURED_PHASE else unit


def _position(name: str, interval: Sequence[float]) -> Quote:
    """The errors are in seconds, of time or of arc."""
    median, low, high = interval
    as_text = sky.hours_text if name == "Alpha" else sky.degrees_text
    if high == low:
        return Quote(as_text(median, 4))
    errors = quote(1.0, *(1 + (each - median) * _SECONDS[name] for each in (low, high)))
    return Quote(as_text(median, len(errors.plus.partition(".")[2])), errors.plus, errors.minus)
