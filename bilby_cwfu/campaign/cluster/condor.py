"""HTCondor: a DAG of the shards, and a merge that follows them."""

import os
import re
import shlex
import shutil
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...inputs.settings.config import Config
from ...text import write_text
from . import attempts, transfer
from .attempts import AGAIN, MERGE, Attempts, node_name
from .condor_description import description, own_options, warn_of_replaced
from .environment import export_lines
from .job import Job, call, write_script
from .queues import ENDING, condor_jobs

_DAG = "run.dag"
_SHARED_MEGABYTES = 100  # of disk; a job that works in the run folder writes next to nothing there
_RETRIES = 1_000_000  # each checkpoint takes one, so it is `attempts` that sets the limit
_FAILED = 1  # the status of a node that is not tried again


def write(
    folder: Path,
    jobs: Sequence[Job],
    config: Config,
    shards: Sequence[int],
    shipments: Mapping[int, transfer.Shipment],
) -> None:
    """Write the scripts, a submit file for each node, and the DAG."""
    shard, merge = jobs
    warn_of_replaced(config)
    given = " ".join(value for key, value in own_options(config) if key.lower() == "environment")
    exports = export_lines(left_out=re.findall(r"""(?:^|[\s;"'])(\w+)=""", given))
    if config.transfer_files:
        lines, command = transfer.job_lines(config)
        write_script(folder, replace(shard, command=command), lines)
        merge = replace(merge, megabytes=min(merge.megabytes, _local_megabytes()))
    else:
        write_script(folder, shard, exports)
    write_script(folder, merge, exports)
    _write_post_script(folder)
    nodes = {MERGE: Attempts(merge.megabytes, _SHARED_MEGABYTES)}
    write_text(folder / f"{MERGE}.sub", description(merge, None, config, nodes[MERGE]))
    for old in folder.glob("shard*.sub"):
        old.unlink()
    for n in shards:
        sent = shipments.get(n, transfer.Shipment(_SHARED_MEGABYTES, []))
        nodes[node_name(n)] = first = Attempts(shard.megabytes, sent.megabytes)
        text = description(shard, n, config, first, sent.addresses)
        write_text(folder / f"{node_name(n)}.sub", text)
    attempts.begin(folder, nodes)
    write_text(folder / _DAG, _dag(shards))


def check_idle(folder: Path) -> None:
    """Refuse to touch the files of a DAG that is at work, or whose jobs may yet send results."""
    if (folder / f"{_DAG}.condor.sub").exists() and shutil.which("condor_q"):
        try:
            jobs = condor_jobs(folder)
        except InputError as error:
            raise InputError(f"{error}, so the last DAG may be queued; try again.") from error
        if waiting := [job.number for job in jobs if job.state != ENDING]:
            raise InputError(
                f"The DAG in {folder} is still queued or running; "
                f"wait for it, or remove it with `condor_rm {min(waiting, key=int)}`."
            )
        if jobs:
            raise InputError(
                f"The last DAG's jobs are still sending their results to {folder}; "
                "try again once condor_q no longer shows them."
            )
    lock = folder / f"{_DAG}.lock"
    if lock.exists():
        raise InputError(
            f"The DAG in {folder} is still running; wait for it or remove it with condor_rm. "
            f"If condor_q does not show it, delete {lock.name}."
        )


def submit(folder: Path, any_shards: bool) -> str:
    """Submit the DAG, and return its cluster's number."""
    if macro := re.search(r"\$\w*\(", str(folder.resolve())):  # the DAG would wait for ever
        raise InputError(
            f"DAGMan takes the {macro[0]} in {folder.resolve()} for a macro; use another outdir."
        )
    for path in folder.glob(f"{_DAG}.*"):  # an earlier DAG's; a rescue file would skip nodes
        path.replace(folder / "logs" / path.name)
    said = call(["condor_submit_dag", _DAG], folder)
    number = re.search(r"submitted to cluster (\d+)", said)
    return f"HTCondor cluster {number[1]}" if number else " ".join(said.split())


def _local_megabytes() -> int:
    """Return half of this machine's memory; a local job that asks for too much never starts."""
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // 2**20 // 2


def _write_post_script(folder: Path) -> None:
    """Write the script whose status is the node's. It is given $JOBID, $RETURN and any shard.

    A shard that is given up counts as done, so that the merge takes what there is. A FINAL node
    would do that too, but it also runs after condor_rm, and keeps the DAG queued while it waits.
    """
    settle = shlex.join([sys.executable, "-m", "bilby_cwfu", "settle", str(folder.parent)])
    lines = f"""{export_lines()}\
{settle} --cluster="${{1%%.*}}" --status="$2" ${{3:+--shard="$3"}} >>logs/attempts.log 2>&1
[ $? != {AGAIN} ] || exit {AGAIN}
"""
    write_script(folder, Job("settle", 1, 0, 'test -n "$3" -o "$2" = 0'), lines)


def _dag(shards: Sequence[int]) -> str:
    lines = []
    for node, index in *((node_name(n), f" {n}") for n in shards), (MERGE, ""):
        lines += [
            f"JOB {node} {node}.sub",
            f"SCRIPT POST {node} settle.sh $JOBID $RETURN{index}",
            f"RETRY {node} {_RETRIES} UNLESS-EXIT {_FAILED}",
        ]
    return "\n".join([*lines, *(f"PARENT {node_name(n)} CHILD {MERGE}" for n in shards), ""])
