"""Within a short segment a template is nearly two numbers: its local frequency and spin-down."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...data.band import Band
from ...data.segments import Segments
from ..metric import phase_gradient


@dataclass(frozen=True, eq=False)
class LocalMaps:
    """For offsets Δ in F0 to F3, x, y, z from an anchor, and each segment that holds data.

    The segment's frequency at its `middles` clock time moves by `frequency·Δ`, and its spin-down by
    `spin_down·Δ`. What those two leave out costs the mismatch Δ·`residual`·Δ.
    """

    rows: list[slice]
    middles: Array
    frequency: Array
    spin_down: Array
    residual: Array


def local_maps(band: Band, segments: Segments, reference_time: float, anchor: Array) -> LocalMaps:
    """Fit a parabola in time to each derivative of the phase, in each segment."""
    clock = band.geometry.clock
    gradient = phase_gradient(band.geometry, reference_time, anchor)
    rows = [part for part in segments.slices() if part.stop - part.start > 3]
    middles = np.array([(clock[part.start] + clock[part.stop - 1]) / 2 for part in rows])
    scale = max(max(clock[part.stop - 1] - clock[part.start] for part in rows), 1.0)
    columns = [
        np.column_stack([np.vander((clock[part] - middle) / scale, 3, True), gradient[part]])
        for part, middle in zip(rows, middles, strict=True)
    ]
    for each in columns:
        each[:, 3:] -= each[len(each) // 2, 3:].copy()  # or the large constant would round off
    sums = np.array([each[:, :3].T @ each for each in columns])
    fits = np.linalg.pinv(sums[..., :3], 1e-11, hermitian=True) @ sums[..., 3:]
    left = np.vstack([e[:, 3:] - e[:, :3] @ fit for e, fit in zip(columns, fits, strict=True)])
    residual = (2 * np.pi) ** 2 * left.T @ left / len(left)
    return LocalMaps(rows, middles, fits[:, 1] / scale, 2 * fits[:, 2] / scale**2, residual)
