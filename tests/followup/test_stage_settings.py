"""Ladders that each candidate chooses for itself."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SEED, SIGNAL, TREF, follow, last_rows, noise_seeds, recovered, region, write_run
from hypothesis import given as for_all
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.cli import main
from bilby_cwfu.followup.settings import checked_stages
from bilby_cwfu.inputs.settings.config import load_config
from bilby_cwfu.priors.mixture import mixture_of
from bilby_cwfu.sampling.survey.schedule import MODE_LEVEL, route
from bilby_cwfu.sampling.survey.tuning import SAFE_NSTAR, STEP


def segments(results):
    return [each.meta_data["likelihood"]["nsegs"] for each in results]


@pytest.mark.parametrize(
    ("given", "text", "stage_list"),
    [
        (37, "37", (37, "auto")),
        ([37], "[37]", (37,)),
        ([37, 9, "Auto"], "[37, 9, Auto]", (37, 9, "auto")),
        (1, "1", (1,)),
    ],
)
def test_scripts_and_ini_files_spell_stages_alike(sfts, given, text, stage_list):
    assert checked_stages(given) == stage_list
    assert (
        resolve(load_config(Path(write_run(".", sfts, nsegs=text)), {})).segmentations == stage_list
    )


@pytest.mark.parametrize("nsegs", ["auto", ["auto"], [8, "auto", 1], []])
def test_auto_stands_only_at_the_end(data, nsegs):
    with pytest.raises(cwfu.InputError, match="auto only at the end"):
        follow(data, region(), nsegs)


@pytest.mark.parametrize(
    ("first", "last", "segmentations"),
    [(37, 1, (15, 6, 2, 1)), (3, 1, (2, 1)), (37, 19, (19,)), (1, 1, (1,)), (4, 9, (9,))],
)
def test_the_planned_segments(first, last, segmentations):
    assert route(first, last) == segmentations


@for_all(st.integers(1, 5000), st.integers(1, 5000))
def test_every_route_falls_in_short_steps(last, more):
    counts = np.array([last + more, *route(last + more, last)])
    assert counts[-1] == last
    assert (counts[:-1] > counts[1:]).all()
    assert (counts[:-1] - 0.5 <= STEP * (counts[1:] + 0.5)).all()


def test_each_step_is_the_longest_planned_one_that_is_safe(data):
    results = follow(data, region(), 120)
    nsegs = segments(results)
    assert (nsegs[0], nsegs[-1]) == (120, 1)
    assert len(nsegs) > 2
    assert recovered(data, results[-1], SIGNAL)
    priors = results[1].priors
    mixture = mixture_of(priors)

    def size(nsegs):
        metric = cwfu.SemiCoherentLikelihood(data, priors, TREF, nsegs).meta_data["metric"]
        return mixture.nstars(mixture.chart.metric(metric, SEED), MODE_LEVEL).sum()

    planned = route(120, 1)
    assert size(nsegs[1]) <= SAFE_NSTAR < size(planned[planned.index(nsegs[1]) + 1])


def test_the_last_posterior_does_not_depend_on_the_stages(data):
    listed, automatic = (follow(data, region(), n, nlive=8000)[-1] for n in ([8, 3, 1], 30))
    evidences = [each.meta_data["log_evidence_first_prior"] for each in (listed, automatic)]
    assert evidences[0] == pytest.approx(evidences[1], abs=0.1)
    spreads = [each.posterior[list(SEED)].std().to_numpy() for each in (listed, automatic)]
    assert spreads[0] == pytest.approx(spreads[1], rel=0.05, abs=0)


@pytest.mark.slow
def test_a_run_judges_and_reports_candidates_whose_stages_differ(sfts):
    keys = {"n_injections": 7, "injection_depth": [10, 30], "injection_f0": [99.96, 100.0]}
    ini = write_run(".", sfts, {"signal": SEED, **noise_seeds(3)}, nsegs=30, **keys)
    assert [main([command, ini]) for command in ("check", "inject", "run")] == [0, 0, 0]
    rows = last_rows("out")
    assert rows["verdict"].tolist() == ["signal", "noise", "noise", "noise"]
    assert rows["nsegs"].tolist() == [1] * 4
    assert rows["stage"].nunique() > 1
    stored = cwfu.read_run("out").query("name == 'noise0'")["nsegs"].tolist()
    assert segments(cwfu.read_results("out", "noise0")) == stored
    efficiency = pd.read_csv("out/injections/efficiency.csv")
    assert efficiency[["nsegs", "signals", "recovered"]].iloc[-1].tolist() == [1, 7, 7]
    assert main(["verdicts", ini, "--false-dismissal", "0.25"]) == main(["report", "out"]) == 0
    assert last_rows("out")["reason"].str.contains("software injections").all()
    assert last_rows("out")["verdict"].tolist()[1:] == ["noise"] * 3
    assert 'id="stage_lists"' in Path("out/report/index.html").read_text()
