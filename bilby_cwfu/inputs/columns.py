"""What the headings of a candidate table mean."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from ..errors import InputError
from ..parameters import ORBIT, SKY
from .search_statistic import STATISTIC, statistic_place

_ALIASES = {
    "name": "name id label candidate candidateid candidatename cand candid psrj",
    "F0": "f0 f freq frequency f0gw fgw gwfrequency fkdot[0]",
    "F1": "f1 f1dot fdot spindown freqdot f1gw fkdot[1]",
    "F2": "f2 f2dot fddot fdotdot fkdot[2]",
    "F3": "f3 f3dot fdddot fkdot[3]",
    "Alpha": "alpha ra raj rightascension",
    "Delta": "delta dec decj declination",
    "longitude": "lambda elon elong eclipticlongitude ecllon eclipticlon",
    "latitude": "beta elat eclipticlatitude ecllat eclipticlat",
    "delta_f0": "deltaf0",
    "delta_f1": "deltaf1",
    "delta_f2": "deltaf2",
    "delta_f3": "deltaf3",
    "sky_radius": "skyradius",
    "asini": "asini orbitasini",
    "period": "period orbitperiod porb",
    "ecc": "ecc orbitecc eccentricity",
    "tp": "tp orbittp",
    "argp": "argp orbitargp",
    "tasc": "tasc",
    **{f"delta_{name}": f"delta{name}" for name in (*ORBIT, "tasc")},
    "epoch": "referencetime reftime tref epoch refepoch referenceepoch pepoch",
    "unsupported": "f4 f4dot f5 f5dot f6 f6dot fkdot[4] fkdot[5] fkdot[6] pbdot",
}
_MEANINGS = {alias: name for name, aliases in _ALIASES.items() for alias in aliases.split()}
_ECLIPTIC = ("longitude", "latitude")
ANGLES = (*SKY, *_ECLIPTIC, "argp", "delta_argp")
_ANGLE_UNITS = {"rad": "rad", "radian": "rad", "radians": "rad", "hms": "deg", "dms": "deg"}
_ANGLE_UNITS |= {"deg": "deg", "degree": "deg", "degrees": "deg", "°": "deg"}
_UNITS = {
    "F0": {"hz"},
    "F1": {"hz/s", "hz/s^1", "hzs", "hzs^-1", "hzs-1", "hzpers"},
    "F2": {"hz/s^2", "hz/s2", "hzs2", "hzs^-2"},
    "F3": {"hz/s^3", "hz/s3", "hzs3", "hzs^-3"},
    "epoch": {"gps", "s"},
}
_UNITS |= {"delta_f0": _UNITS["F0"], "delta_f1": _UNITS["F1"], "sky_radius": {"rad"}}
_UNITS |= {"asini": {"s", "ls", "lt-s", "lts"}, "period": {"s"}, "ecc": {""}}
_UNITS |= {"tp": _UNITS["epoch"], "tasc": _UNITS["epoch"]}
_UNITS |= {f"delta_{name}": _UNITS[name] for name in ("asini", "period", "ecc", "tp", "tasc")}
_UNITS |= {"delta_f2": _UNITS["F2"], "delta_f3": _UNITS["F3"]}
_OF_ORBIT = frozenset({*ORBIT, "tasc"})
# PyFstat's names, which it numbers if there are several glitches. Its steps have a capital F.
_GLITCH = re.compile(r"(d?tglitch|delta_phi)_?\d*", re.IGNORECASE)
_STEP = re.compile(r"delta_F\d(_\d+)?")
_MAX_HEADING = 100  # characters; a longer cell is prose, and slow to match
_WITH_UNIT = re.compile(r"(.+?)(?:\s*[(\[](.*)[)\]]|[_ ](m?hz(?:.?s\S*)?|deg\w*|rad(?:ians?)?))")


@dataclass(frozen=True)
class Column:
    """A column's place and heading, its meaning, and any unit that it states."""

    index: int
    heading: str
    name: str
    unit: str | None


def split_unit(heading: str) -> tuple[str, str | None]:
    """Return a heading in lower case, and apart from it any unit that it ends in."""
    text = heading.strip().strip("\"'").lower()
    is_whole = len(text) > _MAX_HEADING or _bare(text) in _MEANINGS
    if is_whole or not (match := _WITH_UNIT.fullmatch(text)):
        return text, None
    return match[1], re.sub(r"[\s_]", "", match[2] or match[3] or "")


