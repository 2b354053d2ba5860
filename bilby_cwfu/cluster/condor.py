"""HTCondor: a DAG of the shards, with the merge as its final node."""

import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..settings.config import Config
from ..store.returns import KERNELS, returned_name
from ..text import write_text
from . import transfer
from .job import Job, call, job_name, unquoted, write_script

_DAG, _RETRIES = "run.dag", 3
_SHARED_DISK = "100MB"  # a job that works in the run folder writes next to nothing here
_FOR_MEMORY = "(HoldReasonCode =?= 34 || HoldReasonCode =?= 26)"  # by HTCondor, or a pool's policy
_MOST_RELEASES = 3
_HOLDS = "ifThenElse(isUndefined(NumHolds), 0, NumHolds)"
_USED = "ifThenElse(isUndefined(MemoryUsage), 0, MemoryUsage)"
_REMOVED = 4  # a DAG's status after condor_rm, which still runs the final node
_KEEP_QUOTES = re.compile(r"\+.*|my\..*|environment|arguments", re.IGNORECASE)


def write(
    folder: Path,
    jobs: Sequence[Job],
    config: Config,
    shards: Sequence[int],
    shipments: Mapping[int, transfer.Shipment],
) -> None:
    """Write a script and a submit file for each job, and the DAG."""
    shard, merge = jobs
    own: dict[str, dict[str, Any]] = {"shard": {}, "merge": {}}
    if config.transfer_files:
        lines, command = transfer.job_lines(config)
        write_script(folder, replace(shard, command=command), lines)
        # DAGMan takes this script's status for the job's.
        collect = shlex.join([sys.executable, "-m", "bilby_cwfu", "collect", str(folder.parent)])
        write_script(folder, Job("collect", 1, 0, 'test "$2" = 0'), f'{collect} "$1"\n')
        own = {"shard": _transfers(config), "merge": {"universe": "local"}}
    else:
        write_script(folder, shard)
    write_script(folder, merge, f'[ "${{1:-}}" != status={_REMOVED} ] || exit 1\n')
    for job in jobs:
        write_text(folder / f"{job.name}.sub", _description(job, config, own[job.name]))
    write_text(folder / _DAG, _dag(shards, shipments))


def check_idle(folder: Path) -> None:
    """Refuse to touch the files of a DAG that is running, or waiting to."""
    if (lock := folder / f"{_DAG}.lock").exists():
        raise InputError(
            f"The DAG in {folder} is still running; wait for it or remove it with condor_rm. "
            f"If condor_q does not show it, delete {lock.name}."
        )
    if (folder / f"{_DAG}.condor.sub").exists() and shutil.which("condor_q"):
        query = ["condor_q", "-constraint", "JobUniverse == 7", "-autoformat", "Iwd"]
        queued = subprocess.run(query, capture_output=True, text=True, check=False).stdout
        if {str(folder), str(folder.resolve())} & set(queued.splitlines()):
            raise InputError(
                f"The DAG in {folder} is still queued; wait for it or remove it with condor_rm."
            )


def submit(folder: Path, any_shards: bool) -> str:
    """Submit the DAG, and return what HTCondor says of it."""
    for path in folder.glob(f"{_DAG}.*"):  # an earlier DAG's; a rescue file would skip nodes
        path.replace(folder / "logs" / path.name)
    return call(["condor_submit_dag", _DAG], folder).splitlines()[-2:][0]


def _transfers(config: Config) -> dict[str, Any]:
    inputs = transfer.parcel_name("$(shard)"), transfer.CODE, f"{KERNELS}$(fetched)"
    settings = {
        "request_disk": "$(disk)MB",
        "should_transfer_files": "YES",
        "transfer_input_files": ",".join(inputs),
        "transfer_output_files": returned_name("$(shard)"),
        # The journal is whole at any moment, so it may be kept at an eviction as well.
        "when_to_transfer_output": "ON_EXIT_OR_EVICT",
        "checkpoint_exit_code": transfer.CHECKPOINT_STATUS,
    }
    if config.container:
        settings |= {"universe": "container", "container_image": config.container}
        if config.container.startswith("/cvmfs/"):
            settings["transfer_container"] = "false"
    return settings


def _description(job: Job, config: Config, own: Mapping[str, Any]) -> str:
    log = "logs/shard$(shard)" if job.name == "shard" else "logs/merge"
    doubled = f"{job.megabytes} * pow(2, min({{{_HOLDS}, {_MOST_RELEASES}}}))"
    settings = {
        "universe": "vanilla",
        "executable": f"{job.name}.sh",
        "arguments": "$(shard)" if job.name == "shard" else "status=$(DAG_STATUS)",
        "batch_name": job_name(job, config),
        "request_cpus": job.cpus,
        "request_memory": f"max({{{doubled}, {_USED} * 3 / 2}})",
        "periodic_release": f"{_FOR_MEMORY} && {_HOLDS} <= {_MOST_RELEASES}",
        # A job that stayed on hold would stall the DAG.
        "periodic_remove": f"JobStatus == 5 && {_FOR_MEMORY} && {_HOLDS} > {_MOST_RELEASES}",
        "request_disk": _SHARED_DISK,
        "should_transfer_files": "NO",
        "output": f"{log}.out",
        "error": f"{log}.err",
        "log": "logs/condor.log",
        **own,
    }
    if config.accounting:
        settings["accounting_group"] = config.accounting
    for argument in config.scheduler_args or ():
        key, equals, value = (part.strip() for part in argument.partition("="))
        if not (equals and re.fullmatch(r"\+?[\w.]+", key)):
            raise InputError(f"scheduler-args has {argument!r}; give HTCondor's as key=value.")
        if not _KEEP_QUOTES.fullmatch(key):
            key, value = key.lower(), unquoted(value)
        if key in ("transfer_input_files", "transfer_output_files") and key in own:
            value = f"{own[key]},{value}"
        if not (own.get("universe") == "local" and _is_for_workers(key)):
            settings[key] = value
    return "".join(f"{key} = {value}\n" for key, value in settings.items()) + "queue\n"


def _is_for_workers(key: str) -> bool:
    """A merge on the access point would never start if it had to meet these."""
    return bool(
        re.search(r"^(universe|require)|transfer|container|singularity", key, re.IGNORECASE)
    )


def _dag(shards: Sequence[int], shipments: Mapping[int, transfer.Shipment]) -> str:
    lines = []
    for n in shards:
        lines += [
            f"JOB shard{n} shard.sub",
            f'VARS shard{n} shard="{n}"',
            f"RETRY shard{n} {_RETRIES}",
        ]
        if n in shipments:
            lines.append(f'VARS shard{n} disk="{shipments[n].megabytes}"')
            if addresses := shipments[n].addresses:
                listed = "".join(f",{address}" for address in addresses)
                lines.append(f'VARS shard{n} fetched="{listed}"')
            lines.append(f"SCRIPT POST shard{n} collect.sh {n} $RETURN")
    # A final node runs even if a shard has failed for good, and so merges what there is.
    return "\n".join([*lines, f"{'FINAL' if shards else 'JOB'} merge merge.sub", ""])
