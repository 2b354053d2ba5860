"""TEMPO parameter files, which describe a pulsar's rotation."""

import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from .. import sky
from ..errors import InputError
from ..orbit import periapsis_lag
from ..parameters import SPINS
from . import angles, par_keys
from .notes import Note
from .numbers import NumberReader

_GPS_EPOCH_MJD = 44244
_TT_MINUS_GPS = 51.184
_TCB_RATE, _TCB_EPOCH_MJD = 1.550519768e-8, 43144.0003725  # IAU 2006 resolution B3
_SKY_KEYS = (("RAJ", "DECJ"), ("RA", "DEC"), ("ELONG", "ELAT"), ("LAMBDA", "BETA"))
_MOTION_KEYS = (("PMRA", "PMDEC"), ("PMELONG", "PMELAT"), ("PMLAMBDA", "PMBETA"))
_MAS_A_YEAR = math.radians(1 / 3.6e6) / (365.25 * 86400)
_TOLERATED_SHARE = 0.2  # of a half-width, by which the choice of units may move the region
_TOLERATED_PHASE = 0.1  # radians
_MOST_NAMED = 6


def is_par(text: str) -> bool:
    return bool(re.search(r"^\s*(PEPOCH\s+\d|F0\s+[\d.]+\s*$)", text[:100_000], re.MULTILINE))


def read_par(text: str, path: Path, time: float, note: Note) -> pd.DataFrame:
    """Return one candidate, with twice the rotation's frequency and its derivatives.

    Its position is that at GPS `time`. Its `units_assumed` is 1 if the file states none.
    """
    file = _Entries(text, path)
    spins = 2 * np.array([file.number("F0"), *(file.number(key, 0.0) for key in SPINS[1:])])
    spins /= (1 - file.clock_rate) ** np.arange(1, len(SPINS) + 1)
    alpha, delta = _moved(file, time, note)
    row = dict(zip(SPINS, spins, strict=True)) | {"Alpha": alpha, "Delta": delta}
    row |= {"epoch": file.gps_time("PEPOCH"), **_orbit(file)}
    if "UNITS" not in file.entries:
        note(f"there is no UNITS line; {'TCB' if file.clock_rate else 'TDB'} is assumed.")
        row["units_assumed"] = float("EPHVER" not in file.entries)
    name = next(
        (file.text(key) for key in ("PSRJ", "PSR", "PSRB", "NAME") if key in file.entries),
        path.stem,
    )
    return pd.DataFrame([{"line": file.entries["F0"][0], "name": name, **row}])


def moved_by_units(row: Mapping[str, float], time: float) -> dict[str, str]:
    """Return the parameters that TCB in place of TDB would move too far for a row's region."""

    def lag(gps: float) -> float:
        return _TCB_RATE * (gps + (_GPS_EPOCH_MJD - _TCB_EPOCH_MJD) * 86400)

    moved, shift = {}, _TCB_RATE * row["F0"] + abs(row["F1"]) * lag(row["epoch"])
    if shift > _TOLERATED_SHARE * row["delta_f0"]:
        moved["F0"] = f"{shift:.2g} Hz"
    if row.get("asini"):
        shift, width = lag(max(row["tp"], time)), row.get("delta_tp", 0) + row.get("delta_tasc", 0)
        phase = (2 * np.pi) ** 2 * row["F0"] * row["asini"] * shift / row["period"]
        if shift > _TOLERATED_SHARE * width and phase > _TOLERATED_PHASE:
            moved["tp"] = f"{shift:.0f} s"
    return moved


def _moved(file: "_Entries", time: float, note: Note) -> tuple[float, float]:
    """Return Alpha and Delta at GPS `time`, by any proper motion."""
    position = file.position()
    for keys in _MOTION_KEYS:
        east, north = (file.number(key, 0.0) for key in keys)
        if east or north:
            note("the position is moved by its proper motion to reference-time, and held there.")
            elapsed = time - file.gps_time("POSEPOCH" if "POSEPOCH" in file.entries else "PEPOCH")
            here = sky.direction(*position)
            pole = sky.TO_ECLIPTIC[:, 2] if keys == _MOTION_KEYS[0] else np.array([0.0, 0.0, 1.0])
            eastward = np.cross(pole, here) / np.linalg.norm(np.cross(pole, here))
            step = (east * eastward + north * np.cross(here, eastward)) * _MAS_A_YEAR * elapsed
            alpha, delta = sky.equatorial(here + step)
            return float(alpha), float(delta)
    return position


