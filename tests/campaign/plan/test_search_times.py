"""A search's own segments and grid, against the 2F and the rows that the real programs give."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    POINT,
    SIGNAL,
    SPAN,
    START,
    TREF,
    lalsuite,
    last_rows,
    planned,
    simulate,
    two_f_by_lalsuite,
    write_unsized,
)
from hypothesis import given
from hypothesis import strategies as st
from real_searches import DAY, coherent, edit, gct, pyfstat_grid, weave, write_segments
from scipy.spatial import KDTree

from bilby_cwfu import SFTData, sky
from bilby_cwfu.campaign.plan.search_segments import SFTTimes, segments_of
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.cli import main
from bilby_cwfu.inputs.toplists.searches import Times
from bilby_cwfu.priors.box import is_within

EARLY, LATE = START + 4 * DAY + 700, START + 21 * DAY
BY_BAND = 0.02  # the noise weights depend on the band that is read, which moves 2F by 1% or so


def ratio(sfts, **keys):
    """Return our 2F over the file's."""
    (found,) = planned(sfts, "top", **keys).reproductions()
    assert found.has_two_f
    return found.computed / found.stated


@pytest.mark.parametrize(
    "options",
    [
        ["--tStack=200000", "--nStacksMax=100"],
        ["-T", "100000", "--nStacksMax=7", f"--minStartTime1={EARLY}"],
        ["--tStack=400000", "--nStacksMax=50", f"--maxStartTime1={LATE}"],
    ],
)
def test_the_gct_searchs_segments_begin_at_the_next_sft(sfts, options):
    gct(sfts, *options, "--recalcToplistStats")
    edit("nc <2F> <2Fr>", "nc coarse <2F>")  # which it computes at the rows' own templates
    assert ratio(sfts) == pytest.approx(1, abs=BY_BAND)


@pytest.mark.parametrize(
    "limits", [{"maxStartTime": EARLY}, {"minStartTime": LATE}, {"maxStartTime": "58580MJD"}]
)
def test_a_coherent_search_of_some_days_has_those_as_its_segment(sfts, limits):
    coherent(sfts, **limits)
    assert ratio(sfts) == pytest.approx(1, abs=BY_BAND)
    setup = planned(sfts, "top")
    ((start, end),), row = setup.segmentations[0], setup.candidates().iloc[0]
    assert end - start < SPAN / 2
    assert row["epoch"] == pytest.approx((start + end) / 2, abs=1)
    assert is_within(setup.priors(row.to_dict()), {k: [v] for k, v in POINT.items()})[0]


def test_a_search_of_one_detector_is_reproduced_in_that_one(sfts):
    coherent(sfts.replace("*.sft", "H*.sft"))
    assert ratio(sfts) == pytest.approx(1, abs=BY_BAND)


@pytest.mark.parametrize(
    "more", ["nsegs=7", f"nsegs=5, minStartTime={EARLY}, maxStartTime={LATE}", "detectors='L1'"]
)
def test_pyfstats_segments_lie_between_its_limits(sfts, more):
    pyfstat_grid(sfts, more=more)
    assert ratio(sfts) == pytest.approx(1, abs=BY_BAND)
    row = planned(sfts, "top").candidates().iloc[0]
    assert min(row["delta_f0"], row["delta_f1"]) > 0 == row["sky_radius"]


def test_pyfstats_grids_may_be_long_arrays(sfts):
    pyfstat_grid(sfts, "np.linspace(100.02, 100.0211, 1101)", "(-1.03e-10,)", "input_arrays=True")
    (search,) = planned(sfts, "top").plan.sizer.searches
    assert dict(search.search.steps) == {"F0": pytest.approx(1e-6)}
    assert search.fixed.stated == ("F1", "F2", "sky")


def test_a_star_that_was_sought_in_a_few_days_is_no_line_in_the_rest_and_is_found_once(tmp_path):
    sfts = simulate(tmp_path / "strong", [SIGNAL | {"h0": 9e-25}])
    coherent(sfts, maxStartTime=EARLY, NumCandidatesToKeep=1000)
    assert main(["run", write_unsized(sfts, "top")]) == 0
    rows = last_rows("out")
    assert rows["verdict"].tolist().count("signal") == 1
    assert rows["rho2"].max() == pytest.approx(two_f_by_lalsuite(sfts, POINT), rel=BY_BAND)


@pytest.mark.parametrize("refinement", [[], ["--gammaRefine=4"], ["-g", "9"]])
def test_the_gct_searchs_fine_step_is_that_between_its_rows(sfts, refinement):
    gct(sfts, write_segments(), *refinement, rows=3000)
    sizer = planned(sfts, "top").plan.sizer
    between = np.diff(np.unique(np.loadtxt("top", comments="%")[:, 3].round(16))).min()
    assert sizer.steps(sizer.searches[0])["F1"] == pytest.approx(between, rel=0.01)


