"""Fitting notches to the patches of excess power in a band, and what the notches cost a signal.

Within a patch, a line has the same shape across the bins in every SFT, with an amplitude of its own
in each. The shape is first fitted as the sinusoid s that maximises s†Cs, where C is the bins'
covariance over the SFTs. A line that drifts leaves more, so the eigenvectors of the remaining
covariance join the notch if noise cannot explain their eigenvalues.

For p bins and n SFTs of white noise with unit power, the largest eigenvalue tends to (1 + √(p/n))²,
the upper edge of the Marchenko–Pastur distribution.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.notch import Bins, Notch
from ..data.sinusoid import sinusoids
from ..data.window import Window
from . import tuning
from .patches import SCALES, Patch, find_patches

# The trial frequencies in each bin. An error of half a step leaves (π/400)²/3 = 2e-5 of a line's
# power outside the sinusoid.
_STEPS_PER_BIN = 200

# A window w correlates neighbouring bins, by r, and so concentrates the noise in some shapes. Each
# factor on the noise is taken as 1 + slope·|r|, which is exact without a window and is matched to a
# Hann window, with |r| = 2/3.
#
# In a sinusoid's shape the factor is mean(w⁴)/mean(w²)², or 1.94 for a Hann window.
_SINUSOID_NOISE_SLOPE = 1.4
# In any shape it is at most max(w²)/mean(w²), or 8/3 for a Hann window.
_EIGENVALUE_NOISE_SLOPE = 2.5

# A line that hops. All are empirical.
#
# Successive SFTs that start more than this many lengths apart may be of different locks.
_LOCK_GAP_SFTS = 1.01
_MOST_LOCK_COST = 0.75  # the shapes that its fits may take out, as a share of the whole block's
_MOST_LEFT = 3.0  # a lock's mean power in each bin after its fit, beyond which no other is tried

# A sinusoid this many bins from a notch loses under 1/(16π)² = 4e-4 of its amplitude to it.
_FAR_BINS = 16
_REMEMBERED_TRIALS = 64  # sets of trial sinusoids, which only bounds their memory

Fit = tuple[float, int, Array]  # a notch's frequency (Hz), first_bin and shapes


def fit_notches(band: Band, allowed: Array) -> tuple[Notch, ...]:
    """Return notches that remove all patches from a band.

    Each detector is searched in ever longer blocks of SFTs, and the strongest patches come first.
    `allowed` says for each SFT whether it may be notched.
    """
    bins, notches, geometry = band.bins.copy(), list[Notch](), band.geometry

    def take_out(name: str, own: Array, patch: Patch, fit: Fit) -> None:
        breaks = np.flatnonzero(np.diff(np.searchsorted(own, patch.rows)) > 1) + 1
        basis = Notch(name, 0, 0, *fit).basis(span, geometry.tsft, band.window)
        for rows in np.split(patch.rows, breaks):
            start, end = geometry.start[rows[[0, -1]]].tolist()
            notches.append(notch := Notch(name, start, end, *fit))
            bins[rows] = notch.applied(bins[rows], basis, patch.level)
        is_done[patch.rows, max(patch.low - 1, 0) : patch.high + 1] = True

    is_done, span = np.zeros(bins.shape, bool), (band.first_bin, band.first_bin + bins.shape[1])
    for index, name in enumerate(band.detectors):
        own = np.flatnonzero(geometry.detector == index)
        for size in SCALES:
            # A faint line marks only some of the short blocks that it is in. A longer block gives
            # its frequency, at which the SFTs that have no notch yet are tested.
            longer = find_patches(band.bins, own[allowed[own]], size) if size > SCALES[0] else []
            for patch in longer:
                rest = replace(
                    patch, rows=patch.rows[~is_done[patch.rows, patch.low : patch.high].any(axis=1)]
                )
                frequency, first_bin, shapes = _fit(band, band.bins, patch)
                if _holds(band, bins, rest, frequency):
                    take_out(name, own, rest, (frequency, first_bin, shapes[:0]))
            patches = find_patches(bins, own[allowed[own]], size)
            for patch in sorted(patches, key=lambda patch: -patch.excess):
                whole = _fit(band, bins, patch)
                by_lock = _fits_by_lock(band, bins, patch, whole) if size == SCALES[0] else None
                for part, fit in by_lock or [(patch, whole)]:
                    take_out(name, own, part, fit)
    return tuple(notches)


def _holds(band: Band, bins: Array, patch: Patch, frequency: float) -> bool:
    """Return whether a patch's SFTs have more power than noise in a sinusoid at `frequency`."""
    place = np.array([frequency * band.geometry.tsft - band.first_bin])
    shape = sinusoids(place, bins.shape[1], band.window)[0]
    power = np.abs(bins[patch.rows] @ shape.conj()) ** 2 / np.sum(np.abs(shape) ** 2)
    level = patch.level * (1 + _SINUSOID_NOISE_SLOPE * abs(band.window.bin_correlation))
    return bool(power.sum() > level * (len(power) + tuning.KNOWN_SIGMAS * math.sqrt(len(power))))


