"""Whether 2F in a band is distributed as in Gaussian noise, and if not, the likely cause.

The verdicts assume that 2F is χ² distributed with 4 degrees of freedom. A Kolmogorov–Smirnov test
checks that, in stretches of data that are short enough to give thousands of values. Its templates
lie at the ecliptic pole, whose small Doppler shift lets them spread over the whole band.
"""

import itertools
import math

import numpy as np
from scipy.special import chdtr

from .. import sky
from ..arrays import Array
from ..data.band import Band
from ..data.edit import of_kind
from ..data.simulate import Injection
from .antenna import NOISE_TWO_F
from .leakage import leaking_detectors
from .track import Track

# The sample of 2F. A larger one finds smaller faults, but costs time in every band. Its sizes are
# empirical.
_VALUES = 8000  # the number that is aimed for
_TEMPLATES = 12, 64  # the least and the most
_STRETCH_SFTS = 24  # the least in a stretch
_STRETCH_SECONDS = 6 * 3600  # its least length, as the antenna patterns must change within it
_POLE_DOPPLER = 2e-6  # in units of c; only the Earth's spin, 1.6e-6 at most, counts at the pole

# The limits trade missed faults against warnings about sound data, and are empirical.
# tests/data/test_sft_sets.py holds them to reporting faulty SFTs and passing sound ones.
_CHANCE = 1e-6  # that Gaussian noise fails the Kolmogorov–Smirnov test
_ALLOWED_DISTANCE = 0.025  # added to that test's limit, as the running median's scatter raises 2F
_OUTLIER_MEAN = 6.0  # a mean 2F above this shows outliers
_LEAST_VALUES = 100  # for that mean, whose standard error is then 0.28
_ALLOWED_WINDOW_ERROR = 0.12  # in the correlation of neighbouring bins; about 4% in ρ²
_LINE_POWER = 1.5  # a bin's mean power that shows a line, where noise has 1
_SIGMAS = 5  # standard errors that are added to the last two limits
_PAIRS = 40, 200  # the least and the most pairs of SFTs that are compared for shared noise
_SHARED_RATIO = 1.6  # by which their peak cross-correlation power must exceed other pairs'

_MEDIAN_TWO_F = 3.357  # of χ² with 4 degrees of freedom


def noise_faults(band: Band) -> list[str]:
    """Return a sentence for each way in which the band's noise is not what is assumed."""
    # Leakage spans many candidates' bands. Its warning names no band, so that it is given once.
    if leaking := leaking_detectors(band):
        return [
            f"Near {sum(band.cover) / 2:.0f} Hz, the leakage of a very strong line or signal "
            f"raises the noise level of {' and '.join(leaking)}, which costs sensitivity there."
        ]
    where = f"From {band.cover[0]:.3f} to {band.cover[1]:.3f} Hz"
    faults, values, has_line = [], np.sort(_sampled_two_f(band)), _has_line(band)
    phases = band.bins / np.maximum(np.abs(band.bins), 1e-30)
    # Shared noise may leave these few templates alone, and still raise others.
    sharing = None if has_line else _shared_noise(band, phases)
    # A few very high values leave the rest as they should be. An injection may cause those.
    has_outliers = (
        len(values) > _LEAST_VALUES
        and values.mean() > _OUTLIER_MEAN
        and not of_kind(band.edits, Injection)
    )
    if len(values) and (sharing or has_outliers or _is_off(values)):
        if has_line or has_outliers:
            cause = "lines, or a very strong signal"
        elif np.median(values) < _MEDIAN_TWO_F:
            cause = "bins were cleaned or filtered, or the spectrum is steep"
        else:
            cause = "lines that wander or pass, or a bump in the spectrum"
        faults.append(
            f"{where}, 2F is not distributed as in Gaussian noise (its mean is "
            f"{values.mean():.2f} against 4, and its spread {values.std():.2f} against 2.83), so "
            f"verdicts there may be wrong. The likely cause: {sharing or cause}."
        )
    # For small correlations, that of the phases alone is π/4 of the whole.
    found = np.median(np.mean(phases[:, 1:] * phases[:, :-1].conj(), axis=0).real) / (np.pi / 4)
    allowed = _ALLOWED_WINDOW_ERROR + _SIGMAS / math.sqrt(phases.size)
    # No window makes the correlation positive, while leakage does.
    if abs(min(found, 0) - band.window.bin_correlation) > allowed and not has_line:
        faults.append(
            f"The SFTs' headers state {band.window}, but neighbouring bins are not "
            "correlated as that would make them. The likely cause: another window was used, which "
            "makes software injections and h0 wrong."
        )
    return faults


