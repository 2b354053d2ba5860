"""Which peaks the next stage should look at."""

from functools import cache

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...fstat.noise_ceiling import is_loud
from ...mixture.fit import widening
from ...mixture.model import GaussianMixture
from ...priors.density import ln_flat_density
from .peaks import Peaks
from .space import Space

_FRACTION = 0.4  # of the loudest peak's ρ²
_DROP = 20.0  # in ln L; a peak that meets either limit is carried
_LEAST_WEIGHT = 1e-10
_REACH = 2.5  # standard deviations


def carried(space: Space, peaks: Peaks) -> Peaks:
    """Return the peaks that might be a signal.

    One beyond the first priors must be louder than noise, or noise would lead ever further away.
    """
    dimension, first = len(space.chart.names), space.first or space.priors
    kept = is_loud(2 * peaks.ln_likelihood, space.nsegs, space.region_nstar, dimension)
    for reach in 0.0, _REACH:
        if not kept.all():
            kept[~kept] = _reaches(space, peaks[~kept], first, reach)
    if kept.any():
        peaks = peaks[kept]
    loudest = peaks.ln_likelihood.max()
    return peaks[peaks.ln_likelihood > min(_FRACTION * loudest, loudest - _DROP)]


def widths(space: Space, peaks: Peaks) -> Array:
    """Return by how much each peak is widened for longer segments."""
    return np.sqrt(widening(2 * peaks.ln_likelihood, space.nsegs))


def handed_on(space: Space, kept: Peaks) -> tuple[GaussianMixture, float]:
    """Return the modes in which longer segments look for `carried` peaks, and the loudest ρ²."""
    return by_mass(space, kept, widths(space, kept)), 2 * float(kept.ln_likelihood.max())


def by_mass(space: Space, peaks: Peaks, width: float | Array = 1.0) -> GaussianMixture:
    """Return peaks as a mixture, weighted by their share of L and made `width` times wider."""
    ln_masses = peaks.ln_masses
    shares = np.exp(ln_masses - np.logaddexp.reduce(ln_masses))
    return peaks.mixture(space, np.maximum(shares, _LEAST_WEIGHT), width)


def _reaches(space: Space, peaks: Peaks, priors: PriorDict, reach: float) -> Array:
    """Return whether any of some points `reach` standard deviations from each peak is allowed."""
    dimension = peaks.white.shape[1]
    steps = reach * _directions(dimension)[: None if reach else 1]
    places = peaks.white[:, None] + steps @ peaks.roots
    points = space.points(places.reshape(-1, dimension), np.repeat(peaks.sides, places.shape[1]))
    return ln_flat_density(priors, space.chart, points).reshape(len(peaks), -1).max(1) > -np.inf


@cache
def _directions(dimension: int) -> Array:
    steps = np.random.default_rng(0).standard_normal((8 * dimension, dimension))
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
