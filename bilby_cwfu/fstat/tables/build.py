"""Each segment's 2F, tabulated by FFT over its local frequency and spin-down."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ... import sky
from ...arrays import Array
from ...data.band import Band
from ...jit.decorators import compiled, vectorised
from ..antenna import fill_patterns, is_usable
from ..chunks import weighted_tensor
from ..phase import heterodyne
from .local_maps import LocalMaps

_PADDING = 3  # with a period of 4/3 segments, four table steps to each 1 / (segment length)
_KERNEL_BINS = 7


@dataclass(frozen=True)
class Steps:
    """The tables' spacing. The FFTs' period is `period_sfts` SFT lengths."""

    period_sfts: int
    frequency: float
    spin_down: float


def table_steps(duration: float, tsft: float, spin_mismatch: float) -> Steps:
    """Return steps for segments of `duration` s; a whole spin-down step costs `spin_mismatch`."""
    period = fft.next_fast_len(math.ceil(4 / 3 * duration / tsft) + 2)
    spin_down = math.sqrt(180 * spin_mismatch) / (math.pi * duration**2)
    return Steps(period, 1 / (_PADDING * period * tsft), spin_down)


def build_tables(
    band: Band, maps: LocalMaps, steps: Steps, reference_time: float, anchor: Array, reach: Array
) -> Array:
    """Return 2F by segment, spin-down and frequency, with the anchor at index `length // 2`.

    `reach` is the largest local frequency and spin-down offset that will be looked up.
    """
    tsft = band.geometry.tsft
    period = steps.period_sfts * tsft
    spins = math.ceil(reach[1] / steps.spin_down) + 1
    half_band = reach[0] + spins * steps.spin_down * period / 2 + 6 / period
    count = 2 * fft.next_fast_len(math.ceil(half_band * period))
    series = _slow_series(band, maps, steps, reference_time, anchor, count)
    tau = fft.fftshift(fft.fftfreq(count)) * period
    rates = steps.spin_down * np.arange(-spins, spins + 1)
    # The last factor moves zero frequency to the middle of the output.
    chirps = np.exp(-1j * np.pi * np.outer(rates, tau**2)) * (-1) ** np.arange(count)
    chirps = chirps.astype(np.complex64)
    tables = np.empty((len(series), len(rates), _PADDING * count), np.float32)
    for table, pair in zip(tables, series, strict=True):
        _fill_power(fft.fft(pair[:, None] * chirps, _PADDING * count), table)
    return tables


def _slow_series(
    band: Band, maps: LocalMaps, steps: Steps, reference_time: float, anchor: Array, count: int
) -> Array:
    """Return `count` samples of each segment's data, demodulated at the anchor, in order of time.

    There are two series for each segment, weighted by orthonormal mixtures of a and b.
    """
    geometry = band.geometry
    half_bins = count / 2 / steps.period_sfts
    per_sft = fft.next_fast_len(max(16, math.ceil(12 * half_bins)))
    kappa, phasor = heterodyne(band, reference_time, anchor)
    nearest = np.rint(kappa).astype(int)
    offsets = np.arange(-(reach := math.ceil(half_bins) + _KERNEL_BINS), reach + 1)
    times = (np.arange(per_sft) + 0.5) / per_sft - 0.5
    to_time = np.exp(2j * np.pi * np.outer(offsets, times + 0.5)).astype(np.complex64) / per_sft
    columns = np.clip(nearest[:, None] + offsets, 0, band.bins.shape[1] - 1)
    samples = np.take_along_axis(band.bins, columns, axis=1) @ to_time
    phasor = phasor * (1 - 2 * (nearest % 2))
    patterns = np.empty((2, 5))
    alpha, delta = sky.equatorial(anchor[4:])
    fill_patterns(float(alpha), float(delta), patterns)
    responses = weighted_tensor(band) @ patterns.T
    fast = np.zeros((len(maps.rows), 2, steps.period_sfts * per_sft), np.complex64)
    for out, part, middle in zip(fast, maps.rows, maps.middles, strict=True):
        gram = responses[part].T @ responses[part]
        if is_usable(gram[0, 0], gram[1, 1], gram[0, 1]):
            gains = responses[part] @ np.linalg.inv(np.linalg.cholesky(gram)).T * phasor[part, None]
            starts = np.rint(((geometry.clock[part] - middle) / geometry.tsft + times[0]) * per_sft)
            _lay_down(samples[part], gains, (nearest - kappa)[part], starts.astype(int), out)
    spectra = fft.fft(fast, overwrite_x=True)
    kept = np.concatenate([spectra[..., : count // 2], spectra[..., -count // 2 :]], axis=-1)
    return fft.fftshift(fft.ifft(kept), axes=-1)


@compiled
def _lay_down(samples: Array, gains: Array, shifts: Array, starts: Array, out: Array) -> None:
    """Add each SFT's samples to the two series, moved in frequency by `shifts` bins."""
    per_sft = samples.shape[1]
    for i in range(len(samples)):
        turn = np.exp(2j * np.pi * shifts[i] / per_sft)
        rotation = np.exp(2j * np.pi * shifts[i] * (0.5 / per_sft - 0.5))
        for m in range(per_sft):
            value = samples[i, m] * rotation
            out[0, starts[i] + m] += gains[i, 0] * value  # negative times wrap, as FFTs take them
            out[1, starts[i] + m] += gains[i, 1] * value
            rotation *= turn


@vectorised
def _fill_power(spectra: Array, out: Array) -> None:
    for row in range(len(out)):
        first, second = spectra[0, row], spectra[1, row]
        for j in range(out.shape[1]):
            power = first[j].real ** 2 + first[j].imag ** 2
            power += second[j].real ** 2 + second[j].imag ** 2
            out[row, j] = power + power
