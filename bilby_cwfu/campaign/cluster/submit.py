"""A run's jobs, for whichever scheduler it has.

Paths reach only the shell script, quoted. The schedulers are run from the folder of these files,
so that their own syntax never meets a user's path.
"""

import math
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...inputs.settings.config import Config, spelled
from ..open_run import OpenRun
from ..store.returns import SUBMIT, collect
from . import condor, slurm, transfer
from .job import Job

_GB_PER_WORKER = 2
_SCHEDULERS = {"slurm": slurm, "condor": condor}


def check_submittable(config: Config, run_folder: Path) -> None:
    """Refuse settings that no scheduler can follow, and a folder whose DAG is at work."""
    if config.scheduler is None:
        raise InputError("There is no scheduler to submit to; set scheduler to slurm or condor.")
    if config.transfer_files and config.scheduler != "condor":
        raise InputError("transfer-files is for HTCondor alone; Slurm's jobs share the run folder.")
    for key in "conda_env", "container":
        if getattr(config, key) and not config.transfer_files:
            raise InputError(
                f"{spelled(key)} is for jobs that are sent their files; set transfer-files."
            )
    condor.check_idle(run_folder / SUBMIT)


def write_jobs(store: OpenRun, shards: Sequence[int], retry_failed: bool) -> Path:
    """Write the files that run `shards` and then the merge, and return their folder."""
    config = store.settings.config
    folder = store.folder / SUBMIT
    (folder / "logs").mkdir(parents=True, exist_ok=True)
    collect(store, clears=True)
    memory = config.request_memory or _GB_PER_WORKER * config.request_cpus
    table_bytes = (
        store.manifest["candidates"] * len(store.settings.segmentations) * len(store.columns) * 8
    )
    confirmers = config.request_cpus if config.confirm_sft_files else 1
    # With file transfer, the merge runs on this machine, and the workers' request is not for that.
    least = _GB_PER_WORKER * confirmers if config.transfer_files else memory
    merging = max(least, _GB_PER_WORKER + 4 * table_bytes / 2**30)
    command = [sys.executable, "-m", "bilby_cwfu"]
    retry = ["--retry-failed"] if retry_failed else []
    shard = shlex.join([*command, "shard", *retry, str(store.folder)])
    merge = shlex.join([*command, "merge", str(store.folder)])
    index = '"${1:-$SLURM_ARRAY_TASK_ID}"'
    jobs = (
        Job("shard", config.request_cpus, math.ceil(1024 * memory), f"{shard} {index}"),
        Job("merge", confirmers, math.ceil(1024 * merging), merge),
    )
    if config.scheduler == "slurm":
        slurm.write(folder, jobs, config, shards)
    else:
        sent = transfer.pack(store, folder, shards, retry_failed) if config.transfer_files else {}
        condor.write(folder, jobs, config, shards, sent)
    return folder


def submit_jobs(config: Config, folder: Path, any_shards: bool) -> str:
    """Submit the files in `folder`, and return what the scheduler calls the jobs."""
    return _SCHEDULERS[str(config.scheduler)].submit(folder, any_shards)
