"""Job files for Slurm and HTCondor.

Paths reach only the shell script, quoted. The schedulers are run from the folder of these files,
so that their own syntax never meets a user's path.
"""

import math
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..text import write_text
from .config import Config
from .store import Store

_RETRIES = 3
_GB_PER_WORKER = 2


@dataclass(frozen=True)
class _Job:
    name: str
    cpus: int
    megabytes: int


def write_jobs(store: Store, shards: Sequence[int], retry_failed: bool) -> Path:
    """Write the files that run `shards` and then the merge, and return their folder."""
    config, folder = store.setup.config, store.folder / "submit"
    (folder / "logs").mkdir(parents=True, exist_ok=True)
    memory = config.request_memory or _GB_PER_WORKER * config.request_cpus
    table_bytes = store.manifest["candidates"] * len(store.setup.cuts) * len(store.columns) * 8
    merging = max(memory, _GB_PER_WORKER + 4 * table_bytes / 2**30)
    confirmers = config.request_cpus if config.confirm_sft_files else 1
    jobs = (
        _Job("shard", config.request_cpus, math.ceil(1024 * memory)),
        _Job("merge", confirmers, math.ceil(1024 * merging)),
    )
    command = [sys.executable, "-m", "bilby_cwfu"]
    retry = ["--retry-failed"] if retry_failed else []
    lines = {
        "shard": shlex.join([*command, "shard", *retry, str(store.folder)])
        + ' "${1:-$SLURM_ARRAY_TASK_ID}"',
        "merge": shlex.join([*command, "merge", str(store.folder)]),
    }
    for job in jobs:
        options = _slurm_options(job, config, shards) if config.scheduler == "slurm" else []
        directives = "".join(f"#SBATCH {option}\n" for option in options)
        write_text(folder / f"{job.name}.sh", f"#!/bin/sh\n{directives}exec {lines[job.name]}\n")
        (folder / f"{job.name}.sh").chmod(0o755)
        if config.scheduler == "condor":
            write_text(folder / f"{job.name}.sub", _condor_description(job, config))
    if config.scheduler == "condor":
        write_text(folder / "run.dag", _dag(shards))
    return folder


def submit_jobs(config: Config, folder: Path, any_shards: bool) -> str:
    """Submit the files in `folder`, and return what the scheduler calls the jobs."""
    if config.scheduler == "condor":
        return _call(["condor_submit_dag", "-force", "run.dag"], folder).splitlines()[-2:][0]
    sbatch, jobs = ["sbatch", "--parsable"], list[str]()
    if any_shards:
        jobs.append(_call([*sbatch, "shard.sh"], folder).split(";")[0])
        sbatch.append(f"--dependency=afterany:{jobs[0]}")
    jobs.append(_call([*sbatch, "merge.sh"], folder).split(";")[0])
    return f"Slurm jobs {' and '.join(jobs)}"


def _call(command: list[str], folder: Path) -> str:
    if shutil.which(command[0]) is None:
        raise InputError(
            f"There is no {command[0]} here; submit the files in {folder} from the cluster."
        )
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())
        raise InputError(f"{command[0]} refused the job ({said}); correct the scheduler's keys.")
    return done.stdout.strip()


def _job_name(job: _Job, config: Config) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", f"{config.label[:50]}_{job.name}")


def _slurm_options(job: _Job, config: Config, shards: Sequence[int]) -> list[str]:
    options = [
        f"--job-name={_job_name(job, config)}",
        f"--cpus-per-task={job.cpus}",
        f"--mem={job.megabytes}M",
        f"--output=logs/{'shard%a' if job.name == 'shard' else 'merge'}.log",
        "--open-mode=append",
        "--requeue",
    ]
    if job.name == "shard":
        options.append(f"--array={','.join(map(str, shards))}")
    if config.accounting:
        options.append(f"--account={config.accounting}")
    for argument in config.scheduler_args or ():
        key, equals, value = argument.partition("=")
        if key.startswith("-") or equals:
            options.append(
                f"{key if key.startswith('-') else f'--{key}'}{equals}{_sbatch_quoted(value)}"
            )
        else:  # the value of the option before it
            options[-1] += f" {_sbatch_quoted(argument)}"
    return options


def _sbatch_quoted(value: str) -> str:
    if re.fullmatch(r"[\w:,./@%+=-]*", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'


def _condor_description(job: _Job, config: Config) -> str:
    log = "logs/shard$(shard)" if job.name == "shard" else "logs/merge"
    settings = {
        "universe": "vanilla",
        "executable": f"{job.name}.sh",
        "arguments": "$(shard)" if job.name == "shard" else "",
        "batch_name": _job_name(job, config),
        "request_cpus": job.cpus,
        "request_memory": job.megabytes,
        "request_disk": "100MB",
        "should_transfer_files": "NO",
        "output": f"{log}.out",
        "error": f"{log}.err",
        "log": "logs/condor.log",
    }
    if config.accounting:
        settings["accounting_group"] = config.accounting
    for argument in config.scheduler_args or ():
        key, equals, value = argument.partition("=")
        if not (equals and re.fullmatch(r"\+?[\w.]+", key.strip())):
            raise InputError(f"scheduler-args has {argument!r}; give HTCondor's as key=value.")
        settings[key.strip()] = value.strip()
    return "".join(f"{key} = {value}\n" for key, value in settings.items()) + "queue\n"


def _dag(shards: Sequence[int]) -> str:
    nodes = (
        f'JOB shard{n} shard.sub\nVARS shard{n} shard="{n}"\nRETRY shard{n} {_RETRIES}\n'
        for n in shards
    )
    # A final node runs even if a shard has failed for good, and so merges what there is.
    return "".join(nodes) + f"{'FINAL' if shards else 'JOB'} merge merge.sub\n"
