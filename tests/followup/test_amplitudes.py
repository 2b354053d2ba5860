"""The amplitudes in a Result, against the signals that LALSuite simulated."""

import bilby
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    POINT,
    SQRT_PSD,
    START,
    TREF,
    follow,
    region,
    simulate,
)
from scipy import stats

import bilby_cwfu as cwfu
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.likelihood import track_of
from bilby_cwfu.parameters import AMPLITUDES

PLACE = POINT | {"F0": 100.07}
STRONG = {"h0": 4e-25, "cosi": -0.35, "psi": 0.4, "phi": 4.0}


def offsets(result, truth):
    """Return how far the medians are from the truth, in standard deviations."""
    table, truth = result.posterior[list(AMPLITUDES)], truth | {"phi0": truth["phi"]}
    return ((table.median() - [truth[name] for name in AMPLITUDES]) / table.std()).abs()


def test_only_a_signals_last_posterior_has_them(data, results):
    assert [set(AMPLITUDES) <= set(each.posterior) for each in results] == [False, False, True]
    assert offsets(results[-1], AMPLITUDE).max() < 3
    assert np.array_equal(
        results[-1].samples, results[-1].posterior[results[-1].search_parameter_keys]
    )
    assert "h0" not in follow(data, region(PLACE))[-1].posterior


@pytest.mark.parametrize(
    "more",
    [
        {},
        ORBIT,
        {"tglitch": TREF - 3e5, "delta_F0": 2e-6, "delta_F1": 0.0, "delta_phi": 1.0},
        {"transient_tstart": START + 4e5, "transient_duration": 1.2e6},
        {"transient_tstart": START + 4e5, "transient_duration": 8e5, "transient_window": "exp"},
    ],
    ids=["steady", "binary", "glitch", "rect", "exp"],
)
def test_all_four_are_right_in_each_model_at_any_reference_time(data, more):
    time, window = TREF - 9e5, more.get("transient_window", "rect")
    priors = {key: value for key, value in (PLACE | more).items() if key != "transient_window"}
    injected = data.with_signal(PLACE | more | STRONG, time)
    likelihood = cwfu.SemiCoherentLikelihood(injected, priors, time, 1, transient_window=window)
    plain = bilby.run_sampler(likelihood, bilby.prior.PriorDict(priors), sampler="cwfu", save=False)
    result = cwfu.with_amplitudes(plain, injected)
    assert "h0" not in plain.posterior
    assert offsets(result, STRONG).max() < 3.5
    assert result.posterior["phi0"].std() < 0.2


@pytest.mark.parametrize("bins", [0, 1])
def test_a_very_strong_signals_phase_and_strain_are_lalsuites(data, bins):
    """The band's first bin is even for one of these, and odd for the other."""
    place, truth = PLACE | {"F0": PLACE["F0"] + bins / 1800}, STRONG | {"h0": 2e-24}
    (result,) = follow(data.with_signal(place | truth, TREF), place, remove_lines=False)
    assert result.posterior["phi0"].median() == pytest.approx(truth["phi"], abs=0.02)
    assert result.posterior["h0"].median() == pytest.approx(truth["h0"], rel=0.03, abs=0)


def test_each_sample_has_its_own_phase(data, results):
    """phi0 moves by many radians across the sky's posterior, and the phase at Earth does not."""
    table = results[-1].posterior
    likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, 1)
    rows = table[:60].to_dict("records")
    phasors = np.array([track_of(likelihood, row).phasor[900] for row in rows])
    at_earth = phasors * np.exp(-1j * (table["phi0"] + 2 * table["psi"])[:60])
    assert abs(np.exp(1j * table["phi0"]).mean()) < 0.3
    assert abs(np.mean(at_earth)) > 0.8


def test_a_wandering_star_has_its_whole_amplitude_and_no_phase(data):
    signal = PLACE | STRONG | {"wander": 1.5e-9, "wander_seed": 3}
    injected = data.with_signal(signal, TREF)
    result = follow(injected, region(PLACE))[-1]
    assert result.meta_data["model"] == "wander"
    for each in result, cwfu.with_amplitudes(result, injected):
        assert offsets(each, STRONG)[["h0", "cosi", "psi"]].max() < 3.5
        assert abs(np.exp(1j * each.posterior["phi0"]).mean()) < 0.15


