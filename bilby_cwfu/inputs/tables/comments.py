"""What a table's comments say of its rows: their reference time, and values without a column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...errors import finite_number, gps_time
from .. import units
from ..numbers import NumberReader
from .assignments import (
    CONSTANTS,
    NUMBER,
    Assignment,
    Context,
    Values,
    assignments_in,
    refuse_unless_zero,
    values_of,
)
from .columns import is_of_glitch, meaning

TRANSIENT_NOTE = "its signals are transient; their windows are not read, but found anew."
GLITCH_NOTE = (
    "its glitches are not read, but found anew. A region is centred on the stated F0 and F1, which "
    "usually are those before the glitch, so make it wide enough to hold the step."
)
_FLAGS = re.MULTILINE | re.IGNORECASE
_COMMENTS = re.compile(r"^[ \t]*[%#].*(?:\n\s*[%#].*)*", re.MULTILINE)
_WRAPPED = r"(?:[\w.]*[(\[]){0,3}"  # as in np.float64(1.0), array([1.0]) and (1.0,)
_TIME_UNIT = r"(?:GPS|MJD(?:[ _(]{0,2}(?:TT|TDB|UTC|TAI|TCB)\)?)?)"
_EPOCH = re.compile(
    r"(?:^[%# ]*(?:Pulsar-params refTime|ref(?:erence)?[ _-]?time|t_?ref|p?epoch(?=.{0,40}MJD))"
    rf"(?:[ _]*[(\[]?(?P<key>{_TIME_UNIT})[)\]]?)?|'tref')"
    rf" *(?:[=:] *)?(?:(?P<before>{_TIME_UNIT}) *|{_WRAPPED})(?P<time>{NUMBER})"
    rf"(?: *[(\[]?(?P<after>{_TIME_UNIT}))?",
    _FLAGS,
)
_TOPLIST = re.compile(r"^%% (?:argv\[0\]|cmdline):", re.MULTILINE)
_WORDS = re.compile(r"^%% (?:argv\[\d+\]: '(.*)'|cmdline:(.*))$", re.MULTILINE)
_PYFSTAT = re.compile(r"^# PyFstat:", re.MULTILINE)
# PyFstat and LALSuite also log the signals that they added, which are not the candidates.
_INJECTED = re.compile(
    r"'injectSources': *(?:\{[^}]*\}|\[[^\]]*\]|'[^']*')|--injectionSources=\"[^\"]*\""
)
# LALSuite takes the start of an option's name for the whole.
_REFERENCE_FLAG = "(?i:ref(?:t|ti|tim|time)?)"
_FLAG = re.compile(rf" --(orbit[a-z]+|{_REFERENCE_FLAG})[= ]\"?([^\s\"]+)", re.IGNORECASE)
_DICT_ENTRY = re.compile(rf"'(\w+)': {_WRAPPED}({NUMBER})")
_BAND = re.compile(r"(orbit[a-z]+)band", re.IGNORECASE)
_TRANSIENT = re.compile(r"transient-?WindowType\W+(?:rect|exp)", re.IGNORECASE)


@dataclass(frozen=True)
class Statement:
    """`values` may hold an "epoch". A toplist is LALSuite's; a search is that or PyFstat's.

    `varied` are the orbital parameters that a search did not hold at their value, and
    `option_files` the files from which it took further options.
    """

    values: Values
    is_toplist: bool = False
    is_search: bool = False
    remarks: tuple[str, ...] = ()
    has_glitch: bool = False
    varied: frozenset[str] = frozenset()
    option_files: tuple[str, ...] = ()


def read_statement(comments: str, context: Context | None = None) -> Statement:
    """Return what a run of comments says."""
    comments = _INJECTED.sub("", trimmed(comments))
    is_toplist = bool(_TOPLIST.search(comments))
    is_pyfstat = bool(_PYFSTAT.search(comments))
    command = "".join(f" {word}{line}" for word, line in _WORDS.findall(comments))
    if is_toplist or is_pyfstat:
        pairs = _FLAG.findall(command) if is_toplist else _DICT_ENTRY.findall(comments)
        assignments = [Assignment(key, number) for key, number in pairs]
        values = _of_search(assignments)
    else:
        assignments = list(assignments_in(comments))
        values = values_of(comments, context or Context())
    remarks = [TRANSIENT_NOTE] if _TRANSIENT.search(comments) else []
    if epoch := _EPOCH.search(comments):
        way = units.conversion("epoch", epoch["key"] or epoch["before"] or epoch["after"])
        time = way(np.array(finite_number("the reference time", epoch["time"])))
        text = epoch["time"] if way.mjd_scale is None else float(time)
        values.given["epoch"] = gps_time("the reference time", text)
        remarks += [units.MJD_NOTE] if way.mjd_scale == "" else []
    has_glitch = any(
        is_of_glitch(each.key) and "glitch" in each.key.lower() for each in assignments
    )
    return Statement(
        values=values,
        is_toplist=is_toplist,
        is_search=is_toplist or is_pyfstat,
        remarks=(*remarks, GLITCH_NOTE) if has_glitch else tuple(remarks),
        has_glitch=has_glitch,
        varied=_varied(assignments) if is_toplist else frozenset(),
        option_files=tuple(re.findall(r" @(\S+)", command)),
    )


def lalsuite_time(key: str, text: str) -> float:
    """Return the GPS time that LALSuite reads from "123", "123GPS" or "58000MJD", which is TT."""
    number = NumberReader().column(key, [re.sub("(?i)(GPS|MJD)$", "", text)], optional=False)
    unit = "MJD TT" if text.upper().endswith("MJD") else None
    return float(units.conversion("epoch", unit)(number)[0])


def _of_search(options: list[Assignment]) -> Values:
    """A program's units are ours. Only PyFstat's header has an F0, where that was held fixed."""
    values = Values()
    for option in options:
        name = meaning(option.key) or ""
        if name == "unsupported":
            refuse_unless_zero(option)
        elif re.fullmatch(_REFERENCE_FLAG, option.key):
            time = lalsuite_time(option.key, option.number)
            values.given["epoch"] = gps_time("the reference time", time)
        elif name in CONSTANTS or name == "F0":
            read = lalsuite_time if name in units.TIMES else finite_number
            values.given[name] = read(option.key, option.number)
    return values


def _varied(options: list[Assignment]) -> frozenset[str]:
    return frozenset(
        meaning(band[1]) or band[1]
        for option in options
        if (band := _BAND.fullmatch(option.key)) and finite_number(option.key, option.number)
    )


def trimmed(comments: str) -> str:
    """Return lines without the blanks around them, which editors add, and without empty ones."""
    return "\n".join(filter(None, map(str.strip, comments.split("\n"))))


def comment_runs(text: str) -> Iterator[tuple[int, str]]:
    """Yield the first line's number, and the trimmed text, of each run of comments."""
    line = 1
    counted = 0
    for match in _COMMENTS.finditer(text):
        line = line + text.count("\n", counted, match.start())
        counted = match.start()
        yield line, trimmed(match[0])
