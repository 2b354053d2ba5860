"""The starting points from which a search's peaks are maximised.

Every peak finder returns `StartingPoints`. The plainest is here, and draws from the priors. The
others are in `table_starts`, `orbit_starts` and `mode_starts`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...mixture.kernels import apart
from . import tuning
from .space import Space

# Each of these trades evaluations against the risk of missing a peak. They are empirical, and
# `benchmarks/recovery.py` measures the sensitivity that results.
_START_GAP = 2.0  # the least mismatch between a search's own templates that are both taken
_MOST_STARTS = 500  # as many peaks as the largest regions have
_LEAST_DRAWS = 200
_STARTS_PER_PEAK = 2  # as a random template's ρ² ranks its peak only roughly
_CANDIDATES = 40  # the highest points that are considered, for each that is wanted
_SIDES_APART = 10.0  # a metric distance, beyond any gap, that keeps the hemispheres distinct


@dataclass(frozen=True, eq=False)
class StartingPoints:
    """Points with their ln L in a `space`, whose segments may be shorter than the stage's.

    Attributes
    ----------
    chances
        Gives the probability that the finder would have found a peak, for an array of ρ².
    same_peak
        The least mismatch between two peaks that are both kept.
    most
        The number of peaks to keep, or None for all.
    """

    space: Space
    points: Array
    ln_likelihood: Array
    chances: Callable[[Array], Array] = np.ones_like
    same_peak: float = 0.0
    most: int | None = None


def draws_needed(nstar: float) -> int:
    """Return how many random templates find the peaks of a region."""
    return int(tuning.DRAWS_PER_NSTAR * nstar) + _LEAST_DRAWS


def drawn_starts(space: Space, count: int, draws: int, rng: np.random.Generator) -> StartingPoints:
    """Return starting points for `count` peaks, from so many random `draws` of the first priors."""
    region = space.region
    drawn = region.from_unit(rng.random((draws, len(region.chart.names))))
    points = np.vstack([drawn, region.flanks(draws)])
    values = space.ln_likelihood(points)
    space = space.around(points[values.argmax()], 2 * values.max())
    best = leaders(space, points, values, _STARTS_PER_PEAK * count, tuning.FINE_GAP)
    return StartingPoints(space, points[best], values[best])


def with_starts(starts: StartingPoints, templates: Array) -> StartingPoints:
    """Add to some starting points those of a search's own `templates` that lie in the priors.

    Of templates that are near each other only the highest is taken, but none is left out for being
    low: each may be a weak signal that the finder ranked below the noise of a large region.
    """
    space = starts.space
    points = space.region.sampled(templates)
    points = points[space.region.ln_density(points) > -np.inf]
    if not len(points):
        return starts
    values = space.ln_likelihood(points)
    kept = distinct(*space.coordinates.white(points), values, _START_GAP, _MOST_STARTS)
    return replace(
        starts,
        points=np.vstack([starts.points, points[kept]]),
        ln_likelihood=np.append(starts.ln_likelihood, values[kept]),
        most=starts.most and starts.most + len(kept),
    )


def leaders(space: Space, points: Array, values: Array, most: int, gap: float) -> Array:
    """Return the indices of up to `most` distinct points of high ln L.

    Under an uneven prior the highest need not hold the evidence, so the likeliest are added.
    """
    white, sides = space.coordinates.white(points)
    best = promising(values, distinct(white, sides, values, gap, most))
    if space.region.uneven:
        likeliest = distinct(white, sides, values + space.ln_prior(points), gap, most)
        best = np.append(best, likeliest[~np.isin(likeliest, best)])
    return best


def promising(values: Array, indices: Array) -> Array:
    """Return those of some `indices` whose ln L in `values` is not far below the highest."""
    least = min(tuning.LEAST_START_SHARE * values.max(), values.max() - tuning.MOST_START_DROP)
    return indices[values[indices] > least]


def distinct(white: Array, sides: Array, values: Array, mismatch: float, most: int) -> Array:
    """Return the indices of the `most` highest points, without any that is near a higher one."""
    count, some = _CANDIDATES * most, np.arange(len(values))
    if len(values) > count:
        some = np.flatnonzero(values >= np.partition(values, -count)[-count])
    order = some[np.argsort(-values[some], kind="stable")][:count]
    places = np.column_stack([white[order], _SIDES_APART * sides[order]])
    return order[apart(places, mismatch, most)]
