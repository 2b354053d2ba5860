"""Tables of pulsars, as the ATNF catalogue's psrcat and psrqpy write them, and psrcat's database.

Their headings are TEMPO's keys, and mean what those do: F0 is the rotation's, and PEPOCH an MJD.
"""

import bisect
import itertools
import re
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError, finite_number
from .. import angles
from ..numbers import number_in
from ..purpose import Purpose
from ..tables.columns import split_unit
from ..tables.comments import read_statement
from ..tables.header import Header, find_header, lines_of
from ..tables.table_notes import note_unused
from . import par_keys
from .catalogue_table import USED_KEY, WIDTHS, CatalogueTable, is_of_waves, key_of
from .ephemeris import SKY_KEYS, Ephemeris
from .par import entries_of
from .pulsar import wave_of

ROWS_SAMPLED = 100  # to tell a catalogue; its first pulsars may all lack a value
_RULE = re.compile(r"^@-", re.MULTILINE)
_ROTATION_NOTE = (
    "it is read as a pulsar catalogue, whose F0 or P0 is the rotation's; the wave is taken at "
    "twice that frequency."
)


def is_database(text: str) -> bool:
    """Return whether a text has par files between rules, as psrcat.db has."""
    return bool(_RULE.search(text[:100_000])) and bool(re.search(r"(?m)^PSR[JB] ", text[:100_000]))


def read_database(text: str, path: Path, purpose: Purpose) -> pd.DataFrame:
    """Return a candidate for each pulsar of psrcat's database."""

    def row(entries: list[tuple[int, str, list[str]]]) -> dict[str, Any]:
        return _wave(Ephemeris(entries, str(path), _place(path, entries[0][0])), purpose)

    rules = [number for number, line in enumerate(text.split("\n"), 1) if _RULE.match(line)]
    used = (entry for entry in entries_of(text) if USED_KEY.fullmatch(entry[1]))
    records = itertools.groupby(used, lambda entry: bisect.bisect(rules, entry[0]))
    purpose.note(_ROTATION_NOTE)
    return _frame((partial(row, list(entries)) for _, entries in records), path, purpose)


def find_catalogue(text: str) -> Header | None:
    """Return the header of a table if it is a pulsar catalogue's.

    A table of waves may borrow headings such as RAJ. So it takes a sign that only a catalogue
    has, and no column that only a table of waves has.
    """
    header = find_header(text, lambda cells: sum(bool(key_of(cell)) for cell in cells))[0]
    if header is None or any(map(is_of_waves, header.cells)):
        return None
    table = CatalogueTable(text, header)
    rows = [table.cells(line) or {} for _, line in itertools.islice(table.lines(), ROWS_SAMPLED)]
    keys = set(table.keys.values())
    has_sky = any(keys >= set(pair) for pair in SKY_KEYS[2:4]) or any(
        angles.is_sexagesimal(row.get("RAJ") or row.get("RA", "")) for row in rows
    )
    epochs = [epoch for row in rows if (epoch := number_in(row.get("PEPOCH", "")))]
    products = [(number_in(r.get("F0", "")) or 0) * (number_in(r.get("P0", "")) or 0) for r in rows]
    product = next(filter(None, products), 0)  # 1 for a rotation's F0, and 2 for a wave's
    if not (has_sky and keys & {"F0", "P0"}) or product > 1.5:
        return None
    if epochs:
        return header if min(epochs) < par_keys.MAX_MJD else None
    # Anyone may write ra_deg, which is read as RAJD, or a row of units without psrcat's brackets.
    words = {split_unit(cell)[0].upper() for cell in header.cells}
    is_named = words & {"PSRJ", "JNAME", "PSRB", "BNAME", "RAJD", "RAJ_ERR"}
    has_units = "RA" not in keys and "(Hz)" in map(str.strip, table.units)
    return header if is_named or product or "F0" not in keys or has_units else None


def read_catalogue(text: str, header: Header, path: Path, purpose: Purpose) -> pd.DataFrame:
    """Return a candidate for each row. Columns of half-widths are the wave's, as in any table."""

    def row(number: int, line: str) -> dict[str, Any]:
        if (cells := table.cells(line)) is None:
            raise InputError(
                f"{path}, line {number}: the cells do not line up with the headings; complete "
                "the row, or ask the catalogue for its csv format."
            )
        own = [(number, key, [cell]) for key, cell in cells.items() if key not in WIDTHS]
        wave = _wave(Ephemeris(own, str(path), _place(path, number)), purpose)
        for key in cells.keys() & WIDTHS:
            wave[key] = finite_number(f"{path}, line {number}: {key}", cells[key])
        return stated | wave

    table = CatalogueTable(text, header)
    try:
        table.check_headings()
        statement = read_statement("".join(itertools.islice(lines_of(text), header.line)))
    except InputError as error:
        raise InputError(f"{path}, line {header.line}: {error}") from error
    stated = {key: value for key, value in statement.values.given.items() if key == "epoch"}
    purpose.note(f"{_ROTATION_NOTE} If F0 is the wave's already, call that column freq.")
    if "A1" not in table.keys.values():
        purpose.note("it has no column A1, so its pulsars are taken to have no orbits.")
    note_unused(header.cells, table.keys, purpose.note)
    return _frame((partial(row, *line) for line in table.lines()), path, purpose)


def _place(path: Path, line: int) -> str:
    return f"{path}, line {line}: this pulsar"


def _wave(pulsar: Ephemeris, purpose: Purpose) -> dict[str, Any]:
    if "BINARY" in pulsar and "A1" not in pulsar:
        raise InputError(f"{pulsar.place} is a binary without A1; add its orbit.")
    if not pulsar.first_of("F1", "P1"):
        purpose.note("a pulsar without F1 or P1 is taken not to spin down.")
    return wave_of(pulsar, purpose)


def _frame(
    readers: Iterable[Callable[[], dict[str, Any]]], path: Path, purpose: Purpose
) -> pd.DataFrame:
    rows = []
    for read in readers:
        try:
            rows.append(read())
        except InputError as error:
            purpose.leave_out(error)
    if not rows:
        raise InputError(f"{path} has no pulsar that can be used; add a row for each.")
    return pd.DataFrame(rows)
