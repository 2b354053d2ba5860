"""Readers of ini values. Each takes the key, its text, and the folder that paths start from."""

import glob
import os
import re
import shlex
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import errors
from ...errors import InputError
from ...patterns import CONDOR_NAME, LIST_PREFIX, osdf_path
from . import ini

Reader = Callable[[str, str, Path], Any]

_TRUTHS = dict.fromkeys(["true", "yes", "1"], True) | dict.fromkeys(["false", "no", "0"], False)
_WORD = r"""(?:[^\s"'\\]|\\.|"(?:[^"\\]|\\.)*"|'[^']*')+"""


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
        return errors.number_between(key, _spelled_number(value), low=low, high=high)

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


def stage_list(key: str, value: str, base: Path) -> tuple[int | str, ...]:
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
    match = re.fullmatch(
        r"(\d{1,9}(?:\.\d*)?)\s*(?:([MG])i?B?)?", ini.unquoted(value), re.IGNORECASE
    )
    if not match or not float(match[1]):
        raise InputError(f"{key} is {value!r}; give gigabytes, such as 4 or 4GB.")
    return float(match[1]) / (1024 if match[2] in ("M", "m") else 1)


def path(key: str, value: str, base: Path) -> str:
    # As in a shell, "~name" stays as it is if there is no such user; Path.expanduser would raise.
    return str(base / os.path.expanduser(ini.unquoted(value)))  # noqa: PTH111


def truth(key: str, value: str, base: Path) -> bool:
    if ini.unquoted(value).lower() not in _TRUTHS:
        raise InputError(f"{key} is {value!r}; give True or False.")
    return _TRUTHS[ini.unquoted(value).lower()]


def image(key: str, value: str, base: Path) -> str:
    """Read a path or an address that a submit file can hold."""
    place = ini.unquoted(value) if "://" in value else path(key, value, base)
    if not CONDOR_NAME.fullmatch(place):
        raise InputError(f"{key} is {place!r}, which HTCondor cannot take; give it a plainer path.")
    return place


def patterns(key: str, value: str, base: Path) -> tuple[str, ...]:
    def anchored(part: str) -> str:
        if part.startswith(LIST_PREFIX):
            return LIST_PREFIX + path(key, part.removeprefix(LIST_PREFIX), base)
        if osdf_path(part) is not None:
            return part
        if re.match(r"[\w+]+://", part):
            raise InputError(f"{key} has the address {part}; give a path, osdf:// or igwn+osdf://.")
        return path(key, part, Path(glob.escape(str(base))))

    parts = [part.strip() for item in ini.as_list(value) for part in item.split(";")]
    return tuple(map(anchored, filter(None, parts)))


def keywords(key: str, value: str, base: Path) -> dict[str, Any]:
    return {name: ini.as_literal(each) for name, each in ini.as_dict(ini.unquoted(value)).items()}


def texts_by_name(key: str, value: str, base: Path) -> dict[str, str]:
    return {name: ini.unquoted(each) for name, each in ini.as_dict(ini.unquoted(value)).items()}


def paths_by_detector(key: str, value: str, base: Path) -> dict[str, tuple[str, ...]]:
    """Read ``{H1: file, L1: [files]}``, or files whose names tell their detector."""
    if not ini.unquoted(value).startswith("{"):
        return {"": patterns(key, value, base)}
    paths: dict[str, tuple[str, ...]] = {}
    for name, each in ini.as_dict(ini.unquoted(value)).items():
        paths[name.upper()] = paths.get(name.upper(), ()) + patterns(key, each, base)
    return paths


def arguments(key: str, value: str, base: Path) -> tuple[str, ...]:
    """Read words as a shell does, but keep the double quotes in a value, as ClassAds need them."""
    items = ini.as_list(value) if value.startswith("[") else _words(key, ini.unquoted(value))
    if any("\n" in item for item in items):
        raise InputError(f"{key} holds a line break; remove it.")
    return tuple(items)


def _words(key: str, text: str) -> list[str]:
    if re.sub(_WORD, "", text).strip():
        raise InputError(f"{key} has an open quote; close it.")
    found = []
    for whole in re.findall(_WORD, text):
        name, _, value = whole.partition("=")
        is_grouped = re.fullmatch(r"'[^']*'", value) or re.search("[\"']", name) or '"' not in value
        found.append(shlex.split(whole)[0] if is_grouped else whole)
    return found
