"""The demo, the examples and the manual's own code."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
from helpers import ROOT, lalsuite, last_rows

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.config import KEYS, spelled
from bilby_cwfu.cli import main


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "cwfu-demo"
    assert main(["demo", "--outdir", str(folder)]) == 0
    return folder


@pytest.fixture
def beside_demo(demo):
    shutil.copytree(demo, "cwfu-demo")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_demo_finds_its_signal_and_reports_it(demo):
    assert last_rows(demo / "out")["verdict"].tolist() == ["signal", "noise", "noise", "noise"]
    assert "1 of 4 candidates survives" in (demo / "out/report/index.html").read_text()


def test_the_demo_overwrites_nothing_of_a_users():
    Path("run.ini").write_text("mine")
    assert main(["demo", "--outdir", "."]) == 2
    assert Path("run.ini").read_text() == "mine"


def test_the_example_script(beside_demo):
    result = runpy.run_path(str(ROOT / "examples/follow_up.py"))["result"]
    assert result.posterior["F0"].median() == pytest.approx(100.02003, abs=2e-6)
    assert Path("outdir/corner.png").exists()


def test_the_example_ini_file(beside_demo):
    shutil.copytree(ROOT / "examples", "examples", ignore=shutil.ignore_patterns("out"))
    assert [main([command, "examples/run.ini"]) for command in ("inject", "run")] == [0, 0]
    assert last_rows("examples/out").loc["signal", "verdict"] == "signal"
    assert last_rows("examples/out/injections")["recovered"].all()


@pytest.mark.parametrize("page", ["README.md", "docs/scripts.md", "docs/from-pyfstat.md"])
def test_the_manuals_python(beside_demo, page):
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["results"][-1].log_evidence > 500


def test_the_manuals_campaign(beside_demo):
    page = "docs/campaign.md"
    Path("campaign.ini").write_text(blocks(page, "ini")[0])
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program == "bilby_cwfu":
            assert main(arguments) == 0
        else:
            lalsuite(program.removeprefix("lalpulsar_"), *arguments)
    names = {}
    exec("\n".join(blocks(page, "python")), names)
    assert names["survivors"]["F0"].to_numpy() == pytest.approx(100.02003, abs=2e-6)
    assert Path("campaign/report/index.html").exists()
    assert undocumented_columns("campaign/injections") == []


def undocumented_columns(outdir):
    text = (ROOT / "docs/output.md").read_text()
    columns = (re.sub(r"(?<=twoF_).*|(?<=true_).*", "*", each) for each in cwfu.read_run(outdir))
    return [column for column in columns if f"`{column}`" not in text]


def test_every_key_column_and_public_name_is_documented(demo):
    keys, api = ((ROOT / "docs" / page).read_text() for page in ("ini.md", "api.md"))
    assert [key for key in KEYS if f"`{spelled(key)}`" not in keys] == []
    assert undocumented_columns(demo / "out") == []
    assert [name for name in cwfu.__all__ if name not in api] == []
