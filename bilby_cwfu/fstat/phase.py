"""A template's phase in cycles: in the middle of each SFT, and as a polynomial within a chunk.

    φ(t) = F0 t + F1 t²/2 + F2 t³/6 + F3 t⁴/24,   f(t) = dφ/dt.

Here t (s) is the arrival time at the solar system's barycentre, counted from the reference time. It
includes the Rømer delay r·n, where r is the detector's position in light seconds and n the unit
vector towards the star. For a binary, t is the time of emission; see `seen_from`.

The Shapiro delay is kept apart, as it is not linear in n. It adds the phase
f·(2GM/c³)·ln(|R| + R·n), where R runs from the Sun to the Earth, and M is the Sun's mass.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.geometry import SHAPIRO_SECONDS, Geometry
from ..jit.decorators import compiled, inlined
from ..jit.simd import LANES, load, store
from ..jit.sines import fine_sin_cos
from ..orbit import delay
from ..parameters import ISOLATED
from ..sky import COS_OBLIQUITY, SIN_OBLIQUITY

_SUN_RADIUS = 2.322  # light seconds, or 696,000 km
_ORBIT_RATE = 2.06e-7  # rad/s; the Sun's motion on the sky at perihelion, where it is fastest
# Within a chunk, a parabola in time stands for the Shapiro phase, which saves a logarithm for each
# SFT. These two limits trade that saving against accuracy, and are empirical.
_SHAPIRO_TOLERANCE = 2e-4  # cycles, of the estimated cubic term
_NEAR_SUN = 0.1  # light seconds, of |R| + R·n; the star is then 1.1° from the Sun's centre


@compiled
def source_vectors(points: Array) -> Array:
    """Convert templates to source vectors.

    Parameters
    ----------
    points
        Rows that start with F0 to F3, Alpha and Delta. Any orbit is ignored.

    Returns
    -------
    Array
        Shape (points, 7): F0 to F3, and the ecliptic unit vector x, y, z.
    """
    sources = np.empty((len(points), 7))
    for i in range(len(points)):
        alpha, delta = points[i, 4], points[i, 5]
        y, z = math.cos(delta) * math.sin(alpha), math.sin(delta)
        for spin in range(4):
            sources[i, spin] = points[i, spin]
        sources[i, 4] = math.cos(delta) * math.cos(alpha)
        sources[i, 5] = COS_OBLIQUITY * y + SIN_OBLIQUITY * z
        sources[i, 6] = COS_OBLIQUITY * z - SIN_OBLIQUITY * y
    return sources


def arrivals(geometry: Geometry, point: Array) -> tuple[Array, Array]:
    """Return the arrival times and the orbit of a binary template, on a common clock.

    Returns
    -------
    times : Array
        Each SFT's arrival time at the barycentre, in seconds from `geometry.epoch`.
    orbit : Array
        The template's row of `ORBIT`, with tp counted from the same epoch.
    """
    orbit = point[len(ISOLATED) :] - np.array([0, 0, 0, geometry.epoch, 0])
    return geometry.clock + geometry.position @ source_vectors(point[None])[0, 4:], orbit


def seen_from(geometry: Geometry, point: Array) -> Geometry:
    """Return the geometry with a template's orbit, if it has one, folded into its timing.

    The star then counts as isolated: exactly at its own sky position, and nearly so around that.
    """
    if len(point) == len(ISOLATED):
        return geometry
    arrival, orbit = arrivals(geometry, point)
    roemer, pace = delay(arrival, orbit)
    return replace(
        geometry,
        clock=arrival - roemer - pace * (arrival - geometry.clock),
        position=geometry.position * pace[:, None],
        rate=geometry.rate * pace,
        velocity=geometry.velocity * pace[:, None],
    )


def track(geometry: Geometry, reference_time: float, source: Array) -> tuple[Array, Array, Array]:
    """Return t (s), f(t) (Hz) and φ(t) (cycles) in each SFT, for one source vector."""
    f0, f1, f2, f3 = source[:4]
    time = geometry.epoch - reference_time + geometry.clock + geometry.position @ source[4:]
    frequency = f0 + time * (f1 + time * (f2 + time * f3 / 3) / 2)
    return time, frequency, time * (f0 + time * (f1 / 2 + time * (f2 + time * f3 / 4) / 6))


def heterodyne(band: Band, reference_time: float, source: Array) -> tuple[Array, Array]:
    """Return a source vector's frequency in each SFT, in bins of the band, and e^(−2πiφ)."""
    kappa, phasor = _heterodyne(band.geometry, reference_time, source)
    return kappa - band.first_bin, phasor


def _heterodyne(geometry: Geometry, reference_time: float, source: Array) -> tuple[Array, Array]:
    kappa, turns = bins_and_turns(geometry, reference_time, source)
    return kappa, phasors(turns)