def test_the_gct_searchs_options_may_be_in_a_file(sfts):
    Path("options").write_text("tStack = 259200  # three days\nnStacksMax = 6\n")
    gct(sfts, "@options")
    assert planned(sfts, "top").nsegs[0] == 6


def test_a_region_holds_the_cell_of_a_sky_grid_that_was_laid_for_one_segment(tmp_path):
    times = {"H1": list(range(START, START + 180 * DAY, 4 * 3600))}
    sfts = simulate(tmp_path / "half_year", times=times)
    lalsuite(
        "HierarchSearchGCT", f"--DataFiles1={sfts}", "--mismatch1=0.1", "--fnameout=top",
        "--skyRegion=(1.3,1.0),(1.8,1.0),(1.8,1.3),(1.3,1.3)", write_segments(days=3, count=60),
        "--Freq=100.02", "--f1dot=-1e-10", "--f1dotBand=1e-11", "--df1dot=1e-11", "--gammaRefine=1",
        f"--refTime={TREF}", "--nCand1=100000", "--printCand1", "--FreqBand=1e-6", "--dFreq=1e-6",
    )  # fmt: skip
    table = planned(sfts, "top", grouping="off").candidates().drop_duplicates(["Alpha", "Delta"])
    plane = sky.direction(table["Alpha"], table["Delta"])[:, :2]
    half_step = np.median(KDTree(plane).query(plane, k=2)[0][:, 1]) / 2
    assert half_step < table["sky_radius"].min() < 10 * half_step


def test_weaves_sum_of_2f_sizes_regions_as_its_mean_does(sfts):
    widths = []
    ratios = []
    for ranking in "mean2F", "sum2F":
        weave(sfts, f"--toplists={ranking}", "--toplist-limit=1")
        widths.append(planned(sfts, "top").candidates().loc[0, "delta_f0"])
        ratios.append(ratio(sfts))
    assert widths[0] == widths[1]
    assert ratios[0] == pytest.approx(ratios[1], rel=1e-5)  # the toplist has single precision


def test_segments_that_are_only_assumed_are_named(sfts):
    weave(sfts)
    Path("setup.fits").unlink()
    assert "10 segments (taken to be equal" in " ".join(planned(sfts, "top").plan.account)


def test_weaves_own_table_of_segments_serves_without_its_setup_file(sfts):
    write_segments(days=2, count=4)
    weave(sfts, "--segment-info", "--toplist-limit=1", segments=["--segment-list=segments"])
    Path("setup.fits").unlink()
    assert np.array_equal(planned(sfts, "top").segmentations[0], np.loadtxt("segments"))


@pytest.fixture(scope="module")
def sft_times(sfts):
    return SFTTimes.at(SFTData(sfts), [100.0, 0.0, 0.0, 0.0], TREF)


TIMES = st.none() | st.floats(START - SPAN, START + 2 * SPAN)


@given(st.integers(1, 400), st.none() | st.floats(1, 1e7), TIMES, TIMES)
def test_any_header_gives_segments_within_its_limits_or_none(sft_times, nsegs, stack, start, end):
    times = Times(nsegs=nsegs, stack_seconds=stack, start=start, end=end)
    if segments := segments_of(times, sft_times, None):
        edges = segments.edges(sft_times.span)
        assert len(edges) <= nsegs
        used = sft_times.geometry.start[
            np.searchsorted(edges.ravel(), sft_times.geometry.start, "right") % 2 == 1
        ]
        assert set(used) <= set(sft_times.starts(times))
        assert segments.as_first_stage(sft_times)


def test_a_run_that_an_earlier_release_planned_otherwise_goes_on_as_it_began(sfts, caplog):
    coherent(sfts, maxStartTime=LATE)
    limited = Path("top").read_text()
    edit("%% GPS starttime", "%%")
    edit(f" --maxStartTime={LATE}", "")  # both of which that release did not read
    assert main(["run", write_unsized(sfts, "top")]) == 0
    before, path = pd.read_csv("out/summary.csv"), Store("out").path / "manifest.json"
    Path("top").write_text(limited)
    assert main(["run", "planned.ini"]) == 2
    manifest = json.loads(path.read_text())
    manifest["versions"]["bilby_cwfu"] = "0.10.0"
    path.write_text(json.dumps(manifest))
    assert main(["run", "planned.ini"]) == 0
    assert "goes on with the first stage that bilby_cwfu 0.10.0 took" in caplog.text
    assert pd.read_csv("out/summary.csv").equals(before)
    edit("100.02002", "100.02003")
    assert main(["run", "planned.ini"]) == 2
