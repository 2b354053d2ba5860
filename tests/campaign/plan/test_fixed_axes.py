"""A parameter is held fixed only if the user or the search says so, or until a signal shows."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ORBIT,
    POINT,
    SIGNAL,
    START,
    TREF,
    last_rows,
    planned,
    region,
    simulate,
    write_unsized,
)
from real_searches import AT_STAR, coherent, edit, gct, write_segments
from scipy.optimize import brentq

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main


def neighbours(point, **changes):
    """Return a dozen rows around a point's frequency, which share all else."""
    return pd.DataFrame([point | changes] * 12).assign(F0=point["F0"] + np.arange(-6, 6) * 5e-7)


@pytest.fixture(scope="module")
def strong_sfts(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("strong"), [SIGNAL | {"h0": 4e-25}])


@pytest.mark.parametrize("miss", [{}, {"Alpha": 1.012}, {"Delta": 0.99}, {"F1": -1.005e-10}])
def test_what_only_the_rows_share_is_freed_for_a_signal(strong_sfts, miss):
    assert main(["run", write_unsized(strong_sfts, neighbours(POINT, **miss), nsegs=10)]) == 0
    (source,) = pd.read_csv("out/sources.csv").to_dict("records")
    assert source["model"] == "steady"
    for name in POINT:  # within twice the width of its 90% interval
        assert abs(source[name] - POINT[name]) < 2 * (
            source[f"{name}_high"] - source[f"{name}_low"]
        )
    assert "Alpha" in cwfu.read_results("out", source["source"])[-1].search_parameter_keys


def test_an_orbit_that_the_rows_only_leave_circular_is_freed(tmp_path):
    orbit = ORBIT | {"ecc": 0.0006}
    sfts = simulate(tmp_path / "binary", [SIGNAL | orbit | {"h0": 4e-25}])
    node = orbit["tp"] - orbit["argp"] * orbit["period"] / (2 * np.pi)
    row = pd.DataFrame([POINT | orbit | {"tp": node}]).drop(columns=["ecc", "argp"])
    assert main(["run", write_unsized(sfts, row, nsegs=10, sky_radius=0, delta_f1=0)]) == 0
    (source,) = pd.read_csv("out/sources.csv").to_dict("records")
    assert source["model"] == "steady"
    assert source["ecc"] == pytest.approx(orbit["ecc"], rel=0.3)


@pytest.mark.parametrize(
    "keys", [{"sky_radius": 0}, {"prior_dict": "{Alpha: 1.004, Delta: 0.997}"}]
)
def test_what_the_user_holds_fixed_is_never_freed(strong_sfts, keys):
    assert main(["run", write_unsized(strong_sfts, neighbours(POINT), nsegs=10, **keys)]) == 0
    (source,) = pd.read_csv("out/sources.csv").to_dict("records")
    assert source["sky_area"] == 0 < source["F1_high"] - source["F1_low"]


def test_a_signal_that_is_too_weak_to_be_freed_says_so(tmp_path):
    noise = cwfu.SFTData(simulate(tmp_path / "noise"))

    def excess(h0):
        """ρ² = 70 is above the region's threshold, and below what some search finds in noise."""
        data = noise.with_signal(SIGNAL | {"h0": h0 * 1e-25}, TREF)
        likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, 1)
        return 2 * likelihood.log_likelihood_ratio(POINT) - 70

    sfts = simulate(tmp_path / "weak", [SIGNAL | {"h0": brentq(excess, 0.2, 2, xtol=0.01) * 1e-25}])
    assert main(["run", write_unsized(sfts, neighbours(POINT), nsegs=[2, 1])]) == 0
    row = last_rows("out").sort_values("rho2").iloc[-1]
    assert (row["verdict"], row["Alpha"]) == ("signal", POINT["Alpha"])
    assert "F1, Alpha, Delta stayed fixed only because all rows share them" in row["reason"]
    assert "stayed fixed" in pd.read_csv("out/sources.csv").loc[0, "note"]


@pytest.mark.parametrize(
    ("points", "is_sampled"), [("1 1\n1.3 1\n", True), ("% one\n1 1\n", False)]
)
def test_a_sky_grid_file_says_whether_the_sky_was_searched(sfts, points, is_sampled):
    Path("sky.dat").write_text(points)
    gct(sfts, write_segments(), sky=["--gridType1=3", "--skyGridFile=sky.dat"])
    table = planned(sfts, "top").candidates()
    assert table["Alpha"].nunique() == 1
    assert (table["sky_radius"] > 0).all() == is_sampled
    assert "guessed" not in table
    Path("sky.dat").unlink()
    assert "freed for a strong signal: sky" in " ".join(planned(sfts, "top").plan.account)


def test_rows_that_differ_overrule_their_header(sfts):
    coherent(sfts)
    edit(" --f1dotBand=1.4e-11", "")
    setup = planned(sfts, "top")
    assert (setup.candidates()["delta_f1"] > 0).all()
    assert "since the rows differ in it: F1." in " ".join(setup.plan.account)


def test_a_grid_by_age_and_braking_index_searches_two_spin_downs(sfts):
    ages = {"gridType": 9, "spindownAge": 2e11, "minBraking": 5, "maxBraking": 7}
    unset = dict.fromkeys(["f1dot", "f1dotBand", "df1dot", "dFreq", "refTime"])
    coherent(sfts, **ages, **unset, maxStartTime=START + 300_000, NumCandidatesToKeep=1)
    assert (planned(sfts, "top").candidates()[["delta_f1", "delta_f2"]] > 0).all(axis=None)


def test_jobs_that_each_search_one_sky_point_are_one_grid(sfts):
    for name, point in ("a", AT_STAR), ("b", "{1.02 0.997}"):
        gct(sfts, write_segments(), sky=["--gridType1=3", f"--skyGridFile={point}"])
        Path("top").rename(f"{name}.top")
    assert (planned(sfts, "*.top").candidates()["sky_radius"] > 0).all()
    assert (planned(sfts, "*.top", sky_radius=0).candidates()["sky_radius"] == 0).all()


def test_the_frequency_of_a_single_template_is_sampled(sfts):
    coherent(sfts, Freq=POINT["F0"], FreqBand=None, f1dot=POINT["F1"], f1dotBand=None)
    row = planned(sfts, "top").candidates().iloc[0]
    assert row["delta_f0"] > 0 == row["delta_f1"]
