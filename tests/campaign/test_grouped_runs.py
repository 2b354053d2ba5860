"""Whole runs on the raw toplists of a real search."""

import json
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    POINT,
    SIGNAL,
    START,
    TREF,
    lalsuite,
    simulate,
    summary,
    write_unsized,
)

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.folder import Store, file_label
from bilby_cwfu.campaign.store.group_records import group_records
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup import follow as following
from bilby_cwfu.fstat.phase import bins_and_phasors
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.parameters import whole_point
from bilby_cwfu.priors.box import read_region

TWIN = SIGNAL | {"F0": POINT["F0"] + 1e-4, "h0": 1.3e-25, "phi": 2.0}
LINE = Line(100.0566, 5e-25, ["H1"])
SLICES = {"stars": 100.018, "noise": 99.99, "line": 100.06}
KEEP = 60


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """Two stars 1e-4 Hz apart, a line and noise, each in a toplist of Weave."""
    folder = tmp_path_factory.mktemp("search")
    sfts = simulate(folder / "sfts", [SIGNAL, TWIN], lines=[LINE])
    lalsuite(
        "WeaveSetup", f"--output-file={folder}/setup", "--detectors=H1,L1", "--segment-count=15",
        f"--first-segment={START}/172800", f"--ref-time={TREF}",
        ephemerides=("--ephem-earth", "--ephem-sun"),
    )  # fmt: skip
    for name, low in SLICES.items():
        lalsuite(
            "Weave", f"--setup-file={folder}/setup", f"--output-file={folder}/{name}.fits",
            f"--sft-files={sfts}", "--alpha=0.99,1.02", "--delta=0.98,1.01", f"--freq={low}/0.005",
            "--f1dot=-1.3e-10,-8e-11", "--semi-max-mismatch=1", "--coh-max-mismatch=0.3",
            f"--toplist-limit={KEEP}", ephemerides=(),
        )  # fmt: skip
    return sfts, f"{folder}/*.fits"


@pytest.fixture(scope="module")
def whole(search, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("whole"))
        assert main(["run", write_unsized(*search, save_results="signals")]) == 0
        return Path("out").absolute()


def verdicts(outdir):
    return pd.read_csv(Path(outdir) / "verdicts.csv").set_index("name")


def test_both_stars_are_found_once_and_every_row_has_its_line(whole):
    rows = verdicts(whole)
    followed = rows[rows.index == rows["group"]]
    assert len(rows) == rows.index.nunique() == 3 * KEEP
    assert set(rows["group"]) == set(followed.index) == set(summary(whole)["name"])
    assert len(followed) < 20
    signals = followed[followed["verdict"] == "signal"].sort_values("F0")
    for name, star in zip(signals.index, (SIGNAL, TWIN), strict=True):
        assert cwfu.read_mixtures(whole, name)[-1]["F0"].contains(star, 0.9999)
    assert signals["source"].nunique() == 2
    assert signals["model"].tolist() == ["steady"] * 2
    assert signals["subtracted"].fillna("").tolist() == ["", signals.index[0]]
    assert not signals["reason"].str.contains("PyFstat").any()
    kinds = rows.groupby(rows.index.str.split(".").str[0])["verdict"].agg(set)
    assert (kinds["noise"], kinds["line"]) == ({"noise"}, {"line"})
    assert rows["seconds"].count() == len(followed)
    assert rows["rho2"].tolist() == followed["rho2"][rows["group"]].tolist()


def test_each_row_goes_to_the_star_that_it_lies_on(whole, likelihood):
    def track(point):
        template = np.array(list(whole_point(point).values()))
        return bins_and_phasors(statistic_of(likelihood).band.geometry, TREF, template)[0]

    rows, table = verdicts(whole), Store(whole).table.astype({"name": str}).set_index("name")
    on_stars = rows[rows["verdict"] == "signal"]
    assert len(on_stars) > 0.9 * KEEP
    stars = {name: track(on_stars.loc[name]) for name in set(on_stars["group"])}
    for name, group in on_stars["group"].items():
        gaps = {key: np.abs(track(table.loc[name]) - own).mean() for key, own in stars.items()}
        assert min(gaps, key=gaps.get) == group


