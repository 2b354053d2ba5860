"""HTCondor: a DAG of the shards, with the merge as its final node."""

import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..settings.config import Config
from ..text import write_text
from .job import Job, call, job_name, write_script

_RETRIES = 3


def write(folder: Path, jobs: Sequence[Job], config: Config, shards: Sequence[int]) -> None:
    """Write a script and a submit file for each job, and the DAG."""
    for job in jobs:
        write_script(folder, job)
        write_text(folder / f"{job.name}.sub", _description(job, config))
    write_text(folder / "run.dag", _dag(shards))


def submit(folder: Path, any_shards: bool) -> str:
    """Submit the DAG, and return what HTCondor says of it."""
    return call(["condor_submit_dag", "-force", "run.dag"], folder).splitlines()[-2:][0]


def _description(job: Job, config: Config) -> str:
    log = "logs/shard$(shard)" if job.name == "shard" else "logs/merge"
    settings = {
        "universe": "vanilla",
        "executable": f"{job.name}.sh",
        "arguments": "$(shard)" if job.name == "shard" else "",
        "batch_name": job_name(job, config),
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
