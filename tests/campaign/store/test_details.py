"""Any detail of a record that is a number or a text is a column."""

import shutil
from dataclasses import replace

import pytest
from helpers import ROOT, summary

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.journal import append_records
from bilby_cwfu.campaign.store.judgement import stored_judgement, with_verdicts
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.campaign.store.stage_rows import of_verdicts
from bilby_cwfu.campaign.store.summary import write_tables


@pytest.fixture
def before():
    """The rows of a stored run, whose two records then get further details."""
    shutil.copytree(ROOT / "tests/stored/format7", "out")
    store = Store("out")
    rows = cwfu.read_run("out")
    first = {"zeta": 1.5, "alpha": "=text", "mixed": 2, "some": [1], "list": [1], "name": "other"}
    second = {"zeta": None, "mixed": "two", "some": 3, "object": {"a": 1}, "null": None}
    records = sorted(store.records(), key=lambda record: record.row)
    changed = [
        replace(record, details=record.details | more)
        for record, more in zip(records, (first, second), strict=True)
    ]
    append_records(store.journal(0), reversed(changed))  # a group's leader comes last
    return rows


def test_unknown_details_follow_the_known_ones_by_name(before):
    rows = cwfu.read_run("out")
    assert rows[before.columns].equals(before)
    added = [column for column in rows if column not in before]
    assert added == ["alpha", "mixed", "some", "zeta"]
    assert rows.columns.get_loc("alpha") == rows.columns.get_loc("subtracted") + 1
    assert rows["alpha"].tolist() == ["", "=text", "", ""]
    assert rows["mixed"].tolist() == ["", "2", "", "two"]
    assert rows["some"].dropna().to_dict() == {3: 3.0}
    assert rows["zeta"].dropna().to_dict() == {1: 1.5}


def test_no_spreadsheet_runs_a_detail_as_a_formula(before):
    ledger = Ledger(Store("out"))
    judgement = stored_judgement(ledger.store)
    rows = with_verdicts(ledger, ledger.rows(), judgement)
    write_tables(ledger, judgement, signals=of_verdicts(rows, ["signal"]))
    assert summary("out")["alpha"].tolist() == ["", "'=text", "", ""]
