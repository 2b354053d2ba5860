"""One template's terms of the F-statistic, SFT by SFT, like LALSuite's F-statistic atoms.

The engines return only sums. Line vetoes, amplitude estimates and tests of fit need the terms, so
that they can leave SFTs out or regroup them. A signal's demodulated values are X ∝ √w·(α a + β b),
where α and β are two complex amplitudes and the other symbols are those of `antenna`.
"""

from copy import copy

import numpy as np

from ..arrays import Array
from ..data.band import Band
from ..data.sfts import SFTData
from ..data.sinusoid import coupling
from ..jit.decorators import compiled
from .antenna import NOISE_TWO_F, responses, two_f_of_sums
from .atoms import atom
from .chunks import weighted_tensor
from .edge import own_cover, served_by
from .phase import bins_and_turns, phasors, seen_from, shapiro_turns, source_vectors


class Track:
    """A template's path through the SFTs, and the data along it.

    Parameters
    ----------
    band
        The data. The template must stay within the band's cover, which `track_in` ensures.
    reference_time
        The GPS time at which the spins are given.
    point
        An isolated or binary template.

    Attributes
    ----------
    kappa, frequency : Array
        The detector-frame frequency in each SFT: in bins from the band's first, and in Hz.
    phasor : Array
        e^(−2πiφ) in each SFT, with the Shapiro phase.
    values : Array
        The demodulated values X, each an atom times its phasor. In noise, the mean of |X|² is 1.
    gain : float
        The factor between strain and X, from the noise level and the SFTs' length and window.
    """

    def __init__(self, band: Band, reference_time: float, point: Array) -> None:
        self.band, self.geometry, source = band, band.geometry, source_vectors(point[None])[0]
        kappa, turns = bins_and_turns(seen_from(band.geometry, point), reference_time, source)
        self.point, self.reference_time = point, reference_time
        self.kappa, self.frequency = kappa - band.first_bin, kappa / band.geometry.tsft
        self._responses = responses(weighted_tensor(band), point[4], point[5])
        self.gain = band.window.gain * np.sqrt(band.geometry.tsft) / band.sqrt_psd
        self.phasor = phasors(turns + shapiro_turns(band.geometry, source, kappa))
        self.values = atoms_at(band.bins, self.kappa, band.first_bin) * self.phasor

    def with_terms(self, terms: Array) -> "Track":
        """Return this track with other `terms`, as another program has computed them.

        They fix a, b and X but for a common sign in each SFT, which changes no sum.
        """
        track, (fa, fb), (aa, bb, ab) = copy(self), terms[:2], terms[2:].real
        a, b = np.sqrt(aa), np.copysign(np.sqrt(bb), ab)
        track._responses = np.column_stack([a, b])
        track.values = (a * fa + b * fb) / np.maximum(aa + bb, 1e-300)
        return track

    def phase_rotated(self, turns: Array | float) -> "Track":
        """Return the track of a template whose phase is `turns` cycles ahead in each SFT."""
        track, factors = copy(self), phasors(np.atleast_1d(turns).astype(float))
        track.values, track.phasor = self.values * factors, self.phasor * factors
        return track

    def windowed(self, window: Array) -> "Track":
        """Return the track of a template whose amplitude is `window` in each SFT."""
        track = copy(self)
        track._responses = self._responses * window[:, None]
        return track

    def followed_by(self, other: "Track", row: int) -> "Track":
        """Return this track up to an SFT, and from there on another at the same sky position."""
        track, is_later = copy(self), np.arange(len(self.values)) >= row
        for name in ("frequency", "values", "phasor"):
            setattr(track, name, np.where(is_later, getattr(other, name), getattr(self, name)))
        kappa = other.kappa + (other.band.first_bin - self.band.first_bin)
        track.kappa = np.where(is_later, kappa, self.kappa)
        return track

    def without(self, other: "Track", rows: Array) -> "Track":
        """Return this track in data from which the signal on another has been subtracted.

        That signal's amplitudes are fitted anew in each (first, end) pair of `rows`.
        """
        shift = other.band.first_bin - self.band.first_bin
        shares = coupling(self.kappa - other.kappa - shift, self.band.window)
        track = copy(self)
        track.values = self.values - other.fitted_in(rows) * shares * self.phasor / other.phasor
        return track

    def fitted_in(self, rows: Array) -> Array:
        """Return the `values` of the signal that fits best in each (first, end) pair of `rows`."""
        fitted = np.zeros(len(self.values), complex)
        for first, end in rows:
            responses, values = self._responses[first:end], self.values[first:end]
            fitted[first:end] = responses @ np.linalg.lstsq(responses, values, rcond=None)[0]
        return fitted

    def terms(self) -> Array:
        """Return each SFT's terms of Fa, Fb, A, B and C as five rows."""
        a, b = self._responses.T
        return np.array([a * self.values, b * self.values, a * a, b * b, a * b])

    def two_f(self, rows: Array, kept: Array | None = None) -> Array:
        """Return 2F in each of some ranges of SFTs.

        Parameters
        ----------
        rows
            Shape (ranges, 2): each range's first SFT, and the one after its last.
        kept
            Whether each SFT counts. By default all do.
        """
        kept = np.ones(len(self.values), bool) if kept is None else kept
        running = _running_sums(self._responses, self.values, kept)
        return two_f_of_sums(running[rows[:, 1]] - running[rows[:, 0]])

    def fitted_values(self) -> Array:
        """Return the `values` that the signal that fits best would have without noise."""
        return self.values_of(self.amplitudes())

    def values_of(self, amplitudes: Array) -> Array:
        """Return the `values` of a signal with these `amplitudes`, without noise."""
        return self._responses @ amplitudes * self.gain

    def coherent_rho2(self, values: Array | None = None) -> float:
        """Return ρ² of all the SFTs together, or of other `values` in their place."""
        track = copy(self)
        track.values = self.values if values is None else values
        return float(track.two_f(np.array([[0, len(self.values)]]))[0]) - NOISE_TWO_F

    def amplitudes(self) -> Array:
        """Return the maximum-likelihood complex amplitudes α and β of a steady signal.

        They are in proportion to strain, whatever the noise level and the SFTs' length and window.
        """
        return np.linalg.lstsq(self._responses, self.values, rcond=None)[0] / self.gain

    def powers(self, amplitudes: Array) -> Array:
        """Return each SFT's part of the ρ² that a signal with these `amplitudes` would have."""
        return 2 * np.abs(self.values_of(amplitudes)) ** 2

    def expected_shares(self) -> Array:
        """Return each SFT's fraction of the ρ² of the steady signal that fits best."""
        power = self.powers(self.amplitudes())
        return power / power.sum()

    def sensitivity_shares(self) -> Array:
        """Return each SFT's fraction of Σ w (a² + b²), the sensitivity to this sky position."""
        power = np.einsum("ij,ij->i", self._responses, self._responses)
        return power / power.sum()


