"""A user's own priors are followed as they are, or refused."""

import inspect
import pickle

import bilby
import numpy as np
import pytest
from bilby.core import prior as bp
from helpers import AMPLITUDE, POINT, SEED, TREF, draws, follow, region, write_run
from scipy import stats
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point

# Many of bilby's priors are on positive numbers, so this star spins up.
F1 = 1e-11
RISING = POINT | {"F0": 99.98, "F1": F1}
F0_PRIOR = bp.Uniform(POINT["F0"] - 2e-5, POINT["F0"] + 2e-5)
LINE = POINT | {"F0": F0_PRIOR}


class DrawsOnly(bp.Prior):
    def rescale(self, val):
        return self.minimum + self.width * val**2


# For each class, a prior on F1 of about `s` Hz/s.
PRIORS = {
    "Beta": lambda s: bp.Beta(2, 5, 0, 4 * s),
    "Categorical": lambda s: bp.Categorical(3),
    "Cauchy": lambda s: bp.Cauchy(0, s),
    "ChiSquared": lambda s: bp.ChiSquared(2),
    "Cosine": lambda s: bp.Cosine(-3 * s, 3 * s),
    "DeltaFunction": lambda s: bp.DeltaFunction(F1),
    "DiscreteValues": lambda s: bp.DiscreteValues([0, F1, 3 * s]),
    "Exponential": lambda s: bp.Exponential(s),
    "FermiDirac": lambda s: bp.FermiDirac(s / 3, r=3),
    "Gamma": lambda s: bp.Gamma(2, s),
    "Gaussian": lambda s: bp.Gaussian(-s, s),
    "HalfGaussian": lambda s: bp.HalfGaussian(s),
    "HalfNormal": lambda s: bp.HalfNormal(2 * s),
    "LogGaussian": lambda s: bp.LogGaussian(np.log(s), 0.5),
    "LogNormal": lambda s: bp.LogNormal(np.log(s / 4), 0.8),
    "LogUniform": lambda s: bp.LogUniform(1e-18, 3 * s),
    "Logistic": lambda s: bp.Logistic(0, s),
    "Lorentzian": lambda s: bp.Lorentzian(s, s),
    "Normal": lambda s: bp.Normal(0, 30 * s),
    "PowerLaw": lambda s: bp.PowerLaw(3, 0, 6 * s),
    "Sine": lambda s: bp.Sine(1 - 2e9 * s, 1 + 2e9 * s),  # on Alpha, as it rounds to 0 on F1
    "StudentT": lambda s: bp.StudentT(9, 0, s),
    "SymmetricLogUniform": lambda s: bp.SymmetricLogUniform(s / 10, 10 * s),
    "Triangular": lambda s: bp.Triangular(0, -s, 3 * s),
    "TruncatedGaussian": lambda s: bp.TruncatedGaussian(0, s, -1, 1),
    "TruncatedNormal": lambda s: bp.TruncatedNormal(0, s, s / 4, 5 * s),
    "Uniform": lambda s: bp.Uniform(-s, 3 * s),
    "WeightedCategorical": lambda s: bp.WeightedCategorical(2, [1, 2]),
    "WeightedDiscreteValues": lambda s: bp.WeightedDiscreteValues([0, F1], [1, 2]),
    "Interped": lambda s: bp.Interped([-s, 0, 5 * s], [0, 1, 0]),
    "SlabSpikePrior": lambda s: bp.SlabSpikePrior(bp.Uniform(0, 3 * s), 0, 0.3),
    "DrawsOnly": lambda s: DrawsOnly(minimum=0, maximum=3 * s),
}
DISCRETE = ("Categorical", "DiscreteValues", "SlabSpikePrior")
BEYOND_THE_BAND = ("Cauchy", "ChiSquared", "Lorentzian")


@pytest.fixture(scope="module")
def rising(data):
    return data.with_signal(RISING | AMPLITUDE, TREF)


def evidence(result):
    return result.meta_data["log_evidence_first_prior"]


def test_every_analytic_prior_of_bilby_is_tried():
    classes = inspect.getmembers(bp.analytical, inspect.isclass)
    assert {name for name, kind in classes if kind.__module__.endswith("analytical")} <= set(PRIORS)


