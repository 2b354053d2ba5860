"""Lines are found without a list and taken out; signals never are."""

import bilby
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    POINT,
    SAMPLING_SEED,
    SEED,
    SIGNAL,
    SQRT_PSD,
    START,
    TREF,
    altered,
    ecliptic,
    follow,
    last_rows,
    recovered,
    region,
    simulate,
    two_f_by_lalsuite,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup import tuning
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.likelihood import track_of

BOTH = "H1", "L1"
AT_POLE = {"F0": 99.9801, "F1": 0.0, **ecliptic(0, -np.pi / 2)}


@pytest.fixture(scope="module")
def crossing(likelihood):
    """A loud line in both detectors, on the signal's track."""
    return Line(float(np.median(track_of(likelihood, POINT).frequency)), SQRT_PSD / 2, BOTH)


@pytest.fixture(scope="module")
def masked(tmp_path_factory, crossing):
    data = cwfu.SFTData(simulate(tmp_path_factory.mktemp("masked"), [SIGNAL], lines=[crossing]))
    return data, follow(data, region())


@pytest.mark.parametrize(
    "line",
    [
        Line(99.9801, SQRT_PSD / 4, ["H1"]),
        Line(99.9801, SQRT_PSD / 4, BOTH),
        Line(99.9801, SQRT_PSD / 30, BOTH),
        Line(99.9801, SQRT_PSD / 3, BOTH, drift=5e-12, start=START),
        Line(99.9801, SQRT_PSD / 2, ["L1"], start=START + 1e6, end=START + 1.8e6),
    ],
    ids=["one detector", "both", "too faint to see", "drifting", "passing"],
)
def test_an_unlisted_line_is_a_line(line):
    assert main(["run", write_run(".", simulate("sfts", lines=[line]), {"c": AT_POLE})]) == 0
    row = last_rows("out").loc["c"]
    assert row["verdict"] == "line"
    if line.amplitude > SQRT_PSD / 10:
        assert row["line_frequency"] == pytest.approx(line.frequency, abs=1 / 1800)
        assert row["rho2"] < 60 < 500 < row["rho2_with_lines"]


def test_a_signal_under_a_line_is_found_only_with_the_line_taken_out(masked, data, results):
    lined, found = masked
    point, rho2 = best_point(found[-1])
    assert point["F0"] == pytest.approx(POINT["F0"], abs=3 * found[-1].posterior["F0"].std())
    assert recovered(cwfu.kept_data(found[-1], lined), found[-1], POINT)
    share = found[-1].meta_data["masked_share"]
    assert 0.05 < share < 0.6
    assert rho2 == pytest.approx((1 - share) ** 2 * best_point(results[-1])[1], rel=0.15)
    plain = follow(lined, region(), remove_lines=False)
    assert plain[-1].meta_data["masked_share"] == 0
    clean = cwfu.SemiCoherentLikelihood(data, region(), TREF, 1).log_likelihood_ratio
    assert clean(best_point(plain[-1])[0]) < 0.5 * clean(POINT) < 0.55 * clean(point)


def test_a_signal_that_is_removed_from_one_detector_is_not_vetoed_for_being_in_the_other(
    likelihood,
):
    track = track_of(likelihood, POINT).frequency
    forest = np.arange(track.min() - 1e-3, track.max() + 1e-3, 4.1e-4)
    lines = [Line(float(frequency), SQRT_PSD, ["H1"]) for frequency in forest]
    assert (
        main(["run", write_run(".", simulate("sfts", [SIGNAL | {"h0": 3e-25}], lines=lines))]) == 0
    )
    row = last_rows("out").loc["signal"]
    assert row["rho2"] + 100 < row["twoF_L1"] < row["rho2_kept"] + 20
    assert (row["verdict"], row["model"]) == ("signal", "steady")


def test_a_saved_result_knows_the_data_that_it_saw(masked):
    lined, found = masked
    found[-1].save_to_file("saved.hdf5", outdir=".", extension="hdf5")
    result = bilby.read_in_result("saved.hdf5")
    point, rho2 = best_point(result)
    for engine in "fast", "pyfstat":
        kept = cwfu.kept_data(result, lined)
        likelihood = cwfu.SemiCoherentLikelihood(kept, result.priors, TREF, 1, engine)
        assert 2 * likelihood.log_likelihood_ratio(point) == pytest.approx(rho2, rel=3e-3)