def test_any_row_gives_its_groups_results(whole):
    shutil.copytree(whole, "out")
    rows = verdicts("out")
    name = rows.index[rows["subtracted"].notna() & (rows["verdict"] == "signal")][-1]
    group = rows.at[name, "group"]
    assert name != group
    assert set(cwfu.read_run("out", names=name)["name"]) == {group}
    assert cwfu.read_run("out", names=name, per_candidate=True)["group"].tolist() == [group]
    assert cwfu.read_mixtures("out", name)[-1]["F0"].contains(TWIN, 0.9999)
    kept = cwfu.read_results("out", name)
    shutil.rmtree("out/results")
    again = cwfu.read_results("out", name)
    assert [each.log_evidence for each in again] == [each.log_evidence for each in kept]
    assert again[0].label == f"{file_label(group)}_stage0"
    region = read_region(rows.at[name, "group_region"])
    assert again[0].priors["F0"].maximum == region["F0"] + region["delta_f0"]


def test_false_alarms_count_follow_ups_and_not_rows(whole):
    rows = cwfu.read_run(whole, per_candidate=True)
    assert Ledger(Store(whole)).follow_ups == rows["group"].nunique() > Store(whole).group_count
    assert rows["false_alarms"].max() <= rows["group"].nunique()


def test_the_report_has_the_funnel_and_the_blind_bands(whole, capsys):
    shutil.copytree(whole, "out")
    assert main(["merge", "out"]) == main(["report", "out", "--figures=1"]) == 0
    assert (
        "blind to weaker stars in 100.018 to 100.023, 100.06 to 100.065 Hz"
        in capsys.readouterr().out
    )
    page = Path("out/report/index.html").read_text()
    assert f"2 sources among {3 * KEEP} rows" in page
    assert re.search(rf'"funnel".*rows</td>\s*<td data-value="{3 * KEEP}"', page, re.DOTALL)
    assert re.search(rf'"filled".*stars\.fits.*line\.fits.*lines \({KEEP}\)', page, re.DOTALL)
    assert "noise.fits</td>" not in page


@pytest.mark.slow
def test_results_do_not_depend_on_workers_shards_or_a_group_cut_short(search, whole):
    ini = write_unsized(*search, shards=1, request_cpus=2)
    assert main(["run", ini]) == 0
    assert summary("out").equals(summary(whole))
    journal = Store("out").journal(0)
    place = next(own[-1][0] for own in group_records(journal).values() if len(own) > 1)
    os.truncate(journal, place + 10)  # which leaves the group's other parts
    with pytest.raises(cwfu.InputError, match="is damaged"):  # as a merge has seen that signal
        cwfu.read_run("out")
    for merged in "store/judgement.json", "summary.csv", "verdicts.csv":
        Path("out", merged).unlink()  # which a run that was killed there does not have
    assert "signal" not in set(cwfu.read_run("out")["verdict"])
    assert main(["run", ini]) == 0
    assert summary("out").equals(summary(whole))


@pytest.mark.slow
def test_a_group_with_a_failed_part_is_tried_again(search, whole, monkeypatch):
    def broken(*_):
        raise RuntimeError("broken")

    ini, begin = write_unsized(*search), following.begin
    with monkeypatch.context() as patch:
        patch.setattr(
            following,
            "begin",
            lambda data, *more: (broken if data.edits else begin)(data, *more),
        )
        assert main(["run", ini]) == 1
    rows = verdicts("out")
    assert len(rows) == 3 * KEEP
    assert rows[rows["verdict"] == "signal"]["source"].nunique() == 1
    assert set(rows[rows["status"] == "failed"]["message"]) == {"RuntimeError: broken"}
    assert main(["run", ini, "--retry-failed"]) == 0
    assert summary("out").equals(summary(whole))
    assert not list(Path("out/failures").glob("*"))


def test_a_begun_run_keeps_its_plan_and_refuses_other_rows(search, whole, capsys):
    shutil.copytree(whole, "out")
    store = Store("out")
    store.candidates.write(store.table.assign(delta_f0=store.table["delta_f0"] * 1.01))
    assert main(["run", write_unsized(*search)]) == 0
    assert main(["run", "out/config_complete.ini", "--outdir=out"]) == 0
    assert main(["run", write_unsized(*search, grouping="off")]) == 2
    assert main(["run", write_unsized(search[0], search[1].replace("*", "[sn]*"))]) == 2
    assert "there were 180 candidates and are now 120" in capsys.readouterr().err


