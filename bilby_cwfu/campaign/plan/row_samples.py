"""Choosing the few rows with which a search is reproduced.

Reading a band of the SFTs costs far more than a row in it does. So each sample has some of one
toplist's strongest rows that lie close together in frequency.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, zip_longest
from typing import TypeVar

import numpy as np

from ...arrays import Array
from ...inputs.candidates import TOPLIST, Listing
from ...inputs.toplists.search_statistic import STATISTIC
from ...inputs.toplists.searches import Search, Toplist
from .axes import templates

_MOST_SAMPLES = 32  # more than are ever compared, since the SFTs may not hold some
_ROWS = 12  # in a sample
_STRONGEST = 200  # rows of a toplist that are chosen from, as a whole grid's others are plain noise
_REACH = 0.02  # Hz from a sample's strongest row, which widens its band by about 70 bins

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class RowSample:
    """Some rows of a `toplist`, strongest first.

    Each has its statistic in `values`, and its `templates` of all `PARAMETERS` at its own `epochs`.
    """

    toplist: Toplist
    templates: Array
    epochs: Array
    values: Array


def row_samples(listing: Listing) -> list[RowSample]:
    """Return samples in such an order that the first few cover the most different toplists."""
    if STATISTIC not in listing.table:
        return []
    alike = defaultdict[tuple[Search, str], list[int]](list)
    for place, toplist in enumerate(listing.toplists):
        if toplist.statistic:
            alike[toplist.search, toplist.statistic].append(place)
    commonest = sorted(alike.values(), key=len, reverse=True)[:_MOST_SAMPLES]
    places = islice(_in_turn([_spread(each) for each in commonest]), _MOST_SAMPLES)
    samples = _in_turn([_samples_of(listing, place) for place in places])
    return list(islice(samples, _MOST_SAMPLES))


def _in_turn(sources: list[Iterator[Item]]) -> Iterator[Item]:
    """Yield the first item of each source, then the second of each, and so on."""
    return (item for items in zip_longest(*sources) for item in items if item is not None)


def _spread(places: list[int]) -> Iterator[int]:
    """Yield the first, the last, the middle one, and so on, as files often go by frequency."""
    seen = set[int]()
    count = 2
    while len(seen) < len(places):
        for index in np.linspace(0, len(places) - 1, count).round().astype(int).tolist():
            if index not in seen:
                seen.add(index)
                yield places[index]
        count = 2 * count - 1


def _samples_of(listing: Listing, place: int) -> Iterator[RowSample]:
    table = listing.table
    first, end = np.searchsorted(table[TOPLIST].to_numpy(), np.array([place, place + 1], np.int32))
    values = table[STATISTIC].to_numpy()[first:end]
    strongest = np.arange(len(values))
    if len(values) > _STRONGEST:
        strongest = np.argpartition(-values, _STRONGEST)[:_STRONGEST]
    rows = table.iloc[first + np.sort(strongest)].dropna(subset=STATISTIC)
    rows = rows.sort_values(STATISTIC, ascending=False, kind="stable")
    while len(rows):
        is_near = np.abs(rows["F0"] - rows["F0"].iat[0]) <= _REACH
        near = rows[is_near]
        rows = rows[~is_near]
        # The ranks grow as squares, so that most rows are strong, but not all on one peak.
        ranks = np.unique(np.linspace(0, np.sqrt(len(near) - 1), _ROWS) ** 2 // 1).astype(int)
        chosen = near.iloc[ranks] if len(near) > _ROWS else near
        yield RowSample(
            toplist=listing.toplists[place],
            templates=templates(chosen),
            epochs=chosen["epoch"].to_numpy(float),
            values=chosen[STATISTIC].to_numpy(float),
        )
