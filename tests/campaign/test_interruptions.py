"""Kills, crashes, full disks and rival runs cost only the work in flight."""

import os
import re
import resource
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import COMMAND, noise_seeds, summary, write_run

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import Record, append_records, drop_torn_tail, read_records
from bilby_cwfu.campaign.worker import shards
from bilby_cwfu.cli import main

SEEDS = noise_seeds(10)


@pytest.fixture(scope="module")
def whole(sfts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main(["run", write_run(folder, sfts, SEEDS, save_results="none")]) == 0
    return folder / "out"


@pytest.fixture
def ini(sfts):
    return write_run(".", sfts, SEEDS, save_results="none", request_cpus=2)


def records():
    return sum(len(list(read_records(path))) for path in Path("out/store").glob("*.journal"))


def start(ini, until):
    process = subprocess.Popen(
        [*COMMAND, "run", ini], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    while not until() and process.poll() is None:
        time.sleep(0.002)
    return process


@pytest.mark.slow
def test_a_run_that_is_killed_at_random_moments_resumes_to_the_same_result(ini, whole):
    rng = np.random.default_rng(0)
    start(ini, Path("out/store").exists).kill()
    for how in (signal.SIGKILL, signal.SIGTERM, signal.SIGKILL):
        before = records()
        process = start(ini, lambda before=before: records() > before)
        time.sleep(rng.uniform(0, 0.1))
        process.send_signal(how)
        assert process.wait() in (-signal.SIGKILL, 128 + signal.SIGTERM, 0)
    assert main(["run", ini]) == 0
    assert summary("out").equals(summary(whole))
    assert records() == len(SEEDS)


def test_a_second_run_in_the_folder_is_turned_away(ini, whole, capsys):
    process = start(ini, records)
    process.send_signal(signal.SIGSTOP)
    try:
        assert main(["run", ini]) == 2
    finally:
        process.send_signal(signal.SIGCONT)
    assert "Another run is at work" in capsys.readouterr().err
    assert process.wait() == 0
    assert summary("out").equals(summary(whole))


def test_a_run_whose_folder_was_begun_anew_does_not_write_to_it(ini):
    planned = ["submit", ini, "--scheduler", "slurm", "--dry-run"]
    assert main(planned) == 0
    first = Store("out")
    assert main([*planned, "--nlive", "100"]) == 0
    with pytest.raises(cwfu.InputError, match="taken over"):
        shards.run_shards(first, first.shards, retry_failed=False)
    assert records() == 0


def test_a_full_disk_stops_the_run_and_loses_nothing(ini, whole):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))

    done = subprocess.run([*COMMAND, "run", ini], capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2
    assert "File too large" in done.stderr
    assert "Traceback" not in done.stderr
    assert max(path.stat().st_size for path in Path("out/store").glob("*.journal")) == 8000
    assert main(["run", ini]) == 0
    assert summary("out").equals(summary(whole))


@pytest.mark.parametrize("keys", [{"save_results": "all"}, {"engine": "pyfstat"}], ids=str)
def test_a_write_that_fails_in_a_worker_stops_the_run_and_fails_no_candidate(sfts, keys):
    def limit():  # which a journal meets, but no Result and no copy of a band
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    # PyFstat reads a software injection from a copy of its band.
    keys = {"nsegs": [1], "n_injections": 1, "injection_depth": 30, "nlive": 100} | keys
    keys |= {"delta_f0": 1e-7, "delta_f1": 0, "sky_radius": 0}
    arguments = ["inject", write_run(".", sfts, **keys)]
    done = subprocess.run([*COMMAND, *arguments], capture_output=True, text=True, preexec_fn=limit)
    assert done.returncode == 2
    assert re.search(r"File too large: .*_result\.hdf5|cannot write .*\.sft", done.stderr)
    assert not list(Path("out").rglob(".*"))
    assert main(arguments) == 0
    assert cwfu.read_run("out/injections")["status"].tolist() == ["ok"]


def test_a_candidate_that_is_followed_up_again_keeps_none_of_its_earlier_results(ini, whole):
    shutil.copytree(whole, "out")
    store = Store("out")
    lost, kept = (store.candidates.names[store.rows_of(shard)[0]] for shard in (0, 1))
    for name in lost, kept:
        assert main(["results", "out", name]) == 0
    store.journal(0).unlink()
    assert main(["run", ini]) == 0
    assert {path.name.split("_")[0] for path in Path("out/results").iterdir()} == {kept}


def test_a_crashed_worker_is_replaced_and_a_candidate_that_always_crashes_fails(
    ini, whole, monkeypatch
):
    follow = shards.follow_group

    def crashing(run, rows, *arguments):
        row = rows.index[0]
        if row == 2 or (row == 5 and not Path("crashed").exists()):
            Path("crashed" if row == 5 else "again").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return follow(run, rows, *arguments)

    with monkeypatch.context() as patch:
        patch.setattr(shards, "follow_group", crashing)
        assert main(["run", ini]) == 1
    failed = cwfu.read_run("out").query("status == 'failed'")
    assert failed["name"].tolist() == ["noise2"]
    assert "worker died twice (Killed)" in failed["message"].iat[0]
    assert main(["run", ini, "--retry-failed"]) == 0
    assert summary("out").equals(summary(whole))


def test_a_damaged_journal_is_made_again(ini, whole):
    shutil.copytree(whole, "out")
    path = Path("out/store/shard0001.journal")
    raw = bytearray(path.read_bytes())
    raw[len(raw) // 2] ^= 1
    path.write_bytes(raw)
    assert main(["run", ini]) == 0
    assert summary("out").equals(summary(whole))


def test_a_journal_cut_at_any_byte_keeps_its_whole_records():
    path = Path("journal")
    append_records(path, [Record(7, True, "", b"12345678", b"mixture")])
    first = path.stat().st_size
    append_records(path, [Record(9, False, "why", b"")])
    raw = path.read_bytes()
    for size in range(len(raw) + 1):
        path.write_bytes(raw[:size])
        expected = {} if size < first else {7: True} if size < len(raw) else {7: True, 9: False}
        assert drop_torn_tail(path) == expected
        assert path.stat().st_size in (0, first, len(raw))
