"""What a run's numbers rest on, and how two runs differ in that."""

import dataclasses
import json
import zlib
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...data.files import MAX_CHECKED_BYTES, SFTFile
from ...inputs.candidates import OPTIONAL_COLUMNS
from ...inputs.settings.config import KEYS, spelled
from ...inputs.settings.ini import written
from ...inputs.settings.run_settings import RunSettings
from ...tables import Names
from .candidate_file import CandidateFile


def describe(settings: RunSettings, files: list[SFTFile]) -> dict[str, Any]:
    """Return the manifest's account of the settings and the data."""
    account = {"settings": dataclasses.asdict(settings.config), "cuts": settings.segmentations}
    return json.loads(json.dumps(account | {"data": fingerprints(files)}, default=list))


def fingerprints(files: list[SFTFile]) -> list[dict[str, Any]]:
    """Tell files by their contents where that is quick, so that a copy is the same file."""
    quick = sum(file.size for file in files) <= MAX_CHECKED_BYTES
    return [
        {
            "name": file.path.name,
            "detector": file.detector,
            "bins": [file.first_bin, file.end_bin],
            "size": file.size,
            "stamp": _checksum(file.path) if quick else file.modified_ns,
        }
        for file in files
    ]


def _checksum(path: Path) -> int:
    checksum = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            checksum = zlib.crc32(block, checksum)
    return checksum


def changed_settings(
    old: dict[str, Any], new: dict[str, Any], shapes: tuple[str, ...]
) -> list[str]:
    """Return the differences in the keys that shape results, in words."""
    defaults = {key: field.default for key, field in KEYS.items()}
    before = defaults | old["settings"]
    after = defaults | new["settings"]
    changes = [
        f"{spelled(key)} was {written(before[key])} and is now {written(after[key])}"
        for key, field in KEYS.items()
        if field.metadata["shapes"] in shapes and before[key] != after[key]
    ]
    if not changes and old["cuts"] != new["cuts"]:
        changes.append("the segment list has changed")
    detectors = [sorted({file["detector"] for file in each["data"]}) for each in (old, new)]
    if detectors[0] != detectors[1]:
        changes.append(
            f"the detectors were {written(detectors[0])} and are now {written(detectors[1])}"
        )
    return changes


def changed_files(old: dict[str, Any], new: dict[str, Any]) -> list[tuple[str, list[int]]]:
    """Return the difference, in words, and the bins, of each SFT file that is not as it was."""
    before, after = ({json.dumps(file): file for file in each["data"]} for each in (old, new))
    gone = {before[key]["name"]: before[key] for key in before.keys() - after.keys()}
    come = {after[key]["name"]: after[key] for key in after.keys() - before.keys()}
    return [
        (f"the SFT file {name} {'has changed' if name in other else fate}", file["bins"])
        for files, other, fate in ((gone, come, "is gone"), (come, gone, "is new"))
        for name, file in sorted(files.items())
    ]


def changed_candidates(
    old: CandidateFile, new: pd.DataFrame, ignored: Collection[str]
) -> list[str]:
    """Return the first difference of a table from the stored one, in words."""
    if len(old.names) != len(new):
        return [f"there were {len(old.names)} candidates and are now {len(new)}"]
    if old.names.text != Names.of(new["name"].array).text:
        before, after = next(
            pair for pair in zip(old.names, new["name"], strict=True) if pair[0] != pair[1]
        )
        return [f"name of candidate {before!r} was {before} and is now {after}"]
    columns = dict.fromkeys([*new, *(key for key in old.keys if key in OPTIONAL_COLUMNS)])
    for column in (key for key in columns if key not in ("name", *ignored)):
        was = old.column(column) if column in old.keys else np.zeros(len(new))
        now = new[column].to_numpy() if column in new else np.zeros(len(new))
        rows = np.flatnonzero(was != now)
        if len(rows):
            row = rows[0]
            name = old.names[rows[0]]
            return [f"{column} of candidate {name!r} was {was[row]} and is now {now[row]}"]
    return []
