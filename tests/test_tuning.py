"""The values that can change a verdict: a change to one of them must reach the code."""

import ast
import runpy

import pandas as pd
import pytest
from helpers import ROOT, write_run

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup import tuning
from bilby_cwfu.followup.vetoes import one_detector
from bilby_cwfu.sampling.survey import tuning as survey_tuning

TOOLS = runpy.run_path(str(ROOT / "benchmarks" / "tuned_values.py"))
VALUES = TOOLS["tuned_values"]()
# Any other decorator may cache a result, or compile the value into a kernel.
PLAIN_DECORATORS = {"property", "cached_property", "staticmethod", "classmethod"}


def is_plain(function):
    return PLAIN_DECORATORS.issuperset(map(ast.unparse, function.decorator_list))


def reads_in(path):
    """Yield the module and name of each constant that a file reads, and if it does at each call."""
    tree = ast.parse(path.read_text())
    parts = path.relative_to(ROOT).with_suffix("").parts
    imported, at_call = {}, set()
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            package = parts[: -node.level] if node.level else ()
            module = ".".join([*package, *filter(None, [node.module])])
            for each in node.names:
                imported[each.asname or each.name] = f"{module}.{each.name}"
                yield module, each.name, False
        elif isinstance(node, ast.FunctionDef) and is_plain(node):
            at_call.update(each for line in node.body for each in ast.walk(line))
    for node in ast.walk(tree):
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name):
            yield imported.get(node.value.id), node.attr, node in at_call
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            yield ".".join(parts), node.id, node in at_call


def test_each_value_is_read_and_only_at_call_time():
    reads = {read for path in (ROOT / "bilby_cwfu").rglob("*.py") for read in reads_in(path)}
    for value in VALUES:
        assert (value.module.__name__, value.name, True) in reads, f"{value} is never read"
        assert (value.module.__name__, value.name, False) not in reads, f"{value} is copied"


def test_all_tuning_modules_and_the_vetoes_are_found():
    found = {value.module.__file__ for value in VALUES}
    assert found >= {str(path) for path in (ROOT / "bilby_cwfu").rglob("*tuning.py")}
    assert {tuning.__file__, one_detector.__file__} <= found


def test_draws_move_each_value_both_ways_and_keep_it_valid():
    draws = [TOOLS["drawn"](VALUES, draw=draw) for draw in range(100)]
    for value, *changed in zip(VALUES, *draws, strict=True):
        numbers = [each.number for each in changed]
        assert min(numbers) < value.number < max(numbers), value
        for number in numbers:
            assert type(number) is type(value.number)
            assert (number > 0, number < 1) == (value.number > 0, value.number < 1), value


@pytest.mark.parametrize(
    ("module", "name", "number", "verdict"),
    [(tuning, "PERSISTENCE", 3.0, "noise"), (one_detector, "MARGIN_SHARE", -1.0, "line")],
)
def test_a_changed_value_decides_a_verdict_and_is_put_back(sfts, module, name, number, verdict):
    ini = write_run(".", sfts, model="steady")
    with TOOLS["in_effect"]([TOOLS["Value"](module, name, number)]):
        assert main(["run", ini, "--outdir=changed"]) == 0
    assert main(["run", ini, "--outdir=usual"]) == 0
    assert list(pd.read_csv("changed/verdicts.csv")["verdict"]) == [verdict]
    assert list(pd.read_csv("usual/verdicts.csv")["verdict"]) == ["signal"]


def test_a_changed_value_reaches_a_runs_workers(sfts):
    """The merge judges again in the main process, but only a worker chooses the stages."""
    ini = write_run(".", sfts, model="steady", nsegs="[120, auto]")
    with TOOLS["in_effect"]([TOOLS["Value"](survey_tuning, "STEP", 1000.0)]):
        assert main(["run", ini, "--outdir=changed"]) == 0
    assert main(["run", ini, "--outdir=usual"]) == 0
    assert len(cwfu.read_run("changed")) == 2 < len(cwfu.read_run("usual"))
