"""Cutting the data into coherent segments, where PyFstat and LALSuite's searches do."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, whole_number
from .geometry import Geometry

Cut = int | tuple[tuple[int, int], ...]  # a number of equal segments, or each one's GPS times


@dataclass(frozen=True, eq=False)
class Segments:
    """Each segment's GPS start and end, and its first and end row of the geometry."""

    times: Array
    rows: Array
    listed: bool  # rather than cut evenly

    def __len__(self) -> int:
        return len(self.times)

    @property
    def counts(self) -> Array:
        """The number of SFTs in each segment."""
        return self.rows[:, 1] - self.rows[:, 0]

    @property
    def duration(self) -> float:
        """The length of the longest segment."""
        return float(np.diff(self.times).max())

    def slices(self) -> list[slice]:
        """Return each segment's rows of the geometry."""
        return [slice(first, end) for first, end in self.rows.tolist()]


def checked_cut(nsegs: Any) -> Cut:
    """Return a number of segments, or a table of their GPS starts and ends, as a `Cut`."""
    if np.ndim(nsegs) == 0:
        return whole_number("nsegs", nsegs, 1)
    times = np.asarray(nsegs, float)
    if times.shape[1:] != (2,) or not times.size or not np.isfinite(times).all():
        raise InputError("nsegs is no number; give one, or a row of GPS start and end for each.")
    times = np.rint(times).astype(int)
    times = times[np.argsort(times[:, 0])]
    faulty = (times[:, 1] <= times[:, 0]) | np.append(False, times[1:, 0] < times[:-1, 1])
    if faulty.any():
        start, end = times[faulty.argmax()]
        raise InputError(f"The segment {start} to {end} is inverted or overlaps another; mend it.")
    return tuple(map(tuple, times.tolist()))


def segment_count(cut: Cut) -> int:
    return cut if isinstance(cut, int) else len(cut)


def cut_segments(geometry: Geometry, cut: Cut) -> Segments:
    """Return the segments. Equal ones divide the span into a whole number of seconds each.

    For those, SFTs fall into slots of one SFT length, counted from the first, and a boundary moves
    to the nearest edge of a slot. A listed segment has the SFTs that start within it.
    """
    if not isinstance(cut, int):
        times = np.array(cut)
        return Segments(times, np.searchsorted(geometry.start, times), listed=True)
    first, tsft = geometry.epoch, int(1 / (1 / geometry.tsft))  # truncated as LALSuite does
    offsets = _even(int(geometry.start[-1]) + tsft - first, tsft, cut)
    rows = np.searchsorted((geometry.start - first) // tsft, (offsets + tsft // 2) // tsft)
    return Segments(first + offsets, rows, listed=False)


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
