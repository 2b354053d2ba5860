"""Cutting the data into coherent segments, where PyFstat and LALSuite's searches do."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .geometry import Geometry
from .segmentation import Segmentation

_SEGMENTATIONS_KEPT = 32  # pairs of SFT times and segments, which all candidates share


@dataclass(frozen=True, eq=False)
class Segments:
    """The coherent segments of a stage.

    Attributes
    ----------
    times, rows
        Each segment's GPS (start, end), and its (first, end) row of the geometry.
    listed
        Whether the user gave the times, rather than a number of equal segments.
    """

    times: Array
    rows: Array
    listed: bool

    def __len__(self) -> int:
        return len(self.times)

    @property
    def counts(self) -> Array:
        """The number of SFTs in each segment."""
        return self.rows[:, 1] - self.rows[:, 0]

    @property
    def duration(self) -> float:
        """The length of the longest segment, in seconds."""
        return float(np.diff(self.times).max())

    def slices(self) -> list[slice]:
        """Return each segment's rows of the geometry."""
        return [slice(first, end) for first, end in self.rows.tolist()]


@lru_cache(_SEGMENTATIONS_KEPT)
def make_segments(geometry: Geometry, segmentation: Segmentation) -> Segments:
    """Return the segments of a `Segmentation`.

    A listed segment has the SFTs that start within it. Equal segments each last a whole number of
    seconds. For those, time is divided into slots of one SFT length from the first SFT on, and each
    boundary moves to the nearest edge of a slot, as in PyFstat.
    """
    if not isinstance(segmentation, int):
        times = np.array(segmentation)
        return Segments(times, np.searchsorted(geometry.start, times), listed=True)
    first, tsft = geometry.epoch, _slot(geometry)
    offsets = _even(int(geometry.start[-1]) + tsft - first, tsft, segmentation)
    return Segments(first + offsets, rows_at(geometry, first + offsets), listed=False)


def slot_times(geometry: Geometry) -> Array:
    """Return the GPS time at which each SFT's slot begins."""
    return geometry.start - (geometry.start - geometry.epoch) % _slot(geometry)


def rows_at(geometry: Geometry, times: Array) -> Array:
    """Return the row before which each GPS time cuts the data: at the nearest edge of a slot."""
    slot = _slot(geometry)
    return np.searchsorted(slot_times(geometry), np.floor(times) + slot // 2 - slot, "right")


def _slot(geometry: Geometry) -> int:
    return int(1 / (1 / geometry.tsft))  # truncated as LALSuite does


def _even(span: int, tsft: int, nsegs: int) -> Array:
    length = span // nsegs
    # With more segments than each has seconds, PyFstat would add one for the remainder.
    if length < max(2 * tsft, nsegs):
        most = min(span // (2 * tsft), int(span**0.5))
        raise InputError(
            f"nsegs = {nsegs} makes segments of only {length} s from SFTs of {tsft} s; "
            f"use at most {most} segments."
        )
    return length * (np.arange(nsegs)[:, None] + np.array([0, 1]))