def test_the_share_that_a_line_took_along_is_allowed_for(data):
    crossed = np.median(
        track_of(cwfu.SemiCoherentLikelihood(data, PLACE, TREF, 1), PLACE).frequency
    )
    lines = [Line(float(crossed), SQRT_PSD, ("H1", "L1"))]
    spoilt = cwfu.SFTData(simulate("lines", [PLACE | STRONG], lines=lines))
    result = follow(spoilt, region(PLACE), model="steady")[-1]
    assert result.meta_data["masked_share"] > 0.2
    for each in result, cwfu.with_amplitudes(result, spoilt):
        assert offsets(each, STRONG).max() < 3.5
        assert each.posterior["h0"].std() < 0.07 * STRONG["h0"]


def test_own_priors_are_kept_and_can_be_replaced(data, caplog):
    known = {"cosi": bilby.prior.Gaussian(0.6, 0.005), "psi": 0.3}
    seen = []
    convert = {"conversion_function": lambda table, *_: seen.append("h0" in table) or table}
    result = follow(data, dict(region()) | known, **convert)[-1]
    assert seen == [False, False, True]
    assert result.posterior["cosi"].std() == pytest.approx(0.005, rel=0.2)
    assert set(result.posterior["psi"]) == {0.3}
    assert "cosi" not in result.priors
    assert cwfu.with_amplitudes(result, data).posterior["cosi"].std() > 0.04
    assert not caplog.text
    cwfu.with_amplitudes(result, data, {"h0": 1e-24, "phi0": 0.0})
    assert "their priors may be at odds with the data" in caplog.text


def test_upper_limits_at_fixed_templates_cover_the_truth(data):
    """For amplitudes drawn from the prior, the ranks of a Bayesian limit are uniform."""
    rng, prior, covered = np.random.default_rng(2), bilby.prior.Uniform(0, 4e-26), []
    for frequency in np.linspace(99.95, 99.99, 20):
        truth = {"h0": prior.rescale(rng.random()), "cosi": rng.uniform(-1, 1)}
        truth |= {"psi": rng.uniform(-0.78, 0.78), "phi": rng.uniform(0, 6.28)}
        template = POINT | {"F0": frequency}
        (result,) = follow(data.with_signal(template | truth, TREF), template | {"h0": prior})
        covered.append(np.mean(result.posterior["h0"] < truth["h0"]))
    assert stats.kstest(covered, "uniform").pvalue > 0.01


def test_the_limit_in_noise_is_near_the_known_rule(data):
    """Targeted searches' 95% limits average 10.8·√(S/T)."""
    limits = [
        follow(data, POINT | {"F0": frequency})[0].posterior["h0"].quantile(0.95)
        for frequency in np.linspace(99.95, 99.99, 20)
    ]
    seconds = 1800 * len(data.geometry((99.95, 99.96)).start)
    assert np.mean(limits) * np.sqrt(seconds) / SQRT_PSD == pytest.approx(10.8, rel=0.2)


def test_what_can_have_no_amplitudes_is_refused(data, results, binary_sfts):
    for given, cause in (
        ((results[0], data), "it has 8 segments"),
        ((results[-1], cwfu.SFTData(binary_sfts)), "give the data that it was sampled in"),
        ((results[-1], "sfts/*.sft"), "give bilby_cwfu.SFTData"),
        ((results[-1], data, {"phi": 1.0}), "give only h0, cosi, psi, phi0"),
        ((results[-1], data, {"psi": 45.0}), "give radians"),
        ((results[-1], data, {"h0": bilby.prior.Uniform(0, 10)}), "give a strain"),
        ((results[-1], data, {"h0": bilby.prior.Constraint(0, 1)}), "no independent distribution"),
    ):
        with pytest.raises(cwfu.InputError, match=cause):
            cwfu.with_amplitudes(*given)
