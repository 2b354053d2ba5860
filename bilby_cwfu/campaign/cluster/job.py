"""What the schedulers share: a job's needs, and calling their commands."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...inputs.settings.config import Config
from ...text import write_text
from .environment import anchored


@dataclass(frozen=True)
class Job:
    name: str
    cpus: int
    megabytes: int
    command: str  # for the shell


def write_script(folder: Path, job: Job, first: str = "") -> None:
    """Write the shell script that runs a job, after some `first` lines."""
    write_text(folder / f"{job.name}.sh", f"#!/bin/sh\n{first}exec {job.command}\n")
    (folder / f"{job.name}.sh").chmod(0o755)


def call(command: list[str], folder: Path) -> str:
    if shutil.which(command[0]) is None:
        raise InputError(
            f"There is no {command[0]} here; submit the files in {folder} from the cluster."
        )
    done = subprocess.run(
        command, cwd=folder, env=anchored(), capture_output=True, text=True, check=False
    )
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())
        raise InputError(f"{command[0]} refused the job ({said}); correct the scheduler's keys.")
    return done.stdout.strip()


def unquoted(value: str) -> str:
    """Return a value of scheduler-args without the double quotes around all of it."""
    whole = re.fullmatch(r'"((?:[^"\\]|\\.)*)"', value)
    return re.sub(r'\\(["\\])', r"\1", whole[1]) if whole else value


def job_name(job: Job, config: Config) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", f"{config.label[:50]}_{job.name}")
