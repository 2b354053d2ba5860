"""The SFT bins of a sinusoid.

Let τ be the time from an SFT's middle, in units of its length, and w the window with rms(w) = 1. A
wave e(τ)·exp(2πiκτ), whose frequency κ is in bins, puts this into the bin k:

    (−1)^k ∫ w(τ) e(τ) exp(2πi(κ − k)τ) dτ.

Without a window, and for the envelope e = 1, that is (−1)^k·sinc(κ − k). Otherwise let n be the
whole number nearest κ. Then e(τ)·exp(2πi(κ − n)τ) is smooth, so a polynomial through its values at
a few `NODES` describes it. Each node's part of the integral is tabulated once for each window.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..arrays import Array
from .window import Window

# With so many Chebyshev nodes, the error is below 1e-4 for a wave that strays 2.5 bins from n. A
# binary does that in the longest SFTs that we accept.
_NODE_COUNT = 16
NODES = np.cos(np.pi * (np.arange(_NODE_COUNT) + 0.5) / _NODE_COUNT) / 2  # values of τ
_TABLES_KEPT = 4  # windows, of 4 MB each


def sinusoids(
    places: Array, width: int, window: Window, first_bin: int = 0, envelopes: Array | None = None
) -> Array:
    """Return a row of the `width` bins from `first_bin` on, for a sinusoid at each of `places`.

    A place is a frequency κ in bins. `envelopes` has a row of e(`NODES`) for each, and is 1 by
    default. The sinusoid's phase is that of its envelope in the middle of the SFT.
    """
    whole = np.rint(places)
    signs = 1 - 2 * (whole % 2)
    bins = np.arange(first_bin, first_bin + width)
    if window.gain == 1 and envelopes is None:
        parts = np.where(places == whole, 1e-20, places - whole)  # as 0/0 stands for 1
        heights = signs * np.sin(np.pi * parts) / np.pi
        return heights[:, None] / (whole[:, None] - bins + parts[:, None])
    smooth = signs[:, None] * np.exp(2j * np.pi * np.outer(places - whole, NODES))
    if envelopes is not None:
        smooth *= envelopes
    table = _node_transforms(window)
    rows = np.empty((len(places), width), complex)
    for nearest in np.unique(whole):
        columns = bins - int(nearest) + table.shape[1] // 2
        rows[whole == nearest] = smooth[whole == nearest] @ table.take(columns, axis=1, mode="clip")
    return rows


def coupling(offsets: Array, window: Window) -> Array:
    """Return the share of a sinusoid's amplitude that appears `offsets` bins from its frequency."""
    return sinusoids(offsets, 1, window)[:, 0].real / window.gain


@lru_cache(_TABLES_KEPT)
def _node_transforms(window: Window) -> Array:
    """Return the bins of each node's Lagrange polynomial, with k = n in the middle column."""
    count = len(window.samples)
    times = (np.arange(count) + 0.5) / count - 0.5
    degree = _NODE_COUNT - 1
    polynomials = chebvander(2 * times, degree) @ np.linalg.inv(chebvander(2 * NODES, degree))
    half_sample = np.exp(-1j * np.pi * np.fft.fftfreq(count))
    table = np.fft.fft(polynomials.T * window.samples) * half_sample / count
    table = np.fft.fftshift(table, axes=1)
    table[:, [0, -1]] = 0  # which stands for all bins further away
    return table
