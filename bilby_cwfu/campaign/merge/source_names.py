"""Naming the source of each of a run's candidates above threshold."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...followup.assessment import LINE, SAME, SIGNAL, is_unsteady, was_above_threshold
from ...followup.rows import Rows
from ...followup.vetoes.removed_lines import owes_to_lines
from ...fstat.cover import choose_band
from ...fstat.track import track_in
from ...parameters import ORBIT, PARAMETERS, SPINS, whole_point
from ...population import source_tuning
from ...population.sources import Attribution, attribute
from ...spins import carried_spins
from ..coverage import frequency_ranges, overlaps_any
from ..open_run import OpenRun
from ..setup import Setup
from ..store.judgement import judged_parts, with_verdicts
from ..store.ledger import Ledger
from ..store.stage_rows import first_and_last

_AT_ONCE = 100_000  # candidates above threshold that are no signals


def name_sources(
    store: OpenRun, ledger: Ledger, suspects: pd.DataFrame, judgement: dict[str, Any]
) -> dict[str, Any]:
    """Return the judgement's "sources": by row, the name and kind of any other source.

    `suspects` has the rows of all candidates that may be signals. Of the others, only those that
    share frequencies with a source are read.
    """
    setup = store.setup
    checked = _candidates_above_threshold(with_verdicts(ledger, suspects, judgement))
    donors = checked[checked["is_signal"]]
    if not (len(donors) or setup.config.known_sources):
        return {}
    ranges = np.column_stack([store.candidates.column(key) for key in ("low", "high")])
    sources = ranges[donors.index]
    if len(setup.known_sources):
        sources = np.vstack([sources, frequency_ranges(setup.known_sources, setup.data)])
    near = overlaps_any(ranges, sources, 1 / min(setup.data.lengths))
    near[donors.index] = False
    others = donors[:0]
    untried = 0
    for rows in judged_parts(ledger, judgement, np.flatnonzero(near)):
        above = _candidates_above_threshold(rows)
        others = pd.concat([others, above])
        untried = untried + len(above)
        if untried > _AT_ONCE:  # only signals lend power, so the rest can be tried in turns
            found = _attributed(store, pd.concat([donors, others]).sort_index(), ranges)
            others = others[others.index.isin(found)]
            untried = 0
    found = _attributed(store, pd.concat([donors, others]).sort_index(), ranges)
    return {str(row): [each.source, each.kind] for row, each in found.items()}


def name_lines(ledger: Ledger, judgement: dict[str, Any], tsft: float) -> dict[str, Any]:
    """Return more such entries, by which the groups on one line take the name of the strongest."""
    parts = []
    for rows in judged_parts(ledger, judgement):
        first, last = first_and_last(rows)
        found = {"frequency": last["line_frequency"].fillna(last["F0"]), "name": last["name"]}
        found["rho2_total"] = last["rho2_with_lines"].fillna(first["rho2"])
        parts.append(pd.DataFrame(found)[last["verdict"] == LINE])
    lines = pd.concat(parts).sort_values("frequency")
    labels = (lines["frequency"].diff() > source_tuning.LINE_BINS / tsft).cumsum()
    names = lines.sort_values("rho2_total", ascending=False, kind="stable").groupby(labels)["name"]
    sources = names.transform("first")[lines.index]
    return {str(row): [name, SAME] for row, name in sources[sources != lines["name"]].items()}


def _attributed(store: OpenRun, above: pd.DataFrame, ranges: Array) -> dict[int, Attribution]:
    setup = store.setup
    own = ranges[above.index]
    found = dict[int, Attribution]()
    lengths = np.searchsorted(setup.data.length_changes, own.mean(axis=1))
    for length in np.unique(lengths):
        group = above[lengths == length]
        band = setup.region_band(store.candidates.row(int(group.index[0])), setup.data)
        geometry = band.data.geometry(band.cover)
        known = _known_near(setup, own[lengths == length])
        found |= attribute(group, known, geometry, setup.config.reference_time)
    return found


def _candidates_above_threshold(rows: pd.DataFrame) -> pd.DataFrame:
    first, last = first_and_last(rows)
    first_rows = Rows(first)
    last_rows = Rows(last)
    is_signal = (last["verdict"] == SIGNAL).to_numpy()
    above = was_above_threshold(first_rows, last_rows)
    columns = ["name", "nsegs", "rho2", *last.columns.intersection(PARAMETERS)]
    # The first stage's segments follow any star, and a steady template's last row only its own.
    is_whole = is_signal & ~is_unsteady(last_rows)
    table = last[columns].where(
        pd.Series(is_whole, last.index), first.reindex(columns=columns), axis=0
    )
    notched = owes_to_lines(first_rows, last_rows) & ~is_signal
    rho2 = np.where(notched, last.get("rho2_with_lines", np.nan), table["rho2"])
    table = table.assign(rho2_total=rho2, first_rho2=first["rho2"].to_numpy())
    table = table.assign(is_outside=last.get("region", "") != "")
    return table.assign(is_signal=is_signal, was_notched=notched)[above | is_signal]


def _known_near(setup: Setup, ranges: Array) -> pd.DataFrame:
    """Return the known sources that share frequencies with `ranges`, and their power."""
    known = setup.known_sources
    time = setup.config.reference_time
    if len(known):
        known = known[overlaps_any(frequency_ranges(known, setup.data), ranges)]
        spins = carried_spins(
            known.reindex(columns=list(SPINS), fill_value=0.0).to_numpy(),
            time - known["epoch"].to_numpy(),
        )
        known = known.assign(**dict(zip(SPINS, spins.T, strict=True)))
    return known.assign(rho2_total=[_rho2(setup, row) for row in known.to_dict("records")])


def _rho2(setup: Setup, source: dict[str, Any]) -> float:
    point = whole_point(source)
    time = setup.config.reference_time
    bounds = [(point[name], point[name]) for name in (*SPINS, *ORBIT[:3]) if name in point]
    with suppress(InputError):  # its band may reach beyond the SFTs
        data, cover = choose_band(setup.data, bounds, time)
        track = track_in(data, cover, time, np.array(list(point.values())))
        return max(track.coherent_rho2(), 0.0)
    return 0.0
