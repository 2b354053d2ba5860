"""Run folders of every format open, and do so without the heavy libraries."""

import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import ORBIT, POINT, ROOT, summary

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.campaign.store.migration import FORMAT
from bilby_cwfu.data.notch import Bump, from_arrays
from bilby_cwfu.priors.box import read_region


def test_a_run_folder_of_format_1_opens():
    folder = ROOT / "tests" / "stored" / "format1"
    rows, written = cwfu.read_run(folder), summary(folder)
    assert rows["log_evidence"].tolist() == written["log_evidence"].map(float).tolist()
    assert rows["verdict"].tolist() == written["verdict"].tolist()
    assert cwfu.read_mixtures(folder, "signal")[-1]["F0"].contains(POINT, 0.999)
    assert cwfu.next_stage_priors(cwfu.read_results(folder, "signal")[-1])["F0"].contains(POINT)


def opened(folder, *columns):
    """Copy a stored run to `out`, and check that these columns read as they were written."""
    shutil.copytree(ROOT / "tests" / "stored" / folder, "out")
    rows, written = cwfu.read_run("out"), summary("out")
    for column in columns:
        stored = [float(cell or "nan") for cell in written[column]]
        assert rows[column].tolist() == pytest.approx(stored, rel=0, abs=0, nan_ok=True)
    return rows


def test_a_run_folder_of_format_2_opens():
    rows = opened("format2", "nsegs", "asini", "log_evidence", "log_evidence_new")
    assert rows["confirmation"].iloc[-1] == "confirmed"
    assert cwfu.read_mixtures("out", "binary")[-1]["F0"].contains(POINT | ORBIT, 0.999)
    priors = cwfu.next_stage_priors(cwfu.read_results("out", "binary")[-1])
    assert priors["F0"].contains(POINT | ORBIT, 0.999)


def test_a_run_folder_of_format_3_opens():
    rows = opened("format3", "log_evidence", "masked_share", "rho2_background", "rho2_scrambled")
    for column in "verdict", "source":
        assert rows[column].tolist() == summary("out")[column].tolist()
    result = cwfu.read_results("out", "signal")[-1]
    assert cwfu.next_stage_priors(result)["F0"].contains(POINT, 0.999)
    assert from_arrays(result.meta_data["notches"])[0][0].frequency == pytest.approx(
        100.0145, abs=1e-4
    )


def test_a_run_folder_of_format_4_opens():
    rows = opened("format4", "F3", "tglitch", "tglitch_low", "p_steady", "log_evidence_wander")
    assert rows["model"].tolist() == summary("out")["model"].tolist() == ["", "glitch"]
    assert cwfu.read_mixtures("out", "signal")[-1]["F0"].names == ["F0", "F3"]
    result = cwfu.read_results("out", "signal")[-1]
    assert cwfu.carried_priors(result)["F0"].contains(POINT, 0.999)
    assert result.posterior["delta_F0"].median() == pytest.approx(3e-6, rel=0.1)


def test_a_run_folder_of_format_5_opens():
    last = opened("format5", "asini", "period", "tp", "log_evidence").iloc[-1]
    result, stored = cwfu.read_results("out", "binary")[-1], cwfu.read_mixtures("out", "binary")[-1]
    assert last["verdict"] == "signal"
    for priors in stored, result.priors, cwfu.next_stage_priors(result):
        assert priors["F0"].bend
        assert priors["F0"].contains(result.posterior, 0.999).mean() > 0.95


def test_a_run_folder_of_format_6_opens():
    last = opened("format6", "F0", "log_evidence", "nstar_region").iloc[-1]
    assert last["reason"].endswith("it lies outside its region, and was followed there")
    region = cwfu.candidate_priors(**read_region(last["region"]))
    assert region["F0"] == cwfu.read_results("out", "beside")[0].priors["F0"]
    assert cwfu.read_mixtures("out", "beside")[-1]["F0"].contains(POINT, 0.999)


def test_a_run_folder_of_format_7_opens():
    opened("format7", "F0", "log_evidence", "false_alarms")
    rows, written = cwfu.read_run("out", per_candidate=True), pd.read_csv("out/verdicts.csv")
    groups = dict(zip(rows["name"], rows["group"], strict=True))
    assert groups == dict(zip(written["name"], written["group"], strict=True))
    assert groups == {"a": "a", "b": "b", "beside_a": "a", "beside_b": "b"}
    assert rows["subtracted"].tolist() == ["", "a", "", "a"]
    assert cwfu.read_mixtures("out", "beside_a")[-1]["F0"].contains(POINT, 0.999)
    assert cwfu.read_results("out", "beside_b")[-1].label == "b_stage1"


def test_a_run_folder_of_format_8_opens():
    last = opened("format8", "F0", "log_evidence", "rho2_pyfstat", "h0").iloc[-1]
    assert last["verdict"] == "signal"
    assert last["rho2_pyfstat"] == pytest.approx(last["rho2"], rel=0.05)
    assert Ledger(Store("out")).checks([0])[0]["h0"] == last["h0"]
    result = cwfu.read_results("out", "signal")[-1]
    assert cwfu.next_stage_priors(result)["F0"].contains(POINT, 0.999)
    assert any(isinstance(notch, Bump) for notch in from_arrays(result.meta_data["notches"])[0])


def test_a_run_folder_of_format_9_opens():
    last = opened("format9", "F0", "log_evidence", "rho2_pyfstat", "h0").iloc[-1]
    assert (last["verdict"], last["model"]) == ("signal", "steady")
    result = cwfu.read_results("out", "signal")[-1]
    assert result.meta_data["verdict"] == "signal"
    assert cwfu.next_stage_priors(result)["F0"].contains(POINT, 0.999)


@pytest.mark.parametrize("folder", [f"format{number}" for number in range(1, FORMAT + 1)])
def test_reading_a_run_loads_no_lalsuite_numba_or_bilby(folder):
    script = f"""
import importlib, pkgutil, sys
import bilby_cwfu
from bilby_cwfu.campaign import store
from bilby_cwfu.cli import main
for module in pkgutil.iter_modules(store.__path__, store.__name__ + "."):
    importlib.import_module(module.name)
folder = {str(ROOT / "tests" / "stored" / folder)!r}
assert len(bilby_cwfu.read_run(folder)) and main(["status", folder]) == 0
print(sorted({{"lal", "lalpulsar", "pyfstat", "numba", "bilby", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]"
