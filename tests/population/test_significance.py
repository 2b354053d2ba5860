"""The scrambled background, false alarms, and the depth that a follow-up reaches."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import POINT, SAMPLING_SEED, SEED, TREF, last_rows, noise_seeds, region, write_run
from scipy import stats
from scipy.special import expit, logit

import bilby_cwfu as cwfu
from bilby_cwfu import plots
from bilby_cwfu.cli import main
from bilby_cwfu.data.band import turned
from bilby_cwfu.likelihood import statistic_of

NSEGS = [12, 4, 1]


def test_scrambling_keeps_the_first_stage_at_every_template(data):
    plain = cwfu.SemiCoherentLikelihood(data, region(), TREF, 12)
    statistic, turns = statistic_of(plain), np.random.default_rng(0).random(13)
    edges = statistic.band.geometry.start[statistic.segments.rows[:, 0]]
    edited = data.edited(partial(turned, edges, turns), "turned")
    for point in POINT, SEED:
        first = cwfu.SemiCoherentLikelihood(edited, region(), TREF, 12).log_likelihood_ratio(point)
        assert first == pytest.approx(plain.log_likelihood_ratio(point), abs=1e-2)


def test_scrambling_takes_most_of_a_signals_coherent_power(data, results):
    powers = cwfu.scrambled_rho2(data, region(), TREF, NSEGS, count=3, sampling_seed=SAMPLING_SEED)
    assert len(set(powers)) == 3
    assert powers.mean() < 0.7 * 2 * results[-1].posterior["log_likelihood"].max()
    with pytest.raises(cwfu.InputError, match="more segments"):
        cwfu.scrambled_rho2(data, region(), TREF, [4, 1])


def test_the_background_and_its_range_match_a_known_distribution():
    truth, rng, count = stats.lognorm(0.13, scale=56), np.random.default_rng(0), 5000
    backgrounds = [cwfu.Background(truth.rvs(600, rng), count) for _ in range(200)]
    for expected in 1, 30, 1000:
        rho2 = truth.isf(expected / count)
        figures, low, high = (
            np.array([each.false_alarms(rho2, quantile) for each in backgrounds])
            for quantile in (None, 0.05, 0.95)
        )
        assert 0.9 < np.median(figures) / expected < (2 if expected == 1 else 1.25)
        assert np.mean((low < expected) & (expected < high)) > 0.75
    assert backgrounds[0].false_alarms(backgrounds[0].threshold(0.1)) == pytest.approx(
        0.1, rel=0.05
    )
    assert backgrounds[0].threshold(0) == np.inf
    assert backgrounds[0].threshold(count) == backgrounds[0].samples.min()
    with pytest.raises(cwfu.InputError, match="finite samples"):
        cwfu.Background([], 10)


def test_the_verdicts_keep_to_max_false_alarms(sfts, capsys):
    ini = write_run(".", sfts, {"signal": SEED, **noise_seeds(6)}, nsegs=NSEGS)
    assert main(["run", ini]) == 0
    rows = last_rows("out")
    assert "0.1 false alarms are expected above" in capsys.readouterr().out
    assert rows["verdict"].tolist() == ["signal"] + ["noise"] * 6
    assert rows["rho2_background"].notna().tolist() == [False] + [True] * 6
    assert rows["rho2_scrambled"].notna().tolist() == [True] + [False] * 6
    assert rows.sort_values("rho2")["false_alarms"].is_monotonic_decreasing
    assert rows["false_alarms"].iloc[0] < 1e-6 < 0.05 < rows["false_alarms"].iloc[1:].min()
    for limit, signals in ("1e-300", 0), ("100", 7):
        assert main(["verdicts", ini, "--max-false-alarms", limit]) == 0
        assert (last_rows("out")["verdict"] == "signal").sum() == signals
    plots.plot_background("out").canvas.draw()


def test_the_depths_of_a_known_curve_come_out_within_their_errors():
    rng, pulls = np.random.default_rng(0), []
    for _ in range(20):
        signals = pd.DataFrame(
            {"F0": rng.uniform(100, 200, 250), "depth": rng.uniform(20, 120, 250)}
        )
        signals["found"] = rng.random(250) < expit(np.log(80 / signals["depth"]) / 0.15)
        depths = cwfu.sensitivity(signals)[0]
        assert depths["signals"].tolist() == [250, 125, 125]
        for level in 90, 95:
            true = 80 * np.exp(-0.15 * logit(level / 100))
            pulls += list((depths[f"depth_{level}"] - true) / depths[f"depth_{level}_err"])
    assert abs(np.mean(pulls)) < 0.6
    assert 0.6 < np.std(pulls) < 1.4
    assert cwfu.sensitivity(signals.assign(found=True))[0]["depth_90"].isna().all()
    assert cwfu.sensitivity(signals.assign(depth=50)) is None


@pytest.mark.parametrize("strength", ["injection_depth", "injection_h0"])
@pytest.mark.slow
def test_test_signals_of_many_strengths_give_an_efficiency_curve(sfts, strength, capsys):
    span = {"injection_depth": [10, 200], "injection_h0": [1e-26, 1.5e-25]}[strength]
    keys = {"n_injections": 20, "injection_f0": [99.96, 100.0], strength: span, "model": "steady"}
    assert main(["inject", write_run(".", sfts, nsegs=[4, 1], nlive=100, **keys)]) == 0
    assert "depth at 90%" in capsys.readouterr().out
    rows, curve = last_rows("out/injections"), pd.read_csv("out/injections/efficiency_curve.csv")
    assert curve["found"].sum() == (rows["verdict"] == "signal").sum()
    assert curve["efficiency"].iloc[0] > curve["efficiency"].iloc[-1]
    assert curve["depth"].mean() == pytest.approx(np.mean(5e-24 / rows["true_h0"]), rel=0.05)
    plots.plot_sensitivity("out").canvas.draw()


@pytest.mark.parametrize("quantile", [None, 0.05, 0.95])
@pytest.mark.parametrize(
    "samples",
    [[175.3, 94.9, 81.1, 56.4, 47.3, 46.6, 52.2], [60.0], [50.0] * 4 + [70.0] * 4, [-3.0, 2.0]],
)
def test_the_threshold_divides_the_candidates_as_their_false_alarms_do(samples, quantile):
    background = cwfu.Background(samples, count=7)
    powers = np.linspace(min(samples), 400, 20_001)
    for limit in 1e-4, 0.01, 0.1, 1, 2, 3:
        threshold = background.threshold(limit, quantile)
        is_rare = background.false_alarms(powers, quantile) <= limit
        is_clear = np.abs(powers - threshold) > 1e-6
        assert (is_rare == (powers > threshold))[is_clear].all()
        assert background.false_alarms(threshold, quantile) <= limit
