"""Readers of ini values. Each takes the key, its text, and the folder that paths start from."""

import glob
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .. import errors
from ..errors import InputError
from ..patterns import LIST_PREFIX
from . import ini

Reader = Callable[[str, str, Path], Any]


def text(key: str, value: str, base: Path) -> str:
    return ini.unquoted(value)


def word(key: str, value: str, base: Path) -> str:
    if not re.fullmatch(r"[\w.@+-]+", ini.unquoted(value)):
        raise InputError(f"{key} is {value!r}; use only letters, digits and . _ - @ +.")
    return ini.unquoted(value)


def choice(*options: str) -> Reader:
    def read(key: str, value: str, base: Path) -> str:
        if ini.unquoted(value).lower() not in options:
            raise InputError(f"{key} is {value!r}; choose from {', '.join(options)}.")
        return ini.unquoted(value).lower()

    return read


def _spelled_number(value: str) -> str:
    return re.sub(r"(?<=[\d.])[dD](?=[+-]?\d)", "e", ini.unquoted(value)).replace("−", "-")


def number(key: str, value: str, base: Path) -> float:
    return errors.finite_number(key, _spelled_number(value))


def gps_time(key: str, value: str, base: Path) -> float:
    return errors.gps_time(key, _spelled_number(value))


def between(low: float, high: float) -> Reader:
    def read(key: str, value: str, base: Path) -> float:
        if not low < number(key, value, base) < high:
            raise InputError(f"{key} is {value}; give a number between {low:g} and {high:g}.")
        return number(key, value, base)

    return read


def half_width(key: str, value: str, base: Path) -> float:
    return errors.half_width(key, _spelled_number(value))


def whole(least: int, most: float = float("inf")) -> Reader:
    def read(key: str, value: str, base: Path) -> int:
        count = errors.whole_number(key, ini.unquoted(value), least)
        if count > most:
            raise InputError(f"{key} is {value}; give at most {most}.")
        return count

    return read


def words(key: str, value: str, base: Path) -> tuple[str, ...]:
    return tuple(each for item in ini.as_list(value) for each in re.findall(r"[^\s,\[\]]+", item))


def counts(key: str, value: str, base: Path) -> tuple[int, ...]:
    return tuple(errors.whole_number(key, each, 1) for each in words(key, value, base))


def rungs(key: str, value: str, base: Path) -> tuple[int | str, ...]:
    """Read counts, of which the last may be ``auto``. One without brackets implies that."""
    items = [each.lower() for each in words(key, value, base)]
    if len(items) == 1 and "[" not in value and items != ["auto"]:
        items.append("auto")
    return tuple(each if each == "auto" else errors.whole_number(key, each, 1) for each in items)


def interval(key: str, value: str, base: Path) -> tuple[float, float]:
    """Read ``[low, high]``, or one number for both."""
    ends = [number(key, each, base) for each in words(key, value, base)]
    if len(ends) not in (1, 2) or ends[0] > ends[-1]:
        raise InputError(f"{key} is {value}; give one number, or [low, high] with low first.")
    return ends[0], ends[-1]


def gigabytes(key: str, value: str, base: Path) -> float:
    match = re.fullmatch(r"(\d+\.?\d*)\s*(?:([MG])i?B?)?", ini.unquoted(value), re.IGNORECASE)
    if not match or not float(match[1]):
        raise InputError(f"{key} is {value!r}; give gigabytes, such as 4 or 4GB.")
    return float(match[1]) / (1024 if match[2] in ("M", "m") else 1)


def path(key: str, value: str, base: Path) -> str:
    return str(base / Path(ini.unquoted(value)).expanduser())


def patterns(key: str, value: str, base: Path) -> tuple[str, ...]:
    parts = [part.strip() for item in ini.as_list(value) for part in item.split(";")]
    return tuple(
        LIST_PREFIX + path(key, part.removeprefix(LIST_PREFIX), base)
        if part.startswith(LIST_PREFIX)
        else path(key, part, Path(glob.escape(str(base))))
        for part in parts
        if part
    )


def keywords(key: str, value: str, base: Path) -> dict[str, Any]:
    return {name: ini.as_literal(each) for name, each in ini.as_dict(ini.unquoted(value)).items()}


def texts_by_name(key: str, value: str, base: Path) -> dict[str, str]:
    return {name: ini.unquoted(each) for name, each in ini.as_dict(ini.unquoted(value)).items()}


def paths_by_detector(key: str, value: str, base: Path) -> dict[str, tuple[str, ...]]:
    """Read ``{H1: file, L1: [files]}``, or files whose names tell their detector."""
    if value.startswith("{"):
        return {
            name.upper(): patterns(key, each, base) for name, each in ini.as_dict(value).items()
        }
    return {"": patterns(key, value, base)}


def arguments(key: str, value: str, base: Path) -> tuple[str, ...]:
    try:
        items = ini.as_list(value) if value.startswith("[") else shlex.split(ini.unquoted(value))
    except ValueError as error:
        raise InputError(f"{key} has an open quote; close it.") from error
    if any("\n" in item for item in items):
        raise InputError(f"{key} holds a line break; remove it.")
    return tuple(items)
