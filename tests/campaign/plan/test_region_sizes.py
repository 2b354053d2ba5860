"""Regions that come from the search's metric, against LALSuite's metric and real searches."""

from pathlib import Path

import lal
import lalpulsar
import numpy as np
import pandas as pd
import pytest
import real_searches
from astropy.io import fits
from helpers import ORBIT, POINT, SPAN, START, TREF, lalsuite, planned

from bilby_cwfu.campaign.plan.sizes import FURTHEST, SIGMAS
from bilby_cwfu.cli import main
from bilby_cwfu.data.ephemeris import ephemeris
from bilby_cwfu.errors import InputError
from bilby_cwfu.priors.box import is_within

WIDTHS = ["delta_f0", "delta_f1", "sky_radius"]


def rows(count=1, **changes):
    return pd.DataFrame([POINT] * count).assign(**changes)


def lalsuites_metric(nsegs):
    """Return the semi-coherent metric in F0 and F1, for data without gaps."""
    given = lalpulsar.DopplerMetricParams()
    given.coordSys.dim, given.detMotionType = (
        2,
        lalpulsar.DETMOTION_SPIN + lalpulsar.DETMOTION_ORBIT,
    )
    given.coordSys.coordIDs[:2] = lalpulsar.DOPPLERCOORD_FREQ, lalpulsar.DOPPLERCOORD_F1DOT
    lal.SegListInitSimpleSegments(given.segmentList, lal.LIGOTimeGPS(START), nsegs, SPAN / nsegs)
    lalpulsar.ParseMultiLALDetector(given.multiIFO, ["H1"])
    star = given.signalParams.Doppler
    star.refTime, star.Alpha, star.Delta = lal.LIGOTimeGPS(TREF), POINT["Alpha"], POINT["Delta"]
    star.fkdot[0], given.projectCoord = POINT["F0"], -1
    return np.array(lalpulsar.ComputeDopplerPhaseMetric(given, ephemeris(1.1e9, 1.4e9)).g_ij.data)


@pytest.mark.parametrize("nsegs", [3, 10])
def test_a_plain_table_gets_the_box_around_the_metrics_ellipsoid(sfts, nsegs):
    table = planned(sfts, rows(), nsegs=nsegs, sky_radius=0).candidates()
    rho2 = 4 * np.sqrt(8 * nsegs)
    radius = FURTHEST + SIGMAS * np.sqrt((1 + 4 * nsegs / rho2) / rho2)
    wanted = radius * np.sqrt(np.diag(np.linalg.inv(lalsuites_metric(nsegs))))
    assert table.loc[0, WIDTHS[:2]].tolist() == pytest.approx(wanted, rel=0.15)
    assert table.loc[0, "sky_radius"] == 0


def test_a_plain_table_without_segments_is_refused(sfts):
    with pytest.raises(InputError, match=r"has no delta_f0.*set nsegs.*delta-f0, delta-f1, sky-"):
        planned(sfts, rows()).candidates()


def test_stated_half_widths_stay_and_the_others_are_derived(sfts):
    setup = planned(sfts, rows(2, delta_f0=[3e-5, np.nan]), nsegs=8, delta_f1=2e-12)
    table = setup.candidates()
    assert table["delta_f1"].tolist() == [2e-12] * 2
    assert table.loc[0, "delta_f0"] == 3e-5 != table.loc[1, "delta_f0"]
    assert (table[WIDTHS] > 0).all(axis=None)
    assert setup.plan.derived[:2] == ["delta_f0", "sky_radius"]


@pytest.mark.parametrize(("count", "is_fixed"), [(3, False), (12, True)])
def test_what_many_rows_share_stays_fixed_and_the_user_is_told(sfts, count, is_fixed):
    setup = planned(sfts, rows(count, F0=np.linspace(100, 100.05, count), F2=0), nsegs=8)
    table = setup.candidates()
    assert (table[["delta_f1", "sky_radius"]] == 0).all(axis=None) == is_fixed
    assert ("freed for a strong signal: F1, sky" in " ".join(setup.plan.account)) == is_fixed
    assert "delta_f2" not in table
    assert (table["delta_f0"] > 0).all()


def test_a_row_from_long_before_the_data_gets_the_same_region(sfts):
    early = rows(F0=POINT["F0"] - POINT["F1"] * 1e8, reference_time=TREF - 1e8)
    tables = [planned(sfts, each, nsegs=8).candidates() for each in (rows(), early)]
    columns = ["F0", "F1", "epoch", *WIDTHS]
    assert tables[1][columns].to_numpy() == pytest.approx(tables[0][columns].to_numpy(), rel=1e-12)


def test_a_region_does_not_depend_on_the_other_rows(sfts):
    others = rows(3, F0=[99.95, 100.09, POINT["F0"]], Alpha=[4, 5, POINT["Alpha"]])
    alone, among = (planned(sfts, each, nsegs=8).candidates() for each in (rows(), others))
    assert alone.loc[0, WIDTHS].tolist() == among.loc[2, WIDTHS].tolist()


