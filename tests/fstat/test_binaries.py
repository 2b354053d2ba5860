"""Binaries and F2, in the engines and through a follow-up."""

import bilby
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    SAMPLING_SEED,
    SEED,
    SIGNAL,
    TREF,
    draws,
    ecliptic,
    follow,
    recovered,
    region,
    simulate,
    two_f_by_lalsuite,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.priors import extent

FAST_ORBIT = ORBIT | {"period": 83941.2, "delta_asini": 0.5, "delta_period": 100, "delta_tp": 4e4}
FIXED = {"delta_f0": 0, "delta_f1": 0, "sky_radius": 0}


@pytest.fixture(scope="module")
def binary_data(binary_sfts):
    return cwfu.SFTData(binary_sfts)


@pytest.mark.parametrize(
    ("frequency", "tsft", "extra", "nsegs"),
    [
        (1000, 1800, {"F2": 1e-16, "delta_f2": 1e-16}, 3),
        (20, 1800, FAST_ORBIT | {"ecc": 0.0}, 1),
        (890, 240, FAST_ORBIT | {"ecc": 0.0, "F2": 1e-16}, 7),
        (400, 240, FAST_ORBIT | {"delta_ecc": 0.1, "delta_argp": 4}, 2),
        (50, 240, FAST_ORBIT | {"ecc": 0.85, "delta_ecc": 0.05, "delta_argp": 4}, 2),
    ],
)
def test_engines_agree_on_noise_and_on_a_loud_signal(tmp_path, frequency, tsft, extra, nsegs):
    margin, behind_sun = 4e-4 * frequency + 90 / tsft, ecliptic(np.radians(16), 0.002)
    band = frequency - margin, frequency + margin
    data = cwfu.SFTData(simulate(tmp_path, band=band, tsft=tsft, span=8 * 86400))
    priors = region(SEED | behind_sun | {"F0": frequency}, **extra)
    table = draws(priors, 40)
    signal = {name: column[0] for name, column in table.items()} | AMPLITUDE | {"h0": 4e-24}
    (fast, reference), (loud_fast, loud) = (
        [
            cwfu.SemiCoherentLikelihood(each, priors, TREF, nsegs, e).log_likelihood_ratios(points)
            for e in ("fast", "pyfstat")
        ]
        for each, points in ((data, table), (data.with_signal(signal, TREF), signal))
    )
    assert 2 * np.sqrt(np.mean((fast - reference) ** 2)) < 0.1
    assert loud > 2000
    assert loud_fast == pytest.approx(loud, rel=0.002)


def test_an_orbit_means_what_it_means_to_lalsuites_search(binary_sfts, binary_data):
    likelihood = cwfu.SemiCoherentLikelihood(binary_data, region(**ORBIT), TREF, 1)
    ours = 2 * likelihood.log_likelihood_ratio(POINT | ORBIT) + 4
    assert ours > 500
    assert ours == pytest.approx(two_f_by_lalsuite(binary_sfts, POINT | ORBIT), rel=0.01)


@pytest.mark.parametrize("name", [*ORBIT, "F2"])
def test_the_metric_predicts_a_loud_signals_loss(data, name):
    point = POINT | ORBIT | {"F0": 99.98, "F2": 1e-18}
    loud = data.with_signal(point | AMPLITUDE | {"h0": 2e-23, "cosi": 1.0}, TREF)
    width = {f"delta_{name.lower()}": ORBIT_REGION.get(f"delta_{name}", 1e-19)}
    priors = cwfu.candidate_priors(**point, **FIXED, **width)
    likelihood = cwfu.SemiCoherentLikelihood(loud, priors, TREF, 2)
    nstar = extent.nstar(extent.checked_priors(priors), likelihood.meta_data["metric"])
    step = 0.2 * priors[name].width / 2 / nstar  # a mismatch of 0.04
    powers = likelihood.log_likelihood_ratios(point | {name: point[name] + step * np.arange(-1, 2)})
    assert 1 - powers[[0, 2]].mean() / powers[1] == pytest.approx(0.04, rel=0.2)


def test_a_binary_is_recovered_with_all_its_parameters_free(binary_data, binary_results):
    last = binary_results[-1]
    assert len(last.search_parameter_keys) == 9
    assert recovered(binary_data, last, SIGNAL | ORBIT)
    assert cwfu.next_stage_priors(last)["F0"].contains(POINT | ORBIT, 0.99)


