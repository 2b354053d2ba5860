"""The errors that users are meant to read, and the checks that scripts and ini files share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

GPS_RANGE = 1e8, 4e9  # beyond it, a time is an MJD, a year or a slip
# The years 1995 to 2050 as MJDs. This tells a slip where a time outside `GPS_RANGE` can be meant.
MJD_RANGE = 5e4, 7e4
_WORDS_FOR_ON = ("auto", "on", "true", "yes", "1")


class InputError(ValueError):
    """Data or settings that cannot be used. The message is one line: the cause and the remedy."""


class WriteError(InputError, OSError):
    """A library's failed write. Like any fault of the disk it stops a run, and fails no row."""


@contextmanager
def naming_file(path: Path) -> Iterator[None]:
    """Add `path` to an OSError that names no file, as that of a full disk does not."""
    try:
        yield
    except OSError as error:
        if error.errno and error.filename is None:
            error.filename = str(path)
        raise


def finite_number(name: str, value: Any) -> float:
    """Return `value` as a Python float, or refuse it under its `name`."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} is {value!r}; give a finite number.")
    return number


def number_between(name: str, value: Any, low: float, high: float) -> float:
    """Return `value` as a float strictly between two bounds, or refuse it under its `name`."""
    number = finite_number(name, value)
    if not low < number < high:
        raise InputError(f"{name} is {value}; give a number between {low:g} and {high:g}.")
    return number


def switch(name: str, value: Any) -> bool:
    """Return `value` as a bool. Python takes any text for True, so one such as "off" is refused."""
    if isinstance(value, str) and value and value.lower() not in _WORDS_FOR_ON:
        raise InputError(f"{name} is the text {value!r}; give True or False, without quotes.")
    return bool(value)


def gps_time(name: str, value: Any) -> float:
    """Return `value` as a GPS time in seconds, or refuse it under its `name`."""
    time = finite_number(name, value)
    if not GPS_RANGE[0] < time < GPS_RANGE[1]:
        raise InputError(f"{name} is {value}; give a GPS time in seconds, such as 1246071618.")
    return time


def whole_number(name: str, value: Any, minimum: int) -> int:
    """Return `value` as a Python int of at least `minimum`, or refuse it under its `name`."""
    try:
        exact = int(value)
    except (TypeError, ValueError, OverflowError):
        exact = int(finite_number(name, value))
    if finite_number(name, value) != float(exact) or exact < minimum:
        raise InputError(f"{name} is {value!r}; give a whole number of at least {minimum}.")
    return exact


def half_width(name: str, value: Any) -> float:
    """Return `value` as a float that is not negative, or refuse it under its `name`."""
    width = finite_number(name, value)
    if width < 0:
        raise InputError(
            f"{name} = {value} is negative, which inverts the region's bounds; "
            "give a half-width of zero or more."
        )
    return width


def failure_message(error: Exception) -> str:
    """Return an error as one line, with its kind if it is no fault of the user's input."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())
