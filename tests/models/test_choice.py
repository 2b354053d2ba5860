"""Stars that are not perfect clocks: noticed, named, fitted, stored and confirmed."""

from functools import cache
from pathlib import Path

import bilby
import numpy as np
import pytest
from bilby.core.prior import Constraint, PriorDict, Uniform
from helpers import (
    AMPLITUDE,
    POINT,
    SAMPLING_SEED,
    SEED,
    SPAN,
    START,
    TREF,
    follow,
    gappy_times,
    last_rows,
    region,
    simulate,
    write_run,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.stages.handover import best_point

DAY, BAND = 86400, (99.8, 100.2)
YOUNG = {"F1": -2e-8}
STAR = POINT | AMPLITUDE | {"h0": 2.2e-25}
STARS = {
    "steady": STAR,
    "braking": STAR | YOUNG | {"F2": 5 * 4e-16 / 100},
    "glitch": STAR | {"tglitch": START + 17.0 * DAY, "delta_F0": 6e-6, "delta_phi": 0.5},
    "transient": STAR | {"transient_tstart": START + 6.0 * DAY, "transient_duration": 11.0 * DAY},
    "wander": STAR | {"wander": 2e-9, "wander_seed": 1},
}


def seed_of(kind):
    return SEED | {"F1": STARS[kind]["F1"] + 3e-12}


@pytest.fixture(scope="module")
def noise(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("noise"), band=BAND)


@pytest.fixture(scope="module")
def later(tmp_path_factory):
    times = {
        name: np.add(gappy_times(k + 2), SPAN + 5 * DAY) for k, name in enumerate(("H1", "L1"))
    }
    return cwfu.SFTData(simulate(tmp_path_factory.mktemp("later"), band=BAND, times=times, seed=2))


@pytest.fixture(scope="module")
def found(noise):
    @cache
    def data_and_results(kind):
        data = cwfu.SFTData(noise).with_signal(STARS[kind], TREF)
        return data, follow(data, region(seed_of(kind)))

    return data_and_results


def offsets_in_sigma(result, truth, names):
    posterior = result.posterior
    return {n: abs(posterior[n].mean() - truth.get(n, 0.0)) / posterior[n].std() for n in names}


@pytest.mark.parametrize("kind", STARS)
def test_each_kind_is_named_and_its_posterior_holds_the_truth(found, kind):
    results = found(kind)[1]
    last, figures = results[-1], results[-1].meta_data["models"]
    assert (len(results), last.meta_data["model"]) == (3, kind)
    assert max(offsets_in_sigma(last, STARS[kind], last.search_parameter_keys).values()) < 4
    assert figures.get("p_model", figures["p_steady"]) > 1e-3
    if kind in ("glitch", "transient", "wander"):
        assert figures["p_steady"] < 1e-6
    assert (last.meta_data["likelihood"]["nsegs"] > 1) == (kind == "wander")


def test_the_steady_model_misplaces_a_braking_star_and_ours_gives_its_index(found):
    data, results = found("braking")
    steady = follow(data, region(seed_of("braking")), model="steady")[-1]
    # Its peak lies beyond the region, and the samples within are spread over secondary maxima.
    width = results[-1].posterior["F0"].std()
    assert abs(steady.meta_data["outside"]["F0"] - POINT["F0"]) > 10 * width
    figures = results[-1].meta_data["models"]
    assert figures["braking_index"] == pytest.approx(5, abs=4 * figures["braking_index_err"])
    assert figures["braking_index_err"] < 1


def test_an_f2_too_small_to_see_is_still_allowed_for(noise):
    star = STAR | {"F1": -3e-9, "F2": 7 * 9e-18 / 100}
    data, priors = cwfu.SFTData(noise).with_signal(star, TREF), region(SEED | {"F1": -3e-9})
    last, steady = follow(data, priors)[-1], follow(data, priors, model="steady")[-1]
    assert last.meta_data["model"] == "steady"
    assert best_point(last) == ({"F2": 0.0} | best_point(steady)[0], best_point(steady)[1])
    assert cwfu.carried_priors(last)["F0"].contains(star, 0.99)
    assert not cwfu.carried_priors(steady)["F0"].contains(star, 0.999)
    # A script that knows nothing of F2 goes on working.
    likelihood = cwfu.SemiCoherentLikelihood(data, last.priors, TREF, 1)
    point, rho2 = best_point(steady)
    assert 2 * likelihood.log_likelihood_ratio(point) == pytest.approx(rho2, abs=0.1)


@pytest.mark.parametrize("model", ["auto", "braking"])
def test_a_stated_range_of_f2_is_kept_and_names_a_braking_star(found, model):
    last = follow(found("braking")[0], region(seed_of("braking"), delta_f2=5e-17), model=model)[-1]
    assert last.meta_data["model"] == "braking"
    assert cwfu.plain_result(last).priors["F2"].maximum == 5e-17


def test_a_misfit_under_constraints_is_told(found, caplog):
    def spin_down_age(sample):
        return sample | {"age": -sample["F0"] / sample["F1"]}

    priors = region(POINT, shrink=10) | {"age": Constraint(0, 1e15)}
    priors = PriorDict(priors, conversion_function=spin_down_age)
    follow(found("transient")[0], priors, [1], nlive=50)
    assert "does not fit one steady wave" in caplog.text


def test_a_stated_f2_is_kept(found):
    priors = region(seed_of("braking")) | {"F2": 0.0}
    assert "F2" not in follow(found("braking")[0], priors)[-1].search_parameter_keys


@pytest.mark.parametrize("kind", ["glitch", "transient"])
def test_a_requested_models_evidence_is_that_of_quadrature(found, kind):
    star, half = STARS[kind], {"F0": 1e-7, "delta_F0": 2e-7}
    half |= {"tglitch": DAY / 10} if kind == "glitch" else {"transient_tstart": 2 * DAY}
    priors = {k: v for k, v in star.items() if k not in AMPLITUDE}
    priors |= {"delta_F1": 0.0} if kind == "glitch" else {}
    priors |= {k: Uniform(star[k] - w, star[k] + w) for k, w in half.items() if k in star}
    sampled = [name for name, prior in priors.items() if isinstance(prior, Uniform)]
    # The likelihood jumps wherever a window's edge passes an SFT, so no step may be longer.
    counts = [2 * 4 * DAY // 1800 if name == "transient_tstart" else 24 for name in sampled]
    steps = {name: (np.arange(n) + 0.5) / n for name, n in zip(sampled, counts, strict=True)}
    grid = np.meshgrid(*(priors[name].rescale(steps[name]) for name in sampled))
    likelihood = cwfu.SemiCoherentLikelihood(data := found(kind)[0], priors, TREF, 1)
    values = likelihood.log_likelihood_ratios(dict(zip(sampled, grid, strict=True)))
    last = follow(data, priors, (8, 1))[-1]
    assert (last.meta_data["model"], sorted(last.search_parameter_keys)) == (kind, sorted(sampled))
    evidence = logsumexp(values) - np.log(values.size)
    assert last.meta_data["log_evidence_first_prior"] == pytest.approx(evidence, abs=0.2)
    assert best_point(last)[1] >= 2 * values.max() - 0.3


@pytest.mark.parametrize("kind", ["glitch", "transient", "wander"])
def test_no_part_of_a_very_loud_star_is_taken_for_a_line(noise, kind):
    data = cwfu.SFTData(noise).with_signal(STARS[kind] | {"h0": 2e-24}, TREF)
    last = follow(data, region(), (8, 1))[-1]
    assert (last.meta_data["model"], last.meta_data["masked_share"]) == (kind, 0)


def test_a_listed_last_segment_holds_all_models_to_its_data(found):
    last = follow(found("glitch")[0], region(), [8, [[START + 2 * DAY, START + 27 * DAY]]])[-1]
    assert last.meta_data["model"] == "glitch"


def test_a_decaying_transient_is_told_from_a_rectangular_one(noise):
    star = STARS["transient"] | {"h0": 5e-25, "transient_duration": 5.0 * DAY}
    data = cwfu.SFTData(noise).with_signal(star | {"transient_window": "exp"}, TREF)
    last = follow(data, region())[-1]
    assert last.meta_data["models"]["transient_window"] == "exp"
    assert max(offsets_in_sigma(last, star, last.search_parameter_keys).values()) < 4


def test_a_region_in_f3_is_surveyed(noise):
    spins = {"F2": 2e-17, "F3": -4e-23}
    data = cwfu.SFTData(noise).with_signal(STAR | spins, TREF)
    widths = {"sky_radius": 0, "delta_f2": 5e-17, "delta_f3": 2e-22, "elapsed": 1e5}
    first, *_, last = follow(data, region(POINT | {"F0": 100.02003}, **widths))
    assert first.meta_data["method"] == "survey"
    assert max(offsets_in_sigma(last, STAR | spins, ["F0", "F1", *spins]).values()) < 4
    assert last.posterior["F3"].std() < 1e-23
    later = cwfu.carried_priors(last, TREF + 1e6)["F2"]
    assert later.sample(2000).mean() == pytest.approx(2e-17 - 4e-23 * 1e6, abs=2e-17)


@pytest.mark.parametrize("kind", STARS)
def test_a_saved_result_is_confirmed_by_its_model(found, later, kind):
    data, results = found(kind)
    results[-1].save_to_file("last.hdf5", extension="hdf5", outdir=".")
    last = bilby.read_in_result("last.hdf5")
    outcome = cwfu.confirm(
        last, data, later.with_signal(STARS[kind], TREF), sampling_seed=SAMPLING_SEED
    )
    assert outcome.outcome == ("inconclusive" if kind == "transient" else "confirmed")
    assert "glitched in between" not in outcome.reason
    assert (outcome.both is None) == (kind not in ("steady", "braking"))
    assert len(cwfu.plots.plot_fit(last, data).axes) == 2


def test_a_glitch_between_the_runs_is_found_and_no_star_is_still_refuted(found, later):
    data, results = found("steady")
    glitch = {"tglitch": START + SPAN + 2.0 * DAY, "delta_F0": 4e-5, "delta_F1": -1e-13}
    outcome = cwfu.confirm(
        results[-1], data, later.with_signal(STAR | glitch, TREF), sampling_seed=SAMPLING_SEED
    )
    assert (outcome.outcome, outcome.reason[-22:]) == ("confirmed", "it glitched in between")
    assert cwfu.confirm(results[-1], data, later, sampling_seed=SAMPLING_SEED).outcome == "refuted"


def test_a_transient_that_is_still_on_is_sought_but_never_refuted(noise, later):
    star = STARS["transient"] | {"transient_tstart": START + 15.0 * DAY, "transient_duration": 1e7}
    data = cwfu.SFTData(noise).with_signal(star, TREF)
    last = follow(data, region())[-1]
    assert (
        cwfu.confirm(last, data, later.with_signal(star, TREF), sampling_seed=SAMPLING_SEED).outcome
        == "confirmed"
    )
    assert cwfu.confirm(last, data, later, sampling_seed=SAMPLING_SEED).outcome == "inconclusive"


def test_a_run_keeps_short_and_glitching_signals_and_lets_no_line_in(tmp_path):
    places = {"transient": 99.9, "glitch": 99.95, "line": 100.1, "noise": 100.05}
    seeds = {name: SEED | {"F0": f0} for name, f0 in places.items()}
    seeds["line"] |= {"F1": 0.0, "Alpha": 4.712, "Delta": 1.162}  # the ecliptic's pole
    short = {"transient_duration": 5.0 * DAY, "h0": 4e-25}
    signals = [STARS["transient"] | short | {"F0": 99.9}, STARS["glitch"] | {"F0": 99.95}]
    line = Line(100.1, 1e-25, ("H1", "L1"), start=START + 5 * DAY, end=START + 15 * DAY)
    ini = write_run(".", simulate(tmp_path / "sfts", signals, BAND, lines=[line]), seeds)
    assert main(["run", ini]) == main(["report", ini]) == 0
    rows = last_rows("out")
    assert rows["model"].tolist() == ["transient", "glitch", "", ""]
    assert rows["verdict"].tolist() == ["signal", "signal", "line", "noise"]
    short, glitch = rows.loc["transient"], rows.loc["glitch"]
    assert short["rho2_steady"] < short["rho2"] / 3
    assert short["transient_tstart"] == pytest.approx(START + 6 * DAY, abs=DAY / 2)
    assert glitch["tglitch_low"] < glitch["tglitch"] < glitch["tglitch_high"]
    assert rows["rho2_pyfstat"][:2].tolist() == pytest.approx(rows["rho2"][:2].tolist(), rel=0.002)
    assert rows["h0"][:2].tolist() == pytest.approx([4e-25, 2.2e-25], rel=0.3)
    page = Path("out/report/candidates/glitch.html").read_text()
    assert all(text in page for text in ("Model: glitch", "glitch_fit.png", "wander", "tglitch"))


@pytest.mark.parametrize("kind", ["braking", "glitch", "transient", "wander"])
@pytest.mark.slow
def test_test_signals_of_each_kind_are_recovered(noise, kind):
    keys = {"injection_model": kind, "injection_depth": 8, "n_injections": 2, "nsegs": [16, 1]}
    assert main(["inject", write_run(".", noise, {"seed": SEED | YOUNG}, **keys)]) == 0
    rows = last_rows("out/injections")
    own = {
        "braking": "F2",
        "glitch": "tglitch",
        "transient": "transient_tstart",
        "wander": "wander",
    }
    assert rows[f"true_{own[kind]}"].nunique() == 2
    assert rows["recovered"].all()
    assert not rows["message"].any()


def test_a_run_ends_a_wandering_star_in_its_own_segments(tmp_path):
    sfts = simulate(tmp_path / "sfts", [STARS["wander"]], BAND)
    assert main(["run", write_run(".", sfts, {"c": seed_of("wander")})]) == 0
    row = last_rows("out").loc["c"]
    assert (row["verdict"], row["model"], row["nsegs"] > 1) == ("signal", "wander", True)


def test_an_ini_files_priors_ask_for_a_model(tmp_path):
    sfts = simulate(tmp_path / "sfts", [STARS["transient"]])
    priors = f"{{transient_tstart: Uniform({START}, {TREF}), transient_duration: 950400}}"
    ini = write_run(".", sfts, prior_dict=priors)
    assert main(["check", ini]) == main(["run", ini]) == 0
    row = last_rows("out").loc["signal"]
    assert (row["model"], row["transient_window"], row["transient_duration"]) == (
        "transient",
        "rect",
        950400,
    )
    assert row["transient_tstart"] == pytest.approx(START + 6 * DAY, abs=DAY / 2)


@pytest.mark.parametrize(
    ("changes", "settings", "message"),
    [
        ({}, {"model": "pulsing"}, "no model 'pulsing'"),
        ({}, {"model": "glitch", "nsegs": [8, 3]}, "needs a coherent stage"),
        ({"tglitch": TREF}, {"model": "steady"}, "which the model steady lacks"),
        ({"tglitch": TREF, "wander": 1e-10}, {}, "keep to one model"),
        ({"tglitch": Uniform(0, SPAN)}, {}, "give GPS times"),
        ({"delta_F0": Uniform(0, 1e-2)}, {}, "beyond the limit"),
        ({"F2": 0.0}, {"model": "braking"}, "no F2 to fit"),
    ],
)
def test_a_request_that_cannot_be_met_is_refused(data, changes, settings, message):
    with pytest.raises(cwfu.InputError, match=message):
        follow(data, region(shrink=10) | changes, **settings)
