"""Which peaks the next stage should look at."""

import numpy as np
from bilby.core.prior import PriorDict
from scipy.special import softmax

from ...arrays import Array
from ...fstat.noise_ceiling import is_loud
from ...mixture.model import GaussianMixture
from ...priors import extent
from ...priors.density import ln_flat_density
from ...priors.mixture import with_first_priors
from .peaks import Peaks
from .space import Space

_FRACTION = 0.4  # of the loudest peak's ρ²
_DROP = 20.0  # in ln L; a peak that meets either limit is carried
_LEAST_WEIGHT = 1e-10
_REACH = 2.5  # standard deviations


def carried(space: Space, peaks: Peaks) -> GaussianMixture:
    """Return the peaks that might be a signal, weighted by their share of L.

    One beyond the first priors must be louder than noise, or noise would lead ever further away.
    """
    first = with_first_priors(space.priors)
    nstar = extent.nstar(first, space.statistic.metric)
    loud = is_loud(2 * peaks.ln_likelihood, space.nsegs, nstar, len(space.chart.names))
    if (kept := loud | _reaches(space, peaks, first)).any():
        peaks = peaks[kept]
    loudest = peaks.ln_likelihood.max()
    peaks = peaks[peaks.ln_likelihood > min(_FRACTION * loudest, loudest - _DROP)]
    return peaks.mixture(space, np.maximum(softmax(peaks.ln_masses), _LEAST_WEIGHT))


def _reaches(space: Space, peaks: Peaks, priors: PriorDict) -> Array:
    """Return whether each peak's centre, or one of some points on its flank, is within `priors`."""
    dimension = peaks.white.shape[1]
    steps = np.random.default_rng(0).standard_normal((8 * dimension, dimension))
    steps *= _REACH / np.linalg.norm(steps, axis=1, keepdims=True)
    places = peaks.white[:, None] + np.vstack([0 * steps[:1], steps]) @ peaks.roots
    points = space.points(places.reshape(-1, dimension), np.repeat(peaks.sides, places.shape[1]))
    return ln_flat_density(priors, space.chart, points).reshape(len(peaks), -1).max(1) > -np.inf
