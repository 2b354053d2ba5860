import json
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, SEED, noise_seeds, summary, write_run

from bilby_cwfu.campaign.prepare import cost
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
    scontrol update PartitionName=all State=DOWN
    array=$({command} submit {ini} | sed -n 's/.*Slurm jobs \\([0-9]*\\).*/\\1/p')
    scontrol hold $array
    scontrol update PartitionName=all State=UP
    {command} status {ini}
    scontrol release ${{array}}_0
    for _ in $(seq 200); do [ "$(squeue -hj ${{array}}_0 -o%t)" = R ] && break || sleep 0.1; done
    scancel ${{array}}_0
    scontrol release ${{array}}_1 ${{array}}_2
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
        ROOT / "tests/campaign/cluster/slurm_cluster.sh",
        tmp_path_factory.mktemp("s"),
    ]
    done = subprocess.run(
        [*cluster, "bash", "-c", script], capture_output=True, text=True, timeout=500
    )
    assert done.returncode == 0, done.stderr
    assert "Comment=a #b" in done.stdout
    assert "Jobs: 1 idle, 0 running, 3 held" in done.stdout
    assert re.search(r"3 held .*: JobHeld\w+\n  It waits for `scontrol release \d+_0`", done.stdout)
    assert "No job is queued." in done.stdout
    assert "1 of 3 shards are unfinished: 0" in done.stdout
    assert "Job files for 1 of 3 shards" in done.stdout
    assert summary(f"{AWKWARD}/out").equals(local)


def condor_nodes(sfts, **keys):
    files = pytest.importorskip("job_files")
    return files.nodes(files.submitted(write_run(".", sfts, scheduler="condor", shards=1, **keys)))


def test_htcondor_jobs_have_the_users_accounting_and_stay_in_the_local_pool(sfts):
    for job in condor_nodes(sfts, accounting="ligo.dev.cw", scheduler_args="priority=5").values():
        assert (job["accounting_group"], job["priority"]) == ("ligo.dev.cw", "5")
        assert (job["MY.flock_local"], job["MY.DESIRED_Sites"]) == ("True", '"nogrid"')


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
    assert condor_nodes(sfts, scheduler_args=given)["shard0"][key] == value


@pytest.mark.parametrize(
    ("given", "needed"),
    [
        (None, "(HAS_CVMFS_software_igwn_org =?= True)"),
        ("requirements='A || B'", "(A || B) && (HAS_CVMFS_software_igwn_org =?= True)"),
        ("requirements=HAS_CVMFS_software_igwn_org=!=False", "HAS_CVMFS_software_igwn_org=!=False"),
    ],
)
def test_an_environment_on_cvmfs_is_required_of_the_workers(sfts, capsys, given, needed):
    keys = {"transfer_files": True, "conda_env": "/cvmfs/software.igwn.org/conda/envs/igwn"}
    jobs = condor_nodes(sfts, scheduler_args=given, **keys)
    assert (jobs["shard0"]["requirements"], jobs["merge"].get("requirements")) == (needed, None)
    assert "envs/igwn is a link that moves" in capsys.readouterr().err


def test_the_local_merge_takes_none_of_the_workers_requests(sfts, capsys):
    keys = {"request_cpus": 512, "scheduler_args": "request_gpus=1 request_memory=900GB"}
    merge = condor_nodes(sfts, transfer_files=True, confirm_sft_files=sfts, **keys)["merge"]
    assert (merge["request_cpus"], merge.get("request_gpus")) == ("1", None)
    machine = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20
    assert int(merge.expand("request_memory").removesuffix("MB")) < machine
    assert "scheduler-args replaces request_memory" in capsys.readouterr().err


def test_scripts_set_what_python_needs_but_no_secret_and_nothing_the_user_sets(sfts, monkeypatch):
    for name in "PYTHONPATH", "LAL_DATA_PATH", "BEARER_TOKEN":
        monkeypatch.setenv(name, AWKWARD)
    condor_nodes(sfts, scheduler_args='environment="A=1 LAL_DATA_PATH=/mine"')
    exports = Path("out/submit/shard.sh").read_text().rpartition("exec ")[0]
    shown = 'echo "$PYTHONPATH|$LAL_DATA_PATH|$BEARER_TOKEN"'
    said = subprocess.check_output(["/bin/sh", "-c", exports + shown], env={}, text=True)
    assert said == f"{Path(AWKWARD).absolute()}||\n"


def test_a_folder_that_dagman_would_misread_is_refused(sfts, capsys):
    assert main(["submit", write_run(AWKWARD, sfts, scheduler="condor", shards=1)]) == 2
    assert "for a macro; use another outdir" in capsys.readouterr().err


def test_a_second_submit_leaves_a_dag_alone_until_it_has_ended(sfts, capsys, monkeypatch):
    folder, tools = Path("out/submit").absolute(), Path("tools").absolute()
    tools.mkdir()
    scripts = {"condor_submit_dag": "set -C; : > run.dag.condor.sub", "condor_q": "cat queue"}
    for name, text in scripts.items():
        (tools / name).write_text(f"#!/bin/sh\n{text}\n")
        (tools / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tools}:{os.environ['PATH']}")
    command = ["submit", write_run(".", sfts, scheduler="condor", shards=1)]
    assert main(command) == 0

    def queue(*jobs):
        ads = [{"ClusterId": 7, "Iwd": str(place), "JobStatus": state} for place, state in jobs]
        Path("queue").write_text(json.dumps(ads))

    before = {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    for state, cause in (None, "condor_q has failed"), (1, "still queued"), (3, "still sending"):
        if state:
            queue((folder, state))
        assert main([*command, "--nsegs", "5"]) == 2
        assert cause in capsys.readouterr().err
    assert before == {path: path.stat().st_mtime_ns for path in Path("out").rglob("*")}
    queue(("/another/submit", 2))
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
        ({"scheduler": "condor", "sft_files": "stash:///a/*.sft"}, "osdf:// or igwn+osdf://"),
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
