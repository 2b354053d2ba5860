"""Results in the hands of bilby's own tools, and of other samplers."""

import logging
import subprocess
import sys
from pathlib import Path

import bilby
import numpy as np
import pytest
from bilby.core.prior import Uniform
from bilby.core.result import ResultList, ResultListError, reweight
from helpers import POINT, SAMPLING_SEED, TREF, draws, follow, last_rows, region, summary, write_run

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point

EVIDENCE = "log_evidence_first_prior"
SPINS = POINT | {"F0": Uniform(100.020015, 100.020025), "F1": Uniform(-1.08e-10, -0.98e-10)}
EMCEE = {"sampler": "emcee", "nwalkers": 12, "nsteps": 500, "nburn": 150, "verbose": False}


@pytest.fixture(scope="module")
def saved(data, tmp_path_factory):
    """The last stages of two seeds."""
    folder = tmp_path_factory.mktemp("saved")
    for seed in 1, 2:
        follow(data, region(), sampling_seed=seed, outdir=folder, label=f"seed{seed}")
    return [str(folder / f"seed{seed}_stage2_result.hdf5") for seed in (1, 2)]


def bilby_result(*arguments):
    tool = Path(sys.executable).with_name("bilby_result")
    subprocess.run([tool, *arguments, "-e", "hdf5", "-o", "made"], check=True, capture_output=True)
    return bilby.read_in_result(str(*Path("made").iterdir()))


def width(result, handover="wide"):
    return draws(cwfu.next_stage_priors(result, handover), 20_000)["F0"].std()


def test_a_plain_result_reweights_as_a_direct_run(data, saved):
    last = bilby.read_in_result(saved[0])
    before = last.log_evidence, last.posterior.copy()
    same = reweight(cwfu.plain_result(last), new_prior=region())
    assert same.log_evidence == pytest.approx(last.meta_data[EVIDENCE], abs=1e-6)
    narrow = region(F1=last.posterior["F1"].median() + 2e-12, delta_f1=2e-12)
    changed, (direct,) = (
        reweight(cwfu.plain_result(last), new_prior=narrow),
        follow(data, narrow, 1),
    )
    assert changed.log_evidence == pytest.approx(direct.log_evidence, abs=0.2)
    assert width(changed) == pytest.approx(width(direct), rel=0.15)
    assert last.log_evidence == before[0]
    assert last.posterior.equals(before[1])
    cwfu.plain_result(last).save_to_file("plain.hdf5", outdir=".")
    assert bilby.read_in_result("plain.hdf5").priors["F0"] == region()["F0"]
    last.posterior = last.posterior.drop(columns=["h0", "cosi", "psi", "phi0"])
    with pytest.raises(cwfu.InputError, match=r"reweight plain_result\(result\)"):
        cwfu.plain_result(reweight(last, new_prior=narrow))


@pytest.mark.parametrize("flags", [["--save", "--lightweight"], ["--merge"]])
def test_a_result_without_nested_samples_is_not_weighted_twice(saved, flags):
    whole, made = bilby.read_in_result(saved[0]), bilby_result(*saved[: 3 - len(flags)], *flags)
    assert made._nested_samples is None
    parts = [width(bilby.read_in_result(each)) for each in saved[: 3 - len(flags)]]
    assert width(made) == pytest.approx(np.mean(parts), rel=0.07)
    inside = whole.nested_samples.query("first_prior_weights > 0")  # all that the posterior has
    own_width = np.sqrt(np.cov(inside["F0"], aweights=inside["weights"]))
    assert width(made, "paper") == pytest.approx(own_width, rel=0.07)
    assert cwfu.use_first_priors(made).posterior["F0"].std() == pytest.approx(
        whole.posterior["F0"].std(), rel=0.07
    )
    assert cwfu.plain_result(made).log_evidence == whole.meta_data[EVIDENCE]


def test_only_the_same_stage_of_the_same_first_priors_merges(data, saved):
    one, other = map(bilby.read_in_result, saved)
    assert one.priors["F0"] != other.priors["F0"]
    merged = ResultList(list(map(cwfu.plain_result, (one, other)))).combine()
    assert merged.log_evidence == pytest.approx(one.meta_data[EVIDENCE], abs=0.1)
    for unlike in saved[1].replace("stage2", "stage1"), follow(data, region(shrink=1.1))[-1]:
        with pytest.raises(ResultListError, match="Inconsistent priors"):
            ResultList([one, unlike]).combine()


def rotation(samples, likelihood=None, priors=None):
    return samples.assign(f_rot=samples["F0"] / 2)


def test_derived_columns_outlast_the_weighting(data):
    first, last = follow(data, SPINS, (8, 1))
    priors = cwfu.next_stage_priors(first)
    result = bilby.run_sampler(
        cwfu.SemiCoherentLikelihood(data, priors, TREF, 1), priors, sampler="cwfu_dynesty",
        nlive=200, save=False, print_progress=False, conversion_function=rotation,
        sampling_seed=SAMPLING_SEED,
    )  # fmt: skip
    posterior = cwfu.use_first_priors(result).posterior
    assert posterior["f_rot"].equals(posterior["F0"] / 2)
    assert posterior["F0"].std() == pytest.approx(last.posterior["F0"].std(), rel=0.15)


@pytest.mark.parametrize("truth", [POINT, {"F0": POINT["F0"]}, {"F1": POINT["F1"]}])
def test_follow_up_takes_true_values_and_a_conversion_function(data, truth):
    extras = {"injection_parameters": truth, "conversion_function": rotation}
    stages = follow(data, region(), (8, 1), nlive=100, outdir=".", **extras)
    last = bilby.read_in_result("candidate_stage1_result.hdf5")
    assert last.posterior["f_rot"].equals(last.posterior["F0"] / 2)
    assert last.injection_parameters == truth | (
        {"f_rot": POINT["F0"] / 2} if "F0" in truth else {}
    )
    assert cwfu.plots.plot_sky(stages).axes


