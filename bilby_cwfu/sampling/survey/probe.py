"""A quick look for a region's loudest peaks, without its evidence."""

from contextlib import suppress

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...likelihood import SemiCoherentLikelihood
from ...priors import extent
from ...priors.draw import fixed_values, sampled_keys
from ..nested import nested_sample
from ..target import Target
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
    fixed = {name: column[0] for name, column in fixed_values(priors, 1).items()}
    target, table = Target(likelihood, priors, keys, fixed, use_ratio=True), None
    if keys and obstacle(target) is None:
        with suppress(Uncovered):
            space = Space(target)
            peaks = find_peaks(Draws(space, rng), None, max_nstar).peaks
            table = space.for_target(space.points(peaks.white, peaks.sides))
    if keys and table is None:
        samples = nested_sample(target.in_cube, len(keys), rng=rng, **_NESTED)  # type: ignore[arg-type]
        table = target.from_unit(samples.points[::-1][:_MOST])
    columns = centre | ({} if table is None else dict(zip(keys, table.T, strict=True)))
    return np.column_stack(np.broadcast_arrays(*(np.atleast_1d(columns[name]) for name in centre)))
