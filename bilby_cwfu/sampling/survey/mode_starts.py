"""Starting points within the modes of a Gaussian mixture, which an earlier search has handed on.

A weak signal may be in a mode of very little weight, so each mode gets quasi-random templates in
proportion to its N★ alone. The evidence, though, comes from the heavy modes, where a high peak can
outweigh the rest even far out in a tail. So those are searched further out too.
"""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ...arrays import Array
from ...mixture.model import GaussianMixture
from . import tuning
from .schedule import MODE_LEVEL
from .space import Space
from .starting_points import StartingPoints, distinct, promising

# All empirical. `benchmarks/recovery.py` measures the sensitivity that the first two give, and
# `benchmarks/direct_evidence.py` the accuracy of ln Z that the others give.
_MOST_MODE_DRAWS = 2**13
_MOST_DRAWS = 400_000  # for all modes, which is about what nested sampling would take
_HEAVY_MODES, _HEAVY_WEIGHT = 6, 1e-4  # their number and their least weight
_FURTHER = 1.5  # the factor on their widths
_LIKELIEST_STARTS = 6  # that are chosen by L × prior, and not by L


def mode_starts(space: Space, modes: GaussianMixture, rho2: float, count: int) -> StartingPoints:
    """Return about `count` starting points in `modes`, whose heaviest has about ρ² = `rho2`."""
    space = space.around(modes.centres[modes.weights.argmax()], rho2, modes)
    white, sides, ln_prior = _templates(space, modes.in_chart(space.chart))
    points = space.coordinates.points(white, sides)
    values = space.ln_likelihood(points)
    highest = promising(values, distinct(white, sides, values, tuning.START_GAP, count))
    likeliest = distinct(white, sides, values + ln_prior, tuning.START_GAP, _LIKELIEST_STARTS)
    best = np.union1d(highest, likeliest)
    return StartingPoints(space, points[best], values[best])


def _templates(space: Space, modes: GaussianMixture) -> tuple[Array, Array, Array]:
    """Return whitened points all over the modes, their sides, and their own mode's ln density."""
    coordinates, dimension = space.coordinates, len(modes.names)
    needed = (
        tuning.MODE_DRAWS_PER_NSTAR * modes.nstars(coordinates.metric, MODE_LEVEL)
        + tuning.LEAST_MODE_DRAWS
    )
    heavy = np.argsort(-modes.weights, kind="stable")[:_HEAVY_MODES]
    heavy = heavy[modes.weights[heavy] > _HEAVY_WEIGHT]
    own = np.append(np.arange(len(needed)), heavy)
    widths = np.repeat([1, _FURTHER], [len(needed), len(heavy)])
    counts = np.minimum(needed[own] * widths ** min(dimension, 4), _MOST_MODE_DRAWS)
    counts = np.ceil(counts * min(_MOST_DRAWS / counts.sum(), 1)).astype(int)
    normal, roots = _even_normals(dimension), coordinates.roots(modes)[own] * widths[:, None, None]
    white = np.vstack([normal[:n] @ root for n, root in zip(counts.tolist(), roots, strict=True)])
    white += np.repeat(coordinates.to_white(modes.means)[own], counts, axis=0)
    rows = np.arange(len(white)) - np.repeat(np.cumsum(counts) - counts, counts)
    depths = np.sum(normal[: counts.max()] ** 2, axis=1)[rows] * np.repeat(widths**2 / 2, counts)
    ln_prior = np.repeat(np.log(modes.weights[own]), counts) - depths
    return white, np.repeat(modes.hemispheres[own], counts), ln_prior


@cache
def _even_normals(dimension: int) -> Array:
    """Return normal draws that begin with zero, of which any first few are spread evenly."""
    return ndtri(qmc.Sobol(dimension, scramble=False).random(2 * _MOST_MODE_DRAWS)[1:])
