"""Looking for survivors in other data."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    AMPLITUDE,
    POINT,
    SAMPLING_SEED,
    SEED,
    SIGNAL,
    SPAN,
    SQRT_PSD,
    TREF,
    draws,
    follow,
    gappy_times,
    last_rows,
    noise_seeds,
    region,
    simulate,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point

LATER = TREF + 2 * SPAN


def later_sfts(folder, signals, noise=SQRT_PSD, **kwargs):
    times = {name: [t + 2 * SPAN for t in gappy_times(k)] for k, name in ((3, "H1"), (4, "L1"))}
    levels = dict.fromkeys(times, noise)
    return simulate(folder, signals, times=times, noise=levels, seed=2, **kwargs)


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return later_sfts(tmp_path_factory.mktemp("steady"), [SIGNAL], 0.7 * SQRT_PSD)


@pytest.fixture(scope="module")
def empty(tmp_path_factory):
    return later_sfts(tmp_path_factory.mktemp("empty"), [])


def confirm(results, data, sfts, *arguments):
    return cwfu.confirm(
        results[-1], data, cwfu.SFTData(sfts), *arguments, sampling_seed=SAMPLING_SEED
    )


def test_a_steady_signal_is_confirmed_at_any_reference_time(data, results, steady):
    same, moved = confirm(results, data, steady), confirm(results, data, steady, LATER)
    assert same.outcome == moved.outcome == "confirmed"
    assert moved.log_evidence_new == pytest.approx(same.log_evidence_new, abs=0.15)
    posterior, drift = moved.new.posterior["F0"], POINT["F1"] * (LATER - TREF)
    assert abs(posterior.mean() - POINT["F0"] - drift) < 4 * posterior.std() < 0.01 * abs(drift)
    joined = cwfu.SFTData([*(str(file.path) for file in data.files), steady])
    direct = follow(joined, region(POINT), [24, "auto"])[-1]
    assert moved.rho2_both == pytest.approx(best_point(direct)[1], rel=0.005)
    assert moved.log_evidence_both == pytest.approx(
        direct.meta_data["log_evidence_first_prior"], abs=0.3 + 0.002 * moved.rho2_both
    )


def test_the_expected_power_is_the_signals_own_in_the_new_data(data, tmp_path):
    """The signal is so loud that noise hardly matters."""
    signal = SIGNAL | {"F0": 99.98, "h0": 4e-24, "cosi": 0.1}
    old = data.with_signal(signal, TREF)
    times = {"V1": [t + 2 * SPAN for t in gappy_times(3) if t % 86164 < 30_000]}
    new = simulate(tmp_path, [signal], times=times, noise={"V1": 1.5 * SQRT_PSD}, seed=2)
    found = confirm(follow(old, region(signal, shrink=10), [1]), old, new)
    assert found.rho2_new > 3000
    assert found.rho2_expected == pytest.approx(found.rho2_new, rel=0.1)


@pytest.mark.parametrize(
    ("h0", "noise", "outcome", "words"),
    [
        (0, 1, "refuted", "do not have it"),
        (0.5, 1, "inconclusive", "but weaker"),
        (1, 30, "inconclusive", "too noisy to tell"),
    ],
)
def test_what_is_not_confirmed(data, results, tmp_path, h0, noise, outcome, words):
    signals = [SIGNAL | {"h0": h0 * AMPLITUDE["h0"]}] if h0 else []
    found = confirm(results, data, later_sfts(tmp_path, signals, noise * SQRT_PSD))
    assert found.outcome == outcome
    assert words in found.reason


def test_carried_priors_describe_the_same_stars(data):
    last = follow(data, region(POINT, shrink=10, delta_f2=1e-17), [8, 1])[-1]
    now, later = (
        pd.DataFrame(draws(cwfu.carried_priors(last, time), 20_000)) for time in (TREF, LATER)
    )
    span = LATER - TREF
    now["F0"] += now["F1"] * span + now["F2"] * span**2 / 2
    now["F1"] += now["F2"] * span
    assert (abs(later.mean() - now.mean()) < 0.05 * now.std()).all()
    assert np.allclose(later.std() / now.std(), 1, atol=0.03)
    assert np.allclose(later.corr(), now.corr(), atol=0.03)


def test_data_that_cannot_confirm_are_refused(sfts, data, results, steady, empty):
    with pytest.raises(cwfu.InputError, match="overlap the old ones"):
        confirm(results, data, sfts)
    with pytest.raises(cwfu.InputError, match="needs a coherent result"):
        confirm(results[:1], data, steady)
    with pytest.raises(cwfu.InputError, match="give the data that it was found in"):
        confirm(results, cwfu.SFTData(empty), sfts)


def test_sfts_of_another_length_confirm_alone(data, results, tmp_path):
    times = {"H1": [t + 2 * SPAN for t in gappy_times(3, tsft=900)]}
    found = confirm(results, data, simulate(tmp_path, [SIGNAL], tsft=900, times=times, seed=2))
    assert (found.outcome, found.both) == ("confirmed", None)
    assert "cannot be used together" in found.reason


@pytest.fixture(scope="module")
def confirmed_run(sfts, steady, tmp_path_factory):
    folder = tmp_path_factory.mktemp("confirmed")
    keys = {"n_injections": 2, "injection_depth": 25, "injection_f0": [99.96, 100.0]}
    keys |= {"confirm_sft_files": steady, "confirm_reference_time": LATER}
    ini = write_run(folder, sfts, {"signal": SEED, **noise_seeds(1)}, **keys)
    assert [main([command, ini]) for command in ("check", "inject", "run", "report")] == [0] * 4
    return folder


def test_a_run_confirms_its_survivors_and_test_signals(confirmed_run, data, results, steady):
    rows, script = last_rows(confirmed_run / "out"), confirm(results, data, steady, LATER)
    assert rows["confirmation"].tolist() == ["confirmed", ""]
    for column in "log_evidence_new", "rho2_new", "rho2_expected", "log_evidence_both":
        assert rows.loc["signal", column] == pytest.approx(getattr(script, column), abs=0.5)
    # The peak is a flat ridge, so the two best points are compared by ρ², and not by their places.
    likelihood = cwfu.SemiCoherentLikelihood(cwfu.SFTData(steady), script.new.priors, LATER, 1)
    point = {name: rows.loc["signal", f"{name}_new"] for name in SEED}
    assert 2 * likelihood.log_likelihood_ratio(point) == pytest.approx(script.rho2_new, abs=0.09)
    tests = last_rows(confirmed_run / "out/injections")
    assert tests["confirmation"].tolist() == ["confirmed"] * 2
    assert "In other data: 1 confirmed" in (confirmed_run / "out/report/index.html").read_text()


def test_trying_other_new_data_loses_nothing(confirmed_run, empty, tmp_path):
    shutil.copytree(confirmed_run, "copy")
    before = Path("copy/out/summary.csv").read_text()
    assert main(["confirm", "copy/run.ini", "--confirm-sft-files", empty]) == 0
    assert last_rows("copy/out").loc["signal", ["verdict", "confirmation"]].tolist() == [
        "signal",
        "refuted",
    ]
    narrow = later_sfts(tmp_path / "narrow", [], band=(90.0, 90.1))
    assert main(["confirm", "copy/run.ini", "--confirm-sft-files", narrow]) == 1
    assert last_rows("copy/out").loc["signal", "confirmation"] == "failed"
    assert main(["confirm", "copy/run.ini"]) == 0
    assert Path("copy/out/summary.csv").read_text() == before
