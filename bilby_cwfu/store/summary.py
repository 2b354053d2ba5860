"""A store's records as one table, with a row for each candidate and stage."""

import json
import os
from typing import Any

import numpy as np
import pandas as pd

from ..analysis.background import Background, false_alarms
from ..analysis.recovery import with_offsets
from ..analysis.verdict import ECHO, NOISE, REASONS, SIGNAL, Thresholds, reason_codes, was_loud
from ..arrays import Array
from ..parameters import CHANGES, MODELS, WANDER
from ..settings.run_settings import RunSettings
from ..text import replacing
from .confirmation_columns import with_confirmations
from .folder import Store

CHECK_COLUMNS = ("line_overlap", "rho2_pyfstat", "h0", "cosi", "psi", "phi0")
MODEL_COLUMNS = (
    *("model", "p_steady", "p_model", "rho2_steady", "rho2_equivalent"),
    *(f"log_evidence_{model}" for model in MODELS),
    *("F3", "braking_index", "braking_index_err", "transient_window"),
    *(f"{name}{end}" for name in CHANGES for end in ("", "_low", "_high")),
)
_TEXT_DETAILS = "model", "transient_window"
_CSV_ROWS = 100_000


def stage_rows(store: Store) -> pd.DataFrame:
    """Return the rows without verdicts, in order of the index: the candidate's row."""
    width, count = len(store.columns), store.manifest["candidates"]
    blank = np.full(width, np.nan, "<f8").tobytes()  # the row of the stage that failed
    parts: list[bytes] = [b""] * count
    failed, messages, details = np.zeros(count, bool), {}, {}
    for record in store.records():
        parts[record.row] = record.numbers if record.ok else record.numbers + blank
        failed[record.row] = not record.ok
        if record.message:
            messages[record.row] = record.message
        if record.details:
            details[record.row] = record.details
    stages = np.fromiter(map(len, parts), int, count) // len(blank)
    numbers = np.frombuffer(bytearray().join(parts), "<f8").reshape(-1, width)
    del parts
    owner, ends = np.repeat(np.arange(count), stages), np.cumsum(stages)
    stage = np.arange(len(owner)) - (ends - stages)[owner]
    rows = pd.DataFrame(numbers, owner, store.columns, copy=False)
    listed = np.array(store.settings.nsegs)
    listed[-1] *= not store.settings.is_automatic
    nsegs = listed[np.minimum(stage, len(listed) - 1)]
    if "nsegs" in rows:  # format 1 has only listed ladders, and lacks the column
        stored = rows.pop("nsegs").to_numpy()
        nsegs = np.where(np.isnan(stored), nsegs, stored).astype(int)
    leading = {
        "name": pd.Series(store.table["name"].to_numpy()[owner], owner, object),
        "stage": stage,
        "nsegs": nsegs,
        "status": _texts(rows, "ok", ends[failed] - 1, "failed"),
        "message": _texts(rows, "", ends[list(messages)] - 1, list(messages.values())),
    }
    for place, (column, values) in enumerate(leading.items()):
        rows.insert(place, column, values)
    rows = _with_details(rows, pd.DataFrame(list(details.values()), ends[list(details)] - 1))
    if not store.holds_injections:
        return rows
    truths = store.table.filter(regex="^(true_(?!h0)|depth)")
    rows = rows.assign(**{key: truths[key].to_numpy()[owner] for key in truths})
    return with_offsets(rows, store.settings.config.injection_model == "steady")


def _with_details(rows: pd.DataFrame, details: pd.DataFrame) -> pd.DataFrame:
    """Add the columns that any record has, in a fixed order. `details` is indexed by place."""
    added = {"model": _texts(rows, "", np.empty(0, int), [])}
    for name in sorted(details.columns.difference(rows.columns), key=MODEL_COLUMNS.index):
        given = details[name].dropna()
        if name in _TEXT_DETAILS:
            added[name] = _texts(rows, "", given.index.to_numpy(), given.to_numpy())
        else:
            added[name] = pd.Series(given.reindex(range(len(rows))).to_numpy(float), rows.index)
    return rows.assign(**added)


def _texts(rows: pd.DataFrame, usual: str, places: Array, values: Any) -> pd.Series:
    texts = np.full(len(rows), usual, object)
    texts[places] = values
    return pd.Series(texts, rows.index, object)


def last_places(rows: pd.DataFrame) -> Array:
    """Return where the last row of each finished candidate is."""
    is_last = np.append(rows.index[1:] != rows.index[:-1], True)[: len(rows)]
    return np.flatnonzero(is_last & (rows["status"] == "ok").to_numpy())


