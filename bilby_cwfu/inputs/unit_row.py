"""The row of units below a table's headings."""

import itertools
import re
from collections.abc import Iterable

from ..errors import InputError
from . import units
from .columns import named_columns
from .header import Header, split_line, split_words
from .numbers import is_missing, number_in

_MOST_LINES = 5  # between the headings and the first row
_LONGEST = 2000  # characters
_LABEL = re.compile(r"^[#%\s]*(?:units?\b\s*[:=]?)?", re.IGNORECASE)
_SCALE = re.compile(r"(?<!\S)([x×]?(?:1[eE]|10\^|10\*\*)\S+) +(?=[A-Za-zµμ])")
_NO_UNIT = frozenset({"1", ".", "...", "---", "/", "—", "unitless", "dimensionless"})


def find_units(lines: Iterable[str], header: Header, heading_line: str) -> tuple[str, list[str]]:
    """Return which of the `lines` below a header has its units, if any, and each column's unit."""
    for line in itertools.islice(lines, _MOST_LINES):
        if cells := _unit_cells(line, header):
            return line, _by_column(cells, line, header, heading_line)
        if re.search(r"\d", line) and not line.lstrip().startswith(("#", "%")):
            break
    return "", []


def has_other_units(line: str, header: Header, own: list[str]) -> bool:
    """Return whether a comment further down is a row of units, other than the table's `own`."""
    given = list(filter(None, _unit_cells(line, header)))
    return len(given) > 1 and given != list(filter(None, own))


def _unit_cells(line: str, header: Header) -> list[str]:
    """Return a line's cells if it is a row of units."""
    cells = _cells(line, header) if len(line) <= _LONGEST else []
    given = [cell for cell in cells if cell]
    known = sum(map(units.looks_like_unit, given))
    # Prose may mention a unit, and a candidate may be named like one.
    has_number = any(number_in(cell.replace(",", ".")) is not None for cell in given)
    if len(cells) == len(header.cells):
        has_rate = any(re.match(r"(?i)\S*hz\W?s", cell) for cell in given)
        is_row = 2 * known >= len(given) or (has_rate and known > 1)
    else:
        is_row = 2 * known > len(given)
    return cells if known and is_row and not has_number else []


def _by_column(cells: list[str], line: str, header: Header, heading_line: str) -> list[str]:
    width = len(header.cells)
    if len(cells) == width or (header.separator != " " and header.separator in line):
        return (cells + [""] * width)[:width]
    aligned = _by_position(line, header, heading_line)
    if found := aligned or _in_order(list(filter(None, cells)), header):
        return found
    raise InputError(
        "the row of units does not line up with the headings; write - under each heading that "
        "has no unit, and put a unit of several words in brackets."
    )


def _cells(line: str, header: Header) -> list[str]:
    # A tab after the comment's mark, or in its place, ends an empty cell.
    text = line.rstrip("\n").lstrip("#% ") if header.separator == "\t" else _LABEL.sub("", line)
    if header.separator != " " and header.separator in text:
        cells = split_line(text, header.separator)
    else:
        cells = split_words(_SCALE.sub(r"\1_", re.sub(r",(?=\s)", "", text)))
    return [_unit(cell) for cell in cells]


def _unit(cell: str) -> str:
    text = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", cell.strip()).strip()
    return "" if is_missing(text) or text.lower() in _NO_UNIT or not text.strip("-=:") else text


def _by_position(line: str, header: Header, heading_line: str) -> list[str]:
    """Between blanks an empty cell is lost, but each unit may stand under its own heading."""
    word = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|[^\s#%]+")
    spans = [match.span() for match in word.finditer(heading_line.expandtabs())]
    found = [""] * len(header.cells)
    for match in word.finditer(_SCALE.sub(r"\1_", line.expandtabs())):
        start, end = match.span()
        above = [k for k, (low, high) in enumerate(spans) if low < end and start < high]
        if len(spans) != len(found) or len(above) != 1 or found[above[0]]:
            return []
        found[above[0]] = _unit(match[0])
    return found if _all_fit(found, header.cells) else []


def _in_order(given: list[str], header: Header) -> list[str]:
    """There may be just one unit for each of our quantities."""
    quantities = [each for each in named_columns(header.cells) if units.has_unit(each.name)]
    places = [each.index for each in quantities if not each.name.endswith("ecc")]
    if len(places) != len(given):
        return []
    by_place = dict(zip(places, given, strict=True))
    return [by_place.get(place, "") for place in range(len(header.cells))]


def _all_fit(found: list[str], headings: list[str]) -> bool:
    """Return whether the frequency has a unit, and each quantity one of its own kind or none."""
    columns = [each for each in named_columns(headings) if units.has_unit(each.name)]
    try:
        for column in columns:
            units.conversion(column.name, found[column.index])
    except InputError:
        return False
    return all(found[column.index] for column in columns if column.name == "F0")