def _fits_by_lock(band: Band, bins: Array, patch: Patch, whole: Fit) -> list[tuple[Patch, Fit]]:
    """Return a sinusoid for each unbroken run of SFTs that has one, if that beats the `whole` fit.

    Some lines take a new frequency at each lock of the detector. It beats that fit if it leaves
    nothing of the patch either, and takes clearly fewer shapes out of the SFTs.
    """
    starts, tsft = band.geometry.start[patch.rows], band.geometry.tsft
    runs = np.split(patch.rows, np.flatnonzero(np.diff(starts) > _LOCK_GAP_SFTS * tsft) + 1)
    if patch.excess < tuning.LEAST_HOPPING or len(runs) == 1:
        return []
    fits, rests = [], []
    for part in (replace(patch, rows=rows) for rows in runs):
        local, low = _around(bins, part)
        place, shape = _best_sinusoid(band, local, part.low - low, part.high - low)
        amplitudes = local @ shape.conj()
        if np.mean(np.abs(amplitudes) ** 2) > tuning.LEAST_HOPPING * patch.level:
            local = local - np.outer(amplitudes, shape)
            frequency = (band.first_bin + low + place) / tsft
            fits.append((part, (frequency, whole[1], whole[2][:0])))
        if np.mean(np.abs(local) ** 2) > _MOST_LEFT * patch.level:  # as among several lines
            return []
        rests.append(local)
    cost = sum(len(part.rows) for part, _ in fits) / (len(patch.rows) * (1 + len(whole[2])))
    left = np.vstack(rests)
    edge = patch.level * noise_eigenvalue(band, *left.shape) * len(left)
    return fits if cost < _MOST_LOCK_COST and np.linalg.norm(left, 2) ** 2 < edge else []


def _around(bins: Array, patch: Patch) -> tuple[Array, int]:
    """Return the bins of a patch's fit, and the column of the first."""
    low = max(patch.low - tuning.SIDE_BINS, 0)
    high = min(patch.high + tuning.SIDE_BINS, bins.shape[1])
    return bins[patch.rows, low:high].astype(complex), low


def _best_sinusoid(band: Band, local: Array, low: int, high: int) -> tuple[float, Array]:
    """Return the place and the shape of the strongest sinusoid in the columns `low:high`."""
    covariance = local.T @ local.conj()
    peak = low + int(np.diag(covariance).real[low:high].argmax())
    places, trials = _trial_sinusoids(peak, local.shape[1], band.window)
    seen = covariance if np.iscomplexobj(trials) else covariance.real.copy()
    best = np.einsum("ij,ij->i", trials.conj() @ seen, trials).real.argmax()
    return float(places[best]), trials[best]


def _fit(band: Band, bins: Array, patch: Patch) -> Fit:
    """Return the notch that fits a patch."""
    local, low = _around(bins, patch)
    place, shape = _best_sinusoid(band, local, patch.low - low, patch.high - low)
    rest = local - np.outer(local @ shape.conj(), shape)
    powers, shapes = np.linalg.eigh(rest.T @ rest.conj() / len(rest))
    edge = patch.level * noise_eigenvalue(band, *local.shape)
    frequency = (band.first_bin + low + place) / band.geometry.tsft
    return frequency, band.first_bin + low, shapes[:, powers > edge].T


@lru_cache(_REMEMBERED_TRIALS)
def _trial_sinusoids(peak: int, width: int, window: Window) -> tuple[Array, Array]:
    """Return places within a bin of a `peak`, and their sinusoids of unit power in `width` bins."""
    places = peak + np.linspace(-1, 1, 2 * _STEPS_PER_BIN + 1)
    trials = sinusoids(places, width, window)
    return places, trials / np.linalg.norm(trials, axis=1, keepdims=True)


def noise_eigenvalue(band: Band, sfts: int, bins: int) -> float:
    """Return a safe upper limit on the eigenvalues of the covariance of noise with unit power.

    The covariance is that of `bins` bins, estimated from `sfts` SFTs with the band's window.
    """
    gathering = 1 + _EIGENVALUE_NOISE_SLOPE * abs(band.window.bin_correlation)
    return tuning.SAFETY * gathering * (1 + math.sqrt(bins / sfts)) ** 2


def masked_shares(band: Band, notches: Sequence[Notch], source: Bins, kappa: Array) -> Array:
    """Return the share of its amplitude that a signal loses to the notches, in each SFT.

    `kappa` is the signal's frequency in each SFT, in bins from the band's first. The notches are
    applied to the `source` bins, which include the band's.
    """
    lost, geometry, width = np.zeros(len(kappa)), band.geometry, band.bins.shape[1]
    for index, name in enumerate(band.detectors):
        own = np.flatnonzero(geometry.detector == index)
        starts, places = geometry.start[own], kappa[own] + band.first_bin
        spans = ((notch, notch.rows(starts)) for notch in notches if notch.detector == name)
        near = [(notch, rows) for notch, rows in spans if _reaches(notch, places[rows])]
        touched = np.zeros(len(own), bool)
        for _, rows in near:
            touched[rows] = True
        signal = sinusoids(kappa[own[touched]], width, band.window).astype(np.complex64)
        left, starts = signal.copy(), starts[touched]
        for notch, _ in near:
            rows = notch.rows(starts)
            basis = notch.basis(source, geometry.tsft, band.window)[band.first_bin - source[0] :]
            left[rows] -= notch.removed(left[rows], basis[:width])
        kept, whole = (
            np.einsum("ij,ij->i", x.view("f4"), signal.view("f4")) for x in (left, signal)
        )
        lost[own[touched]] = 1 - kept / whole
    return np.clip(lost, 0, 1)


def _reaches(notch: Notch, places: Array) -> bool:
    """Return whether a notch matters to a signal at any of some `places`, in bins from 0 Hz."""
    low, high = notch.first_bin - _FAR_BINS, notch.first_bin + notch.shapes.shape[1] + _FAR_BINS
    return bool(len(places)) and low < places.max() and places.min() < high
