"""Campaigns on a real HTCondor pool."""

import os
import re
import shlex
import signal
import sys
import sysconfig
from pathlib import Path

import pytest
from helpers import (
    COMMAND,
    ROOT,
    SEED,
    SIGNAL,
    SPAN,
    SQRT_PSD,
    gappy_times,
    noise_seeds,
    simulate,
    summary,
    write_run,
)
from real_pool import can_host_condor, running_pool, until

from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not can_host_condor(), reason="needs root, and scripts/install-condor"),
]

SENT = {"scheduler": "condor", "transfer_files": True}
AWKWARD = 'a folder\'s $name, 100% "odd"'
MEGABYTES = 1536


@pytest.fixture
def pool(tmp_path_factory):
    with running_pool(*map(tmp_path_factory.mktemp, ("pool", "private"))) as pool:
        yield pool


def submit(pool, ini, *flags, command=COMMAND, **variables):
    said = pool.run(*command, "submit", ini, *flags, **variables)
    return re.search(r"^Submitted: HTCondor cluster (\d+)$", said, re.MULTILINE)[1]


def watchful_environment(*secrets):
    """Its Python refuses to see the `secrets`, and uses too much memory once it is told to."""
    python, real = Path("env/bin/python").absolute(), shlex.quote(sys.executable)
    python.parent.mkdir(parents=True)
    python.write_text(f"""#!/bin/sh
for path in {shlex.join(map(str, secrets))}; do [ ! -e "$path" ] || exit 99; done
(
    until [ -e swell ]; do sleep 0.2; done
    exec {real} -c 'import time; held = b"1" * ({MEGABYTES} << 20); time.sleep(600)'
) &
exec {real} "$@"
""")
    python.chmod(0o755)
    return python.parents[1]


def test_a_campaign_that_meets_every_mishap_loses_no_work_and_equals_the_local_run(pool):
    sfts = Path(simulate(pool.private / "data", [SIGNAL]))
    seeds, keys = {"signal": SEED, **noise_seeds(150)}, {"save_results": "none", "shards": 1}
    assert main(["run", write_run("local", sfts, seeds, **keys)]) == 0
    out = pool.private / "run/out"
    keys |= {"conda_env": watchful_environment(out, sfts.parent), "request_memory": f"{MEGABYTES}M"}
    ini = write_run(out.parent, sfts, seeds, **keys, **SENT)
    dag, jobs = submit(pool, ini), []

    def next_job():
        jobs.append(pool.next_job(jobs))
        return jobs[-1]

    def holds():
        log = (out / "submit/logs/shard0.log").read_text()
        codes = re.findall(r"Job was held.\n.*\n\tCode (\d+)", log)
        return list(dict.fromkeys(map(int, codes)))

    evicted = next_job()
    assert "Jobs: 0 idle, 1 running, 0 held" in pool.run(*COMMAND, "status", ini)
    pool.run("condor_vacate_job", evicted.number)

    swollen = next_job()
    (swollen.scratch / "swell").touch()

    late = next_job()
    assert holds() == [21]
    assert 2 * MEGABYTES <= late.ad["RequestMemory"] < 4 * MEGABYTES
    pool.run("condor_qedit", "-forward", late.number, "WallSeconds", 0)

    # Its output cannot be sent, and then the next job's input cannot.
    unsent = next_job()
    assert holds() == [21, 26]
    (out / "submit/code").rename(out / "submit/moved")
    unsent.journal.parent.rename(unsent.scratch / "moved")
    os.kill(unsent.worker, signal.SIGCONT)
    until(lambda: pool.jobs('regexp("submit/code", HoldReason)'))
    (out / "submit/moved").rename(out / "submit/code")
    said = pool.run(*COMMAND, "status", ini)
    assert re.search(r"1 held \(shard0\): .*submit/code.*\n  The DAG will submit it again", said)

    removed = next_job()
    assert holds() == [21, 26, 12, 13]
    assert removed.ad["RequestMemory"] == late.ad["RequestMemory"]
    pool.run("condor_rm", dag)
    pool.drain()
    assert "No job is queued. `bilby_cwfu submit`" in pool.run(*COMMAND, "status", ini)

    submit(pool, ini)
    os.kill(next_job().worker, signal.SIGCONT)
    pool.drain()
    assert summary(out).equals(summary("local/out"))
    # A record has its own run time, so one that was computed again would differ. Two of the jobs
    # could send nothing, and lost only what they had done themselves.
    stored = {record.row: record.numbers for record in Store(out).records()}
    kept = [each for job in jobs if job not in (swollen, unsent) for each in job.records.items()]
    assert len(kept) >= 4
    assert all(stored[row] == numbers for row, numbers in kept)


