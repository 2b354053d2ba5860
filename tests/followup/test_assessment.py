"""One assessment for scripts and runs, and adding a veto to it."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ROOT,
    SEED,
    SIGNAL,
    SPAN,
    START,
    ecliptic,
    follow,
    last_rows,
    region,
    simulate,
    write_run,
)
from hypothesis import given
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup import follow as following
from bilby_cwfu.followup import vetoes
from bilby_cwfu.followup.assessment import Finding, assess
from bilby_cwfu.followup.rows import Rows

BRIEF = SEED | {"F0": 100.06}
BRIEF_STAR = (
    SIGNAL | BRIEF | {"h0": 3e-25, "transient_tstart": START, "transient_duration": SPAN / 3}
)
SEEDS = {
    "signal": SEED,
    "noise": SEED | {"F0": 100.04},
    "line": {"F0": 99.9801, "F1": 0.0, **ecliptic(0, -np.pi / 2)},
    "brief": BRIEF,
}


@pytest.fixture(scope="module")
def mixed_sfts(tmp_path_factory):
    line = Line(99.9801, 1e-24, ["H1"], start=START)
    return simulate(tmp_path_factory.mktemp("mixed"), [SIGNAL, BRIEF_STAR], lines=[line])


def in_script(sfts, name, **keywords):
    return follow(cwfu.SFTData(sfts), region(SEEDS[name]), **keywords)[-1].meta_data


@pytest.mark.parametrize("removes_lines", [True, False])
def test_a_script_and_a_run_give_the_same_assessment(mixed_sfts, removes_lines):
    seeds = {name: SEEDS[name] for name in (SEEDS if removes_lines else ["line"])}
    keys = {"line_removal": "auto" if removes_lines else "off"}
    assert main(["run", write_run(".", mixed_sfts, seeds, **keys)]) == 0
    rows = last_rows("out")
    assert rows["verdict"].to_dict() == {name: name.replace("brief", "signal") for name in seeds}
    for name, row in rows.iterrows():
        meta = in_script(mixed_sfts, name, remove_lines=removes_lines)
        assert [meta["verdict"], meta["reason"]] == row[["verdict", "reason"]].tolist()
        assert row["verdict"] != "signal" or meta["model"] == row["model"]


def test_the_veto_that_the_contributors_guide_shows_needs_nothing_else(mixed_sfts, monkeypatch):
    source = re.search(r"```python\n(.*?)```", (ROOT / "CONTRIBUTING.md").read_text(), re.DOTALL)[1]
    Path("one_half.py").write_text(source)
    spec = importlib.util.spec_from_file_location(f"{vetoes.__name__}.one_half", "one_half.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.setattr(vetoes, "VETOES", [*vetoes.VETOES, module.OneHalf()])

    seeds = {name: SEEDS[name] for name in ("signal", "noise", "brief")}
    assert main(["run", write_run(".", mixed_sfts, seeds)]) == 0
    rows = pd.read_csv("out/verdicts.csv", index_col="name")
    assert rows["verdict"].to_dict() == {"signal": "signal", "noise": "noise", "brief": "line"}
    assert rows.loc["brief", "reason"] == module.OneHalf.reason
    shares = rows["rho2_weaker_half"] / rows["rho2"]
    assert shares["brief"] < 0.1 < 0.3 < shares["signal"] < 0.55
    meta = in_script(mixed_sfts, "brief")
    assert (meta["verdict"], meta["reason"]) == ("line", module.OneHalf.reason)
    assert meta["rho2_weaker_half"] < 20
    assert main(["report", "out", "--figures", "0"]) == 0
    assert module.OneHalf.reason in Path("out/report/index.html").read_text()
    assert "rho2_weaker_half" in Path("out/report/candidates/signal.html").read_text()


def stage_row(rho2, nsegs, in_one=0.0):
    """`in_one` is the ρ² of the stronger detector alone."""
    region = {"nstar_region": 1e4, "dimension": 4}
    return {
        "rho2": rho2,
        "nsegs": nsegs,
        "twoF_H1": in_one + 4 * nsegs,
        "twoF_L1": 4 * nsegs,
        **region,
    }


def test_a_candidate_in_one_detector_at_first_and_clean_at_last_keeps_its_models():
    first = Rows(stage_row(300, nsegs=10, in_one=500))
    clean = assess(first, Rows(stage_row(280, nsegs=1, in_one=150)))[0]
    assert (clean.verdict, clean.is_denied_models) == ("signal", False)
    faded = assess(first, Rows(stage_row(20, nsegs=1, in_one=15)))[0]
    assert (faded.verdict, faded.is_denied_models) == ("line", True)


RHO2 = st.floats(0, 600)


@given(st.lists(st.tuples(RHO2, RHO2, RHO2, RHO2, st.booleans()), min_size=1, max_size=8))
def test_a_table_is_assessed_as_each_of_its_rows_is(cases):
    firsts = [stage_row(case[0], nsegs=10, in_one=case[1]) for case in cases]
    lasts = [stage_row(case[2], nsegs=1, in_one=case[3]) for case in cases]
    stops = [case[4] for case in cases]
    whole = assess(Rows(pd.DataFrame(firsts)), Rows(pd.DataFrame(lasts)), was_stopped=stops)
    for place, (first, last, was_stopped) in enumerate(zip(firsts, lasts, stops, strict=True)):
        alone = assess(Rows(first), Rows(last), was_stopped=was_stopped)[0]
        assert alone == whole[place]
        if alone.is_signal:
            assert alone.reason == Finding.PERSISTS.value[1]
            assert last["rho2"] > alone.threshold and not was_stopped


def test_a_fault_in_the_amplitudes_costs_a_script_no_result(data, monkeypatch, caplog):
    monkeypatch.setattr(following, "add_amplitudes", lambda *_: 1 / 0)
    results = follow(data, region(), outdir="saved")
    assert results[-1].meta_data["verdict"] == "signal"
    assert len(list(Path("saved").iterdir())) == len(results)
    assert "candidate has no amplitudes: ZeroDivisionError" in caplog.text
