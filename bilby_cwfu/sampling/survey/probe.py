"""A quick look for a region's loudest peaks, without its evidence."""

from contextlib import suppress

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...likelihood import SemiCoherentLikelihood
from ...priors import extent
from ...priors.draw import sampled_keys
from ..nested import nested_sample
from ..target import target_of
from .draws import Draws
from .search import find_peaks
from .space import Space, Uncovered, obstacle

_NESTED = {"nlive": 300, "walks": 25, "dlogz": 1.0}
_MOST = 50


def loudest_points(
    likelihood: SemiCoherentLikelihood,
    priors: PriorDict,
    max_nstar: float,
    rng: np.random.Generator,
) -> Array:
    """Return whole templates at the highest peaks, loudest first."""
    centre, keys = extent.centre(extent.checked_priors(priors)), sampled_keys(priors)
    target, table = target_of(likelihood, priors, keys), None
    if keys and obstacle(target) is None:
        with suppress(Uncovered):
            draws = Draws(Space(target), rng)
            peaks, space = find_peaks(draws, None, max_nstar).peaks, draws.space
            table = space.for_target(space.points(peaks.white, peaks.sides))
    if keys and table is None:
        samples = nested_sample(target.in_cube, len(keys), rng=rng, **_NESTED)  # type: ignore[arg-type]
        table = target.from_unit(samples.points[::-1][:_MOST])
    columns = centre | ({} if table is None else dict(zip(keys, table.T, strict=True)))
    return np.column_stack(np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in centre)))
