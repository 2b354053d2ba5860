"""The semi-coherent phase metric."""

import numpy as np

from ..arrays import Array
from ..data.geometry import Geometry
from ..data.segments import Segments


def phase_metric(
    geometry: Geometry, segments: Segments, reference_time: float, frequency: float
) -> Array:
    """Return the metric g in F0, F1, F2 and the ecliptic direction x, y, z.

    An offset Δ loses the fraction Δ·g·Δ of a signal's power. Here g is the covariance of the
    phase's derivatives (in radians) over each segment's SFTs, averaged over the segments.
    """
    time = geometry.epoch - reference_time + geometry.clock
    gradient = np.column_stack([time, time**2 / 2, time**3 / 6, frequency * geometry.position])
    filled = [2 * np.pi * gradient[rows] for rows in segments.slices() if rows.stop > rows.start]
    return np.mean([np.cov(rows, rowvar=False, bias=True) for rows in filled], axis=0)
