"""Which peaks longer segments should look at, and how widely.

A weak signal need not be the highest peak in short segments, so many are carried forward.
"""

from functools import cache

import numpy as np
from scipy.special import softmax

from ...arrays import Array
from ...fstat.noise_threshold import is_above_threshold
from ...priors.density import ln_flat_density
from ..weighted import CarriedPeaks
from . import tuning
from .peaks import Peaks
from .space import Space

_LEAST_WEIGHT = 1e-10  # of a mode, which keeps its logarithm finite in single precision
_DIRECTIONS = 8  # for each dimension, in which a peak beyond the first priors is moved back


def carried(space: Space, peaks: Peaks) -> CarriedPeaks:
    """Return the peaks that might be a signal.

    One beyond the first priors must be above threshold, or noise would lead ever further away.
    """
    dimension = len(space.chart.names)
    kept = is_above_threshold(2 * peaks.ln_likelihood, space.nsegs, space.region_nstar, dimension)
    for steps in np.zeros((1, dimension)), tuning.CARRIED_REACH * _directions(dimension):
        if not kept.all():
            kept[~kept] = _reaches_priors(space, peaks[~kept], steps)
    peaks = peaks[kept] if kept.any() else peaks
    top = peaks.ln_likelihood.max()
    least = min(tuning.LEAST_CARRIED_SHARE * top, top - tuning.MOST_CARRIED_DROP)
    return by_mass(peaks[peaks.ln_likelihood > least])


def by_mass(peaks: Peaks) -> CarriedPeaks:
    """Return all of some peaks, weighted by their share of the integral of L."""
    mixture = peaks.mixture(np.maximum(softmax(peaks.ln_masses), _LEAST_WEIGHT))
    return CarriedPeaks(mixture, 2 * peaks.ln_likelihood, peaks.coordinates.metric)


def _reaches_priors(space: Space, peaks: Peaks, steps: Array) -> Array:
    """Return whether any of some `steps` from each peak, in its widths, is in the first priors."""
    places = (peaks.white[:, None] + steps @ peaks.roots).reshape(-1, steps.shape[1])
    points = peaks.coordinates.points(places, np.repeat(peaks.sides, len(steps)))
    densities = ln_flat_density(space.first or space.region.priors, space.chart, points)
    return densities.reshape(len(peaks), -1).max(axis=1) > -np.inf


@cache
def _directions(dimension: int) -> Array:
    steps = np.random.default_rng(0).standard_normal((_DIRECTIONS * dimension, dimension))
    return steps / np.linalg.norm(steps, axis=1, keepdims=True)
