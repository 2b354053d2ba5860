"""A region's highest peaks without its evidence, for the screening of lines."""

from contextlib import suppress

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...fstat.antenna import NOISE_TWO_F
from ...likelihood import SemiCoherentLikelihood, statistic_of
from ...priors import extent
from ...priors.draw import sampled_keys
from ..nested import nested_sample
from ..target import target_of
from .obstacles import Uncovered, obstacle
from .search import find_peaks
from .space import Space

# Where the survey does not apply, a rough nested sampling gives its highest points; empirical.
_NESTED = {"nlive": 300, "walks": 25, "dlogz": 1.0}
_MOST_POINTS = 50
_PEAKS = 12  # of the survey; a signal that could be taken for a line is far above the others


def highest_points(
    likelihood: SemiCoherentLikelihood,
    priors: PriorDict,
    max_nstar: float,
    rng: np.random.Generator,
) -> Array:
    """Return whole templates at the highest peaks of a likelihood within some priors, in order."""
    if obstacle(likelihood, priors) is None:
        with suppress(Uncovered):
            space = Space.of(likelihood, priors)
            found = find_peaks(space, _PEAKS, max_nstar, rng, is_rough=True)
            return space.region.templates(found.peaks.points)
    columns = centre = extent.centre(extent.checked_priors(priors))
    if keys := sampled_keys(priors):
        target = target_of(likelihood, priors, keys)
        samples = nested_sample(target.in_cube, len(keys), rng=rng, **_NESTED)  # type: ignore[arg-type]
        table = target.from_unit(samples.points[::-1][:_MOST_POINTS])
        columns = centre | dict(zip(keys, table.T, strict=True))
    return np.column_stack(np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in centre)))


def rho2_at(likelihood: SemiCoherentLikelihood, priors: PriorDict, templates: Array) -> Array:
    """Return ρ² at some templates of a region, by block sums where those apply.

    The exact engine would expand the data anew around each of a large region's scattered points.
    """
    if obstacle(likelihood, priors) is not None:
        return statistic_of(likelihood)(templates) - NOISE_TWO_F * likelihood.nsegs
    space = Space.of(likelihood, priors)
    return 2 * space.ln_likelihood(space.region.sampled(templates))
