"""Wide regions of orbits through all their stages: long periods, lines, models and noise."""

import pickle
from dataclasses import replace

import bilby
import numpy as np
import pytest
from helpers import AMPLITUDE, POINT, SQRT_PSD, TREF, draws, follow, region, simulate, stages_of
from scipy.special import logsumexp
from scipy.stats import multivariate_t, norm

import bilby_cwfu as cwfu
from bilby_cwfu.data import sfts as sft_data
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.phase_randomisation import randomised_rho2
from bilby_cwfu.followup.stages.handover import as_priors, best_point, stage_data
from bilby_cwfu.likelihood import track_of
from bilby_cwfu.mixture.packing import pack_mixtures, unpack_mixtures
from bilby_cwfu.priors.mixture import mixture_of
from bilby_cwfu.sampling.effort import QUICK

SEED = POINT | {"F0": 99.98}
SHORT = {"asini": 6.0, "period": 9e5, "tp": TREF + 5e4}
SHORT |= {"delta_asini": 0.3, "delta_period": 4000, "delta_tp": 8000}
SHORT |= {"delta_f0": 3e-4, "delta_f1": 0}
LONG = {"asini": 200.0, "period": 2.5e7, "tp": TREF + 1e6}
LONG |= {"delta_asini": 60, "delta_period": 6e6, "delta_tp": 1e6, "delta_f0": 4e-4}
LONG |= {"delta_f1": 0, "sky_radius": 0}


def draws_one(priors):
    return {key: column[3] for key, column in draws(priors, 4).items()}


def with_star(data, priors, **changes):
    signal = draws_one(priors)
    return data.with_signal(signal | AMPLITUDE | changes, TREF), signal


def true_rho2(data, priors, signal):
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1, orbit_drift=True)
    return 2 * likelihood.log_likelihood_ratio(signal)


@pytest.fixture(scope="module")
def long_orbit(data):
    priors = region(SEED, **LONG)
    loaded, signal = with_star(data, priors, h0=4e-25)
    return loaded, priors, signal, follow(loaded, priors, 16)


def test_a_tenth_of_an_orbit_is_recovered_on_its_curved_ridge(long_orbit):
    loaded, priors, signal, results = long_orbit
    last, true = results[-1], true_rho2(loaded, priors, signal)
    assert {each.meta_data["method"] for each in results} == {"survey"}
    assert true <= best_point(last)[1] < true + 25
    assert last.meta_data["model"] == "steady"
    assert len(last.posterior) > 300
    assert cwfu.next_stage_priors(last)["F0"].contains(signal, 0.999)
    # One Gaussian in the parameters themselves would miss the ridge by far.
    table = last.posterior[last.search_parameter_keys]
    normal = np.random.default_rng(0).standard_normal((200, table.shape[1]))
    straight = (
        table.mean().to_numpy() + normal @ np.linalg.qr(table - table.mean()).R / len(table) ** 0.5
    )
    likelihood = cwfu.SemiCoherentLikelihood(loaded, priors, TREF, 1, orbit_drift=True)
    found = likelihood.log_likelihood_ratios(signal | dict(zip(table, straight.T, strict=True)))
    assert np.median(found) < true / 2 - 20


def test_its_evidence_is_the_sum_over_periods_of_linear_fits(long_orbit):
    """At one period a circular orbit's phase is linear in F0, asini·cos and asini·sin of tp."""
    loaded, priors, signal, results = long_orbit
    likelihood = cwfu.SemiCoherentLikelihood(loaded, priors, TREF, 1, orbit_drift=True)
    table, rng = results[-1].posterior, np.random.default_rng(1)
    periods = table["period"].mean() + table["period"].std() * np.linspace(-5, 5, 41)
    times, ln_sums = np.linspace(-1.3e6, 1.3e6, 200), []
    top, rho2 = best_point(results[-1])

    def columns(period):
        angles = 2 * np.pi * times / period
        return np.column_stack([times, np.sin(angles), np.cos(angles), times**0])

    # Times are those of arrival at the barycentre, up to a constant that the fit takes up.
    angle = 2 * np.pi * (top["tp"] - TREF) / top["period"]
    sines = top["F0"] * top["asini"] * np.array([-np.cos(angle), np.sin(angle)])
    phases = columns(top["period"]) @ [top["F0"], *sines, 0]
    for period in periods:
        fit = np.linalg.pinv(columns(period) / [1e6, 1, 1, 1])[:3] / np.array([[1e6], [1], [1]])
        root = np.linalg.qr(fit.T).R * (200 / rho2) ** 0.5 / (2 * np.pi)
        shape = multivariate_t(np.zeros(3), 4 * np.eye(3), df=3, seed=rng)
        steps = shape.rvs(600)
        f0, by_sine, by_cosine = (fit @ phases + steps @ root).T
        asini = np.hypot(by_sine, by_cosine) / f0
        tp = TREF + np.arctan2(by_cosine, -by_sine) * period / (2 * np.pi)
        drawn = {"F0": f0, "asini": asini, "period": np.full(600, period), "tp": tp}
        ln_prior = sum(priors[key].ln_prob(drawn[key]) for key in drawn)
        ln_area = np.log(period / (2 * np.pi * f0**2 * asini)) + np.linalg.slogdet(root)[1]
        values = likelihood.log_likelihood_ratios(signal | drawn)
        ln_sums.append(logsumexp(values + ln_prior + ln_area - shape.logpdf(steps)) - np.log(600))
    expected = logsumexp(ln_sums) + np.log(periods[1] - periods[0])
    assert results[-1].meta_data["log_evidence_first_prior"] == pytest.approx(expected, abs=0.25)


