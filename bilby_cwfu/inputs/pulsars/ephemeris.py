"""A pulsar's timing solution, as TEMPO's keys and their values."""

import re
from collections.abc import Iterable
from decimal import Decimal

import numpy as np

from ...errors import InputError
from .. import angles
from ..numbers import NumberReader
from ..units import DAY, GPS_EPOCH_MJD, TT_MINUS_GPS
from . import par_keys

TCB_RATE, TCB_EPOCH_MJD = 1.550519768e-8, 43144.0003725  # IAU 2006 resolution B3
SKY_KEYS = (
    ("RAJ", "DECJ"),
    ("RA", "DEC"),
    ("RAJD", "DECJD"),
    ("ELONG", "ELAT"),
    ("LAMBDA", "BETA"),
)


def mjd_text(gps_time: float) -> str:
    """Return a barycentric GPS time as an MJD in TDB, to a microsecond."""
    days, seconds = divmod(gps_time + TT_MINUS_GPS, DAY)
    return f"{Decimal(GPS_EPOCH_MJD + days) + Decimal(seconds) / DAY:.12f}"


class Ephemeris:
    """The `entries` of a par file, or of a catalogue's row: each one's line, key and words.

    `source` names the file in messages, and `place` the pulsar as a whole.
    """

    def __init__(
        self, entries: Iterable[tuple[int, str, list[str]]], source: str, place: str
    ) -> None:
        self.source = source
        self.place = place
        self._entries: dict[str, list[tuple[int, list[str]]]] = {}
        for line, key, words in entries:
            self._entries.setdefault(key, []).append((line, words[: par_keys.value_count(key)]))

    def __contains__(self, key: str) -> bool:
        return key in self._entries

    def keys(self, pattern: str) -> list[str]:
        """Return the keys that match a regular expression."""
        return list(filter(re.compile(pattern).fullmatch, self._entries))

    def first_of(self, *keys: str) -> str | None:
        return next((key for key in keys if key in self), None)

    def further_terms(self) -> list[str]:
        """Return the keys that may change the phase, other than those of a template."""
        return [
            key
            for key, entries in self._entries.items()
            if any(par_keys.changes_phase(key, words) for _, words in entries)
        ]

    def line(self, key: str) -> int:
        return self._entries[key][0][0]

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.line(key)}: {message}")

    def text(self, key: str, index: int = 0) -> str:
        if key not in self:
            raise InputError(f"{self.place} has no {key}; add it.")
        (_, words), *repeats = self._entries[key]
        for line, other in repeats:
            if other != words:
                raise self.error(key, f"{key} has another value at line {line}; keep one.")
        return words[index] if index < len(words) else ""

    def number(self, key: str, default: float | None = None, index: int = 0) -> float:
        if key not in self and default is not None:
            return default
        text = self.text(key, index)
        try:
            return float(NumberReader().column(key, [text], optional=False)[0])
        except InputError as error:
            raise self.error(key, str(error)) from error

    @property
    def clock_rate(self) -> float:
        """By how much the ephemeris's clock runs faster than TDB."""
        if "UNITS" not in self:  # TEMPO2 (EPHVER 5) then means TCB; TEMPO knows only TDB
            return TCB_RATE if self.number("EPHVER", 0) >= 5 else 0.0
        units = self.text("UNITS").upper()
        if units not in ("TDB", "TCB", "SI"):
            raise self.error("UNITS", f"UNITS is {units}; give TDB or TCB.")
        return 0.0 if units == "TDB" else TCB_RATE

    def gps_time(self, key: str) -> float:
        """LALSuite's barycentric time is TDB, less the offset between TT and GPS."""
        mjd = self.number(key)
        if not 0 <= mjd < par_keys.MAX_MJD:
            raise self.error(key, f"{key} is {self.text(key)}; give a modified Julian date.")
        mjd -= self.clock_rate * (mjd - TCB_EPOCH_MJD)
        return (mjd - GPS_EPOCH_MJD) * DAY - TT_MINUS_GPS

    def position(self) -> tuple[float, float]:
        """Return Alpha and Delta."""
        # A pair that is whole comes first, and then one whose message can name the missing half.
        keys = max(SKY_KEYS, key=lambda pair: sum(key in self for key in pair))
        if keys in SKY_KEYS[:2]:
            return self._sexagesimal("Alpha", keys[0]), self._sexagesimal("Delta", keys[1])
        along, across = np.radians([self.number(key) for key in keys])
        if abs(across) > np.pi / 2:
            raise self.error(keys[1], f"{keys[1]} is beyond 90 degrees; correct it.")
        alpha, delta = (along, across) if keys[0] == "RAJD" else angles.from_ecliptic(along, across)
        return float(alpha), float(delta)

    def _sexagesimal(self, name: str, key: str) -> float:
        text = self.text(key)
        if name == "Delta" and re.fullmatch(r"[+-]\d\d", text):  # of a poorly known pulsar
            text += ":00"
        try:
            return float(angles.in_radians(name, angles.sexagesimal(name, [text]), "rad")[0])
        except InputError as error:
            raise self.error(key, str(error)) from error