def assert_values_are_the_samples_own(result, likelihood):
    for table in result.posterior, result.nested_samples:
        again = likelihood.log_likelihood_ratios(table)
        assert table["log_likelihood"].to_numpy() == pytest.approx(again, abs=1e-3)


def test_emcee_gives_the_best_point_and_posterior_of_our_own_sampler(data):
    theirs, ours = follow(data, SPINS, (8, 1), **EMCEE), follow(data, SPINS, (8, 1))
    own = cwfu.SemiCoherentLikelihood(data, theirs[1].priors, TREF, 1)
    assert_values_are_the_samples_own(theirs[1], own)
    assert best_point(theirs[1])[1] == pytest.approx(best_point(ours[1])[1], abs=0.1)
    assert theirs[1].posterior["F0"].std() == pytest.approx(ours[1].posterior["F0"].std(), rel=0.15)
    assert theirs[1].posterior["log_prior"].to_numpy() == pytest.approx(-np.log(1e-5 * 1e-11))


def test_a_scripts_emcee_result_is_put_in_order_or_refused(data):
    likelihood = cwfu.SemiCoherentLikelihood(data, SPINS, TREF, 8)
    result = bilby.run_sampler(likelihood, dict(SPINS), save="hdf5", **EMCEE)
    point, rho2 = best_point(result)
    assert 2 * likelihood.log_likelihood_ratio(point) == pytest.approx(rho2, abs=1e-3)
    assert_values_are_the_samples_own(cwfu.use_first_priors(result), likelihood)
    thinned = bilby.read_in_result("outdir/label_result.hdf5")
    thinned.posterior = thinned.posterior.assign(
        log_likelihood=np.sort(thinned.posterior["log_likelihood"])
    )[5:]
    with pytest.raises(cwfu.InputError, match=r"use_first_priors\(result, likelihood\)"):
        cwfu.next_stage_priors(thinned)
    assert_values_are_the_samples_own(cwfu.use_first_priors(thinned, likelihood), likelihood)


@pytest.mark.slow
def test_a_run_with_emcee_finishes_and_repeats(sfts, capsys):
    keys = {"sampler": "emcee", "sampler_kwargs": "{nwalkers: 10, nsteps: 150, nburn: 80}"}
    keys |= {"n_injections": 3, "injection_depth": 20, "injection_f0": 99.98, "sky_radius": 0}
    keys |= {"delta_f0": 2e-6, "delta_f1": 1e-12, "nsegs": [8, 1], "false_dismissal": 0.9}
    ini = write_run(".", sfts, {"signal": POINT}, **keys)
    assert [main([command, ini]) for command in ("inject", "run", "report")] == [0, 0, 0]
    assert last_rows("out").loc["signal", "verdict"] == "signal"
    assert "needs ln Z, which this sampler does not give" in capsys.readouterr().out
    assert main(["run", ini, "--outdir", "again"]) == 0
    assert summary("again").equals(summary("out"))


@pytest.mark.parametrize(
    ("sampler", "plugin", "keywords"),
    [
        ("dynesty", "dynesty", "{sample: unif, print_progress: False, check_point: False}"),
        ("nessai", "nessai_bilby", "{}"),
    ],
)
@pytest.mark.slow
def test_a_run_with_another_nested_sampler_agrees_with_our_own(sfts, sampler, plugin, keywords):
    pytest.importorskip(plugin)
    keys = {"delta_f0": 1e-6, "delta_f1": 5e-13, "sky_radius": 1e-3, "nsegs": [8, 1], "nlive": 200}
    ini = write_run(".", sfts, {"signal": POINT}, model="steady", **keys)
    flags = "--outdir", "other", "--sampler", sampler, "--sampler-kwargs", keywords
    assert [main(["run", ini]), main(["run", ini, *flags])] == [0, 0]
    ours, theirs = cwfu.read_run("out"), cwfu.read_run("other")
    assert theirs["verdict"].iloc[-1] == "signal"
    errors = theirs["log_evidence_first_prior"] - ours["log_evidence_first_prior"]
    assert (errors.abs() < 0.1 + 3 * theirs["log_evidence_err"]).all()
    own, other = (cwfu.read_results(each, "signal")[-1].posterior for each in ("out", "other"))
    for name in POINT:
        assert abs(other[name].mean() - own[name].mean()) < 0.4 * own[name].std()
        assert other[name].std() == pytest.approx(own[name].std(), rel=0.25, abs=0)


@pytest.fixture
def bilbys_log(caplog):
    logger = logging.getLogger("bilby")
    logger.setLevel(logging.INFO)
    logger.addHandler(caplog.handler)
    yield caplog
    logger.removeHandler(caplog.handler)


def test_follow_up_logs_a_line_for_each_stage(data, bilbys_log):
    stages = follow(data, region())
    assert len(bilbys_log.messages) == len(stages)
    assert bilbys_log.messages[-1].startswith(
        f"candidate_stage2: nsegs = 1, ln Z = {stages[-1].log_evidence:.2f}, rho2 = "
    )


def test_run_samplers_log_names_a_mixture_briefly(data, results, bilbys_log):
    priors = cwfu.next_stage_priors(results[0])
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, 3)
    bilby.run_sampler(likelihood, priors, sampler="cwfu", nlive=100, save=False)
    assert any(line.endswith(" in F0, F1, Alpha, Delta") for line in bilbys_log.messages)
    assert max(map(len, bilbys_log.messages)) < 300
