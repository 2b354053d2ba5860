"""Fa and Fb of one binary template over one chunk, by the formulas in `antenna` and `atoms`.

An orbit moves the signal by many bins from SFT to SFT, and so do small changes of the orbit. So
nothing is expanded around an anchor. As in LALSuite's demodulation method, each SFT's phase is
computed in full, and the 16 bins nearest its frequency κ are summed. With m = ⌊κ⌋ (`BELOW`) and
δ = κ − m (`FRACTION`), an SFT's term of Fa is

    √w a · (−1)^m e^(−2πiφ) · sin(πδ)/π · Σ_k x_k / (κ − k).

`fill_factors` computes what stands before the sum, and `sum_bins` does the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...data.band import KERNEL_BINS
from ...jit.decorators import inlined
from ...jit.simd import (
    CACHE_LINE_SINGLES,
    LANES,
    larger,
    load,
    load_from,
    narrow,
    nearest_whole,
    prefetch,
    smaller,
    spread,
    store,
)
from ...jit.sines import arch, rough_sin_cos
from ...kepler import ARRIVAL, COSINE, SINE, WORK_ROWS, Ellipse
from ..atoms import LEAST_FRACTION
from ..chunks import ROW_COUNT, TAU, TENSOR

# Each group of SFTs has these rows of `Geometry`, in double precision.
CLOCK, POSITION, RATE, VELOCITY, TIMING_ROWS = 0, 1, 4, 5, 8
# The rows of a chunk's factors: where each SFT's signal is, and what its atom is multiplied by.
BELOW, FRACTION, A_REAL, A_IMAG, B_REAL, B_IMAG, FACTOR_ROWS = range(7)

# Bins are prefetched this many SFTs ahead. Too few leave the loop waiting for memory, and too many
# miss a signal that has moved; empirical.
_AHEAD = 6
ATOM_LINES = 3  # cache lines that the 128 bytes of an atom's bins can touch
_VECTORS = 4 * KERNEL_BINS // LANES  # that hold the bins of one atom

# m − k for the 16 bins. Each comes twice, for a bin's real and its imaginary part.
DISTANCES = np.repeat(KERNEL_BINS - 1 - np.arange(2 * KERNEL_BINS), 2).astype("f4")

Groups = tuple[int, int]  # a chunk's first group of SFTs, and how many it has


class BinGrid(NamedTuple):
    """The band has `width` bins of 1/`tsft` Hz, from `first_bin` on."""

    tsft: float
    first_bin: int
    width: int


@inlined
def fill_arrivals(source: Array, timing: Array, first: int, groups: int, work: Array) -> None:
    """Write each SFT's time at the barycentre into the work space."""
    x, y, z = source[4], source[5], source[6]
    for group in range(groups):
        row = (first + group) * TIMING_ROWS
        time = x * load(timing, row + POSITION) + y * load(timing, row + POSITION + 1)
        time += z * load(timing, row + POSITION + 2)
        store(work, group * WORK_ROWS + ARRIVAL, time + load(timing, row + CLOCK))


@inlined
def fill_phases(
    source: Array,
    orbit: Ellipse,
    timing: Array,
    chunk: Groups,
    work: Array,
    grid: BinGrid,
    factors: Array,
) -> None:
    """Write `BELOW` and `FRACTION`, and the phase in turns into `A_REAL`."""
    (first, groups), (tsft, first_bin, width) = chunk, grid
    f0, f1, f2, f3 = source[0], source[1], source[2], source[3]
    x, y, z = source[4], source[5], source[6]
    stride, rate = factors.shape[1] // LANES, 2 * math.pi * orbit.frequency
    for group in range(groups):
        row, own = (first + group) * TIMING_ROWS, group * WORK_ROWS
        sin, cos = load(work, own + SINE), load(work, own + COSINE)
        time = load(work, own + ARRIVAL) - (orbit.p * sin + orbit.q * cos + orbit.r)
        pace = 1 - (rate * orbit.p * cos - rate * orbit.q * sin) / (1 - orbit.ecc * cos)
        doppler = load(timing, row + RATE) + x * load(timing, row + VELOCITY)
        doppler += y * load(timing, row + VELOCITY + 1) + z * load(timing, row + VELOCITY + 2)
        frequency = f0 + time * (f1 + time * (f2 / 2 + time * (f3 / 6)))
        kappa = frequency * tsft * doppler * pace - first_bin
        # No template within the band's cover is clipped here. It guards the unchecked reads.
        below = larger(nearest_whole(kappa - 0.5), KERNEL_BINS - 1)
        below = smaller(below, width - KERNEL_BINS - 1)
        turns = time * (f0 + time * (f1 / 2 + time * (f2 / 6 + time * (f3 / 24))))
        turns += 0.5 * (below + first_bin % 2)  # for (−1)^k, as in `atom`
        fraction = smaller(larger(narrow(kappa - below), LEAST_FRACTION), 1 - LEAST_FRACTION)
        store(factors, BELOW * stride + group, narrow(below))
        store(factors, FRACTION * stride + group, fraction)
        store(factors, A_REAL * stride + group, narrow(turns - nearest_whole(turns)))


