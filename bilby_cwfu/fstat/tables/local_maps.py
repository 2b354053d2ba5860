"""Within a short segment a template is nearly two numbers: its local frequency and spin-down."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...data.band import Band
from ...data.segments import Segments
from ..metric import centred_products, phase_gradient

LEAST_SFTS = 4  # in a segment that gets a table


@dataclass(frozen=True, eq=False)
class LocalMaps:
    """For offsets Δ in F0 to F3, x, y, z from an anchor, and each segment that holds data.

    The segment's frequency at its `middles` clock time moves by `frequency·Δ`, and its spin-down by
    `spin_down·Δ`. What those two leave out costs the mismatch Δ·`residual`·Δ.
    """

    rows: Array  # each segment's first and end
    middles: Array
    frequency: Array
    spin_down: Array
    residual: Array


def local_maps(band: Band, segments: Segments, reference_time: float, anchor: Array) -> LocalMaps:
    """Return the maps around an isolated `anchor`."""
    gradient = phase_gradient(band.geometry, reference_time, anchor)
    return fitted_maps(band.geometry.clock, segments, gradient)


def fitted_maps(clock: Array, segments: Segments, gradient: Array) -> LocalMaps:
    """Fit a parabola in time to each derivative of the phase, in each segment."""
    rows = segments.rows[segments.counts >= LEAST_SFTS]
    starts, ends = clock[rows[:, 0]], clock[rows[:, 1] - 1]
    middles, scale = (starts + ends) / 2, max(np.max(ends - starts), 1.0)
    x = (clock - np.repeat(middles, np.diff([0, *rows[1:, 0], len(clock)]))) / scale
    sums = centred_products(np.column_stack([x, x * x, gradient]), rows)
    fits = np.linalg.pinv(sums[:, :2, :2], 1e-11, hermitian=True) @ sums[:, :2, 2:]
    left = np.sum(sums[:, 2:, 2:] - sums[:, 2:, :2] @ fits, axis=0)
    np.fill_diagonal(left, np.abs(np.diag(left)))  # rounding may leave a zero below that
    residual = (2 * np.pi) ** 2 * left / np.diff(rows).sum()
    return LocalMaps(rows, middles, fits[:, 0] / scale, 2 * fits[:, 1] / scale**2, residual)
