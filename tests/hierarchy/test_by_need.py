"""Quick looks: what they find, how right their evidences are, and who gets more."""

from dataclasses import replace

import bilby
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    NSEGS,
    SEED,
    START,
    TREF,
    draws,
    follow,
    last_rows,
    noise_seeds,
    region,
    write_run,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.hierarchy.by_need import Climb
from bilby_cwfu.hierarchy.handover import Known, best_point
from bilby_cwfu.hierarchy.ladder import Ladder, stage_settings
from bilby_cwfu.hierarchy.quick_look import QuickStage, planned_cuts
from bilby_cwfu.hierarchy.stages import begin, climb_from
from bilby_cwfu.sampling.survey import quick_spaces

WIDE = {"delta_f0": 1e-3}
NOISE = noise_seeds(4)


def ladder_of(nsegs=NSEGS, **changes):
    ladder = Ladder(TREF, *stage_settings(nsegs, None), sampling_seed=1, by_need=True)
    return replace(ladder, **changes)


def stages_of(data, priors, floor=None, **changes):
    return list(Climb(data, priors, ladder_of(**changes), "test", floor).stages())


def are_quick(stages):
    return {isinstance(stage, QuickStage) for stage in stages}


@pytest.mark.parametrize(
    ("nsegs", "stages", "between"),
    [
        (37, [37, 15, 6, 2, 1], []),
        ([3, "auto"], [3, 2, 1], []),
        ([37, 19, 9, 4, 2, 1], [37, 19, 9, 4, 2, 1], []),
        ([37, 1], [37, 1], [15, 6, 2]),
        ([100, 10, "auto"], [100, 10, 4, 2, 1], [40, 16]),
    ],
)
def test_stages_are_planned_in_short_steps(nsegs, stages, between):
    cuts = planned_cuts(ladder_of(nsegs))
    assert [cut for cut, is_stage in cuts if is_stage] == stages
    assert [cut for cut, is_stage in cuts if not is_stage] == between


@pytest.mark.parametrize("name", NOISE)
def test_noise_has_the_first_peak_and_evidence_of_the_whole_survey(data, name):
    priors = region(NOISE[name], **WIDE)
    stages, whole = stages_of(data, priors), follow(data, priors, [NSEGS[0]])[0]
    assert are_quick(stages) == {True}
    assert [stage.outline.nsegs for stage in stages] == list(NSEGS)
    assert stages[0].outline.power == pytest.approx(best_point(whole)[1], abs=0.5)
    assert stages[0].outline.ln_evidence == pytest.approx(whole.log_evidence, abs=0.3)


@pytest.mark.parametrize("nsegs", [NSEGS, [8, 1]])
def test_later_evidences_are_the_mean_likelihood_of_their_priors(data, nsegs):
    for stage in stages_of(data, region(NOISE["noise1"], **WIDE), nsegs=nsegs)[1:]:
        values = stage.likelihood.log_likelihood_ratios(draws(stage.result.priors, 150_000))
        direct = logsumexp(values) - np.log(len(values))
        assert stage.outline.ln_evidence == pytest.approx(direct, abs=0.3)
        exact = 2 * stage.likelihood.log_likelihood_ratio(stage.outline.point)
        assert stage.outline.power == pytest.approx(exact, abs=0.1)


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
    stages, results = stages_of(data, priors, model="auto"), follow(data, priors)
    assert are_quick(stages) == {False}
    assert [each.result.log_evidence for each in stages] == [r.log_evidence for r in results]


def test_a_peak_that_the_whole_survey_misses_is_not_lost(data):
    """The peak is the signal's, and the region lies beside it."""
    ladder, priors = ladder_of(), region(SEED, F0=SEED["F0"] + 4e-4)
    signal = stages_of(data, region())[-1]
    known = Known(signal.posterior, best_point(signal.result)[1])
    without, with_it = (
        best_point([*climb_from(begin(data, priors, ladder), ladder, "test", given)][-1].result)[1]
        for given in (None, known)
    )
    assert without < known.power / 2
    assert with_it == pytest.approx(known.power, rel=0.01)


@pytest.mark.parametrize(
    ("changes", "prior"),
    [
        ({"by_need": False}, {}),
        ({"handover": "paper"}, {}),
        ({"sampler_kwargs": {"peaks": 20}}, {}),
        ({}, {"F1": bilby.core.prior.Gaussian(-1e-10, 3e-12)}),
    ],
)
def test_stated_settings_and_uneven_priors_get_the_whole_survey(data, changes, prior):
    priors = bilby.core.prior.PriorDict(dict(region(NOISE["noise0"], **WIDE)) | prior)
    assert are_quick(stages_of(data, priors, nsegs=[8, 4], **changes)) == {False}


def test_too_few_anchors_lead_to_the_whole_survey(data, monkeypatch):
    monkeypatch.setattr(quick_spaces, "_ANCHORS_PER_PEAK", 0)
    monkeypatch.setattr(quick_spaces, "_LEAST_ANCHORS", 3)
    assert are_quick(stages_of(data, region(NOISE["noise0"], **WIDE))) == {False}


def test_a_floor_ends_a_quick_look(data):
    (stage,) = stages_of(data, region(NOISE["noise0"], **WIDE), floor=500)
    assert isinstance(stage, QuickStage)
    assert not stage.is_last


def test_listed_segments_and_other_parameters_get_a_quick_look(data):
    listed = [(START + k * 300_000 + 999, START + k * 300_000 + 280_000) for k in range(8)]
    priors = region(NOISE["noise2"], delta_f0=2e-3, delta_f1=1e-10, delta_f2=1e-17, sky_radius=0)
    stages = stages_of(data, priors, nsegs=[listed, "auto"])
    assert are_quick(stages) == {True}
    for stage in stages:
        exact = 2 * stage.likelihood.log_likelihood_ratio(stage.outline.point)
        assert stage.outline.power == pytest.approx(exact, abs=0.1)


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
