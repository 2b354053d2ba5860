"""A pulsar's orbit: the Keplerian one that its timing solution gives during the data."""

import math

import numpy as np
from numpy.polynomial import Polynomial

from ...arrays import Array
from ...errors import InputError
from ...orbit import delay, is_possible, periapsis_lag
from .ephemeris import DAY, Ephemeris

KEYS = r"X?PBDOT|FB[1-9]\d?|XDOT|A1DOT|X?OMDOT|EDOT|ECCDOT|EPS[12]DOT|GAMMA"
_DEGREES_A_YEAR = math.radians(1) / (365.25 * DAY)
_SCALED_ABOVE, _SCALE = 1e-7, 1e-12  # TEMPO writes rates in units of 1e-12, and TEMPO2 does not
_MAX_ELL1_ECC = 0.01  # beyond it, the ascending node's time has no one definition
_ORBITS_COMPARED = 64  # enough for a root mean square to about 10%


def steady_orbit(pulsar: Ephemeris) -> Array | None:
    """Return the row of `ORBIT` at its own epoch, from the BT and DD models' keys or ELL1's."""
    if not pulsar.number("A1", 0.0):
        if "A1" not in pulsar and (pulsar.number("PB", 0.0) or pulsar.number("FB0", 0.0)):
            raise InputError(f"{pulsar.place} has an orbit without A1; add that.")
        return None
    by_frequency = "PB" not in pulsar and pulsar.number("FB0", 0.0)
    period = 1 / by_frequency if by_frequency else pulsar.number("PB") * DAY
    period *= 1 - pulsar.clock_rate
    ecc, argp = _periapsis(pulsar, 0.0)
    if _by_node(pulsar):
        tp = pulsar.gps_time("TASC") + float(periapsis_lag(period, argp))
    else:
        tp = pulsar.gps_time("T0")
    orbit = np.array([pulsar.number("A1") * (1 - pulsar.clock_rate), period, ecc, tp, argp])
    if not _is_bound(orbit):
        raise InputError(f"{pulsar.place} has an impossible orbit; correct A1, PB or ECC.")
    return orbit


def evolved_orbit(pulsar: Ephemeris, steady: Array, times: Array) -> tuple[Array, float]:
    """Return the orbit amid `times`, and by how many seconds (rms) the true delay differs."""
    middle = _osculating(pulsar, steady, (times.min() + times.max()) / 2)
    times = times[:_ORBITS_COMPARED]
    orbits = [_osculating(pulsar, steady, time) for time in times]
    if not all(map(_is_bound, [middle, *orbits])):
        return steady, math.inf
    true = [delay(times[k : k + 1], orbit)[0][0] for k, orbit in enumerate(orbits)]
    return middle, float(np.std(true - delay(times, middle)[0]))


def _is_bound(orbit: Array) -> bool:
    return bool(np.isfinite(orbit).all() and is_possible(*orbit[:3]))


def _by_node(pulsar: Ephemeris) -> bool:
    """Return whether the orbit's phase counts from TASC. Catalogues may give both forms."""
    if not pulsar.first_of("T0", "TASC"):
        raise InputError(f"{pulsar.place} has an orbit without T0 or TASC; add one.")
    ecc = pulsar.number("ECC", pulsar.number("E", 0.0))
    ell1 = pulsar.number("EPS1", 0.0) or pulsar.number("EPS2", 0.0)
    if "TASC" in pulsar and (ell1 or not ecc):
        return True
    if "T0" in pulsar and ecc:
        return False
    if "TASC" in pulsar and "OM" in pulsar and ecc < _MAX_ELL1_ECC:
        return True
    if ecc or ell1:
        raise InputError(
            f"{pulsar.place} mixes two orbits; give T0 with ECC, or TASC with EPS1, EPS2."
        )
    return False


def _rate(pulsar: Ephemeris, *keys: str) -> float:
    rates = [pulsar.number(key, 0.0) for key in keys]
    return sum(rate * _SCALE if abs(rate) > _SCALED_ABOVE else rate for rate in rates)


def _periapsis(pulsar: Ephemeris, elapsed: float) -> tuple[float, float]:
    """Return ecc and argp, `elapsed` seconds after the orbit's epoch."""
    ecc = pulsar.number("ECC", pulsar.number("E", 0.0))
    argp = math.radians(pulsar.number("OM", 0))
    if _by_node(pulsar):
        sine, cosine = (
            pulsar.number(f"EPS{k}", 0) + _rate(pulsar, f"EPS{k}DOT") * elapsed for k in "12"
        )
        if sine or cosine or not ecc:
            ecc = math.hypot(sine, cosine)
            argp = math.atan2(sine, cosine)
    return ecc + _rate(pulsar, "EDOT", "ECCDOT") * elapsed, argp + _advance(pulsar) * elapsed


def _advance(pulsar: Ephemeris) -> float:
    return (pulsar.number("OMDOT", 0.0) + pulsar.number("XOMDOT", 0.0)) * _DEGREES_A_YEAR


def _osculating(pulsar: Ephemeris, steady: Array, time: float) -> Array:
    """Return the Keplerian orbit that has the star's place and pace at a GPS time.

    Its tp stays near the ephemeris's own, so that a half-width in period spans the same phases.
    """
    by_node = _by_node(pulsar)
    elapsed = time - pulsar.gps_time("TASC" if by_node else "T0")
    highest = max((int(key[2:]) for key in pulsar.keys(r"FB\d\d?")), default=0)
    rates = [1 / steady[1], *(pulsar.number(f"FB{k + 1}", 0.0) for k in range(highest or 1))]
    rates[1] = rates[1] or -_rate(pulsar, "PBDOT", "XPBDOT") / steady[1] ** 2
    turns = Polynomial([rate / math.factorial(k) for k, rate in enumerate(rates)]).integ()
    ecc, argp = _periapsis(pulsar, elapsed)
    # Turns from periapsis to periapsis fall short of whole ones by the advance of periapsis.
    period = 1 / (turns.deriv()(elapsed) + (0 if by_node else _advance(pulsar) / (2 * np.pi)))
    tp = time - turns(elapsed) * period + (periapsis_lag(period, argp) if by_node else 0)
    asini = steady[0] + _rate(pulsar, pulsar.first_of("XDOT") or "A1DOT") * elapsed
    # The Einstein delay, GAMMA·sin E, has the form of one part of the Rømer delay.
    along = asini * np.cos(argp) + pulsar.number("GAMMA", 0.0) / np.sqrt(1 - np.square(ecc))
    turn = np.angle((along + 1j * asini * np.sin(argp)) * np.exp(-1j * argp))
    return np.array([np.hypot(along, asini * np.sin(argp)), period, ecc, tp, argp + turn])
