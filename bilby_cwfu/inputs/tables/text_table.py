"""Text tables: CSV, TSV, whitespace, and the toplists of LALSuite's and PyFstat's searches."""

import csv
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...parameters import SKY
from ...tables import joined
from ...text import is_comment
from ..toplists import crosscorr
from ..toplists.search_headers import read_header
from ..toplists.search_statistic import STATISTIC
from ..toplists.searches import Toplist
from . import run_tables
from .cells import Layout, TextCells, frames_of
from .columns import count_known, read_headings, statistic_columns, stray_columns
from .comments import Statement, comment_runs, trimmed
from .header import Header, Row, cell_reader, find_header, lines_of, split_line
from .stated import Reading, checked_statement, with_stated
from .table_notes import note_changes, note_columns, note_units_in_prose
from .unit_row import find_units, has_other_units

_CHUNK_ROWS = 50_000
# The headings that mark LALSuite's --outputTransientStats, and its --outputTransientStatsAll
_OF_TRANSIENTS, _OF_WINDOWS = "fkdot[1]", "tau[s]"


@dataclass(frozen=True)
class _Top:
    """A table's `preamble`, which ends with its `heading_line`, and any row of `units`."""

    header: Header
    preamble: str
    heading_line: str
    unit_line: str
    units: list[str]


def read_table(blocks: Iterable[str], reading: Reading) -> tuple[pd.DataFrame, list[Toplist]]:
    """Return the columns that the file has or states with each row's `line`, and its toplists.

    The text comes in `blocks` of whole lines.
    """
    blocks = iter(blocks)
    path = reading.path
    note = reading.note
    text = next(blocks)
    top = _top(text, path)
    header = top.header
    above = f"{path}, above line {header.line + 1}"
    first = checked_statement(top.preamble, header.cells, above, reading)
    given = first.values.given
    is_run_table = run_tables.is_run_table(header)
    implied: dict[str, float] = {}
    if header.cells is crosscorr.HEADINGS:
        implied = crosscorr.missing_values(path, reading.has_sky or set(SKY) <= set(given), note)
    is_search = first.is_search or is_run_table or header.cells is crosscorr.HEADINGS
    layout = _layout(top, first, implied | given, "rad" if is_search else reading.angle_unit, path)
    later: list[tuple[int, str]] = []
    lines = _lines(itertools.chain([text[len(top.preamble) :]], blocks), header.line, later)
    rows = _rows(lines, top, reading)
    if is_run_table:
        rows = run_tables.last_points(rows, header, note)
        implied = {} if "epoch" in given else run_tables.stated_time(path, note)
    frames: list[pd.DataFrame] = []
    while (chunk := TextCells(list(itertools.islice(rows, _CHUNK_ROWS)))).rows:
        if not (frames or is_search):
            note_columns(header.cells, layout.columns, chunk, reading)
            comments = [top.preamble, *(each for _, each in later)]
            note_units_in_prose("\n".join(comments), layout.columns, note)
        note_changes(header.cells, chunk, note)
        frames += frames_of(chunk, layout, reading)
    if not frames:
        raise InputError(f"{path} has no candidates; add a row for each.")
    stated = {0: implied | given}
    orbital = list(first.values.orbital)
    toplists = [read_header(trimmed(top.preamble), path, 0)]
    if header.cells is crosscorr.HEADINGS:
        toplists = [Toplist(path, search=crosscorr.SEARCH)]
    for line, run in later:  # as where files were joined
        place = f"{path}, line {line}"
        earlier = stated[max(stated)]
        _check_same_columns(run, top, place)
        more = checked_statement(run, header.cells, place, reading, is_binary="asini" in earlier)
        if more.is_search or more.values.given:
            stated[line] = ({} if more.is_search else earlier) | more.values.given
        orbital += more.values.orbital
        toplists += [read_header(run, path, line)] if more.is_search else []
    frame = with_stated(joined(frames), stated, orbital, path)
    if _OF_WINDOWS in header.cells:
        note("it has a row for each window of a template; each template is followed up once.")
        frame = frame.drop_duplicates(
            frame.columns.difference(["line", STATISTIC]), ignore_index=True
        )
    heading = next((each.heading for each in layout.columns if each.name == STATISTIC), "")
    return frame, [replace(toplist, statistic=heading) for toplist in toplists]


def _top(text: str, path: Path) -> _Top:
    header = _header(text, path)
    lines = lines_of(text)
    above = list(itertools.islice(lines, header.line))
    try:
        unit_line, units = find_units(above, lines, header)
    except InputError as error:
        raise InputError(f"{path}, below line {header.line}: {error}") from error
    return _Top(header, "".join(above), "".join(above[-1:]), unit_line, units)


def _layout(
    top: _Top, first: Statement, stated: Collection[str], angle_unit: str | None, path: Path
) -> Layout:
    headings = top.header.cells
    try:
        columns = read_headings(headings, stated, first.has_glitch, top.units)
    except InputError as error:
        raise InputError(f"{path}, line {top.header.line}: {error}") from error
    if _OF_TRANSIENTS in headings and first.varied:
        raise InputError(
            f"{path}: the search varied {min(first.varied)}, but this table has no column for it; "
            "give the search's --outputFstat table."
        )
    if run_tables.is_run_table(top.header):
        return Layout(columns, strays=[], angle_unit=angle_unit)
    strays = [] if "asini" in stated else stray_columns(headings, top.units)
    return Layout(columns + statistic_columns(headings), strays, angle_unit)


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


def _check_same_columns(comments: str, top: _Top, place: str) -> None:
    other = find_header(comments)[0]
    if other and count_known(other.cells) >= 4 and other.cells != top.header.cells:
        raise InputError(f"{place}: a table with other columns begins; give it a file of its own.")
    for line in lines_of(comments):
        if line.strip() != top.unit_line.strip() and has_other_units(line, top.header, top.units):
            raise InputError(f"{place}: other units begin; give those rows a file of their own.")


def _rows(lines: Iterator[str], top: _Top, reading: Reading) -> Iterator[Row]:
    header = top.header
    path = reading.path
    # Joined files repeat the headings and their units.
    own_lines = top.heading_line, top.unit_line
    repeated = [cells for line in own_lines if (cells := split_line(line, header.separator))]
    repeated += [header.cells] if header.cells not in repeated else []
    width = len(header.cells)
    while not header.cells[width - 1].strip():
        width -= 1
    reader = cell_reader(lines, header.separator)
    try:
        for cells in reader:
            if not cells or cells in repeated or _is_filler(cells, width):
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
                    reading.leave_out(InputError(cause))
                    continue
                cells = (cells + [""] * width)[:width]
            yield line, cells
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(f"{path}, line {line}: {error}; close the open quote.") from error


def _is_filler(cells: list[str], width: int) -> bool:
    first = cells[0].lstrip()
    if is_comment(first) or first.startswith("```"):
        # "#12" may be a candidate's name, but "# 12" and "#100.5" are comments.
        return not (len(cells) >= width and re.fullmatch(r"#\d+", first))
    return not first.strip("-=") and not "".join(cells).strip("-= \t")
