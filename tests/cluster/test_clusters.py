import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, SEED, noise_seeds, summary, write_run

from bilby_cwfu.campaign import cost
from bilby_cwfu.cli import main

SEEDS = {"signal": SEED, **noise_seeds(5)}
AWKWARD = 'a folder\'s $(name) 100% "odd"'


@pytest.fixture(scope="module")
def local(sfts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("local")
    assert main(["run", write_run(folder, sfts, SEEDS, save_results="none")]) == 0
    return summary(folder / "out")


def can_host_slurm():
    tools = all(map(shutil.which, ("slurmctld", "slurmd", "munged", "ip", "unshare")))
    return tools and os.geteuid() == 0


@pytest.mark.skipif(not can_host_slurm(), reason="needs root, slurm-wlm, munge and iproute2")
@pytest.mark.slow
def test_a_campaign_on_slurm_with_a_cancelled_job_equals_the_local_run(
    sfts, local, tmp_path_factory
):
    keys = {
        "scheduler": "slurm",
        "scheduler_args": 'time=5 mem-per-cpu=1500 --comment="a #b"',
        "label": "x; y",
    }
    keys["shards"] = 3
    ini = shlex.quote(write_run(AWKWARD, sfts, SEEDS, save_results="none", **keys))
    command = shlex.join(COMMAND)
    script = f"""
    set -eu
    drain() {{ for _ in $(seq 200); do [ -z "$(squeue -h)" ] && return || sleep 1; done; exit 1; }}
    array=$({command} submit {ini} | sed -n 's/.*Slurm jobs \\([0-9]*\\).*/\\1/p')
    for _ in $(seq 200); do [ "$(squeue -hj ${{array}}_0 -o%t)" = R ] && break || sleep 0.1; done
    scancel ${{array}}_0
    scontrol show job ${{array}}_1 | grep Comment=
    drain
    {command} status {ini}
    {command} submit {ini}
    drain
    """
    cluster = [
        "unshare",
        "-n",
        "-u",
        "bash",
        ROOT / "tests/cluster/slurm_cluster.sh",
        tmp_path_factory.mktemp("s"),
    ]
    done = subprocess.run(
        [*cluster, "bash", "-c", script], capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    assert "Comment=a #b" in done.stdout
    assert "1 of 3 shards are unfinished: 0" in done.stdout
    assert "Job files for 1 of 3 shards" in done.stdout
    assert summary(f"{AWKWARD}/out").equals(local)


def test_htcondor_parses_the_files_and_their_commands_equal_the_local_run(sfts, local):
    pool = pytest.importorskip("pretend_pool")
    keys = {"scheduler": "condor", "accounting": "ligo.dev.cw", "request_memory": 3}
    ini = write_run(AWKWARD, sfts, SEEDS, scheduler_args="priority=5", save_results="none", **keys)
    assert main(["submit", ini, "--dry-run"]) == 0
    folder = Path(AWKWARD, "out/submit").absolute()
    assert re.findall(r"^RETRY (\w+)", (folder / "run.dag").read_text(), re.MULTILINE) == ["shard0"]
    jobs = pool.nodes(folder)
    for job in jobs.values():
        assert (job["accounting_group"], job["priority"]) == ("ligo.dev.cw", "5")
        assert pool.run_in_place(folder, job) == 0
    assert summary(f"{AWKWARD}/out").equals(local)
    Path(AWKWARD, "out/summary.csv").unlink()
    jobs["merge"]["DAG_STATUS"] = "4"  # after condor_rm
    assert pool.run_in_place(folder, jobs["merge"]) == 1
    assert not Path(AWKWARD, "out/summary.csv").exists()


def shard_job(sfts, **keys):
    assert main(["submit", write_run(".", sfts, scheduler="condor", **keys), "--dry-run"]) == 0
    return pytest.importorskip("pretend_pool").nodes(Path("out/submit"))["shard0"]


@pytest.mark.parametrize(
    ("given", "key", "value"),
    [
        ('+DESIRED_Sites="A,B" priority=1', "MY.DESIRED_Sites", '"A,B"'),
        ('[+DESIRED_Sites="A, B", priority=1]', "MY.DESIRED_Sites", '"A, B"'),
        ("""priority=1 'MY.Name="a b"'""", "MY.Name", '"a b"'),
        ('requirements=(Arch=="X86_64")', "requirements", '(Arch=="X86_64")'),
        ("""requirements='Arch == "X86_64"'""", "requirements", 'Arch == "X86_64"'),
        (r'requirements="Arch == \"X86_64\""', "requirements", 'Arch == "X86_64"'),
        ('environment="A=1 B=2"', "environment", '"A=1 B=2"'),
        ("Request_Disk=2GB", "request_disk", "2GB"),
    ],
)
def test_htcondor_gets_strings_with_their_quotes_and_expressions_without(sfts, given, key, value):
    assert shard_job(sfts, scheduler_args=given, shards=1)[key] == value


@pytest.mark.parametrize(
    ("state", "megabytes", "fate"),
    [
        ({"JobStatus": 1}, 3072, None),
        ({"HoldReasonCode": 34, "NumHolds": 1, "MemoryUsage": 3100}, 6144, "release"),
        ({"HoldReasonCode": 26, "NumHolds": 2, "MemoryUsage": 10_000}, 15_000, "release"),
        ({"HoldReasonCode": 34, "NumHolds": 4}, 24_576, "remove"),
        ({"HoldReasonCode": 1, "NumHolds": 1}, 6144, None),  # by its owner
    ],
)
def test_a_job_that_is_held_for_memory_is_released_with_more(sfts, state, megabytes, fate):
    classad, job = pytest.importorskip("classad2"), shard_job(sfts, request_memory=3, shards=1)
    ad = classad.ClassAd({"JobStatus": 5} | state)
    for key in "request_memory", "periodic_release", "periodic_remove":
        ad[key] = classad.ExprTree(job[key])
    assert ad.eval("request_memory") == megabytes
    assert [ad.eval(f"periodic_{k}") for k in ("release", "remove")] == [
        fate == "release",
        fate == "remove",
    ]


def test_a_second_submit_leaves_a_dag_alone_until_it_has_ended(sfts, capsys, monkeypatch):
    folder, tools = Path("out/submit").absolute(), Path("tools").absolute()
    tools.mkdir()
    scripts = {
        "condor_submit_dag": "set -C; : > run.dag.condor.sub && pwd -P >| ../../queue; echo sent",
        "condor_q": "cat queue",
    }
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")
    command = ["submit", write_run(".", sfts, scheduler="condor", shards=1)]
    assert main(command) == 0
    before = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    assert main([*command, "--nsegs", "5"]) == 2
    assert "still queued" in capsys.readouterr().err
    assert before == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    Path("queue").write_text("")
    (folder / "run.dag.lock").touch()
    assert main([*command, "--dry-run"]) == 2
    (folder / "run.dag.lock").rename(folder / "run.dag.rescue001")
    assert main(command) == 0
    assert not (folder / "run.dag.rescue001").exists()


def test_shards_follow_the_estimated_cost(sfts, capsys, monkeypatch):
    monkeypatch.setattr(cost, "_seconds_each", lambda *_: 4e-3)  # the engine's time for a point
    ini = write_run(".", sfts, noise_seeds(600), scheduler="slurm")
    assert main(["check", ini]) == 0
    hours = float(re.search(r"(\S+) core-hours", capsys.readouterr().out)[1])
    assert hours > 4
    for cpus in 1, 3:
        flags = "--request-cpus", str(cpus), "--outdir", f"on{cpus}"
        assert main(["submit", ini, "--dry-run", *flags]) == 0
        shards = int(re.search(r"of (\d+) shards", capsys.readouterr().out)[1])
        assert shards == pytest.approx(hours / cpus, abs=1.1)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"scheduler": "slurm", "transfer_files": True}, "for HTCondor alone"),
        ({"scheduler": "condor", "conda_env": "/cvmfs/env"}, "set transfer-files"),
        ({"scheduler": "condor", "transfer_files": "perhaps"}, "True or False"),
        ({"scheduler": "condor", "scheduler_args": '+A="b'}, "open quote"),
        (
            {"scheduler": "slurm", "scheduler_args": "mem-per-cpu=1G", "request_memory": 2},
            "keep one",
        ),
    ],
)
def test_settings_that_a_scheduler_cannot_follow_are_refused(sfts, capsys, keys, cause):
    assert main(["submit", write_run(".", sfts, shards=1, **keys), "--dry-run"]) == 2
    assert cause in capsys.readouterr().err


def test_submitting_without_the_scheduler_says_so(sfts, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert main(["submit", write_run(".", sfts, scheduler="slurm")]) == 2
    assert "There is no sbatch here" in capsys.readouterr().err
