"""One candidate through its stages, from scripts."""

import subprocess
import sys

import bilby
import numpy as np
import pytest
from bilby.core.prior import Gaussian, Uniform
from helpers import (
    AMPLITUDE,
    NSEGS,
    POINT,
    REGION,
    SAMPLING_SEED,
    SEED,
    SIGNAL,
    TREF,
    draws,
    ecliptic,
    follow,
    recovered,
    region,
)
from scipy.special import logsumexp
from scipy.stats import qmc

import bilby_cwfu as cwfu
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.sampling.cwfu_dynesty import CwfuDynesty

QUIET = SEED | {"F0": 99.98}


def quadrature(likelihood, priors, count):
    keys = priors.non_fixed_keys
    unit = qmc.Sobol(len(keys), seed=0).random(count).T
    table = dict(zip(keys, priors.rescale(keys, unit), strict=True))
    return logsumexp(likelihood.log_likelihood_ratios(table)) - np.log(count)


def agree(first, second):
    error = np.hypot(first.log_evidence_err, second.log_evidence_err)
    return abs(first.log_evidence - second.log_evidence) < 3 * error


def test_the_signal_is_recovered_at_every_stage(data, results):
    assert [result.meta_data["method"] for result in results] == ["survey"] * len(NSEGS)
    assert all(recovered(data, result, SIGNAL) for result in results)
    assert results[-1].posterior["F0"].std() < results[0].posterior["F0"].std()
    assert len({tuple(result.meta_data["likelihood"]["cover_band"]) for result in results}) == 1


def test_bilbys_corner_plot_works(results, tmp_path):
    results[-1].plot_corner(filename=str(tmp_path / "corner.png"), priors=True, dpi=40)
    assert (tmp_path / "corner.png").stat().st_size > 1000