@pytest.mark.parametrize("kind", PRIORS)
@pytest.mark.slow
def test_any_prior_agrees_with_nested_sampling_or_is_refused(rising, kind):
    scale = np.random.default_rng(list(kind.encode())).uniform(0.7, 1.5)
    priors = RISING | {"F0": bp.Uniform(99.97999, 99.98001)}
    priors[name := "Alpha" if kind == "Sine" else "F1"] = PRIORS[kind](scale * F1)
    if kind.endswith(DISCRETE + BEYOND_THE_BAND):
        cause = "single values" if kind.endswith(DISCRETE) else "beyond the limit"
        with pytest.raises(cwfu.InputError, match=cause):
            follow(rising, priors)
        return
    last = follow(rising, priors, (8, 1))[-1]
    (nested,) = follow(rising, priors, [1], method="nested", nlive=500, model="steady")
    assert evidence(last) == pytest.approx(nested.log_evidence, abs=4 * nested.log_evidence_err)
    assert best_point(last)[1] == pytest.approx(best_point(nested)[1], abs=0.5)
    ours, theirs = last.posterior[name], nested.posterior[name]
    assert ours.mean() == pytest.approx(theirs.mean(), rel=1e-12, abs=0.3 * theirs.std())


def test_the_negative_half_of_a_symmetric_prior_is_surveyed_and_its_gap_is_empty(data, results):
    found = follow(data, dict(region()) | {"F1": bp.SymmetricLogUniform(1e-12, 1e-9)})
    # The wider priors read a wider band, whose noise level differs a little.
    likelihood = cwfu.SemiCoherentLikelihood(data, found[-1].priors, TREF, 1)
    highest = 2 * likelihood.log_likelihood_ratio(best_point(results[-1])[0])
    assert best_point(found[-1])[1] == pytest.approx(highest, abs=0.1)
    edge = -best_point(results[-1])[0]["F1"]
    cut = follow(data, dict(region()) | {"F1": bp.SymmetricLogUniform(edge, 2e-10)})
    assert [each.posterior["F1"].max() <= -edge for each in cut] == [True] * 3


def test_a_signal_is_found_where_a_prior_is_thin(rising):
    priors = RISING | {"F0": bp.Gaussian(99.98 - 3.6 * 4e-4, 4e-4)}
    likelihood = cwfu.SemiCoherentLikelihood(rising, priors, TREF, 1)
    for seed in range(5):
        rho2 = best_point(follow(rising, priors, [1], sampling_seed=seed)[0])[1]
        assert rho2 > 2 * likelihood.log_likelihood_ratio(RISING) - 0.1


@pytest.mark.parametrize("prior", [bp.Exponential(1e-10), bp.LogUniform(1e-14, 1e-9)])
@pytest.mark.parametrize("start", [99.96, 99.97, 100.06])
@pytest.mark.slow
def test_evidence_of_noise_under_an_uneven_prior_is_that_of_quadrature(data, prior, start):
    priors = POINT | {"F0": bp.Uniform(start, start + 5e-5), "F1": prior}
    edges = np.append(np.geomspace(1e-14, 1e-11, 60), np.arange(1.04e-11, 1.5e-9, 4e-13))
    grid = {"F0": start + 5e-5 * (np.arange(200) + 0.5) / 200}
    grid["F1"] = (edges[1:, None] + edges[:-1, None]) / 2
    values = cwfu.SemiCoherentLikelihood(data, priors, TREF, 8).log_likelihood_ratios(grid)
    direct = logsumexp(values, b=np.diff(prior.cdf(edges))[:, None] / 200)
    assert follow(data, priors, [8])[0].log_evidence == pytest.approx(direct, abs=0.3)


def test_discrete_priors_serve_one_stage(rising):
    priors = RISING | {"F1": bp.DiscreteValues([0.0, F1, 2 * F1, 3 * F1])}
    at_truth = cwfu.SemiCoherentLikelihood(rising, priors, TREF, 1).log_likelihood_ratio(RISING)
    (result,) = follow(rising, priors, [1])
    assert result.log_evidence == pytest.approx(at_truth - np.log(4), abs=0.15)


def scaled(point):
    return dict(point) | {"x": point["F1"] * 1e10}


class Scaled(bp.PriorDict):
    def default_conversion_function(self, sample):
        return scaled(sample)


def constrained(high, kind=bp.PriorDict, **function):
    return kind(LINE | {"F1": bp.Uniform(-2e-10, 0), "x": bp.Constraint(-1.1, high)}, **function)


@pytest.mark.parametrize(
    "make",
    [lambda high: constrained(high, conversion_function=scaled), lambda h: constrained(h, Scaled)],
    ids=["function", "subclass"],
)
def test_a_constraint_gives_the_evidence_and_posterior_of_the_same_box(data, make):
    (free,) = follow(data, LINE | {"F1": bp.Uniform(-1.1e-10, -1e-10)}, [1])
    high = free.posterior["F1"].median()  # so that it also cuts each mixture
    (box,) = follow(data, LINE | {"F1": bp.Uniform(-1.1e-10, high)}, [1])
    last = follow(data, make(high * 1e10), nlive=1000)[-1]
    assert evidence(last) == pytest.approx(box.log_evidence, abs=0.15)
    assert last.posterior["F1"].max() < high
    assert last.posterior["log_prior"].mean() == pytest.approx(
        box.posterior["log_prior"].mean(), abs=0.05
    )


