"""A damaged file of a run folder is made again, or refused by its name. Nothing else is lost."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    POINT,
    ROOT,
    SEED,
    SIGNAL,
    SPAN,
    START,
    gappy_times,
    simulate,
    summary,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.filled_toplists import filled_toplists
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import Record, append_records
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.cli import main

DAMAGES = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[: path.stat().st_size // 2]),
    "empty": lambda path: path.write_bytes(b""),
    "garbage": lambda path: path.write_bytes(np.random.default_rng(0).bytes(500)),
    "a list": lambda path: path.write_text("[1]"),
    "an object": lambda path: path.write_text("{}"),
    "missing": Path.unlink,
}
REPORT = ["report", "out"]


@pytest.fixture(scope="module")
def whole(sfts, tmp_path_factory):
    """A folder whose run has found and confirmed a signal."""
    folder = tmp_path_factory.mktemp("whole")
    later = {"H1": [time + SPAN for time in gappy_times(0, SPAN // 3)]}
    keys = {"confirm_sft_files": simulate(folder / "later", [SIGNAL], times=later, seed=2)}
    assert min(later["H1"]) >= START + SPAN
    assert main(["run", write_run(folder, sfts, {"signal": SEED}, model="steady", **keys)]) == 0
    return folder


@pytest.fixture(params=DAMAGES)
def damage(request, whole):
    """A function that damages the file with some pattern, in a copy of that folder."""
    shutil.copytree(whole, ".", dirs_exist_ok=True)

    def damaged(pattern):
        (path,) = Path("out").glob(pattern)
        DAMAGES[request.param](path)
        return path

    return damaged


def files():
    return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}


def assert_refused(commands, path, remedy, capsys):
    before = files()
    for command in commands:
        assert main(command) == 2, command
        said = capsys.readouterr().err
        assert path.name in said, command
        assert remedy in said, command
    assert before.items() <= files().items()


@pytest.mark.parametrize("name", ["manifest.json", "candidates.npz"])
def test_what_cannot_be_made_again_is_refused_by_every_command(damage, name, capsys):
    commands = [
        *([command, "run.ini"] for command in ("run", "verdicts", "confirm", "status", "merge")),
        ["submit", "run.ini", "--scheduler=slurm", "--dry-run"],
        ["shard", "out", "0"],
        ["results", "out", "signal"],
        ["plot", "out", "signal"],
        REPORT,
    ]
    assert_refused(commands, damage(f"store/{name}"), "restore it", capsys)
    with pytest.raises(cwfu.InputError, match=name):
        cwfu.read_run("out")


@pytest.mark.parametrize(
    ("name", "remedy"), [("judgement.json", "merge"), ("confirmation.json", "confirm")]
)
def test_readers_name_the_command_that_makes_a_file_again(damage, whole, name, remedy, capsys):
    assert_refused([REPORT], damage(f"store/{name}"), f"`bilby_cwfu {remedy}", capsys)
    with pytest.raises(cwfu.InputError, match=name):
        cwfu.read_run("out")
    assert main([remedy, "run.ini"]) == 0
    assert summary("out").equals(summary(whole / "out"))


def test_a_journal_that_has_lost_a_signal_costs_no_table_and_no_ephemeris(damage, capsys):
    path = damage("store/shard*.journal")
    assert_refused([["merge", "out"], REPORT], path, "`bilby_cwfu run` follows", capsys)
    with pytest.raises(cwfu.InputError, match=path.name):
        cwfu.read_run("out")


def test_a_record_whose_mixtures_alone_are_damaged_is_refused_by_its_journal(whole):
    shutil.copytree(whole / "out", "out")
    path = Store("out").journal(0)
    path.write_bytes(path.read_bytes()[:-8] + bytes(8))
    with pytest.raises(cwfu.InputError, match=f"{path.name} is damaged"):
        cwfu.read_mixtures("out", "signal")


def test_a_run_makes_its_tables_and_journals_again(damage, whole):
    for pattern in "summary.csv", "sources.csv", "config_complete.ini", "store/shard*.journal":
        damage(pattern)
    damage("store/confirmation-*.journal")
    assert main(["status", "out"]) == 0
    assert main(["run", "run.ini"]) == 0
    assert summary("out").equals(summary(whole / "out"))
    assert Path("out/sources.csv").read_text() == (whole / "out/sources.csv").read_text()


def test_a_result_is_made_again(damage, whole):
    path = damage("results/signal_stage2_result.hdf5")
    assert main(["results", "out", "signal"]) == 0
    assert path.stat().st_size > 10_000
    again, first = (cwfu.read_results(each, "signal")[-1] for each in ("out", whole / "out"))
    assert again.posterior.equals(first.posterior)


@pytest.mark.parametrize("name", ["manifest.json", "judgement.json", "confirmation.json"])
def test_any_entry_of_another_shape_is_refused_or_not_needed(whole, name):
    shutil.copytree(whole / "out", "out")
    path, expected = Path("out/store", name), cwfu.read_run("out")
    stored = json.loads(path.read_text())
    changed = [stored | {key: wrong} for key in stored for wrong in (-1.5, [None], {"0": [None]})]
    changed += [
        stored | {"settings": stored["settings"] | {key: [[]]}}
        for key in stored.get("settings", ())
    ]
    for contents in changed:
        path.write_text(json.dumps(contents))
        try:
            assert cwfu.read_run("out").equals(expected)
        except cwfu.InputError as error:
            assert name in str(error)


def test_the_files_of_another_run_are_refused(whole):
    shutil.copytree(whole / "out", "out")
    append_records(Store("out").journal(0), [Record(7, False, "of a larger run", b"")])
    with pytest.raises(cwfu.InputError, match=r"shard0000\.journal does not fit"):
        cwfu.read_run("out")
    shutil.copy(ROOT / "tests/stored/format7/store/candidates.npz", "out/store")
    with pytest.raises(cwfu.InputError, match=r"candidates\.npz has 4 rows"):
        cwfu.read_run("out")


@pytest.mark.parametrize("how", DAMAGES)
def test_a_filled_toplist_is_still_told_without_its_name(sfts, how, caplog):
    rows = {f"row{k}": POINT | {"F0": POINT["F0"] + k * 1e-7} for k in range(20)}
    ini = write_run(".", sfts, rows, grouping="on", scheduler="slurm")
    assert main(["submit", ini, "--dry-run"]) == 0
    DAMAGES[how](Path("out/store/toplists.json"))
    (filled,) = filled_toplists(Ledger(Store("out")), causes=pd.Series({0: "star"}))
    assert (filled.name, filled.rows, filled.low) == ("toplist 1", 20, pytest.approx(POINT["F0"]))
    assert "toplists.json is" in caplog.text


@pytest.mark.parametrize("how", [how for how in DAMAGES if how != "missing"])
@pytest.mark.parametrize("name", ["sensitivity.csv", "efficiency_curve.csv"])
def test_a_table_of_the_sensitivity_is_refused(name, how):
    shutil.copytree(ROOT / "tests/stored/format8", "out")
    depths = np.linspace(20, 80, 30)
    tables = cwfu.sensitivity(pd.DataFrame({"F0": 100.0, "depth": depths, "found": depths < 50}))
    (folder := Path("out/injections")).mkdir()
    for own, table in zip(("sensitivity.csv", "efficiency_curve.csv"), tables, strict=True):
        table.to_csv(folder / own, index=False)
    assert [len(table) for table in Store("out").sensitivity] == [1, 2]
    DAMAGES[how](folder / name)
    with pytest.raises(cwfu.InputError, match=f"{name} is damaged; delete it"):
        Store("out").sensitivity  # noqa: B018 (which reads the files)
