"""Where the detectors are, and which way they face, in the middle of each SFT."""

from dataclasses import dataclass
from typing import Any

import lal
import lalpulsar
import numpy as np

from .. import sky
from ..arrays import Array
from .lalsuite import ephemeris

SHAPIRO_SECONDS = 9.852e-6  # 2 G M_sun / c³, as LALSuite rounds it
AU_SECONDS = lal.AU_SI / lal.C_SI

# A tetrahedron whose corners are all 35° from the ecliptic, so that the Sun passes none.
_PROBES = np.array([[1, 1, 1], [-1, -1, 1], [1, -1, -1], [-1, 1, -1]]) / np.sqrt(3)


@dataclass(frozen=True, eq=False)
class Geometry:
    """One row for each SFT, in order of time. Vectors are ecliptic; lengths are light seconds.

    A wave front from direction n that meets the detector in mid SFT passes the barycentre at GPS
    time `epoch + clock + position·n − shapiro(n)`, which advances at `rate + velocity·n`.
    """

    tsft: float
    epoch: int
    start: Array  # GPS seconds
    detector: Array  # index into the sorted detector names
    clock: Array
    position: Array
    rate: Array
    velocity: Array
    from_sun: Array
    tensor: Array  # equatorial xx, yy, xy, xz, yz; the trace is zero
    order: Array  # the row's place in LALSuite's order, detector after detector

    @property
    def end(self) -> int:
        """The GPS time at which the last SFT ends."""
        return int(self.start[-1] + self.tsft)


def measure_geometry(sfts: Any, tsft: float) -> Geometry:
    """Return the geometry of a LALSuite MultiSFTVector."""
    states = lalpulsar.GetMultiDetectorStatesFromMultiSFTs(sfts, ephemeris(), tsft / 2)
    stamps = [[sft.epoch.gpsSeconds for sft in vector.data] for vector in sfts.data]
    start = np.concatenate(stamps)
    detector = np.repeat(np.arange(len(stamps)), [len(times) for times in stamps])
    rows = np.array([_sun_and_tensor(state) for series in states.data for state in series.data])
    from_sun, tensor = rows[:, :3] @ sky.TO_ECLIPTIC.T, rows[:, 3:]
    epoch = int(start.min())
    times, rates = _linear_timing(states, from_sun, epoch)
    order = np.argsort(start, kind="stable")
    timing = times[:, 0], times[:, 1:], rates[:, 0], rates[:, 1:]
    start, detector, from_sun, tensor = (
        each[order] for each in (start, detector, from_sun, tensor)
    )
    clock, position, rate, velocity = (each[order] for each in timing)
    return Geometry(
        tsft, epoch, start, detector, clock, position, rate, velocity, from_sun, tensor, order
    )


def _sun_and_tensor(state: Any) -> tuple[float, ...]:
    d = state.detT
    return *state.earthState.se, d.d11, d.d22, d.d12, d.d13, d.d23


def _linear_timing(states: Any, from_sun: Array, epoch: int) -> tuple[Array, Array]:
    """Solve for the constant and the vector of the arrival time, and of its rate.

    LALSuite's own detector positions leave out the precession that its barycentring applies,
    so the vectors are taken from the barycentring itself, towards four directions.
    """
    times, rates = [], []
    for probe in _PROBES:
        source = lal.SkyPosition()
        source.system = lal.COORDINATESYSTEM_EQUATORIAL
        source.longitude, source.latitude = map(float, sky.equatorial(probe))
        precision = lalpulsar.FstatOptionalArgsDefaults.SSBprec
        timing = lalpulsar.GetMultiSSBtimes(states, source, lal.LIGOTimeGPS(epoch), precision)
        path = np.linalg.norm(from_sun, axis=1) + from_sun @ probe
        shapiro = SHAPIRO_SECONDS * np.log(AU_SECONDS / path)
        times.append(np.concatenate([series.DeltaT.data for series in timing.data]) + shapiro)
        rates.append(np.concatenate([series.Tdot.data for series in timing.data]))
    design = np.column_stack([np.ones(4), _PROBES])
    return np.linalg.solve(design, times).T, np.linalg.solve(design, rates).T
