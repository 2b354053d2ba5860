"""Cutting the data into coherent segments, exactly where PyFstat cuts them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .geometry import Geometry


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment k runs from GPS `times[k]` to `times[k + 1]`, and has rows `rows[k]:rows[k + 1]`."""

    times: Array
    rows: Array

    def __len__(self) -> int:
        return len(self.times) - 1

    def slices(self) -> list[slice]:
        """Return each segment's rows of the geometry."""
        return [slice(*pair) for pair in zip(self.rows[:-1], self.rows[1:], strict=True)]


def cut_segments(geometry: Geometry, nsegs: int) -> Segments:
    """Divide the span into `nsegs` segments of a whole number of seconds.

    SFTs fall into slots of one SFT length, counted from the first. A boundary moves to the
    nearest edge of a slot.
    """
    first, tsft = geometry.epoch, int(1 / (1 / geometry.tsft))  # truncated as LALSuite does
    span = int(geometry.start[-1]) + tsft - first
    length = span // nsegs
    # With more segments than each has seconds, PyFstat would add one for the remainder.
    if length < max(2 * tsft, nsegs):
        most = min(span // (2 * tsft), int(span**0.5))
        raise InputError(
            f"nsegs = {nsegs} makes segments of only {length} s from SFTs of {tsft} s; "
            f"use at most {most} segments."
        )
    offsets = length * np.arange(nsegs + 1)
    slots = (geometry.start - first) // tsft
    return Segments(first + offsets, np.searchsorted(slots, (offsets + tsft // 2) // tsft))
