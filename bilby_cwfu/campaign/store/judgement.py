"""What a merge has decided, and the verdicts that follow from it."""

import base64
import dataclasses
import logging
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...followup.assessment import (
    NOISE,
    SECONDARY_MAXIMUM,
    SIGNAL,
    Criteria,
    assess,
    was_above_threshold,
)
from ...followup.rows import Rows
from ...followup.thresholds import Thresholds
from ...population.background import false_alarms
from .confirmation_columns import with_confirmations
from .damage import NUMBER, DamagedFile, read_json
from .folder import Store
from .ledger import Ledger, texts
from .stage_rows import first_and_last, last_places, was_stopped

CHECK_COLUMNS = ("line_overlap", "rho2_pyfstat", "h0", "cosi", "psi", "phi0")
JUDGEMENT = "judgement.json"
SUMMARY = "summary.csv"  # which a merge writes after its judgement

_CHECKS = {f"{column}?": (NUMBER, None) for column in CHECK_COLUMNS}
_ESTIMATES = {
    "intervals": {str: [NUMBER, NUMBER, NUMBER]},
    "errors": {str: NUMBER},
    "modes": [dict.fromkeys(["share", "F0", "Alpha", "Delta"], NUMBER)],
    "sky_area": NUMBER,
    "span": [NUMBER, NUMBER],
}
_SHAPE = {
    "thresholds": (None, {field.name: NUMBER for field in dataclasses.fields(Thresholds)}),
    "note": str,
    "checks": {str: _CHECKS | {"verdict?": str, "reason?": str, "warning?": str}},
    "off_lines?": str,
    "known?": [str],
    "sources?": {str: [str, str]},
    "estimates?": {str: (_ESTIMATES, {"failure": str})},
}

logger = logging.getLogger("bilby_cwfu")


def stored_judgement(store: Store) -> dict[str, Any]:
    """Return what the latest merge decided: thresholds, a note on them, and checks by row.

    If that is lost, it is refused, since lines and secondary maxima would pass for signals.
    """
    path = store.path / JUDGEMENT
    if not ((store.folder / SUMMARY).exists() or path.exists()):
        return _before_any_merge()
    remedy = f"`bilby_cwfu merge {store.folder}` makes it again"
    judgement = read_json(path, shape=_SHAPE, remedy=remedy)
    if "off_lines" in judgement and not _has_bits(judgement["off_lines"], store):
        raise DamagedFile.at(path, remedy)
    return judgement


def earlier_judgement(store: Store) -> dict[str, Any]:
    """Return the same for a merge, which only saves time with it, and so can do without."""
    try:
        return stored_judgement(store)
    except DamagedFile:
        logger.warning(DamagedFile.at(store.path / JUDGEMENT, "it is made again"))
        return _before_any_merge()


def check_journals(ledger: Ledger, judgement: dict[str, Any]) -> None:
    """Refuse journals that have lost a candidate above threshold which a merge has judged.

    It would otherwise count as still to do, and the next merge would delete all trace of it.
    """
    store = ledger.store
    rows = np.array([int(row) for row in judgement["checks"] if row.isdecimal()], int)
    lost = ledger.unrecorded(rows[rows < ledger.total])
    if len(lost):
        raise store.lost_record(int(lost[0]))


def _before_any_merge() -> dict[str, Any]:
    return {"thresholds": None, "note": "", "checks": {}}


def _has_bits(text: str, store: Store) -> bool:
    """Return whether a text is what `as_bits` makes for a store's candidates."""
    try:
        return len(base64.b64decode(text)) == math.ceil(store.manifest["candidates"] / 8)
    except ValueError:
        return False


def as_bits(marked: Array) -> str:
    """Return a truth value for each candidate as text, for the judgement's "off_lines"."""
    return base64.b64encode(np.packbits(marked).tobytes()).decode()


