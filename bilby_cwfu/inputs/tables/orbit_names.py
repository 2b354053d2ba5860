"""The names under which other programs and papers give an orbit, and the doubts about them.

A `word` is a heading or a key in lower case, without its unit and its punctuation.
"""

import re

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...parameters import ORBIT
from ..units import GPS_EPOCH_MJD, conversion

PARTS = frozenset({*ORBIT, "tasc"})
GUESS = 10  # the rank from which a word means part of an orbit only beside the other parts
LARGEST_STRAIN = 1e-12  # a smaller Ap or a0 is an amplitude
REMEDY = (
    "name an orbit's parts asini, period, and tp or tasc (and any ecc and argp), or rename "
    "this if it is no orbit's."
)

_OF = "(?:orbit(?:al)?|orb|binary)"
_PERIAPSIS = "peri(?:apsis|apse|astron)?"
_SPELLINGS = {
    "asini": rf"{_OF}?(?:a[p01x]?sini(?:/c|sec)?|projectedsemimajoraxis)|{_OF}(?:a[p01]|x)",
    "period": rf"{_OF}p(?:eriod)?(?:sec)?|(?:p|period|t)(?:{_OF}|bin)|pb",
    "ecc": rf"{_OF}?(?:ecc|eccen|eccentricity)|{_OF}e",
    "tp": rf"{_OF}?(?:tp(?:ssb)?|t(?:ime)?(?:of)?{_PERIAPSIS}|{_PERIAPSIS}time)|{_OF}t0",
    "tasc": rf"{_OF}?(?:t(?:ime)?(?:of)?asc(?:ension|endingnode)?|ascendingnodetime)",
    "argp": rf"{_OF}?(?:argp|(?:arg|argument|longitude)(?:of)?{_PERIAPSIS})",
}
# The likelier come first. Each has other uses too: Ap is an amplitude, and t0 a transient's start.
_LETTERS = {"a0": "asini", "ap": "asini", "a1": "asini", "x": "asini", "a": "asini"}
_LETTERS |= {"p": "period", "per": "period", "t0": "tp", "e": "ecc", "omega": "argp", "ω": "argp"}
_LETTERS |= {"om": "argp"}
_LOOKS_ORBITAL = re.compile(
    r"^a[p01]$|^a[p01x]?sin|asini|orbit|^orb|^(?!abs)\w{0,6}orb$|^(?:is)?binary(?:$|model|[pate])"
    r"|peri(?:aps|ast)|ascending|t(?:ime)?asc|semimajor|^sma$|^ecc|^eps[12]$|^fb0$"
    r"|^bin(?:a|p|period|ecc)$"
)
# Their units are documented, or are LALSuite's.
_IN_SECONDS = re.compile(r"period|tp|orbit(?:period|tp|timeasc)|.*sec")
_SHORTEST_ORBIT = 300  # s; no known binary is as fast, and no star that we can hear as slow
_LATEST_MJD = 70_000


def ranked_meaning(word: str, is_capital: bool) -> tuple[str, int] | None:
    """Return the part of an orbit, or its half-width, that a word means, and that reading's rank.

    With a capital, Omega is the orbit's angular frequency, and not argp.
    """
    stem = word.removeprefix("delta")
    for name, pattern in _SPELLINGS.items():
        if re.fullmatch(pattern, stem):
            return (name if stem == word else f"delta_{name}"), 1
    if stem != word:
        return (f"delta_{_LETTERS[stem]}", GUESS) if stem in ("a0", "ap", "p") else None
    if word not in _LETTERS or (is_capital and word == "omega"):
        return None
    return _LETTERS[word], GUESS + 2 * list(_LETTERS).index(word)


def part_of(name: str | None) -> str | None:
    """Return a meaning, with tp for both ways to give an orbit's phase."""
    return "tp" if name == "tasc" else name


def is_orbital(word: str, name: str | None) -> bool:
    """Return whether a word with this meaning, or none, points to an orbit by itself."""
    if name is None:
        return bool(_LOOKS_ORBITAL.search(word))
    return name in PARTS and word != "period"  # which may be the spin's


def shows_orbit(word: str, unit: str | None, value: float) -> bool:
    """Return whether a value under an orbital word is neither zero, nor of another kind."""
    if word not in ("period", "per", "p"):
        return abs(value) > (1 if word == "tp" else LARGEST_STRAIN)  # TP flags a true positive
    try:
        return value * conversion("period", unit).factor > _SHORTEST_ORBIT
    except InputError:
        return False


def doubted_unit(word: str, name: str, values: Array) -> str | None:
    """Return the units to choose from, if values that state none may well be in TEMPO's."""
    if name not in PARTS or _IN_SECONDS.fullmatch(word):
        return None
    given = values[np.isfinite(values) & (values != 0)]
    if not given.size:
        return None
    if name == "period" and given.max() < _SHORTEST_ORBIT:
        return "[s], [h] or [d]"
    if part_of(name) == "tp" and given.min() > GPS_EPOCH_MJD and given.max() < _LATEST_MJD:
        return "[GPS], [MJD TDB] or [MJD UTC]"
    return "[deg] or [rad]" if word == "om" else None
