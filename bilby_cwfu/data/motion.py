"""The detectors' motion within an SFT, which the F-statistic takes as uniform."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import lal
import lalpulsar
import numpy as np

from .. import sky
from ..arrays import Array
from .geometry import Geometry

EARTH_RATE = 2 * np.pi / lal.DAYSID_SI  # rad/s


def shifted_geometries(
    geometry: Geometry, detectors: Sequence[str], shifts: Array
) -> Iterator[Geometry]:
    """Yield the timing at each of some `shifts` (s) from the SFTs' middles.

    Only `clock` and `position` change. The path bends with the Earth's rotation, and with its fall
    towards the Sun. The Moon's pull and the precession are neglected, and are under 1% of the bend.
    """
    sites = np.array([lalpulsar.GetSiteInfo(name).location for name in detectors]) / lal.C_SI
    elapsed = geometry.start - geometry.epoch + geometry.tsft / 2
    angles = lal.GreenwichMeanSiderealTime(geometry.epoch) + EARTH_RATE * elapsed
    # The vector from the Earth's axis to the detector, as equatorial x + iy.
    from_axis = (sites[:, 0] + 1j * sites[:, 1])[geometry.detector] * np.exp(1j * angles)
    distances = np.linalg.norm(geometry.from_sun, axis=1, keepdims=True)
    fall = -lal.MTSUN_SI * geometry.from_sun / distances**3
    for shift in shifts:
        turn = 1j * EARTH_RATE * shift
        bend = from_axis * (np.exp(turn) - 1 - turn)
        rotation = np.column_stack([bend.real, bend.imag]) @ sky.TO_ECLIPTIC.T[:2]
        yield replace(
            geometry,
            clock=geometry.clock + geometry.rate * shift,
            position=geometry.position + geometry.velocity * shift + fall * shift**2 / 2 + rotation,
        )