def _bits_at(text: str, rows: Array) -> Array:
    packed = np.frombuffer(base64.b64decode(text), np.uint8)
    return (packed[rows // 8] >> (7 - rows % 8)) & 1 > 0


def judged_parts(
    ledger: Ledger, judgement: dict[str, Any], candidates: Array | None = None
) -> Iterator[pd.DataFrame]:
    """Yield the rows of some candidates, or of all, with their verdicts, a part at a time."""
    check_journals(ledger, judgement)
    return (with_verdicts(ledger, rows, judgement) for rows in ledger.parts(candidates))


def run_criteria(
    ledger: Ledger, judgement: dict[str, Any], first: pd.DataFrame, last: pd.DataFrame
) -> Criteria:
    """Return what a run adds to the tests of candidates with these `first` and `last` rows."""
    if ledger.store.holds_injections:
        return Criteria()
    return Criteria(
        false_alarms=false_alarms(first, last, ledger.follow_ups, ledger.background),
        max_false_alarms=ledger.store.settings.config.max_false_alarms,
        injections=judgement["thresholds"] and Thresholds(**judgement["thresholds"]),
    )


def with_verdicts(ledger: Ledger, rows: pd.DataFrame, judgement: dict[str, Any]) -> pd.DataFrame:
    """Add the verdict, its reason and the checks to each finished candidate's last row."""
    store = ledger.store
    last = last_places(rows)
    first_rows, last_rows = first_and_last(rows)
    figures = np.full(len(rows), np.nan)
    criteria = run_criteria(ledger, judgement, first_rows, last_rows)
    if criteria.false_alarms is not None:
        figures[last] = criteria.false_alarms
    if not store.limits_false_alarms:
        criteria = dataclasses.replace(criteria, false_alarms=None)
    at_first = Rows(first_rows)
    at_last = Rows(last_rows)
    assessed = assess(at_first, at_last, was_stopped=was_stopped(last_rows), criteria=criteria)
    verdicts = assessed.verdicts
    reasons = assessed.reasons
    numbers = np.full((len(CHECK_COLUMNS), len(rows)), np.nan)
    if "off_lines" in judgement:
        numbers[0, last[_bits_at(judgement["off_lines"], last_rows.index.to_numpy())]] = 0
    for found, checks in _entries(judgement["checks"], last_rows.index):
        verdicts[found] = checks.get("verdict", verdicts[found])
        reasons[found] = checks.get("reason", reasons[found]) + checks.get("warning", "")
        numbers[:, last[found]] = [checks.get(column, np.nan) for column in CHECK_COLUMNS]
    sources = np.where(
        was_above_threshold(at_first, at_last) | (verdicts == SIGNAL), last_rows["name"], ""
    )
    for found, (source, kind) in _entries(judgement.get("sources", {}), last_rows.index):
        sources[found] = source
        if kind == SECONDARY_MAXIMUM:
            verdicts[found] = NOISE
            reasons[found] = "it is a secondary maximum of a stronger source"
    if "region" in rows:
        reasons[last_rows["region"] != ""] += "; it lies outside its region, and was followed there"
    if "subtracted" in rows:
        reasons[last_rows["subtracted"] != ""] += "; a stronger signal nearby was subtracted first"
    if "warning" in rows:
        reasons += last_rows["warning"].map(lambda text: text and f"; but {text}").to_numpy()
    models = np.where(verdicts == SIGNAL, last_rows["model"].replace("", "steady"), "")
    words = {"verdict": verdicts, "reason": reasons, "model": models}
    rows = rows.drop(columns=["model", "warning"], errors="ignore").assign(
        **{column: texts(rows, "", last, values) for column, values in words.items()}
    )
    if not store.holds_injections:
        checks = dict(zip(CHECK_COLUMNS, numbers, strict=True))
        rows = rows.assign(false_alarms=figures, source=texts(rows, "", last, sources), **checks)
    return with_confirmations(store, rows)


def _entries(by_row: Mapping[str, Any], index: pd.Index) -> Iterator[tuple[int, Any]]:
    """Yield the place in `index` of each row that has an entry, and that entry."""
    for place, row in enumerate(map(str, index.tolist()) if by_row else ()):
        if row in by_row:
            yield place, by_row[row]