@pytest.mark.parametrize("method", ["survey", "nested"])
def test_the_evidence_of_a_nearly_circular_orbit_is_that_of_quadrature(data, method):
    """The posterior covers ecc = 0 and every argp, and lies on both sides of argp's seam."""
    point = POINT | ORBIT | {"F0": 99.98, "ecc": 0.0}
    loaded = data.with_signal(point | AMPLITUDE | {"h0": 6e-26}, TREF)
    priors = cwfu.candidate_priors(**point, **FIXED, delta_ecc=2e-3, delta_argp=4, delta_tasc=60)
    likelihood = cwfu.SemiCoherentLikelihood(loaded, priors, TREF, 1)
    steps = (np.arange(36) + 0.5) / 36
    ecc, turn, node = (each.ravel() for each in np.meshgrid(2e-3 * steps, steps - 0.5, steps - 0.5))
    grid = {"ecc": ecc, "argp": point["argp"] + 2 * np.pi * turn}
    grid["tp"] = point["tp"] + 120 * node + turn * point["period"]
    values = likelihood.log_likelihood_ratios(point | grid)
    result = bilby.run_sampler(
        likelihood,
        priors,
        "label",
        sampler="cwfu",
        method=method,
        sampling_seed=SAMPLING_SEED,
        save=False,
    )
    error = 0.03 + 3 * result.log_evidence_err
    assert result.log_evidence == pytest.approx(logsumexp(values) - np.log(len(values)), abs=error)
    mean = np.average(ecc, weights=np.exp(values - values.max()))
    assert result.posterior["ecc"].mean() == pytest.approx(mean, rel=0.1)


def test_a_circular_orbits_degeneracy_is_carried_through_the_stages(data):
    point = POINT | ORBIT | {"F0": 99.98, "ecc": 0.0}
    loaded = data.with_signal(point | AMPLITUDE, TREF)
    priors = region(point, shrink=20, **ORBIT | {"ecc": 0.0}, delta_argp=4, delta_tasc=200)
    last = follow(loaded, priors)[-1]
    table = last.posterior
    node = table["tp"] - point["tp"] - (table["argp"] - point["argp"]) * point["period"] / 2 / np.pi
    assert recovered(loaded, last, point)
    assert abs(node.mean()) < 4 * node.std() < 40
    assert table["argp"].std() == pytest.approx(2 * np.pi / np.sqrt(12), rel=0.1)


def test_a_large_region_of_orbits_in_long_segments_is_surveyed(binary_data):
    priors = region(POINT, **ORBIT, delta_asini=0.02, delta_tp=500)
    results = follow(binary_data, priors, [8, 1], nlive=300)
    assert [each.meta_data["method"] for each in results] == ["survey", "survey"]
    assert recovered(binary_data, results[-1], SIGNAL | ORBIT)


def test_a_known_orbit_is_surveyed_over_a_whole_region(binary_data):
    results = follow(binary_data, region(**ORBIT))
    assert results[0].meta_data["method"] == "survey"
    assert recovered(binary_data, results[-1], SIGNAL | ORBIT)


def test_both_engines_find_the_same_orbit(binary_data):
    priors = cwfu.candidate_priors(**POINT, **FIXED, **ORBIT, delta_asini=1e-3)
    fast, reference = (
        follow(binary_data, priors, [1], engine=engine, nlive=100)[0]
        for engine in ("fast", "pyfstat")
    )
    assert fast.log_evidence == pytest.approx(reference.log_evidence, abs=0.2)
    assert best_point(fast)[0]["asini"] == pytest.approx(
        best_point(reference)[0]["asini"], abs=1e-5
    )


def test_a_directed_search_finds_f2(data):
    signal = SIGNAL | {"F0": 99.98, "F2": 4e-17}
    loaded = data.with_signal(signal, TREF)
    priors = region(signal, delta_f0=5e-4, delta_f1=2e-10, delta_f2=2e-16, sky_radius=0)
    last = follow(loaded, priors)[-1]
    assert last.search_parameter_keys == ["F0", "F1", "F2"]
    assert recovered(loaded, last, signal)
    assert abs(last.posterior["F2"].mean() - 4e-17) < 4 * last.posterior["F2"].std() < 4e-18


def test_sfts_that_are_too_long_for_the_orbit_are_refused(data):
    with pytest.raises(cwfu.InputError, match="too long"):
        cwfu.SemiCoherentLikelihood(data, region(**ORBIT | {"asini": 0.5, "period": 3e4}), TREF, 1)


@pytest.mark.parametrize(("asini", "warns"), [(1.5, False), (12.0, True)])
def test_long_sfts_shrink_asini_unless_the_drift_is_allowed_for(data, caplog, asini, warns):
    """An SFT averages the orbit's delay, which both engines take at its middle."""
    point = POINT | ORBIT | {"F0": 100.0, "ecc": 0.0, "period": 2e5 + 3e4 * warns, "asini": asini}
    loud = cwfu.SFTData(simulate(".", band=(99.9, 100.1))).with_signal(
        point | AMPLITUDE | {"h0": 4e-24}, TREF
    )
    priors = cwfu.candidate_priors(**point, **FIXED, delta_asini=3e-3)
    plain = cwfu.SemiCoherentLikelihood(loud, priors, TREF, 1)
    biased = bilby.run_sampler(plain, priors, sampler="cwfu", save=False, nlive=100)
    share = (np.pi * data.tsft / point["period"]) ** 2 / 6
    assert 1 - best_point(biased)[0]["asini"] / asini == pytest.approx(share, rel=0.15)
    assert "make asini too small by about" in caplog.text
    assert ("drift by over a bin" in caplog.text) == warns
    for engine in "fast", "pyfstat":
        last = follow(loud, priors, [1], engine=engine, nlive=30, model="steady")[0]
        assert abs(1 - best_point(last)[0]["asini"] / asini) < 0.05 * share