@compiled
def phasors(turns: Array) -> Array:
    """Return e^(−2πi·turns), good to 1e-10."""
    out, work = np.empty(len(turns), np.complex128), np.empty((2, LANES))
    for first in range(0, len(turns), LANES):
        for lane in range(LANES):
            work[0, lane] = turns[min(first + lane, len(turns) - 1)]
        sin, cos = fine_sin_cos(load(work, 0))
        store(work, 0, cos)
        store(work, 1, sin)
        for lane in range(min(LANES, len(turns) - first)):
            out[first + lane] = complex(work[0, lane], -work[1, lane])
    return out


def bins_and_turns(geometry: Geometry, reference_time: float, source: Array) -> tuple[Array, Array]:
    """Return a source vector's frequency in each SFT, in bins from 0 Hz, and φ modulo 1."""
    _, frequency, phase = track(geometry, reference_time, source)
    kappa = frequency * (geometry.rate + geometry.velocity @ source[4:]) * geometry.tsft
    return kappa, phase - np.floor(phase)


def bins_and_phasors(
    geometry: Geometry, reference_time: float, point: Array
) -> tuple[Array, Array]:
    """Return the frequency and the phase factor of an isolated or binary template in each SFT.

    Returns
    -------
    kappa : Array
        The detector-frame frequency times Tsft, which counts bins from 0 Hz.
    phasor : Array
        e^(−2πiφ), without the Shapiro phase.
    """
    return _heterodyne(seen_from(geometry, point), reference_time, source_vectors(point[None])[0])


def places_in(band: Band, reference_time: float, point: Array) -> Array:
    """Return a template's detector-frame frequency in each SFT, in bins from the band's first."""
    geometry, source = seen_from(band.geometry, point), source_vectors(point[None])[0]
    return bins_and_turns(geometry, reference_time, source)[0] - band.first_bin


@inlined
def _towards(vector: Array, source: Array) -> float:
    return vector[0] * source[4] + vector[1] * source[5] + vector[2] * source[6]


@inlined
def local_phase(source: Array, header: np.void) -> tuple[float, ...]:
    """Return c0 to c3 and the vector k, for which a chunk has φ = Σ c_j τ^j + k·(the remainder).

    τ and the position's remainder are defined in `chunks`. F3's term in τ⁴ is left out.
    """
    time = header["time"] + _towards(header["position"], source)
    stretch = 1 + _towards(header["velocity"], source)
    f0, f1, f2, f3 = source[0], source[1], source[2], source[3]
    frequency = f0 + time * (f1 + time * (f2 + time * f3 * (1 / 3)) / 2)
    return (
        time * (f0 + time * (f1 / 2 + time * (f2 + time * f3 / 4) * (1 / 6))),
        frequency * stretch,
        (f1 + time * (f2 + time * f3 / 2)) * stretch**2 / 2,
        (f2 + time * f3) * stretch**3 * (1 / 6),
        frequency * source[4],
        frequency * source[5],
        frequency * source[6],
    )


@inlined
def shapiro_parabola(
    source: Array, header: np.void, frequency: float
) -> tuple[bool, float, float, float]:
    """Return whether a parabola in τ describes the Shapiro phase, and if so its coefficients."""
    sun, half_span = header["sun"], header["half_span"]
    before = sun[0, 3] + _towards(sun[0], source)
    middle = sun[1, 3] + _towards(sun[1], source)
    after = sun[2, 3] + _towards(sun[2], source)
    scale = frequency * SHAPIRO_SECONDS
    # The cubic term goes as (the angle that the Sun moves / its angle from the source)³.
    ratio2 = (_ORBIT_RATE * half_span) ** 2 * sun[1, 3] / (2 * min(before, middle, after))
    if not 0 <= scale**2 * ratio2**3 < _SHAPIRO_TOLERANCE**2 or middle < _NEAR_SUN:
        return False, 0.0, 0.0, 0.0
    a, b, c = math.log(before), math.log(middle), math.log(after)
    rate = scale / half_span
    return True, scale * b, rate * (c - a) / 2, rate / half_span * ((a + c) / 2 - b)


def shapiro_turns(geometry: Geometry, source: Array, kappa: Array) -> Array:
    """Return each SFT's Shapiro phase, for a source at the frequencies `kappa` (bins from 0 Hz)."""
    turns = np.empty(len(kappa), np.float32)
    fill_shapiro(source, geometry.from_sun, float(np.mean(kappa / geometry.tsft)), turns)
    return turns


@inlined
def fill_shapiro(source: Array, from_sun: Array, frequency: float, out: Array) -> None:
    """Write each SFT's Shapiro phase, for a chunk in which the Sun passes near the source."""
    for i in range(len(from_sun)):
        along = _towards(from_sun[i], source)
        distance = math.sqrt(from_sun[i, 0] ** 2 + from_sun[i, 1] ** 2 + from_sun[i, 2] ** 2)
        impact2 = distance**2 - along**2
        if along < 0 and impact2 < _SUN_RADIUS**2:  # through the Sun
            depth = 1 - math.sqrt(max(impact2, 0.0)) / _SUN_RADIUS
            path = math.log(along + math.hypot(_SUN_RADIUS, along)) - 2 * depth
        else:
            path = math.log(distance + along)
        out[i] = frequency * SHAPIRO_SECONDS * path
