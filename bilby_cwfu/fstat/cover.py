"""The band of detector-frame frequencies that templates can reach.

A template, or point, is a row of `PARAMETERS`.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..compiled import compiled

PARAMETERS = ("F0", "F1", "F2", "Alpha", "Delta")
SPINS = PARAMETERS[:3]
MAX_DOPPLER = 1.04e-4  # the Earth's orbit and spin together, in units of c
_LIGHT_TIME = 510.0  # seconds from the Earth to the barycentre, at most
SPARE_BINS = 2  # later stages' Gaussian tails reach a little beyond the first region


@compiled
def _reach(f0: float, f1: float, f2: float, start: float, end: float) -> tuple[float, float]:
    start, end = start - _LIGHT_TIME, end + _LIGHT_TIME
    turn = min(max(-f1 / f2, start), end) if f2 != 0 else start
    a = f0 + start * (f1 + start * f2 / 2)
    b = f0 + turn * (f1 + turn * f2 / 2)
    c = f0 + end * (f1 + end * f2 / 2)
    return min(a, b, c) * (1 - MAX_DOPPLER), max(a, b, c) * (1 + MAX_DOPPLER)


def cover_band(
    bounds: Sequence[tuple[float, float]], span: tuple[float, float], tsft: float
) -> tuple[float, float]:
    """Return the band (Hz) of all templates within `bounds` of F0, F1 and F2, anywhere on the sky.

    `span` is the start and end of the data, in seconds from the reference time. The edges fall
    in mid bin, so that no rounding decides which bins are loaded.
    """
    reaches = np.array([_reach(f0, f1, f2, *span) for f0, f1, f2 in itertools.product(*bounds)])
    low, high = math.floor(reaches.min() * tsft), math.ceil(reaches.max() * tsft)
    return (low - SPARE_BINS + 0.5) / tsft, (high + SPARE_BINS - 0.5) / tsft


@compiled
def covers(points: Array, start: float, end: float, low: float, high: float) -> bool:
    """Return whether all points are finite and stay within the band `low` to `high`."""
    for point in points:
        least, most = _reach(point[0], point[1], point[2], start, end)
        if not (low <= least and most <= high and math.isfinite(point.sum())):
            return False
    return True


def carried_spins(spins: Array, elapsed: Array | float) -> Array:
    """Return rows of F0, F1 and F2 as they are `elapsed` seconds later."""
    f0, f1, f2 = spins.T
    return np.array([f0 + elapsed * (f1 + elapsed * f2 / 2), f1 + elapsed * f2, f2]).T
