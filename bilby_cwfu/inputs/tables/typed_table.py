"""Tables whose columns have types and units: FITS, ECSV, VOTable and the journals' MRT.

astropy reads them, and their cells then pass the checks that those of a text table pass.
"""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...tables import joined
from ..toplists.search_statistic import STATISTIC
from .cells import Layout, frames_of
from .columns import Column, read_headings, stray_columns
from .stated import Reading, checked_statement, with_stated
from .table_notes import note_changes, note_columns

_MARKS = {
    "ascii.ecsv": re.compile(r"\A\s*# %ECSV"),
    "votable": re.compile(r"\A\s*<(?s:.{0,2000}?)VOTABLE\b"),
    "ascii.cds": re.compile(r"^Byte-by-byte Description of file", re.MULTILINE),
}
_ELSEWHERE = re.compile(r"<(?:\w+:)?STREAM\b[^>]*\bhref")
_NEED_DOUBLES = ("F0", "period", "tp", "tasc")


@dataclass(frozen=True, eq=False)
class TypedTable:
    """The `Cells` of a table, with their `headings` and `units`, and its keywords as `comments`.

    A row's line is its number in the table.
    """

    headings: list[str]
    units: list[str]
    arrays: list[np.ma.MaskedArray]
    lines: Array
    comments: str = ""

    def texts(self, place: int) -> list[str]:
        cells = self.arrays[place].tolist()
        return [
            cell.decode(errors="replace") if isinstance(cell, bytes) else _text(cell)
            for cell in cells
        ]

    def numbers(self, place: int) -> Array | None:
        array = self.arrays[place]
        if array.ndim > 1 or array.dtype.kind not in "iuf":
            return None
        return np.ma.filled(array.astype(float), np.nan)

    def only(self, rows: Iterable[int]) -> "TypedTable":
        places = np.fromiter(rows, int)
        arrays = [array[places] for array in self.arrays]
        return replace(self, arrays=arrays, lines=self.lines[places])

    def as_csv(self) -> str:
        """Return the table as text, with the units in its headings."""
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        pairs = zip(self.headings, self.units, strict=True)
        writer.writerow(f"{heading} ({unit})" if unit else heading for heading, unit in pairs)
        writer.writerows(zip(*map(self.texts, range(len(self.headings))), strict=True))
        return text.getvalue()


def _text(cell: object) -> str:
    return "" if cell is None else str(cell)


def typed_format(text: str) -> str | None:
    """Return astropy's name for the format of a text, if it is one with types and units."""
    return next((name for name, mark in _MARKS.items() if mark.search(text[:100_000])), None)


def parse_typed(text: str, kind: str, path: Path) -> TypedTable:
    """Return the table in a text of one of the formats that `typed_format` names."""
    from astropy.table import Table

    if kind == "votable" and _ELSEWHERE.search(text):  # astropy would fetch it
        raise InputError(f"{path} keeps its rows elsewhere; save it with its rows inside.")
    lines = [line for line in text.split("\n") if line.strip()]
    source = io.BytesIO(text.strip().encode()) if kind == "votable" else lines
    try:
        with warnings.catch_warnings(action="ignore"):  # of units, which are judged later
            return from_astropy(Table.read(source, format=kind))
    except Exception as error:  # astropy's parsers, and YAML's, raise errors of every kind
        cause = str(error).strip().split("\n")[0][:200]
        raise InputError(
            f"{path} cannot be read as {kind} ({cause}); write it again, or save it as CSV."
        ) from error


def from_astropy(table: Any, keywords: Mapping[str, object] | None = None) -> TypedTable:
    """Return an astropy Table. A FITS file's `keywords` stand in for the table's meta."""
    from astropy.coordinates import SkyCoord
    from astropy.time import Time

    columns: list[tuple[str, str, Any]] = []
    for heading, column in table.columns.items():
        if isinstance(column, SkyCoord):
            columns.append(("Alpha", "rad", column.icrs.ra.rad))
            columns.append(("Delta", "rad", column.icrs.dec.rad))
        elif isinstance(column, Time):
            columns.append((heading, "GPS", column.gps))
        else:
            unit = getattr(column, "unit", None)
            columns.append((heading, _text(unit), getattr(column, "value", column)))
    return TypedTable(
        headings=[heading for heading, _, _ in columns],
        units=[unit for _, unit, _ in columns],
        arrays=[_masked(values) for _, _, values in columns],
        lines=np.arange(len(table)) + 1,
        comments=_as_comments(table.meta if keywords is None else keywords),
    )


def _masked(values: Any) -> np.ma.MaskedArray:
    """astropy has masked arrays of its own. A cell may be an array of one value."""
    data = np.asarray(getattr(values, "unmasked", values))
    array = np.ma.masked_array(data, getattr(values, "mask", False))
    return array[:, 0] if array.shape[1:] == (1,) else array


def _as_comments(keywords: Mapping[str, Any]) -> str:
    lines = []
    for key, value in keywords.items():
        if str(key).lower() in ("comment", "comments"):
            lines += [value] if isinstance(value, str) else list(value)
        elif isinstance(value, Mapping):
            lines.append(_as_comments(value))
        else:
            lines.append(f"{key} = {getattr(value, 'gps', value)}")
    return "\n".join(f"# {line}" for line in lines)


def read_typed(
    table: TypedTable,
    reading: Reading,
    statistic: str,
    of_search: Mapping[str, float] | None = None,
) -> pd.DataFrame:
    """Return the columns that the table has or states, and the `statistic` if it has that heading.

    A search's own table needs no notes, and gives `of_search` values for what it has no column.
    """
    path = reading.path
    headings = table.headings
    if not len(table.lines):
        raise InputError(f"{path} has no candidates; add a row for each.")
    statement = checked_statement(table.comments, headings, str(path), reading)
    stated = {**(of_search or {}), **statement.values.given}
    try:
        columns = read_headings(headings, stated, statement.has_glitch, table.units)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if statistic in headings:
        columns.append(Column(headings.index(statistic), statistic, STATISTIC, None))
    if of_search is None:
        note_columns(headings, columns, table, reading)
    for column in columns:
        if column.name in _NEED_DOUBLES and table.arrays[column.index].dtype.str[1:] == "f4":
            reading.note(f"{column.heading} has only 7 digits; its region must cover the rounding.")
    note_changes(headings, table, reading.note)
    layout = Layout(
        columns,
        strays=[] if "asini" in stated else stray_columns(headings, table.units),
        angle_unit=reading.angle_unit if of_search is None else "rad",
    )
    if not (frames := frames_of(table, layout, reading)):
        raise InputError(f"{path} has no row that can be used; correct them.")
    return with_stated(joined(frames), {0: stated}, statement.values.orbital, path)
