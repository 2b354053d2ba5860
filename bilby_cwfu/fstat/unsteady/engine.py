"""The F-statistic's five sums for a template whose amplitude has a window g(t).

The window multiplies the antenna patterns: Fa = Σ g √w a X and A = Σ g² w a², and likewise for the
other sums of `antenna`. See Prix, Giampanis and Messenger, Phys. Rev. D 84, 023007 (2011). The
binary engine's kernels do the work, also for isolated stars.
"""

import math

import numpy as np

from ...arrays import Array
from ...data.band import Band
from ...data.segments import Segments, slot_times
from ...jit.decorators import compiled, vectorised
from ...jit.simd import LANES
from ...kepler import ellipse
from ...parameters import ISOLATED
from ..antenna import fill_patterns
from ..binary.demodulate import A_REAL, DISTANCES, FACTOR_ROWS, BinGrid, sum_bins
from ..binary.engine import Timing, fill_chunk, kernel_data, work_space
from ..chunks import BandArrays, Chunks, weighted_tensor
from ..phase import source_vectors
from .parts import Parts

_NO_ORBIT = np.array([0.0, 1e9, 0.0, 0.0, 0.0])  # asini = 0, so any positive period will do


class PartEngine:
    """Fa, Fb, A, B and C in each segment, for isolated and binary templates."""

    def __init__(self, band: Band, segments: Segments, reference_time: float) -> None:
        tensor = np.ascontiguousarray(weighted_tensor(band).T, np.float32)
        times = slot_times(band.geometry).astype(float)
        self._data = *kernel_data(band, segments, reference_time), tensor, times, DISTANCES

    def __call__(self, parts: Parts) -> Array:
        """Return the five sums by part and segment, before the parts' `turns`."""
        points = parts.templates
        if points.shape[1] == len(ISOLATED):
            points = np.hstack([points, np.tile(_NO_ORBIT, (len(points), 1))])
        windows = np.column_stack([parts.first, parts.end, parts.rate, parts.origin])
        return _sums(np.ascontiguousarray(points), np.ascontiguousarray(windows), *self._data)


@compiled
def _sums(
    points: Array,
    windows: Array,
    chunks: Chunks,
    sfts: BandArrays,
    timing: Timing,
    tensor: Array,
    times: Array,
    distances: Array,
) -> Array:
    sources, patterns = source_vectors(points), np.empty((len(points), 2, 5), np.float32)
    for j in range(len(points)):
        fill_patterns(points[j, 4], points[j, 5], patterns[j])
    orbits = [ellipse(point[6:], timing.reference_time) for point in points]
    grid = BinGrid(sfts.tsft, sfts.first_bin, sfts.bins.shape[1] // 2)
    sums = np.zeros((len(points), len(chunks.gram), 5), np.complex128)
    space, spare = work_space(), np.empty((4, LANES), np.float32)
    factors = space[1]
    weights = np.empty(factors.shape[1], np.float32)
    for header in chunks.headers:
        start, count = header["first"], header["count"]
        for j in range(len(points)):
            first, end = max(int(windows[j, 0]) - start, 0), min(int(windows[j, 1]) - start, count)
            if first >= end:
                continue
            fill_chunk(
                sources[j], orbits[j], patterns[j], header, chunks.rows, sfts, timing, grid, space
            )
            weights[:count] = 0
            weights[first:end] = 1
            if windows[j, 2]:
                for i in range(first, end):
                    weights[i] = math.exp(windows[j, 2] * (windows[j, 3] - times[start + i]))
            total = sums[j, header["segment"]]
            _weigh(factors, weights[:count], tensor, start, patterns[j], total)
            fa, fb = sum_bins(sfts.bins, start, count, factors, distances, spare)
            total[0] += fa
            total[1] += fb
    return sums


@vectorised
def _weigh(
    factors: Array, weights: Array, tensor: Array, start: int, patterns: Array, total: Array
) -> None:
    """Multiply a chunk's factors by `weights`, and add its A, B and C to `total`."""
    for row in range(A_REAL, FACTOR_ROWS):
        line = factors[row]
        for i in range(len(weights)):
            line[i] *= weights[i]
    xx, yy, xy = tensor[0, start:], tensor[1, start:], tensor[2, start:]
    xz, yz, p, q = tensor[3, start:], tensor[4, start:], patterns[0], patterns[1]
    aa = bb = ab = np.float32(0)
    for i in range(len(weights)):
        a = weights[i] * (p[0] * xx[i] + p[1] * yy[i] + p[2] * xy[i] + p[3] * xz[i] + p[4] * yz[i])
        b = weights[i] * (q[0] * xx[i] + q[1] * yy[i] + q[2] * xy[i] + q[3] * xz[i] + q[4] * yz[i])
        aa += a * a
        bb += b * b
        ab += a * b
    total[2] += aa
    total[3] += bb
    total[4] += ab
