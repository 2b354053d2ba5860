"""The terms of a timing solution that add to the rotation's phase: glitches, timing noise, F4.

Each is evaluated during the data. There it is often negligible, or as smooth as a change of F0 to
F3, as is a glitch that is long past. The formulas are TEMPO2's (Edwards, Hobbs and Manchester 2006,
MNRAS 372, 1549).
"""

import math
import re
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.polynomial import Polynomial

from ...arrays import Array
from ...errors import InputError
from ...parameters import SPINS
from .ephemeris import DAY, Ephemeris

# Each takes the ephemeris, the number in the term's keys, the rotation's frequency and GPS times.
Turns = Callable[[Ephemeris, str, float, Array], Array]


def _taylor(coefficients: list[float], elapsed: Array) -> Array:
    return Polynomial([each / math.factorial(k) for k, each in enumerate(coefficients)])(elapsed)


def _higher_spins(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    highest = max(int(key[1:]) for key in pulsar.keys(r"F\d\d?"))
    spins = [pulsar.number(f"F{k}", 0.0) * (k >= len(SPINS)) for k in range(highest + 1)]
    return _taylor([0.0, *spins], times - pulsar.gps_time("PEPOCH"))


def _glitch(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    elapsed = np.maximum(times - pulsar.gps_time(f"GLEP_{number}"), 0)
    steps = [pulsar.number(f"GL{key}_{number}", 0.0) for key in ("PH", "F0", "F1", "F2")]
    turns = _taylor([math.remainder(steps[0], 1), *steps[1:]], elapsed)
    for key in pulsar.keys(rf"GLF0D\d?_{number}"):
        if pulsar.number(key) and (decay := pulsar.number(key.replace("F0D", "TD")) * DAY):
            turns -= pulsar.number(key) * decay * np.expm1(-elapsed / decay)
    return turns * (elapsed > 0)


def _piece(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    epoch, start, stop = (pulsar.gps_time(f"PW{key}_{number}") for key in ("EP", "START", "STOP"))
    steps = [pulsar.number(f"PW{key}_{number}", 0.0) for key in ("PH", "F0", "F1", "F2")]
    return _taylor(steps, times - epoch) * ((start <= times) & (times < stop))


def _harmonics(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    days = (times - pulsar.gps_time(pulsar.first_of("WAVEEPOCH") or "PEPOCH")) / DAY
    seconds = np.zeros(len(times))
    for key in pulsar.keys(r"WAVE\d{1,4}"):
        angle = int(key.removeprefix("WAVE")) * pulsar.number("WAVE_OM") * days
        seconds += pulsar.number(key) * np.sin(angle) + pulsar.number(key, index=1) * np.cos(angle)
    return frequency * seconds


def _sinusoids(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    days = (times - pulsar.gps_time(pulsar.first_of("WXEPOCH") or "PEPOCH")) / DAY
    delay = np.zeros(len(times))
    for key in pulsar.keys(r"WX(SIN|COS)_\d+"):
        angle = 2 * np.pi * pulsar.number(f"WXFREQ{key[5:]}") * days
        delay += pulsar.number(key) * (np.sin(angle) if "SIN" in key else np.cos(angle))
    return -frequency * delay


def _interpolated(pulsar: Ephemeris, number: str, frequency: float, times: Array) -> Array:
    if pulsar.number("SIFUNC") != 2:
        raise pulsar.error("SIFUNC", "only linear interpolation is known.")
    nodes = [(pulsar.gps_time(k), pulsar.number(k, index=1)) for k in pulsar.keys(r"IFUNC\d+")]
    return frequency * np.interp(times, *np.transpose(sorted(nodes)))


# Keys with the same pattern, and the same number in its group, make one term.
_KINDS: dict[str, Turns] = {
    r"F[1-9]\d?()": _higher_spins,
    r"GL(?:PH|F[0-2]|F0D\d?)_(\d+)": _glitch,
    r"PW(?:PH|F[0-2])_(\d+)": _piece,
    r"WAVE\d{1,4}()": _harmonics,
    r"WX(?:SIN|COS)_\d+()": _sinusoids,
    r"IFUNC\d+()": _interpolated,
}
KEYS = "|".join(_KINDS)


def spin_changes(
    pulsar: Ephemeris, frequency: float, times: Array, tolerance: float
) -> tuple[Array, list[str]]:
    """Return what the terms add to F0 to F3 at PEPOCH, and the keys of those that this stands for.

    At GPS `times`, each such term differs from its spins by less than `tolerance` turns (rms).
    """
    terms: dict[tuple[Turns, str], list[str]] = {}
    for key in pulsar.further_terms():
        for pattern, turns_of in _KINDS.items():
            if match := re.fullmatch(pattern, key):
                terms.setdefault((turns_of, match[1]), []).append(key)
    changes = np.zeros(len(SPINS))
    followed = []
    for (turns_of, number), keys in terms.items():
        with suppress(InputError):  # a term that lacks its epoch, say, cannot be followed either
            fit = _simplest_fit(times, turns_of(pulsar, number, frequency, times), tolerance)
            if fit is not None:
                epoch = pulsar.gps_time("PEPOCH")
                changes += np.array([fit.deriv(k + 1)(epoch) for k in range(len(SPINS))], float)
                followed += keys
    return changes, followed


def _simplest_fit(times: Array, turns: Array, tolerance: float) -> Polynomial | None:
    """The lowest degree comes first, because a stated F2 is held fixed, and not sampled."""
    for degree in range(len(SPINS) + 1) if np.isfinite(turns).all() else ():
        fit = Polynomial.fit(times, turns, degree)
        if np.std(turns - fit(times)) < tolerance:
            return fit
    return None
