"""Text tables: CSV, TSV, whitespace, and the toplists of LALSuite's and PyFstat's searches."""

import csv
import itertools
import math
import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import GPS_RANGE, InputError
from ..orbit import periapsis_lag
from ..parameters import SKY
from ..tables import Names, compact, joined, with_columns
from ..text import is_comment
from . import angles, crosscorr, run_tables
from .columns import ANGLES, Column, count_known, read_headings, statistic_columns
from .comments import GLITCH_NOTE, TRANSIENT_NOTE, Statement, comment_runs, read_statement
from .header import Header, Row, cell_reader, find_header, lines_of
from .notes import Note, logger
from .numbers import CellError, NumberReader, number_in
from .purpose import LeaveOut, refuse
from .search_statistic import STATISTIC
from .searches import Toplist, read_header
from .table_notes import note_changes, note_columns

_CHUNK_ROWS = 50_000
_REQUIRED = ("F0", "F1", "Alpha", "Delta", "longitude", "latitude")
# The headings that mark LALSuite's --outputTransientStats, and its --outputTransientStatsAll
_OF_TRANSIENTS, _OF_WINDOWS = "fkdot[1]", "tau[s]"


def read_table(
    blocks: Iterable[str],
    path: Path,
    angle_unit: str | None,
    epoch: float | None,
    note: Note = logger.warning,
    has_sky: bool = False,
    leave_out: LeaveOut = refuse,
) -> tuple[pd.DataFrame, list[Toplist]]:
    """Return the columns that the file has or states with each row's `line`, and its toplists.

    The text comes in `blocks` of whole lines. `epoch` is the user's for files that state none, and
    `has_sky` says that priors give the sky.
    """
    blocks = iter(blocks)
    header = _header(text := next(blocks), path)
    preamble = "".join(itertools.islice(lines_of(text), header.line))
    first = _statement(preamble, f"{path}, above line {header.line + 1}", epoch, angle_unit, note)
    implied, is_search = dict[str, float](), first.is_search
    if header.cells is crosscorr.HEADINGS:
        has_sky = has_sky or set(SKY) <= set(first.values)
        implied, is_search = crosscorr.missing_values(path, has_sky, note), True
    try:
        columns = read_headings(header.cells, implied | first.values, first.has_glitch)
    except InputError as error:
        raise InputError(f"{path}, line {header.line}: {error}") from error
    if _OF_TRANSIENTS in header.cells and first.varied:
        raise InputError(
            f"{path}: the search varied {min(first.varied)}, but this table has no column for it; "
            "give the search's --outputFstat table."
        )
    statistics = [] if run_tables.is_run_table(header) else statistic_columns(header.cells)
    columns += statistics
    later: list[tuple[int, str]] = []
    lines = _lines(itertools.chain([text[len(preamble) :]], blocks), header.line, later)
    rows = _rows(lines, header, path, leave_out)
    if run_tables.is_run_table(header):
        rows, is_search = run_tables.last_points(rows, header, note), True
        implied = {} if "epoch" in first.values else run_tables.stated_time(path, note)
    unit, numbers, frames = "rad" if is_search else angle_unit, NumberReader(), list[pd.DataFrame]()
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        if not (frames or is_search):
            note_columns(header, columns, chunk[0][1], angle_unit, note)
        note_changes(header, chunk, note)
        frames += _frames(chunk, lambda part: _frame(part, columns, numbers, unit), path, leave_out)
    if not frames:
        raise InputError(f"{path} has no candidates; add a row for each.")
    stated, toplists = {0: implied | first.values}, [read_header(preamble, path, 0)]
    for line, comments in later:  # as where files were joined
        _check_same_columns(comments, header, f"{path}, line {line}")
        more = _statement(comments, f"{path}, line {line}", epoch, angle_unit, note)
        if more.is_search or more.values:
            stated[line] = ({} if more.is_search else stated[max(stated)]) | more.values
        toplists += [read_header(comments, path, line)] if more.is_search else []
    frame = _with_stated(joined(frames), stated)
    if _OF_WINDOWS in header.cells:
        note("it has a row for each window of a template; each template is followed up once.")
        frame = frame.drop_duplicates(
            frame.columns.difference(["line", STATISTIC]), ignore_index=True
        )
    heading = statistics[0].heading if statistics else ""
    return frame, [replace(toplist, statistic=heading) for toplist in toplists]


def _lines(blocks: Iterable[str], before: int, comments: list[tuple[int, str]]) -> Iterator[str]:
    """Yield the lines that follow so many others, and collect each run of `comments` among them."""
    for block in blocks:
        comments += [(before + line, text) for line, text in comment_runs(block)]
        before += block.count("\n")
        yield from lines_of(block)


def _header(text: str, path: Path) -> Header:
    header, row = find_header(text)
    if header is not None:
        return header
    if row and crosscorr.is_crosscorr_row(next(itertools.islice(lines_of(text), row - 1, None))):
        return Header(row - 1, " ", crosscorr.HEADINGS)
    raise InputError(
        f"{path}, line {row or 1}: there is no header to say which column is which; "
        "start the file with one, such as name,F0,F1,Alpha,Delta."
    )


