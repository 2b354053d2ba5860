"""Summing the tables: along runs of neighbouring frequencies, and at single points.

`to_index[0]` and `to_index[1]` turn an offset from the tile's anchor into each segment's offset in
table columns (frequency) and rows (spin-down).
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...jit.decorators import compiled, inlined
from .row_sum import BLOCK, GROUP, LARGEST_ENTRY, sum_block

RUN = 512  # the longest run, whose rows still fit the fastest cache
MAX_SEGMENTS = 65535 // LARGEST_ENTRY


class _Layout(NamedTuple):
    """A table has `rows` and `columns`, which lie in `stride` runs of `width` bytes."""

    rows: int
    columns: int
    stride: int
    width: int


def quantise(tables: Array, stride: int) -> tuple[Array, float]:
    """Return the tables as bytes, with every `stride`-th column adjacent, and a count's worth.

    The typical segment sets the scale, so that a glitch in one is clipped and hides nothing.
    """
    count, rows, columns = tables.shape
    unit = max(float(np.median(tables.max(axis=(1, 2)))), 1.0) / LARGEST_ENTRY
    # Runs are summed in whole blocks and groups, hence spare columns and a segment of zeros.
    small = np.zeros((count + 1, rows, stride, columns // stride + RUN), np.uint8)
    _fill_bytes(tables, 1 / unit, small)
    return small, unit


@compiled
def _fill_bytes(tables: Array, scale: float, small: Array) -> None:
    count, rows, columns = tables.shape
    stride = small.shape[2]
    for k in range(count):
        for row in range(rows):
            for phase in range(stride):
                for j in range(columns // stride):
                    value = tables[k, row, np.uint64(phase + j * stride)] * np.float32(
                        scale
                    ) + np.float32(0.5)
                    small[k, row, phase, np.uint64(j)] = min(np.int32(value), LARGEST_ENTRY)


@compiled
def loudest_templates(
    small: Array, to_index: Array, starts: Array, spins: Array, length: int, keep: int
) -> tuple[Array, int]:
    """Return the `keep` loudest local maxima of all runs, and the sum that they reach.

    A run has `length` ≤ `RUN` templates, and begins at the offset `starts[i] + spins[j]`. A
    maximum is a row: its sum, i, j, and its place in the run.
    """
    count, rows, stride, width = len(small) - 1, small.shape[1], small.shape[2], small.shape[3]
    by_start, by_spin = (
        np.empty((2, count), np.float32),
        np.empty((len(spins), 2, count), np.float32),
    )
    for j in range(len(spins)):
        _place(to_index, spins[j], 0.0, 0.0, by_spin[j])
    found, size, threshold = np.empty((2 * keep + length, 4), np.int64), 0, 0
    sums, places = np.empty(RUN, np.uint16), np.empty(-(-count // GROUP) * GROUP, np.int32)
    for k in range(count, len(places)):
        places[k] = count * rows * stride * width
    columns = (width - RUN) * stride
    for i in range(len(starts)):
        _place(to_index, starts[i], columns // 2 + 0.5, rows // 2 + 0.5, by_start)
        for j in range(len(spins)):
            _locate(by_start, by_spin, j, _Layout(rows, columns, stride, width), places)
            for first in range(0, length, BLOCK):
                if sum_block(small, places, first, sums) <= threshold:
                    continue
                end = min(first + BLOCK, length)
                for m in range(first, end):
                    here, after = sums[m], sums[m + 1] if m + 1 < end else 0
                    if here > threshold and here >= sums[max(m - 1, first)] and here > after:
                        found[size, 0], found[size, 1] = here, i
                        found[size, 2], found[size, 3] = j, m
                        size += 1
            if size > 2 * keep:
                size, threshold = _prune(found, size, keep)
    if size > keep:
        size, threshold = _prune(found, size, keep)
    return found[:size], threshold


@inlined
def _locate(by_start: Array, by_spin: Array, j: int, layout: _Layout, places: Array) -> None:
    rows, columns, stride, width = layout
    shift, i32 = np.int32(stride // 2), np.int32  # the stride is 1 or 2
    for k in range(by_start.shape[1]):
        column = min(max(i32(by_start[0, k] + by_spin[j, 0, k]), i32(0)), i32(columns - 1))
        row = min(max(i32(by_start[1, k] + by_spin[j, 1, k]), i32(0)), i32(rows - 1))
        places[k] = ((k * rows + row) * stride + (column & shift)) * width + (column >> shift)


@compiled
def _prune(found: Array, size: int, keep: int) -> tuple[int, int]:
    """Move the `keep` loudest rows to the front. Return their number, and the next one's sum."""
    counts = np.zeros(65536, np.int64)
    for row in range(size):
        counts[found[row, 0]] += 1
    threshold, ties = 65535, keep
    while counts[threshold] <= ties:
        ties, threshold = ties - counts[threshold], threshold - 1
    kept = 0
    for row in range(size):
        if found[row, 0] > threshold or (found[row, 0] == threshold and ties > 0):
            ties -= found[row, 0] == threshold
            for column in range(4):
                found[kept, column] = found[row, column]
            kept += 1
    return kept, threshold


