"""The package as a whole: its layers, its released names, and the benchmarks' entry point."""

import ast
import importlib.metadata
import inspect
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

# All that docs/api.md has ever listed, with the arguments: those that may be given by position, in
# order, and after a star those that need a keyword. The samplers' arguments are bilby's. Only add.
RELEASED = {
    "SFTData": "files detectors",
    "SFTData.with_signal": "signal reference_time",
    "SFTData.expect": "low high",
    "candidate_priors": (
        "F0 F1 Alpha Delta * delta_f0 delta_f1 sky_radius F2 delta_f2 elapsed F3 delta_f3 priors"
    ),
    "SemiCoherentLikelihood": (
        "data priors reference_time nsegs engine transient_window orbit_drift"
    ),
    "SemiCoherentLikelihood.log_likelihood_ratio": "parameters",
    "SemiCoherentLikelihood.log_likelihood_ratios": "table",
    "next_stage_priors": "result handover",
    "follow_up": (
        "data priors reference_time nsegs * nlive engine sampler handover sampling_seed outdir "
        "label injection_parameters conversion_function remove_lines model transient_window"
    ),
    "use_first_priors": "result likelihood",
    "plain_result": "result",
    "with_amplitudes": "result data priors",
    "confirm": "result data new_data reference_time * nlive engine sampler sampling_seed",
    "analysis.confirmation.Confirmation": (
        "outcome reason log_evidence_new rho2_new rho2_expected rho2_expected_err "
        "log_evidence_both rho2_both new both"
    ),
    "carried_priors": "result reference_time",
    "InputError": "",
    "kept_data": "result data",
    "line_checks": "likelihood point nstar",
    "analysis.detectors.LineChecks": "segments cumulative log10_bsgl rho2_line is_line",
    "group_sources": "results data",
    "scrambled_rho2": "data priors reference_time nsegs * count sampling_seed remove_lines",
    "Background": "samples count",
    "Background.false_alarms": "power quantile",
    "Background.threshold": "false_alarms quantile",
    "sensitivity": "signals",
    "read_run": "outdir * per_candidate verdicts names",
    "read_results": "outdir name save",
    "read_mixtures": "outdir name",
    "priors.EclipticDisc": "name alpha delta radius latex_label unit",
    "priors.WholeSky": "name latex_label unit",
    "priors.EclipticLatitude": "name latex_label unit",
    "priors.CarriedBox": (
        "name f0 f1 delta_f0 delta_f1 elapsed latex_label unit f2 delta_f2 f3 delta_f3"
    ),
    "priors.CarriedSpins": "name seed half_widths elapsed own latex_label unit",
    "priors.NodeBox": "name lows highs latex_label unit",
    "priors.Mixture": (
        "name names weights means scales hemispheres region first latex_label unit orbit "
        "reference_time alpha_start bend"
    ),
    "priors.Mixture.contains": "parameters level",
    "priors.Mixture.credible_level": "parameters",
    "priors.Mixture.nstar": "metric level",
    "sampling.cwfu.Cwfu": "",
    "sampling.cwfu_dynesty.CwfuDynesty": "",
    "plots.plot_background": "run",
    "plots.plot_confirmation": "run",
    "plots.plot_corner": "result truth coordinates amplitudes",
    "plots.plot_costs": "run",
    "plots.plot_cumulative": "result data",
    "plots.plot_evidences": "run",
    "plots.plot_fit": "result data",
    "plots.plot_frequencies": "run",
    "plots.plot_missed": "",
    "plots.plot_offsets": "run",
    "plots.plot_persistence": "run",
    "plots.plot_pp": "run",
    "plots.plot_sensitivity": "run",
    "plots.plot_sky": "results truth",
    "plots.plot_stages": "results truth",
    "plots.plot_track": "result data lines",
    "plots.plot_volumes": "run",
}
# Pickled Results and priors name these too.
PICKLED = """
mixture.model.GaussianMixture mixture.chart.Chart mixture.orbit_chart.OrbitChart priors.disc.Disc
priors.disc.Sphere priors.spin.ShearedBox priors.node._UniformInNode
priors.constraints.LostConversion
"""


@pytest.mark.parametrize("name", [*RELEASED, *PICKLED.split()])
def test_names_that_must_last_import(name):
    assert callable(pkgutil.resolve_name(f"bilby_cwfu.{name}"))


def arguments_of(name):
    """Return the names of those that may be given by position, and of all that have a keyword."""
    released = pkgutil.resolve_name(f"bilby_cwfu.{name}")
    if released is cwfu.InputError:  # whose constructor is Python's own, and has no signature
        return [], set()
    arguments = [
        each for each in inspect.signature(released).parameters.values() if each.name != "self"
    ]
    positional = [each.name for each in arguments if each.kind is each.POSITIONAL_OR_KEYWORD]
    keywords = [each.name for each in arguments if each.kind is each.KEYWORD_ONLY]
    return positional, {*positional, *keywords}


@pytest.mark.parametrize("name", RELEASED)
def test_released_arguments_keep_their_names_and_places(name):
    by_position, _, by_keyword = RELEASED[name].partition("*")
    positional, named = arguments_of(name)
    assert positional[: len(by_position.split())] == by_position.split()
    assert named >= set(by_keyword.split())


def test_the_samplers_released_keywords_stay():
    released = {"method", "nlive", "peaks", "max_nstar", "walks", "dlogz", "sampling_seed"}
    assert Cwfu.default_kwargs.keys() >= released


def test_the_list_of_released_names_has_all_of_the_reference():
    page = (ROOT / "docs/api.md").read_text()
    entries = re.findall(r"^\.\. auto(\w+):: bilby_cwfu\.([\w.]+).*((?:\n +\S.*)*)", page, re.M)
    assert len(entries) == page.count(".. auto")
    documented = set()
    for kind, name, options in entries:
        if kind == "module":
            members = pkgutil.resolve_name(f"bilby_cwfu.{name}").__all__
        else:
            members = re.findall(r"\w+", options.partition(":members:")[2])
            documented.add(name)
        documented.update(f"{name}.{member}" for member in members)
    assert documented - RELEASED.keys() == set()
    for name in documented:
        assert arguments_of(name)[1] <= set(RELEASED[name].split()), name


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