def _is_off(values: Array) -> bool:
    """Return whether sorted values fail the Kolmogorov–Smirnov test against χ²₄.

    The limit √(ln(2/p) / 2n), for n values and a chance p, is that of the test's asymptotic tail.
    """
    distance = np.abs(chdtr(NOISE_TWO_F, values) - (np.arange(len(values)) + 0.5) / len(values))
    return distance.max() > _ALLOWED_DISTANCE + math.sqrt(math.log(2 / _CHANCE) / (2 * len(values)))


def _sampled_two_f(band: Band) -> Array:
    geometry = band.geometry
    size = max(_STRETCH_SFTS, round(_STRETCH_SECONDS / geometry.tsft))
    edges = np.arange(0, len(geometry.start) + 1, size)
    rows = np.column_stack([edges[:-1], edges[1:]])
    if not len(rows):
        return np.empty(0)
    margin = _POLE_DOPPLER * band.cover[1]
    low, high = band.cover[0] + margin, band.cover[1] - margin
    # Templates less than a bin apart would repeat each other in the shortest stretches.
    count = min(np.clip(_VALUES // len(rows), *_TEMPLATES), int((high - low) * geometry.tsft) + 1)
    pole = sky.equatorial(np.array([0.0, 0.0, 1.0]))
    points = (np.array([f0, 0, 0, 0, *pole]) for f0 in np.linspace(low, high, count))
    values = np.concatenate([Track(band, geometry.epoch, point).two_f(rows) for point in points])
    return values[values != NOISE_TWO_F]  # exactly 4 marks a stretch that cannot be used


def _shared_noise(band: Band, phases: Array) -> str | None:
    start, detector = band.geometry.start, band.geometry.detector
    own = [np.flatnonzero(detector == index) for index in np.unique(detector)]
    if any(_agree(phases, rows[:-1], rows[1:]) for rows in own):
        return "successive SFTs share data, as if they overlapped or were repeated"
    for one, other in itertools.combinations(own, 2):
        following = np.minimum(np.searchsorted(start[other], start[one]), len(other) - 1)
        if _agree(phases, one, other[following]):
            return "two detectors have the same noise, as from one seed of a simulation"
    return None


def _has_line(band: Band) -> bool:
    power, detector = np.abs(band.bins) ** 2, band.geometry.detector
    spectra = [power[detector == index] for index in np.unique(detector)]
    return any(
        each.mean(axis=0).max() > _LINE_POWER + _SIGMAS / math.sqrt(len(each)) for each in spectra
    )


def _agree(phases: Array, some: Array, others: Array) -> bool:
    """Return whether paired rows agree in phase, up to a shift in time, more than other pairs."""
    if len(some) < _PAIRS[0]:
        return False
    chosen = np.random.default_rng(0).permutation(len(some))[: _PAIRS[1]]
    paired, unpaired = (
        np.abs(np.fft.fft(phases[some[chosen]] * phases[others[rows]].conj())).max(axis=1) ** 2
        for rows in (chosen, np.roll(chosen, 1))
    )
    return bool(paired.mean() > _SHARED_RATIO * unpaired.mean())
