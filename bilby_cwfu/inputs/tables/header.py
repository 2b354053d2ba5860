"""Finding the line that names a table's columns."""

import csv
import itertools
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from .columns import count_known

Row = tuple[int, list[str]]  # its line and its cells

_SEPARATORS = (",", ";", "\t", "|", " ")
_HEADER_LINES = 2000
_NUMBER = re.compile(r"(?:^|[\s,;|])\"?[+-]?\.?\d")
_BRACKETS = re.compile(r"\([^()]{1,40}\)|\[[^\[\]]{1,40}\]")


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    cells: list[str]


def lines_of(text: str) -> Iterator[str]:
    return (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))


def cell_reader(lines: Iterator[str], separator: str) -> Any:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def split_line(line: str, separator: str) -> list[str]:
    """Return the cells of one line. One that is too long to be split has none."""
    try:
        return next(cell_reader(iter([line.rstrip("\n")]), separator), [])
    except csv.Error:
        return []


def split_words(line: str) -> list[str]:
    """Return the cells between a line's blanks. A blank in brackets, as in a unit, is kept."""
    guarded = _BRACKETS.sub(lambda match: match[0].replace(" ", "\0"), line)
    return [cell.replace("\0", " ") for cell in split_line(guarded, " ")]


def _spaced_headings(line: str) -> list[str]:
    """A unit is no heading of its own, nor is the key of "asini = 1.4", nor the a of a sin(i)."""
    line = re.sub(r"(?<!\s)\s+(?=[(\[]|=\s*[-+.\d])", "", line)
    return split_words(re.sub(r"\b(a\w{0,2}) (?=sin\(i\))", r"\1_", line))


def find_header(
    text: str, count: Callable[[list[str]], int] = count_known
) -> tuple[Header | None, int]:
    """Return the line that names most columns before the rows of numbers, and any row before it."""
    best = None
    most = 1
    first_row = 0
    for number, line in enumerate(itertools.islice(lines_of(text), _HEADER_LINES), 1):
        bare = line.lstrip("#% \t") if line.lstrip().startswith(("#", "%")) else line
        bare = re.sub(r"^columns:", "", bare)[:10_000]
        if bare == line and len(_NUMBER.findall(line)) >= 4:  # a row, or a title with a date
            if best:
                break
            first_row = first_row or number
            continue
        for separator in _SEPARATORS:
            cells = _spaced_headings(bare) if separator == " " else split_line(bare, separator)
            if (known := count(cells)) > most:
                best = Header(number, separator, cells)
                most = known
    return best, first_row
