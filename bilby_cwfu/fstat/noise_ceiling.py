"""How loud Gaussian noise gets."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from ..arrays import Array

FALSE_ALARM = 1e-4  # that the loudest Gaussian noise of a whole region passes the ceiling
_PEAKS_PER_NSTAR = 1000  # loud peaks are far narrower than a unit-mismatch ellipsoid
USUAL_DIMENSION = 4
_PEAKS_PER_FURTHER_AXIS = 4.0  # about √(ρ²/2π), by which they are narrower along each


def noise_ceiling(
    nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike = USUAL_DIMENSION
) -> Array:
    """Return the ρ² that Gaussian noise hardly reaches anywhere in a region of `nstar`."""
    freedom = 4 * np.asarray(nsegs, float)
    further = np.maximum(np.asarray(dimension) - USUAL_DIMENSION, 0)
    trials = _PEAKS_PER_NSTAR * _PEAKS_PER_FURTHER_AXIS**further * np.maximum(np.asarray(nstar), 1)
    return chdtri(freedom, FALSE_ALARM / trials) - freedom


def is_loud(power: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike) -> Array:
    """Return whether ρ² = `power` is above that ceiling."""
    return np.asarray(power) > noise_ceiling(nsegs, nstar, dimension)
