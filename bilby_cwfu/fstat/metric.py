"""The semi-coherent phase metric.

Its axes are F0 to F3 and the ecliptic direction x, y, z. A binary adds the five regular
coordinates of its orbit.
"""

import numpy as np

from ..arrays import Array
from ..data.geometry import Geometry
from ..data.segments import Segments
from ..orbit import delay_gradient
from .phase import arrivals, seen_from, source_vectors, track


def phase_gradient(geometry: Geometry, reference_time: float, source: Array) -> Array:
    """Return the derivatives of each SFT's phase (cycles) by F0 to F3, x, y, z at `source`."""
    time, frequency, _ = track(geometry, reference_time, source)
    half_square = time**2 / 2
    spins = time, half_square, time**3 / 6, half_square**2 / 6
    return np.column_stack([*spins, frequency[:, None] * geometry.position])


def point_gradient(geometry: Geometry, reference_time: float, point: Array) -> Array:
    """Return the derivatives along all the metric's axes, for an isolated or a binary template."""
    source, orbiting = source_vectors(point[None])[0], seen_from(geometry, point)
    gradient = phase_gradient(orbiting, reference_time, source)
    if orbiting is geometry:
        return gradient
    frequency = track(orbiting, reference_time, source)[1]
    return np.hstack([gradient, -frequency[:, None] * delay_gradient(*arrivals(geometry, point))])


def phase_metric(gradient: Array, segments: Segments) -> Array:
    """Return the metric g, for which an offset Δ loses the fraction Δ·g·Δ of a signal's power.

    It is the covariance of the phase's derivatives (in radians) over each segment's SFTs, averaged
    over the segments.
    """
    parts = [gradient[rows] for rows in segments.slices() if rows.stop > rows.start]
    centred = np.vstack([(part - part.mean(axis=0)) / np.sqrt(len(part)) for part in parts])
    return (2 * np.pi) ** 2 * centred.T @ centred / len(parts)
