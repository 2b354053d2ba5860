"""The headings and cells of a pulsar catalogue's table, in each of psrcat's layouts."""

import itertools
import re
from collections.abc import Iterator

from ...errors import InputError
from ...parameters import ORBIT_WIDTHS, SPINS
from ...text import is_comment
from ..numbers import is_missing
from ..tables.columns import meaning, split_unit
from ..tables.header import Header, lines_of, split_line
from ..units import is_ours
from . import par_keys, pulsar_orbit, spin_terms
from .pulsar import NAME_KEYS

# The catalogue's EDOT is the spin-down luminosity, and not TEMPO's change of the eccentricity.
_KEYS = (par_keys.READ.pattern, par_keys.OF_TERMS, pulsar_orbit.KEYS, spin_terms.KEYS)
USED_KEY = re.compile(f"(?!EDOT$)(?:{'|'.join(_KEYS)})")
WIDTHS = frozenset({*(f"delta_{name.lower()}" for name in SPINS), "sky_radius", *ORBIT_WIDTHS})
_UNITS = {
    "F0": "hz|s-1|1/s",
    "F[1-3]": r"hz/?s-?\d?|s-\d|1/s\d",
    "P0": "s|sec",
    "RAJ?|DECJ?": r"hms|dms|[hd]+:m+:s+(\.s+)?",
    "RAJD|DECJD|ELONG|ELAT|LAMBDA|BETA|OM": "deg|degrees?|°",
    "PEPOCH|POSEPOCH|T0|TASC": "mjd|d|days?",
    "PB": "d|days?",
    "A1": "(lt-?|l)?s(ec)?",
}
_SCALED = re.compile(r"\b[pnuµμmk]Hz[^\s)\]]*|(1e|10\^)-\d+ *(Hz|s\^?-2)[^\s)\]]*")
_ROW_OF_UNITS = re.compile(r"\b(\w?hz|hms|dms|deg|mjd|m?s)\b", re.IGNORECASE)


def key_of(heading: str) -> str | None:
    """Return the TEMPO key that a heading stands for, or the name of its half-width."""
    word, unit = split_unit(heading)
    if unit and unit.lower().startswith("deg") and word in ("ra", "raj", "dec", "decj"):
        return f"{word.removesuffix('j')}jd".upper()
    if USED_KEY.fullmatch(word.upper()):
        return word.upper()
    return name if (name := meaning(heading)) in WIDTHS and not unit else None


def _fits(key: str, unit: str | None) -> bool:
    known = next((each for keys, each in _UNITS.items() if re.fullmatch(keys, key)), ".*")
    return not unit or bool(re.fullmatch(known, re.sub(r"[\s_^()\[\]]", "", unit.lower())))


def is_of_waves(heading: str) -> bool:
    """Return whether a heading, such as freq or Alpha, is ours and none of a catalogue's."""
    name = meaning(heading)
    key = key_of(heading)
    unit = split_unit(heading)[1]
    if name is None or name in ("name", "unsupported"):
        return False
    if key is None:
        return True
    # A catalogue in other units, such as F1 in 1e-15 Hz/s, still has the rotation's F0.
    # PB is the catalogue's own heading in any unit.
    return key != "PB" and not _fits(key, unit) and is_ours(name, unit or "")


class CatalogueTable:
    """The `keys` of a table's columns by their places, its `units` if a row has them, its cells."""

    def __init__(self, text: str, header: Header) -> None:
        self._text = text
        self._header = header
        self.keys = {k: key for k, cell in enumerate(header.cells) if (key := key_of(cell))}
        if set(self.keys.values()) & (set(NAME_KEYS) - {"PSR"}):  # then it is "PSR TYPE"
            self.keys = {k: key for k, key in self.keys.items() if key != "PSR"}
        lines = itertools.islice(lines_of(text), header.line - 1, None)
        self._line = next(lines)
        below = next(lines, "")
        has_units = _ROW_OF_UNITS.search(below) and not re.search(r"\d[.:]\d", below)
        self.units = split_line(below, header.separator) if has_units else []
        # psrcat numbers its rows under a "#". Before white space, that is not among the headings.
        self._is_numbered = header.separator.isspace() and self._line.lstrip().startswith("#")
        if self._is_numbered and self.units[:1] == [""]:
            del self.units[0]
        self._starts = [match.start() for match in re.finditer(r"[^\s#%]+", self._line)]

    def check_headings(self) -> None:
        """Refuse a key that is there twice, and a unit that is not the catalogue's."""
        # Between spaces, the empty cells of a row of units are lost, and with them its places.
        below = dict(enumerate(self.units)) if self._header.separator != " " else {}
        if scaled := _SCALED.search(" ".join(self.units)):
            raise InputError(f"a column is in {scaled[0]}; give it in the pulsar catalogue's unit.")
        for place, key in self.keys.items():
            heading = self._header.cells[place].strip()
            if list(self.keys.values()).count(key) > 1:
                raise InputError(f"two columns are {key}; remove one.")
            unit = split_unit(heading)[1] or below.get(place, "").strip()
            if not _fits(key, unit):
                raise InputError(f"{key} is in {unit}; give it in the pulsar catalogue's unit.")
        for heading in self._header.cells if "A1" not in self.keys.values() else ():
            if split_unit(heading)[0].replace("_", "") in ("a0", "ap"):
                raise InputError(f"{heading!r} looks like part of an orbit; call it A1.")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the number and text of each row, but no rules, units or tags of a web page."""
        first = self._header.line + bool(self.units)
        for number, line in itertools.islice(enumerate(lines_of(self._text), 1), first, None):
            is_row = re.search(r"\d", line) and not (is_comment(line) or line.startswith("<"))
            if is_row and line.strip() != self._line.strip():
                yield number, line

    def cells(self, line: str) -> dict[str, str] | None:
        """Return the filled cells of a row by their keys, or None if they cannot be told apart."""
        cells = split_line(line, self._header.separator)
        width = len(self._header.cells)
        has_number = self._is_numbered and "".join(cells[:1]).strip().isdigit()
        if has_number and (len(cells) == width + 1 or self._header.separator == "\t"):
            del cells[0]
        elif self._header.separator == " " and len(cells) != width:
            # The long formats have errors and references between the columns that have headings.
            words = {match.start(): match[0] for match in re.finditer(r"\S+", line)}
            starts = self._starts[: max(self.keys) + 1]
            if not words.keys() >= set(starts):
                return None
            cells = [words[start] for start in starts]
        if "".join(cells[width:]).strip():
            return None
        filled = {key: cells[k].strip() for k, key in self.keys.items() if k < len(cells)}
        # The format for publications has each error in brackets, as in 1.2345(6)E-15.
        return {k: re.sub(r"\(\d+\)", "", v) for k, v in filled.items() if not is_missing(v)}
