"""A star beside its region is followed there in a run, and pointed to in a script."""

import re
from pathlib import Path

import bilby
import numpy as np
import pytest
from bilby.core.prior import Gaussian, PriorDict, Uniform
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    REGION,
    SAMPLING_SEED,
    SIGNAL,
    START,
    TREF,
    ecliptic,
    follow,
    last_rows,
    region,
    simulate,
    two_f_by_lalsuite,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import as_priors, best_point, fit_posterior, stage_data
from bilby_cwfu.likelihood import track_of

# In 30 days the posterior is a long ridge, with σ of 4e-6 Hz, 1e-11 Hz/s and 0.007 rad along it.
SMALL = {"delta_f0": 1e-5, "delta_f1": 3e-11, "sky_radius": 0.02}
BESIDE = {
    "f0": POINT | {"F0": POINT["F0"] + 3e-5},
    "f1": POINT | {"F1": POINT["F1"] - 7e-11},
    "sky": POINT | {"Delta": POINT["Delta"] - 0.06},
    "sideband": POINT | {"F0": POINT["F0"] - 4 / 86164.09},
    "inside": POINT | {"F0": POINT["F0"] - 5e-6},
}
OUTSIDE = "it lies outside its region, and was followed there"


def holds(posterior, truth, names=tuple(POINT)):
    return all(abs(posterior[n].mean() - truth[n]) < 4 * posterior[n].std() for n in names)


@pytest.fixture(scope="module")
def beside(sfts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("beside")
    assert main(["run", write_run(folder, sfts, BESIDE, save_results="none", **SMALL)]) == 0
    return folder / "out"


def test_each_row_beside_a_star_ends_on_its_peak_as_one_steady_source(beside, sfts):
    rows, rho2 = last_rows(beside), two_f_by_lalsuite(sfts, POINT) - 4
    assert set(rows["verdict"] + " " + rows["model"]) == {"signal steady"}
    assert rows["source"].nunique() == 1
    assert rows["rho2"].between(0.995 * rho2, rho2 + 20).all()
    assert rows["rho2_pyfstat"].to_numpy() == pytest.approx(rows["rho2"], rel=2e-3)
    assert rows["reason"].str.endswith(OUTSIDE).to_dict() == {n: n != "inside" for n in BESIDE}
    assert (rows["region"] != "").to_dict() == {n: n != "inside" for n in BESIDE}


@pytest.fixture(scope="module")
def whole(data):
    """The last Result in a region that holds all of the star's posterior."""
    return follow(data, region(POINT, shrink=0.25), model="steady")[-1]


def test_its_posterior_is_that_of_a_region_that_holds_the_star(beside, whole):
    last, centred = cwfu.read_results(beside, "f1")[-1], whole.posterior
    assert last.log_evidence == last_rows(beside).loc["f1", "log_evidence"]
    assert len(last.posterior) > 250
    for name in POINT:
        assert last.posterior[name].std() == pytest.approx(centred[name].std(), rel=0.2)
        assert abs(last.posterior[name].mean() - centred[name].mean()) < 0.3 * centred[name].std()


def test_a_script_keeps_its_priors_and_is_told_where_the_peak_is(data, whole, caplog):
    priors = region(BESIDE["f0"], **SMALL)
    last, (point, rho2) = follow(data, priors)[-1], best_point(whole)
    (message,) = caplog.messages
    told = {key: float(value) for key, value in re.findall(r"(\w+) = ([-+.\de]+\d)", message)}
    assert "lies outside" in message
    assert told["F0"] == pytest.approx(point["F0"], abs=whole.posterior["F0"].std())
    assert told["rho2"] == pytest.approx(rho2, abs=2)
    assert last.meta_data["outside"]["F0"] == pytest.approx(told["F0"], abs=1e-9)
    assert last.meta_data["model"] == "steady"
    assert cwfu.next_stage_priors(last)["F0"].remembered["F0"] == priors["F0"]


@pytest.mark.parametrize("nsegs", [[1], [8], [8, 3]])
def test_so_is_one_with_a_single_stage_or_no_coherent_one(data, nsegs, caplog):
    last = follow(data, region(BESIDE["sideband"], **SMALL), nsegs)[-1]
    likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, nsegs[-1])
    assert "lies outside" in caplog.text
    at_peak, at_truth = map(likelihood.log_likelihood_ratio, (last.meta_data["outside"], POINT))
    assert at_peak >= at_truth


def test_a_mirror_image_across_the_ecliptic_leads_to_its_star():
    spins = {"F0": 100.0, "F1": -1e-10}
    star, image = (spins | ecliptic(1.0, latitude) for latitude in (0.25, -0.25))
    sfts = simulate("sfts", [star | AMPLITUDE | {"h0": 3e-25}])
    assert main(["run", write_run(".", sfts, {"image": image}, **SMALL)]) == 0
    assert last_rows("out").loc["image", "reason"].endswith(OUTSIDE)
    assert holds(cwfu.read_results("out", "image")[-1].posterior, star)


