"""TEMPO parameter files, which describe a pulsar's rotation."""

import math
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError
from ...orbit import periapsis_lag
from . import angles
from .numbers import NumberReader

_GPS_EPOCH_MJD = 44244
_TT_MINUS_GPS = 51.184
_TCB_RATE, _TCB_EPOCH_MJD = 1.550519768e-8, 43144.0003725  # IAU 2006 resolution B3
_SKY_KEYS = (("RAJ", "DECJ"), ("RA", "DEC"), ("ELONG", "ELAT"), ("LAMBDA", "BETA"))
_UNSUPPORTED = re.compile(
    r"F([3-9]|\d\d)|GLF[012]_\d+|A1_\d|FB[1-9]\d*|GAMMA|MTOT|(PB|X|A1|OM|E|ECC|EPS[12])DOT"
)


def is_par(text: str) -> bool:
    return bool(re.search(r"^\s*(PEPOCH\s+\d|F0\s+[\d.]+\s*$)", text[:100_000], re.MULTILINE))


def read_par(text: str, path: Path) -> pd.DataFrame:
    """Return one candidate, with twice the rotation's frequency and its derivatives."""
    file = _Entries(text, path)
    for key in filter(_UNSUPPORTED.fullmatch, file.entries):
        if file.number(key):
            raise file.error(
                key,
                f"{key} cannot be followed up; give spins up to F2, and at most one steady orbit.",
            )
    spins = 2 * np.array([file.number("F0"), file.number("F1", 0.0), file.number("F2", 0.0)])
    spins /= (1 - file.clock_rate) ** np.arange(1, 4)
    alpha, delta = file.position()
    row = dict(zip(("F0", "F1", "F2"), spins, strict=True)) | {"Alpha": alpha, "Delta": delta}
    row |= {"epoch": file.gps_time("PEPOCH"), **_orbit(file)}
    name = next(
        (file.text(key) for key in ("PSRJ", "PSR", "PSRB", "NAME") if key in file.entries),
        path.stem,
    )
    return pd.DataFrame([{"line": file.entries["F0"][0], "name": name, **row}])


def _orbit(file: "_Entries") -> dict[str, float]:
    """Return the Keplerian orbit, from the BT and DD models' parameters or from ELL1's."""
    if not file.number("A1", 0.0):
        return {}
    by_frequency = "PB" not in file.entries and file.number("FB0", 0.0)
    period = (1 / by_frequency if by_frequency else file.number("PB") * 86400) * (
        1 - file.clock_rate
    )
    if "TASC" in file.entries:
        sine, cosine = file.number("EPS1", 0.0), file.number("EPS2", 0.0)
        ecc, argp = math.hypot(sine, cosine), math.atan2(sine, cosine)
        tp = file.gps_time("TASC") + float(periapsis_lag(period, argp))
    else:
        ecc, argp = file.number("ECC", file.number("E", 0.0)), math.radians(file.number("OM", 0.0))
        tp = file.gps_time("T0")
    asini = file.number("A1") * (1 - file.clock_rate)
    return {"asini": asini, "period": period, "ecc": ecc, "tp": tp, "argp": argp}


class _Entries:
    def __init__(self, text: str, path: Path) -> None:
        self.path, self.entries = path, dict[str, tuple[int, str]]()
        for number, line in enumerate(text.split("\n"), 1):
            words = line.split()
            if len(words) > 1 and not words[0].startswith(("#", "%")):
                self.entries[words[0].upper()] = number, words[1]

    @property
    def clock_rate(self) -> float:
        """By how much the file's clock runs faster than TDB."""
        # TEMPO2 (EPHVER 5) means TCB unless it says otherwise; TEMPO knows only TDB.
        units = self.text("UNITS", "TCB" if self.text("EPHVER", "") == "5" else "TDB")
        return _TCB_RATE if units in ("TCB", "SI") else 0.0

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
