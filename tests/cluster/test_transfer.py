"""HTCondor jobs that share no file system with the run folder."""

import json
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    SEED,
    SIGNAL,
    SPAN,
    SQRT_PSD,
    gappy_times,
    noise_seeds,
    simulate,
    summary,
    write_run,
)
from hypothesis import given
from hypothesis import strategies as st
from pretend_pool import Worker, hidden, nodes, run_in_place, run_post_script

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data import excerpt, holdings
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.store.journal import read_records

SEEDS = {"signal": SEED, **noise_seeds(5)}
KEYS = {"scheduler": "condor", "transfer_files": True, "shards": 2}
AWKWARD = 'a folder\'s $(name), 100% "odd"'


def submitted(ini, *flags):
    assert main(["submit", ini, "--dry-run", *flags]) == 0
    return (
        Path(ini).parent / "out" / ("injections" if "--inject" in flags else "") / "submit"
    ).absolute()


def work_here(worker, *flags):
    """Run a job's command in this process, which saves its start-up."""
    return main(["job", str(worker.files("parcel*")[0]), *flags])


@pytest.mark.slow
def test_a_campaign_with_an_evicted_job_and_one_sent_twice_equals_the_local_run():
    line = Line(99.975, SQRT_PSD / 2, ("H1",))
    sfts = Path(simulate(Path("data").absolute(), [SIGNAL], band=(99.5, 100.5), lines=[line]))
    later = {"H1": [time + SPAN for time in gappy_times(3)]}
    keys = {"confirm_sft_files": simulate(Path("later").absolute(), [SIGNAL], times=later, seed=2)}
    keys |= {"n_injections": 2, "injection_depth": 25, "injection_f0": [99.96, 100.0]}
    keys["nsegs"] = [12, 4, 1]  # enough to be scrambled
    local = write_run("local", sfts, SEEDS, **keys)
    ini = write_run(AWKWARD, sfts, SEEDS, **keys, **KEYS)
    assert [main(["run", local]), main(["inject", local])] == [0, 0]
    folder = submitted(ini)
    jobs, secrets = nodes(folder), (folder.parent, sfts.parent)
    first, second, twin = (Worker(folder, jobs[name]) for name in ("shard0", "shard1", "shard1"))
    sent = sum(path.stat().st_size for path in first.files("parcel0/*.sft"))
    assert 0 < sent < 0.35 * sum(path.stat().st_size for path in sfts.parent.iterdir())

    with hidden(*secrets):
        process = first.start()
        while not any(path.stat().st_size for path in first.files("returned0/*.journal")):
            assert process.poll() is None
            time.sleep(0.01)
        process.terminate()
        assert process.wait() == 143
    saved = first.files("returned0/*.journal")[0].read_bytes()
    resumed = Worker(folder, jobs["shard0"], evicted=first)
    with hidden(*secrets):
        assert [resumed.start().wait(), second.start().wait(), work_here(twin)] == [0, 0, 0]
    (journal,) = resumed.files("returned0/*.journal")
    assert journal.read_bytes().startswith(saved)
    assert len(saved) < journal.stat().st_size
    assert not second.files("returned1/kernels/*/*")  # the local run had compiled them all

    second.send_back(folder)
    assert run_post_script(folder, "shard1", 0) == 0
    twin.send_back(folder)
    resumed.send_back(folder)
    assert jobs["merge"]["universe"] == "local"
    assert run_in_place(folder, jobs["merge"]) == 0
    rows = summary(folder.parent)
    assert rows.equals(summary("local/out"))
    assert all(
        rows[key].ne("").any() for key in ("rho2_background", "line_frequency", "confirmation")
    )
    journals = folder.parent.glob("store/shard*.journal")
    assert sum(len(list(read_records(path))) for path in journals) == len(SEEDS)
    assert (folder.parent / "results/signal_stage2_result.hdf5").exists()

    folder = submitted(ini, "--inject")
    for name in "shard0", "shard1":
        worker = Worker(folder, nodes(folder)[name])
        with hidden(*secrets):
            assert work_here(worker) == 0
        worker.send_back(folder)
    assert main(["merge", str(folder.parent)]) == 0
    assert summary(folder.parent).equals(summary("local/out/injections"))


