"""How loud Gaussian noise gets."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtri

from ..arrays import Array

FALSE_ALARM = 1e-4  # that the loudest Gaussian noise of a whole region passes the ceiling
_PEAKS_PER_NSTAR = 1000  # loud peaks are far narrower than a unit-mismatch ellipsoid


def noise_ceiling(nsegs: ArrayLike, nstar: ArrayLike) -> Array:
    """Return the ρ² that Gaussian noise hardly reaches anywhere in a region of `nstar`."""
    freedom = 4 * np.asarray(nsegs, float)
    return (
        chdtri(freedom, FALSE_ALARM / (_PEAKS_PER_NSTAR * np.maximum(np.asarray(nstar), 1)))
        - freedom
    )


def is_loud(power: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike) -> Array:
    """Return whether ρ² = `power` is above that ceiling."""
    return np.asarray(power) > noise_ceiling(nsegs, nstar)
