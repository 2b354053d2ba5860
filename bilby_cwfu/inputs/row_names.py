"""The names of rows that have none, or none of their own, where there are several files."""

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ..tables import Names, with_columns
from .notes import Note


def file_prefixes(paths: Sequence[Path]) -> dict[Path, str]:
    """Return how the names of each file's rows begin: with its name, and any folder it needs."""
    folders = _folders(paths)
    return {path: f"{folders.get(path, '')}{_file_name(path)}-" for path in paths}


def with_distinct_names(
    frames: dict[Path, pd.DataFrame], note_for: Callable[[Path], Note]
) -> list[pd.DataFrame]:
    """Return the frames, with its folder before a name that is also in a file of the same name.

    A search's jobs may each number their rows from 0. The dict is emptied, to free its memory.
    """
    for paths in _namesakes(list(frames)):
        folders = _folders(paths)
        hashes = {path: np.fromiter(map(hash, frames[path]["name"].array), int) for path in paths}
        values, counts = np.unique(
            np.concatenate([np.unique(each) for each in hashes.values()]), return_counts=True
        )
        shared = set(values[counts > 1].tolist())
        for path in (path for path in paths if shared and not shared.isdisjoint(hashes[path])):
            names = frames[path]["name"].array
            names = Names.of(folders[path] * (hash(name) in shared) + name for name in names)
            frames[path] = with_columns(frames[path], {"name": names})
            note_for(path)("a name that another file has too is given its folder in front.")
    return [frames.pop(path) for path in list(frames)]


def _file_name(path: Path) -> str:
    return path.name.removesuffix(".gz")


def _namesakes(paths: Sequence[Path]) -> list[list[Path]]:
    by_name = defaultdict(list)
    for path in paths:
        by_name[_file_name(path)].append(path)
    return [group for group in by_name.values() if len(group) > 1]


def _folders(paths: Sequence[Path]) -> dict[Path, str]:
    """Return the fewest folders in a row that tell each file from the others of its name."""
    folders = {}
    for group in _namesakes(paths):
        # From each file upwards. A link keeps the name that the user knows it by.
        ways = [Path(os.path.normpath(path.absolute())).parts[-2:0:-1] for path in group]
        depth = max(map(len, ways))
        distinct = len(set(ways))
        windows = (
            [way[start : start + size] for way in ways]
            for size in range(1, depth + 1)
            for start in range(depth - size + 1)
        )
        parts = next((each for each in windows if len(set(each)) == distinct), ways)
        for path, own in zip(group, parts, strict=True):
            folders[path] = "".join(f"{part}/" for part in reversed(own))
    return folders
