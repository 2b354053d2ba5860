"""What printouts and the report show of a run: whole counts, and the rows that matter."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np
import pandas as pd

from ...followup.assessment import SIGNAL
from .filled_toplists import FilledToplist, causes_of, filled_toplists
from .ledger import Ledger

LEADERS = 200
_SAMPLE, _STRONGEST, _MOST_MESSAGES = 30_000, 2000, 10_000


class Overview:
    """It takes a run's judged rows part by part, and keeps those of some candidates.

    Those are the signals and their secondary maxima, the leaders, the first failures, and one in
    `stride` of the rest. A row's `weight` is the number of candidates that it stands for. The
    counts of `verdicts` are of follow-ups, and `settled` and `source_rows` count the table's rows.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._sizes = np.bincount(ledger.owners, minlength=ledger.total)
        self.background = ledger.background
        self.follow_ups = ledger.follow_ups
        self.settled = Counter[str]()
        self.source_rows = Counter[str]()
        self._causes: list[pd.Series] = []
        self.stride = 1 if ledger.store.holds_injections else math.ceil(ledger.follow_ups / _SAMPLE)
        self.verdicts = Counter[str]()
        self.stage_lists = Counter[tuple[int, ...]]()
        self.failed = 0
        self.line_frequencies = set[float]()
        self.failures: dict[str, tuple[str, int]] = {}  # by message: the first name, and the count
        self._sample: list[pd.DataFrame] = []
        self._notable: pd.DataFrame | None = None

    def add(self, rows: pd.DataFrame) -> None:
        last = rows[rows["verdict"] != ""]
        failed = rows[rows["status"] != "ok"]
        self.verdicts.update(last["verdict"].tolist())
        sizes = pd.Series(self._sizes[last.index], last.index)
        self.settled.update(sizes.groupby(last["verdict"]).sum().to_dict())
        if "source" in last:
            causes = causes_of(rows)
            self._causes.append(causes)
            self.source_rows.update(sizes[causes.index].groupby(causes).sum().to_dict())
        self.line_frequencies.update(last.get("line_frequency", last["F0"][:0]).dropna().round(3))
        self.failed += len(failed)
        for name, message in zip(failed["name"], failed["message"], strict=True):
            if message in self.failures or len(self.failures) < _MOST_MESSAGES:
                first, count = self.failures.get(message, (name, 0))
                self.failures[message] = first, count + 1
        finished = rows.loc[rows.index.isin(last.index), ["stage", "nsegs"]]
        nsegs = finished["nsegs"].tolist()
        starts = np.flatnonzero(finished["stage"] == 0).tolist()
        self.stage_lists.update(tuple(nsegs[a:b]) for a, b in pairwise([*starts, len(nsegs)]))
        self._sample.append(rows[rows.index % self.stride == 0])
        if self.stride > 1:
            self._notable = _notable(pd.concat([self._notable, _notable(rows)]))

    def filled_toplists(self) -> list[FilledToplist]:
        """Return the toplists in whose bands the search was blind to weaker stars."""
        return filled_toplists(self._ledger, pd.concat(self._causes)) if self._causes else []

    def rows(self) -> pd.DataFrame:
        """Return the rows that are kept, in the candidates' order."""
        sample = pd.concat(self._sample).assign(weight=self.stride)
        if self._notable is not None:
            rest = sample[~sample.index.isin(self._notable.index)]
            sample = pd.concat([self._notable.assign(weight=1), rest])
        return sample.sort_index(kind="stable")


def _notable(rows: pd.DataFrame) -> pd.DataFrame:
    last = rows[rows["verdict"] != ""]
    is_named = (last["source"] != "") & (last["source"] != last["name"])
    leaders = last.sort_values("log_evidence", ascending=False).groupby("verdict").head(LEADERS)
    chosen = (
        last.index[(last["verdict"] == SIGNAL) | is_named],
        leaders.index,
        last["rho2"].nlargest(_STRONGEST).index,
        rows.index[rows["status"] != "ok"][:LEADERS],
    )
    return rows[rows.index.isin(np.concatenate(chosen))]
