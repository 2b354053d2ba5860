"""The package as a whole: its layers, its released names, and the benchmarks' entry point."""

import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import POINT, ROOT

import bilby_cwfu as cwfu

RELEASED = """
SFTData.with_signal SFTData.expect candidate_priors SemiCoherentLikelihood.log_likelihood_ratio
SemiCoherentLikelihood.log_likelihood_ratios next_stage_priors follow_up use_first_priors confirm
analysis.confirmation.Confirmation carried_priors line_checks analysis.detectors.LineChecks
InputError read_run read_results read_mixtures priors.EclipticDisc priors.WholeSky
priors.EclipticLatitude priors.CarriedBox priors.NodeBox priors.Mixture.contains
priors.Mixture.credible_level priors.Mixture.nstar sampling.cwfu.Cwfu
sampling.cwfu_dynesty.CwfuDynesty plots.plot_confirmation plots.plot_corner plots.plot_costs
plots.plot_cumulative plots.plot_evidences plots.plot_missed plots.plot_offsets
plots.plot_persistence plots.plot_pp plots.plot_sky plots.plot_stages plots.plot_track
plots.plot_volumes
"""
# Pickled Results and priors name these too.
PICKLED = """
mixture.model.GaussianMixture mixture.chart.Chart mixture.orbit_chart.OrbitChart priors.disc.Disc
priors.disc.Sphere priors.spin.ShearedBox priors.node._UniformInNode
priors.constraints.LostConversion
"""


@pytest.mark.parametrize("name", (RELEASED + PICKLED).split())
def test_names_that_must_last_import(name):
    assert callable(pkgutil.resolve_name(f"bilby_cwfu.{name}"))


def test_imports_point_down_the_layers():
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_likelihoods_internals_are_unlisted_but_answer_to_their_old_names(likelihood):
    assert {"statistic", "template"}.isdisjoint(dir(likelihood))
    assert likelihood.template(POINT) == [
        POINT["F0"],
        POINT["F1"],
        0,
        POINT["Alpha"],
        POINT["Delta"],
    ]
    assert len(likelihood.statistic.segments) == likelihood.nsegs
    assert not hasattr(cwfu.SemiCoherentLikelihood, "statistic")


def test_one_command_lists_the_benchmarks_and_runs_each():
    def output(*arguments):
        command = [sys.executable, ROOT / "benchmarks", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout

    listed = output()
    for path in (ROOT / "benchmarks").glob("[a-z]*.py"):
        assert (f"\n  {path.stem} " in listed) == ("__main__" in path.read_text())
    assert output("workload", "--help").startswith("usage: workload.py")


def test_the_citation_has_this_version():
    assert f"\nversion: {cwfu.__version__}\n" in (ROOT / "CITATION.cff").read_text()
