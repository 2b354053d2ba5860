"""Subtracting very strong stars that LALSuite has simulated."""

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ORBIT,
    POINT,
    SAMPLING_SEED,
    SIGNAL,
    SPAN,
    START,
    TREF,
    last_rows,
    region,
    simulate,
    stages_of,
    write_unsized,
)
from test_replay import WEAK, WINDOWS, make_sfts

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.open_run import OpenRun
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.campaign.worker.follow_candidate import as_followed, kept_data_for
from bilby_cwfu.cli import main
from bilby_cwfu.data.sinusoid import sinusoids
from bilby_cwfu.data.window import Window
from bilby_cwfu.followup.judge import judge
from bilby_cwfu.followup.open_rows import remainder
from bilby_cwfu.followup.refinement.outside import stages_to_end
from bilby_cwfu.followup.settings import FollowUpSettings, stage_settings
from bilby_cwfu.followup.stages.start import begin
from bilby_cwfu.followup.star_fit import fit_star
from bilby_cwfu.fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from bilby_cwfu.fstat.star import Star
from bilby_cwfu.fstat.stored_edits import edits_from_text, edits_to_text
from bilby_cwfu.fstat.subtraction import Subtraction
from bilby_cwfu.parameters import PARAMETERS, whole_point

COVER = 99.99, 100.05
# LALSuite simulates a real time series of the band alone, in which a star has a mirror image beyond
# each edge. In a narrow band, the images would leak more than the subtraction leaves.
WIDE_BAND = 99.5, 100.5
STARTS = START + np.arange(8) * SPAN // 8


def share_left(with_star, noise, star):
    """Return the share of a star's power in all bins that is left after its subtraction."""
    subtraction = fit_star(star, with_star, with_star.geometry(COVER), STARTS)
    without = with_star.with_edits(edits_from_text(edits_to_text([subtraction])))
    before, after, wanted = (
        each.band(COVER).raw().bins.astype(complex) for each in (with_star, without, noise)
    )
    return np.sum(np.abs(after - wanted) ** 2) / np.sum(np.abs(before - wanted) ** 2)


@pytest.mark.parametrize("window", [Window(), Window("hann"), Window("tukey", 0.1)])
def test_a_sinusoids_bins_are_its_fourier_transform(window):
    places = np.array([101.0, 104.37, 90.5, 300.2])
    times = (np.arange(len(window.samples)) + 0.5) / len(window.samples)
    waves = window.samples * np.exp(2j * np.pi * np.outer(places, times - 0.5))
    expected = waves @ np.exp(-2j * np.pi * np.outer(times, np.arange(95, 115))) / len(times)
    assert sinusoids(places, 20, window, first_bin=95) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("window", WINDOWS)
def test_a_star_is_subtracted_from_all_its_bins(window):
    with_star, noise = (
        cwfu.SFTData(make_sfts(name, window, [SIGNAL | {"h0": h0}], band=WIDE_BAND))
        for name, h0 in [("star", 1e-22), ("noise", 0.0)]
    )
    left = share_left(with_star, noise, Star(whole_point(POINT), TREF))
    assert left < 3e-5


@pytest.mark.parametrize(
    "more",
    [
        ORBIT,
        {"tglitch": TREF + 1e5, "delta_F0": 3e-4, "delta_F1": 1e-11, "delta_phi": 1.0},
        {"transient_tstart": START + 5e5, "transient_duration": 1e6},
    ],
    ids=["binary", "glitch", "transient"],
)
def test_a_binary_or_unsteady_star_is_subtracted(more):
    times = {"H1": range(START, START + SPAN, 1800)}
    with_star, noise = (
        cwfu.SFTData(simulate(name, stars, band=WIDE_BAND, times=times))
        for name, stars in [("star", [SIGNAL | more | {"h0": 1e-22}]), ("noise", [])]
    )
    changes = {} if more is ORBIT else more
    star = Star(whole_point(POINT | more), TREF, changes)
    left = share_left(with_star, noise, star)
    assert left < 3e-5


@pytest.mark.parametrize(
    ("model", "more"),
    [
        ("glitch", {"tglitch": TREF + 1e5, "delta_F0": 3e-6}),
        ("wander", {"wander": 1e-9, "wander_seed": 1}),
    ],
)
def test_a_stars_model_is_subtracted_as_the_follow_up_found_it(model, more):
    data = cwfu.SFTData(simulate("sfts", [SIGNAL | more | {"h0": 1e-24}]))
    settings = stage_settings((8, 1), None)
    follow_settings = FollowUpSettings(TREF, *settings, sampling_seed=SAMPLING_SEED, model=model)
    stages = list(stages_to_end(begin(data, region(), follow_settings, "star")))
    far_row = np.array([[POINT.get(name, 0.0) + 1e-3 * (name == "F0") for name in PARAMETERS]])
    text = edits_to_text([remainder(judge(stages), far_row).star])
    left = stages_of(data.with_edits(edits_from_text(text)), region(), [8])[0].outcome
    assert stages[0].outcome.rho2 > 5000
    assert could_be_noise(left.rho2, left.nsegs, SEARCHED_TEMPLATES)
    assert len(text) < (8000 if model == "wander" else 2000)


@pytest.mark.parametrize(("window", "h0"), [("hann", 2e-24), ("rectangular", 3e-23)])
def test_a_run_finds_two_stars_and_no_false_one(window, h0):
    stronger = SIGNAL | {"F0": WEAK["F0"] - 4e-4, "h0": h0}
    sfts = make_sfts("sfts", window, [stronger, WEAK])
    rows = pd.DataFrame([POINT | {"F0": stronger["F0"] + k * 2e-5} for k in range(21)])
    assert main(["run", write_unsized(sfts, rows, nsegs=10)]) == 0
    sources = pd.read_csv("out/sources.csv").sort_values("F0")
    assert list(sources["model"]) == ["steady", "steady"]
    alone = cwfu.SFTData(make_sfts("alone", window, [WEAK]))
    rho2 = 2 * cwfu.SemiCoherentLikelihood(alone, region(), TREF, 1).log_likelihood_ratio(POINT)
    # Maximising over four parameters adds a χ² with four degrees of freedom to the true point's ρ².
    assert sources["rho2"].iat[1] == pytest.approx(rho2, abs=20)
    # The merge and `confirm` make the weaker star's data again from its record.
    run = OpenRun("out")
    last = last_rows("out").loc[sources["source"].iat[1]]
    row = run.row_named(last.name)
    candidate = as_followed(run.candidates.row(row), last)
    data = kept_data_for(run.setup, candidate, None, Ledger(run).checks([row])[row])
    again = run.setup.likelihood(candidate, last.to_dict(), data=data)
    assert [type(edit) for edit in data.edits] == [Subtraction]
    assert 2 * again.log_likelihood_ratio(whole_point(last)) == pytest.approx(last["rho2"], abs=1)
