"""The semi-coherent phase metric."""

import numpy as np

from ..arrays import Array
from ..data.geometry import Geometry
from ..data.segments import Segments
from .phase import track


def phase_gradient(geometry: Geometry, reference_time: float, source: Array) -> Array:
    """Return the derivatives of each SFT's phase (cycles) by F0, F1, F2, x, y, z at `source`."""
    time, frequency, _ = track(geometry, reference_time, source)
    return np.column_stack([time, time**2 / 2, time**3 / 6, frequency[:, None] * geometry.position])


def phase_metric(
    geometry: Geometry, segments: Segments, reference_time: float, source: Array
) -> Array:
    """Return the metric g in F0, F1, F2 and the ecliptic direction x, y, z, at `source`.

    An offset Δ loses the fraction Δ·g·Δ of a signal's power. Here g is the covariance of the
    phase's derivatives (in radians) over each segment's SFTs, averaged over the segments.
    """
    gradient = 2 * np.pi * phase_gradient(geometry, reference_time, source)
    parts = [gradient[rows] for rows in segments.slices() if rows.stop > rows.start]
    centred = np.vstack([(part - part.mean(axis=0)) / np.sqrt(len(part)) for part in parts])
    return centred.T @ centred / len(parts)
