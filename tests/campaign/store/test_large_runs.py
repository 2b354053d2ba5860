"""Runs that are read part by part, and the table with a row for each candidate."""

import json
import shutil
from dataclasses import replace
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
from helpers import SEED, noise_seeds, write_run
from hypothesis import given
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.merge import source_names
from bilby_cwfu.campaign.store import ledger, overview
from bilby_cwfu.campaign.store.candidate_file import CandidateFile
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import append_records
from bilby_cwfu.campaign.store.judgement import _bits_at, as_bits, stored_judgement
from bilby_cwfu.cli import main
from bilby_cwfu.report import page as report_page
from bilby_cwfu.report.run_tables import Run

SEEDS = {
    **noise_seeds(9),
    "=signal": SEED,
    "outside": SEED | {"F0": 150.0},
    "again": SEED | {"F0": SEED["F0"] + 1e-5},
}


@pytest.fixture(scope="module")
def whole(sfts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    (folder / "lines.csv").write_text("100.14,0,0,1,1,0.001,0.001,far away\n")
    keys = {"nsegs": 12, "delta_f0": 1e-3, "shards": 3, "line_files": "lines.csv"}
    assert main(["run", write_run(folder, sfts, SEEDS, save_results="none", **keys)]) == 1
    return folder / "out"


@pytest.fixture
def in_parts(whole, monkeypatch):
    for module, name, size in (
        (ledger, "PART", 5),
        (overview, "_SAMPLE", 4),
        (overview, "LEADERS", 1),
        (report_page, "LEADERS", 1),
        (overview, "_STRONGEST", 1),
        (source_names, "_AT_ONCE", -1),
    ):
        monkeypatch.setattr(module, name, size)
    return shutil.copytree(whole, Path("out"))


def test_a_merge_in_parts_writes_the_same_tables_and_counts(whole, in_parts, capsys):
    assert main(["merge", "out"]) == 1
    assert "11 finished (2 signal, 0 line, 9 noise), 1 failed" in capsys.readouterr().out
    for name in "summary.csv", "verdicts.csv":
        assert (in_parts / name).read_text() == (whole / name).read_text()
    assert stored_judgement(Store(in_parts)) == stored_judgement(Store(whole))


def test_a_report_of_a_sample_has_every_signal_and_whole_counts(in_parts):
    run = Run(in_parts)
    assert {"=signal", "again"} < set(run.last["name"]) < set(SEEDS)
    assert set(run.last["weight"]) == {1, 3}
    counts = cwfu.plots.plot_evidences(run).axes[0].patches[0].get_data().values
    assert counts.sum() == run.at(0)["weight"].sum()
    assert main(["report", "out", "--figures", "0"]) == 0
    page = (in_parts / "report" / "index.html").read_text()
    assert "Signal: 2. Line: 0. Noise: 9. Failed: 1." in page
    assert "one in 3 of the rest" in page
    stage_lists = cwfu.read_run("out").groupby("name")["nsegs"].agg(list).tolist()
    usual = max(stage_lists, key=stage_lists.count)
    assert f"{', '.join(map(str, usual))}</td><td>{stage_lists.count(usual)}<" in page


def test_each_candidate_has_one_row_and_signals_lead(whole):
    table, rows = pd.read_csv(whole / "verdicts.csv"), cwfu.read_run(whole).groupby("name")
    assert table["verdict"][:3].tolist() == ["signal", "signal", "noise"]
    assert set(table["name"][:2]) == {"'=signal", "again"}
    table = table.set_index(table["name"].str.lstrip("'")).sort_index()
    assert table["status"].to_dict() == {n: "failed" if n == "outside" else "ok" for n in SEEDS}
    for column, expected in {
        "rho2": rows["rho2"].last(),
        "rho2_first": rows["rho2"].first(),
        "evaluations": rows["evaluations"].sum(min_count=1),
    }.items():
        assert table[column].tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    assert list(cwfu.read_run(whole, per_candidate=True)) == list(table)


def test_read_run_keeps_only_what_is_asked_for(whole, in_parts):
    rows = cwfu.read_run(in_parts)
    for asked, names in (
        ({"verdicts": "signal"}, ["=signal", "again"]),
        ({"names": ["outside", "noise7"]}, ["noise7", "outside"]),
        ({"names": "noise7", "verdicts": ["signal", "line"]}, []),
        ({"names": []}, []),
    ):
        expected = rows[rows["name"].isin(names)].reset_index(drop=True)
        pd.testing.assert_frame_equal(cwfu.read_run(whole, **asked), expected)
    for asked, message in ({"names": "noise"}, "no candidate"), ({"verdicts": "x"}, "no verdict"):
        with pytest.raises(cwfu.InputError, match=message):
            cwfu.read_run(whole, **asked)


NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=4)


@given(st.lists(NAMES, min_size=1, max_size=12, unique=True))
def test_stored_names_are_found_whole(tmp_path_factory, names):
    file, rows = CandidateFile(tmp_path_factory.mktemp("names")), np.arange(len(names))
    file.write(pd.DataFrame({"name": names, "F0": rows / 2}))
    assert [file.names.find(name) for name in names] == rows.tolist()
    assert file.names.find("\0".join(names[:2]) + "\0") is None
    assert file.table(rows[::2]).to_dict("list") == {"name": names[::2], "F0": list(rows[::2] / 2)}


@given(st.lists(st.booleans(), min_size=1, max_size=40))
def test_marks_survive_as_text(marks):
    assert _bits_at(as_bits(np.array(marks)), np.arange(len(marks))).tolist() == marks


def test_loud_candidates_that_no_line_is_near_need_no_check_of_their_own(whole):
    out = shutil.copytree(whole, Path("out"))
    store = Store(out)
    record = store.record(store.row_named("noise8"))
    numbers = np.frombuffer(record.numbers).copy()
    numbers[store.columns.index("rho2")] = 120  # as a search selects it
    shard = next(k for k in store.shards if record.row in store.rows_of(k))
    append_records(store.journal(shard), [replace(record, numbers=numbers.tobytes())])
    assert main(["merge", "out"]) == 1
    overlaps = pd.read_csv(out / "verdicts.csv", index_col="name")["line_overlap"].dropna()
    assert overlaps.to_dict() == {"'=signal": 0, "again": 0, "noise8": 0}
    assert set(stored_judgement(store)["checks"]) == {"9", "11"}


def test_sources_that_cannot_be_grouped_again_stay_with_their_known_names(
    whole, monkeypatch, capsys
):
    def refusing(*arguments):
        raise cwfu.InputError("The SFTs are gone.")

    store = Store(shutil.copytree(whole, Path("out")))
    earlier = stored_judgement(store) | {"known": ["star"], "sources": {"9": ["star", "same"]}}
    (store.path / "judgement.json").write_text(json.dumps(earlier))
    monkeypatch.setattr(source_names, "attribute", refusing)
    assert main(["merge", "out"]) == 1
    assert "could not be grouped again: The SFTs are gone." in capsys.readouterr().out
    assert stored_judgement(store) == earlier | {"estimates": ANY}  # as the sources are others
