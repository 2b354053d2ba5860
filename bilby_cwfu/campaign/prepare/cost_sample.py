"""What a whole list will cost, from following up a sample of it.

Signals and lines cost up to twenty times what noise does, and only the data tell how many rows lie
on them. A group's cost grows about as the square root of its number of rows, so groups are picked
with that weight, evenly along the frequency.
"""

import time
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numba.core import event
from threadpoolctl import threadpool_limits

from ...inputs.candidates import GROUP
from ..open_run import OpenRun
from ..plan.groups import group_count
from ..setup import Setup
from ..worker.columns import stored_columns
from ..worker.follow_group import follow_group
from .cost import typical_seconds

# These trade the user's wait against the error of the estimate. A hundred picks seldom miss a
# share of signals that would double the cost, and fewer do where the picks are costly.
_LEAST_PICKS, _MOST_PICKS = 10, 100
_SECONDS, _MOST_SECONDS = 15.0, 60.0  # after which it stops with the least picks, and with any
_SLOWEST = 10.0  # s; a noise candidate that costs more is not tried, and is the run's main cost
_MERGE_SHARE = 0.25  # of a signal's cost, for its checks in the merge; empirical
_GOLDEN = 0.6180339887  # steps of this share of the list are spread evenly, however many there are


@dataclass(frozen=True)
class Estimate:
    """The CPU `seconds` of a list, and how many of its groups were `tried` to find them."""

    seconds: float
    tried: int


class _Trial(OpenRun):
    """A run of a planned table that has no folder."""

    def __init__(self, setup: Setup, table: pd.DataFrame) -> None:
        self.setup = self.settings = setup
        self.columns = stored_columns(setup, table, injections=False)
        self.manifest = {"candidates": len(table)}
        self.manifest |= {"groups": group_count(table)} if GROUP in table else {}


def estimate(setup: Setup, table: pd.DataFrame) -> Estimate:
    """Return the cost of a planned table, without the start-up of each process."""
    if (each := typical_seconds(setup, table)) > _SLOWEST:
        return Estimate(each * group_count(table), 0)
    leaders = table[GROUP].to_numpy() if GROUP in table else np.arange(len(table))
    sizes = np.bincount(leaders)
    groups = np.flatnonzero(sizes)
    groups = groups[np.argsort(table["F0"].to_numpy()[groups], kind="stable")]
    ends = np.cumsum(np.sqrt(sizes[groups]))
    run = _Trial(setup, table)
    seconds = dict[int, float]()
    rates = list[float]()
    for pick in range(_MOST_PICKS):
        leader = int(groups[np.searchsorted(ends, ends[-1] * ((0.5 + pick * _GOLDEN) % 1))])
        if leader not in seconds:
            seconds[leader] = _timed(run, table.iloc[np.flatnonzero(leaders == leader)])
        rates.append(seconds[leader] / np.sqrt(sizes[leader]))
        if len(seconds) == len(groups):
            return Estimate(sum(seconds.values()), len(seconds))
        if sum(seconds.values()) > (_SECONDS if len(rates) >= _LEAST_PICKS else _MOST_SECONDS):
            break
    return Estimate(float(ends[-1] * np.mean(rates)), len(seconds))


def _timed(run: OpenRun, rows: pd.DataFrame) -> float:
    """Return a group's CPU seconds, less the time in which kernels were compiled or loaded."""
    compiling: list[float] = []
    wall = time.perf_counter()
    cpu = time.process_time()
    with threadpool_limits(1), event.install_timer("numba:compiler_lock", compiling.append):
        records = follow_group(run, rows, "none")
    wall = time.perf_counter() - wall
    cpu = time.process_time() - cpu
    has_signal = any("model" in record.details for record, _ in records)
    return cpu * (1 - sum(compiling) / wall) * (1 + _MERGE_SHARE * has_signal)
