"""Maximising Σ 2F on the bilinearly interpolated tables, from templates of the lattice.

The four entries around a template give the gradient g of Σ 2F along with its value. In coordinates
of unit mismatch, a peak has about the shape ρ²·exp(−|s|²). So its top lies at the step g/2ρ² from a
template that has ρ². The template moves there if Σ 2F is higher, and else tries a shorter step.
"""

import math

import numpy as np

from ...arrays import Array
from ...jit.decorators import compiled, inlined
from ...jit.simd import LANES, gather, larger, load, nearest_whole, smaller, spread, store, total
from ..antenna import NOISE_TWO_F
from .plan import LEAST_Z_SQUARED

# All are empirical.
_LONGEST_STEP = 0.5  # as a metric distance; further from its top, a peak is lost in the noise
_SHRINKING = 0.4  # of the step, after one that did not rise
_LEAST_POWER = 10.0  # that a template counts as having, which bounds its step


@compiled
def refine_in_tables(
    tables: Array, to_index: Array, anchor: Array, offsets: Array, moves: Array, steps: int
) -> Array:
    """Take so many `steps` from each of the `offsets` from the `anchor`, and return their Σ 2F.

    The offsets are changed in place. The rows of `moves` are orthogonal, and have unit mismatch.
    `to_index` is defined in `lookup`.
    """
    count, rows, columns = tables.shape
    values, padded = np.empty(len(offsets)), -(-count // LANES) * LANES
    # The lanes hold segments. Each has its table's first row, and a weight of 0 if it is spare.
    segments, index, slopes = np.zeros((3, 2, padded), np.float32)
    by_axis, by_move = (
        np.zeros((7, 2, padded), np.float32),
        np.zeros((len(moves), 2, padded), np.float32),
    )
    for k in range(count):
        segments[0, k], segments[1, k] = k * rows, 1
        for axis in range(7):
            by_axis[axis, :, k] = to_index[:, k, axis]
            for m in range(len(moves)):
                for side in range(2):
                    by_move[m, side, k] += to_index[side, k, axis] * moves[m, axis]
    trial, gradient = np.empty(7), np.empty(len(moves))
    for i, offset in enumerate(offsets):
        _place(by_axis, offset, columns // 2, rows // 2, index)
        value, has_moved, length = _interpolate(tables, segments, index, slopes), True, 0.0
        for _ in range(steps):
            if has_moved:
                size = _fill_gradient(slopes, by_move, gradient)
                length = 1 / (2 * max(value - NOISE_TWO_F * count, _LEAST_POWER))
                length = min(length, _LONGEST_STEP / (size + 1e-9))
            _fill_trial(offset, moves, gradient, length, anchor, trial)
            _place(by_axis, trial, columns // 2, rows // 2, index)
            there = _interpolate(tables, segments, index, slopes)
            has_moved, length = there > value, length * _SHRINKING
            if has_moved:
                value = there
                for axis in range(7):
                    offset[axis] = trial[axis]
        values[i] = value
    return values


@inlined
def _fill_gradient(slopes: Array, by_move: Array, out: Array) -> float:
    """Write the derivative along each move, and return the length of that gradient."""
    vectors, size2 = slopes.size // LANES, 0.0
    for m in range(len(out)):
        rise = spread(0)
        for v in range(vectors):
            rise += load(slopes, v) * load(by_move, m * vectors + v)
        out[m] = total(rise)
        size2 += out[m] ** 2
    return math.sqrt(size2)


@inlined
def _fill_trial(
    offset: Array, moves: Array, gradient: Array, length: float, anchor: Array, out: Array
) -> None:
    """Write the offset after a step, with its z back on the sphere and in the same hemisphere."""
    for axis in range(6):
        out[axis] = offset[axis]
        for m in range(len(moves)):
            out[axis] += length * gradient[m] * moves[m, axis]
    radius2 = (anchor[4] + out[4]) ** 2 + (anchor[5] + out[5]) ** 2
    height = math.sqrt(max(1 - radius2, LEAST_Z_SQUARED))
    out[6] = math.copysign(height, anchor[6] + offset[6]) - anchor[6]


@inlined
def _place(by_axis: Array, offset: Array, column: int, row: int, out: Array) -> None:
    """Do what `lookup.place` does, in single precision."""
    vectors = out.size // LANES
    for v in range(vectors):
        place = spread(column if 2 * v < vectors else row)
        for axis in range(7):
            place += offset[axis] * load(by_axis, axis * vectors + v)
        store(out, v, place)


@inlined
def _interpolate(tables: Array, segments: Array, index: Array, slopes: Array) -> float:
    """Return Σ 2F, and write its derivatives by each segment's column and row."""
    rows, columns = tables.shape[1:]
    vectors, sums = segments.shape[1] // LANES, spread(0)
    for v in range(vectors):
        x, y, weight = load(index, v), load(index, vectors + v), load(segments, vectors + v)
        x, y = smaller(larger(x, 0), columns - 1), smaller(larger(y, 0), rows - 1)
        column = smaller(nearest_whole(x - 0.5), columns - 2)
        row = smaller(nearest_whole(y - 0.5), rows - 2)
        x, y, row = x - column, y - row, row + load(segments, v)
        below, below_right = gather(tables, row, columns, column)
        above, above_right = gather(tables, row + 1, columns, column)
        lower, upper = below_right - below, above_right - above
        below, above = below + x * lower, above + x * upper
        sums += weight * (below + y * (above - below))
        store(slopes, v, weight * (lower + y * (upper - lower)))
        store(slopes, vectors + v, weight * (above - below))
    return float(total(sums))