def test_a_run_corrects_the_amplitude_for_what_it_gave_up(crossing):
    assert main(["run", write_run(".", simulate("sfts", [SIGNAL], lines=[crossing]))]) == 0
    row = last_rows("out").loc["signal"]
    assert row["verdict"] == "signal"
    assert row["masked_share"] > 0.05
    assert row["h0"] == pytest.approx(AMPLITUDE["h0"], rel=0.3, abs=0)


@pytest.mark.parametrize("depth", [1, 6, 20])
@pytest.mark.parametrize("seed", [SEED, AT_POLE], ids=["anywhere", "pole"])
def test_a_loud_signal_keeps_the_power_that_lalsuite_gives_it(seed, depth):
    sfts = simulate("sfts", [seed | AMPLITUDE | {"h0": SQRT_PSD / depth}])
    assert main(["run", write_run(".", sfts, {"c": seed})]) == 0
    row = last_rows("out").loc["c"]
    assert (row["verdict"], row["masked_share"]) == ("signal", 0)
    assert row["rho2"] + 4 == pytest.approx(two_f_by_lalsuite(sfts, seed), rel=0.01)


def test_a_line_in_the_new_data_neither_confirms_nor_refutes_falsely(crossing):
    earlier = cwfu.SFTData(simulate("first", [SIGNAL], noise={"H1": SQRT_PSD}))
    result = follow(earlier, region())[-1]
    for signals, outcome in ([SIGNAL], "confirmed"), ([], "refuted"):
        files = simulate(outcome, signals, noise={"L1": SQRT_PSD}, seed=2, lines=[crossing])
        found = cwfu.confirm(result, earlier, cwfu.SFTData(files), sampling_seed=SAMPLING_SEED)
        assert found.outcome == outcome
        assert "given up to lines" in found.reason


def test_injection_3_of_o1_keeps_its_power_and_is_named(shared):
    par, sfts = shared / "hardware-injections/PULSAR03.par", shared / "o1-pulsar3/*.sft"
    seed = {"F0": 108.85717, "F1": 2e-12, "Alpha": 3.115, "Delta": -0.581}
    keys = {"reference_time": 1131700000, "nsegs": 25, "known_sources": par.with_name("*.par")}
    rows = {}
    for removal in "auto", "off":
        assert (
            main(["run", write_run(removal, sfts, {"c": seed}, line_removal=removal, **keys)]) == 0
        )
        rows[removal] = last_rows(f"{removal}/out").loc["c"]
    assert rows["auto"][["verdict", "source"]].tolist() == ["signal", "JPULSAR03"]
    assert rows["auto"]["rho2"] == pytest.approx(rows["off"]["rho2"], rel=1e-3)


@pytest.mark.parametrize("model", ["steady", "transient"])
def test_the_gap_of_a_broad_notch_is_no_transient_and_hides_none(
    model, likelihood, tmp_path, monkeypatch
):
    """The noise is far higher over the first third of the signal's track."""
    monkeypatch.setattr(tuning, "MISFIT", 1.0)  # as where a line's remains spoil the fit
    track, rng = track_of(likelihood, POINT).frequency, np.random.default_rng(1)
    window = {"transient_tstart": START, "transient_duration": 20 * 86400.0}

    def add_bump(_, sft):
        offsets = (sft.f0 - track[0]) / sft.deltaF + np.arange(sft.data.length)
        noise = rng.standard_normal((sft.data.length, 2)) @ [1, 1j] * SQRT_PSD * 1800**0.5 / 2
        sft.data.data[:] += (sft.epoch < START + 10 * 86400) * 4 * noise / np.hypot(1, offsets / 2)

    star = SIGNAL | {"h0": 4e-25} | (window if model == "transient" else {})
    data = cwfu.SFTData(altered(simulate("plain", [star]), tmp_path / "bump", add_bump))
    last = follow(data, region())[-1]
    assert cwfu.kept_data(last, data).notches
    assert last.meta_data["model"] == model
