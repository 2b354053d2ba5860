"""Finding bumps: bins in which a detector's noise is up to some times higher than around them.

Such bins still hold a signal, so they are whitened and not cut out (see `data.notch`). That would
not do for a line, whose remains would stay coherent. The two differ in shape: a bump is smooth from
bin to bin, while within a short block of SFTs a line stands out from its neighbours.

A bump also raises the running median, so its level L is measured before the normalisation.
"""

from functools import cache

import numpy as np
from scipy import ndimage

from ..arrays import Array
from ..data.band import Band
from ..data.notch import Bump, noise_levels
from ..fstat.spectrogram import summed_power
from . import tuning
from .patches import SCALES, block_edges

# All are empirical, and `benchmarks/artefacts.py` measures the ρ² that signals then keep.
#
# Bumps are sought in a running median over this many bins, which a line is too narrow to raise.
_SMOOTHED_BINS = 5
_LEVEL_KERNEL = np.array([1, 2, 1]) / 4  # smooths the power in a bump into L
_MEDIAN_SCATTER = 1.2  # of the median of five values, over that of their mean
_LEVEL_ERROR = 0.01  # added to that standard deviation, for the error of the level around a bump
_ALONG_FREQUENCY = np.array([[0, 0, 0], [1, 1, 1], [0, 0, 0]])


def fit_bumps(band: Band, allowed: Array) -> tuple[Bump, ...]:
    """Return a bump for each short block of SFTs that has one.

    `allowed` says for each SFT whether it may be changed.
    """
    geometry, bumps, read = band.geometry, list[Bump](), cache(band.raw)
    for index, name in enumerate(band.detectors):
        own = np.flatnonzero(geometry.detector == index)
        if not len(rows := own[allowed[own]]):
            continue
        edges = block_edges(len(rows), SCALES[0])
        counts, sums = np.diff(edges), summed_power(band.bins, rows, edges)
        marked = bump_levels(_in_medians(sums), counts).max(axis=0) > 1
        if not marked.any():
            continue
        raw = read()
        marked = np.pad(marked, band.first_bin - raw.first)
        levels = bump_levels(_spectrogram(raw.bins[rows], edges), counts, marked)
        for block in np.flatnonzero((levels > 1).any(axis=1)):
            low, last = np.flatnonzero(levels[block] > 1)[[0, -1]].tolist()
            frequency = float(raw.first + levels[block].argmax()) / geometry.tsft
            given = frequency, raw.first + low, 1 - levels[[block], low : last + 1] ** -0.5
            members = rows[edges[block] : edges[block + 1]]
            for run in np.split(
                members, np.flatnonzero(np.diff(own.searchsorted(members)) > 1) + 1
            ):
                start, end = geometry.start[run[[0, -1]]].tolist()
                bumps.append(Bump(name, start, end, *given))
    return tuple(bumps)


def bump_levels(means: Array, counts: Array, marked: Array | bool = True) -> Array:
    """Return L in each block and bin of a spectrogram, or 1 outside any bump.

    Parameters
    ----------
    means, counts
        Each block's mean power in units of the noise, and its number of SFTs.
    marked
        Whether each bin is in a bump after the normalisation too. A bump must have such a bin, so
        that a mere slope of the spectrum is left to the running median.
    """
    in_bump = np.zeros(means.shape, bool)
    is_line = means > np.minimum(
        tuning.SPIKE * np.maximum(_smoothed(means), 1), tuning.HIGHEST_LEVEL
    )
    for size in SCALES:  # longer blocks show lower bumps, and the flanks of high ones
        edges = block_edges(len(means), size / SCALES[0])
        sfts = np.add.reduceat(counts, edges[:-1])[:, None]
        excess = _smoothed(np.add.reduceat(means * counts[:, None], edges[:-1]) / sfts) - 1
        sigmas = excess / (_MEDIAN_SCATTER / np.sqrt(_SMOOTHED_BINS * sfts) + _LEVEL_ERROR)
        runs, count = ndimage.label(sigmas > tuning.FLANK_SIGMAS, _ALONG_FREQUENCY)
        is_bump = np.zeros(count + 1, bool)
        is_bump[runs[(sigmas > tuning.BUMP_SIGMAS) & marked]] = True
        is_bump[runs[np.logical_or.reduceat(is_line, edges[:-1])]] = False
        in_bump |= np.repeat(is_bump[runs], np.diff(edges), axis=0)
    # The median would flatten a bump's top, and leave a remnant there that looks like a line.
    return np.where(in_bump, np.maximum(ndimage.convolve1d(means, _LEVEL_KERNEL), 1), 1)


def _spectrogram(bins: Array, edges: Array) -> Array:
    """Return each block's mean power, in units of that of its median bin."""
    scaled = bins * (noise_levels(bins) ** -0.5).astype(np.float32)[:, None]
    return _in_medians(summed_power(scaled, np.arange(len(bins)), edges))


def _in_medians(sums: Array) -> Array:
    return sums / np.median(sums, axis=1, keepdims=True)


def _smoothed(means: Array) -> Array:
    return ndimage.median_filter(means, (1, _SMOOTHED_BINS), mode="nearest")
