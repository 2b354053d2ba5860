"""A run's two tables: a row for each candidate and stage, and a row for each candidate."""

import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...followup.assessment import LINE, NOISE, SIGNAL
from ...inputs.candidates import GROUP
from ...text import replacing
from . import stage_rows
from .folder import Store
from .judgement import SUMMARY, check_journals, stored_judgement, with_verdicts
from .ledger import Ledger, in_parts
from .overview import Overview

VERDICTS = "verdicts.csv"


def write_tables(ledger: Ledger, judgement: dict[str, Any], signals: pd.DataFrame) -> Overview:
    """Write both tables with floats at full precision, and return an overview of them.

    `signals` are those candidates' judged rows, which lead the second table.
    """
    overview = Overview(ledger)
    folder = ledger.store.folder
    with _csv_file(folder / SUMMARY) as summary, _csv_file(folder / VERDICTS) as verdicts:
        members = np.flatnonzero(np.isin(ledger.owners, signals.index))
        owners = ledger.owners[members]
        rho2_values = stage_rows.per_candidate(signals)["rho2"]
        for part in in_parts(members[np.lexsort((owners, -rho2_values[owners].to_numpy()))]):
            _append(ledger, _per_row(ledger, signals, part), verdicts)
        for part, rows in _judged_for(ledger, judgement, np.arange(ledger.total)):
            own = rows[rows.index.isin(part)]
            others = rows[~rows.index.isin(signals.index)]
            _append(ledger, own, summary)
            _append(ledger, _per_row(ledger, others, part), verdicts)
            overview.add(own)
    return overview


def _judged_for(
    ledger: Ledger, judgement: dict[str, Any], members: Array
) -> Iterator[tuple[Array, pd.DataFrame]]:
    """Yield some rows of the table a part at a time, with the stages of their follow-ups."""
    for part in in_parts(members):
        yield part, with_verdicts(ledger, ledger.rows(np.unique(ledger.owners[part])), judgement)


def _per_row(ledger: Ledger, rows: pd.DataFrame, members: Array) -> pd.DataFrame:
    """Return the lines of ``verdicts.csv`` for those `members` whose follow-up is in `rows`.

    Each has its own name, and the results of its group. Only the row that names that has its cost.
    """
    last = stage_rows.per_candidate(rows)
    members = members[np.isin(ledger.owners[members], last.index)]
    # Copying joins the many single columns, of which pandas would warn at the next insertion.
    lines = last.loc[ledger.owners[members]].set_axis(members).copy()
    lines.insert(lines.columns.get_loc("stage"), GROUP, lines["name"])
    lines["name"] = pd.Series(
        np.array(ledger.store.candidates.names.take(members)), members, object
    )
    lines.loc[ledger.owners[members] != members, stage_rows.COSTS] = np.nan
    return lines


@contextmanager
def _csv_file(path: Path) -> Iterator[TextIO]:
    with replacing(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        yield file


def _append(ledger: Ledger, rows: pd.DataFrame, file: TextIO) -> None:
    columns = rows.columns.intersection(["name", "message", "source", GROUP, *ledger.text_details])
    safe = {column: rows[column].map(as_cell) for column in columns}
    rows = rows.assign(**safe, evaluations=rows["evaluations"].astype("Int64"))
    rows.to_csv(file, header=not file.tell(), index=False)


def as_cell(text: str) -> str:
    """Return text in a form that no spreadsheet runs as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text


def read_run(
    outdir: str | os.PathLike[str],
    *,
    per_candidate: bool = False,
    verdicts: str | Collection[str] | None = None,
    names: str | Collection[str] | None = None,
) -> pd.DataFrame:
    """Return the columns of ``summary.csv`` for all that a run has done so far.

    It needs no SFTs, and may be called while the run goes on. The injections are a run of their
    own, in ``<outdir>/injections``. Only the rows that are returned take memory.

    Parameters
    ----------
    per_candidate
        Return the columns of ``verdicts.csv`` instead, with one row for each row of the
        candidate files. Otherwise a group of rows is there once, under the name in its ``group``.
    verdicts
        Keep only candidates with one of these verdicts, such as ``"signal"``.
    names
        Keep only these candidates, or the groups that they belong to.
    """
    store = Store(outdir)
    wanted = None if verdicts is None else _listed(verdicts)
    if unknown := set(wanted or ()) - {SIGNAL, LINE, NOISE}:
        raise InputError(f"There is no verdict {unknown.pop()!r}; choose signal, line or noise.")
    named = None if names is None else np.unique([*map(store.row_named, _listed(names))])
    judgement = stored_judgement(store)  # first, so that it is of no later records than the ledger
    ledger = Ledger(store)
    check_journals(ledger, judgement)
    kept = []
    members = np.arange(ledger.total) if named is None else named.astype(int)
    members = members if per_candidate else np.unique(ledger.owners[members])
    for part, judged in _judged_for(ledger, judgement, members):
        rows = judged if wanted is None else stage_rows.of_verdicts(judged, wanted)
        kept.append(_per_row(ledger, rows, part) if per_candidate else rows)
    return pd.concat(kept, ignore_index=True)


def _listed(given: str | Collection[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)