def test_a_constraint_without_its_function_is_refused_until_that_is_given(data):
    priors = constrained(-1.031, conversion_function=scaled)
    follow(data, priors, [8], nlive=100, outdir=".")
    saved = bilby.read_in_result("candidate_stage0_result.hdf5")
    misnamed = constrained(-1.031, conversion_function=lambda point: point | {"y": 0})
    later, carried = cwfu.next_stage_priors(saved), cwfu.carried_priors(saved)
    for lost in dict(priors), priors.copy(), misnamed, later, carried:
        with pytest.raises(cwfu.InputError, match=r"Constraint on x .*conversion_function"):
            follow(data, lost, [3])
    with pytest.raises(cwfu.InputError, match="Constraint on x"):
        bilby.run_sampler(cwfu.SemiCoherentLikelihood(data, later, TREF, 3), later, nlive=50)
    later.conversion_function = scaled
    assert follow(data, later, [3], nlive=100)[0].posterior["F1"].max() < -1.031e-10
    cwfu.plots.plot_corner(saved)


def test_a_constraint_holds_at_its_own_time_in_carried_priors(data):
    own = LINE | {"F1": bp.Uniform(-1.1e-10, -1e-10)}
    edge = follow(data, own, [1])[0].posterior["F0"].median()
    own["f"] = bp.Constraint(0, edge)
    priors = bp.PriorDict(own, conversion_function=lambda point: point | {"f": point["F0"]})
    drawn = cwfu.carried_priors(follow(data, priors, [1], nlive=100)[0], TREF + 1e7).sample(500)
    assert edge - 1e-8 < (drawn["F0"] - 1e7 * drawn["F1"]).max() < edge


@pytest.mark.parametrize(
    "line", ["n = Constraint(minimum=2, maximum=7)", "F1 = ConditionalUniform(condition_func=a.b)"]
)
def test_a_prior_file_with_a_constraint_or_condition_is_told_so(sfts, tmp_path, capsys, line):
    (tmp_path / "own.prior").write_text(line)
    assert main(["check", write_run(".", sfts, prior_file="own.prior")]) == 2
    assert "Constraint or a condition" in capsys.readouterr().err


def lowest_f1(F0):
    return POINT["F1"] + 1e-6 * (F0 - POINT["F0"])


def f1_range(reference_params, F0):
    return {"minimum": max(lowest_f1(F0), -1), "maximum": lowest_f1(F0) + 1e-11}


@pytest.mark.parametrize("kind", [bp.ConditionalPriorDict, dict])
@pytest.mark.parametrize("condition", [f1_range, lambda own, F0: f1_range(own, F0)])
def test_a_condition_holds_at_every_stage(data, kind, condition):
    priors = kind(LINE | {"F1": bp.ConditionalUniform(condition, minimum=-1e-10, maximum=0)})
    stages = follow(data, priors, nlive=300)
    for stage in stages:
        assert (stage.posterior["F1"] >= lowest_f1(stage.posterior["F0"])).all()
        assert stage.posterior["log_prior"].to_numpy() == pytest.approx(-np.log(4e-5 * 1e-11))
    (direct,) = follow(data, priors, [1], nlive=1000)
    assert evidence(stages[-1]) == pytest.approx(
        direct.log_evidence, abs=4 * direct.log_evidence_err
    )


def test_a_condition_outlasts_a_file_if_its_function_has_a_name(data):
    def saved_priors(condition):
        priors = LINE | {"F1": bp.ConditionalUniform(condition, minimum=-1e-10, maximum=0)}
        cwfu.next_stage_priors(follow(data, priors, [8], nlive=100)[0]).to_json(".", "next")
        return bp.PriorDict.from_json("next_prior.json")

    posterior = follow(data, saved_priors(f1_range), [1])[0].posterior
    assert (posterior["F1"] >= lowest_f1(posterior["F0"])).all()
    with pytest.raises(cwfu.InputError, match=r"condition .*is not found"):
        follow(data, saved_priors(lambda own, F0: f1_range(own, F0)), [1])


def joint(names=("F1", "F0"), reach=8, **more):
    means, widths = [POINT[name] for name in names], {"F0": 1e-5, "F1": 5e-12}
    sigmas = [widths[name] for name in names]
    ends = [(m - reach * s, m + reach * s) for m, s in zip(means, sigmas, strict=True)]
    keywords = {"mus": means, "sigmas": sigmas, "corrcoefs": [[1, 0.5], [0.5, 1]], "bounds": ends}
    dist = bp.MultivariateGaussianDist(list(names), **keywords | more)
    return POINT | {name: bp.MultivariateGaussian(dist, name) for name in names}


