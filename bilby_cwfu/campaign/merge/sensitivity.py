"""A run's sensitivity: its software injections, judged as if they were among its candidates."""

import logging
from pathlib import Path

import pandas as pd

from ...errors import InputError
from ...followup.assessment import SIGNAL, assess
from ...followup.rows import Rows
from ...population.sensitivity import sensitivity
from ...text import write_text
from ..open_run import OpenRun
from ..store.folder import INJECTIONS, Store
from ..store.judgement import run_criteria, stored_judgement
from ..store.ledger import Ledger
from ..store.sensitivity_files import DEPTHS, POINTS
from ..store.stage_rows import first_and_last, was_stopped

logger = logging.getLogger("bilby_cwfu")


def write_sensitivity(folder: Path, ledger: Ledger | None = None) -> None:
    """Write the tables for a run folder's software injections, if they span a range of strengths.

    `ledger` is that of the folder's candidates, if it is at hand.
    """
    if not Store.exists(folder / INJECTIONS):
        return
    tests = OpenRun(folder / INJECTIONS)
    low, high = (
        tests.settings.config.injection_depth or tests.settings.config.injection_h0 or (0, 0)
    )
    if low == high:
        return
    signals = Ledger(tests).rows()
    tried = tests.table.iloc[signals.index.unique()]
    try:
        depths = _depths(tests, tried)
    except InputError as error:
        logger.warning(f"The sensitivity could not be found again: {error}")
        return
    found = tried.index.isin(_found(signals, folder, ledger))
    tables = sensitivity(pd.DataFrame({"F0": tried["true_F0"], "depth": depths, "found": found}))
    for name, table in zip((DEPTHS, POINTS), tables or (), strict=False):
        write_text(tests.folder / name, table.to_csv(index=False))


def _depths(tests: OpenRun, table: pd.DataFrame) -> pd.Series:
    if "depth" in table:
        return table["depth"]
    ordered = table.sort_values("F0")
    levels = [tests.setup.band(row).sqrt_psd for row in ordered.to_dict("records")]
    return (levels / ordered["true_h0"])[table.index]


def _found(signals: pd.DataFrame, folder: Path, ledger: Ledger | None) -> pd.Index:
    first, last = first_and_last(signals)
    criteria = None
    if Store.exists(folder):
        run = Store(folder)
        criteria = run_criteria(ledger or Ledger(run), stored_judgement(run), first, last)
    assessed = assess(Rows(first), Rows(last), was_stopped=was_stopped(last), criteria=criteria)
    return last.index[assessed.verdicts == SIGNAL]
