"""The package as a whole: its layers, its released names, and the benchmarks' entry point."""

import ast
import importlib.metadata
import pkgutil
import re
import subprocess
import sys
from pathlib import Path

import bilby
import numpy as np
import pytest
from helpers import POINT, ROOT, region, write_run

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.sampling.cwfu import Cwfu
from bilby_cwfu.sampling.cwfu_dynesty import CwfuDynesty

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


def test_only_bilbys_public_names_are_used():
    def is_private(name):
        return name.startswith("_") and not name.endswith("__")

    for path in (ROOT / "bilby_cwfu").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("bilby."):
                assert not any(is_private(each.name) for each in node.names), path
            if isinstance(node, ast.Attribute) and is_private(node.attr):
                assert not any(each in ast.unparse(node.value) for each in ("result", "prior")), (
                    path
                )
    for kind in Cwfu, CwfuDynesty, cwfu.SemiCoherentLikelihood, cwfu.priors.Mixture.__base__:
        assert not set(filter(is_private, vars(kind))) & set(dir(kind.__base__))


def test_joint_priors_take_the_keywords_of_bilbys_main_branch():
    class NextPriorDict(bilby.core.prior.PriorDict):
        def draw(self, rng):
            return {key: self[key].sample(size=50, random_state=rng) for key in ("Alpha", "Delta")}

        def mapped(self, keys, unit):
            return np.asarray([self[k].rescale(u, xp=np) for k, u in zip(keys, unit, strict=True)])

    priors, keys = NextPriorDict(dict(region())), ["Alpha", "Delta"]
    first, again, other = (priors.draw(np.random.default_rng(seed)) for seed in (1, 1, 2))
    assert np.array_equal(first["Delta"], again["Delta"])
    assert not np.array_equal(first["Delta"], other["Delta"])
    unit = np.random.default_rng(1).random((50, 2)).T
    assert np.array_equal(priors.mapped(keys, unit), [first[key] for key in keys])
    for method in "prob", "ln_prob", "cdf":
        ask = getattr(priors["Delta"], method)
        assert np.array_equal(ask(first["Delta"], xp=np), ask(first["Delta"]))


def test_a_run_needs_no_metadata_of_lalsuite(sfts, monkeypatch):
    def version(name, real=importlib.metadata.version):
        return real("no such package" if name == "lalsuite" else name)

    monkeypatch.setattr(importlib.metadata, "version", version)
    assert main(["run", write_run(".", sfts, nsegs=[8], model="steady")]) == 0
    assert "# lalsuite (lalpulsar " in Path("out/config_complete.ini").read_text()


def test_the_conda_recipe_asks_for_what_pip_does():
    def needs(text):
        return dict(re.findall(r"^ +(?:- )?([\w-]+)\S*? ?(>=\S+)", text, re.MULTILINE))

    pip = needs((ROOT / "setup.cfg").read_text().split("install_requires")[1].split("\n\n")[0])
    conda = needs((ROOT / "conda/meta.yaml").read_text().split("run:")[1])
    pip["matplotlib-base"] = pip.pop("matplotlib")
    assert set(pip.items()) - set(conda.items()) == {("lalsuite", pip["lalsuite"])}
