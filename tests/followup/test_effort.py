"""Quick and full effort: what they find, how right their evidences are, and who gets which."""

import bilby
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    NSEGS,
    ORBIT,
    SEED,
    START,
    TREF,
    draws,
    follow,
    last_rows,
    noise_seeds,
    region,
    stages_of,
    write_run,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.followup.stages.loop import with_full_effort
from bilby_cwfu.sampling.effort import FULL, QUICK
from bilby_cwfu.sampling.survey import engines

WIDE = {"delta_f0": 1e-3}
NOISE = noise_seeds(4)
LISTED = [(START + k * 300_000 + 999, START + k * 300_000 + 280_000) for k in range(8)]
DIRECTED = {"delta_f0": 2e-3, "delta_f1": 1e-10, "delta_f2": 1e-17, "sky_radius": 0}


def efforts(stages):
    return {stage.effort for stage in stages}


def assert_exact(stages):
    """The block sums are held to 0.1 rms in ρ²."""
    errors = [
        stage.outcome.rho2 - 2 * stage.likelihood.log_likelihood_ratio(stage.outcome.point)
        for stage in stages
    ]
    assert np.sqrt(np.mean(np.square(errors))) < 0.1


@pytest.mark.parametrize("name", NOISE)
def test_noise_has_the_same_first_peak_and_evidence_at_both_efforts(data, name):
    priors = region(NOISE[name], **WIDE)
    stages, full = stages_of(data, priors), follow(data, priors, [NSEGS[0]])[0]
    assert efforts(stages) == {QUICK}
    assert [stage.outcome.nsegs for stage in stages] == list(NSEGS)
    assert stages[0].outcome.rho2 == pytest.approx(best_point(full)[1], abs=0.5)
    assert stages[0].outcome.ln_evidence == pytest.approx(full.log_evidence, abs=0.3)


@pytest.mark.parametrize("effort", [QUICK, FULL], ids=["quick", "full"])
@pytest.mark.parametrize("nsegs", [NSEGS, [8, 1]])
def test_later_evidences_are_the_mean_likelihood_of_their_priors(data, nsegs, effort):
    stages = stages_of(data, region(NOISE["noise1"], **WIDE), nsegs, effort)[1:]
    for stage in stages:
        values = stage.likelihood.log_likelihood_ratios(draws(stage.result.priors, 150_000))
        direct = logsumexp(values) - np.log(len(values))
        assert stage.outcome.ln_evidence == pytest.approx(direct, abs=0.3)
    assert_exact(stages)


@pytest.mark.parametrize("seed", range(6))
def test_a_signal_too_weak_for_a_closer_look_is_still_reached(data, seed):
    priors = region(NOISE[f"noise{seed % 4}"], **WIDE)
    point = {name: column[0] for name, column in draws(priors, 1, seed).items()}
    for h0 in np.geomspace(4e-26, 2e-25, 25):  # the first that the coherent stage can tell
        weak = data.with_signal(point | AMPLITUDE | {"h0": h0}, TREF)
        true = 2 * cwfu.SemiCoherentLikelihood(weak, priors, TREF, 1).log_likelihood_ratio(point)
        if true > 52:
            break
    assert best_point(stages_of(weak, priors)[-1].result)[1] >= true - 0.1


def test_a_signal_gets_what_a_script_gets(data):
    priors = region(SEED, **WIDE)
    stages, results = stages_of(data, priors), follow(data, priors, model="steady")
    assert efforts(stages) == {FULL}
    assert [each.result.log_evidence for each in stages] == [r.log_evidence for r in results]


def test_a_signal_that_stands_out_late_goes_on_with_full_effort(data):
    point = NOISE["noise0"] | AMPLITUDE | {"h0": 6.5e-26}
    stages = stages_of(data.with_signal(point, TREF), region(point), [40, 8, 1])
    assert (stages[0].effort, stages[-1].effort) == (QUICK, FULL)
    again = with_full_effort(stages[0])
    assert len(again.result.posterior) >= 1000 > len(stages[0].result.posterior)
    assert again.outcome.ln_evidence == pytest.approx(
        stages[0].outcome.ln_evidence, abs=4 * stages[0].outcome.ln_evidence_error
    )


