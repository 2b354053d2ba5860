"""Asking a scheduler for the jobs of a run, which are known by the folder that they start in."""

import json
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from .condor_events import HELD_ON_REQUEST

IDLE, RUNNING, HELD, ENDING = "idle", "running", "held", "ending"
DAGMAN = "DAGMan"
_PATIENCE = 60  # seconds; a busy scheduler takes some, and one that is down may never answer
_CONDOR_STATES = {1: IDLE, 3: ENDING, 4: ENDING, 5: HELD}  # by JobStatus; all others are at work
_CONDOR_FIELDS = "ClusterId,Iwd,JobStatus,DAGNodeName,HoldReason,HoldReasonCode,LastRejMatchReason"


@dataclass(frozen=True)
class QueuedJob:
    """`number` is the scheduler's. In the `remedy`, ``{}`` stands for such a number."""

    name: str
    number: str
    state: str
    reason: str = ""
    remedy: str = ""


def queued_jobs(folder: Path) -> list[QueuedJob]:
    """Return the jobs of whichever scheduler the files in `folder` were written for."""
    is_slurm = "\n#SBATCH " in (folder / "merge.sh").read_text("utf-8", "replace")
    return _slurm_jobs(folder) if is_slurm else condor_jobs(folder)


def condor_jobs(folder: Path) -> list[QueuedJob]:
    """Return the DAG's own job, and those of its nodes."""
    # HTCondor's syntax never meets the user's path, so the whole path is compared here.
    query = ["condor_q", "-allusers", "-constraint", f'regexp("/{folder.name}/?$", Iwd)']
    ads = json.loads(_answer([*query, "-json", "-attributes", _CONDOR_FIELDS]).strip() or "[]")
    return [_condor_job(ad) for ad in ads if _is_same(ad["Iwd"], folder)]


def _condor_job(ad: dict[str, Any]) -> QueuedJob:
    name = ad.get("DAGNodeName", DAGMAN)
    state = _CONDOR_STATES.get(ad["JobStatus"], RUNNING)
    reason = remedy = ""
    if state == HELD:
        reason = ad.get("HoldReason", "")
        remedy = "The DAG will submit it again, and its finished candidates are kept."
        if name == DAGMAN or ad.get("HoldReasonCode") in HELD_ON_REQUEST:
            remedy = "It waits for `condor_release {}`."
    elif state == IDLE:
        reason = ad.get("LastRejMatchReason", "").strip()
        remedy = "If it stays idle, `condor_q -better-analyze {}` shows what no machine offers."
    return QueuedJob(name, str(ad["ClusterId"]), state, reason, remedy)


def _slurm_jobs(folder: Path) -> list[QueuedJob]:
    lines = _answer(["squeue", "--noheader", "--array", "--format=%i|%K|%T|%r|%Z"]).splitlines()
    rows = [row for line in lines if len(row := line.split("|", 4)) == 5]
    here = {place for place in {row[4] for row in rows} if _is_same(place, folder)}
    return [_slurm_job(*row[:4]) for row in rows if row[4] in here]


def _slurm_job(number: str, index: str, state: str, reason: str) -> QueuedJob:
    name = f"shard{index}" if index.isdigit() else "merge"
    if "held" in reason.lower() or state.endswith(("_HOLD", "SPECIAL_EXIT")):
        return QueuedJob(name, number, HELD, reason, "It waits for `scontrol release {}`.")
    if state != "PENDING":
        return QueuedJob(name, number, ENDING if state == "COMPLETING" else RUNNING)
    if reason in ("None", "Priority", "Resources", "Dependency"):  # the usual wait for its turn
        return QueuedJob(name, number, IDLE, "" if reason == "None" else reason)
    remedy = "If it stays idle, compare `scontrol show job {}` with the cluster's limits."
    return QueuedJob(name, number, IDLE, reason, remedy)


def _is_same(place: str, folder: Path) -> bool:
    try:
        return Path(place).name == folder.name and folder.samefile(place)
    except OSError:  # another user's
        return False


def _answer(command: list[str]) -> str:
    if shutil.which(command[0]) is None:
        raise InputError(f"There is no {command[0]} here")
    try:
        done = subprocess.run(command, capture_output=True, timeout=_PATIENCE, check=False)
    except subprocess.TimeoutExpired:
        raise InputError(f"{command[0]} has not answered in {_PATIENCE} seconds") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).decode(errors="replace").split())
        raise InputError(f"{command[0]} has failed ({said})")
    return done.stdout.decode(errors="surrogateescape")