def test_groups_on_one_line_are_one_source():
    sfts = simulate("sfts", lines=[LINE, Line(99.9766, 5e-25, ["L1"])])
    table = pd.DataFrame([POINT | {"F0": f0} for f0 in (100.063, 100.0632, 99.983)])
    table["F2"] = 0, 1e-25, 0  # which is fixed, and so keeps the first two apart
    keys = {"nsegs": 15, "sky_radius": 0, "delta_f1": 0, "delta_f2": 0, "delta_f0": 2e-4}
    assert main(["run", write_unsized(sfts, table, grouping="on", **keys)]) == 0
    rows = cwfu.read_run("out", per_candidate=True)
    assert (rows["group"].nunique(), set(rows["verdict"])) == (3, {"line"})
    assert rows["source"][0] == rows["source"][1] != rows["source"][2]


def test_a_row_beyond_the_sfts_fails_alone(sfts):
    table = pd.DataFrame([POINT | {"F0": f0} for f0 in (99.9395, 99.9405, 99.9465, 99.947)])
    keys = {"nsegs": 8, "sky_radius": 0, "delta_f1": 0, "delta_f0": 1e-5, "grouping": "on"}
    assert main(["run", write_unsized(sfts, table.assign(F0=table["F0"] - 0.0045), **keys)]) == 1
    assert Store("out").group_count == 1
    assert (
        cwfu.read_run("out", per_candidate=True)["status"].tolist() == ["failed"] * 2 + ["ok"] * 2
    )


@pytest.mark.slow
def test_software_injections_get_the_regions_of_real_rows(search, whole):
    keys = {"n_injections": 2, "injection_depth": 30, "injection_f0": [100.021, 100.022]}
    keys |= {"injection_alpha": 1.004, "injection_delta": 0.997, "injection_f1": -1.03e-10}
    assert main(["inject", write_unsized(*search, **keys)]) == 0
    last, real = cwfu.read_run("out/injections", per_candidate=True), verdicts(whole)
    widths = [read_region(text)["delta_f0"] for text in last["group_region"]]
    planned = {read_region(text)["delta_f0"] for text in real["group_region"].dropna()}
    assert set(widths) <= planned | set(Store(whole).table["delta_f0"])
    # Their regions hold the real stars, which must not be taken for them.
    assert (last["offset_f0"].abs() < 1e-4).all()
    assert last.get("subtracted", pd.Series()).any()
    assert last["recovered"].all()


@pytest.mark.slow
def test_check_estimates_by_a_sample_and_advises_grouping(search, capsys):
    sizes = {"delta_f0": 2e-5, "delta_f1": 5e-12, "sky_radius": 0.005, "nsegs": 15}
    ini = write_unsized(search[0], search[1].replace("*", "noise"), **sizes)
    assert main(["check", ini]) == 0
    assert re.search(r"by following up \d+ of them\n.*With grouping = on", capsys.readouterr().out)
    assert not Path("out").exists()


@pytest.mark.slow
def test_jobs_with_file_transfer_give_the_local_runs_rows(search, whole):
    ini = write_unsized(*search, scheduler="condor", transfer_files=True, shards=2)
    assert main(["submit", ini, "--dry-run"]) == 0
    for shard in range(2):
        parcel = shutil.copytree(next(Path("out/submit").rglob(f"parcel{shard}")), f"job/{shard}")
        assert main(["job", str(parcel)]) == 0
        shutil.copytree(f"job/returned{shard}", f"out/submit/returned{shard}", dirs_exist_ok=True)
    assert main(["merge", "out"]) == 0
    assert summary("out").equals(summary(whole))
    assert verdicts("out")["group"].equals(verdicts(whole)["group"])


def test_the_rows_of_a_binary_are_one_source(binary_sfts):
    rng, star = np.random.default_rng(0), POINT | ORBIT
    spread = dict.fromkeys(star, 0.0) | {"F0": 4e-6, "asini": 3e-3, "period": 40, "tp": 200}
    table = pd.DataFrame(rng.normal([*star.values()], [*spread.values()], (15, 9)), columns=[*star])
    assert main(["run", write_unsized(binary_sfts, table, nsegs=15)]) == 0
    rows = verdicts("out")
    signal = rows[rows["verdict"] == "signal"]
    assert signal["group"].nunique() == 1
    assert len(signal) > 10
    assert signal["asini"].iloc[0] == pytest.approx(ORBIT["asini"], abs=1e-3)
    assert signal["h0"].iloc[0] == pytest.approx(AMPLITUDE["h0"], rel=0.3)
    assert json.loads(Path("out/store/manifest.json").read_text())["groups"] == 1
