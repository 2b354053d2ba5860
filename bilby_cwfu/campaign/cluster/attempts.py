"""Whether a node of the DAG is submitted again after its job has ended, and with what requests.

A held job is removed, and the node's POST script decides here. A job's own expressions cannot do
that: they do not know whether it has made progress, and ``NumHolds`` counts one hold several times.
"""

import json
import math
import re
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from ...text import write_text
from ..store.damage import DamagedFile, read_json
from ..store.folder import Store
from ..store.group_records import group_outcomes
from ..store.returns import SUBMIT, collect, returned_groups, returned_name
from .condor_events import Stop, last_stop

CHECKPOINT_STATUS = 85  # of a job that has paused to send back its results
AGAIN = 75  # the exit status that asks DAGMan for another attempt; EX_TEMPFAIL in sysexits.h
MERGE = "merge"
# DAGMan's $RETURN once it has given up submitting a job. It has then cancelled the node's retries,
# so asking for another would fail the node, and the merge would never run.
_NOT_SUBMITTED = -1001
# How long a job stays on hold, by the attempts in a row that have made no progress before it. The
# waits outlast a short outage of a file server. The last attempt has nothing to wait for.
_HOLD_SECONDS = (0, 30, 600, 0)
_MOST_RAISES = 3  # eight times the request; a job that needs more has some other fault
_OVER_USE = 1.5  # a job that was stopped had not reached its peak
_FOLDER = "attempts"
_SUBMIT_AGAIN = "`bilby_cwfu submit` makes it again"


@dataclass
class Attempts:
    """A node's requests in MB, and how its jobs have fared. `remedy` is set if it was given up."""

    memory: int
    disk: int
    raises: int = 0
    progress: int = 0
    stalls: int = 0
    ending: str = ""
    remedy: str = ""

    def macros(self) -> dict[str, int]:
        """Return the values that the node's submit description refers to."""
        wait = _HOLD_SECONDS[min(self.stalls, len(_HOLD_SECONDS) - 1)]
        return {"memory_mb": self.memory, "disk_mb": self.disk, "hold_seconds": wait}


def node_name(shard: int) -> str:
    return f"shard{shard}"


def event_log(node: str) -> str:
    return f"logs/{node}.log"


def begin(folder: Path, nodes: dict[str, Attempts]) -> None:
    """Forget the attempts of any earlier DAG."""
    (folder / _FOLDER).mkdir(exist_ok=True)
    for path in (folder / _FOLDER).iterdir():
        path.unlink()
    for node, attempts in nodes.items():
        _write(folder, node, attempts)


def given_up(folder: Path) -> dict[str, Attempts]:
    """Return the nodes of the latest DAG that will not be tried again."""
    nodes = {}
    for path in (folder / _FOLDER).glob("[!.]*.json"):
        with suppress(DamagedFile):  # its shard is still listed as unfinished
            nodes[path.stem] = _read(folder, path.stem)
    return {node: attempts for node, attempts in sorted(nodes.items()) if attempts.remedy}


def settle(store: Store, shard: int | None, cluster: int, status: int) -> tuple[bool, str]:
    """Take in the work of a shard's job, or of the merge's if there is no `shard`.

    `status` is DAGMan's $RETURN, which is negative if the job did not end by itself. Return whether
    the node is to run again, and a sentence that says why.
    """
    folder = store.folder / SUBMIT
    node = MERGE if shard is None else node_name(shard)
    if shard is not None:
        collect(store, [shard], clears=True, goes_on=status != 0)
    if status == 0 or (shard is None and status > 0):  # the merge's status tells of the candidates
        return False, f"{node} has ended."
    attempts = _read_or_restore(folder, node)
    stop = last_stop(folder / event_log(node), cluster)
    attempts.ending = stop.reason if stop else _ending(status)
    progress = 0 if shard is None else _progress(store, shard)
    has_gained = progress > attempts.progress
    if has_gained:
        attempts.progress = progress
        attempts.stalls = 0
    if status == _NOT_SUBMITTED:
        attempts.remedy = f"Mend the cause, which {folder / 'run.dag.dagman.out'} shows"
    elif stop and (resource := stop.lacking(attempts.memory)):
        _raise(attempts, resource, stop.megabytes)
    elif not has_gained:
        attempts.stalls += 1
        if attempts.stalls >= len(_HOLD_SECONDS):
            attempts.remedy = _remedy(stop, folder / f"logs/{node}.{cluster}.err")
    _write(folder, node, attempts)
    if attempts.remedy:
        return False, f"{node} is given up: {attempts.ending}"
    _update_description(folder / f"{node}.sub", attempts)
    return True, f"{node} goes on, with {attempts.memory} MB of memory, after: {attempts.ending}"


def _ending(status: int) -> str:
    if status == CHECKPOINT_STATUS:
        return "The job paused for a checkpoint."
    if status > 0:
        return f"The job ended with exit status {status}."
    # DAGMan gives a signal's number as a negative, and has codes below -1000 for its own failures.
    if status > -1000:
        return f"The job was killed by signal {-status}."
    if status == _NOT_SUBMITTED:
        return "The job could not be submitted."
    return "The job was removed, or DAGMan lost track of it; run.dag.dagman.out says which."


def _remedy(stop: Stop | None, errors: Path) -> str:
    if stop is None:
        return f"Mend the cause, which {errors} may show"
    if stop.is_failed_transfer:
        return "Check that file, the free disk space and any token"
    return "Ask the pool for more time if that is the cause, or lower periodic-restart-time"


def _progress(store: Store, shard: int) -> int:
    """Return a number that grows with each group that is done, also if it had failed before."""
    outcomes = group_outcomes(store.journal(shard))
    returned = returned_groups(store.folder / SUBMIT / returned_name(shard), store)
    return len(outcomes) + sum(outcomes.values()) + len(returned)


def _raise(attempts: Attempts, resource: str, used_megabytes: int) -> None:
    if attempts.raises == _MOST_RAISES:
        key = "request-memory" if resource == "memory" else "request_disk in scheduler-args"
        attempts.remedy = f"Set {key} to more than {getattr(attempts, resource)} MB"
        return
    attempts.raises += 1
    if resource == "memory":
        attempts.memory = max(2 * attempts.memory, math.ceil(_OVER_USE * used_megabytes))
    else:
        attempts.disk *= 2


def _update_description(path: Path, attempts: Attempts) -> None:
    text = path.read_text("utf-8", "replace")
    for name, value in attempts.macros().items():
        text = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", text, count=1)
    write_text(path, text)


def _read(folder: Path, node: str) -> Attempts:
    shape = {field.name: field.type for field in fields(Attempts)}
    stored = read_json(folder / _FOLDER / f"{node}.json", shape=shape, remedy=_SUBMIT_AGAIN)
    return Attempts(**{name: stored[name] for name in shape})


def _read_or_restore(folder: Path, node: str) -> Attempts:
    """If a node's file is damaged, its counts begin anew, with the requests that it last had."""
    with suppress(DamagedFile):
        return _read(folder, node)
    path = folder / f"{node}.sub"
    macros = dict(re.findall(r"(?m)^(\w+_mb) = (\d+)$", path.read_text("utf-8", "replace")))
    if not macros.keys() >= {"memory_mb", "disk_mb"}:
        raise DamagedFile.at(path, _SUBMIT_AGAIN)
    return Attempts(memory=int(macros["memory_mb"]), disk=int(macros["disk_mb"]))


def _write(folder: Path, node: str, attempts: Attempts) -> None:
    write_text(folder / _FOLDER / f"{node}.json", json.dumps(asdict(attempts)))
