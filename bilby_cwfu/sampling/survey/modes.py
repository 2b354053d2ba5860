"""Searching the modes of a mixture with many cheap points. Each peak is then a mode of its own."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ...arrays import Array
from ...mixture.model import GaussianMixture
from .block_space import BlockSpace
from .peaks import Peaks, climb, distinct
from .sidebands import with_carriers
from .space import Space, Uncovered

MODE_LEVEL = 0.99  # the share of a mode whose N★ is searched
CLIMB_STEPS = 3
_KEPT_SHARE, _LEAST_SEEDS = 0.75, 16  # of the later searches' seeds
SEED_GAP = 0.5  # mismatch; nearer seeds would mostly climb one peak
_DRAWS_PER_NSTAR, _LEAST_DRAWS, _MOST_MODE_DRAWS = 8, 32, 2**13
_MOST_DRAWS = 400_000
_HEAVY_MODES, _HEAVY_WEIGHT, _FURTHER = 6, 1e-4, 1.5


def seed_count(first: int, index: int) -> int:
    """Return how many peaks the later search `index` climbs, if the first search had `first`."""
    return max(int(_KEPT_SHARE ** (index - 1) * first), _LEAST_SEEDS)


def later_peaks(space: BlockSpace, modes: GaussianMixture, count: int) -> Peaks:
    """Search every mode, whatever its weight, and climb from about `count` seeds."""
    white, sides, ln_prior = _search_points(space, modes.in_chart(space.chart))
    values = space.ln_likelihood_at(white, sides)
    loudest = distinct(white, sides, values, SEED_GAP, count)
    # The evidence may lie in a heavy mode, even if others are louder.
    best = np.union1d(loudest, distinct(white, sides, values + ln_prior, SEED_GAP, _HEAVY_MODES))
    seeds = space.points(white[best], sides[best])
    peaks = climb(space, seeds, values[best], space.guide, CLIMB_STEPS)
    # An isolated star's first segments are long, and each sideband would take an anchor.
    return with_carriers(space, peaks) if space.is_binary else peaks


def _search_points(space: Space, modes: GaussianMixture) -> tuple[Array, Array, Array]:
    """Return white points all over the modes, their hemispheres, and about their ln prior.

    The heaviest modes are searched again and further out, where a loud peak can still weigh most.
    """
    needed = _DRAWS_PER_NSTAR * modes.nstars(space.metric, MODE_LEVEL) + _LEAST_DRAWS
    if needed.sum() > _MOST_DRAWS or np.median(needed) > _MOST_MODE_DRAWS:
        raise Uncovered("its modes are too large for a quick look")
    heavy = np.argsort(-modes.weights, kind="stable")[:_HEAVY_MODES]
    heavy = heavy[modes.weights[heavy] > _HEAVY_WEIGHT]
    own = np.append(np.arange(len(needed)), heavy)
    widths = np.repeat([1, _FURTHER], [len(needed), len(heavy)])
    counts = np.minimum(needed[own] * widths**4, _MOST_MODE_DRAWS).astype(int)
    normal = _even_normals(len(modes.names))
    roots = modes.scales[own].transpose(0, 2, 1) @ space.whiten * widths[:, None, None]
    white = np.vstack([normal[:n] @ root for n, root in zip(counts.tolist(), roots, strict=True)])
    white += np.repeat(space.to_white(modes.means)[own], counts, axis=0)
    rows = np.arange(len(white)) - np.repeat(np.cumsum(counts) - counts, counts)
    depths = np.sum(normal[: counts.max()] ** 2, axis=1)[rows] * np.repeat(widths**2 / 2, counts)
    ln_prior = np.repeat(np.log(modes.weights[own]), counts) - depths
    return white, np.repeat(modes.hemispheres[own], counts), ln_prior


@cache
def _even_normals(dimension: int) -> Array:
    """Return normal draws that begin with zero, of which any first few are spread evenly."""
    return ndtri(qmc.Sobol(dimension, scramble=False).random(2 * _MOST_MODE_DRAWS)[1:])
