"""Values that people write into a table's comments, as in ``# Porb = 18.9 h``."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...arrays import Array
from ...errors import GPS_RANGE, InputError
from ...parameters import SKY
from .. import units
from . import orbit_names
from .columns import ANGLES, Column, is_orbital, meaning, named_columns

CONSTANTS = frozenset({"F1", "F2", "F3", *SKY, *orbit_names.PARTS})
NUMBER = r"[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?"
_LONGEST = 500  # characters; a longer comment is prose, and slow to match
# What follows a number reaches to the next key. A comma before a number ends nothing.
_ASSIGNMENT = re.compile(
    rf"(?:^|(?<=[\s,;:=]))([^\s=:,;][^=:,;]{{0,60}}?)\s*[=:]\s*({NUMBER})"
    r"(.*?)(?:\s*(?:;|,(?!\s*[-+.\d]))[\s,;]*|\s+(?=[^\s=]+\s*=)|$)"
)
_RANGE = re.compile(r"(?:to|and|\.\.+|[-–]|,\s)\s*[-+]?\.?\d")  # what follows its first number
_MENTION = re.compile(rf"(?<![\w()])([\w()]{{1,40}})(?:['\"]? *([=:]) *\[?| +)({NUMBER})(?!\w)")


@dataclass(frozen=True)
class Context:
    """A table's `headings`, whether earlier comments gave an asini, and the user's `angle_unit`."""

    headings: Sequence[str] = ()
    is_binary: bool = False
    angle_unit: str | None = None


@dataclass(frozen=True)
class Assignment:
    """A `key`, its `number`, and any text `after` that. It may stand `in_prose`."""

    key: str
    number: str
    after: str = ""
    in_prose: bool = False


@dataclass
class Values:
    """What comments give by our names, and the fault of each value that is `unclear`.

    `orbital` are the keys that point to an orbit, whether they were understood or not.
    """

    given: dict[str, float] = field(default_factory=dict)
    unclear: dict[str, str] = field(default_factory=dict)
    orbital: list[str] = field(default_factory=list)


def assignments_in(comments: str) -> Iterator[Assignment]:
    """Yield each key with a number. A range is prose, and so is a line that starts otherwise."""
    for line in re.findall(r"(?m)^[%#]+[ \t]*([^#\n]*)", comments):
        matches = list(_ASSIGNMENT.finditer(line)) if len(line) <= _LONGEST else []
        for match in matches:
            after = re.sub(r"^\((.*)\)$|^\[(.*)\]$", r"\1\2", match[3].strip())
            in_prose = matches[0].start() > 0 or bool(_RANGE.match(after))
            yield Assignment(match[1], match[2], after, in_prose)


def values_of(comments: str, context: Context) -> Values:
    """Return what the comments give, in our units."""
    assignments = list(assignments_in(comments))
    values = Values()
    keys = ["" if each.in_prose else each.key for each in assignments]
    for column in named_columns(keys, context.headings, context.is_binary):
        assignment = assignments[column.index]
        if column.name == "unsupported" and not assignment.after:
            refuse_unless_zero(assignment)
        elif column.name == "epoch" and GPS_RANGE[0] < _number(assignment) < GPS_RANGE[1]:
            values.given["epoch"] = _number(assignment)  # any other epoch may be the equinox
        elif column.name in CONSTANTS:
            _enter(values, column, assignment, context.angle_unit)
    values.orbital = _orbital_keys(comments, assignments)
    return values


def _orbital_keys(comments: str, assignments: list[Assignment]) -> list[str]:
    """Prose, or the command line of a program that we do not know, may give an orbit too."""
    mentions = [
        Assignment(key, number)
        for key, sign, number in _MENTION.findall(comments)
        if sign or meaning(key)
    ]
    return [
        each.key
        for each in (*assignments, *mentions)
        if is_orbital(each.key)
        and not re.search(r"(?i)\borbits?$", each.key)  # as in "the Earth's orbit: 365 days"
        and abs(_number(each)) > orbit_names.LARGEST_STRAIN
    ]


def refuse_unless_zero(assignment: Assignment) -> None:
    """Refuse a term that no template has."""
    if _number(assignment):
        raise InputError(
            f"the comments give {assignment.key}; spins beyond F3 and changing orbits cannot be "
            "followed up."
        )


def _number(assignment: Assignment) -> float:
    return float(assignment.number.lower().replace("d", "e"))


def _enter(values: Values, column: Column, assignment: Assignment, angle_unit: str | None) -> None:
    number = np.array([_number(assignment)])
    try:
        if not np.isfinite(number[0]):
            raise InputError("the number is too large; correct it.")
        unit = _unit(column, assignment, number) or (angle_unit if column.name in ANGLES else None)
        values.given[column.name] = float(units.conversion(column.name, unit)(number)[0])
    except InputError as error:
        if number[0]:  # zero is zero in any unit, and is what a missing value stands for
            values.unclear[column.name] = f"in the comment on {assignment.key}, {error}"


def _unit(column: Column, assignment: Assignment, number: Array) -> str | None:
    if column.unit and assignment.after:
        raise InputError(f"{assignment.after!r} follows the number; give its unit once.")
    unit = column.unit or assignment.after
    if not unit and (choice := orbit_names.doubted_unit(column.word, column.name, number)):
        raise InputError(f"the unit is in doubt; add {choice}.")
    return unit or None