def first_and_last(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the first rows, and the last rows, of the finished candidates."""
    return _first_and_last(rows, last_places(rows))


def _first_and_last(rows: pd.DataFrame, last: Array) -> tuple[pd.DataFrame, pd.DataFrame]:
    return rows.iloc[last - rows["stage"].to_numpy()[last]], rows.iloc[last]


def aligned(rows: pd.DataFrame, settings: RunSettings) -> pd.DataFrame:
    """Return rows whose stages compare across candidates, numbered as `settings.nsegs` is.

    Of the stages that an automatic ladder chose, only the last is kept, with the cost of them all.
    """
    if not settings.is_automatic:
        return rows
    final, costs = len(settings.cuts) - 1, ["evaluations", "seconds"]
    chosen = rows["stage"].to_numpy() >= final
    totals = rows[costs].groupby([rows.index, np.minimum(rows["stage"].to_numpy(), final)]).cumsum()
    rows = rows.assign(stage=rows["stage"].clip(upper=final), **{key: totals[key] for key in costs})
    is_final = ((rows["nsegs"] == 1) | pd.notna(rows.get(WANDER))).to_numpy()
    return rows[~chosen | is_final | (rows["status"] != "ok").to_numpy()]


def stored_judgement(store: Store) -> dict[str, Any]:
    """Return what the latest merge decided: thresholds, a note on them, and checks by row."""
    path = store.path / "judgement.json"
    return (
        json.loads(path.read_text())
        if path.exists()
        else {"thresholds": None, "note": "", "checks": {}}
    )


def with_verdicts(store: Store, rows: pd.DataFrame, judgement: dict[str, Any]) -> pd.DataFrame:
    """Add the verdict, its reason and the checks to each finished candidate's last row."""
    last = last_places(rows)
    first_rows, last_rows = _first_and_last(rows, last)
    figures = np.full(len(rows), np.nan)
    if not store.holds_injections:
        total = store.manifest["candidates"]
        background = Background.of(first_rows, last_rows, total)
        figures[last] = false_alarms(first_rows, last_rows, total, background)
        last_rows = last_rows.assign(false_alarms=figures[last])
    thresholds = judgement["thresholds"] and Thresholds(**judgement["thresholds"])
    # Runs of older formats keep the verdicts that they had.
    limit = store.settings.config.max_false_alarms
    judged = (
        last_rows
        if limit or store.manifest["format"] > 2
        else last_rows.drop(columns="false_alarms", errors="ignore")
    )
    codes = reason_codes(first_rows, judged, thresholds, limit)
    verdicts, reasons = np.array(REASONS, object)[codes].T
    numbers = np.full((len(CHECK_COLUMNS), len(rows)), np.nan)
    for row, checks in judgement["checks"].items():
        found = np.searchsorted(rows.index[last], int(row))
        if found < len(last) and rows.index[last[found]] == int(row):
            verdicts[found] = checks.get("verdict", verdicts[found])
            reasons[found] = checks.get("reason", reasons[found]) + checks.get("warning", "")
            numbers[:, last[found]] = [checks.get(column, np.nan) for column in CHECK_COLUMNS]
    sources = np.where(
        was_loud(first_rows, last_rows) | (verdicts == SIGNAL), last_rows["name"], ""
    )
    others = judgement.get("sources", {})
    places = last_rows.index.get_indexer(list(map(int, others)))
    for found, (source, kind) in zip(places.tolist(), others.values(), strict=True):
        sources[found] = source
        if kind == ECHO:
            verdicts[found], reasons[found] = NOISE, "its power is part of a louder source's"
    models = np.where(verdicts == SIGNAL, last_rows["model"].replace("", "steady"), "")
    texts = {"verdict": verdicts, "reason": reasons, "model": models}
    rows = rows.drop(columns="model").assign(
        **{column: _texts(rows, "", last, values) for column, values in texts.items()}
    )
    if not store.holds_injections:
        checks = dict(zip(CHECK_COLUMNS, numbers, strict=True))
        rows = rows.assign(false_alarms=figures, source=_texts(rows, "", last, sources), **checks)
    return with_confirmations(store, rows)


def write_summary(store: Store, rows: pd.DataFrame) -> None:
    """Write ``summary.csv``, with floats at full precision."""
    with (
        replacing(store.folder / "summary.csv") as partial,
        partial.open("w", encoding="utf-8", newline="") as file,
    ):
        for start in range(0, max(len(rows), 1), _CSV_ROWS):
            part = rows.iloc[start : start + _CSV_ROWS]
            safe = {
                column: part[column].map(as_cell)
                for column in part.columns.intersection(["name", "message", "source"])
            }
            part = part.assign(**safe, evaluations=part["evaluations"].astype("Int64"))
            part.to_csv(file, header=not start, index=False)


def as_cell(text: str) -> str:
    """Return text in a form that no spreadsheet runs as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def read_run(outdir: str | os.PathLike[str]) -> pd.DataFrame:
    """Return the columns of ``summary.csv`` for all that a run has done so far.

    It needs no SFTs, and may be called while the run goes on. The test signals are a run of their
    own, in ``<outdir>/injections``.
    """
    store = Store(outdir)
    return with_verdicts(store, stage_rows(store), stored_judgement(store)).reset_index(drop=True)
