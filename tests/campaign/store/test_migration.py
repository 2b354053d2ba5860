"""Old run folders give the tables that they gave, and their runs go on with today's methods."""

import io
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from helpers import POINT, SEED, SIGNAL, last_rows, simulate, write_run
from stored_tables import KEPT, STORED, tables_of

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.open_run import OpenRun
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.identity import fingerprints
from bilby_cwfu.campaign.store.migration import FORMAT
from bilby_cwfu.campaign.worker.parcel import Packer, ParcelRun
from bilby_cwfu.cli import main

FOLDERS = sorted(path.name for path in STORED.iterdir())
MANIFEST = Path("out/store/manifest.json")
SEEDS = {"noise": SEED | {"F0": 99.98}, "signal": SEED}  # those of format2_unfinished


def stored(path=MANIFEST):
    return json.loads(path.read_text())


@pytest.fixture(scope="module")
def sfts(tmp_path_factory):
    """The noise in which the stored folders were begun, and their kept tables were made."""
    return simulate(tmp_path_factory.mktemp("sfts"), [SIGNAL], is_pinned=True)


def rewrite(path=MANIFEST, **entries):
    path.write_text(json.dumps(stored(path) | entries))


def begun_in(number, ini):
    """Plan a run, and leave it as a release with this format would have."""
    assert main(["submit", ini, "--dry-run", "--scheduler", "slurm"]) == 0
    rewrite(format=number)


def copy_with_these_sfts(name, sfts):
    shutil.copytree(STORED / name, "out")
    files = fingerprints(cwfu.SFTData(sfts).files)  # their headers vary with LALSuite's version
    rewrite(data=files, settings=stored()["settings"] | {"sft_files": [sfts]})


@pytest.mark.parametrize("name", FOLDERS)
def test_a_stored_folder_gives_the_tables_that_it_gave(name, sfts, tmp_path):
    kept = json.loads((KEPT / f"{name}.json").read_text())
    tables = tables_of(name, sfts, tmp_path)
    assert tables.pop("report") == kept.pop("report")
    assert tables.keys() == kept.keys()
    for key in kept:
        now, before = (pd.read_csv(io.StringIO("\n".join(each[key]))) for each in (tables, kept))
        # Some columns are computed, and other libraries may round those otherwise.
        pd.testing.assert_frame_equal(now, before, rtol=1e-12, atol=0, obj=key)


@pytest.mark.parametrize("name", FOLDERS)
def test_reading_changes_no_file(name):
    def files():
        return {path: path.read_bytes() for path in Path("out").rglob("*") if path.is_file()}

    shutil.copytree(STORED / name, "out")
    before = files()
    assert len(cwfu.read_run("out"))
    assert main(["status", "out"]) == 0
    assert Store("out").manifest["format"] == FORMAT
    assert files() == before


@pytest.mark.parametrize("command", [["run", "run.ini"], ["shard", "out", "0"]])
def test_a_run_begun_in_format_2_finishes_with_models_but_without_line_removal(sfts, command):
    copy_with_these_sfts("format2_unfinished", sfts)
    begun = cwfu.read_run("out")
    ini = write_run(".", sfts, SEEDS, sampling_seed=1)  # as it was begun
    assert main(command) == 0
    assert stored()["format"] == FORMAT
    assert main(["run", ini]) == 0  # which must not undo what the migration has set
    rows = cwfu.read_run("out")
    assert rows["rho2"][: len(begun)].tolist() == begun["rho2"].tolist()
    assert rows["verdict"].tolist() == ["", "", "noise", "", "", "signal"]
    assert 0 < rows["p_steady"].iloc[-1] <= 1
    assert not Store("out").settings.follow_settings.remove_lines
    assert not Store("out").limits_false_alarms


def test_a_run_begun_in_format_1_finishes_as_a_steady_one(sfts, caplog):
    copy_with_these_sfts("format1", sfts)
    seeds = Store("out").table.set_index("name")[list(SEED)].to_dict("index")
    for path in "store/shard0000.journal", "store/judgement.json", "summary.csv":
        Path("out", path).unlink()
    ini = write_run(".", sfts, seeds, nsegs=[8, 1], nlive=100, sampling_seed=1)
    assert main(["run", ini]) == 0
    assert "goes on with model = steady" in caplog.text
    assert last_rows("out").loc["signal", ["verdict", "nsegs"]].tolist() == ["signal", 1]
    assert Store("out").settings.config.model == "steady"
    assert stored()["id"] == "run"


def test_an_old_folder_that_is_begun_anew_keeps_no_limits(sfts):
    copy_with_these_sfts("format2_unfinished", sfts)
    Store("out").journal(0).unlink()
    ini = write_run(".", sfts, scheduler="slurm")
    assert main(["submit", ini, "--dry-run"]) == 0
    assert Store("out").settings.follow_settings.remove_lines
    assert Store("out").limits_false_alarms


def test_a_run_begun_in_format_5_follows_a_star_outside_its_region(sfts):
    ini = write_run(".", sfts, {"c": POINT | {"F0": POINT["F0"] + 3e-5}}, delta_f0=1e-5)
    begun_in(5, ini)
    assert main(["run", ini]) == 0
    last = last_rows("out").loc["c"]
    assert last["reason"].endswith("it lies outside its region, and was followed there")
    assert cwfu.read_mixtures("out", "c")[-1]["F0"].contains(POINT, 0.999)


def test_one_whose_priors_left_out_a_half_width_goes_on_without_it(sfts):
    ini = write_run(".", sfts, {"c": POINT}, prior_dict="{Alpha: 1.004}")
    begun_in(5, ini)
    store = Store("out")
    store.candidates.write(store.table.assign(sky_radius=0.0))
    assert main(["shard", "out", "0"]) == main(["run", ini]) == 0
    assert set(cwfu.read_run("out")["Delta"]) == {POINT["Delta"]}


def test_submit_and_a_job_stamp_their_folders(sfts, tmp_path):
    ini = write_run(".", sfts, scheduler="slurm")
    begun_in(8, ini)
    assert main(["submit", ini, "--dry-run"]) == 0
    assert stored()["format"] == FORMAT
    parcel = Packer(OpenRun("out")).pack(0, tmp_path / "parcel", retry_failed=False).folder
    rewrite(parcel / "store/manifest.json", format=8)
    ParcelRun(parcel)
    assert stored(parcel / "store/manifest.json")["format"] == FORMAT


def test_a_newer_format_is_refused():
    shutil.copytree(STORED / "format8", "out")
    rewrite(format=FORMAT + 1)
    with pytest.raises(cwfu.InputError, match="upgrade bilby_cwfu"):
        cwfu.read_run("out")
