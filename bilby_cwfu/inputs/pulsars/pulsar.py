"""The wave of a known pulsar, at twice its rotation's frequency, as a row of candidates."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ... import sky
from ...arrays import Array
from ...errors import InputError
from ...parameters import ORBIT, SPINS
from ..purpose import Purpose, Span
from ..tables.comments import TRANSIENT_NOTE
from . import pulsar_orbit
from .ephemeris import DAY, GPS_EPOCH_MJD, TCB_EPOCH_MJD, TCB_RATE, Ephemeris
from .spin_terms import spin_changes

NAME_KEYS = ("PSRJ", "JNAME", "PSR", "PSRB", "BNAME", "NAME")
_MOTION_KEYS = (("PMRA", "PMDEC"), ("PMELONG", "PMELAT"), ("PMLAMBDA", "PMBETA"))
_MAS_A_YEAR = math.radians(1 / 3.6e6) / (365.25 * DAY)
_TOLERATED_SHARE = 0.2  # of a half-width, by which the choice of units may move the region
_TOLERATED_PHASE = 0.1  # radians of the wave, which cost 1% of its ρ²
_PERIODS_AGREE = 0.02  # with the frequencies; catalogues round both, to as few as three digits
_TIMES_COMPARED = 1000  # so that a glitch shows unless it lies in the data's outer 0.1%
_GOLDEN = (math.sqrt(5) - 1) / 2  # steps of this share never fall in step with an orbit
_MOST_NAMED = 6


def wave_of(pulsar: Ephemeris, purpose: Purpose) -> dict[str, Any]:
    """Return the template that follows a pulsar during the data, with its `line` and any `name`.

    Its position is that at the reference time. Its `units_assumed` is 1 if the pulsar states none.
    """
    with np.errstate(all="ignore"):  # absurd values end as infinities, and are then refused
        spins = 2 * _rotation(pulsar) / (1 - pulsar.clock_rate) ** np.arange(1, len(SPINS) + 1)
        row = _template(pulsar, spins, purpose)
        row["Alpha"], row["Delta"] = _position(pulsar, purpose)
    if not np.isfinite(list(row.values())).all():
        raise InputError(f"{pulsar.place} has values that no star can have; correct them.")
    if "PEPOCH" in pulsar:
        row["epoch"] = pulsar.gps_time("PEPOCH")
    if "UNITS" not in pulsar:
        purpose.note(f"there is no UNITS line; {'TCB' if pulsar.clock_rate else 'TDB'} is assumed.")
        row["units_assumed"] = float("EPHVER" not in pulsar)
    if "TRANSIENTWINDOWTYPE" in pulsar and pulsar.text("TRANSIENTWINDOWTYPE").upper() != "NONE":
        purpose.note(TRANSIENT_NOTE)
    name = pulsar.text(key) if (key := pulsar.first_of(*NAME_KEYS)) else ""
    return {"line": pulsar.line(pulsar.first_of("F0") or "P0"), "name": name, **row}


def moved_by_units(row: Mapping[str, float], time: float) -> dict[str, str]:
    """Return the parameters that TCB in place of TDB would move too far for a row's region."""

    def lag(gps: float) -> float:
        return TCB_RATE * (gps + (GPS_EPOCH_MJD - TCB_EPOCH_MJD) * DAY)

    moved = {}
    shift = TCB_RATE * row["F0"] + abs(row["F1"]) * lag(row["epoch"])
    if shift > _TOLERATED_SHARE * row["delta_f0"]:
        moved["F0"] = f"{shift:.2g} Hz"
    if row.get("asini"):
        shift = lag(max(row["tp"], time))
        width = row.get("delta_tp", 0) + row.get("delta_tasc", 0)
        phase = (2 * np.pi) ** 2 * row["F0"] * row["asini"] * shift / row["period"]
        if shift > _TOLERATED_SHARE * width and phase > _TOLERATED_PHASE:
            moved["tp"] = f"{shift:.0f} s"
    return moved


