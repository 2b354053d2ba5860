"""The row of units below a table's headings, or above them."""

import itertools
import re
from collections.abc import Iterable

from ...errors import InputError
from .. import units
from ..numbers import is_missing, number_in
from .columns import meaning, named_columns
from .header import Header, split_line, split_words

_MOST_LINES = 5  # between the headings and the first row
_LONGEST = 2000  # characters
_LABEL = re.compile(r"^[#%\s]*(?:units?\b\s*[:=]?)?", re.IGNORECASE)
# Words such as "second" and "day" also occur in prose, so they need brackets or dashes too.
_UNMISTAKABLE = re.compile(
    r"(?i)hz|deg|rad|arc[ms]|°|[hd]ms|mjd|gps|\bl(t-?)?s\b|[(\[][a-z]+[)\]]|-\s+[a-z]"
)
_POWER = re.compile(r"[x×]?(?:1[eE]|10\^|10\*\*)\S+")
_TWO_WORDS = re.compile(rf"(?<!\S)({_POWER.pattern}(?= +[A-Za-zµμ])|\S*Hz(?= s\^?-\d)) +")
_NO_UNIT = frozenset({"1", ".", "...", "---", "/", "—", "unitless", "dimensionless"})


def find_units(above: list[str], below: Iterable[str], header: Header) -> tuple[str, list[str]]:
    """Return the line that has a table's units, if there is one, and each column's unit.

    The lines `above` end with the headings.
    """
    heading_line = "".join(above[-1:])
    for line in itertools.islice(below, _MOST_LINES):
        if cells := _unit_cells(line, header):
            return line, _by_column(cells, line, header, heading_line)
        if re.search(r"\d", line) and not line.lstrip().startswith(("#", "%")):
            break
    for line in reversed(above[-_MOST_LINES - 1 : -1]):
        if has_other_units(line, header, own=[]):
            return line, _by_column(_unit_cells(line, header), line, header, heading_line)
    return "", []


def has_other_units(line: str, header: Header, own: list[str]) -> bool:
    """Return whether a line is a row of several units, other than the table's `own`."""
    given = list(filter(None, _unit_cells(line, header)))
    return len(given) > 1 and given != list(filter(None, own))


def _unit_cells(line: str, header: Header) -> list[str]:
    """Return a line's cells if it is a row of units, and no prose or candidate that names one."""
    if len(line) > _LONGEST or not _UNMISTAKABLE.search(line):
        return []
    cells = _cells(line, header)
    given = [cell for cell in cells if cell and not _POWER.fullmatch(cell)]
    if any(number_in(cell.replace(",", ".")) is not None for cell in given):
        return []
    known = sum(map(units.looks_like_unit, given))
    if len(cells) != len(header.cells):
        return cells if 2 * known > len(given) else []
    pairs = zip(header.cells, cells, strict=True)
    is_in_hertz = any(meaning(above) == "F0" and cell.lower()[-2:] == "hz" for above, cell in pairs)
    return cells if known and (is_in_hertz or 2 * known >= len(given)) else []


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
        text = re.sub(r",(?=\s)", "", text)
        cells = split_words(text)
        if len(cells) != len(header.cells):
            cells = split_words(_TWO_WORDS.sub(r"\1_", text))
    return [_unit(cell) for cell in cells]


def _unit(cell: str) -> str:
    text = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", cell.strip()).strip()
    return "" if is_missing(text) or text.lower() in _NO_UNIT or not text.strip("-=:") else text


def _by_position(line: str, header: Header, heading_line: str) -> list[str]:
    """Between blanks an empty cell is lost, but each unit may stand under its own heading."""
    word = re.compile(r"\([^()]*\)|\[[^\[\]]*\]|[^\s#%]+")
    spans = [match.span() for match in word.finditer(heading_line.expandtabs())]
    found = [""] * len(header.cells)
    for match in word.finditer(_TWO_WORDS.sub(r"\1_", line.expandtabs())):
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
