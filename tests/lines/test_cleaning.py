"""Bumps are whitened and not cut out, and candidates share fits without depending on each other."""

import numpy as np
import pytest
from helpers import (
    POINT,
    SEED,
    SIGNAL,
    SQRT_PSD,
    TREF,
    altered,
    follow,
    last_rows,
    region,
    simulate,
    summary,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.notch import Bump
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.likelihood import statistic_of, track_of
from bilby_cwfu.lines import cleaning
from bilby_cwfu.lines.bumps import bump_levels
from bilby_cwfu.lines.screening import screen

NOISE = SQRT_PSD * np.sqrt(1800 / 2)  # the rms of a bin
BINS = np.arange(200)


def spectrogram(excess, blocks=24):
    return np.random.default_rng(0).gamma(64, (1 + excess) / 64, (blocks, len(BINS)))


def levels_of(means):
    return bump_levels(means, np.full(len(means), 64))


@pytest.mark.parametrize(("height", "width"), [(2, 6), (6, 30), (0.3, 10)])
def test_a_bumps_level_is_measured(height, width):
    excess = height / (1 + (2 * (BINS - 100) / width) ** 2)
    assert levels_of(spectrogram(excess)).mean(axis=0) == pytest.approx(1 + excess, rel=0.09)


@pytest.mark.parametrize("power", [0, 0.3, 3, 100, 1e4])
@pytest.mark.parametrize("path", [100.0, 100.5, np.linspace(85, 115, 24)], ids=["a", "b", "drift"])
def test_neither_noise_nor_a_line_is_a_bump(power, path):
    excess = power * np.sinc(BINS - np.reshape(path, (-1, 1))) ** 2
    # Noise may hide a faint line's spike in a block. What is left there is notched afterwards.
    assert (levels_of(spectrogram(excess)) > 1).any(axis=1).mean() <= (0.1 if power == 3 else 0)


@pytest.fixture(scope="module")
def track(likelihood):
    return track_of(likelihood, POINT)


def screened(data):
    return screen(data, region(), TREF, 8, 1e9, np.random.default_rng(0)).data


def test_a_signal_under_a_bump_keeps_the_power_that_weighting_gives(sfts, track, results, tmp_path):
    rng, centre = np.random.default_rng(1), np.median(track.frequency)

    def excess(frequency):
        return 2 / (1 + (2 * (frequency - centre) / 0.003) ** 2)

    def add_bump(_, sft):
        sizes = NOISE * np.sqrt(excess(sft.f0 + np.arange(sft.data.length) / 1800) / 2)
        sft.data.data[:] += sizes * (rng.normal(size=(sft.data.length, 2)) @ [1, 1j])

    bumpy = altered(sfts, tmp_path / "bumpy", add_bump)
    kept = screened(cwfu.SFTData(bumpy))
    assert np.mean([isinstance(notch, Bump) for notch in kept.notches]) > 0.9
    powers = (
        np.abs(statistic_of(cwfu.SemiCoherentLikelihood(kept, region(), TREF, 1)).band.bins) ** 2
    )
    assert powers.mean(axis=0) == pytest.approx(1, abs=0.1)
    assert main(["run", write_run(".", bumpy)]) == 0
    row, share = (
        last_rows("out").loc["signal"],
        track.expected_shares() @ (1 / (1 + excess(track.frequency))),
    )
    assert row["verdict"] == "signal"
    assert row["rho2"] == pytest.approx(share * best_point(results[-1])[1], rel=0.25)
    assert row["rho2_pyfstat"] == pytest.approx(row["rho2"], rel=3e-3)
    assert row["h0"] == pytest.approx(SIGNAL["h0"], rel=0.25, abs=0)
    result = cwfu.read_results("out", "signal")[-1]
    again = cwfu.kept_data(result, cwfu.SFTData(bumpy))
    point, power = best_point(result)
    likelihood = cwfu.SemiCoherentLikelihood(again, result.priors, TREF, 1)
    assert 2 * likelihood.log_likelihood_ratio(point) == pytest.approx(power, abs=0.01)


def test_a_line_that_hops_costs_one_shape_in_each_sft(sfts, track, tmp_path):
    rng, state = np.random.default_rng(1), {"end": 0}

    def add_line(name, sft):
        if float(sft.epoch) != state["end"]:
            state["place"] = (np.median(track.frequency) - sft.f0) * 1800 + rng.uniform(-5, 5)
        state["end"], bins = float(sft.epoch) + 1800, np.arange(sft.data.length)
        wave = (-1.0) ** bins * np.sinc(state["place"] - bins) * np.exp(2j * np.pi * rng.random())
        sft.data.data[:] += 7 * NOISE * wave * (name == "L1")

    kept = screened(cwfu.SFTData(altered(sfts, tmp_path / "hopping", add_line)))
    band = statistic_of(cwfu.SemiCoherentLikelihood(kept, region(), TREF, 1)).band
    own = band.geometry.detector == 1
    starts = band.geometry.start[own]
    removed = sum(len(starts[n.rows(starts)]) * (1 + len(n.shapes)) for n in kept.notches)
    assert removed < 1.5 * len(starts)
    assert np.mean(np.abs(band.bins[own]) ** 2, axis=0) == pytest.approx(1, abs=0.15)


@pytest.fixture(scope="module")
def with_lines(tmp_path_factory, track):
    at = float(np.median(track.frequency))
    lines = [Line(at, SQRT_PSD / 2, ["H1", "L1"]), Line(at + 0.01, 50 * SQRT_PSD, ["H1"])]
    return simulate(tmp_path_factory.mktemp("lines"), [SIGNAL], lines=lines)


def test_candidates_on_one_line_share_its_fit(with_lines, monkeypatch):
    fits, fit = [], cleaning.fit_notches
    monkeypatch.setattr(cleaning, "fit_notches", lambda *given: fits.append(1) or fit(*given))
    data = cwfu.SFTData(with_lines)
    for step in range(3):
        last = follow(data, region(SEED | {"F0": SEED["F0"] + 2e-4 * (step + 1)}), [8])[-1]
        assert last.meta_data["masked_share"] > 0
    assert len(fits) == 1


def test_a_candidates_numbers_do_not_depend_on_its_neighbours(with_lines):
    others = {f"near{k}": SEED | {"F0": SEED["F0"] + 7e-4 * k} for k in (-9, -2, -1, 1)}
    assert main(["run", write_run("crowd", with_lines, others | {"signal": SEED})]) == 0
    assert main(["run", write_run("alone", with_lines)]) == 0
    crowd, alone = (
        summary(f"{each}/out").set_index("name").loc["signal"] for each in ("crowd", "alone")
    )
    columns = [
        "log_evidence",
        "rho2",
        "F0",
        "masked_share",
        "rho2_with_lines",
        "rho2_pyfstat",
        "h0",
    ]
    assert crowd[columns].equals(alone[columns])
    assert alone["verdict"].iloc[-1] == "signal"
