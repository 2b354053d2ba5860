"""A line whose leakage fills the band is taken out, and a signal beside it keeps its power."""

import numpy as np
import pytest
from helpers import (
    POINT,
    SEED,
    SIGNAL,
    SQRT_PSD,
    START,
    TREF,
    altered,
    draws,
    follow,
    last_rows,
    noise_seeds,
    region,
    simulate,
    write_run,
)
from scipy.signal.windows import tukey

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.likelihood import track_of

STRONG, BOTH = 50 * SQRT_PSD, ("H1", "L1")


@pytest.fixture(scope="module")
def top(likelihood):
    """The signal's highest frequency in the detectors."""
    return float(track_of(likelihood, POINT).frequency.max())


def assert_keeps_its_power(sfts, results):
    assert main(["run", write_run(".", sfts)]) == 0
    row = last_rows("out").loc["signal"]
    assert (row["verdict"], row["model"]) == ("signal", "steady")
    assert row["rho2"] == pytest.approx(best_point(results[-1])[1], rel=0.1)
    assert row["rho2_pyfstat"] == pytest.approx(row["rho2"], rel=3e-3)
    assert row["F0"] == pytest.approx(POINT["F0"], abs=4 * results[-1].posterior["F0"].std())


@pytest.mark.parametrize(
    "lines",
    [
        lambda top: [Line(top + 0.0021, STRONG, ["H1"])],
        lambda top: [Line(top + 0.0021, STRONG, BOTH, drift=2e-10, start=START)],
        lambda top: [Line(top + 0.0903, STRONG, BOTH)],
        lambda top: [Line(top + 0.0042, 20 * STRONG, BOTH), Line(top - 0.0151, STRONG, BOTH)],
        lambda top: [Line(top + 0.0042, STRONG, BOTH, start=START + 5e5, end=START + 1.5e6)],
    ],
    ids=["one detector", "drifting", "beyond the band", "two", "passing"],
)
def test_a_signal_beside_a_calibration_line_keeps_its_power(lines, top, results, caplog):
    assert_keeps_its_power(simulate("sfts", [SIGNAL], lines=lines(top)), results)
    assert "window" not in caplog.text
    found = last_rows("out").loc["signal", "line_frequency"]
    assert min(abs(found - line.frequency) for line in lines(top)) < 2 / 1800


def test_also_under_the_tukey_window_of_real_sfts(sfts, top, results, tmp_path):
    count, rng = 2**15, np.random.default_rng(1)
    wave = np.exp(2j * np.pi * (top + 0.0021 - 99.9) * 1800 * np.arange(count) / count)
    shape = np.fft.fft(tukey(count, 0.001) * wave) / count * STRONG * 900

    def add_line(_, sft):
        sft.data.data[:] += shape[: sft.data.length] * np.exp(2j * np.pi * rng.random())

    assert_keeps_its_power(altered(sfts, tmp_path / "sfts", add_line), results)


def test_what_is_left_of_it_is_gaussian_noise(top):
    data = cwfu.SFTData(simulate("sfts", lines=[Line(top - 0.0003, STRONG, BOTH)]))
    last = follow(data, region())[-1]
    kept = cwfu.SemiCoherentLikelihood(cwfu.kept_data(last, data), region(), TREF, 8)
    plain = cwfu.SemiCoherentLikelihood(cwfu.SFTData(simulate("plain")), region(), TREF, 8)
    points = draws(region(), 2000)
    values = 2 * kept.log_likelihood_ratios(points)  # χ² with 32 degrees of freedom, less 32
    # The region has few independent templates, so its mean is that of the same noise, and not 0.
    assert values.mean() == pytest.approx(2 * plain.log_likelihood_ratios(points).mean(), abs=3)
    assert values.std() == pytest.approx(8, rel=0.2)
    assert kept.sqrt_psd == pytest.approx(SQRT_PSD, rel=0.05)
    assert best_point(last)[1] < 60 < 1000 < last.meta_data["rho2_with_lines"]


def test_leakage_that_stays_in_is_named_once_and_no_window_is_blamed(caplog):
    sfts = simulate("sfts", lines=[Line(100.0903, STRONG, ["H1"])])
    seeds = noise_seeds(3) | {"near": SEED}
    assert main(["run", write_run(".", sfts, seeds, line_removal="off")]) == 0
    (message,) = [each for each in caplog.messages if " Hz" in each]
    assert message.startswith("Near 100 Hz, the leakage of a very strong line")
    assert "of H1," in message
