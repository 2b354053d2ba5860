"""SFTs that hold a region's real band, but not the allowance for any sky position."""

import os
import re
import sys
from pathlib import Path

import lalpulsar
import numpy as np
import pytest
from bilby.core.prior import Uniform
from helpers import (
    AMPLITUDE,
    SPAN,
    START,
    TREF,
    ecliptic,
    follow,
    last_rows,
    simulate,
    summary,
    two_f_by_lalsuite,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.ephemeris import ephemeris
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.fstat.cover import choose_band
from bilby_cwfu.fstat.reference.engine import _pyfstat
from bilby_cwfu.fstat.track import track_in

TSFT, WING = 1800, 59  # LALSuite's F-statistic reads so many bins beyond the signal
# The Earth moves towards the first of these, and away from the second.
STARS = {
    "blue": {"F0": 600.0, "F1": -1e-10, **ecliptic(2.0, 0.5)},
    "red": {"F0": 600.2, "F1": -1e-10, **ecliptic(2.0 + np.pi, -0.5)},
}
WIDTHS = {"delta_f0": 1e-5, "delta_f1": 3e-12, "sky_radius": 0.005}


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    signals = [star | AMPLITUDE for star in STARS.values()]
    return simulate(tmp_path_factory.mktemp("wide"), signals, band=(599.8, 600.4))


def track_bins(sfts, star):
    """Return the first and end bin of a star's track, by LALSuite's own barycentring."""
    loaded = lalpulsar.LoadMultiSFTs(lalpulsar.SFTdataFind(sfts, None), 600.0, 600.001)
    states = lalpulsar.GetMultiDetectorStatesFromMultiSFTs(
        loaded, ephemeris(1.1e9, 1.4e9), TSFT / 2
    )
    place = lalpulsar.lal.SkyPosition()
    place.system = lalpulsar.lal.COORDINATESYSTEM_EQUATORIAL
    place.longitude, place.latitude = star["Alpha"], star["Delta"]
    timing = lalpulsar.GetMultiSSBtimes(states, place, TREF, lalpulsar.SSBPREC_RELATIVISTIC)
    bins = np.concatenate(
        [(star["F0"] + star["F1"] * t.DeltaT.data) * t.Tdot.data * TSFT for t in timing.data]
    )
    return int(bins.min()), int(bins.max()) + 1


def cut(sfts, first, end, folder="cut"):
    """Copy the bins `first:end` of some SFTs, and return the copies' pattern."""
    Path(folder).mkdir()
    edges = (first + 0.5) / TSFT, (end - 0.5) / TSFT
    loaded = lalpulsar.LoadMultiSFTs(lalpulsar.SFTdataFind(sfts, None), *edges)
    for vector in loaded.data:
        path = f"{folder}/{vector.data[0].name[:2]}.sft"
        lalpulsar.WriteSFTVector2NamedFile(vector, path, "rectangular", 0, "")
    return str(Path(folder, "*.sft").absolute())


def around(wide, star, below=WING, above=WING, folder="cut"):
    first, end = track_bins(wide, star)
    return cut(wide, first - below, end + above, folder)


@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
def test_a_template_needs_its_own_track_and_lalsuites_wings(wide, star):
    narrow = cwfu.SFTData(around(wide, star))
    assert narrow.held_bins("H1")[0][1] - narrow.held_bins("H1")[0][0] < 2 * 1e-4 * 600 * TSFT
    ours, theirs = (
        2 * cwfu.SemiCoherentLikelihood(narrow, star, TREF, 1, engine).log_likelihood_ratio(star)
        for engine in ("fast", "pyfstat")
    )
    assert ours == pytest.approx(theirs, rel=2e-3)
    assert ours == pytest.approx(two_f_by_lalsuite(wide, star) - 4, rel=0.02)
    for side in "below", "above":
        short = cwfu.SFTData(around(wide, star, **{side: WING - 1}, folder=side))
        with pytest.raises(cwfu.InputError, match="band is too narrow"):
            cwfu.SemiCoherentLikelihood(short, star, TREF, 1)


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
@pytest.mark.parametrize("sign", [-1, 1])
def test_a_tail_is_served_as_far_as_the_sfts_have_its_bins(wide, engine, sign):
    star = STARS["blue"]
    narrow = cwfu.SFTData(around(wide, star))
    priors = star | {"F0": star["F0"] - sign * 45 / TSFT}
    beside = cwfu.SFTData(around(wide, priors, folder="beside"))
    found = cwfu.SemiCoherentLikelihood(beside, priors, TREF, 1, engine).log_likelihood_ratio(star)
    # The noise level comes from half as many bins there, and so scatters more.
    assert 2 * found == pytest.approx(two_f_by_lalsuite(wide, star) - 4, rel=0.05)
    beyond = star | {"F0": star["F0"] + sign * 52 / TSFT}
    with pytest.raises(cwfu.InputError, match="band is too narrow"):
        cwfu.SemiCoherentLikelihood(narrow, star, TREF, 1, engine).log_likelihood_ratio(beyond)


def test_the_other_side_of_the_sky_is_refused_where_its_track_is_missing(wide):
    star = STARS["blue"]
    narrow, opposite = cwfu.SFTData(around(wide, star)), STARS["red"] | {"F0": star["F0"]}
    part, cover = choose_band(narrow, [(600.0, 600.0), (-1e-10, -1e-10), (0, 0), (0, 0)], TREF)
    point = np.array([600.0, -1e-10, 0, 0, opposite["Alpha"], opposite["Delta"]])
    for ask in (
        lambda: track_in(part, cover, TREF, point),
        lambda: part.band((599.94, 600.06)),
        lambda: cwfu.SemiCoherentLikelihood(narrow, star, TREF, 1).log_likelihood_ratio(opposite),
        lambda: follow(narrow, cwfu.candidate_priors(**star, **WIDTHS | {"sky_radius": 6})),
    ):
        with pytest.raises(cwfu.InputError, match="band is too narrow"):
            ask()


def test_more_bins_than_the_all_sky_band_change_nothing(wide):
    star = STARS["blue"]
    priors = cwfu.candidate_priors(**star, **WIDTHS)
    whole = cwfu.SemiCoherentLikelihood(cwfu.SFTData(wide), priors, TREF, 4)
    first, end = int(whole.cover_band[0] * TSFT), int(whole.cover_band[1] * TSFT) + 1
    exact = cwfu.SFTData(cut(wide, first - WING, end + WING))
    tight = cwfu.SemiCoherentLikelihood(exact, priors, TREF, 4)
    assert tight.cover_band == whole.cover_band
    assert tight.log_likelihood_ratio(star) == whole.log_likelihood_ratio(star)


@pytest.mark.parametrize("star", STARS.values(), ids=STARS)
def test_a_sky_region_goes_through_every_command(wide, star, capsys):
    narrow = around(wide, star, WING + 1, WING + 1)
    keys = WIDTHS | {"n_injections": 1, "injection_depth": 10}
    keys |= {"injection_alpha": [star["Alpha"]] * 2, "injection_delta": [star["Delta"]] * 2}
    ini = write_run(".", narrow, {"star": star}, **keys)
    assert main(["check", ini]) == 0
    assert "Estimated cost" in capsys.readouterr().out
    assert main(["run", ini]) == 0
    best = last_rows("out").loc["star"]
    assert (best["verdict"], best["model"]) == ("signal", "steady")
    assert best["rho2"] == pytest.approx(two_f_by_lalsuite(wide, star) - 4, rel=0.02)
    assert best["rho2_pyfstat"] == pytest.approx(best["rho2"], rel=2e-3)
    assert main(["inject", ini]) == 0
    assert last_rows("out/injections")["recovered"].all()
    assert main(["plot", "out", "star"]) == 0
    assert not re.search("too narrow|not distributed", str(capsys.readouterr()))


def default_band(writer="Writer", **more):
    """Return data in the band that PyFstat chooses for one template, and that template."""
    star = {"F0": 30.0, "F1": -1e-10, "Alpha": 1.46, "Delta": 0.38}
    given = {"tstart": START, "duration": SPAN, "tref": TREF, "detectors": "H1", "randSeed": 1}
    given |= {"sqrtSX": 1e-23, "h0": 1e-24, "cosi": 1, "F2": 0}
    with pytest.MonkeyPatch.context() as patch:  # Writer calls one of LALSuite's programs
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        made = getattr(_pyfstat(), writer)(label="star", outdir="sfts", **given, **star, **more)
        made.make_data()
    return made.sftfilepath, star


SPINS = {"F0": Uniform(29.99999, 30.00001), "F1": Uniform(-1.02e-10, -0.98e-10)}
ORBIT = {"asini": 10.0, "period": 10 * 86400.0, "ecc": 0.1, "tp": float(TREF), "argp": 0.3}


def test_pyfstats_default_band_serves_a_binary():
    sfts, star = default_band("BinaryModulatedWriter", **ORBIT)
    ranges = {"asini": Uniform(9.9, 10.1), "tp": Uniform(TREF - 3000, TREF + 3000)}
    point, rho2 = best_point(follow(cwfu.SFTData(sfts), star | ORBIT | SPINS | ranges)[-1])
    assert point["asini"] == pytest.approx(10, abs=2e-3)
    assert rho2 > 3000


def test_pyfstats_default_band_serves_a_glitch():
    sfts, star = default_band("GlitchWriter", dtglitch=SPAN / 2, delta_F0=5e-6)
    last = follow(cwfu.SFTData(sfts), star | SPINS, (16, 4, 1))[-1]
    assert last.meta_data["model"] == "glitch"
    assert best_point(last)[0]["delta_F0"] == pytest.approx(5e-6, rel=0.02)


def test_pyfstats_default_band_serves_a_transient():
    window = {"transientStartTime": START + SPAN // 4, "transientTau": SPAN // 2}
    sfts, star = default_band(transientWindowType="rect", **window)
    sky = {"Alpha": Uniform(1.45, 1.47), "Delta": Uniform(0.37, 0.39)}
    last = follow(cwfu.SFTData(sfts), star | SPINS | sky)[-1]
    assert last.meta_data["model"] == "transient"
    assert best_point(last)[0]["transient_duration"] == pytest.approx(SPAN / 2, rel=0.02)


def test_a_job_with_transferred_files_reads_the_same_narrow_band(wide, tmp_path):
    star = STARS["red"]
    keys = WIDTHS | {"nsegs": [8, 1], "scheduler": "condor", "transfer_files": True}
    ini = write_run(".", around(wide, star, WING + 1, WING + 1), {"star": star}, **keys)
    assert main(["submit", ini, "--dry-run"]) == 0
    (parcel,) = filter(Path.is_dir, Path("out/submit").rglob("parcel*"))
    assert main(["job", str(parcel.rename(tmp_path / parcel.name))]) == 0
    Path("returned0").rename("out/submit/returned0")
    assert main(["merge", ini]) == main(["run", ini, "--outdir", "local"]) == 0
    assert summary("out").equals(summary("local"))


def test_a_line_is_taken_out_of_a_band_that_ends_at_the_edge(wide, tmp_path):
    star = STARS["blue"]
    first, end = track_bins(wide, star)
    line = Line((end - 1.3) / TSFT, 20 * AMPLITUDE["h0"], ("H1",))
    lined = simulate(tmp_path / "lined", [star | AMPLITUDE], band=(599.8, 600.4), lines=[line])
    priors = cwfu.candidate_priors(**star, **WIDTHS)
    narrow, whole = (
        follow(cwfu.SFTData(sfts), priors, (8, 1))[-1]
        for sfts in (cut(lined, first - WING - 1, end + WING + 1), lined)
    )
    assert narrow.meta_data["masked_share"] > 0
    assert best_point(narrow)[1] == pytest.approx(best_point(whole)[1], rel=0.03)
