"""The files of a script's Results: they are bilby's own, and all of one call."""

from pathlib import Path

import bilby
import h5py
import numpy as np
import pytest
from helpers import POINT, follow, region

import bilby_cwfu as cwfu
from bilby_cwfu.followup.result_files import result_path, save_result


def contents(path):
    found = {}

    def note(name, item):
        found[name] = item[()] if isinstance(item, h5py.Dataset) else None

    with h5py.File(path) as file:
        file.visititems(note)
    return found


def test_a_saved_result_is_what_bilby_would_write(results):
    last = results[-1]
    save_result(last, Path("ours"))
    last.save_to_file("theirs.hdf5", outdir=".", extension="hdf5")
    np.testing.assert_equal(
        contents(result_path(Path("ours"), last.label)), contents("theirs.hdf5")
    )


@pytest.mark.parametrize("label", ["a[1]", "folder/a"])
def test_a_second_call_leaves_no_stage_of_the_first_and_spares_other_labels(data, label):
    narrow = region(POINT, shrink=20)
    keys = {"outdir": "out", "model": "steady"}
    follow(data, narrow, [8, 3, 1], label=label, **keys)
    follow(data, narrow, [1], label=f"{label}_stage1", **keys)
    Path(f"out/{label}_stage1_result.hdf5").unlink()  # a gap must hide no later stage
    with pytest.raises(cwfu.InputError):
        follow(data, narrow, [10**6], label=label, **keys)
    assert Path(f"out/{label}_stage2_result.hdf5").exists()

    (only,) = follow(data, narrow, [1], label=label, **keys)
    left = {str(path) for path in Path("out").rglob("*.hdf5")}
    assert left == {f"out/{label}{end}_stage0_result.hdf5" for end in ("", "_stage1")}
    saved = bilby.read_in_result(f"out/{label}_stage0_result.hdf5")
    assert saved.log_evidence == only.log_evidence
