"""Views of a table that has a row for each candidate and stage, indexed by candidate."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from ...arrays import Array
from ...inputs.settings.run_settings import RunSettings
from ...parameters import WANDER

_LEADING = "name", "verdict", "false_alarms", "model", "source", "rho2", "rho2_first"
STOPPED = "stopped here, as rho2 is below stop-below-rho2"  # a record's message
COSTS = ["evaluations", "seconds"]


def last_places(rows: pd.DataFrame) -> Array:
    """Return where the last row of each finished candidate is."""
    ends = _ends(rows)
    return ends[rows["status"].to_numpy()[ends] == "ok"]


def _ends(rows: pd.DataFrame) -> Array:
    return np.flatnonzero(np.append(rows.index[1:] != rows.index[:-1], True)[: len(rows)])


def first_and_last(rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the first rows, and the last rows, of the finished candidates."""
    last = last_places(rows)
    return rows.iloc[last - rows["stage"].to_numpy()[last]], rows.iloc[last]


def was_stopped(last: pd.DataFrame) -> Array:
    """Return whether each finished candidate was given up before its last stage."""
    return (last["message"] == STOPPED).to_numpy()


def of_verdicts(rows: pd.DataFrame, verdicts: Collection[str]) -> pd.DataFrame:
    """Return all judged rows of the candidates that have one of these verdicts."""
    return rows[rows.index.isin(rows.index[rows["verdict"].isin(verdicts)])]


def per_candidate(rows: pd.DataFrame) -> pd.DataFrame:
    """Return each candidate's last row, with its first stage's power and the cost of all."""
    ends = _ends(rows)
    last = rows.iloc[ends]
    first = rows.iloc[ends - last["stage"].to_numpy()]
    costs = rows[COSTS].groupby(level=0)
    last = last.assign(
        rho2_first=first["rho2"], log_evidence_first=first["log_evidence"], **costs.sum(min_count=1)
    )
    return last[list(dict.fromkeys([*(key for key in _LEADING if key in last), *last]))]


def aligned(rows: pd.DataFrame, settings: RunSettings) -> pd.DataFrame:
    """Return rows whose stages compare across candidates, numbered as `settings.nsegs` is.

    Of the stages that were chosen automatically, only the last is kept, with the cost of them all.
    """
    if not settings.is_automatic:
        return rows
    final = len(settings.segmentations) - 1
    chosen = rows["stage"].to_numpy() >= final
    totals = rows[COSTS].groupby([rows.index, np.minimum(rows["stage"].to_numpy(), final)]).cumsum()
    rows = rows.assign(stage=rows["stage"].clip(upper=final), **{key: totals[key] for key in COSTS})
    is_final = ((rows["nsegs"] == 1) | pd.notna(rows.get(WANDER))).to_numpy()
    return rows[~chosen | is_final | (rows["status"] != "ok").to_numpy()]