def _orbit(file: "_Entries") -> dict[str, float]:
    """Return the Keplerian orbit, from the BT and DD models' parameters or from ELL1's."""
    if not file.number("A1", 0.0):
        if "A1" not in file.entries and (file.number("PB", 0.0) or file.number("FB0", 0.0)):
            raise InputError(f"{file.path} has an orbit without A1; add that.")
        return {}
    keplerian = file.number("ECC", file.number("E", 0.0))
    ell1 = file.number("EPS1", 0.0) or file.number("EPS2", 0.0)
    if (keplerian and not ell1 and "T0" not in file.entries) or (
        ell1 and "TASC" not in file.entries
    ):
        raise InputError(
            f"{file.path} mixes two orbits; give T0 with ECC, or TASC with EPS1, EPS2."
        )
    by_frequency = "PB" not in file.entries and file.number("FB0", 0.0)
    period = (1 / by_frequency if by_frequency else file.number("PB") * 86400) * (
        1 - file.clock_rate
    )
    if "TASC" in file.entries and (ell1 or not keplerian):
        sine, cosine = file.number("EPS1", 0.0), file.number("EPS2", 0.0)
        ecc, argp = math.hypot(sine, cosine), math.atan2(sine, cosine)
        tp = file.gps_time("TASC") + float(periapsis_lag(period, argp))
    else:
        ecc, argp = keplerian, math.radians(file.number("OM", 0.0))
        tp = file.gps_time("T0")
    asini = file.number("A1") * (1 - file.clock_rate)
    return {"asini": asini, "period": period, "ecc": ecc, "tp": tp, "argp": argp}


class _Entries:
    def __init__(self, text: str, path: Path) -> None:
        self.path, self.entries = path, dict[str, tuple[int, str]]()
        refused: dict[str, int] = {}
        for number, line in enumerate(text.split("\n"), 1):
            key, *words = re.sub(r"(^|\s)[#%].*", "", line).split() or [""]
            if not words or (key := key.upper()) in ("C", "CC"):  # TEMPO's comments
                continue
            if par_keys.changes_phase(key, words):
                refused.setdefault(key, number)
            if par_keys.READ.fullmatch(key) and self.text(key, words[0]) != words[0]:
                raise self.error(key, f"{key} has another value at line {number}; keep one.")
            self.entries[key] = number, words[0]
        if refused:
            named = ", ".join(list(refused)[:_MOST_NAMED]) + ", ..." * (len(refused) > _MOST_NAMED)
            raise InputError(
                f"{path}, line {min(refused.values())}: {named} cannot be followed up; give spins "
                "up to F3 and at most one steady orbit, and remove any line that does not matter."
            )

    @property
    def clock_rate(self) -> float:
        """By how much the file's clock runs faster than TDB."""
        # TEMPO2 (EPHVER 5) means TCB unless it says otherwise; TEMPO knows only TDB.
        units = self.text("UNITS", "TCB" if self.number("EPHVER", 0) >= 5 else "TDB").upper()
        if units not in ("TDB", "TCB", "SI"):
            raise self.error("UNITS", f"UNITS is {units}; give TDB or TCB.")
        return 0.0 if units == "TDB" else _TCB_RATE

    def gps_time(self, key: str) -> float:
        """LALSuite's barycentric time is TDB, less the offset between TT and GPS."""
        mjd = self.number(key)
        mjd -= self.clock_rate * (mjd - _TCB_EPOCH_MJD)
        return (mjd - _GPS_EPOCH_MJD) * 86400 - _TT_MINUS_GPS

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.entries[key][0]}: {message}")

    def text(self, key: str, default: str | None = None) -> str:
        if key in self.entries:
            return self.entries[key][1]
        if default is None:
            raise InputError(f"{self.path} has no {key}; add it.")
        return default

    def number(self, key: str, default: float | None = None) -> float:
        text = self.text(key, None if default is None else str(default))
        try:
            return float(NumberReader().column(key, [text], optional=False)[0])
        except InputError as error:
            raise self.error(key, str(error)) from error

    def position(self) -> tuple[float, float]:
        keys = next((pair for pair in _SKY_KEYS if pair[0] in self.entries), _SKY_KEYS[0])
        if keys in _SKY_KEYS[2:]:
            alpha, delta = angles.from_ecliptic(*np.radians([self.number(key) for key in keys]))
            return float(alpha), float(delta)
        return self._angle("Alpha", keys[0]), self._angle("Delta", keys[1])

    def _angle(self, name: str, key: str) -> float:
        text = self.text(key)
        try:
            return float(angles.sexagesimal(name, [text])[0])
        except InputError as error:
            raise self.error(key, str(error)) from error
