"""Software injections in a run, and the thresholds that they set."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import SEED, SIGNAL, SQRT_PSD, last_rows, noise_seeds, simulate, write_run

from bilby_cwfu.cli import main


@pytest.fixture(scope="module")
def tested(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tested")
    keys = {
        "n_injections": 9,
        "injection_depth": 25,
        "injection_f0": [99.96, 100.0],
        "request_cpus": 2,
    }
    # The thresholds dismiss some signals like the injections, so this star is stronger than most.
    sfts = simulate(folder / "sfts", [SIGNAL | {"h0": 2 * SQRT_PSD / keys["injection_depth"]}])
    ini = write_run(folder, sfts, {"signal": SEED, **noise_seeds(2)}, **keys)
    assert main(["inject", ini]) == main(["run", ini]) == 0
    return folder


def test_test_signals_are_recovered_and_reported(tested):
    last = last_rows(tested / "out/injections")
    assert last["recovered"].all()
    assert last["true_h0"].to_numpy() == pytest.approx(SQRT_PSD / 25, rel=0.02, abs=0)
    assert last["offset_f0"].equals(last["F0"] - last["true_F0"])
    assert last["rho2_true"].min() > 100
    assert last["credible_level"].between(0, 1).all()
    table = pd.read_csv(tested / "out/injections/efficiency.csv")
    assert table["recovered"].tolist() == [9, 9, 9]
    assert table["efficiency_low"].iat[-1] == pytest.approx(0.05 ** (1 / 9))


@pytest.mark.parametrize(
    ("rate", "said", "reason"),
    [(0.2, "Signals have ln Z >=", "thresholds"), (0.01, "too few", "than noise explains")],
)
def test_verdicts_follow_the_rate_if_the_signals_suffice(tested, capsys, rate, said, reason):
    shutil.copytree(tested, "copy")
    assert main(["verdicts", "copy/run.ini", "--false-dismissal", str(rate)]) == 0
    assert said in capsys.readouterr().out
    last = last_rows("copy/out")
    assert last["verdict"].tolist() == ["signal", "noise", "noise"]
    assert reason in last["reason"].iat[0]


def test_test_signals_run_as_shards_too(tested):
    flags = ["--inject", "--dry-run", "--scheduler", "slurm", "--shards", "3", "--outdir", "out"]
    assert main(["submit", str(tested / "run.ini"), *flags]) == 0
    assert main(["shard", "out/injections", "1"]) == 0
    ours, theirs = (last_rows(Path(each, "out/injections")) for each in (".", tested))
    assert len(ours) == 3
    assert ours["log_evidence"].equals(theirs["log_evidence"][ours.index])
