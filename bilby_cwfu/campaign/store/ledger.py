"""Where each candidate's record lies, so that a run of any size can be read part by part."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...fstat.noise_threshold import could_be_noise
from ...parameters import CHANGES, MODELS
from ...population.background import Background
from ...population.recovery import with_offsets
from .folder import Store
from .group_records import PARTS, ROWS
from .journal import Record, records_at

# Any detail that is a number or a text is a column. These come first, and the others by name.
DETAIL_COLUMNS = (
    *("model", "p_steady", "p_model", "rho2_steady", "rho2_equivalent"),
    *(f"log_evidence_{model}" for model in MODELS),
    *("F3", "braking_index", "braking_index_err", "transient_window"),
    *(f"{name}{end}" for name in CHANGES for end in ("", "_low", "_high")),
    *("region", "group_region", "subtracted", "warning"),
)
_LEADING = "name", "stage", "nsegs", "status", "message"  # which no detail may replace
_CELL_TYPES = str, float, int, bool
CHECKS = "checks"  # in a record's details: what its worker has checked, which is no column
PART = 25_000  # candidates


class Ledger:
    """The records that a store holds now, at 14 bytes a row.

    Attributes
    ----------
    total
        The number of rows.
    owners
        For each row, the one that names the follow-up by which it is settled, or will be.
    follow_ups
        Their number, which is that of the run's independent chances of a false alarm.
    background
        The distribution of their last ρ² in noise, or None if none was randomised.
    text_details
        The details whose columns hold text. Every run has `model`.
    """

    def __init__(self, store: Store) -> None:
        self.store = store
        self.total = int(store.manifest["candidates"])
        self._shards = np.full(self.total, -1, np.min_scalar_type(-len(store.shards) - 1))
        self._places = np.zeros(self.total, np.int64)
        self.owners = store.leaders()
        self.follow_ups = store.group_count
        details: set[tuple[str, type]] = {("model", str)}  # each name, with its values' types
        samples = [np.empty(0)]
        finished = 0
        plain = 0
        for shard in store.shards:
            groups = store.groups(shard).values()
            latest = {each.row: (at, each) for own in groups for at, each in own}
            for row, (_, record) in latest.items():
                if ROWS in record.details:
                    self.owners[record.details[ROWS]] = row
                    self.follow_ups += PARTS not in record.details
            self._shards[list(latest)] = shard
            self._places[list(latest)] = [at for at, _ in latest.values()]
            done = [record for _, record in latest.values() if record.ok]
            for record in done:
                details.update((name, type(value)) for name, value in record.details.items())
            if done and "rho2_background" in store.columns:
                first, last = self._ends(done)
                samples.append(last["rho2_background"][~np.isnan(last["rho2_background"])])
                plain += int(could_be_noise(first["rho2"], first["nsegs"]).sum())
                finished += len(done)
        columns = {name for name, kind in details if kind in _CELL_TYPES}
        self._details = _in_order(columns - {*store.columns, *_LEADING})
        self.text_details = [name for name in self._details if (name, str) in details]
        rho2_values = np.concatenate(samples)
        count = self.follow_ups * plain / max(finished, 1)
        self.background = Background(rho2_values, count) if len(rho2_values) else None

    def parts(self, candidates: Array | None = None) -> Iterator[pd.DataFrame]:
        """Yield the `rows` of some candidates, or of all, for `PART` candidates at a time."""
        wanted = np.arange(self.total) if candidates is None else candidates.astype(int)
        return map(self.rows, in_parts(wanted[self._shards[wanted] >= 0]))

    def rows(self, candidates: Array | None = None) -> pd.DataFrame:
        """Return a row without a verdict for each stage of some candidates, given in order, or all.

        The index is the candidate's row of the table.
        """
        store = self.store
        wanted = np.arange(self.total) if candidates is None else candidates
        wanted = wanted[self._shards[wanted] >= 0]
        records = self._records(wanted)
        blank = np.full(len(store.columns), np.nan, "<f8").tobytes()
        parts = [each.numbers if each.ok else each.numbers + blank for each in records]
        stages = np.fromiter(map(len, parts), int, len(parts)) // len(blank)
        numbers = np.frombuffer(bytearray().join(parts), "<f8").reshape(-1, len(store.columns))
        owner = np.repeat(np.arange(len(wanted)), stages)
        ends = np.cumsum(stages) - 1
        stage = np.arange(len(owner)) - (ends + 1 - stages)[owner]
        rows = pd.DataFrame(numbers, wanted[owner], store.columns, copy=False)
        leading = {
            "name": pd.Series(
                np.array(store.candidates.names.take(wanted))[owner], rows.index, object
            ),
            "stage": stage,
            "nsegs": self._nsegs(rows, stage),
            "status": texts(rows, "ok", ends, ["ok" if each.ok else "failed" for each in records]),
            "message": texts(rows, "", ends, [each.message for each in records]),
        }
        for place, (column, values) in enumerate(leading.items()):
            rows.insert(place, column, values)
        details = {
            end: r.details for end, r in zip(ends.tolist(), records, strict=True) if r.details
        }
        rows = self._with_details(rows, details)
        if not store.holds_injections:
            return rows
        truths = store.candidates.table(wanted).filter(regex="^(true_(?!h0)|depth)")
        rows = rows.assign(**{key: truths[key].to_numpy()[owner] for key in truths})
        return with_offsets(rows, store.settings.config.injection_model == "steady")

    def unrecorded(self, candidates: Array) -> Array:
        """Return those of some candidates whose follow-up has no record."""
        return candidates[self._shards[self.owners[candidates]] < 0]

    def checks(self, candidates: Array) -> dict[int, dict[str, Any]]:
        """Return what their workers have checked of some candidates, by row."""
        records = self._records(np.sort(candidates))
        return {each.row: each.details[CHECKS] for each in records if CHECKS in each.details}

    def _ends(self, records: list[Record]) -> tuple[Array, Array]:
        """Return the first and the last numbers of some records, with the columns as fields."""
        kind = np.dtype([(name, "<f8") for name in self.store.columns])
        first = b"".join(record.numbers[: kind.itemsize] for record in records)
        last = b"".join(record.numbers[-kind.itemsize :] for record in records)
        return np.frombuffer(first, kind), np.frombuffer(last, kind)

    def _records(self, rows: Array) -> list[Record]:
        places = defaultdict[int, list[int]](list)
        for shard, at in zip(self._shards[rows].tolist(), self._places[rows].tolist(), strict=True):
            places[shard].append(at)
        found = (
            each for k, own in places.items() for each in records_at(self.store.journal(k), own)
        )
        return sorted(found, key=lambda record: record.row)

    def _nsegs(self, rows: pd.DataFrame, stage: Array) -> Array:
        """Take that column out. Where it has no value, as for a failed stage, the settings tell."""
        listed = np.array(self.store.settings.nsegs)
        listed[-1] *= not self.store.settings.is_automatic
        nsegs = listed[np.minimum(stage, len(listed) - 1)]
        stored = rows.pop("nsegs").to_numpy() if "nsegs" in rows else nsegs
        return np.where(np.isnan(stored), nsegs, stored).astype(int)

    def _with_details(self, rows: pd.DataFrame, details: dict[int, dict[str, Any]]) -> pd.DataFrame:
        """Add the columns that any record of the run has. `details` are by place in `rows`."""
        places = np.array(list(details), int)
        added = {}
        for name in self._details:
            values = [own.get(name) for own in details.values()]
            cells = [value if isinstance(value, _CELL_TYPES) else None for value in values]
            if name in self.text_details:
                words = ["" if cell is None else str(cell) for cell in cells]
                added[name] = texts(rows, "", places, words)
            else:
                numbers = np.full(len(rows), np.nan)
                numbers[places] = np.array(cells, float)
                added[name] = pd.Series(numbers, rows.index)
        return rows.assign(**added)


def _in_order(details: set[str]) -> list[str]:
    known = [name for name in DETAIL_COLUMNS if name in details]
    return known + sorted(details.difference(known))


def in_parts(rows: Array) -> list[Array]:
    """Return some rows `PART` at a time, in at least one part."""
    return np.split(rows, range(PART, len(rows), PART))


def texts(rows: pd.DataFrame, usual: str, places: Array, values: Any) -> pd.Series:
    """Return a column of text that has `values` at some places."""
    column = np.full(len(rows), usual, object)
    column[places] = values
    return pd.Series(column, rows.index, object)
