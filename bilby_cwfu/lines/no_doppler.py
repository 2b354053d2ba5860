"""The fit of a line: one frequency in each detector, with no Doppler shift or antenna pattern.

The idea is that of the "Doppler modulation off" veto of Zhu, Papa and Walsh, arXiv:1707.05268. Let
x_k(f) be the normalised value of SFT k at the frequency f, t_k its start and w_k its noise weight.
A line in one detector then has::

    ρ² = max over f of  2·|Σ √w_k·x_k(f)·exp(−2πi f t_k)|² / Σ w_k  −  2 ln M

The last term is about the highest value that noise gives among the M independent frequencies that
are searched. The detectors' values are added, with negative ones counted as 0.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from ..data.band import KERNEL_BINS
from ..data.sinusoid import coupling
from ..fstat.phase import phasors
from ..fstat.track import Track, atoms_at

# The width of the search, in SFT bins. A line can only mimic a signal where the track lingers, so
# the search is centred there. A wider one would need a longer FFT. Empirical.
_BINS = 16
# The centre is that of the window of this many bins that holds the track in most SFTs. It leaves
# two bins on each side for the leakage of a line at its edge.
_TRACK_BINS = _BINS - 4
# The FFT oversamples the frequency by this factor, so a peak between two samples loses at most
# 1 − sinc²(1/8) = 5% of its power before it is interpolated.
_PADDING = 4


@dataclass(frozen=True)
class LineFit:
    """How well lines without a Doppler shift explain a template's data.

    Attributes
    ----------
    rho2
        ρ² of the best line in each detector, summed over the detectors.
    template_rho2, rho2_left
        The template's coherent ρ², before and after those lines are subtracted.
    """

    rho2: float
    template_rho2: float
    rho2_left: float


def fit_lines(track: Track) -> LineFit:
    """Fit one steady line to each detector's data, in the bins where `track` stays longest."""
    band, geometry, left, total = track.band, track.geometry, track.values.copy(), 0.0
    stays = np.convolve(
        np.bincount(track.kappa[track.sensitivity_shares() > 0].astype(int)),
        np.ones(_TRACK_BINS),
        "same",
    )
    first = int(
        np.clip(
            np.mean(np.flatnonzero(stays == stays.max())) - _BINS // 2,
            0,
            band.bins.shape[1] - _BINS,
        )
    )
    trials = _BINS * (geometry.end - geometry.epoch) / geometry.tsft
    for detector in np.unique(geometry.detector):
        own = np.flatnonzero(geometry.detector == detector)
        gains, starts = np.sqrt(band.weights[own]), geometry.start[own] - geometry.epoch
        bins = band.bins[own, first : first + _BINS] * gains[:, None]
        place = first + _highest_place(bins, starts / geometry.tsft, band.first_bin + first)
        place = float(np.clip(place, KERNEL_BINS, band.bins.shape[1] - (KERNEL_BINS + 1)))
        phases = np.exp(2j * np.pi * ((band.first_bin + place) * (starts / geometry.tsft) % 1))
        values = atoms_at(band.bins[own], np.full(len(own), place), band.first_bin)
        amplitude = np.vdot(gains * phases, values) / (gains @ gains)
        total += max(2 * abs(amplitude) ** 2 * (gains @ gains) - 2 * math.log(trials), 0)
        shares = coupling(track.kappa[own] - place, band.window)
        left[own] -= amplitude * gains * phases * shares * track.phasor[own]
    return LineFit(total, track.coherent_rho2(), track.coherent_rho2(left))


def _highest_place(bins: Array, starts: Array, first_bin: int) -> float:
    """Return the fractional column of `bins` at which the coherent spectrum of all SFTs peaks.

    Each SFT is transformed back into a short time series, and one FFT is taken of them all.
    `starts` are in units of the SFTs' length.
    """
    width = bins.shape[1]
    slots = np.ceil(starts * width).astype(int)
    delays = slots / width - starts  # from each SFT's start to the next sample
    turns = np.outer(delays, np.arange(width)) - (first_bin * starts % 1)[:, None]
    series = np.zeros(fft.next_fast_len(_PADDING * (slots[-1] + width)), np.complex64)
    series[slots[:, None] + np.arange(width)] = fft.ifft(
        bins * phasors(-turns.ravel()).reshape(turns.shape)
    )
    spectrum = np.abs(fft.fft(series))
    peak = int(spectrum.argmax())
    before, top, after = spectrum[np.arange(peak - 1, peak + 2) % len(spectrum)].astype(float)
    return float(
        (peak + (after - before) / (2 * (2 * top - before - after) or 1)) * width / len(series)
    )