@pytest.mark.parametrize("extension", ["json", "hdf5"])
def test_a_script_goes_on_from_a_result_in_a_new_process(likelihood, extension):
    result = bilby.run_sampler(likelihood, region(), sampler="cwfu", nlive=300, save=extension)
    script = f"""
import bilby, bilby_cwfu
result = bilby.read_in_result("outdir/label_result.{extension}")
bilby_cwfu.next_stage_priors(result).to_file(".", "next")
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    theirs, ours = bilby.core.prior.PriorDict("next.prior"), cwfu.next_stage_priors(result)
    assert theirs["F0"].means == pytest.approx(ours["F0"].means, rel=1e-12)
    assert theirs["F0"].contains(POINT, 0.999)


def test_bilby_reuses_no_result_of_other_data_or_priors(data, likelihood):
    others = [
        cwfu.SemiCoherentLikelihood(data, region(shrink=1.001), TREF, 8),
        cwfu.SemiCoherentLikelihood(data.with_signal(SIGNAL, TREF), region(), TREF, 8),
    ]
    for other in others:
        with pytest.raises(AssertionError):
            np.testing.assert_equal(other.meta_data, likelihood.meta_data)


@pytest.mark.parametrize(
    "place",
    [
        ecliptic(0, np.pi / 2),
        ecliptic(0, -np.pi / 2),
        {"Alpha": 0.0, "Delta": np.pi / 2},
        {"Alpha": 1e-5, "Delta": 0.8},
        ecliptic(2, 0.004),
    ],
    ids=["north ecliptic pole", "south ecliptic pole", "celestial pole", "Alpha = 0", "ecliptic"],
)
def test_signals_are_recovered_at_awkward_places(data, place):
    priors = region(QUIET | place)
    signal = {name: column[0] for name, column in draws(priors, 1).items()} | AMPLITUDE
    loaded = data.with_signal(signal, TREF)
    assert recovered(loaded, follow(loaded, priors)[-1], signal)


@pytest.mark.parametrize(
    ("h0", "offset"),
    [(3e-23, 0.3), (2e-25, 1.0), (5e-25, 1.01)],
    ids=["very loud", "on the edge", "just outside"],
)
def test_very_loud_signals_and_those_at_the_edge_are_recovered(data, h0, offset):
    signal = QUIET | AMPLITUDE | {"h0": h0, "F0": QUIET["F0"] + offset * REGION["delta_f0"]}
    loaded = data.with_signal(signal, TREF)
    results = follow(loaded, region(QUIET))
    assert results[0].meta_data["method"] == "survey"
    assert recovered(loaded, results[-1], signal)


def test_a_users_own_priors_work_across_alpha_zero(data):
    signal = QUIET | AMPLITUDE | {"Alpha": -1e-4}
    priors = {
        "Delta": Uniform(0.99, 1.01),
        "Alpha": Uniform(-0.01, 0.01),
        "F1": signal["F1"],
        "F0": Gaussian(99.98001, 1e-5),
    }
    loaded = data.with_signal(signal, TREF)
    results = follow(loaded, priors)
    assert results[0].meta_data["method"] == "survey"
    assert results[0].posterior["Alpha"].abs().max() < 0.01
    assert recovered(loaded, results[-1], signal)


@pytest.mark.parametrize("free", [["F0"], ["F0", "Alpha"], ["Alpha", "Delta"], ["F0", "F1", "F2"]])
def test_any_parameters_may_be_fixed(data, free):
    widths = {"F0": 2e-5, "F1": 1e-11, "F2": 1e-17, "Alpha": 0.01, "Delta": 0.01}
    truth = POINT | {"F2": 0.0}
    priors = {
        k: Uniform(v - widths[k], v + widths[k] / 2) if k in free else v for k, v in truth.items()
    }
    assert recovered(data, follow(data, priors, (8, 1), nlive=100)[-1], truth)


def test_a_region_from_another_epoch_is_searched_whole(data):
    elapsed = 3e8
    old = POINT | {"F0": POINT["F0"] - POINT["F1"] * elapsed + 4.5e-5, "F1": POINT["F1"] + 1.1e-11}
    assert recovered(data, follow(data, region(old, elapsed=elapsed))[-1], SIGNAL)


def test_evidence_is_that_of_quadrature_of_pyfstats_values(data):
    priors = region(POINT, delta_f0=3e-7, delta_f1=1e-12, sky_radius=0)
    direct = quadrature(cwfu.SemiCoherentLikelihood(data, priors, TREF, 3, "pyfstat"), priors, 2048)
    for method in ("survey", "nested"):
        (result,) = follow(data, priors, [3], method=method)
        # The engines differ by up to 0.03% of the signal's ln L of 300.
        assert result.log_evidence == pytest.approx(direct, abs=0.1 + 3 * result.log_evidence_err)


@pytest.mark.parametrize(("nsegs", "shrink"), [(8, 1), (8, 3), (1, 6)])
def test_evidence_of_noise_is_that_of_quadrature(data, nsegs, shrink):
    priors = region(QUIET, shrink)
    direct = quadrature(cwfu.SemiCoherentLikelihood(data, priors, TREF, nsegs), priors, 2**19)
    assert follow(data, priors, [nsegs])[0].log_evidence == pytest.approx(direct, abs=0.3)


def test_the_stated_error_describes_the_scatter_over_seeds(data):
    runs = [follow(data, region(shrink=1 / 4), [8], sampling_seed=seed)[0] for seed in range(12)]
    values, errors = np.array([(each.log_evidence, each.log_evidence_err) for each in runs]).T
    assert 0.3 < values.std(ddof=1) / errors.mean() < 2


def test_first_prior_evidence_and_posterior_are_those_of_sampling_the_first_prior(data, results):
    (direct,), last = follow(data, region(), 1), results[-1]
    assert last.meta_data["log_evidence_first_prior"] == pytest.approx(
        direct.log_evidence, abs=0.15
    )
    assert last.posterior["F0"].std() == pytest.approx(direct.posterior["F0"].std(), rel=0.12)


def test_the_papers_handover_narrows_the_posterior(data):
    wide, paper = (
        follow(data, region(), (1, 1, 1, 1), handover=h, nlive=4000)[-1] for h in ("wide", "paper")
    )
    assert paper.posterior["F0"].std() / wide.posterior["F0"].std() == pytest.approx(0.5, abs=0.08)


def test_a_weak_peak_wins_at_a_later_stage(data):
    """At 100 segments the signal is far down among the peaks of noise."""
    signal = QUIET | AMPLITUDE | {"h0": 6.5e-26}
    loaded, priors = (
        data.with_signal(signal, TREF),
        region(QUIET, delta_f0=2e-3, delta_f1=2e-9, sky_radius=0.1),
    )
    results = follow(loaded, priors, (100, 40, 16, 6, 2, 1), peaks=300)
    true = 2 * cwfu.SemiCoherentLikelihood(loaded, priors, TREF, 100).log_likelihood_ratio(signal)
    assert true < best_point(results[0])[1] - 30
    assert recovered(loaded, results[-1], signal)
    assert cwfu.next_stage_priors(results[-1])["F0"].contains(signal, 0.9999)


def test_a_region_too_large_is_refused_with_its_size_and_the_way_out(data):
    with pytest.raises(cwfu.InputError, match=r"N\* = \d\.\de\+1\d.*limit of 1.0e\+11.*max_nstar"):
        follow(data, region(delta_f0=2e-2, delta_f1=5e-9, sky_radius=0.9), 1)


@pytest.mark.parametrize(
    ("engine", "priors"),
    [("fast", region()), ("pyfstat", region(POINT, 100, delta_f1=0, sky_radius=0))],
)
def test_npool_changes_no_number(data, engine, priors):
    alone, pooled = (
        follow(data, priors, [3], engine=engine, npool=n, nlive=100)[0] for n in (1, 2)
    )
    assert alone.nested_samples.equals(pooled.nested_samples)


@pytest.mark.slow
def test_dynesty_with_the_papers_settings_agrees(data):
    priors = region(POINT, 10)
    (theirs,) = follow(data, priors, [8], sampler="cwfu_dynesty", nlive=100, print_progress=False)
    assert agree(theirs, follow(data, priors, [8])[0])
    assert agree(theirs, follow(data, priors, [8], method="nested", nlive=500)[0])


def test_cwfu_dynesty_hands_dynesty_its_own_walk(likelihood):
    given = CwfuDynesty(likelihood, region(), nlive=100).sampler_init_kwargs
    expected = {
        "sample": "rwalk",
        "bound": "multi",
        "walks": 25,
        "bootstrap": 25,
        "enlarge": 1,
        "facc": 0.5,
    }
    assert given | expected == given
    assert repr(given["update_interval"]) == "2.0"
    assert given["first_update"] == {"min_eff": 5}


def test_plain_dynesty_samples_a_mixture_in_a_pool(data, results):
    priors = cwfu.next_stage_priors(results[1])
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1)
    settings = {"nlive": 60, "sample": "acceptance-walk", "naccept": 5, "check_point_plot": False}
    result = bilby.run_sampler(
        likelihood, priors, sampler="dynesty", npool=2, sampling_seed=SAMPLING_SEED, **settings
    )
    assert agree(result, results[2])
    unbiased = cwfu.use_first_priors(result).meta_data["log_evidence_first_prior"]
    assert unbiased == pytest.approx(
        results[2].meta_data["log_evidence_first_prior"], abs=4 * result.log_evidence_err
    )
    assert cwfu.next_stage_priors(result)["F0"].contains(POINT, 0.999)
