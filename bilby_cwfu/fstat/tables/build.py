"""Each segment's 2F, tabulated over its local frequency and spin-down.

An FFT gives the row without spin-down. Within a segment any other row's chirp is a short sum of
cosines, so that row is a short filter of the first.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import fft

from ...arrays import Array
from ...data.band import Band
from ...jit.decorators import compiled
from ...jit.simd import LANES, load, load_from, spread, store, store_at
from .local_maps import LocalMaps
from .series import slow_series

_PADDING = 3  # with a period of 4/3 segments, four table steps to each 1 / (segment length)
COLUMN_MISMATCH = (math.pi / 4) ** 2 / 3  # of one such step
_SPARE_TAPS = 6


@dataclass(frozen=True)
class Steps:
    """The tables' spacing, for segments of `duration`. The FFTs' period is `period_sfts` SFTs."""

    duration: float
    period_sfts: int
    frequency: float
    spin_down: float


def table_steps(duration: float, tsft: float, spin_mismatch: float) -> Steps:
    """Return steps for segments of `duration` s; a whole spin-down step costs `spin_mismatch`."""
    period = fft.next_fast_len(math.ceil(4 / 3 * duration / tsft) + 2)
    spin_down = math.sqrt(180 * spin_mismatch) / (math.pi * duration**2)
    return Steps(duration, period, 1 / (_PADDING * period * tsft), spin_down)


def build_tables(
    band: Band, maps: LocalMaps, steps: Steps, reference_time: float, anchor: Array, reach: Array
) -> Array:
    """Return 2F by segment, spin-down and frequency, with the anchor at index `length // 2`.

    `reach` is the largest local frequency and spin-down offset that will be looked up.
    """
    period = steps.period_sfts * band.geometry.tsft
    spins = math.ceil(reach[1] / steps.spin_down) + 1
    taps, lengths = _chirp_taps(steps, spins)
    half_band = reach[0] + lengths[-1] / period
    count = 16 * fft.next_fast_len(math.ceil(half_band * period / 8))
    series = slow_series(band, maps, steps.period_sfts, reference_time, anchor, count)
    series[..., 1::2] *= -1  # which moves zero frequency to the middle of the output
    tables = np.empty((len(series), 2 * spins + 1, _PADDING * count), np.float32)
    _fill_tables(fft.fft(series, _PADDING * count), taps, lengths, tables)
    return tables


@lru_cache(32)
def _chirp_taps(steps: Steps, spins: int) -> tuple[Array, Array]:
    """Return the real and imaginary c_m of each row's chirp, and how many it has.

    The chirp is Σ 2 c_m cos(2π m t), where t runs from 0 to 1 over the FFT's period.
    """
    period, rates = 1 / (_PADDING * steps.frequency), steps.spin_down * np.arange(spins + 1)
    lengths = np.ceil(rates * steps.duration / 2 * period).astype(int) + _SPARE_TAPS
    lengths[0], taps = 1, np.zeros((spins + 1, lengths[-1], 2), np.float32)
    tau = np.linspace(0, steps.duration / 2, 4 * lengths[-1])
    cosines = 2 * np.cos(2 * np.pi * np.outer(tau / period + 0.5, np.arange(lengths[-1])))
    for row, rate, length in zip(taps, rates, lengths, strict=True):
        phase = -np.pi * rate * tau**2
        chirp = np.column_stack([np.cos(phase), np.sin(phase)])
        row[:length] = np.linalg.lstsq(cosines[:, :length], chirp, 1e-3)[0]
    return taps, lengths


@compiled
def _fill_tables(spectra: Array, taps: Array, lengths: Array, tables: Array) -> None:
    """Filter each segment's two spectra. Opposite spin-downs have conjugate taps."""
    rows, columns = tables.shape[1:]
    most, middle = taps.shape[1], rows // 2
    margin = _PADDING * most
    width = columns + 2 * margin
    parts, pairs = np.zeros((4, width), np.float32), np.empty((most, 4, LANES), np.float32)
    for k in range(len(tables)):
        for series in range(2):
            for j in range(columns):
                value = spectra[k, series, j]
                parts[2 * series, margin + j] = value.real
                parts[2 * series + 1, margin + j] = value.imag
        for first in range(0, columns, LANES):
            for m in range(most):
                for part in range(4):
                    at, step = part * width + margin + first, _PADDING * m
                    pair = load_from(parts, at - step) + load_from(parts, at + step)
                    store(pairs, 4 * m + part, pair)
            for row in range(middle + 1):
                up = down = spread(0)
                for part in range(0, 4, 2):
                    rr = ri = ir = ii = spread(0)
                    for m in range(lengths[row]):
                        real, imag = load(pairs, 4 * m + part), load(pairs, 4 * m + part + 1)
                        rr += taps[row, m, 0] * real
                        ri += taps[row, m, 0] * imag
                        ir += taps[row, m, 1] * real
                        ii += taps[row, m, 1] * imag
                    up += (rr - ii) * (rr - ii) + (ri + ir) * (ri + ir)
                    down += (rr + ii) * (rr + ii) + (ri - ir) * (ri - ir)
                store_at(tables, (k * rows + middle + row) * columns + first, up + up)
                store_at(tables, (k * rows + middle - row) * columns + first, down + down)
