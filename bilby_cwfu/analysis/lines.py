"""Lists of known lines and combs, and how much of a template's power lies on them."""

import itertools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from ..text import read_text

_LEAKAGE_BINS = 2  # a line of no width still reaches this far
_MAX_HARMONICS = 1_000_000
_AFTER_O3 = 1_300_000_000  # GPS; since O4, a comb's stated width is that of its first harmonic
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def read_lines(path: Path, start: int) -> Array:
    """Return the lower and upper edge (Hz) of each line, for data that begin at GPS `start`.

    The columns, split by commas or spaces, are LIGO's: frequency or spacing, type, offset, first
    and last harmonic, left and right width. A list of unidentified lines has only the first.
    """
    edges, columns = [np.empty((0, 2))], 0
    for number, line in enumerate(read_text(path).split("\n"), 1):
        cells = re.findall(r"[^\s,]+", re.split("[%#]", line)[0])[:7]
        if not cells or (not columns and not _NUMBER.fullmatch(cells[0])):  # a heading
            continue
        values = [float(cell) for cell in itertools.takewhile(_NUMBER.fullmatch, cells)]
        columns = columns or (7 if len(values) > 2 else 1)
        if columns == 1 and values:
            values = [values[0], 0, 0, 1, 1, 0, 0]
        if (
            len(values) < 7
            or values[1] not in range(4)
            or not 0 <= values[4] - values[3] <= _MAX_HARMONICS
        ):
            raise InputError(
                f"{path}, line {number}: this is not a line or comb; give its frequency, type, "
                "offset, first and last harmonic, and left and right width."
            )
        edges.append(_spelled_out(values, start))
    return np.vstack(edges)


def _spelled_out(values: list[float], start: int) -> Array:
    """Type 0 is a line, 1 a comb of fixed width, 2 one of growing width, and 3 a crowded band."""
    spacing, kind, offset, first, last, left, right = values
    if kind == 3:  # mostly clean between its lines, so LALSuite too leaves it out
        return np.empty((0, 2))
    harmonics = np.arange(first, last + 1)[:, None] if kind or first else np.ones((1, 1))
    centres = offset + spacing * harmonics
    growth = harmonics if start < _AFTER_O3 else centres / (centres[0, 0] or 1)
    return centres + np.array([-abs(left), abs(right)]) * (growth if kind == 2 else 1)


def lines_by_detector(
    files: Mapping[str, Iterable[Path]], detectors: tuple[str, ...], start: int
) -> dict[str, Array]:
    """Return each detector's lines. A file under "" belongs to the detector in its name, or all."""
    lines = {detector: np.empty((0, 2)) for detector in detectors}
    for given, paths in files.items():
        if given and not re.fullmatch(r"[A-Z]\d", given):
            raise InputError(f"line-files names {given!r}; name detectors, such as H1.")
        for path in paths:
            named = [given] if given else re.findall(r"(?<![A-Z\d])[HLVKG][12](?!\d)", path.name)
            edges = read_lines(path, start)
            for detector in set(named or detectors) & set(detectors):
                lines[detector] = np.vstack([lines[detector], edges])
    return lines


@dataclass(frozen=True)
class Overlap:
    """The `share` of a template's sensitivity that is on lines, and ρ² without those SFTs."""

    share: float
    power_elsewhere: float


def overlap(track: Track, rows: Array, lines: Mapping[str, Array]) -> Overlap:
    """Return a template's overlap with `lines`, which are in the order of the data's detectors."""
    margin, frequency = _LEAKAGE_BINS / track.geometry.tsft, track.frequency
    on_line = np.zeros(len(frequency), bool)
    for index, edges in enumerate(lines.values()):
        near = (edges[:, 1] + margin >= frequency.min()) & (edges[:, 0] - margin <= frequency.max())
        for low, high in edges[near]:
            within = (frequency >= low - margin) & (frequency <= high + margin)
            on_line |= within & (track.geometry.detector == index)
    power = track.two_f(rows, ~on_line).sum() - NOISE_TWO_F * len(rows)
    return Overlap(float(track.sensitivity_shares()[on_line].sum()), float(power))