def test_an_orbit_is_sized_at_the_middle_of_the_data(sfts):
    orbit = ORBIT | {"tp": ORBIT["tp"] - 100 * ORBIT["period"]}
    setup = planned(sfts, rows(**orbit), nsegs=8, sky_radius=0)
    row = setup.candidates().iloc[0]
    assert row["tp"] == ORBIT["tp"]
    assert "delta_tp" not in row
    assert (row[["delta_asini", "delta_period", "delta_ecc", "delta_tasc", "delta_argp"]] > 0).all()
    # A segment holds most of an orbit, so a cycle at 100 Hz is about 1/(2π·100) light seconds.
    assert 1 < row["delta_asini"] * 2 * np.pi * 100 < 20
    circular = planned(sfts, rows(**(ORBIT | {"ecc": 0, "argp": 0})), nsegs=8).candidates()
    assert circular.columns.intersection(["delta_tp", "delta_tasc", "delta_ecc"]).tolist() == [
        "delta_tp"
    ]


def weave(sfts, side):
    real_searches.weave(sfts, side=side)


def gct(sfts, side):
    points = f"{POINT['Alpha']} {POINT['Delta']}" if not side else "1.0 1.0; 1.01 1.0; 1.0 0.99"
    Path("segments").write_text(
        "".join(f"{t} {t + 259200}\n" for t in START + 259200 * np.arange(10))
    )
    lalsuite(
        "HierarchSearchGCT", f"--DataFiles1={sfts}", "--gridType1=3", f"--skyGridFile={{{points}}}",
        "-f", 100.0205, "--FreqBand", 1e-3, "--dFreq=2e-6", "--f1dot=-1.3e-10", "--df1dot=2e-11",
        "--f1dotBand=5e-11", "-g", 8, "--segmentList=segments", "--fnameout=top", "--nCand1=1",
        "--printCand1", f"--refTime={TREF - 10**7}",
    )  # fmt: skip


def coherent(sfts, side):
    bands = [f"--{name}Band={side / 10}" for name in ("Alpha", "Delta")] if side else []
    lalsuite(
        "ComputeFstatistic_v2", f"--DataFiles={sfts}", f"--Alpha={POINT['Alpha'] - side / 15}",
        f"--Delta={POINT['Delta'] - side / 15}", *bands, "--Freq=100.02", "-b", 4e-5,
        "--dFreq=2e-7", "--f1dot=-1.04e-10", "--f1dotBand=2e-12", "--df1dot=3e-13",
        f"--refTime={TREF}", "--NumCandidatesToKeep=1", "--outputFstat=top",
    )  # fmt: skip


@pytest.mark.parametrize("side", [0, 0.02])
@pytest.mark.parametrize(("search", "nsegs"), [(weave, 10), (gct, 10), (coherent, 1)])
def test_the_best_row_of_a_real_search_holds_the_star(sfts, search, nsegs, side, capsys):
    search(sfts, side)
    setup = planned(sfts, "top")
    row = setup.candidates().iloc[0]
    assert setup.nsegs[0] == nsegs
    assert (row["sky_radius"] > 0) == (side > 0)
    assert row["delta_f1"] > 0
    assert "delta_f2" not in row
    star = {name: [value] for name, value in POINT.items()}
    assert is_within(setup.priors(row.to_dict()), star)[0]
    if search is weave:
        assert main(["check", "planned.ini"]) == 0
        printed = capsys.readouterr().out
        assert "Weave, with 10 segments, a mismatch of up to 1.3." in printed
        assert ("the search held fixed stays fixed: sky" in printed) == (side == 0)


def test_a_stronger_row_has_a_smaller_region(sfts):
    weave(sfts, 0)
    with fits.open("top") as file:
        file[1].data["mean2F"] = 8
        file.writeto("weak")
    strong, weak = (planned(sfts, name).candidates().loc[0, "delta_f0"] for name in ("top", "weak"))
    assert 1.2 < weak / strong < 2


def test_searches_that_fix_the_sky_at_different_places_get_a_note(sfts):
    coherent(sfts, 0)
    text = Path("top").read_text()
    other = text.replace(" 1.004 ", " 1.005 ").replace("dFreq=2e-07", "dFreq=3e-07")
    Path("both").write_text(text + other)
    account = planned(sfts, "both").plan.account
    assert "hold the sky position fixed at different values" in account[-2]


def test_grid_offsets_fill_the_ellipsoid_of_the_searchs_mismatch(sfts):
    weave(sfts, 0)
    plan = planned(sfts, "top").plan
    seeds = plan.table.drop(columns="name").iloc[[0] * 2000]
    offsets = plan.sizer.grid_offsets(seeds, np.random.default_rng(0))
    mismatches = np.einsum("ni,ij,nj->n", offsets[:, :2], lalsuites_metric(10), offsets[:, :2])
    assert not offsets[:, 2:].any()
    assert [mismatches.mean(), mismatches.max()] == pytest.approx([1.3 / 2, 1.3], rel=0.3)
