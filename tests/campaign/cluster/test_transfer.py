"""HTCondor jobs that share no file system with the run folder."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from helpers import NSEGS, SEED, noise_seeds, simulate, summary, write_run
from hypothesis import given
from hypothesis import strategies as st
from job_files import Worker, nodes, submitted

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.journal import read_records
from bilby_cwfu.cli import main
from bilby_cwfu.data import excerpt, holdings

KEYS = {"scheduler": "condor", "transfer_files": True, "shards": 2}


@contextmanager
def hidden(path):
    moved = path.rename(path.with_name(f"hidden {path.name}"))
    yield
    moved.rename(path)


def rows_in(folder, pattern="*.journal"):
    return sorted(record.row for path in folder.glob(pattern) for record in read_records(path))


@pytest.mark.slow
def test_software_injections_that_come_back_twice_equal_the_local_ones(sfts):
    keys = {"n_injections": 2, "injection_depth": 25, "injection_f0": [99.96, 100.0]}
    assert main(["inject", write_run("local", sfts, **keys)]) == 0
    folder = submitted(write_run(".", sfts, **keys, **KEYS), "--inject")
    for worker in [Worker(folder, shard) for shard in (0, 1, 1)]:
        with hidden(Path("out")):
            assert worker.work() == 0
        worker.send_back()
    assert main(["merge", str(folder.parent)]) == 0
    assert summary(folder.parent).equals(summary("local/out/injections"))
    assert rows_in(folder.parent, "store/shard*.journal") == [0, 1]


def test_a_transfer_that_breaks_off_spoils_no_earlier_checkpoint(sfts, capsys):
    folder = submitted(write_run(".", sfts, noise_seeds(3), **KEYS | {"shards": 1}))
    for is_torn in False, True:
        worker = Worker(folder)
        assert worker.work("--pause-after", "0") == 85
        for path in worker.returned.glob("*.*") if is_torn else ():
            path.write_bytes(path.read_bytes()[:9])
        worker.send_back()
    last = Worker(folder)
    assert last.work() == 0
    assert len(rows_in(last.returned)) == 2
    last.send_back()
    assert main(["status", "out"]) == 0
    assert "3 of 3 finished" in capsys.readouterr().out
    assert len(list(Path("out/results").iterdir())) == 3 * len(NSEGS)


def test_a_job_pauses_for_checkpoints_and_a_later_dag_sends_only_what_is_left(sfts, capsys):
    ini = write_run(".", sfts, noise_seeds(3), **KEYS | {"shards": 1})
    folder = submitted(ini)
    worker = Worker(folder)
    assert worker.work("--pause-after", "0") == 85
    worker.send_back()
    assert main(["status", ini]) == 0
    assert "1 of 3 finished" in capsys.readouterr().out
    assert main(["run", ini, "--nsegs", "5"]) == 2  # what came back counts as a result
    worker = Worker(submitted(ini))
    assert worker.work() == 0
    assert len(rows_in(worker.returned)) == 2


def test_what_a_job_of_an_earlier_run_sends_back_is_left_out(sfts, capsys):
    ini = write_run(".", sfts, noise_seeds(1), **KEYS)
    folder = submitted(ini)
    worker = Worker(folder)
    assert worker.work() == 0
    submitted(ini, "--nsegs", "5")
    worker.send_back()
    assert main(["status", ini]) == 0
    assert "0 of 1 finished" in capsys.readouterr().out


def test_kernels_that_a_job_compiles_go_to_later_ones_if_they_arrive_whole(sfts):
    folder = submitted(write_run(".", sfts, noise_seeds(2), **KEYS))
    worker, (kept,) = Worker(folder), folder.glob("kernels/*")
    (own := worker.returned / "kernels" / kept.name).mkdir(parents=True)
    for name in "whole", "torn":
        (own / name).write_text("machine code")
    assert worker.work() == 0
    (own / "torn").write_text("machine")
    worker.send_back()
    assert main(["collect", "out", "0"]) == 0
    later = {path.name for path in Worker(folder, 1).scratch.glob("kernels/*/*")}
    assert later & {"whole", "torn"} == {"whole"}


@pytest.mark.parametrize(("scheme", "token"), [("osdf", None), ("igwn+osdf", "igwn")])
def test_files_on_osdf_are_fetched_by_address_and_only_those_of_the_band(
    sfts, capsys, scheme, token
):
    osdf, seeds = Path("mount").absolute(), noise_seeds(1)
    shutil.copytree(Path(sfts).parent, osdf / "igwn/low")
    simulate(osdf / "igwn/high", band=(200, 200.2))
    image = "/cvmfs/images/cw:1"
    ini = write_run(
        ".", f"{scheme}:///igwn/*/*.sft", seeds, osdf_mount=osdf, container=image, **KEYS
    )
    folder = submitted(ini)
    job = nodes(folder)["shard0"]
    addresses = [each for each in job.expand("transfer_input_files").split(",") if "://" in each]
    assert addresses == [f"{scheme}:///igwn/low/{name}.sft" for name in ("H1", "L1")]
    assert job.get("use_oauth_services") == token
    assert (job["universe"], job["container_image"]) == ("container", image)
    assert (
        int(job.expand("request_disk")[:-2])
        > 300 + sum(p.stat().st_size for p in osdf.glob("igwn/low/*")) / 2**20
    )
    worker = Worker(folder, osdf=osdf)
    with hidden(osdf):
        assert worker.work() == 0
        assert main(["submit", ini, "--dry-run"]) == 2
    assert "set osdf-mount" in capsys.readouterr().err
    worker.send_back()
    assert [main(["merge", ini]), main(["run", write_run("local", sfts, seeds)])] == [0, 0]
    assert summary("out").equals(summary("local/out"))


def test_a_prior_file_and_a_band_that_is_missing_are_treated_as_in_a_local_run(sfts):
    seeds = {"moved": SEED | {"F0": 50.0}}
    for name, keys in ("moved", {"prior_dict": "{F0: Uniform(100.02, 100.0201)}"}), ("missing", {}):
        ini = write_run(name, sfts, seeds, nsegs=[8], model="steady", **keys, **KEYS)
        folder = submitted(ini)
        worker = Worker(folder)
        assert worker.work() == 0
        worker.send_back()
        assert main(["merge", ini]) == main(["run", ini, "--outdir", f"{name}/local"]) == (not keys)
        assert summary(f"{name}/out").equals(summary(f"{name}/local"))


def test_an_excerpt_gives_the_same_bands_and_refuses_others(tmp_path, monkeypatch):
    monkeypatch.setattr(excerpt, "_MOST_VALUES", 100_000)
    simulate("long", band=(99.9, 100.3))
    simulate("short", band=(100.2, 101.2), tsft=600)
    whole = cwfu.SFTData("*/*.sft")
    wanted = {1800.0: [(179_900, 180_100)], 600.0: [(60_300, 60_550)]}
    paths = excerpt.Cutter(whole.files).write(tmp_path, wanted)
    part = excerpt.excerpt(paths, json.loads(json.dumps(excerpt.outline_of(whole))))
    assert len(paths) > 4
    assert (part.length_changes, part.rough_span()) == (whole.length_changes, whole.rough_span())
    for cover in (99.99, 100.01), (100.69, 100.71):
        ours, theirs = (data.near(cover[0]).band(cover) for data in (part, whole))
        assert np.array_equal(ours.bins, theirs.bins)
        assert np.array_equal(ours.weights, theirs.weights)
    with pytest.raises(cwfu.InputError, match="beyond the band that its job was sent"):
        part.near(100.1).band((100.1, 100.11))


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 9))))
def test_joined_ranges_hold_the_same_bins_and_do_not_touch(starts):
    ranges = holdings.joined((first, first + count) for first, count in starts)
    held = {first + k for first, count in starts for k in range(count)}
    assert [k for first, end in ranges for k in range(first, end)] == sorted(held)
    assert not {end for _, end in ranges} & held
