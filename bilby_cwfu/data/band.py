"""The normalised SFT bins of one narrow band.

As in LALSuite's F-statistic, each bin is divided by the square root of its noise power, which a
running median over frequency estimates. Noise then has a mean power of about 1. Each SFT's weight
is the inverse of its mean noise power over the band, scaled so that the weights average 1.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .catalogue import Catalogue
from .edit import StoredEdit
from .geometry import Geometry
from .noise_level import MEDIAN_BINS, noise_amplitudes, normalised
from .notch import Bins, Notch, Notches
from .raw import RawBins
from .window import Window

# The bins that are summed on each side of a signal. It is the default of LALSuite's `Dterms`, so
# that 2F agrees with PyFstat's.
KERNEL_BINS = 8
# The bins that must be read on each side of the signals' frequencies.
WING_BINS = KERNEL_BINS + MEDIAN_BINS + 1


def needed_bins(cover: tuple[float, float], tsft: float) -> tuple[int, int]:
    """Return the range of bins that LALSuite loads for signals within `cover` (Hz)."""
    return math.floor(cover[0] * tsft) - WING_BINS, math.ceil(cover[1] * tsft) + WING_BINS


@dataclass(frozen=True, eq=False)
class Band:
    """SFT bins divided by their noise level, as LALSuite's F-statistic takes them.

    Attributes
    ----------
    cover
        The lowest and highest frequency (Hz) that a signal may have in a detector.
    first_bin, bins
        The complex bins, with a row for each row of `geometry`. Column k is at the frequency
        (`first_bin` + k)/tsft.
    weights
        Each SFT's noise weight. Their mean is 1.
    geometry, catalogue
        The SFTs' times and detectors, and the files that they came from.
    sqrt_psd
        The square root of the noise PSD's harmonic mean over the SFTs, in 1/√Hz.
    edits, source_bins
        The edits that came before the normalisation, and the range of bins that they changed.
    """

    cover: tuple[float, float]
    first_bin: int
    bins: Array
    weights: Array
    geometry: Geometry
    catalogue: Catalogue
    sqrt_psd: float
    edits: tuple[StoredEdit, ...]
    source_bins: Bins

    @property
    def detectors(self) -> tuple[str, ...]:
        return tuple(self.catalogue.starts)

    @property
    def window(self) -> Window:
        return self.catalogue.window

    @property
    def notches(self) -> tuple[Notch, ...]:
        return Notches.among(self.edits).notches

    def raw(self) -> RawBins:
        """Return the `needed_bins` behind this band, before they were normalised."""
        bins = needed_bins(self.cover, self.geometry.tsft)
        source = self.source_bins if self.edits else bins
        return _loaded(self.catalogue, source, self.edits).cut(*bins)


def turned(edges: Array, turns: Array, band: Band) -> Band:
    """Return a band whose phase is rotated by another angle in each stretch of time.

    `turns` has the angles in cycles, for the SFTs that start before, between and after the GPS
    times `edges`. Random angles give the phase randomisation of the background.
    """
    phases = np.exp(2j * np.pi * turns[np.searchsorted(edges, band.geometry.start, "right")])
    return replace(band, bins=band.bins * phases.astype(np.complex64)[:, None])


class Stretch:
    """Some `bins` with their noise levels, which are measured once for many bands.

    Without an injection or notches, a band that is cut from a stretch has the same values as one
    that is read alone.
    """

    def __init__(
        self, catalogue: Catalogue, bins: Bins, edits: tuple[StoredEdit, ...] = ()
    ) -> None:
        self.catalogue = catalogue
        self._bins = bins
        self._edits = edits
        self._raw = _loaded(catalogue, bins, edits, keep=not edits)
        self._amplitudes = noise_amplitudes(self._raw.bins)
        self._raw.refuse(self._amplitudes == 0, "only zeros", MEDIAN_BINS)

    def serves(self, bins: Bins) -> bool:
        """Return whether a band of some bins may be cut from these. Notches need the very same."""
        is_notched = bool(Notches.among(self._edits).notches)
        return bins == self._bins if is_notched else self._raw.holds(*bins)

    def band(self, cover: tuple[float, float]) -> Band:
        """Return the band for signals within `cover`."""
        (first, end), raw = needed_bins(cover, self.catalogue.tsft), self._raw
        columns = first - raw.first, end - raw.first - 2 * MEDIAN_BINS
        bins, levels = normalised(raw.bins, self._amplitudes, *columns)
        mean_weight = np.mean(1 / levels)
        return Band(
            cover=cover,
            first_bin=first + MEDIAN_BINS,
            bins=bins,
            weights=1 / (levels * mean_weight),
            geometry=raw.geometry,
            catalogue=self.catalogue,
            sqrt_psd=math.sqrt(2 / (self.catalogue.tsft * mean_weight)),
            edits=self._edits,
            source_bins=self._bins,
        )


def _loaded(
    catalogue: Catalogue, bins: Bins, edits: tuple[StoredEdit, ...], keep: bool = False
) -> RawBins:
    for name, starts in catalogue.starts.items():
        if len(starts) < 2:
            raise InputError(f"{name} has only one SFT; add more, or leave {name} out.")
    raw = catalogue.load(*bins, keep)
    for edit in edits:
        raw = edit.applied(raw, catalogue.window)
    return raw