@inlined
def _place(to_index: Array, offset: Array, column: float, row: float, out: Array) -> None:
    for k in range(to_index.shape[1]):
        out[0, k], out[1, k] = column, row
        for axis in range(7):
            out[0, k] += to_index[0, k, axis] * offset[axis]
            out[1, k] += to_index[1, k, axis] * offset[axis]


@inlined
def _interpolate(tables: Array, index: Array, shift: Array, length: float) -> float:
    count, rows, columns = tables.shape
    total = 0.0
    for k in range(count):
        x = min(max(index[0, k] + length * shift[0, k], 0), columns - 1.001)
        y = min(max(index[1, k] + length * shift[1, k], 0), rows - 1.001)
        column, row = np.uint32(x), np.uint32(y)
        right, up = column + np.uint32(1), row + np.uint32(1)
        x, y = x - column, y - row
        below = tables[k, row, column] * (1 - x) + tables[k, row, right] * x
        above = tables[k, up, column] * (1 - x) + tables[k, up, right] * x
        total += below + (above - below) * y
    return total


@compiled
def climb_tables(
    tables: Array, to_index: Array, anchor: Array, offsets: Array, moves: Array, sweeps: int
) -> Array:
    """Move each offset uphill, in place, by parabolas along each of `moves`. Return their Σ 2F."""
    count, rows, columns = tables.shape
    values = np.empty(len(offsets))
    index, shifts = np.empty((2, count)), np.empty((len(moves), 2, count))
    for m in range(len(moves)):
        _place(to_index, moves[m], 0.0, 0.0, shifts[m])
    for i, offset in enumerate(offsets):
        for _ in range(sweeps):
            _place(to_index, offset, columns // 2, rows // 2, index)
            value = _interpolate(tables, index, index, 0.0)
            for m in range(len(moves)):
                ahead = _interpolate(tables, index, shifts[m], 1.0)
                behind = _interpolate(tables, index, shifts[m], -1.0)
                bend = max(2 * value - ahead - behind, abs(ahead - behind) / 3, 1e-9)
                length = (ahead - behind) / (2 * bend)
                there = _interpolate(tables, index, shifts[m], length)
                if there > value:
                    value = there
                    for k in range(count):
                        index[0, k] += length * shifts[m, 0, k]
                        index[1, k] += length * shifts[m, 1, k]
                    for axis in range(7):
                        offset[axis] += length * moves[m, axis]
            values[i] = value
            radius2 = (anchor[4] + offset[4]) ** 2 + (anchor[5] + offset[5]) ** 2
            height = math.sqrt(max(1 - radius2, 1e-30))
            offset[6] = math.copysign(height, anchor[6] + offset[6]) - anchor[6]
    return values