def _rotation(pulsar: Ephemeris) -> Array:
    """Return F0 to F3. The period P0 and its derivative P1 stand in for F0 and F1."""
    key = pulsar.first_of("F0", "P0") or "F0"
    if pulsar.number(key) <= 0:
        raise pulsar.error(key, f"{key} is {pulsar.text(key)}; give a value above 0.")
    period = np.float64(pulsar.number("P0", 0.0))
    frequency = np.float64(pulsar.number("F0", 1 / period))
    implied = {"P0": 1 / period, "P1": -pulsar.number("P1", 0.0) * frequency**2}
    spins = [frequency, pulsar.number("F1", implied["P1"] + 0.0)]
    for (key, value), spin in zip(implied.items(), spins, strict=True):
        if key in pulsar and abs(value - spin) > _PERIODS_AGREE * abs(spin):
            raise pulsar.error(key, f"{key} does not agree with F{key[1]}; keep one.")
    return np.array([*spins, *(pulsar.number(name, 0.0) for name in SPINS[2:])])


def _template(pulsar: Ephemeris, spins: Array, purpose: Purpose) -> dict[str, float]:
    """Return the spins and any orbit, with what the ephemeris's further terms do to them."""
    orbit = pulsar_orbit.steady_orbit(pulsar)
    followed = list[str]()
    if terms := pulsar.further_terms():
        times = _times_in(purpose.span)
        cycles = _TOLERATED_PHASE / (2 * np.pi)
        changes, followed = spin_changes(pulsar, spins[0] / 2, times, cycles / 2)
        spins = spins + 2 * changes
        of_orbit = [key for key in pulsar.keys(pulsar_orbit.KEYS) if key in terms]
        if of_orbit and orbit is not None:
            orbit, seconds = pulsar_orbit.evolved_orbit(pulsar, orbit, times)
            followed += of_orbit if seconds * spins[0] < cycles else []
    if followed:
        purpose.note(
            f"the spins and any orbit are those during the data, given {_named(followed)}."
        )
    if others := [key for key in terms if key not in followed]:
        _without(pulsar, others, purpose)
    return dict(zip(SPINS, spins, strict=True)) | (
        {} if orbit is None else dict(zip(ORBIT, orbit, strict=True))
    )


def _without(pulsar: Ephemeris, keys: list[str], purpose: Purpose) -> None:
    if not purpose.only_names:
        raise pulsar.error(
            keys[0],
            f"{_named(keys)} cannot be followed up, because no template with spins up to F3 and "
            "one steady orbit is known to keep that phase during the data; remove such terms to "
            "follow the pulsar up without them.",
        )
    purpose.note(
        f"no template follows {_named(keys)} during the data. The source is kept, but a signal "
        "that such terms move far may go without its name."
    )


def _named(keys: list[str]) -> str:
    return ", ".join(keys[:_MOST_NAMED]) + ", ..." * (len(keys) > _MOST_NAMED)


def _times_in(span: Span) -> Array:
    """Return times of which the first few, and any more, spread evenly over the span."""
    shares = np.append(1.0, np.arange(_TIMES_COMPARED) * _GOLDEN % 1)
    return span[0] + shares * (span[1] - span[0])


def _position(pulsar: Ephemeris, purpose: Purpose) -> tuple[float, float]:
    """Return Alpha and Delta at the reference time, by any proper motion."""
    position = pulsar.position()
    for keys in _MOTION_KEYS:
        east, north = (pulsar.number(key, 0.0) for key in keys)
        if (east or north) and (epoch := pulsar.first_of("POSEPOCH", "PEPOCH")):
            purpose.note(
                "the position is moved by its proper motion to reference-time, and held there."
            )
            elapsed = purpose.reference_time - pulsar.gps_time(epoch)
            here = sky.direction(*position)
            pole = sky.TO_ECLIPTIC[:, 2] if keys == _MOTION_KEYS[0] else np.array([0.0, 0.0, 1.0])
            eastward = np.cross(pole, here) / np.linalg.norm(np.cross(pole, here))
            step = (east * eastward + north * np.cross(here, eastward)) * _MAS_A_YEAR * elapsed
            alpha, delta = sky.equatorial(here + step)
            return float(alpha), float(delta)
    return position
