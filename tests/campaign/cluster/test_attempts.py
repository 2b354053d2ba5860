"""What the DAG does with a node whose job has ended."""

import itertools
import re
import subprocess

import pytest
from helpers import noise_seeds, write_run
from job_files import Worker, nodes, submitted

from bilby_cwfu.campaign.cluster.attempts import AGAIN
from bilby_cwfu.cli import main

NOT_SUBMITTED, REMOVED = -1001, -1002  # DAGMan's $RETURN
WHOLE_POLICY = (
    "The system macro SYSTEM_PERIODIC_HOLD expression "
    "'MemoryUsage > RequestMemory || RemoteWallClockTime > 600' evaluated to TRUE"
)
_clusters = itertools.count(1)


@pytest.fixture
def folder(sfts):
    keys = {"scheduler": "condor", "transfer_files": True, "shards": 1, "request_memory": 1}
    return submitted(write_run(".", sfts, noise_seeds(3), **keys))


def hold(reason, code, subcode=0):
    return "012", f"Job was held.\n\t{reason}\n\tCode {code} Subcode {subcode}"


def usage(megabytes):
    return "006", f"Image size of job updated: 1\n\t{megabytes}  -  MemoryUsage of job (MB)"


def removal(reason="The job attribute PeriodicRemove expression '...' evaluated to TRUE"):
    return "009", f"Job was aborted.\n\t{reason}"


def ended(folder, *events, status=REMOVED, node="shard0"):
    """Log a job's events, and return whether its node goes on."""
    cluster = next(_clusters)
    with (folder / f"logs/{node}.log").open("a") as log:
        for kind, text in events:
            log.write(f"{kind} ({cluster:03d}.000.000) 2026-01-01 00:00:00 {text}\n...\n")
    flags = [f"--cluster={cluster}", f"--status={status}", *["--shard=0"] * (node != "merge")]
    return {AGAIN: True, 0: False}[main(["settle", str(folder.parent), *flags])]


def requested(folder, key="request_memory", node="shard0"):
    return int(nodes(folder)[node].expand(key).removesuffix("MB"))


def test_memory_is_raised_once_for_each_stop_that_is_for_memory(folder):
    first = (folder / "shard0.sub").read_text(), (folder / "attempts/shard0.json").read_text()
    for events, megabytes in [
        ([usage(1030), hold("Job has gone over cgroup memory limit", 34, 102)], 2048),
        ([hold("Over the limit", 34)] * 3, 2048),
        ([usage(3000), hold("Error from slot1: over the request", 21, 102)], 4500),
        ([hold("Memory limit exceeded", 26)], 2048),
        ([removal("Job removed by SYSTEM_PERIODIC_REMOVE due to memory usage")], 2048),
        ([usage(1100), hold(WHOLE_POLICY, 26)], 2048),
        ([usage(900), hold(WHOLE_POLICY, 26)], 1024),
        ([usage(1100), hold("The job has exceeded its wall time", 26)], 1024),
        ([hold("Transfer input files failure: /memory/x", 13, 102)], 1024),
        ([hold("Too much", 34, 104)], 1024),
        ([hold("Too much", 34, 102), ("013", "Job was released.")], 1024),
    ]:
        for name, text in zip(("shard0.sub", "attempts/shard0.json"), first, strict=True):
            (folder / name).write_text(text)
        assert ended(folder, *events, removal())
        assert requested(folder) == megabytes, events


def test_requests_stop_growing_and_status_says_what_to_set(folder, capsys):
    disk = requested(folder, "request_disk")
    assert ended(folder, hold("Too much", 34, 104))
    assert requested(folder, "request_disk") == 2 * disk
    assert [ended(folder, hold("Too much", 34, 102)) for _ in range(3)] == [True, True, False]
    assert main(["status", "out"]) == 0
    remedy = "Set request-memory to more than 4096 MB, then give `bilby_cwfu submit` again."
    assert f"shard0 was given up: Too much\n  {remedy}" in capsys.readouterr().out
    submitted("run.ini")
    assert main(["status", "out"]) == 0
    assert "given up" not in capsys.readouterr().out


def test_a_shard_goes_on_for_as_long_as_it_makes_progress(folder):
    late = hold("The job has exceeded its wall time", 26)
    for _ in range(2):
        assert all(ended(folder, late) for _ in range(3))
        worker = Worker(folder)
        assert worker.work("--pause-after", "0") == 85
        worker.send_back()
        assert ended(folder, late)
    assert [ended(folder, late) for _ in range(4)] == [True, True, True, False]


def test_a_held_job_is_removed_after_a_growing_wait_unless_its_owner_held_it(folder):
    classad = pytest.importorskip("classad2")

    def is_removed(code, seconds):
        ad = classad.ClassAd({"JobStatus": 5, "HoldReasonCode": code})
        ad["EnteredCurrentStatus"] = classad.ExprTree(f"time() - {seconds}")
        ad["removed"] = classad.ExprTree(nodes(folder)["shard0"].expand("periodic_remove"))
        return ad.eval("removed")

    assert [is_removed(code, 5) for code in (1, 12, 13, 21, 26, 34)] == [False] + [True] * 5
    assert all(ended(folder, hold("No such file", 13)) for _ in range(2))
    assert [is_removed(13, 300), is_removed(13, 900), is_removed(1, 900)] == [False, True, False]


def test_the_merge_runs_again_if_it_was_stopped_but_not_for_failed_candidates(folder):
    before = requested(folder, node="merge")
    assert ended(folder, hold("Too much", 34, 102), node="merge")
    assert requested(folder, node="merge") == 2 * before
    assert not ended(folder, status=1, node="merge")


def test_requests_state_their_units(folder):
    for job in nodes(folder).values():
        assert re.fullmatch(r"\d+MB", job.expand("request_memory"))
        assert re.fullmatch(r"\d+MB", job.expand("request_disk"))


def test_a_shard_that_cannot_be_submitted_is_given_up_so_that_the_merge_runs(folder, capsys):
    post_script = ["./settle.sh", "-1.-1", str(NOT_SUBMITTED)]
    assert subprocess.run([*post_script, "0"], cwd=folder).returncode == 0
    assert main(["status", "out"]) == 0
    said = capsys.readouterr().out
    assert "shard0 was given up: The job could not be submitted." in said
    assert "run.dag.dagman.out shows, then give `bilby_cwfu submit` again." in said
    assert subprocess.run(post_script, cwd=folder).returncode == 1  # a DAG without a merge fails


@pytest.mark.parametrize("contents", ["", "[]", '{"memory": "much"}'])
def test_a_node_whose_attempts_are_damaged_goes_on_with_its_last_requests(folder, contents):
    assert ended(folder, hold("Too much", 34, 102))
    (folder / "attempts/shard0.json").write_text(contents)
    assert main(["status", "out"]) == 0
    assert ended(folder, hold("Too much", 34, 102))
    assert requested(folder) == 4096
