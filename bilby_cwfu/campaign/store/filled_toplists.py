"""The toplists that a line or a star has filled.

A search keeps a fixed number of templates from each band. Where all of them lie on one strong
feature, a weaker star in that band has no row, and no follow-up can find it.
"""

import json
import logging
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...followup.assessment import LINE, SIGNAL
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...inputs.candidates import TOPLIST
from ...inputs.toplists.searches import Toplist
from ...text import write_text
from .damage import NUMBER, DamagedFile, read_json
from .folder import Store
from .ledger import Ledger
from .stage_rows import first_and_last

_FILE = "toplists.json"
_SHAPE = [{"name": str, "band": (None, [NUMBER, NUMBER])}]
LINES, DISTURBANCE = "lines", "a disturbance"
# As long as some rows are noise, the toplist reaches down into the noise. A few rows of a strong
# star's far secondary maxima may pass for noise, though.
_FILLED_SHARE = 0.95
_LEAST_ROWS = 20  # a shorter list is more likely a selection than a search's toplist

logger = logging.getLogger("bilby_cwfu")


@dataclass(frozen=True)
class FilledToplist:
    """A file, its band from `low` to `high` (Hz), and how many of its `rows` each cause has."""

    name: str
    low: float
    high: float
    rows: int
    causes: dict[str, int]


def write_toplists(store: Path, toplists: Iterable[Toplist]) -> None:
    """Keep each toplist's name and band."""
    entries = [{"name": each.path.name, "band": each.band} for each in toplists]
    write_text(store / _FILE, json.dumps(entries))


def _entries(store: Store, count: int) -> list[dict[str, Any]]:
    """Return what `write_toplists` kept of `count` toplists, or else stand-ins from the table."""
    path = store.path / _FILE
    remedy = "the toplists go by their numbers, and their rows give their bands"
    try:
        entries = read_json(path, shape=_SHAPE, remedy=remedy)
        if 0 < len(entries) < count:
            raise DamagedFile.at(path, remedy)
    except DamagedFile as damage:
        logger.warning(damage)
        return [{"name": f"toplist {place + 1}", "band": None} for place in range(count)]
    return entries


def causes_of(rows: pd.DataFrame) -> pd.Series:
    """Return, for those of some judged candidates that are not plain noise, what they are."""
    first, last = first_and_last(rows)
    is_star = (last["verdict"] == SIGNAL) | (
        (last["source"] != "") & (last["source"] != last["name"])
    )
    is_strong = ~could_be_noise(first["rho2"], first["nsegs"], SEARCHED_TEMPLATES)
    kinds = [last["verdict"] == LINE, is_star, is_strong]
    causes = pd.Series(
        np.select(kinds, [LINES, last["source"], DISTURBANCE], ""), last.index, object
    )
    return causes[causes != ""]


def filled_toplists(ledger: Ledger, causes: pd.Series) -> list[FilledToplist]:
    """Return the filled toplists in order of frequency, given all the run's `causes_of`."""
    store = ledger.store
    filled = []
    if not (len(causes) and TOPLIST in store.candidates.keys):
        return []
    places = store.candidates.column(TOPLIST)
    if not (entries := _entries(store, count=int(places.max()) + 1)):
        return []
    is_caused = np.isin(ledger.owners, causes.index)
    counts, caused = (
        np.bincount(each, minlength=len(entries)) for each in (places, places[is_caused])
    )
    ends = np.cumsum(counts)  # a toplist's rows are together
    frequencies = store.candidates.column("F0")
    for place in np.flatnonzero((counts >= _LEAST_ROWS) & (caused >= _FILLED_SHARE * counts)):
        rows: Array = np.arange(ends[place] - counts[place], ends[place])
        low, high = entries[place]["band"] or (frequencies[rows].min(), frequencies[rows].max())
        named = Counter(causes[ledger.owners[rows[is_caused[rows]]]].tolist())
        filled.append(
            FilledToplist(entries[place]["name"], low, high, len(rows), dict(named.most_common()))
        )
    return sorted(filled, key=lambda each: each.low)
