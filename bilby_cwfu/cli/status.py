"""The commands ``status``, ``collect`` and ``settle``, which sample nothing and start quickly."""

from argparse import Namespace
from contextlib import suppress

from ..campaign.cluster import attempts
from ..campaign.store import returns, tracebacks
from ..campaign.store.folder import Store
from ..campaign.store.progress import Progress, read_progress
from .job_listing import job_lines
from .parser import folder_of
from .terminal import MOST_LISTED, printable


def _show_progress(store: Store, progress: Progress) -> None:
    total, finished, failed = progress.sizes.sum(), progress.finished.sum(), progress.failed.sum()
    waiting, shards = total - finished - failed, progress.open_shards(retry_failed=False)
    print(f"{store.folder}: {finished} of {total} finished, {failed} failed, {waiting} still to do")
    if finished and waiting:
        print(f"About {progress.seconds / finished * waiting / 3600:.2g} core-hours are left.")
    if shards:
        listed = ", ".join(map(str, shards[:20])) + (", ..." if len(shards) > 20 else "")
        print(f"{len(shards)} of {len(store.shards)} shards are unfinished: {listed}")
    for row, message in sorted(progress.failures.items())[:MOST_LISTED]:
        print(f"{printable(store.candidates.row(row)['name'])} failed: {message}")
    if failed > MOST_LISTED:
        print(f"... and {failed - MOST_LISTED} more; `bilby_cwfu merge` lists them in summary.csv.")
    if failed and (remark := tracebacks.whereabouts(store.folder)):
        print(remark)


def status(options: Namespace) -> int:
    for store in Store.all_in(folder_of(options.folder)):
        with suppress(OSError):  # the folder may be another's
            returns.collect(store)
        _show_progress(store, progress := read_progress(store))
        command = "bilby_cwfu submit" + " --inject" * store.holds_injections
        for line in job_lines(store.folder / returns.SUBMIT, progress.open_shards(False), command):
            print(line)
    return 0


def collect(options: Namespace) -> int:
    store = Store(folder_of(options.folder))
    store.check_shard(options.index)
    returns.collect(store, [options.index], clears=True)
    return 0


def settle(options: Namespace) -> int:
    store = Store(folder_of(options.folder))
    if options.shard is not None:
        store.check_shard(options.shard)
    goes_on, sentence = attempts.settle(store, options.shard, options.cluster, options.status)
    print(sentence)
    return attempts.AGAIN if goes_on else 0
