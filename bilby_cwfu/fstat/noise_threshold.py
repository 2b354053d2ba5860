"""The noise threshold: the ρ² that Gaussian noise is unlikely to reach anywhere in a region.

At one template in N segments, ρ² + 4N is χ² distributed with 4N degrees of freedom. A region counts
as n independent trials, so the threshold solves

    n · P(χ² > ρ² + 4N) = FALSE_ALARM,   n = 1000 · N★ · max(4, ln N★ / 6)^max(d − 4, 0).

N★ is the region's volume in unit-mismatch ellipsoids, and d the number of sampled parameters. The
functions call N, N★, d and ρ² `nsegs`, `nstar`, `dimension` and `rho2`, and broadcast arrays.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri

from ..arrays import Array

# The chance that Gaussian noise passes the threshold somewhere in one region. It is a convention,
# which trades false alarms against the weakest signals.
FALSE_ALARM = 1e-4

# High peaks are far narrower than a unit-mismatch ellipsoid, so there are many trials for each unit
# of N★. `benchmarks/noise_threshold.py` measures from 800 in four dimensions to 2.4e6 in eight, and
# docs/validation.md sets those beside what these values allow for.
USUAL_DIMENSION = 4  # F0, F1 and the sky
_PEAKS_PER_NSTAR = 1000  # trials, in up to that many dimensions
_LEAST_PER_AXIS = 4.0  # the least factor on the trials for each further dimension
_PER_AXIS_AND_LN_NSTAR = 1 / 6  # that factor over ln N★, as a higher threshold narrows the peaks

# More rows than this mostly lie on one line or star, and are no further chances; empirical.
_MOST_ROWS = 30

# The fraction of the threshold from which a peak is near it. A lower value would take more of the
# ordinary noise for what the search found; empirical.
_NEARLY = 0.85

# Candidates are the highest outliers of a search, so noise may give them a high first ρ². These are
# round numbers for the templates of that search, and are not measured.
SEARCHED_TEMPLATES = 1e20  # a ρ² that this many could find in noise earns no extra effort
_MOST_TEMPLATES = 1e24  # far more than any search has


def noise_threshold(
    nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike = USUAL_DIMENSION
) -> Array:
    """Return the noise threshold on ρ².

    Parameters
    ----------
    nsegs
        The number of segments in which ρ² is computed.
    nstar
        The region's volume in unit-mismatch ellipsoids.
    dimension
        The number of sampled parameters.
    """
    freedom = 4 * np.asarray(nsegs, float)
    return chdtri(freedom, FALSE_ALARM / trials(nstar, dimension)) - freedom


def chance_in_region(
    rho2: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike
) -> Array:
    """Return the probability that Gaussian noise reaches ρ² = `rho2` somewhere in a region.

    It is 1 − exp(−n·P(χ² > ρ² + 4N)). Below the threshold, n is generous and so is the result.
    """
    freedom = 4 * np.asarray(nsegs, float)
    single = chdtrc(freedom, np.maximum(np.asarray(rho2) + freedom, 0))
    return -np.expm1(-trials(nstar, dimension) * single)


def trials(nstar: ArrayLike, dimension: ArrayLike) -> Array:
    """Return n, the number of independent values of ρ² in a region, near the threshold."""
    further = np.maximum(np.asarray(dimension) - USUAL_DIMENSION, 0)
    size = np.maximum(np.asarray(nstar, float), 1)
    per_axis = np.maximum(_PER_AXIS_AND_LN_NSTAR * np.log(size), _LEAST_PER_AXIS)
    return _PEAKS_PER_NSTAR * per_axis**further * size


def is_above_threshold(
    rho2: ArrayLike, nsegs: ArrayLike, nstar: ArrayLike, dimension: ArrayLike
) -> Array:
    """Return whether ρ² = `rho2` is above the noise threshold."""
    return np.asarray(rho2) > noise_threshold(nsegs, nstar, dimension)


def is_near_threshold(rho2: float, nsegs: float, nstar: float, dimension: float) -> bool:
    """Return whether ρ² = `rho2` is above the noise threshold, or at most 15% below it."""
    return bool(rho2 > _NEARLY * noise_threshold(nsegs, nstar, dimension))


def nstar_per_row(nstar: ArrayLike, rows: ArrayLike) -> Array:
    """Return the N★ by which the threshold of a group of so many `rows` is set.

    Each row brings the chance `FALSE_ALARM` that it would have had alone, up to `_MOST_ROWS`.
    """
    return np.asarray(nstar) / np.minimum(rows, _MOST_ROWS)


def could_be_noise(rho2: ArrayLike, nsegs: ArrayLike, templates: float = _MOST_TEMPLATES) -> Array:
    """Return whether a search of so many `templates` could find ρ² = `rho2` in Gaussian noise.

    That is so if templates · P(χ² > ρ² + 4N) > 1. Phase randomisation leaves a first stage's ρ²
    unchanged, so choosing the background's candidates by this test does not bias it.
    """
    freedom = 4 * np.asarray(nsegs, float)
    return np.asarray(rho2) < chdtri(freedom, 1 / templates) - freedom
