"""The rows of a line list, told apart from its titles and headings."""

import re
from collections.abc import Iterator
from pathlib import Path

from ...errors import GPS_RANGE, InputError
from ...text import without_comment
from ..notes import Note
from ..numbers import number_in

COLUMNS = 7
FORM = "give its frequency, type, offset, first and last harmonic, and left and right width."
_ROLES = ("freq|spacing", "type", "offset", "first", "last", "left", "right")
_HERTZ = {"": 1.0, "k": 1e3, "K": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6}
_WITH_UNIT = re.compile(r"(.*[\d.])([kKmuµμ]?)[Hh][Zz]")
_SPACE_BEFORE_UNIT = re.compile(r"(?<=[\d.]) +(?=[kKmuµμ]?[Hh][Zz]\b)")
_OTHER_UNIT = re.compile(r"(?:[(\[_]|\bin )([kmuµμ]hz)\b", re.IGNORECASE)
_SEPARATOR = re.compile(r"( ?[,;|] ?| )")
_DECIMAL_COMMA = re.compile(
    r'\s*(?:\d+,\d+(?:;|\t|\s*$)|\d{1,3},\d{3}\.\d+\s*$)|(?:[^A-Za-z]*,)?"\d+,\d+"'
)
_FREQUENCY = re.compile(r"\W*freq(uency)?(\W*hz)?\W*", re.IGNORECASE)
_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d+/\d+/\d+")
_NUMBERS_OF_A_ROW = 5  # among its first cells; a title has fewer


def rows_of(text: str, path: Path, note: Note) -> Iterator[tuple[int, list[float]]]:
    """Yield the line number of each row, and up to `COLUMNS` numbers from its start, in Hz."""
    has_rows = False
    doubt = ""
    for number, line in enumerate(text.split("\n"), 1):
        place = f"{path}, line {number}"
        bare = without_comment(line)
        cells, separators = _split(bare)
        values = _leading_numbers(cells)
        has_text = bool(re.search(r"\w", bare))
        if values:
            if doubt:
                raise InputError(doubt)
            kinds = {each.strip() for each in separators[: min(len(values) - 1, COLUMNS)]}
            if _DECIMAL_COMMA.match(bare) or (kinds > {","} and re.search(r"\d,\d", bare)):
                raise InputError(f"{place}: this may have a decimal comma; write a point.")
            if len(values) < 3 and _count_numbers(cells) > 1:
                note("only its first column is used; give widths in LIGO's seven columns.")
            has_rows = True
            yield number, values[:COLUMNS]
        elif has_text and _is_mistyped(cells, has_rows):
            raise InputError(
                f"{place}: {bare.strip()[:40]!r} is not a line or comb, nor a comment after a #; "
                f"{FORM}"
            )
        elif has_text or not has_rows:
            if fault := _heading_fault(line, bare):
                doubt = f"{place}: {fault}"
            if re.search(r"\d", bare) and not _is_heading(cells):
                note(f"line {number} does not start with a frequency, and is taken as a title.")


def _split(line: str) -> tuple[list[str], list[str]]:
    """Return the cells, with any empty ones between commas, and the separators after them."""
    line = _SPACE_BEFORE_UNIT.sub("", " ".join(line.replace('"', "").split()))
    parts = _SEPARATOR.split(line.strip("| "))
    return parts[::2], parts[1::2]


def _hertz(cell: str) -> float | None:
    match = _WITH_UNIT.fullmatch(cell)
    value = number_in(match[1] if match else cell)
    return value * _HERTZ[match[2]] if match and value is not None else value


def _leading_numbers(cells: list[str]) -> list[float]:
    """A comment ends them, and so do the GPS times at which a line was seen."""
    first = next((k for k, cell in enumerate(cells) if cell), 0)  # a sheet may have a margin
    values: list[float] = []
    for cell in cells[first:]:
        if (value := _hertz(cell)) is None or (values and value > GPS_RANGE[0]):
            break
        values.append(value)
    return [] if len(values) < 3 and _count_numbers(cells) >= _NUMBERS_OF_A_ROW else values


def _count_numbers(cells: list[str]) -> int:
    values = map(_hertz, [cell for cell in cells if cell][: COLUMNS + 1])
    return sum(value is not None and value < GPS_RANGE[0] for value in values)


def _is_heading(cells: list[str]) -> bool:
    return bool(re.match("freq|spacing", "".join(cells), re.IGNORECASE))


def _is_mistyped(cells: list[str], has_rows: bool) -> bool:
    """Below the first row, only the heading of a second list can be other than a row."""
    first = next(filter(None, cells))
    digits, letters = (sum(map(test, first)) for test in (str.isdigit, str.isalpha))
    is_numeric = (first[0].isdigit() or digits > letters) and not _DATE.match(first)
    is_row = is_numeric or _count_numbers(cells) >= _NUMBERS_OF_A_ROW
    return is_row or (has_rows and not _is_heading(cells))


def _heading_fault(line: str, bare: str) -> str:
    """Return how a heading says that the rows below it are not in LIGO's form, if it does."""
    if (unit := _OTHER_UNIT.search(line)) and re.search("freq|width|offset", line, re.IGNORECASE):
        return f"a column is in {unit[1]}; give all in Hz."
    commented = line.lstrip("#% ")
    if _is_heading([commented]):
        bare = commented
    places = [m.start() for role in _ROLES if (m := re.search(role, bare, re.IGNORECASE))]
    first, *others = re.split("[,;\t]", bare.strip(",;\t "))
    is_shifted = any(map(_FREQUENCY.fullmatch, others)) and not _is_heading([first])
    if is_shifted or (len(places) > 3 and places != sorted(places)):
        return f"the columns are not in LIGO's order; for each line, {FORM}"
    return ""
