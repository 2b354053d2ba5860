"""From the unit that a file states to ours: Hz, seconds, radians and GPS times.

astropy takes long to load, so it is asked only about units that are not among the usual ones.
"""

import math
import re
import warnings
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError

DAY = 86400
GPS_EPOCH_MJD = 44244
TT_MINUS_GPS = 51.184
TIMES = ("epoch", "tp", "tasc")
MJD_NOTE = "its reference time is an MJD without a time scale; TDB is assumed, as in TEMPO."

_TAI_MINUS_GPS = 19
_JD_MINUS_MJD = 2400000.5
_SPINS = {"F0": "Hz", "F1": "Hz/s", "F2": "Hz/s^2", "F3": "Hz/s^3"}
_ORBIT = {"asini": "s", "period": "s", "ecc": "", "tp": "s", "tasc": "s", "argp": "rad"}
_OURS = _SPINS | _ORBIT | {"epoch": "s"}
_OURS |= {f"delta_{name.lower()}": unit for name, unit in (_SPINS | _ORBIT).items()}
_OURS |= dict.fromkeys(("Alpha", "Delta", "longitude", "latitude", "sky_radius"), "rad")
# In lower case, and without blanks and underscores
_USUAL = {
    "Hz": "hz",
    "Hz/s": r"hz(/s(\^1)?|s(\^?-1)?|pers)",
    "Hz/s^2": r"hz(/s\^?2|s2|s\^-2)",
    "Hz/s^3": r"hz(/s\^?3|s3|s\^-3)",
    "s": r"s|[(\[]?gps[)\]]?,?(s|sec|seconds|time)?|(s|sec|seconds),?[(\[]?gps[)\]]?",
    "rad": "rad(ians?)?",
    "": "",
}
_DEGREES = re.compile(r"deg(rees?)?|°|dms|d+:m+:s+(\.s+)?")
_HOURS_MINUTES = re.compile(r"hms|h+:m+:s+(\.s+)?")
_MJD = re.compile(r"mjd[(\[,-]?(tt|tdb|utc|)[)\]]?")
_LIGHT = re.compile(r"\b(?:light|lt|l)[-\s]?(?=m?s(?:ec(?:ond)?s?)?\b)", re.IGNORECASE)
_WORDS = {
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d day days",
    "yr": "yr year years",
    "deg": "deg degs degree degrees",
    "rad": "rad rads radian radians",
    "arcmin": "arcmin arcminute arcminutes",
    "arcsec": "arcsec arcsecond arcseconds",
    "/": "per",
}
_SYMBOLS = {word: symbol for symbol, words in _WORDS.items() for word in words.split()}
_SIGNS = str.maketrans("−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹µμ·{}$", "---0123456789uu    ")
_POWER_OF_TEN = re.compile(r"\b10 *(?:\^|\*\*|(?=-))[ (]*([+-]?\d+) *\)?")
_UNIT_LIKE = re.compile(
    r"(?:[x×]?1(?:e|0\^|0\*\*|0⁻)\S* *)?"
    r"(?:[a-zµμ]?hz\b.*|[a-zµμ]?hz[_s].*|(?:1/)?[mk]?s(?:[-^*\d].*)?|[mhb]?jd.*"
    r"|gps.*|m?rad|mas|hourangle|km|au|°|[hd]ms|[hd]+:m+:s.*|l(?:t|ight)?[- ]?m?s(?:ec\w*)?"
    rf"|{'|'.join(word for word in _SYMBOLS if word != 'per')})",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Conversion:
    """A `factor`; or for modified Julian dates their time scale, which is empty if not stated."""

    factor: float = 1.0
    mjd_scale: str | None = None

    def __call__(self, values: Array) -> Array:
        if self.mjd_scale is None:
            with np.errstate(over="ignore"):  # such a number is refused later, with its line
                return values if self.factor == 1 else values * self.factor
        # Zero stands for no time, as in the row of an isolated star.
        return np.where(values == 0, 0.0, _gps_times(values, self.mjd_scale))


def has_unit(name: str) -> bool:
    """Return whether a column with this meaning is a quantity, and no name or statistic."""
    return name in _OURS


def looks_like_unit(text: str) -> bool:
    """Return whether a text resembles the unit of any of our quantities."""
    return bool(_UNIT_LIKE.fullmatch(text))


def is_ours(name: str, unit: str) -> bool:
    """Return whether a quantity in this unit needs no conversion."""
    return has_unit(name) and bool(re.fullmatch(_USUAL[_OURS[name]], _squeezed(unit)))


def is_light_time(unit: str) -> bool:
    """Return whether a unit is light seconds, in which only an orbit's size is given."""
    return bool(_LIGHT.match(unit))


def is_for_sexagesimal(unit: str) -> bool:
    """Return whether a unit is hours, minutes and seconds, which no plain number can be in."""
    return bool(_HOURS_MINUTES.fullmatch(_squeezed(unit)))


@lru_cache(256)
def conversion(name: str, unit: str | None) -> Conversion:
    """Return what takes the quantity `name` from a `unit` to ours, or refuse that unit."""
    if not unit or is_ours(name, unit):
        return Conversion()
    ours = _OURS[name]
    key = _squeezed(unit)
    if ours == "rad" and (_DEGREES.fullmatch(key) or is_for_sexagesimal(unit)):
        return Conversion(math.pi / 180)
    if name in TIMES:
        return _of_time(name, unit)
    if name.removeprefix("delta_") in TIMES and _MJD.fullmatch(key):
        return Conversion(DAY)
    factor = _factor(name, _for_astropy(unit, is_angle=ours == "rad"))
    if not 0 < factor < math.inf:
        raise InputError(
            f"the unit {unit!r} is not known for {name}; use {ours or 'none'}, or a multiple of it."
        )
    return Conversion(factor)


def _squeezed(unit: str) -> str:
    return re.sub(r"[\s_]", "", unit).lower()


def _of_time(name: str, unit: str) -> Conversion:
    if not (match := _MJD.fullmatch(_squeezed(unit))):
        raise InputError(
            f"the unit {unit!r} is not known for {name}; use GPS, MJD TDB, MJD TT or MJD UTC."
        )
    if not match[1] and name != "epoch":  # 69 s hardly move a frequency, but ruin an orbit
        raise InputError(
            f"the unit {unit!r} has no time scale, and UTC would shift the orbit by over a "
            "minute; write MJD TDB, MJD TT or MJD UTC."
        )
    return Conversion(mjd_scale=match[1])


def _gps_times(days: Array, scale: str) -> Array:
    """LALSuite's barycentric time is TDB, less the offset between TT and GPS."""
    days = np.clip(days, 0, 1e6)  # beyond any date, and within what ERFA takes
    if scale != "utc":
        return (days - GPS_EPOCH_MJD) * DAY - TT_MINUS_GPS
    import erfa  # astropy's own library, which unlike its Time never asks the network

    with warnings.catch_warnings(action="ignore"):  # of years without known leap seconds
        _, atomic = erfa.utctai(_JD_MINUS_MJD, np.nan_to_num(days))
    return np.where(np.isnan(days), np.nan, (atomic - GPS_EPOCH_MJD) * DAY - _TAI_MINUS_GPS)


def _for_astropy(unit: str, is_angle: bool) -> str:
    """Return a unit as astropy spells it. Case counts only in a prefix, as in mHz."""

    def symbol(match: re.Match[str]) -> str:
        known = _SYMBOLS.get(match[0].lower(), match[0])
        if is_angle and known == "h":
            return "hourangle"
        return known if known == "MHZ" else re.sub("(?i)^(.?)hz$", r"\1Hz", known)

    text = unit.translate(_SIGNS).strip()
    text = re.sub(r"(?i)(?<=hz)_?(?=s\d?$)", "/", text)  # a heading's suffix, as in F1_nHz_s
    text = _LIGHT.sub("", text.replace("_", " "))
    text = re.sub(r"^[x×*] *(?=1\S* *-)", "", text)  # but x1e10 may be what was multiplied by
    text = _POWER_OF_TEN.sub(r"1e\1 ", text)
    text = re.sub(r"\^ +", "^", text)
    return re.sub(r"[A-Za-z]+", symbol, text).strip()


def _factor(name: str, text: str) -> float:
    """Return NaN for a unit that astropy does not know, or that is of another kind."""
    from astropy import constants, units

    try:
        with warnings.catch_warnings(action="ignore"):  # of two slashes, as in Hz/s/s
            unit = units.Unit(text)
            if name.endswith("asini") and unit.is_equivalent(units.m):
                return float((unit / constants.c).to_value(units.s))
            return float(unit.to(_OURS[name]))
    except (ValueError, TypeError, ArithmeticError):
        return math.nan
