"""Naming the source of each loud candidate of a run."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import verdict
from ..analysis.sources import attribute
from ..data.geometry import Geometry
from ..errors import InputError
from ..fstat.cover import choose_band
from ..fstat.track import Track, track_in
from ..parameters import ORBIT, PARAMETERS, SPINS, whole_point
from ..spins import carried_spins
from ..store.summary import first_and_last
from .coverage import frequency_ranges
from .open_run import OpenRun
from .setup import Setup


def name_sources(store: OpenRun, rows: pd.DataFrame) -> dict[str, Any]:
    """Return the judgement's "sources": by row, the name and kind of any other source."""
    setup, loud = store.setup, _loud_candidates(rows)
    if not len(loud) or not (loud["is_signal"].any() or setup.config.known_sources):
        return {}
    ranges, found = store.table[["low", "high"]].to_numpy()[loud.index], dict[int, Any]()
    lengths = np.searchsorted(setup.data.length_changes, ranges.mean(axis=1))
    for length in np.unique(lengths):
        group = loud[lengths == length]
        geometry = _geometry(store, int(group.index[0]))
        known = _known_near(setup, ranges[lengths == length])
        found |= attribute(group, known, geometry, setup.config.reference_time)
    return {str(row): [each.source, each.kind] for row, each in found.items()}


def _loud_candidates(rows: pd.DataFrame) -> pd.DataFrame:
    first, last = first_and_last(rows)
    is_signal, loud = (last["verdict"] == verdict.SIGNAL).to_numpy(), verdict.was_loud(first, last)
    columns = ["name", "nsegs", "rho2", *last.columns.intersection(PARAMETERS)]
    # The first stage's segments follow any star, and a steady template's last row only its own.
    is_whole = is_signal & ~verdict.is_unsteady(last)
    table = last[columns].where(
        pd.Series(is_whole, last.index), first.reindex(columns=columns), axis=0
    )
    notched = verdict.owes_to_lines(first, last) & ~is_signal
    power = np.where(notched, last.get("rho2_with_lines", np.nan), table["rho2"])
    table = table.assign(power=power, first_power=first["rho2"].to_numpy())
    return table.assign(is_signal=is_signal, was_notched=notched)[loud | is_signal]


def _geometry(store: OpenRun, row: int) -> Geometry:
    return store.setup.band(store.table.iloc[row].to_dict()).geometry


def _known_near(setup: Setup, ranges: np.ndarray) -> pd.DataFrame:
    """Return the known sources that share frequencies with `ranges`, and their power."""
    known, time = setup.known_sources, setup.config.reference_time
    if len(known):
        own = frequency_ranges(known, setup.data)
        known = known[[np.any((ranges[:, 0] < high) & (low < ranges[:, 1])) for low, high in own]]
        spins = carried_spins(
            known.reindex(columns=list(SPINS), fill_value=0.0).to_numpy(),
            time - known["epoch"].to_numpy(),
        )
        known = known.assign(**dict(zip(SPINS, spins.T, strict=True)))
    return known.assign(power=[_power(setup, row) for row in known.to_dict("records")])


def _power(setup: Setup, source: dict[str, Any]) -> float:
    point, time = whole_point(source), setup.config.reference_time
    bounds = [(point[name], point[name]) for name in (*SPINS, *ORBIT[:3]) if name in point]
    with suppress(InputError):  # its band may reach beyond the SFTs
        data, cover = choose_band(setup.data, bounds, time)
        track: Track = track_in(data, cover, time, np.array(list(point.values())))
        return max(track.coherent_power(), 0.0)
    return 0.0