def test_checkpoints_lines_and_confirmation_with_more_memory_than_the_access_point_has(pool):
    line = Line(99.975, SQRT_PSD / 2, ("H1",))
    sfts = Path(simulate(pool.private / "data", [SIGNAL], band=(99, 101.5), lines=[line]))
    later = {"H1": [time + SPAN for time in gappy_times(3)]}
    keys = {"confirm_sft_files": simulate(pool.private / "later", [SIGNAL], times=later, seed=2)}
    keys["nsegs"] = [12, 4, 1]  # enough for a background
    noise = noise_seeds(5)
    seeds = {"signal": SEED, "noise": noise["noise0"], "on_the_line": noise["noise4"]}
    assert main(["run", write_run("local", sfts, seeds, **keys)]) == 0
    keys |= {"shards": 2, "periodic_restart_time": 0, "request_memory": 900}
    ini = write_run(pool.private / AWKWARD, sfts, seeds, **keys, **SENT)
    out = Path(ini).parent / "out"
    submit(pool, ini)
    sent = sum(path.stat().st_size for path in out.glob("submit/parcel0/*.sft"))
    assert 0 < sent < 0.35 * sum(path.stat().st_size for path in sfts.parent.iterdir())
    pool.drain()
    rows = summary(out)
    assert rows.equals(summary("local/out"))
    assert all(
        rows[key].ne("").any() for key in ("rho2_background", "line_frequency", "confirmation")
    )
    assert (out / "results/signal_stage2_result.hdf5").exists()
    assert (out / "submit/logs/attempts.log").read_text().count("paused for a checkpoint") == 1


def test_a_dag_that_matches_no_machine_is_removed_and_the_next_finds_packages_by_pythonpath(
    pool, sfts
):
    seeds = noise_seeds(2)
    assert main(["run", write_run("local", sfts, seeds)]) == 0
    ini = write_run(AWKWARD, sfts, seeds, scheduler="condor", shards=1)
    dag = submit(pool, ini, "--scheduler-args", "requirements=HasTelescope")
    until(lambda: pool.jobs("LastRejMatchReason =!= undefined"))
    said = pool.run(*COMMAND, "status", ini)
    assert re.search(r"1 idle \(shard0\): no match found\n.*condor_q -better-analyze \d", said)
    assert f"condor_rm {dag}`" in pool.run(*COMMAND, "submit", ini, status=2)
    pool.run("condor_rm", dag)
    pool.drain()

    pool.run(sys.executable, "-m", "venv", "--without-pip", "bare")
    Path("checkout").symlink_to(ROOT)
    bare = [Path("bare/bin/python").absolute(), *COMMAND[1:]]
    submit(pool, ini, command=bare, PYTHONPATH=f"checkout:{sysconfig.get_path('purelib')}")
    pool.drain()
    assert summary(f"{AWKWARD}/out").equals(summary("local/out"))


def test_a_shard_that_always_fails_is_given_up_and_the_dag_ends(pool, sfts):
    ini = write_run(".", sfts, noise_seeds(1), conda_env="/no/such/env", **SENT)
    submit(pool, ini)
    pool.drain()
    said = pool.run(*COMMAND, "status", ini)
    assert "shard0 was given up: The job ended with exit status 127." in said
    errors = [path.read_text() for path in Path("out/submit/logs").glob("shard0.*.err")]
    assert ["/no/such/env/bin/python" in text for text in errors] == [True] * 4
    assert "merge has ended" in Path("out/submit/logs/attempts.log").read_text()
