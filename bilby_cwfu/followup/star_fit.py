"""Fitting a star's amplitudes in each segment, so that it can be subtracted.

The fit is by weighted least squares in the raw bins, since a strong star raises the running median
that would normalise them. With x an SFT's bins, w its noise weight, and h the two rows of bins of
the antenna patterns, the amplitudes v of a segment solve

    (Σ w h*·hᵀ) v = Σ w h*·x.

Amplitudes of its own in each segment take up the template's errors, and any slow change of phase.
"""

import math
from itertools import pairwise

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.geometry import Geometry
from ..data.sfts import SFTData
from ..data.sinusoid import sinusoids
from ..fstat.antenna import MAX_CONDITION
from ..fstat.star import Star
from ..fstat.subtraction import Subtraction
from ..lines.notching import masked_shares
from ..parameters import SPINS
from ..spins import carried_spins


def fit_star(star: Star, data: SFTData, geometry: Geometry, starts: Array) -> Subtraction:
    """Return the subtraction of a star from some data.

    Parameters
    ----------
    star
        Its waveform.
    data, geometry
        The data, and the geometry of their SFTs near the star.
    starts
        The GPS times at which the segments begin. A glitch begins a further one.
    """
    frequencies = star.places(geometry) / geometry.tsft
    band = data.band((float(frequencies.min()), float(frequencies.max())))
    times = band.geometry.start
    glitches = [times[part.first[0] :][:1] for part in star.parts(band.geometry)[1:]]
    inner = np.concatenate([starts, *glitches])
    inner = inner[(times[0] < inner) & (inner <= times[-1])]
    edges = np.unique([times[0], *inner, band.geometry.end]).astype(int)
    return Subtraction(
        star=star,
        detectors=band.detectors,
        edges=edges,
        amplitudes=_amplitudes(star, band, edges).astype(np.complex64),
    )


def refit(subtraction: Subtraction, data: SFTData) -> Subtraction:
    """Return the same star's subtraction from other data, in segments that are about as long."""
    frequency = subtraction.star.point["F0"]
    part = data.near(frequency)
    start, end = part.rough_span(frequency)
    geometry = part.geometry(_cover_at(subtraction.star, (start + end) / 2))
    count = math.ceil((end - start) / np.median(np.diff(subtraction.edges)))
    starts = np.linspace(start, end, count, endpoint=False)
    return fit_star(subtraction.star, part, geometry, starts)


def _cover_at(star: Star, time: float) -> tuple[float, float]:
    """Return the star's frequency at a GPS time, as a cover of no width."""
    spins = np.array([star.point[name] for name in SPINS])
    frequency = float(carried_spins(spins, time - star.reference_time)[0])
    return frequency, frequency


def _amplitudes(star: Star, band: Band, edges: Array) -> Array:
    """Return v in each segment.

    Notches leave only a share of the star in each SFT, and dividing by that share would amplify a
    segment's noise. So only the amplitudes of all the data allow for it, and each segment adds what
    it sees beyond those.
    """
    matrices, projections = _normal_equations(star, band)
    places = star.places(band.geometry) - band.first_bin
    kept = 1 - masked_shares(band, band.notches, band.source_bins, places)
    kept_matrices = matrices * kept[:, None, None]
    overall = _solved(kept_matrices, projections)
    beyond = projections - kept_matrices @ overall
    bounds = np.searchsorted(band.geometry.start, edges)
    segments = [slice(first, end) for first, end in pairwise(bounds)]
    return overall + np.array([_solved(matrices[rows], beyond[rows]) for rows in segments])


def _normal_equations(star: Star, band: Band) -> tuple[Array, Array]:
    """Return each SFT's w h*·hᵀ and w h*·x."""
    raw = band.raw()
    held = band.catalogue.held
    # Bins beyond the SFTs' edge are only mirror images.
    raw = raw.cut(max(raw.first, held[0]), min(raw.first + raw.bins.shape[1], held[1]))
    places = star.places(band.geometry)
    rows = [
        sinusoids(places, raw.bins.shape[1], band.window, first_bin=raw.first, envelopes=envelopes)
        for envelopes in star.envelopes(band.geometry, band.detectors)
    ]
    waves = np.stack(rows, axis=1)
    weighted = waves.conj() * band.weights[:, None, None]
    return weighted @ waves.transpose(0, 2, 1), np.einsum("ipk,ik->ip", weighted, raw.bins)


def _solved(matrices: Array, projections: Array) -> Array:
    """Return v for some SFTs, without any polarisation that they hardly see."""
    matrix = matrices.sum(axis=0)
    projection = projections.sum(axis=0)
    return np.linalg.lstsq(matrix, projection, rcond=1 / MAX_CONDITION)[0]
