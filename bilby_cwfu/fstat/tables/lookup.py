"""Σ 2F for a whole lattice of templates, as sums of table entries, and its highest local maxima.

A template at the offset Δ from the tile's anchor lies `to_index[0, k]`·Δ columns and
`to_index[1, k]`·Δ rows from the middle of segment k's table. Templates that differ only in F0 form
a run. They read neighbouring entries, which are rounded to bytes and added many at a time.
"""

import math

import numpy as np

from ...arrays import Array
from ...jit.decorators import compiled, inlined
from .groups import Groups
from .row_sum import (
    BLOCK,
    GROUP,
    LARGEST_ENTRY,
    TESTED,
    lowest_bit,
    may_exceed,
    sum_block,
    sum_group,
)

MAX_SEGMENTS = 65535 // LARGEST_ENTRY  # more could overflow the 16-bit sums
_HIGHEST_LIMIT = 254  # the sums of `may_exceed` stop at 255, and so can exceed no higher limit
# A start's runs at so many F1 are summed in a row. They mostly read the same sums, which are then
# still in the processor's cache; empirical.
_RATES_AT_ONCE = 8
_SCALE_ROWS = 3  # one row in so many sets the bytes' scale, as neighbouring rows are nearly alike


def quantise(tables: Array, stride: int, margin: int) -> tuple[Array, float]:
    """Return the tables as bytes, and the 2F that one unit of those stands for.

    Columns are reordered so that every `stride`-th is adjacent. The median of the segments' maxima
    sets the scale, so that a noise transient in one segment is clipped and hides nothing.
    """
    count, rows, columns = tables.shape
    unit = (float(np.median(tables[:, ::_SCALE_ROWS].max(axis=(1, 2)))) or 1.0) / LARGEST_ENTRY
    # Runs are summed in whole blocks and groups, hence spare columns and a segment of zeros.
    spare = 2 * (margin // stride + BLOCK)
    small = np.zeros((count + 1, rows, stride, columns // stride + 2 * spare), np.uint8)
    _fill_bytes(tables, 1 / unit, spare, small)
    return small, unit


@compiled
def _fill_bytes(tables: Array, scale: float, spare: int, small: Array) -> None:
    count, rows, columns = tables.shape
    stride, line = small.shape[2], np.empty(columns, np.uint8)
    for k in range(count):
        for row in range(rows):
            values = tables[k, row]
            for j in range(columns):
                line[j] = np.int32(
                    min(values[j] * np.float32(scale) + np.float32(0.5), np.float32(LARGEST_ENTRY))
                )
            for phase in range(stride):
                out = small[k, row, phase, spare:]
                for j in range(columns // stride):
                    out[j] = line[np.uint64(phase + j * stride)]


@compiled
def highest_templates(
    small: Array, to_index: Array, groups: Groups, rates: Array, length: int, keep: int, least: int
) -> tuple[Array, int]:
    """Return the `keep` highest local maxima above `least`, and the threshold that they reach.

    A run has `length` templates, and begins at the offset `groups.starts[i]` with the F1
    `rates[j]`, which rise evenly. A maximum is a row: its sum, i, j, and its place in the run.
    """
    count, stride = len(groups.steps), small.shape[2]
    width = ((length + 2 * groups.margin // stride) // BLOCK + 2) * BLOCK
    # Those F1 may span as many steps as a patch does at one, so the slots are doubled.
    slots, together = 2 * groups.slots, min(_RATES_AT_ONCE, len(rates))
    while rates[together - 1] - rates[0] > groups.slots * groups.steps.min():
        together -= 1
    # Each group keeps its sums for the latest steps in F1, by the step's lowest bits.
    shared = np.zeros((count + 1, slots, stride, width), np.uint8)  # with room to read past
    found, size, threshold = np.empty((2 * keep + length, 4), np.int64), 0, least
    sums, members = np.empty(BLOCK, np.uint16), np.empty(GROUP, np.int32)
    centre, filled = np.empty((2, to_index.shape[1])), np.empty(count, np.int64)
    places = np.empty((together, len(groups.starts), count), np.int32)
    for patch in range(len(groups.centres)):
        first, end = groups.patches[patch], groups.patches[patch + 1]
        place(to_index, groups.centres[patch], -groups.margin, 0.0, centre)
        filled[:] = -(2**62)
        for j in range(len(rates)):
            for g in range(count):
                low, high = _locate(groups, g, first, end, rates[j], shared, places[j % together])
                segments = groups.edges[g], groups.edges[g + 1]
                for step in range(max(low, filled[g]), high + 1):
                    row = (g * slots + (step & (slots - 1))) * stride
                    rate = step * groups.steps[g]
                    _fill_sums(small, to_index, centre, segments, rate, members, shared, row)
                filled[g] = high + 1
            if (j + 1) % together and j + 1 < len(rates):
                continue
            for i in range(first, end):
                for run in range(j - j % together, j + 1):
                    own = places[run % together, i]
                    size = _add_peaks(shared, own, (i, run), length, threshold, sums, found, size)
                    if size > 2 * keep:
                        size, threshold = _prune(found, size, keep)
    if size > keep:
        size, threshold = _prune(found, size, keep)
    return found[:size], threshold


@inlined
def _locate(
    groups: Groups, g: int, first: int, end: int, rate: float, shared: Array, places: Array
) -> tuple[int, int]:
    """Write where the starts `first:end` find one group's sums. Return their range of steps."""
    _, slots, stride, width = shared.shape
    i32, f32 = np.int32, np.float32
    whole = math.floor(rate / groups.steps[g])
    part, columns = f32(rate / groups.steps[g] - whole), f32(groups.times[g] * groups.steps[g])
    rates, shifts, margin = groups.rates[g], groups.shifts[g], f32(groups.margin + 0.5)
    low, high, shift = i32(2**30), i32(-(2**30)), i32(stride // 2)  # the stride is 1 or 2
    for i in range(np.uint64(first), np.uint64(end)):
        wanted = rates[i] + part
        step = np.rint(wanted)
        column, nearest = i32(shifts[i] + columns * (wanted - step) + margin), i32(step)
        row = (g * slots + ((whole + nearest) & (slots - 1))) * stride + (column & shift)
        places[i, g] = row * width + (column >> shift)
        low, high = min(low, nearest), max(high, nearest)
    return whole + low, whole + high


@inlined
def _add_peaks(
    shared: Array,
    places: Array,
    run: tuple[int, int],
    length: int,
    threshold: int,
    sums: Array,
    found: Array,
    size: int,
) -> int:
    """Add one run's local maxima above `threshold` to the `size` rows of `found`."""
    floor = (threshold - _HIGHEST_LIMIT - 1) // len(places) + 1 if threshold > _HIGHEST_LIMIT else 0
    limit = threshold - len(places) * floor
    for start in range(0, length, TESTED):
        if limit >= 0 and not may_exceed(shared, places, start, floor, limit):
            continue
        for first in range(start, min(start + TESTED, length), BLOCK):
            loud = sum_block(shared, places, first, sums, threshold)
            while loud:
                m, loud = lowest_bit(loud), loud & (loud - 1)
                if _is_peak(sums, m, min(BLOCK, length - first)):
                    found[size, 0], found[size, 3] = sums[m], first + m
                    found[size, 1], found[size, 2] = run
                    size += 1
    return size


@inlined
def _is_peak(sums: Array, m: int, end: int) -> bool:
    return m < end and sums[m] >= sums[max(m - 1, 0)] and (m + 1 == end or sums[m] > sums[m + 1])


@inlined
def _fill_sums(
    small: Array,
    to_index: Array,
    centre: Array,
    segments: tuple[int, int],
    rate: float,
    members: Array,
    out: Array,
    row: int,
) -> None:
    """Write one group's sums at a patch's `centre` and the F1 `rate`, from `row` of `out` on."""
    _, rows, stride, whole = small.shape
    width, shift = out.shape[3] - BLOCK, stride // 2  # the last block is only ever read past a run
    for phase in range(stride):
        for member in range(GROUP):
            k = segments[0] + member
            members[member] = (len(small) - 1) * rows * stride * whole
            if k < segments[1]:
                x = math.floor(centre[0, k] + to_index[0, k, 1] * rate + 0.5) + phase
                y = math.floor(centre[1, k] + to_index[1, k, 1] * rate + 0.5)
                x = min(max(x + whole * stride // 2, 0), (whole - width) * stride)
                line = (k * rows + min(max(y + rows // 2, 0), rows - 1)) * stride + (x & shift)
                members[member] = line * whole + (x >> shift)
        for first in range(0, width, BLOCK):
            sum_group(small, members, first, out, (row + phase) * out.shape[3] + first)


@compiled
def _prune(found: Array, size: int, keep: int) -> tuple[int, int]:
    """Move the `keep` highest rows to the front. Return their number, and the next one's sum."""
    threshold = 0
    for row in range(size):
        threshold = max(threshold, found[row, 0])
    counts = np.zeros(threshold + 1, np.int64)
    for row in range(size):
        counts[found[row, 0]] += 1
    ties = keep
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
def place(to_index: Array, offset: Array, column: float, row: float, out: Array) -> None:
    """Write each segment's column and row for an offset, counted from `column` and `row`."""
    for k in range(to_index.shape[1]):
        x, y = float(column), float(row)
        for axis in range(7):
            x += to_index[0, k, axis] * offset[axis]
            y += to_index[1, k, axis] * offset[axis]
        out[0, k], out[1, k] = x, y