def _bare(text: str) -> str:
    return re.sub(r"[\s_-]", "", text)


def _understood(heading: str) -> tuple[str | None, str | None]:
    word, unit = split_unit(heading)
    return _MEANINGS.get(_bare(word)), unit


def is_of_glitch(key: str) -> bool:
    """Return whether a key is a glitch's time or one of its steps, as PyFstat spells them."""
    return bool(_GLITCH.fullmatch(key) or _STEP.fullmatch(key))


def glitch_columns(headings: list[str], has_glitch: bool = False) -> list[int]:
    """Return the places of a glitch's columns.

    The step delta_F0 differs from the half-width delta_f0 only by its case. It is a step if the
    table has a glitch's time or phase, or that half-width too, or if its comments say `has_glitch`.
    """
    words = [re.split(r"[(\[]", heading)[0].strip() for heading in headings]
    has_glitch, places = has_glitch or any(map(_GLITCH.fullmatch, words)), []
    widths = {meaning(word) for word in words if word.islower()} - {None}
    for place, word in enumerate(words):
        name = meaning(word) or ""
        if is_of_glitch(word):
            places += [place] if has_glitch or name in widths else []
        elif has_glitch and name.startswith("delta_f") and word != word.lower():
            raise InputError(
                f"{word!r} may be a glitch's step or a half-width; call a step "
                f"delta_F{name[-1]}, and a half-width {name}."
            )
    return places


def meaning(heading: str) -> str | None:
    """Return our name for what a heading or a key stands for."""
    return _understood(heading)[0]


def count_known(headings: list[str]) -> int:
    """Return how many of the cells are headings with a meaning."""
    return sum(_understood(heading)[0] is not None for heading in headings)


def read_headings(
    headings: list[str], stated: Collection[str] = (), has_glitch: bool = False
) -> list[Column]:
    """Return the columns that have a meaning. The file gives `stated` values in another way."""
    columns: list[Column] = []
    of_glitch = glitch_columns(headings, has_glitch)
    meanings = [(None, None) if k in of_glitch else _understood(h) for k, h in enumerate(headings)]
    names = {name for name, _ in meanings}
    binary = "asini" in names or "asini" in stated  # else a period may be the spin's
    if not binary and "period" in names and names & {"tp", "tasc"}:
        raise InputError("there are columns of an orbit, but no asini; give one that heading.")
    for index, (heading, (name, unit)) in enumerate(zip(headings, meanings, strict=True)):
        if name is None or (name in _OF_ORBIT and not binary):
            continue
        if (
            unit
            and name != "name"
            and unit not in (_ANGLE_UNITS if name in ANGLES else _UNITS.get(name, {unit}))
        ):
            raise InputError(f"the unit of {heading!r} is not known; use Hz, Hz/s, s, rad or deg.")
        twin = next((each for each in columns if each.name == name != "unsupported"), None)
        if twin and name == "name":
            continue
        if twin:
            raise InputError(f"{twin.heading!r} and {heading!r} both mean {name}; remove one.")
        columns.append(Column(index, heading.strip(), name, _ANGLE_UNITS.get(unit or "", unit)))
    if binary and {"tp", "tasc"} <= names:
        raise InputError("tp and tasc both give the orbit's phase; remove one.")
    return _with_one_sky(columns, stated)


def statistic_columns(headings: list[str]) -> list[Column]:
    """Return the column that has the search's statistic, if there is one."""
    place = statistic_place(headings)
    return [] if place is None else [Column(place, headings[place].strip(), STATISTIC, None)]


def _with_one_sky(columns: list[Column], stated: Collection[str]) -> list[Column]:
    names = {column.name for column in columns}
    is_ecliptic = names >= set(_ECLIPTIC) and not names >= set(SKY)
    pair, unused = (_ECLIPTIC, SKY) if is_ecliptic else (SKY, _ECLIPTIC)
    missing = [name for name in ("F0", "F1", *pair) if name not in {*names, *stated}]
    if missing:
        raise InputError(
            f"there is no column {missing[0]}; the header needs F0, F1, Alpha and Delta."
        )
    return [column for column in columns if column.name not in unused]