@inlined
def fill_factors(
    rows: Array,
    chunk: Groups,
    parabola: tuple[float, ...],
    extra: Array,
    patterns: Array,
    factors: Array,
) -> None:
    """Turn the phases into factors, after adding a `parabola` in τ and `extra` to them."""
    first, groups = chunk
    stride = factors.shape[1] // LANES
    s0, s1, s2 = parabola
    for group in range(groups):
        row = (first + group) * ROW_COUNT
        tau, fraction = load(rows, row + TAU), load(factors, FRACTION * stride + group)
        turns = load(factors, A_REAL * stride + group) + load(extra, group)
        sin, cos = rough_sin_cos(turns + (s0 + tau * (s1 + tau * s2)))
        scale = arch(fraction)[0]
        a = b = spread(0)
        for component in range(5):
            tensor = load(rows, row + TENSOR + component)
            a += patterns[0, component] * tensor
            b += patterns[1, component] * tensor
        real, imag = scale * cos, 0 - scale * sin
        store(factors, A_REAL * stride + group, a * real)
        store(factors, A_IMAG * stride + group, a * imag)
        store(factors, B_REAL * stride + group, b * real)
        store(factors, B_IMAG * stride + group, b * imag)


@inlined
def sum_bins(
    bins: Array, first: int, count: int, factors: Array, distances: Array, spare: Array
) -> tuple[complex, complex]:
    """Return Fa and Fb of `count` SFTs. `bins` has a row of real and imaginary parts for each."""
    k0, k1 = load(distances, 0), load(distances, 1)
    k2, k3 = load(distances, 2 % _VECTORS), load(distances, 3 % _VECTORS)
    a_real = a_imag = b_real = b_imag = spread(0)
    place = first * bins.shape[1] - 2 * (KERNEL_BINS - 1)
    for i in range(np.uint64(count)):
        at, fraction = place + 2 * int(factors[BELOW, i]), spread(factors[FRACTION, i])
        for line in range(ATOM_LINES):
            prefetch(bins, at + _AHEAD * bins.shape[1] + CACHE_LINE_SINGLES * line)
        # A division costs more than all the rest, so the terms share a common denominator.
        d0, d1 = k0 + fraction, k1 + fraction
        terms, below = load_from(bins, at) * d1 + load_from(bins, at + LANES) * d0, d0 * d1
        if _VECTORS == 4:
            d2, d3 = k2 + fraction, k3 + fraction
            high = load_from(bins, at + 2 * LANES) * d3 + load_from(bins, at + 3 * LANES) * d2
            terms, below = terms * (d2 * d3) + high * below, below * (d2 * d3)
        terms = terms / below
        a_real += terms * factors[A_REAL, i]
        a_imag += terms * factors[A_IMAG, i]
        b_real += terms * factors[B_REAL, i]
        b_imag += terms * factors[B_IMAG, i]
        place += bins.shape[1]
    store(spare, 0, a_real)
    store(spare, 1, a_imag)
    store(spare, 2, b_real)
    store(spare, 3, b_imag)
    fa = fb = 0j
    for lane in range(0, LANES, 2):
        fa += complex(spare[0, lane] - spare[1, lane + 1], spare[0, lane + 1] + spare[1, lane])
        fb += complex(spare[2, lane] - spare[3, lane + 1], spare[2, lane + 1] + spare[3, lane])
    return fa, fb
