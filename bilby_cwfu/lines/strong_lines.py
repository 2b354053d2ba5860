"""Removing lines that are so strong that their spectral leakage raises the noise level.

Without a window, a line at the bin κ has the amplitude c/(κ − k) in the bin k, so it can exceed the
noise for hundreds of bins. The running median distorts such a line. It is therefore fitted in the
SFTs as they are read, before their normalisation and over all their bins.

Within a block of SFTs, the line has one shape across the bins, or a few if it drifts, with an
amplitude for each SFT. Those shapes are the principal components: the eigenvectors of the bins'
covariance whose eigenvalues noise cannot explain (see `notching.noise_eigenvalue`).
"""

import math
from collections.abc import Collection

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.noise_level import MEDIAN_BINS
from ..data.notch import Notch, noise_levels
from ..data.sinusoid import sinusoids
from ..fstat.leakage import blocks_of
from . import tuning
from .notching import noise_eigenvalue

# The largest leverage of one SFT, which is its share of a shape's power, summed over the shapes. A
# shape that is fitted to n like SFTs takes 1/n of each one's noise and signal with it. An SFT that
# outweighs the others would lose far more, and then seem more sensitive than it is.
_MOST_LEVERAGE = 0.2
# The fits of the shapes. The strongest lines inflate the first estimate of the noise level, so a
# second fit estimates it without the shapes of the first.
_PASSES = 2
# The search for the shapes starts from so many SFTs, and multiplies them by the covariance so
# often. Each time, the noise's amplitude in a shape that leaks falls by a factor of 3 or more.
_FIRST_TRIALS, _ITERATIONS = 8, 2


def fit_strong_lines(
    band: Band, detectors: Collection[str], places: Array | None = None
) -> tuple[Notch, ...]:
    """Return notches for the lines that leak, with at most one for each block of SFTs.

    Parameters
    ----------
    band
        The data, whose bins are used as they were before their normalisation.
    detectors
        The names of the detectors in which leakage was noticed.
    places
        The frequency of a signal that must stay, in bins from 0 Hz, for each SFT. It is NaN where
        there is none.
    """
    raw, notches = band.raw(), []
    for name, rows in (block for block in blocks_of(band) if block[0] in detectors):
        bins, shapes = _leaking_shapes(band, raw.bins[rows].astype(complex))
        if places is not None:
            shapes = shapes[_are_lines(band, bins, places[rows] - raw.first, shapes)]
        if len(shapes := _widely_shared(bins, shapes)):
            start, end = band.geometry.start[rows[[0, -1]]].tolist()
            notches.append(Notch(name, start, end, 0.0, raw.first, shapes))
    return tuple(notches)


def peaks_within(notch: Notch, band: Band) -> bool:
    """Return whether any of such a notch's shapes peaks within a band, and so may be a signal."""
    shapes = notch.shapes_in(band.first_bin, band.bins.shape[1])
    return bool(np.abs(shapes).max() ** 2 > tuning.PEAK_SHARE)


def frequency_of(notch: Notch, tsft: float) -> float:
    """Return the frequency (Hz) of such a notch's strongest line, even if beyond its bins."""
    # Its shape is u = c / (κ − k) in the bins k, so k·u = κ·u − c is linear in κ and c.
    shape, bins = notch.shapes[0], np.arange(notch.shapes.shape[1])
    terms = np.column_stack([shape, np.ones(len(shape))])
    return (notch.first_bin + np.linalg.lstsq(terms, bins * shape, rcond=None)[0][0].real) / tsft


def _leaking_shapes(band: Band, raw: Array) -> tuple[Array, Array]:
    """Return a block's bins in units of the noise, and orthonormal rows that span what leaks."""
    shapes, differences = raw[:0], np.diff(raw)
    trials = raw[:: math.ceil(len(raw) / _FIRST_TRIALS)]
    for _ in range(_PASSES):
        bins = raw / _noise_amplitudes(band, differences - raw @ shapes.conj().T @ np.diff(shapes))
        powers, trials = _principal(bins, trials, edge := noise_eigenvalue(band, *bins.shape))
        leaks = powers * np.sort(np.abs(trials) ** 2)[:, -MEDIAN_BINS] > tuning.LEAKAGE
        shapes = trials[leaks & (powers > edge)]
    return bins, shapes


def _principal(bins: Array, trials: Array, edge: float) -> tuple[Array, Array]:
    """Return the covariance's largest eigenvalues, and their eigenvectors as rows.

    They are found by subspace iteration from some `trials`, since few are needed. More trials are
    taken until one eigenvalue is below the `edge` of noise.
    """
    for _ in range(_ITERATIONS):
        trials = np.linalg.qr(((bins @ trials.conj().T).conj().T @ bins).T)[0].T
    amplitudes = bins @ trials.conj().T
    powers, mixtures = np.linalg.eigh(amplitudes.T @ amplitudes.conj() / len(bins))
    if powers[0] > edge and 2 * len(trials) <= min(bins.shape):
        more = bins[np.linspace(1, len(bins) - 1, len(trials)).astype(int)]
        return _principal(bins, np.vstack([trials, more]), edge)
    return powers[::-1], mixtures.T[::-1] @ trials


def _widely_shared(bins: Array, shapes: Array) -> Array:
    """Return the shapes, strongest first, without those that give an SFT too much leverage."""
    powers, kept = np.abs(shapes.conj() @ bins.T) ** 2, list[int]()
    leverages = powers / powers.sum(axis=1, keepdims=True)
    for index in range(len(shapes)):
        if leverages[[*kept, index]].sum(axis=0).max() < _MOST_LEVERAGE:
            kept.append(index)
    return shapes[kept]


def _noise_amplitudes(band: Band, differences: Array) -> Array:
    """Return a column of each SFT's noise amplitude σ, from `differences` of neighbouring bins.

    Leakage is smooth, so it cancels in those. For bins with the correlation r, a difference has the
    mean power 2(1 − r)σ².
    """
    return np.sqrt(noise_levels(differences) / (2 - 2 * band.window.bin_correlation))[:, None]


def _are_lines(band: Band, bins: Array, places: Array, shapes: Array) -> Array:
    """Return whether each shape has far more power than a signal at `places` would put into it."""
    has_signal = ~np.isnan(places)
    waves = sinusoids(places[has_signal], bins.shape[1], band.window)
    signal = waves * np.sum(waves.conj() * bins[has_signal], axis=1, keepdims=True)
    found, own = (np.sum(np.abs(shapes.conj() @ each.T) ** 2, axis=1) for each in (bins, signal))
    return found > tuning.UNEXPLAINED * own
