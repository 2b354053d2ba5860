"""The merge's checks of the few candidates that may be signals or listed lines.

A worker makes these while it holds the data. The merge makes only those that are missing, as for
lists of lines that were given later, and keeps them for the next merge.
"""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...arrays import Array
from ...data.band import WING_BINS
from ...errors import InputError
from ...followup.assessment import LINE, SIGNAL
from ...followup.posterior.second_opinion import OPINION_KEYS, agrees, second_opinion
from ...followup.probe import Probe
from ...followup.rows import Rows
from ...followup.vetoes.listed_lines import OVERLAP, ListedLines, line_key
from ...likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ...parameters import whole_point
from ..coverage import expect_next, lengths_at, overlaps_any
from ..open_run import OpenRun
from ..setup import Setup
from ..store.ledger import Ledger
from ..store.stage_rows import first_and_last
from ..worker.follow_candidate import as_followed, kept_data_for

Checks = dict[str, Any]  # one candidate's, as its record and the judgement keep them

logger = logging.getLogger("bilby_cwfu")


def late_checks(
    store: OpenRun, ledger: Ledger, rows: pd.DataFrame, earlier: dict[str, Checks]
) -> tuple[dict[str, Checks], Array]:
    """Check those of some judged `rows` that are signals, or are above threshold near a line.

    Returns the checks by row, and the rows of the other candidates above threshold, which no listed
    line is near. What their records or the `earlier` merge have is not measured again.
    """
    setup = store.setup
    first, last = first_and_last(rows)
    is_signal = (last["verdict"] == SIGNAL).to_numpy()
    ends_strong = is_signal | Rows(last).is_above_threshold
    has_lists = bool(setup.config.line_files)
    places = np.flatnonzero(
        ends_strong | Rows(first).is_above_threshold if has_lists else is_signal
    )
    if not len(places):
        return {}, places
    table = store.candidates.table(last.index.to_numpy()[places])
    ranges = table[["low", "high"]].to_numpy()
    is_near = _is_near_lines(setup, ranges) if has_lists else np.zeros(len(places), bool)
    is_wanted = is_signal[places] | is_near
    order = np.flatnonzero(is_wanted)[np.argsort(ranges[is_wanted, 0], kind="stable")]
    ranges = ranges[order]
    recorded = ledger.checks(table.index.to_numpy()[order])
    checks = {}
    bar = tqdm(order, "checks", unit="candidate", leave=False, disable=not len(order))
    for done, index in enumerate(bar):
        expect_next(setup.data, ranges[done:])
        place = places[index]
        row = int(table.index[index])
        suspect = _Suspect(
            setup=setup,
            candidate=as_followed(table.loc[row].to_dict(), last.iloc[place]),
            stage=(last if ends_strong[place] else first).iloc[place],
            last=last.iloc[place],
            known=earlier.get(str(row), {}) | recorded.get(row, {}),
        )
        checks[str(row)] = suspect.checks(is_near_lines=is_near[index])
    return checks, table.index.to_numpy()[~is_wanted]


def _is_near_lines(setup: Setup, ranges: Array) -> Array:
    """Return whether a listed line lies within the bins that each candidate reads."""
    wings = WING_BINS / lengths_at(setup.data, ranges[:, 0])
    edges = np.vstack(list(setup.known_lines.values()))[:, :2]
    return overlaps_any(ranges, edges, wings)


@dataclass(frozen=True, eq=False)
class _Suspect:
    """A `candidate`, with its `last` row and that of its latest `stage` above threshold."""

    setup: Setup
    candidate: dict[str, Any]
    stage: pd.Series
    last: pd.Series
    known: Checks

    def checks(self, is_near_lines: bool) -> Checks:
        found: Checks = {"line_overlap": 0.0} if self.setup.config.line_files else {}
        try:
            if is_near_lines:
                found |= self._against_lines()
            if found.get("verdict", self.last["verdict"]) == SIGNAL:
                found |= self._against_lalsuite()
        except InputError as error:
            found["warning"] = f"; it could not be checked: {error}"
        if "warning" in found:
            logger.warning(f"{self.candidate['name']}:{found['warning'][1:]}")
        return found

    @cached_property
    def _likelihood(self) -> SemiCoherentLikelihood:
        data = kept_data_for(self.setup, self.candidate, self.last.get("masked_share"), self.known)
        return self.setup.likelihood(self.candidate, self.stage.to_dict(), data=data)

    def _against_lines(self) -> Checks:
        veto = ListedLines()
        lines = self.setup.known_lines
        key = line_key(self.stage["stage"], lines)
        if (values := self.known.get(key)) is None:
            probe = Probe(
                track=track_of(self._likelihood, whole_point(self.stage)),
                segments=statistic_of(self._likelihood).segments.rows,
                known_lines=lines,
            )
            values = list(veto.measure(probe).values())
        found: Checks = {key: values, "line_overlap": values[0]}
        rows = Rows(self.stage.to_dict() | dict(zip(OVERLAP, values, strict=True)))
        if veto.fails(rows)[0]:
            found |= {"verdict": LINE, "reason": veto.reason_at(rows, place=0)}
        return found

    def _against_lalsuite(self) -> Checks:
        stage = self.stage
        known = self.known
        if not known.keys() >= {*OPINION_KEYS, *["rho2"] * bool(stage.get("subtracted"))}:
            known = second_opinion(self._likelihood, whole_point(stage), stage["model"] == "wander")
        found = {key: known[key] for key in (*OPINION_KEYS, "rho2") if key in known}
        # An earlier release kept no stars to subtract, so both engines are compared without that.
        ours = found["rho2"] if stage.get("subtracted") else stage["rho2"]
        theirs = found["rho2_pyfstat"]
        if not agrees(ours, theirs):
            found["warning"] = f"; but PyFstat gives rho2 = {theirs:.1f} at its best point"
        return found
