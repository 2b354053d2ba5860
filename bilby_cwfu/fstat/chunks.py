"""The SFTs laid out for the kernel: short runs within a segment, stored by component.

Within a chunk, time τ counts from its middle, and the detector's position is split into a
straight line, `position + velocity·τ`, and a small remainder. The kernel treats the line in
double precision, once for each chunk, and the remainder in single precision.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.geometry import Geometry
from ..data.segments import Segments
from ..jit.simd import LANES

MAX_SFTS = 512
MAX_SECONDS = 5.25 * 86400

# Each group of `LANES` SFTs has these rows. A chunk's last group is filled up with zeros.
TAU, POSITION, VELOCITY, TENSOR, ROW_COUNT = 0, 1, 4, 7, 12

HEADER = np.dtype(
    [
        ("first", np.int64),  # row of the band
        ("count", np.int64),
        ("first_group", np.int64),
        ("groups", np.int64),
        ("segment", np.int64),
        ("time", np.float64),  # from the reference time
        ("half_span", np.float64),
        ("position", np.float64, 3),
        ("velocity", np.float64, 3),
        ("sun", np.float64, (3, 4)),  # vector and distance at the start, middle and end
    ]
)


class Chunks(NamedTuple):
    """A `HEADER` for each chunk, rows for each group, and Σ w d_i d_j for each segment."""

    headers: Array
    rows: Array
    gram: Array
    tau: Array  # of each SFT of the band


class BandArrays(NamedTuple):
    """What kernels need of a `Band`."""

    bins: Array
    first_bin: int
    from_sun: Array
    tsft: float

    @classmethod
    def of(cls, band: Band) -> "BandArrays":
        return cls(band.bins, band.first_bin, band.geometry.from_sun, band.geometry.tsft)


def lay_out(band: Band, segments: Segments, reference_time: float) -> Chunks:
    """Return the band's SFTs as chunks, in order of time."""
    geometry, tensor = band.geometry, weighted_tensor(band)
    headers, motion, tau = _motion(
        geometry, tuple(map(tuple, segments.rows.tolist())), reference_time
    )
    rows = aligned_zeros(len(motion), ROW_COUNT, LANES)
    rows[:, :TENSOR], rows[:, TENSOR:] = motion, grouped(tensor, headers)
    gram = np.array([tensor[part].T @ tensor[part] for part in segments.slices()])
    return Chunks(headers, rows, gram, tau)


@lru_cache(8)
def _motion(
    geometry: Geometry, parts: tuple[tuple[int, int], ...], reference_time: float
) -> tuple[Array, Array, Array]:
    """Return the headers, the rows before `TENSOR`, and τ, which all bands of some SFTs share."""
    headers = chunk_headers(geometry, np.array(parts), reference_time)
    columns = np.zeros((len(geometry.clock), TENSOR))
    for header in headers:
        run = slice(header["first"], header["first"] + header["count"])
        tau = geometry.clock[run] - (geometry.clock[run][0] + geometry.clock[run][-1]) / 2
        straightened = geometry.position[run] - np.outer(tau, header["velocity"])
        remainders = straightened - header["position"], geometry.velocity[run] - header["velocity"]
        columns[run] = np.column_stack([tau, *remainders])
    return headers, grouped(columns, headers).astype(np.float32), columns[:, TAU].copy()


def chunk_headers(geometry: Geometry, parts: Array, reference_time: float) -> Array:
    """Return the headers of the chunks within `parts`, which are pairs of first and end rows."""
    runs = [
        (segment, run)
        for segment, (first, end) in enumerate(parts.tolist())
        for run in _runs(geometry.clock, slice(first, end))
    ]
    headers = np.zeros(len(runs), HEADER)
    groups = np.array([math.ceil((run.stop - run.start) / LANES) for _, run in runs])
    first_group = np.cumsum(groups) - groups
    for index, (segment, run) in enumerate(runs):
        clock = geometry.clock[run]
        middle, half_span = (clock[0] + clock[-1]) / 2, max((clock[-1] - clock[0]) / 2, 1.0)
        tau = clock - middle
        velocity = geometry.velocity[run].mean(axis=0)
        position = (geometry.position[run] - np.outer(tau, velocity)).mean(axis=0)
        time = geometry.epoch - reference_time + middle
        nodes = _sun_at_nodes(geometry.from_sun[run], tau / half_span)
        place = run.start, len(tau), first_group[index], groups[index], segment
        headers[index] = *place, time, half_span, position, velocity, nodes
    return headers


def grouped(columns: Array, headers: Array) -> Array:
    """Return a row for each SFT of the band as an array by group, column and lane."""
    padded = np.zeros((headers["groups"].sum() * LANES, columns.shape[1]))
    for first, count, group in headers[["first", "count", "first_group"]].tolist():
        padded[group * LANES :][:count] = columns[first : first + count]
    return padded.reshape(-1, LANES, columns.shape[1]).transpose(0, 2, 1).copy()


def aligned_zeros(*shape: int) -> Array:
    """Return single-precision zeros that start on a cache line, so that no load straddles two."""
    size = math.prod(shape)
    spare = np.zeros(size + 16, np.float32)
    skip = -spare.ctypes.data % 64 // 4
    return spare[skip : skip + size].reshape(shape)


def weighted_tensor(band: Band) -> Array:
    """Return each SFT's detector tensor times the square root of its noise weight."""
    return band.geometry.tensor * np.sqrt(band.weights)[:, None]


def _runs(clock: Array, rows: slice) -> list[slice]:
    count = rows.stop - rows.start
    if count == 0:
        return []
    target = -(-count // -(-count // MAX_SFTS))  # equal parts, none longer than MAX_SFTS
    runs, first = [], rows.start
    while first < rows.stop:
        in_time = first + np.searchsorted(clock[first : rows.stop], clock[first] + MAX_SECONDS)
        runs.append(slice(first, min(first + target, in_time)))
        first = runs[-1].stop
    return runs


def _sun_at_nodes(from_sun: Array, x: Array) -> Array:
    nodes = np.column_stack([np.interp([-1, 0, 1], x, axis) for axis in from_sun.T])
    return np.column_stack([nodes, np.linalg.norm(nodes, axis=1)])
