"""What a run keeps of a candidate that fails."""

import os
import signal
from pathlib import Path

from helpers import SEED, SIGNAL, SPAN, gappy_times, simulate, write_run

from bilby_cwfu.campaign.merge import confirm_survivors
from bilby_cwfu.campaign.worker import follow_candidate, records
from bilby_cwfu.cli import main

QUICK = {"nsegs": [8, 1], "model": "steady"}


def broken_step(*arguments):
    raise ZeroDivisionError("a fault of ours")


def kept(path, *texts):
    text = Path(path).read_text()
    return all(each in text for each in ("most recent call", *texts))


def test_a_traceback_is_kept_until_a_retry_succeeds(sfts, capsys, monkeypatch):
    ini = write_run(".", sfts, n_injections=1, injection_depth=10, **QUICK)
    with monkeypatch.context() as patch:
        patch.setattr(records, "run_columns", broken_step)
        for command, folder in ("run", "out"), ("inject", "out/injections"):
            assert main([command, ini]) == 1
            assert f"{Path(folder).absolute()}/failures" in capsys.readouterr().out
    assert kept("out/failures/signal.txt", "broken_step", "ZeroDivisionError: a fault of ours")
    assert kept("out/injections/failures/injection0.txt", "broken_step")
    assert main(["status", "out"]) == 0
    assert "out/failures" in capsys.readouterr().out
    assert main(["run", ini, "--retry-failed"]) == 0
    assert not list(Path("out/failures").iterdir())


def test_a_worker_that_crashes_leaves_where_it_was(sfts, monkeypatch):
    def crashing_step(*arguments):
        os.kill(os.getpid(), signal.SIGSEGV)

    monkeypatch.setattr(follow_candidate, "data_for", crashing_step)
    assert main(["run", write_run(".", sfts, {"../a name": SEED})]) == 1
    (path,) = Path("out/failures").iterdir()
    assert kept(path, "Segmentation fault", "crashing_step")


def test_a_failed_confirmation_has_a_traceback_of_its_own(sfts, capsys, monkeypatch):
    times = {"H1": [time + SPAN for time in gappy_times(3, 5 * 86400)]}
    later = simulate(Path("later").absolute(), [SIGNAL], times=times, seed=2)
    monkeypatch.setattr(confirm_survivors, "confirm_finding", broken_step)
    assert main(["run", write_run(".", sfts, confirm_sft_files=later, **QUICK)]) == 1
    assert "out/failures" in capsys.readouterr().out
    assert kept("out/failures/signal.confirmation.txt", "broken_step")


def test_a_job_sends_its_tracebacks_back(sfts, tmp_path):
    keys = {"scheduler": "condor", "transfer_files": True}
    ini = write_run(".", sfts, {"far": SEED | {"F0": 50.0}}, **keys)
    assert main(["submit", ini, "--dry-run"]) == 0
    (parcel,) = filter(Path.is_dir, Path("out/submit").rglob("parcel*"))
    assert main(["job", str(parcel.rename(tmp_path / parcel.name))]) == 0
    assert not Path("out/failures").exists()
    Path("returned0").rename("out/submit/returned0")
    assert main(["collect", "out", "0"]) == 0
    assert kept("out/failures/far.txt", "band is too narrow")
