"""A Result's edits are stored with it, and replayed on the SFTs."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from bilby.core.result import read_in_result
from helpers import (
    POINT,
    SAMPLING_SEED,
    SIGNAL,
    SQRT_PSD,
    START,
    TREF,
    follow,
    lalsuite,
    noise_seed,
    region,
    simulate,
    stages_of,
)

import bilby_cwfu as cwfu
from bilby_cwfu.data.notch import Notch, as_arrays
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.judge import judge
from bilby_cwfu.followup.open_rows import remainder
from bilby_cwfu.followup.posterior.second_opinion import agrees, second_opinion
from bilby_cwfu.followup.result_likelihood import likelihood_of
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.fstat.stored_edits import edits_from_text, edits_to_text
from bilby_cwfu.parameters import PARAMETERS

DAYS = 20
WINDOWS = {
    "rectangular": ["--SFTWindowType=rectangular"],
    "hann": ["--SFTWindowType=hann"],
    "tukey": ["--SFTWindowType=tukey", "--SFTWindowParam=0.5"],
}
STRONG = SIGNAL | {"F0": POINT["F0"] + 4e-4, "h0": 2e-24}
SECOND = SIGNAL | {"F0": POINT["F0"] - 3e-4, "h0": 7e-25}
WEAK = SIGNAL | {"h0": 2e-25}
NOTCH = Notch("H1", START, START + 5 * 86400, 100.0137, 180_020, np.empty((0, 1)))


def make_sfts(folder, window, stars, start=START, seed=1, band=(99.9, 100.15)):
    """Return the pattern of SFTs by Makefakedata."""
    Path(folder).mkdir(exist_ok=True)
    names = {"F0": "Freq", "F1": "f1dot", "phi": "phi0"}
    sources = [
        "{" + ";".join(f"{names.get(k, k)}={v!r}" for k, v in star.items()) + f";refTime={TREF}}}"
        for star in stars
    ]
    lalsuite(
        "Makefakedata_v5",
        "--IFOs=H1,L1",
        f"--sqrtSX={SQRT_PSD},{SQRT_PSD}",
        f"--startTime={start}",
        f"--duration={DAYS * 86400}",
        f"--fmin={band[0]}",
        f"--Band={band[1] - band[0]}",
        f"--randSeed={noise_seed(seed)}",
        f"--outSFTdir={folder}",
        f"--injectionSources={','.join(sources)}",
        *WINDOWS[window],
    )
    return f"{folder}/*.sft"


def without(data, star):
    """Follow a star up, and return the data from which it is subtracted."""
    stages = stages_of(data, region(star, shrink=10), (8, 1))
    other_row = np.array([[WEAK.get(name, 0.0) for name in PARAMETERS]])
    return data.with_edits([remainder(judge(stages), other_row).star])


def saved(data, star):
    """Follow a star up, and return its Results as they are read from their files."""
    follow(data, region(star, shrink=10), (8, 1), outdir="out", model="steady")
    return [read_in_result(str(path)) for path in sorted(Path("out").glob("*.hdf5"))]


def rho2_again(result, data):
    likelihood = likelihood_of(result, cwfu.kept_data(result, data))
    return 2 * likelihood.log_likelihood_ratio(best_point(result)[0])


@pytest.fixture(scope="module", params=WINDOWS)
def window(request):
    return request.param


@pytest.fixture(scope="module")
def three_stars(window, tmp_path_factory):
    return make_sfts(tmp_path_factory.mktemp(window), window, [STRONG, SECOND, WEAK])


@pytest.fixture(scope="module")
def one_subtracted(three_stars):
    return without(cwfu.SFTData(three_stars), STRONG)


@pytest.fixture(scope="module")
def two_subtracted(one_subtracted):
    return without(one_subtracted, SECOND)


@pytest.mark.parametrize("kind", ["injection", "notches", "one star", "two stars", "all"])
def test_a_stored_result_gives_its_rho2_again(kind, three_stars, one_subtracted, two_subtracted):
    plain = cwfu.SFTData(three_stars)
    injected = WEAK | {"F0": POINT["F0"] + 1e-4}
    data, star = {
        "injection": (plain.with_signal(injected, TREF), injected),
        "notches": (plain.notched([NOTCH]), STRONG),
        "one star": (one_subtracted, SECOND),
        "two stars": (two_subtracted, WEAK),
        "all": (two_subtracted.notched([NOTCH]).with_signal(injected, TREF), injected),
    }[kind]
    results = saved(data, star)
    assert len(results) == 2
    for result in results:
        # The stages' engines agree to 0.1 in noise, and to 0.2% on a strong signal.
        stored = pytest.approx(best_point(result)[1], abs=0.3, rel=0.002)
        assert rho2_again(result, plain) == stored
        assert rho2_again(result, data) == stored
        # The follow-up may add notches to those of the data.
        assert cwfu.kept_data(result, plain).digest == cwfu.kept_data(result, data).digest


def test_notches_that_a_follow_up_added_to_a_users_own_are_replayed(tmp_path):
    sfts = simulate(tmp_path / "lined", [SIGNAL], lines=[Line(100.0137, SQRT_PSD, ["L1"])])
    data = cwfu.SFTData(sfts).notched([NOTCH])
    result = saved(data, SIGNAL)[-1]
    kept = cwfu.kept_data(result, data)
    assert len(kept.notches) > 1
    assert kept.digest == cwfu.kept_data(result, cwfu.SFTData(sfts)).digest
    assert cwfu.kept_data(result, kept).digest == kept.digest


def test_edits_come_back_from_a_short_text(three_stars, two_subtracted):
    data = two_subtracted.with_signal(WEAK, TREF).notched([NOTCH])
    text = json.loads(json.dumps(edits_to_text(data.edits)))
    again = cwfu.SFTData(three_stars).with_edits(edits_from_text(text))
    cover = 100.01, 100.02
    assert len(text) < 4000
    assert again.digest == data.digest
    assert np.array_equal(again.band(cover).bins, data.band(cover).bins)
    assert again.with_edits(edits_from_text(text)).edits == again.edits


def test_lalsuite_and_the_amplitudes_see_a_subtraction(three_stars, two_subtracted):
    result = saved(two_subtracted, WEAK)[-1]
    point, rho2 = best_point(result)
    opinion = second_opinion(likelihood_of(result, two_subtracted), point)
    theirs = cwfu.SemiCoherentLikelihood(two_subtracted, region(WEAK, 10), TREF, 1, "pyfstat")
    assert agrees(rho2, opinion["rho2_pyfstat"])
    assert agrees(rho2, 2 * theirs.log_likelihood_ratio(point))
    h0 = cwfu.with_amplitudes(result, cwfu.SFTData(three_stars)).posterior["h0"]
    assert h0.quantile(0.001) < WEAK["h0"] < h0.quantile(0.999)


@pytest.mark.parametrize("lasts", [True, False])
def test_a_stronger_star_does_not_pose_as_the_weaker_in_new_data(lasts):
    stronger = STRONG | {"F0": WEAK["F0"] + 2 / 86164.1, "h0": 5e-24}  # on a daily sideband
    old = cwfu.SFTData(make_sfts("old", "hann", [stronger, WEAK]))
    stars = [stronger, WEAK] if lasts else [stronger]
    new = cwfu.SFTData(make_sfts("new", "hann", stars, start=START + DAYS * 86400, seed=2))
    result = saved(without(old, stronger), WEAK)[-1]
    point, rho2 = best_point(result)
    assert rho2_again(result, old) == pytest.approx(rho2, abs=0.3, rel=0.002)
    assert 2 * likelihood_of(result, old).log_likelihood_ratio(point) > 2 * rho2
    found = cwfu.confirm(result, old, new, sampling_seed=SAMPLING_SEED)
    assert (found.outcome == "confirmed") == lasts
    assert found.rho2_new < found.rho2_expected + 4 * found.rho2_expected_err
    assert rho2_again(found.new, new) == pytest.approx(found.rho2_new, abs=0.3, rel=0.002)


def test_the_notches_of_a_released_versions_result_are_replayed(data, results):
    old = pickle.loads(pickle.dumps(results[-1]))
    old.meta_data["notches"] = as_arrays([NOTCH], None)
    assert cwfu.kept_data(old, data).digest == data.notched([NOTCH]).digest


def test_a_released_versions_pickle_keeps_its_injection_and_notches(data):
    expected = data.with_signal(WEAK, TREF).notched([NOTCH])
    state = {k: v for k, v in data.__getstate__().items() if k not in ("edits", "_beneath")}
    old = object.__new__(cwfu.SFTData)
    old.__setstate__(state | {"_injection": expected.edits[0], "notches": (NOTCH,), "_edit": None})
    cover = 100.01, 100.02
    assert np.array_equal(old.band(cover).bins, expected.band(cover).bins)
