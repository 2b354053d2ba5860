"""What the headings of a candidate table mean."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from ...errors import InputError
from ...parameters import ORBIT, SKY
from .. import units
from ..toplists.search_statistic import STATISTIC, statistic_place
from . import orbit_names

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
# PyFstat's names, which it numbers if there are several glitches. Its steps have a capital F.
_GLITCH = re.compile(r"(d?tglitch|delta_phi)_?\d*", re.IGNORECASE)
_STEP = re.compile(r"delta_F\d(_\d+)?")
_MAX_HEADING = 100  # characters; a longer cell is prose, and slow to match
_WITH_UNIT = re.compile(
    r"(.+?)(?:\s*[(\[](.*)[)\]]|[_ ](m?hz(?:.?s\S*)?|deg\w*|rad(?:ians?)?))", re.IGNORECASE
)
# Such an ending may mean something else, so a heading with one gives way to a heading without.
_WITH_SUFFIX = re.compile(
    r"(.+?)[_ /]+((?:1\S+ )?[pnuµμmk]?hz.*|deg|rad|mrad|arc(?:min|sec)|hourangle|hours?|hrs?|days?"
    r"|gps|mjd(?:[_ ]\w+)?|l(?:t[-_]?)?s|sec(?:onds)?|minutes|(?P<letter>[shd]|ms))",
    re.IGNORECASE,
)
STRAY = "stray"  # the meaning of a column that only a row with an orbit may fill


@dataclass(frozen=True)
class Column:
    """A column's place and heading, its meaning, and any unit that it states."""

    index: int
    heading: str
    name: str
    unit: str | None

    @property
    def word(self) -> str:
        """The heading without its unit and punctuation, in lower case."""
        return _reading(self.heading).word


@dataclass(frozen=True)
class _Reading:
    """What a heading may mean. Of several with one meaning, that of the lowest `rank` counts."""

    word: str
    unit: str | None
    name: str | None = None
    rank: int = 0

    @property
    def is_guess(self) -> bool:
        return self.rank >= orbit_names.GUESS


def split_unit(heading: str) -> tuple[str, str | None]:
    """Return a heading in lower case, and apart from it any unit that it ends in."""
    text = heading.strip().strip("\"'")
    if len(text) > _MAX_HEADING or _bare(text) in _MEANINGS:
        return text.lower(), None
    text = re.sub(r"(?i)sin ?\(i\)", "sini", text)
    if not (match := _WITH_UNIT.fullmatch(text)):
        return text.lower(), None
    return match[1].lower(), (match[2] or match[3] or "").strip() or None


def _bare(text: str) -> str:
    """Papers' headings come with LaTeX."""
    return re.sub(r"\\(?:mathrm|text|rm|,)|[\s_${}\\*-]", "", text.lower())


@lru_cache(1024)
def _reading(heading: str) -> _Reading:
    text, unit = split_unit(heading)
    word = _bare(text)
    if word in _MEANINGS:
        return _Reading(word, unit, _MEANINGS[word])
    if len(heading) > _MAX_HEADING:
        return _Reading("", None)
    if other := orbit_names.ranked_meaning(word, is_capital="Omega" in heading):
        return _Reading(word, unit, *other)
    if match := _WITH_SUFFIX.fullmatch(heading.strip().strip("\"'")):
        stem = _reading(match[1])
        is_timelike = (stem.name or "").removeprefix("delta_") in ("asini", "period", *units.TIMES)
        if stem.name and not stem.unit and (is_timelike or not match["letter"]):
            return _Reading(stem.word, match[2], stem.name, stem.rank + 1)
    return _Reading(word, unit)


def is_of_glitch(key: str) -> bool:
    """Return whether a key is a glitch's time or one of its steps, as PyFstat spells them."""
    return bool(_GLITCH.fullmatch(key) or _STEP.fullmatch(key))


def glitch_columns(headings: list[str], has_glitch: bool = False) -> list[int]:
    """Return the places of a glitch's columns.

    The step delta_F0 differs from the half-width delta_f0 only by its case. It is a step if the
    table has a glitch's time or phase, or that half-width too, or if its comments say `has_glitch`.
    """
    words = [re.split(r"[(\[]", heading)[0].strip() for heading in headings]
    has_glitch = has_glitch or any(map(_GLITCH.fullmatch, words))
    places = []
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
    """Return our name for what a heading or a key stands for, whatever stands beside it."""
    reading = _reading(heading)
    return None if reading.is_guess else reading.name


