"""Slurm: a job array of the shards, and a merge that waits for it."""

import re
from collections.abc import Sequence
from pathlib import Path

from ...errors import InputError
from ...inputs.settings.config import Config
from .job import Job, call, job_name, unquoted, write_script


def write(folder: Path, jobs: Sequence[Job], config: Config, shards: Sequence[int]) -> None:
    """Write a script for each job."""
    for job in jobs:
        options = _options(job, config, shards)
        write_script(folder, job, "".join(f"#SBATCH {option}\n" for option in options))


def submit(folder: Path, any_shards: bool) -> str:
    """Submit the scripts, and return the jobs' numbers."""
    sbatch = ["sbatch", "--parsable"]
    jobs = list[str]()
    if any_shards:
        jobs.append(call([*sbatch, "shard.sh"], folder).split(";")[0])
        sbatch.append(f"--dependency=afterany:{jobs[0]}")
    jobs.append(call([*sbatch, "merge.sh"], folder).split(";")[0])
    return f"Slurm jobs {' and '.join(jobs)}"


def _options(job: Job, config: Config, shards: Sequence[int]) -> list[str]:
    options = [
        f"--job-name={job_name(job, config)}",
        f"--cpus-per-task={job.cpus}",
        f"--output=logs/{'shard%a' if job.name == 'shard' else 'merge'}.log",
        "--open-mode=append",
        "--requeue",
    ]
    keys = {argument.partition("=")[0].lstrip("-") for argument in config.scheduler_args or ()}
    if not (own := keys & {"mem-per-cpu", "mem-per-gpu"}):  # sbatch refuses both together
        options.append(f"--mem={job.megabytes}M")
    elif config.request_memory:
        raise InputError(f"Slurm takes either request-memory or {own.pop()}; keep one.")
    if job.name == "shard":
        options.append(f"--array={','.join(map(str, shards))}")
    if config.accounting:
        options.append(f"--account={config.accounting}")
    for argument in config.scheduler_args or ():
        key, equals, value = argument.partition("=")
        if key.startswith("-") or equals:
            flag = key if key.startswith("-") else f"--{key}"
            options.append(f"{flag}{equals}{_sbatch_quoted(unquoted(value))}")
        else:  # the value of the option before it
            options[-1] += f" {_sbatch_quoted(unquoted(argument))}"
    return options


def _sbatch_quoted(value: str) -> str:
    if re.fullmatch(r"[\w:,./@%+=-]*", value):
        return value
    return '"' + re.sub(r'(["\\])', r"\\\1", value) + '"'