@pytest.mark.parametrize("more", [{}, {"bounds": None}], ids=["bounded", "unbounded"])
def test_bilbys_joint_prior_goes_through_the_stages_in_any_order(data, more):
    last = follow(data, joint(**more), (8, 1), nlive=300, outdir=".")[-1]
    box = LINE | {"F1": bp.Uniform(-1.1e-10, -1e-10)}
    (flat,) = follow(data, box, [1])
    offsets = (flat.posterior[["F0", "F1"]] - [POINT["F0"], POINT["F1"]]) / [1e-5, 5e-12]
    ratios = stats.multivariate_normal(cov=[[1, 0.5], [0.5, 1]]).pdf(offsets) * 4 * 2
    assert evidence(last) == pytest.approx(flat.log_evidence + np.log(ratios.mean()), abs=0.15)
    again = cwfu.next_stage_priors(bilby.read_in_result("candidate_stage1_result.hdf5"))
    assert evidence(follow(data, again, [1])[0]) == pytest.approx(evidence(last), abs=0.15)


class Mirrored(bp.PriorDict):
    def rescale(self, keys, theta):
        return [-value for value in super().rescale(keys, theta)]


def test_a_dict_with_its_own_rescale_is_sampled_by_it(data):
    priors = Mirrored(POINT | {"F1": bp.Uniform(1e-10, 1.1e-10)})
    (result,) = follow(data, priors, [1], nlive=100)
    assert result.posterior["F1"].median() == pytest.approx(POINT["F1"], abs=1e-12)
    with pytest.raises(cwfu.InputError, match="rescale of its own"):
        follow(data, priors)


CONDITIONAL = LINE | {"F1": bp.ConditionalUniform(f1_range, minimum=-1e-10, maximum=0)}
TWO_MODES = {"nmodes": 2, "mus": [[-1e-10, 100.02]] * 2, "sigmas": [[1e-12, 1e-6]] * 2}
TWO_MODES |= {"corrcoefs": [np.eye(2)] * 2, "weights": [1, 3]}


@pytest.mark.parametrize(
    ("priors", "sampler", "cause"),
    [
        (lambda: joint(reach=1), "cwfu", "ignore a joint prior's bounds"),
        (lambda: joint(**TWO_MODES), "cwfu", "picks its mode at random"),
        (joint, "dynesty", "mix up F1, F0"),
        (lambda: CONDITIONAL, "dynesty", "ignore the condition on F1"),
        (lambda: LINE | {"Alpha": 57.5}, "cwfu", "Alpha lies at 57.5, off the sky"),
        (lambda: LINE | {"Delta": bp.Uniform(56, 58)}, "cwfu", "Delta lies at 57, off the sky"),
        (lambda: LINE | {"Delta": bp.Gaussian(1.56, 0.01)}, "cwfu", "beyond a pole"),
        (lambda: LINE | {"Alpha": bp.Uniform(0, 10)}, "cwfu", "more than a turn"),
    ],
)
def test_what_a_sampler_would_misread_is_refused(data, priors, sampler, cause):
    with pytest.raises(cwfu.InputError, match=cause):
        follow(data, priors(), sampler=sampler)


def test_a_prior_on_no_parameter_is_reported(sfts, caplog):
    cwfu.SemiCoherentLikelihood(cwfu.SFTData(sfts), LINE | {"f2dot": bp.Uniform(0, 1)}, TREF, 1)
    assert "does not depend on f2dot" in caplog.text


@pytest.mark.parametrize("handover", ["wide", "paper"])
@pytest.mark.parametrize("delta", [bp.Uniform(0.99, 1.01), 1.0], ids=["both angles", "Alpha alone"])
@pytest.mark.parametrize("middle", [0, 2 * np.pi, -3.0])
def test_alpha_stays_on_the_users_turn(data, middle, delta, handover):
    signal = SEED | AMPLITUDE | {"F0": 99.98, "Alpha": (middle - 1e-3) % (2 * np.pi)}
    priors = {"F0": bp.Uniform(99.97999, 99.98001), "F1": SEED["F1"], "Delta": delta}
    priors["Alpha"] = bp.Uniform(middle - 0.02, middle + 0.02)
    stages = follow(data.with_signal(signal, TREF), priors, (8, 1), handover=handover, nlive=200)
    last = pickle.loads(pickle.dumps(stages[-1]))
    carried = draws(cwfu.carried_priors(last), 100)["Alpha"]
    for alphas in last.posterior["Alpha"], best_point(last)[0]["Alpha"], carried:
        assert np.abs(alphas - middle).max() < 0.1
    assert handover == "paper" or np.isfinite(evidence(last))
