"""Which parameters a search held fixed, and how surely we know that.

Holding a parameter that the search did vary loses or misnames its stars. So the rows overrule a
header that says "fixed", and where only the rows' being equal says so, that is marked as a guess.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...inputs.candidates import TOPLIST, Listing
from ...inputs.toplists.searches import AXES, SKY_AXIS, Search
from ...parameters import ORBIT, PARAMETERS, SKY
from .axes import column

GUESSED = (
    "guessed"  # the column of a planned table with a bit for each axis that is fixed on a guess
)

# Fewer rows may share a value only because they are neighbours on a grid.
LEAST_ROWS_TO_FIX = 10
_FIXED_AT_ZERO = "F2", "F3", "ecc", "argp"  # however few the rows
_LEFT_TO_MODELS = "F2", "F3"  # at zero, they count as not stated, and the braking model tries them
# Values that differ by less than this differ by rounding. In a year, that moves the phase of a
# 1 kHz wave by far less than a cycle. The units are the parameters' own.
_ROUNDING = {"F1": 1e-20, "F2": 1e-28, "F3": 1e-36, "Alpha": 1e-7, "Delta": 1e-7}
_ROUNDING |= {"asini": 1e-9, "period": 1e-9, "ecc": 1e-9, "tp": 1e-6, "argp": 1e-7}


@dataclass(frozen=True)
class FixedAxes:
    """What is known of each of a search's `AXES`. Those in none of the lists were searched.

    Attributes
    ----------
    stated
        The header says that they were fixed, and the rows agree.
    guessed
        No header says, but all rows have one value.
    at_zero
        No header says, and they are zero in all rows or do not apply, so that nothing is guessed.
    overruled
        The header says that they were fixed, but the rows of this search differ.
    """

    stated: tuple[str, ...] = ()
    guessed: tuple[str, ...] = ()
    at_zero: tuple[str, ...] = ()
    overruled: tuple[str, ...] = ()

    @property
    def held(self) -> tuple[str, ...]:
        return (*self.stated, *self.guessed, *self.at_zero)


def axis_of(name: str) -> str:
    """Return which of a search's `AXES` a parameter belongs to."""
    return SKY_AXIS if name in SKY else name


def fixed_axes(listing: Listing) -> dict[Search, FixedAxes]:
    """Return those of each different search. F0 is never fixed."""
    shared, at_zero = _shared_axes(listing)
    varied = _varied_axes(listing)
    found = {}
    for search in dict.fromkeys(toplist.search for toplist in listing.toplists):
        ranges = dict(search.ranges)
        by_header = [axis for axis in AXES[1:] if ranges.get(axis) == 0]
        unknown = [axis for axis in AXES[1:] if axis not in ranges]
        own = varied[_any_job_of(search)]
        found[search] = FixedAxes(
            stated=tuple(axis for axis in by_header if axis not in own),
            guessed=tuple(axis for axis in unknown if axis in shared - at_zero),
            at_zero=tuple(axis for axis in unknown if axis in at_zero),
            overruled=tuple(axis for axis in by_header if axis in own),
        )
    return found


def as_bits(axes: Iterable[str]) -> int:
    """Return some of the `AXES` as the number that the column `GUESSED` has."""
    return sum(1 << AXES.index(axis) for axis in axes)


def names_in(bits: float) -> list[str]:
    """Return the parameters on the axes that such a number stands for."""
    return [name for name in PARAMETERS if int(bits) >> AXES.index(axis_of(name)) & 1]


def _any_job_of(search: Search) -> Search:
    """Each job of one search may have its own copy of the segments."""
    return replace(search, times=replace(search.times, segment_file=None))


def _values(listing: Listing, name: str) -> Array:
    """Return a column, with NaN where the parameter does not apply to the row."""
    values = column(listing.table, name)
    return (
        np.where(column(listing.table, "asini") != 0, values, np.nan) if name in ORBIT else values
    )


def _shared_axes(listing: Listing) -> tuple[set[str], set[str]]:
    """Return the axes along which enough rows all have one value, and those that need no guess."""
    shared = set[str]()
    at_zero = set[str]()
    for name in PARAMETERS[1:]:
        is_used = name in listing.table or (name in ORBIT and "asini" in listing.table)
        values = _values(listing, name) if is_used else np.zeros(0)
        values = values[~np.isnan(values)] if name in ORBIT else values
        is_zero = name in _FIXED_AT_ZERO and not values.any()
        if not len(values) or (is_zero and name in _LEFT_TO_MODELS):
            at_zero.add(name)
        elif is_zero or (len(values) >= LEAST_ROWS_TO_FIX and np.ptp(values) <= _ROUNDING[name]):
            shared.add(name)
    return shared - set(SKY) | ({SKY_AXIS} if shared >= set(SKY) else set()), at_zero


def _varied_axes(listing: Listing) -> dict[Search, set[str]]:
    """Return the axes along which the rows of each search differ, within or between its jobs."""
    places = listing.table[TOPLIST].to_numpy()  # a toplist's rows follow each other
    firsts = np.flatnonzero(np.append(True, places[1:] != places[:-1]))
    jobs = defaultdict[Search, list[int]](list)
    for job, place in enumerate(places[firsts].tolist()):
        jobs[_any_job_of(listing.toplists[place].search)].append(job)
    varied = defaultdict[Search, set[str]](set)
    for name in (name for name in PARAMETERS[1:] if name in listing.table):
        values = _values(listing, name)
        lows = np.fmin.reduceat(values, firsts)
        highs = np.fmax.reduceat(values, firsts)
        for search, own in jobs.items():
            if np.fmax.reduce(highs[own]) - np.fmin.reduce(lows[own]) > _ROUNDING[name]:
                varied[search].add(axis_of(name))
    return varied
