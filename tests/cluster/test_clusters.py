import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import COMMAND, ROOT, SEED, noise_seeds, summary, write_run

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
def test_a_campaign_on_slurm_with_a_cancelled_job_equals_the_local_run(
    sfts, local, tmp_path_factory
):
    keys = {"scheduler": "slurm", "scheduler_args": 'time=5 --comment="a #b"', "label": "x; y"}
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
    htcondor = pytest.importorskip("htcondor2")
    keys = {"scheduler": "condor", "accounting": "ligo.dev.cw", "request_memory": 3, "shards": 2}
    ini = write_run(AWKWARD, sfts, SEEDS, scheduler_args="priority=5", save_results="none", **keys)
    assert main(["submit", ini, "--dry-run"]) == 0
    folder = Path(AWKWARD, "out/submit").absolute()
    dag = (folder / "run.dag").read_text()
    assert re.findall(r"^RETRY (\w+)", dag, re.MULTILINE) == ["shard0", "shard1"]
    for node, file in re.findall(r"^(?:JOB|FINAL) (\w+) (\S+)", dag, re.MULTILINE):
        job = htcondor.Submit((folder / file).read_text())
        for key, value in re.findall(rf'^VARS {node} (\w+)="(.*)"', dag, re.MULTILINE):
            job[key] = value
        assert (job["accounting_group"], job["request_memory"], job["priority"]) == (
            "ligo.dev.cw",
            "3072",
            "5",
        )
        arguments = job.expand("arguments").split() if job.get("arguments") else []
        subprocess.run([folder / job["executable"], *arguments], cwd=folder, check=True)
    assert summary(f"{AWKWARD}/out").equals(local)


def test_submitting_without_the_scheduler_says_so(sfts, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert main(["submit", write_run(".", sfts, scheduler="slurm")]) == 2
    assert "There is no sbatch here" in capsys.readouterr().err
