"""A run's sensitivity: its software injections, judged as if they were among its candidates."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd

from ..analysis import verdict
from ..analysis.background import false_alarms
from ..analysis.sensitivity import sensitivity
from ..errors import InputError
from ..store.folder import INJECTIONS, Store
from ..store.judgement import stored_judgement
from ..store.ledger import Ledger
from ..store.sensitivity_files import DEPTHS, POINTS
from ..store.stage_rows import first_and_last
from ..text import write_text
from .open_run import OpenRun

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
    (first, last), thresholds, limit = first_and_last(signals), None, None
    if Store.exists(folder):
        run = Store(folder)
        ledger, limit = ledger or Ledger(run), run.settings.config.max_false_alarms
        figures = false_alarms(first, last, ledger.follow_ups, ledger.background)
        last = last.assign(false_alarms=figures)
        if stored := stored_judgement(run)["thresholds"]:
            thresholds = verdict.Thresholds(**stored)
    names = np.array([name for name, _ in verdict.REASONS])
    return last.index[names[verdict.reason_codes(first, last, thresholds, limit)] == verdict.SIGNAL]