def test_a_job_pauses_for_checkpoints_and_a_later_dag_sends_only_what_is_left(sfts, capsys):
    ini = write_run(".", sfts, noise_seeds(3), **KEYS | {"shards": 1})
    folder = submitted(ini)
    worker = Worker(folder, job := nodes(folder)["shard0"])
    assert work_here(worker, "--pause-after", "0") == int(job["checkpoint_exit_code"])
    worker.send_back(folder)
    assert main(["status", ini]) == 0
    assert "1 of 3 finished" in capsys.readouterr().out
    assert main(["run", ini, "--nsegs", "5"]) == 2  # what came back counts as a result
    worker = Worker(submitted(ini), job)
    assert work_here(worker) == 0
    assert len(list(read_records(worker.files("returned0/*.journal")[0]))) == 2


def test_what_a_job_of_an_earlier_run_sends_back_is_left_out(sfts, capsys):
    ini = write_run(".", sfts, noise_seeds(1), **KEYS)
    folder = submitted(ini)
    worker = Worker(folder, nodes(folder)["shard0"])
    assert work_here(worker) == 0
    submitted(ini, "--nsegs", "5")
    worker.send_back(folder)
    assert main(["status", ini]) == 0
    assert "0 of 1 finished" in capsys.readouterr().out


def test_kernels_that_a_job_compiles_go_to_later_ones_if_they_arrive_whole(sfts):
    folder = submitted(write_run(".", sfts, noise_seeds(2), **KEYS))
    jobs, (kept,) = nodes(folder), folder.glob("kernels/*")
    worker = Worker(folder, jobs["shard0"])
    (own := worker.scratch / "returned0/kernels" / kept.name).mkdir(parents=True)
    for name in "whole", "torn":
        (own / name).write_text("machine code")
    assert work_here(worker) == 0
    (own / "torn").write_text("machine")
    worker.send_back(folder)
    assert run_post_script(folder, "shard0", 1) == 1
    later = {path.name for path in Worker(folder, jobs["shard1"]).files("kernels/*/*")}
    assert later & {"whole", "torn"} == {"whole"}


def test_files_on_osdf_are_fetched_by_address_and_only_those_of_the_band(sfts, capsys):
    osdf, seeds = Path("mount").absolute(), noise_seeds(1)
    shutil.copytree(Path(sfts).parent, osdf / "igwn/low")
    simulate(osdf / "igwn/high", band=(200, 200.2))
    image = "/cvmfs/images/cw:1"
    ini = write_run(".", "osdf:///igwn/*/*.sft", seeds, osdf_mount=osdf, container=image, **KEYS)
    folder = submitted(ini)
    job = nodes(folder)["shard0"]
    addresses = [each for each in job.expand("transfer_input_files").split(",") if "://" in each]
    assert addresses == ["osdf:///igwn/low/H1.sft", "osdf:///igwn/low/L1.sft"]
    assert (job["universe"], job["container_image"]) == ("container", image)
    assert (
        int(job.expand("request_disk")[:-2])
        > 300 + sum(p.stat().st_size for p in osdf.glob("igwn/low/*")) / 2**20
    )
    worker = Worker(folder, job, osdf)
    with hidden(osdf):
        assert work_here(worker) == 0
        assert main(["submit", ini, "--dry-run"]) == 2
    assert "set osdf-mount" in capsys.readouterr().err
    worker.send_back(folder)
    assert [main(["merge", ini]), main(["run", write_run("local", sfts, seeds)])] == [0, 0]
    assert summary("out").equals(summary("local/out"))


def test_a_prior_file_and_a_band_that_is_missing_are_treated_as_in_a_local_run(sfts):
    seeds = {"moved": SEED | {"F0": 50.0}}
    for name, keys in ("moved", {"prior_dict": "{F0: Uniform(100.02, 100.0201)}"}), ("missing", {}):
        ini = write_run(name, sfts, seeds, nsegs=[8], model="steady", **keys, **KEYS)
        folder = submitted(ini)
        worker = Worker(folder, nodes(folder)["shard0"])
        assert work_here(worker) == 0
        worker.send_back(folder)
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