def range_sums(terms: Array, rows: Array) -> Array:
    """Sum `terms` of shape (kinds, SFTs) over ranges of SFTs, into the shape (ranges, kinds).

    `rows` has each range's first SFT, and the one after its last.
    """
    running = np.pad(np.cumsum(terms, axis=1), ((0, 0), (1, 0)))
    return (running[:, rows[:, 1]] - running[:, rows[:, 0]]).T


@compiled
def _running_sums(responses: Array, values: Array, kept: Array) -> Array:
    """Return Fa, Fb, A, B and C of the `kept` SFTs before each row, and before the end."""
    sums = np.empty((len(values) + 1, 5), np.complex128)
    sums[0], fa, fb, aa, bb, ab = 0, 0j, 0j, 0.0, 0.0, 0.0
    for i in range(len(values)):
        a, b = responses[i, 0] * kept[i], responses[i, 1] * kept[i]
        fa, fb, aa, bb, ab = (
            fa + a * values[i],
            fb + b * values[i],
            aa + a * a,
            bb + b * b,
            ab + a * b,
        )
        sums[i + 1, 0], sums[i + 1, 1] = fa, fb
        sums[i + 1, 2], sums[i + 1, 3], sums[i + 1, 4] = aa, bb, ab
    return sums


def track_in(
    data: SFTData, cover: tuple[float, float], reference_time: float, point: Array
) -> Track:
    """Return a template's track in the band of `cover` (Hz), or in its own if it lies beyond."""
    band = data.band(cover)
    if not served_by(band, reference_time, point[None])[0]:
        band = data.band(own_cover(data, band.geometry, reference_time, point))
    return Track(band, reference_time, point)


@compiled
def atoms_at(bins: Array, kappa: Array, first_bin: int) -> Array:
    """Return `atoms.atom` for each SFT.

    Parameters
    ----------
    bins, first_bin
        Complex, of shape (SFTs, bins), and the number of the first from 0 Hz.
    kappa
        The frequency in each SFT, in bins from the first. It must be at least `KERNEL_BINS` from
        either end, which is not checked.
    """
    values = np.empty(len(kappa), np.complex128)
    for i in range(len(kappa)):
        values[i] = atom(bins[i], kappa[i], first_bin)
    return values