@pytest.mark.parametrize(
    ("seed", "widths"),
    [
        (POINT | {"F1": POINT["F1"] + 3e-10}, SMALL),
        (POINT | {"F0": POINT["F0"] + 1e-4}, {"sky_radius": 0}),
    ],
    ids=["crossing", "parallel"],
)
def test_a_very_strong_star_is_not_called_a_line_from_beside(seed, widths):
    sfts = simulate("sfts", [SIGNAL | {"h0": 2e-24}])
    assert main(["run", write_run(".", sfts, {"far": seed}, **widths)]) == 0
    row = last_rows("out").loc["far"]
    assert (row["verdict"], row["model"], row["masked_share"]) == ("signal", "steady", 0)
    assert row["rho2"] + 4 == pytest.approx(two_f_by_lalsuite(sfts, POINT), rel=0.01)


def test_a_glitching_star_outside_is_named_for_its_glitch():
    glitch = {"tglitch": START + 17 * 86400.0, "delta_F0": 3e-6, "delta_phi": 0.5}
    sfts = simulate("sfts", [SIGNAL | glitch | {"h0": 3e-25}])
    assert main(["run", write_run(".", sfts, {"c": BESIDE["f1"]}, **SMALL)]) == 0
    row = last_rows("out").loc["c"]
    assert (row["model"], row["reason"].endswith(OUTSIDE)) == ("glitch", True)
    assert holds(cwfu.read_results("out", "c")[-1].posterior, POINT | glitch, [*POINT, "delta_F0"])


def test_a_stronger_neighbour_does_not_displace_an_unsteady_star(data, caplog):
    star = POINT | AMPLITUDE | {"F0": POINT["F0"] + 1.5e-4, "h0": 1.5e-25}
    star |= {"transient_tstart": START + 6 * 86400.0, "transient_duration": 15 * 86400.0}
    last = follow(data.with_signal(star, TREF), region(star, shrink=4))[-1]
    assert (last.meta_data["model"], caplog.messages) == ("transient", [])
    assert holds(last.posterior, star)


def test_a_binary_is_followed_beyond_its_range_of_orbits(binary_sfts):
    seed = POINT | ORBIT | {"asini": ORBIT["asini"] + 3 * ORBIT_REGION["delta_asini"]}
    narrow = {key: width / 10 for key, width in REGION.items()}
    assert main(["run", write_run(".", binary_sfts, {"c": seed}, **narrow, **ORBIT_REGION)]) == 0
    row = last_rows("out").loc["c"]
    assert (row["model"], row["reason"].endswith(OUTSIDE)) == ("steady", True)
    posterior = cwfu.read_results("out", "c")[-1].posterior
    assert holds(posterior, POINT | ORBIT, [*POINT, "asini", "period"])


def test_a_prior_that_agrees_with_the_star_is_kept_and_the_star_is_confirmed(sfts):
    f1 = Gaussian(POINT["F1"], 1e-12)
    later = {name: np.arange(START + 3e6, START + 4e6, 1800) for name in ("H1", "L1")}
    keys = SMALL | {
        "prior_dict": f"{{F1: Gaussian(mu={f1.mu}, sigma={f1.sigma})}}",
        "confirm_sft_files": simulate("later", [SIGNAL], times=later, seed=2),
    }
    ini = write_run(".", sfts, {"c": BESIDE["f0"]}, **keys)
    assert main(["run", ini]) == main(["report", ini]) == 0
    row, first = last_rows("out").loc["c"], cwfu.read_results("out", "c")[0].priors
    assert (row["confirmation"], first["F1"].sigma) == ("confirmed", f1.sigma)
    assert first["F0"].minimum < POINT["F0"] < BESIDE["f0"]["F0"] < first["F0"].maximum
    assert OUTSIDE in Path("out/report/candidates/c.html").read_text()


def test_a_posterior_that_the_priors_edge_cuts_has_enough_samples(data, whole, caplog):
    centred = whole.posterior["F1"]
    edge = centred.mean() + 2.5 * centred.std()
    last = follow(data, region(POINT, shrink=0.25) | {"F1": Uniform(edge, edge + 4e-11)})[-1]
    assert (len(last.posterior) >= 100, caplog.messages) == (True, [])
    # The mean of a Gaussian's tail beyond 2.5σ lies 0.32σ further out.
    assert (last.posterior["F1"].mean() - edge) / centred.std() == pytest.approx(0.32, abs=0.12)


def test_a_plain_bilby_loop_is_warned_of_too_few_samples(data, whole, caplog):
    far = region() | {"F1": Uniform(POINT["F1"] + 1e-9, POINT["F1"] + 1.1e-9)}
    priors = as_priors(fit_posterior(whole), PriorDict(far), stage_data(whole))
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1)
    bilby.run_sampler(
        likelihood, priors, sampler="cwfu", nlive=500, sampling_seed=SAMPLING_SEED, save=False
    )
    assert re.search(
        r"only \d+ effective samples, as the peak lies outside .* F0 = 100.02", caplog.text
    )


def test_a_star_at_the_edge_of_the_sfts_is_still_found(likelihood):
    top = track_of(likelihood, POINT).frequency.max()
    sfts = simulate("sfts", [SIGNAL], band=(99.9, round(top + 62 / 1800, 3)))
    assert main(["run", write_run(".", sfts, {"c": BESIDE["sideband"]}, **SMALL)]) == 0
    row = last_rows("out").loc["c"]
    assert (row["verdict"], row["model"], "outside" in row["reason"]) == ("signal", "steady", True)
