"""The sky grids that LALSuite's searches take as a list of points, in an option or in a file."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ... import sky
from ...errors import InputError
from ...text import read_text, without_comment
from .program_options import beside

_MOST_MEASURED = 1000  # points of a grid, whose neighbours give its step


@dataclass(frozen=True)
class SkyGrid:
    """How far a grid reaches, and the usual distance between its points, in radians.

    The `reach` is 0 for one point and infinite for more. What is not known is NaN.
    """

    reach: float = math.nan
    step: float = math.nan


def of_region(region: str) -> SkyGrid:
    """Return what a polygon such as "(1,0.5),(1.1,0.5),(1,0.6)" says, or the word "allsky"."""
    if not region.lstrip().startswith("("):
        return SkyGrid(reach=math.inf if region.lower() == "allsky" else math.nan)
    return SkyGrid(reach=0.0 if len(_cells(region)) == 2 else math.inf)


def of_points(option: str, toplist: Path) -> SkyGrid:
    """Return what a list such as "{1 0.5; 1.1 0.5}" says, or the file of that name."""
    if option.lstrip().startswith("{"):
        return _of_text(option)
    if path := beside(toplist, option):
        return _of_file(path, path.stat().st_mtime_ns)
    return SkyGrid()


@lru_cache(8)
def _of_file(path: Path, modified_ns: int) -> SkyGrid:
    with suppress(InputError):
        return _of_text(" ".join(map(without_comment, read_text(path).split("\n"))))
    return SkyGrid()


def _of_text(text: str) -> SkyGrid:
    try:
        angles = np.unique(np.array(_cells(text), float).reshape(-1, 2), axis=0)
    except ValueError:
        return SkyGrid()
    if not len(angles) or not np.isfinite(angles).all():
        return SkyGrid()
    if len(angles) == 1:
        return SkyGrid(reach=0.0)
    directions = sky.direction(*angles.T)
    measured = directions[:: math.ceil(len(directions) / _MOST_MEASURED)]
    distances = KDTree(directions).query(measured, k=2)[0][:, 1]
    return SkyGrid(reach=math.inf, step=float(np.median(distances)))


def _cells(text: str) -> list[str]:
    return re.findall(r"[^\s,;(){}]+", text)