def test_a_known_peak_that_the_stages_miss_is_not_lost(data):
    """The peak is the signal's, and the region lies beside it."""
    signal, priors = stages_of(data, region())[-1].outcome, region(SEED, F0=SEED["F0"] + 4e-4)
    without, with_it = (
        stages_of(data, priors, known=known)[-1].outcome.rho2 for known in (None, signal.next_prior)
    )
    assert without < signal.rho2 / 2
    assert with_it == pytest.approx(signal.rho2, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "prior", "nsegs"),
    [
        ({"shrink": 5}, {}, 8),
        (DIRECTED, {}, [LISTED, "auto"]),
        (DIRECTED | {"delta_f3": 3e-22}, {}, 8),
        (DIRECTED | ORBIT, {}, 8),
        (ORBIT | {"period": 2e6}, {}, 8),
        (WIDE, {"F1": bilby.core.prior.Gaussian(-1e-10, 3e-12)}, 8),
        ({}, {}, 100),
    ],
    ids=["small", "listed", "F3", "fixed orbit", "and sky", "uneven", "short segments"],
)
def test_noise_in_every_kind_of_region_stays_at_quick_effort(data, changes, prior, nsegs):
    priors = bilby.core.prior.PriorDict(dict(region(NOISE["noise2"], **changes)) | prior)
    stages = stages_of(data, priors, nsegs)
    assert efforts(stages) == {QUICK}
    assert_exact(stages)


def test_the_exact_engine_takes_over_when_the_anchors_run_out(data, monkeypatch, caplog):
    priors = region(NOISE["noise0"], **WIDE)
    usual = stages_of(data, priors)[0].outcome
    monkeypatch.setattr(engines, "_MOST_ANCHORS", 3)
    with caplog.at_level("INFO", "bilby_cwfu"):
        stages = stages_of(data, priors)
    assert "exact engine instead of block sums, as the peaks are spread" in caplog.text
    assert stages[0].outcome.rho2 == pytest.approx(usual.rho2, abs=0.2)
    assert_exact(stages)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"nsegs": [100, 40]}, "block sums, as some segments are shorter than 20 SFTs"),
        ({"handover": "paper"}, "quick effort, as the handover is paper"),
        ({"sampler_kwargs": {"peaks": 20}}, "quick effort, as there are sampler-kwargs"),
    ],
)
def test_a_run_counts_each_fallback_and_says_so_once(sfts, capsys, keys, cause):
    assert main(["run", write_run(".", sfts, noise_seeds(2), **{"nsegs": [8, 4]} | keys)]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "instead of" in line]
    assert line.endswith(f"{cause}. That slowed 2 of 2 candidates.")


def test_a_floor_ends_the_stages_of_noise(sfts, capsys):
    assert main(["run", write_run(".", sfts, noise_seeds(1), stop_below_rho2=500)]) == 0
    assert cwfu.read_run("out")["nsegs"].tolist() == [NSEGS[0]]
    assert "instead of" not in capsys.readouterr().err


def test_a_runs_results_are_those_of_its_summary_unless_nlive_asks_for_more(sfts, caplog):
    ini = write_run(".", sfts, NOISE, save_results="none", nsegs=12, **WIDE)
    assert main(["run", ini]) == 0
    rows, results = cwfu.read_run("out", names="noise3"), cwfu.read_results("out", "noise3")
    assert "differ" not in caplog.text
    assert [result.meta_data["method"] for result in results] == ["quick"] * len(rows)
    for column, values in {
        "log_evidence": [result.log_evidence for result in results],
        "log_evidence_first_prior": [r.meta_data["log_evidence_first_prior"] for r in results],
        "rho2": [best_point(result)[1] for result in results],
    }.items():
        assert rows[column].tolist() == pytest.approx(values, abs=1e-6)
    assert (rows["log_evidence_err"] < 0.3).all()
    assert last_rows("out")["rho2_background"].between(10, 70).all()
    assert main(["run", ini, "--nlive", "400", "--outdir", "stated", "--nsegs", "[8, 4]"]) == 0
    assert {r.meta_data["method"] for r in cwfu.read_results("stated", "noise3")} == {"survey"}
