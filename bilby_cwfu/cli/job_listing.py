"""What ``status`` says of a run's jobs on a cluster."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..campaign.cluster.attempts import MERGE, given_up, node_name
from ..campaign.cluster.queues import DAGMAN, ENDING, HELD, IDLE, RUNNING, QueuedJob, queued_jobs
from ..errors import InputError
from .terminal import MOST_LISTED, printable

_MOST_NAMED = 5  # jobs in one line


def job_lines(folder: Path, open_shards: Sequence[int], command: str) -> Iterator[str]:
    """Yield the state of the jobs that were submitted from `folder` by a `command`."""
    if not (folder / "merge.sh").is_file():
        return
    nodes = {MERGE, *map(node_name, open_shards)}
    lost = [(node, attempts) for node, attempts in given_up(folder).items() if node in nodes]
    for node, attempts in lost[:MOST_LISTED]:
        yield f"{node} was given up: {printable(attempts.ending)}"
        yield f"  {attempts.remedy}, then give `{command}` again."
    if len(lost) > MOST_LISTED:
        yield f"... and {len(lost) - MOST_LISTED} more; see {folder}/logs/attempts.log."
    try:
        jobs = queued_jobs(folder)
    except InputError as error:
        if open_shards:
            yield f"{error}, so the jobs are not shown."
        return
    if jobs:
        nodes_only = [job for job in jobs if (job.name, job.state) != (DAGMAN, RUNNING)]
        yield from _queue_lines(nodes_only or jobs)
    elif open_shards:
        yield f"No job is queued. `{command}` sends what is left; any logs are in {folder}."


def _queue_lines(jobs: list[QueuedJob]) -> Iterator[str]:
    states = [job.state for job in jobs]
    shown = [IDLE, RUNNING, HELD, *{ENDING} & {*states}]
    yield "Jobs: " + ", ".join(f"{states.count(state)} {state}" for state in shown)
    alike = defaultdict[tuple[str, str, str], list[QueuedJob]](list)
    for job in sorted(jobs, key=lambda job: job.state != HELD):
        if job.reason or job.remedy:
            alike[job.state, job.reason, job.remedy].append(job)
    for (state, reason, remedy), group in list(alike.items())[:MOST_LISTED]:
        names = [job.name for job in group[:_MOST_NAMED]] + ["..."] * (len(group) > _MOST_NAMED)
        yield f"{len(group)} {state} ({', '.join(names)})" + (reason and f": {printable(reason)}")
        if remedy:
            yield f"  {remedy.format(group[0].number)}"
    if len(alike) > MOST_LISTED:
        yield f"... and {len(alike) - MOST_LISTED} more reasons."