def test_bent_priors_keep_their_density_in_files_and_journals(long_orbit):
    last = long_orbit[-1][-1]
    priors = cwfu.next_stage_priors(last)
    mixture, table = mixture_of(priors), draws(priors, 50)
    points = np.column_stack([table[name] for name in mixture.names])
    assert mixture.chart.bend
    priors.to_file(".", "bent")
    last.save_to_file("last.hdf5", outdir=".", extension="hdf5")
    copies = (
        bilby.core.prior.PriorDict("bent.prior"),
        pickle.loads(pickle.dumps(priors)),
        cwfu.next_stage_priors(bilby.read_in_result("last.hdf5")),
    )
    expected = mixture.ln_density(points)
    for other in *map(mixture_of, copies), *unpack_mixtures(pack_mixtures([mixture])):
        assert other.ln_density(points) == pytest.approx(expected, abs=0.01)


def test_a_bent_ridge_moves_with_the_reference_time(data):
    priors = region(SEED, **LONG | {"delta_f1": 1e-11})
    loaded, signal = with_star(data, priors)
    last = follow(loaded, priors, [16], model="steady", nlive=300)[-1]
    moved = signal | {"F0": signal["F0"] + 1e7 * signal["F1"]}
    here, there = cwfu.carried_priors(last), cwfu.carried_priors(last, TREF + 1e7)
    assert mixture_of(there).chart.bend
    assert there["F0"].credible_level(moved) == pytest.approx(
        here["F0"].credible_level(signal), abs=0.02
    )


def test_noise_stays_at_quick_effort_and_reads_no_other_band(sfts, monkeypatch):
    """Orbits that the data leave open would otherwise stray over ever more bands."""
    reads, read = [], sft_data.Stretch
    monkeypatch.setattr(sft_data, "Stretch", lambda *given: reads.append(1) or read(*given))
    priors = region(SEED, **SHORT, ecc=0.02, delta_ecc=0.02, delta_argp=0.03)
    stages = stages_of(cwfu.SFTData(sfts), priors, 90)
    assert {stage.effort for stage in stages} == {QUICK}
    for stage in stages:
        exact = 2 * stage.likelihood.log_likelihood_ratio(stage.outcome.point)
        assert stage.outcome.rho2 == pytest.approx(exact, abs=0.5)
    scrambled = randomised_rho2(stages[0], np.random.default_rng(1))
    assert 0 < abs(scrambled - stages[-1].outcome.rho2) < 30
    assert len(reads) == 1


def test_a_binary_that_glitches_is_named_so(data):
    priors, glitch = region(SEED, **SHORT), {"tglitch": TREF + 2e5, "delta_F0": 3e-6}
    loaded, signal = with_star(data, priors, h0=3e-25, **glitch)
    last = follow(loaded, priors, 90)[-1]
    assert last.meta_data["model"] == "glitch"
    for name, value in (glitch | {"asini": signal["asini"]}).items():
        chance = norm.cdf(value, last.posterior[name].mean(), last.posterior[name].std())
        assert 1e-4 < chance < 1 - 1e-4


def test_a_binary_under_a_line_is_found(data):
    priors = region(SEED, **SHORT)
    track = track_of(cwfu.SemiCoherentLikelihood(data, priors, TREF, 1), draws_one(priors))
    line = Line(np.quantile(track.frequency, 0.9), SQRT_PSD / 2, ("H1", "L1"))
    loaded, signal = with_star(cwfu.SFTData(simulate(".", lines=[line])), priors, h0=3e-25)
    last = follow(loaded, priors, 90, model="steady")[-1]
    assert 0 < last.meta_data["masked_share"] < 0.5
    assert cwfu.next_stage_priors(last)["F0"].contains(signal, 0.9999)


@pytest.mark.parametrize("orbit", [{}, SHORT])
def test_a_stage_that_starts_on_a_sideband_goes_on_to_the_signal(data, orbit):
    priors = region(SEED, **{"delta_f0": 3e-4} | orbit)
    loaded, signal = with_star(data, priors, h0=3e-25)
    stage = follow(loaded, priors, [8], model="steady", nlive=100)[0]
    mixture, shift = mixture_of(cwfu.next_stage_priors(stage)), 2 / 86164.0905
    aside = replace(mixture, means=mixture.means + shift * np.eye(len(mixture.names))[0])
    last = follow(loaded, as_priors(aside, priors, stage_data(stage)), [1], model="steady")[0]
    true = true_rho2(loaded, priors, signal)
    assert best_point(last)[1] >= true
    assert 2 * last.posterior["log_likelihood"].median() > true - 15
