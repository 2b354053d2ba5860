"""How loud Gaussian noise gets."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri

from ..arrays import Array

FALSE_ALARM = 1e-4  # that the loudest Gaussian noise of a whole region passes the ceiling
_PEAKS_PER_NSTAR = 1000  # loud peaks are far narrower than a unit-mismatch ellipsoid
USUAL_DIMENSION = 4
_PEAKS_PER_FURTHER_AXIS = 4.0  # about √(ρ²/2π), by which they are narrower along each
_NEARLY = 0.85
_MOST_TEMPLATES = 1e24  # far more than any search has


def noise_ceiling(
    nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike = USUAL_DIMENSION
) -> Array:
    """Return the ρ² that Gaussian noise hardly reaches anywhere in a region of `nstar`."""
    freedom = 4 * np.asarray(nsegs, float)
    return chdtri(freedom, FALSE_ALARM / _trials(nstar, dimension)) - freedom


def chance_in_region(
    power: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike
) -> Array:
    """Return about the most likely that Gaussian noise can be to reach ρ² = `power` in a region."""
    freedom = 4 * np.asarray(nsegs, float)
    single = chdtrc(freedom, np.maximum(np.asarray(power) + freedom, 0))
    return -np.expm1(-_trials(nstar, dimension) * single)


def _trials(nstar: ArrayLike, dimension: ArrayLike) -> Array:
    further = np.maximum(np.asarray(dimension) - USUAL_DIMENSION, 0)
    return _PEAKS_PER_NSTAR * _PEAKS_PER_FURTHER_AXIS**further * np.maximum(np.asarray(nstar), 1)


def is_loud(power: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike) -> Array:
    """Return whether ρ² = `power` is above that ceiling."""
    return np.asarray(power) > noise_ceiling(nsegs, nstar, dimension)


def is_nearly_loud(power: float, nsegs: float, nstar: float, dimension: float) -> bool:
    """Return whether ρ² = `power` is so near that ceiling that a loose threshold may pass it."""
    return bool(power > _NEARLY * noise_ceiling(nsegs, nstar, dimension))


def could_be_noise(power: ArrayLike, nsegs: ArrayLike, templates: float = _MOST_TEMPLATES) -> Array:
    """Return whether a search of so many templates could have picked a ρ² out of Gaussian noise.

    Scrambling leaves a first stage's ρ² alone, so a background chosen by that is not biased.
    """
    freedom = 4 * np.asarray(nsegs, float)
    return np.asarray(power) < chdtri(freedom, 1 / templates) - freedom