def unit_of(heading: str) -> str | None:
    """Return the unit that a heading or a key ends in."""
    return _reading(heading).unit


def count_known(headings: list[str]) -> int:
    """Return how many of the cells are headings with a meaning."""
    return sum(meaning(heading) is not None for heading in headings)


def is_orbital(heading: str) -> bool:
    """Return whether a heading or a key looks like part of an orbit, even by itself."""
    reading = _reading(heading)
    return orbit_names.is_orbital(reading.word, meaning(heading))


def named_columns(
    headings: Sequence[str], beside: Collection[str] = (), is_binary: bool = False
) -> list[Column]:
    """Return the headings or keys that have a meaning, given the others that are `beside` them.

    A letter such as P means part of an orbit only if the rest of the orbit is there, or if the
    table `is_binary` by what it said before.
    """
    readings = [_reading(heading) for heading in (*headings, *beside)]
    parts = {orbit_names.part_of(each.name) for each in readings}
    sure = {orbit_names.part_of(each.name) for each in readings if not each.is_guess}
    is_binary = is_binary or "asini" in sure or parts >= {"asini", "period", "tp"}
    best: dict[str | None, int] = {}
    for reading in readings[: len(headings)]:
        part = orbit_names.part_of(reading.name)
        best[part] = min(reading.rank, best.get(part, reading.rank))
    columns = []
    for index, (heading, reading) in enumerate(zip(headings, readings, strict=False)):
        part = orbit_names.part_of(reading.name)
        is_needed = not reading.is_guess or (is_binary and part not in sure)
        if reading.name and is_needed and reading.rank == best[part]:
            columns.append(Column(index, heading.strip(), reading.name, reading.unit))
    return columns


def read_headings(
    headings: list[str],
    stated: Collection[str] = (),
    has_glitch: bool = False,
    unit_row: Sequence[str] = (),
) -> list[Column]:
    """Return the columns that have a meaning.

    The file gives `stated` values in another way, and may have a `unit_row` beside its headings.
    """
    of_glitch = glitch_columns(headings, has_glitch)
    others = ["" if place in of_glitch else heading for place, heading in enumerate(headings)]
    named = named_columns(others, stated)
    names = {column.name for column in named}
    is_binary = "asini" in names or "asini" in stated
    columns: list[Column] = []
    for column in named:
        if column.name in orbit_names.PARTS and not is_binary:
            continue
        twin = next((each for each in columns if each.name == column.name != "unsupported"), None)
        if twin and column.name == "name":
            continue
        if twin:
            raise InputError(
                f"{twin.heading!r} and {column.heading!r} both mean {column.name}; remove one."
            )
        columns.append(column)
    if is_binary and {"tp", "tasc"} <= names:
        raise InputError("tp and tasc both give the orbit's phase; remove one.")
    return [_with_unit(column, unit_row) for column in _with_one_sky(columns, stated)]


def stray_columns(headings: list[str], unit_row: Sequence[str] = ()) -> list[Column]:
    """Return the columns that would show a row without an asini to be a binary after all."""
    has_period = any(_reading(heading).name == "period" for heading in headings)
    columns = []
    for index, heading in enumerate(headings):
        reading = _reading(heading)
        unit = reading.unit or "".join(unit_row[index : index + 1])
        is_phase = has_period and heading.strip().startswith("T0")  # t0 starts a transient
        is_size = units.is_light_time(unit)
        if is_orbital(heading) or reading.name == "period" or is_phase or is_size:
            columns.append(Column(index, heading.strip(), STRAY, unit or None))
    return columns


def _with_unit(column: Column, unit_row: Sequence[str]) -> Column:
    if not units.has_unit(column.name):
        return column
    below = "".join(unit_row[column.index : column.index + 1])
    try:
        ways = {units.conversion(column.name, unit) for unit in (column.unit, below) if unit}
    except InputError as error:
        raise InputError(f"in the column {column.heading!r}, {error}") from error
    if len(ways) > 1:
        raise InputError(f"{column.heading!r} is also said to be in {below!r}; keep one unit.")
    return replace(column, unit=column.unit or below or None)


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
