"""Files of one name in different folders."""

import tempfile
from pathlib import Path

import pytest
from helpers import REGION, TREF, read
from hypothesis import given
from hypothesis import strategies as st
from samples import PULSAR, par

from bilby_cwfu.campaign.store.folder import file_label
from bilby_cwfu.inputs.known_sources import read_known_sources
from bilby_cwfu.inputs.settings.config import Config

TABLE = "F0 F1 Alpha Delta\n100 0 1 1\n"


def write(paths, text=TABLE):
    for path in map(Path, paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return paths


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        (["jobs/a/top", "jobs/b/top", "jobs/b/other"], ["a/top-0", "b/top-0", "other-0"]),
        (["a/out/top", "b/out/top"], ["a/top-0", "b/top-0"]),
        (["a/1/top", "a/2/top", "b/1/top"], ["a/1/top-0", "a/2/top-0", "b/1/top-0"]),
    ],
)
def test_rows_take_as_little_of_the_path_as_they_need(paths, names):
    assert read(*write(paths))["name"].tolist() == names
    config = Config(sft_files=(), reference_time=TREF, known_sources=tuple(paths), **REGION)
    assert read_known_sources(config)["name"].tolist() == names


@given(st.sets(st.lists(st.sampled_from(["a", "b", "a_b"]), max_size=3).map(tuple), min_size=2))
def test_any_folders_give_distinct_labels(folders):
    top = tempfile.mkdtemp(dir=".")
    names = read(*write([Path(top, *folder, "top") for folder in folders]))["name"]
    assert len(set(map(file_label, names))) == len(folders)


def test_own_names_change_only_where_they_clash(caplog):
    write(["a/top"], "id F0 F1 Alpha Delta\n0 100 0 1 1\nx 100 0 1 1\n")
    write(["b/top"], "id F0 F1 Alpha Delta\n0 100 0 1 1\ny 100 0 1 1\n")
    assert read("*/top")["name"].tolist() == ["a/0", "x", "b/0", "y"]
    assert "given its folder in front" in caplog.text
    write(["a/star.par", "b/star.par"], par(PULSAR).partition("\n")[2])
    assert read("*/star.par")["name"].tolist() == ["a/star", "b/star"]