def _statement(
    comments: str, place: str, epoch: float | None, angle_unit: str | None, note: Note
) -> Statement:
    try:
        statement = read_statement(comments)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    if statement.is_toplist and "epoch" not in statement.values and epoch is None:
        raise InputError(
            f"{place}: this toplist does not state its reference time; "
            "set candidate-reference-time to the one that the search used."
        )
    if statement.is_transient:
        note(TRANSIENT_NOTE)
    if statement.has_glitch:
        note(GLITCH_NOTE)
    if not statement.is_search and (names := [key for key in statement.values if key != "epoch"]):
        unit = angle_unit or "rad"
        note(
            f"its comments give {', '.join(names)}, taken in Hz, s and {unit} where rows lack them."
        )
        for name in set(names) & set(ANGLES) if unit == "deg" else ():
            statement.values[name] = math.radians(statement.values[name])
    return statement


def _check_same_columns(comments: str, header: Header, place: str) -> None:
    other = find_header(comments)[0]
    if other and count_known(other.cells) >= 4 and other.cells != header.cells:
        raise InputError(f"{place}: a table with other columns begins; give it a file of its own.")


def _with_stated(frame: pd.DataFrame, stated: dict[int, dict[str, float]]) -> pd.DataFrame:
    """Fill what rows lack from the values that were stated last before them."""
    if max(stated) > frame["line"].iat[-1] and not stated[0]:  # in a footer
        stated[0] = stated[max(stated)] if len(stated) == 2 else {}
    places = np.searchsorted(list(stated), frame["line"]) - 1
    for name, column in pd.DataFrame(list(stated.values())).items():
        values = column.to_numpy()[places]
        values = np.where(frame[name].isna(), values, frame[name]) if name in frame else values
        frame = with_columns(frame, {str(name): compact(values)})
    return frame


def _rows(lines: Iterator[str], header: Header, path: Path, leave_out: LeaveOut) -> Iterator[Row]:
    width = len(header.cells)
    while not header.cells[width - 1].strip():
        width -= 1
    reader = cell_reader(lines, header.separator)
    try:
        for cells in reader:
            if not cells or _is_filler(cells, header, width):
                continue
            line = header.line + reader.line_num
            if len(cells) != width:
                if any(cell.strip() for cell in cells[width:]) or (
                    len(cells) < width and header.separator == " "
                ):
                    cause = (
                        f"{path}, line {line}: there are {len(cells)} cells under {width} "
                        "headings; complete the row, and quote any cell that holds the separator."
                    )
                    leave_out(InputError(cause))
                    continue
                cells = (cells + [""] * width)[:width]
            yield line, cells
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(f"{path}, line {line}: {error}; close the open quote.") from error


def _is_filler(cells: list[str], header: Header, width: int) -> bool:
    first = cells[0].lstrip()
    if is_comment(first) or first.startswith("```"):
        # "#12" may be a candidate's name, but "# 12" and "#100.5" are comments.
        return not (len(cells) >= width and re.fullmatch(r"#\d+", first))
    return (not first.strip("-=") and not "".join(cells).strip("-= \t")) or cells == header.cells


def _frames(
    rows: list[Row], read: Callable[[list[Row]], pd.DataFrame], path: Path, leave_out: LeaveOut
) -> list[pd.DataFrame]:
    """Read rows together, which is fast, or after a fault one by one."""
    try:
        return [read(rows)]
    except CellError as error:
        leave_out(InputError(f"{path}, line {rows[error.row][0]}: {error}"))
        others = rows[: error.row] + rows[error.row + 1 :]
    return [frame for row in others for frame in _frames([row], read, path, leave_out)]


def _frame(
    rows: list[Row],
    columns: list[Column],
    numbers: NumberReader,
    unit: str | None,
) -> pd.DataFrame:
    table: dict[str, object] = {"line": [line for line, _ in rows]}
    values = {}
    for column in columns:
        cells, name = [row[column.index] for _, row in rows], column.name
        if name == "name":
            table[name] = Names.of(map(str.strip, cells))
        elif name == STATISTIC:  # a search's nan must stop nothing
            values[name] = np.array([number_in(cell) for cell in cells], float)
        elif name in ANGLES and angles.is_sexagesimal(cells[0]):
            values[name] = angles.in_radians(name, angles.sexagesimal(name, cells), "rad")
        else:
            values[name] = numbers.column(column.heading, cells, name not in _REQUIRED)
            if name in ANGLES:
                values[name] = angles.in_radians(name, values[name], column.unit or unit)
        if name == "epoch":
            for row in np.flatnonzero(
                (values[name] <= GPS_RANGE[0]) | (values[name] >= GPS_RANGE[1])
            ).tolist():
                raise CellError(
                    row, f"{column.heading} is {cells[row]}; give a GPS time in seconds."
                )
        if name == "unsupported":
            for row, value in enumerate(values.pop(name).tolist()):
                if value and not math.isnan(value):
                    raise CellError(row, f"{column.heading} cannot be followed up; it must be 0.")
    if "latitude" in values:
        position = angles.from_ecliptic(values.pop("longitude"), values.pop("latitude"))
        values["Alpha"], values["Delta"] = position
    if "tasc" in values:
        lag = periapsis_lag(values.get("period", np.nan), np.nan_to_num(values.get("argp", 0.0)))
        values["tp"] = values.pop("tasc") + lag
    return pd.DataFrame(table | values, copy=False)
