"""From a table's cells to numbers in our units, with the same checks for every format."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, Self

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import GPS_RANGE, InputError
from ...tables import Names
from .. import angles, units
from ..numbers import CellError, NumberReader, is_missing, number_in
from ..toplists.search_statistic import STATISTIC
from . import orbit_names
from .columns import ANGLES, Column, is_orbital
from .header import Row
from .stated import Reading

_REQUIRED = ("F0", "F1", "Alpha", "Delta", "longitude", "latitude")
_DENIALS = frozenset({"false", "f", "no", "n", "isolated"})


class Cells(Protocol):
    """Some rows of a table."""

    @property
    def lines(self) -> Sequence[int] | Array:
        """The place of each row in its file."""

    def texts(self, place: int) -> list[str]:
        """Return a column as text."""

    def numbers(self, place: int) -> Array | None:
        """Return a column that is stored as numbers, with NaN for an empty cell."""

    def only(self, rows: Iterable[int]) -> Self:
        """Return some of the rows."""


@dataclass(frozen=True)
class TextCells:
    """The `Cells` of a text file."""

    rows: list[Row]

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def texts(self, place: int) -> list[str]:
        return [cells[place] for _, cells in self.rows]

    def numbers(self, place: int) -> None:
        return None

    def only(self, rows: Iterable[int]) -> "TextCells":
        return TextCells([self.rows[row] for row in rows])


@dataclass(frozen=True)
class Layout:
    """The `columns` to read, the `strays` that only a binary may fill, and the unit of angles."""

    columns: list[Column]
    strays: list[Column]
    angle_unit: str | None
    reader: NumberReader = field(default_factory=NumberReader)


def frames_of(cells: Cells, layout: Layout, reading: Reading) -> list[pd.DataFrame]:
    """Read rows together, which is fast, or after a fault one by one."""
    try:
        return [_frame(cells, layout)]
    except CellError as error:
        reading.leave_out(InputError(f"{reading.path}, line {cells.lines[error.row]}: {error}"))
        others = [row for row in range(len(cells.lines)) if row != error.row]
    return [frame for row in others for frame in frames_of(cells.only([row]), layout, reading)]


def _frame(cells: Cells, layout: Layout) -> pd.DataFrame:
    table: dict[str, object] = {"line": cells.lines}
    values: dict[str, Array] = {}
    for column in layout.columns:
        if column.name == "name":
            table["name"] = Names.of(map(str.strip, cells.texts(column.index)))
        elif column.name == STATISTIC:
            values[STATISTIC] = _statistic(cells, column)
        elif column.name == "unsupported":
            for row in np.flatnonzero(np.nan_to_num(_numbers(cells, column, layout))).tolist():
                raise CellError(row, f"{column.heading} cannot be followed up; it must be 0.")
        elif column.name in ANGLES:
            values[column.name] = _angles(cells, column, layout)
        else:
            values[column.name] = _quantities(cells, column, layout)
    for column in layout.strays:
        _check_stray(cells, column, values.get("asini"))
    if "latitude" in values:
        position = angles.from_ecliptic(values.pop("longitude"), values.pop("latitude"))
        values["Alpha"], values["Delta"] = position
    return pd.DataFrame(table | values, copy=False)


def _statistic(cells: Cells, column: Column) -> Array:
    """A search's nan must stop nothing."""
    if (stored := cells.numbers(column.index)) is not None:
        return np.where(np.isfinite(stored), stored, math.nan)
    return np.array([number_in(cell) for cell in cells.texts(column.index)], float)


def _numbers(cells: Cells, column: Column, layout: Layout) -> Array:
    is_optional = column.name not in _REQUIRED
    values = cells.numbers(column.index)
    if values is None or (np.isinf(values) if is_optional else ~np.isfinite(values)).any():
        values = layout.reader.column(column.heading, cells.texts(column.index), is_optional)
    if not column.unit and (choice := orbit_names.doubted_unit(column.word, column.name, values)):
        row = int(np.flatnonzero(np.nan_to_num(values))[0])
        raise CellError(
            row, f"{column.heading} is {values[row]:g}, in a doubtful unit; add {choice} to it."
        )
    return values


def _angles(cells: Cells, column: Column, layout: Layout) -> Array:
    name = column.name
    if angles.is_sexagesimal(cells.only([0]).texts(column.index)[0]):
        return angles.in_radians(name, angles.sexagesimal(name, cells.texts(column.index)), "rad")
    if column.unit and units.is_for_sexagesimal(column.unit):
        raise CellError(0, f"{column.heading} is in {column.unit}; write it like 12:34:56.7.")
    return angles.in_radians(
        name, _numbers(cells, column, layout), column.unit or layout.angle_unit
    )


def _quantities(cells: Cells, column: Column, layout: Layout) -> Array:
    values = units.conversion(column.name, column.unit)(_numbers(cells, column, layout))
    if column.name == "epoch":
        for row in np.flatnonzero((values <= GPS_RANGE[0]) | (values >= GPS_RANGE[1])).tolist():
            cell = cells.texts(column.index)[row]
            raise CellError(row, f"{column.heading} is {cell}; give a GPS time in seconds.")
    return values


def _check_stray(cells: Cells, column: Column, asini: Array | None) -> None:
    """Refuse a row that has part of an orbit, and would be followed up as an isolated star."""
    rows = range(len(cells.lines)) if asini is None else np.flatnonzero(np.isnan(asini)).tolist()
    texts = (cells if asini is None else cells.only(rows)).texts(column.index)
    for text in dict.fromkeys(texts):
        if _shows_orbit(text, column):
            remedy = orbit_names.REMEDY if asini is None else "add it, or 0 for an isolated star."
            raise CellError(
                rows[texts.index(text)],
                f"{column.heading!r} is {text[:40].strip()}, which looks like part of an orbit, "
                f"but there is no {'whole orbit' if asini is None else 'asini'}; {remedy}",
            )


def _shows_orbit(text: str, column: Column) -> bool:
    if (value := number_in(text.replace(",", "."))) is not None:
        return orbit_names.shows_orbit(column.word, column.unit, value)
    is_denied = is_missing(text) or text.strip().lower() in _DENIALS
    return not is_denied and is_orbital(column.heading)
