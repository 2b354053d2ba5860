"""How much of a template's power lies on known lines."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from .verdict import PERSISTENCE

_LEAKAGE_BINS = 2  # a line of no width still reaches this far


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


def is_known_line(found: Overlap, power: float, nsegs: int, beats_lines: bool) -> bool:
    """Return whether a loud template owes its power to the lines that it overlaps.

    A signal that merely crosses a line keeps its share of the power without those SFTs. Where too
    few are left to tell, it is a line unless it `beats_lines` with no Doppler shift.
    """
    expected = power * (1 - found.share)
    if expected < 3 * math.sqrt(8 * nsegs + 4 * max(expected, 0)):
        return found.share > 0 and not beats_lines
    return found.share > 0 and found.power_elsewhere < PERSISTENCE * expected
