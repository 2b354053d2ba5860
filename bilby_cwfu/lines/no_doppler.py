"""The model of a line: one frequency in each detector, with no Doppler shift or antenna pattern.

The idea is that of the "Doppler modulation off" veto, arXiv:1707.05268.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..arrays import Array
from ..fstat.track import Track, atoms_at

_BINS = 16  # the lines are sought in those where the template stays longest
_PADDING = 4


@dataclass(frozen=True)
class LineFit:
    """The best lines' ρ² above noise, and a template's coherent ρ² with and without them."""

    power: float
    template_power: float
    power_left: float


def fit_lines(track: Track) -> LineFit:
    """Fit a steady line to each detector's data near a track."""
    band, geometry, left, total = track.band, track.geometry, track.values.copy(), 0.0
    stays = np.convolve(
        np.bincount(track.kappa[track.sensitivity_shares() > 0].astype(int)),
        np.ones(_BINS - 4),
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
        place = first + _loudest_place(bins, starts / geometry.tsft, band.first_bin + first)
        place = float(np.clip(place, 8, band.bins.shape[1] - 9))
        phases = np.exp(2j * np.pi * ((band.first_bin + place) * (starts / geometry.tsft) % 1))
        values = atoms_at(band.bins[own], np.full(len(own), place))
        amplitude = np.vdot(gains * phases, values) / (gains @ gains)
        total += max(2 * abs(amplitude) ** 2 * (gains @ gains) - 2 * math.log(trials), 0)
        left[own] -= (
            amplitude * gains * phases * np.sinc(track.kappa[own] - place) * track.phasor[own]
        )
    return LineFit(total, track.coherent_power(), track.coherent_power(left))


def _loudest_place(bins: Array, starts: Array, first_bin: int) -> float:
    """Return the bin, with its fraction, of the highest peak in the spectrum of all SFTs together.

    `starts` are in units of the SFTs' length.
    """
    width = bins.shape[1]
    slots = np.ceil(starts * width).astype(int)
    delays = slots / width - starts  # from each SFT's start to the next sample
    turns = np.outer(delays, np.arange(width)) - (first_bin * starts % 1)[:, None]
    series = np.zeros(fft.next_fast_len(_PADDING * (slots[-1] + width)), np.complex64)
    series[slots[:, None] + np.arange(width)] = fft.ifft(bins * np.exp(2j * np.pi * turns))
    spectrum = np.abs(fft.fft(series))
    peak = int(spectrum.argmax())
    before, top, after = spectrum[np.arange(peak - 1, peak + 2) % len(spectrum)].astype(float)
    return float(
        (peak + (after - before) / (2 * (2 * top - before - after) or 1)) * width / len(series)
    )
