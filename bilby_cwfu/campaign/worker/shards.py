"""Following up the candidates of some shards that are still to do."""

import logging
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from logging.handlers import BufferingHandler
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ...errors import InputError
from ...followup.result_files import remove_stages
from ...inputs.candidates import GROUP
from ...sampling import fallbacks
from ..coverage import expect_next
from ..open_run import OpenRun
from ..setup import Setup
from ..store import tracebacks
from ..store.folder import Store, file_label
from ..store.group_records import still_open
from ..store.journal import Record, append_records, drop_torn_tail
from ..store.locks import holding_shards
from ..store.returns import RESULTS
from .follow_group import follow_group
from .parcel import ParcelRun
from .pool import Crash, run_tasks
from .records import save_policy

logger = logging.getLogger("bilby_cwfu")


def run_shards(store: OpenRun, shards: Sequence[int], retry_failed: bool) -> None:
    """Give each group of `shards` its records."""
    with holding_shards(store.path, shards):
        # A folder without results may be begun anew, and could have been just before the lock.
        if Store(store.folder).manifest.get("id") != store.manifest.get("id"):
            raise InputError(f"Another run has taken over {store.folder}; use another outdir.")
        todo = list[tuple[int, int]]()
        total = 0
        for shard in shards:
            journal = store.journal(shard)
            drop_torn_tail(journal)
            leaders = store.rows_of(shard).tolist()
            todo += [(shard, row) for row in still_open(journal, leaders, retry_failed)]
            total += len(leaders)
        if todo:
            _work_through(store, todo, total)


def run_parcel(run: ParcelRun, seconds: float) -> bool:
    """Go on with a parcel's candidates for about so many `seconds`. Return whether all are done."""
    run.returned.mkdir(exist_ok=True)
    run.setup.data  # noqa: B018 (a fault in what was sent is the job's, and no candidate's)
    journal = run.journal(run.shard)
    rows = run.rows_of(run.shard).tolist()
    drop_torn_tail(journal)
    if todo := [(run.shard, row) for row in still_open(journal, rows, False)]:
        _work_through(run, todo, len(rows), time.monotonic() + seconds)
    return not still_open(journal, rows, False)


def _work_through(
    store: OpenRun, todo: list[tuple[int, int]], total: int, deadline: float = math.inf
) -> None:
    setup = store.setup
    save = save_policy(setup, store.group_count, store.holds_injections)
    leaders = [row for _, row in todo]
    table = store.members(leaders)
    remove_stages(Path(setup.config.outdir) / RESULTS, labels=map(file_label, table["name"]))
    ranges = table[["low", "high"]].loc[leaders].to_numpy()
    order = np.argsort(table[GROUP].to_numpy(), kind="stable")
    starts, ends = (
        np.searchsorted(table[GROUP].to_numpy()[order], leaders, side) for side in ("left", "right")
    )

    with suppress(InputError):  # once, for all the workers and for the merge
        band = setup.region_band(table.loc[leaders[0]].to_dict(), setup.data)
        band.data.geometry(band.cover)

    def work(task: int) -> list[tuple[Record, str]]:
        expect_next(setup.data, ranges[task:])
        return follow_group(store, table.iloc[order[starts[task] : ends[task]]], save)

    def traceback_path(row: int) -> Path:
        return tracebacks.path_for(Path(setup.config.outdir), table.at[row, "name"])

    unit = "group" if store.is_grouped else "candidate"
    bar = tqdm(desc=setup.config.label, unit=unit, total=total, initial=total - len(todo))
    places = [(store.journal(shard), row) for shard, row in todo]
    record_tasks(work, places, traceback_path, setup, bar, deadline)


def record_tasks(
    work: Callable[[int], list[tuple[Record, str]]],
    places: list[tuple[Path, int]],
    traceback_path: Callable[[int], Path],
    setup: Setup,
    bar: tqdm,
    deadline: float = math.inf,
) -> None:
    """Do the work for each journal and row of `places` in workers, and append its records.

    With each record, the work returns the traceback of any failure, which is kept at the row's
    `traceback_path`. It stops at the first record after the `deadline` of `time.monotonic`. At the
    end it says how many candidates needed each slower method.
    """

    def quietly(task: int) -> tuple[list[tuple[Record, str]], list[str], set[str]]:
        warnings = BufferingHandler(10**6)
        slower = BufferingHandler(10**6)
        for each, handler in (logger, warnings), (fallbacks.logger, slower):
            each.handlers = [handler]
        each.propagate = False  # the parent says each only once
        fallbacks.logger.setLevel(logging.INFO)
        done = work(task)
        said = [[record.getMessage() for record in each.buffer] for each in (warnings, slower)]
        return done, said[0], set(said[1])

    counts = Counter[str]()
    count = 0
    with bar, closing(run_tasks(quietly, len(places), setup.config.request_cpus)) as replies:
        for task, reply in replies:
            journal, row = places[task]
            if isinstance(reply, Crash):
                message = f"Its worker died twice ({reply.cause}); check its memory and its SFTs."
                reply = (
                    [(Record(row, False, message, b""), f"{message}\n{reply.traceback}")],
                    [],
                    (),
                )
            done, warnings, slower = reply
            for record, traceback in done:
                tracebacks.keep(traceback_path(record.row), traceback)
            append_records(journal, [record for record, _ in done])
            for warning in filter(setup.data.is_news, warnings):
                bar.clear()
                logger.warning(warning)
            bar.update()
            counts = counts + Counter(slower)
            count = count + 1
            if time.monotonic() > deadline:
                break
    for fallback, candidates in sorted(counts.items()):
        logger.warning(f"{fallback} That slowed {candidates} of {count} candidates.")
