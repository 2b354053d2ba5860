"""Run folders of every format open, and do so without the heavy libraries."""

import shutil
import subprocess
import sys

import pytest
from helpers import ORBIT, POINT, ROOT, summary

import bilby_cwfu as cwfu


def test_a_run_folder_of_format_1_opens():
    folder = ROOT / "tests" / "stored" / "format1"
    rows, written = cwfu.read_run(folder), summary(folder)
    assert rows["log_evidence"].tolist() == written["log_evidence"].map(float).tolist()
    assert rows["verdict"].tolist() == written["verdict"].tolist()
    assert cwfu.read_mixtures(folder, "signal")[-1]["F0"].contains(POINT, 0.999)
    assert cwfu.next_stage_priors(cwfu.read_results(folder, "signal")[-1])["F0"].contains(POINT)


def test_a_run_folder_of_format_2_opens():
    shutil.copytree(ROOT / "tests" / "stored" / "format2", "out")
    rows, written = cwfu.read_run("out"), summary("out")
    for column in "nsegs", "asini", "log_evidence", "log_evidence_new":
        stored = [float(cell or "nan") for cell in written[column]]
        assert rows[column].tolist() == pytest.approx(stored, rel=0, abs=0, nan_ok=True)
    assert rows["confirmation"].iloc[-1] == "confirmed"
    assert cwfu.read_mixtures("out", "binary")[-1]["F0"].contains(POINT | ORBIT, 0.999)
    priors = cwfu.next_stage_priors(cwfu.read_results("out", "binary")[-1])
    assert priors["F0"].contains(POINT | ORBIT, 0.999)


@pytest.mark.parametrize("folder", ["format1", "format2"])
def test_reading_a_run_loads_no_lalsuite_numba_or_bilby(folder):
    script = f"""
import importlib, pkgutil, sys
import bilby_cwfu, bilby_cwfu.store
from bilby_cwfu.cli import main
for module in pkgutil.iter_modules(bilby_cwfu.store.__path__, "bilby_cwfu.store."):
    importlib.import_module(module.name)
folder = {str(ROOT / "tests" / "stored" / folder)!r}
assert len(bilby_cwfu.read_run(folder)) and main(["status", folder]) == 0
print(sorted({{"lal", "lalpulsar", "pyfstat", "numba", "bilby", "matplotlib"}} & set(sys.modules)))
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines()[-1] == "[]"
