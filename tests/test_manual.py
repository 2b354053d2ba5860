"""The demo, the examples and the manual's own code."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, lalsuite, last_rows, recovered

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.inputs.settings.config import KEYS, spelled

DEMO_VERDICTS = ["signal", "noise", "noise", "noise", "line", "signal"]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "cwfu-demo"
    assert main(["demo", "--outdir", str(folder)]) == 0
    return folder


@pytest.fixture
def beside_demo(demo):
    shutil.copytree(demo, "cwfu-demo")


@pytest.fixture
def examples(beside_demo):
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("out*"))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_demo_finds_its_signal_and_reports_it(demo):
    assert last_rows(demo / "out")["verdict"].tolist() == DEMO_VERDICTS
    assert "1 source among 6 candidates" in (demo / "out/report/index.html").read_text()


def test_the_demo_overwrites_nothing_of_a_users():
    Path("run.ini").write_text("mine")
    assert main(["demo", "--outdir", "."]) == 2
    assert Path("run.ini").read_text() == "mine"


def test_the_example_script(beside_demo):
    result = runpy.run_path(str(ROOT / "examples/follow_up.py"))["result"]
    assert result.posterior["F0"].median() == pytest.approx(100.02003, abs=2e-6)
    assert Path("outdir/corner.png").exists()


def test_the_manuals_glitch(beside_demo):
    names = {}
    exec("\n".join(blocks("docs/models.md", "python")), names)
    assert names["result"].meta_data["model"] == "glitch"
    assert names["result"].posterior["delta_F0"].median() == pytest.approx(2e-6, rel=0.2)


def test_the_binary_example(beside_demo):
    names = runpy.run_path(str(ROOT / "examples/binary.py"))
    assert recovered(names["data"], names["results"][-1], names["signal"], names["time"])
    assert names["results"][-1].posterior["asini"].median() == pytest.approx(1.5004, abs=3e-4)
    assert Path("binary.png").exists()


@pytest.mark.slow
def test_the_toplist_example(beside_demo):
    rows = runpy.run_path(str(ROOT / "examples/toplist.py"))["rows"]
    signals = rows[rows["verdict"] == "signal"]
    assert (len(rows), signals["source"].nunique()) == (600, 1)
    assert signals["F0"].to_numpy() == pytest.approx(100.02003, abs=2e-6)
    assert undocumented_columns("weave-search/outdir") == []


def test_the_directed_example(examples):
    assert main(["run", "examples/directed.ini"]) == 0
    row = last_rows("examples/out-directed").loc["signal"]
    assert row[["verdict", "Alpha", "Delta"]].tolist() == ["signal", 1.004, 0.997]
    assert row["F2"] == pytest.approx(0, abs=5e-19)


def test_the_automatic_example(examples):
    assert main(["run", "examples/automatic.ini"]) == 0
    rows = last_rows("examples/out-automatic")
    assert rows["verdict"].tolist() == DEMO_VERDICTS
    assert rows["nsegs"].tolist() == [1] * 6
    assert rows["stage"].nunique() > 1


def test_the_confirmation_example(examples):
    assert main(["run", "examples/confirmation.ini"]) == 0
    outcomes = last_rows("examples/out-confirmation")["confirmation"]
    assert outcomes.tolist() == ["confirmed", "", "", "", "", "confirmed"]
    assert undocumented_columns("examples/out-confirmation") == []


def test_the_example_ini_file(examples):
    assert [main([command, "examples/run.ini"]) for command in ("inject", "run")] == [0, 0]
    assert last_rows("examples/out").loc["signal", "verdict"] == "signal"
    assert last_rows("examples/out/injections")["recovered"].all()


@pytest.mark.parametrize("page", ["docs/scripts.md", "docs/from-pyfstat.md"])
def test_the_manuals_python(beside_demo, page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["results"][-1].log_evidence > 500


def test_the_manuals_confirmation(beside_demo):
    names = {}
    exec(blocks("docs/confirmation.md", "python")[0], names)
    assert names["found"].outcome == "confirmed"


CAMPAIGN = """
outdir = out
sft-files = cwfu-demo/sfts/*.sft
candidates = toplist.txt
reference-time = 1240758018
delta-f0 = 5e-5
delta-f1 = 1.2e-11
sky-radius = 0.0134
grouping = on
nsegs = [12, 4, 1]
n-injections = 3
injection-depth = 40
injection-f0 = [100.04, 100.07]
"""


def test_the_manuals_campaign(beside_demo):
    lalsuite(
        "ComputeFstatistic_v2", "--DataFiles=cwfu-demo/sfts/*.sft", "--Alpha=1.004",
        "--Delta=0.997", "--Freq=100.02", "--FreqBand=2e-4", "--f1dot=-1.004e-10",
        "--refTime=1240000000", "--NumCandidatesToKeep=20", "--outputFstat=toplist.txt",
    )  # fmt: skip
    Path("run.ini").write_text(CAMPAIGN)
    page = "docs/campaign.md"
    for line in "".join(blocks(page, "sh")).splitlines():
        assert main(shlex.split(line, comments=True)[1:]) == 0
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["signals"]["F0"].to_numpy() == pytest.approx(100.02003, abs=2e-6)
    assert Path("out/report/index.html").exists()
    assert undocumented_columns("out/injections") == []


def undocumented_columns(outdir):
    text = (ROOT / "docs/output.md").read_text()
    varying = r"(?<=twoF_).*|(?<=true_).*|^[A-Z]\w+(?=_new|_both)|^\w+(?=_low$|_high$)"
    columns = (re.sub(varying, "*", each) for each in cwfu.read_run(outdir))
    return [column for column in columns if f"`{column}`" not in text]


def test_every_key_column_and_public_name_is_documented(demo):
    keys, api = ((ROOT / "docs" / page).read_text() for page in ("ini.md", "api.md"))
    assert [key for key in KEYS if f"`{spelled(key)}`" not in keys] == []
    assert undocumented_columns(demo / "out") == [], "describe these in docs/output.md"
    assert [name for name in cwfu.__all__ if name not in api] == []
