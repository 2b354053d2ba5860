"""Text tables: CSV, TSV, whitespace, and ComputeFstatistic_v2's and the GCT search's toplists."""

import csv
import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...orbit import periapsis_lag
from . import angles
from .columns import ANGLES, Column, count_known, read_headings
from .numbers import CellError, NumberReader

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 2000
_CHUNK_ROWS = 50_000
_REQUIRED = ("F0", "F1", "Alpha", "Delta", "longitude", "latitude")
_STATED_EPOCH = re.compile(
    r"^[%#]+ *(?:Pulsar-params refTime|ref(?:erence)?[ _-]?time"
    r"|argv\[\d+\]: '--refTime(?:'\n%% argv\[\d+\]: ')?) *[=:]? *(\d+\.?\d*(?:e\+?\d+)?)",
    re.MULTILINE | re.IGNORECASE,
)
_NUMBER = re.compile(r"(?:^|[\s,;|])\"?[+-]?\.?\d")
_TOPLIST = re.compile(r"^%% (?:argv\[0\]|cmdline):", re.MULTILINE)


@dataclass(frozen=True)
class _Header:
    line: int
    separator: str
    cells: list[str]


def read_table(text: str, path: Path, angle_unit: str | None, epoch: float | None) -> pd.DataFrame:
    """Return a frame with the columns that the file has, and the `line` of each row."""
    header = _find_header(text, path)
    try:
        columns = read_headings(header.cells)
    except InputError as error:
        raise InputError(f"{path}, line {header.line}: {error}") from error
    preamble = "".join(itertools.islice(_lines(text), header.line))
    toplist, stated = _TOPLIST.search(preamble), _stated_epoch(preamble)
    if toplist and stated is None and epoch is None:
        raise InputError(
            f"{path} is a toplist that does not state its reference time; "
            "set candidate-reference-time to the one that the search used."
        )
    rows, numbers, frames = _rows(text, header, path), NumberReader(), []
    while chunk := list(itertools.islice(rows, _CHUNK_ROWS)):
        try:
            frames.append(_frame(chunk, columns, numbers, "rad" if toplist else angle_unit))
        except CellError as error:
            raise InputError(f"{path}, line {chunk[error.row][0]}: {error}") from error
    if not frames:
        raise InputError(f"{path} has no candidates; add a row for each.")
    frame = pd.concat(frames, ignore_index=True)
    if stated is not None:
        frame["epoch"] = frame["epoch"].fillna(stated) if "epoch" in frame else stated
    return frame


def _lines(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def _stated_epoch(preamble: str) -> float | None:
    match = _STATED_EPOCH.search(preamble)
    return float(match[1]) if match else None


def _reader(lines: Iterator[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_header(text: str, path: Path) -> _Header:
    """Return the line that names most columns, among those before the first row of numbers."""
    best, most, first_row = None, 1, 0
    for number, line in enumerate(itertools.islice(_lines(text), _HEADER_LINES), 1):
        bare = line.lstrip("#% \t") if line.lstrip().startswith(("#", "%")) else line
        bare = re.sub(r"^columns:", "", bare)[:10_000]
        if bare == line and len(_NUMBER.findall(line)) >= 4:  # a row, or a title with a date
            if best:
                break
            first_row = first_row or number
            continue
        for separator in _SEPARATORS:
            spaced = re.sub(r"\s+(?=[(\[])", "", bare) if separator == " " else bare
            cells: list[str] = next(_reader(iter([spaced.rstrip("\n")]), separator), [])
            if count_known(cells) > most:
                best, most = _Header(number, separator, cells), count_known(cells)
    if best is None:
        raise InputError(
            f"{path}, line {first_row or 1}: there is no header to say which column is which; "
            "start the file with one, such as name,F0,F1,Alpha,Delta."
        )
    return best


def _rows(text: str, header: _Header, path: Path) -> Iterator[tuple[int, list[str]]]:
    width = len(header.cells)
    while not header.cells[width - 1].strip():
        width -= 1
    reader = _reader(itertools.islice(_lines(text), header.line, None), header.separator)
    try:
        for cells in reader:
            if not cells or _is_filler(cells, header, width):
                continue
            line = header.line + reader.line_num
            if len(cells) != width:
                if any(cell.strip() for cell in cells[width:]) or (
                    len(cells) < width and header.separator == " "
                ):
                    raise InputError(
                        f"{path}, line {line}: there are {len(cells)} cells under {width} "
                        "headings; complete the row, and quote any cell that holds the separator."
                    )
                cells = (cells + [""] * width)[:width]
            yield line, cells
    except csv.Error as error:
        line = header.line + reader.line_num
        raise InputError(f"{path}, line {line}: {error}; close the open quote.") from error


def _is_filler(cells: list[str], header: _Header, width: int) -> bool:
    first = cells[0].lstrip()
    if first.startswith(("#", "%", "```")):
        # "#12" may be a candidate's name, but "# 12" and "#100.5" are comments.
        return not (len(cells) >= width and re.fullmatch(r"#\d+", first))
    return (not first.strip("-=") and not "".join(cells).strip("-= \t")) or cells == header.cells


def _frame(
    rows: list[tuple[int, list[str]]],
    columns: list[Column],
    numbers: NumberReader,
    unit: str | None,
) -> pd.DataFrame:
    table: dict[str, object] = {"line": [line for line, _ in rows]}
    values = {}
    for column in columns:
        cells, name = [row[column.index] for _, row in rows], column.name
        if name == "name":
            table[name] = pd.Series([cell.strip() for cell in cells], dtype=object)
        elif name in ANGLES and angles.is_sexagesimal(cells[0]):
            values[name] = angles.in_radians(name, angles.sexagesimal(name, cells), "rad")
        else:
            values[name] = numbers.column(column.heading, cells, name not in _REQUIRED)
            if name in ANGLES:
                values[name] = angles.in_radians(name, values[name], column.unit or unit)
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
    return pd.DataFrame(table | values)
