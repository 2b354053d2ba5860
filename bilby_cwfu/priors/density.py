"""The density of any priors in the coordinates of a chart. Constraints are left out."""

from contextlib import suppress

import numpy as np
from bilby.core.prior import JointPrior, Prior, PriorDict

from ..arrays import Array
from ..mixture.chart import Chart, on_turn
from .bounds import is_uniform
from .draw import conditioned, fixed_values, is_conditional
from .extent import alpha_start
from .joint import JointMember
from .mixture import mixture_of

_QUANTILES = np.linspace(1e-9, 1 - 1e-9, 4097)
_TRIED, _STEP = (np.arange(32) + 0.4142) / 32, 1e-4  # where `prob` is held against the draws


def wrapped(priors: PriorDict, chart: Chart, points: Array) -> Array:
    """Return the points with Alpha on the turn that a user's own prior covers."""
    if "Alpha" not in chart.names or isinstance(priors["Alpha"], JointMember):
        return points
    points, axis = points.copy(), chart.names.index("Alpha")
    points[:, axis] = on_turn(points[:, axis], alpha_start(priors))
    return points


def ln_flat_density(priors: PriorDict, chart: Chart, points: Array) -> Array:
    """Return the log density at rows of `chart.names`, in the chart's coordinates."""
    mixture = mixture_of(priors)
    if mixture is not None:
        return mixture.ln_flat_density(points)
    if not len(points):
        return np.empty(0)
    table = dict(zip(chart.names, wrapped(priors, chart, points).T, strict=True))
    with np.errstate(all="ignore"):
        ln_flat = ln_density(priors, table) - chart.ln_jacobian(points)
    return np.where(np.isfinite(ln_flat), ln_flat, -np.inf)


def ln_density(priors: PriorDict, table: dict[str, Array]) -> Array:
    """Return the log density of the parameters that are columns of `table`."""
    total: Array | float = 0.0
    for name, values in table.items():
        prior = priors[name]
        if isinstance(prior, JointMember):
            if name == prior.joint.names[0]:
                points = np.column_stack([table[n] for n in prior.joint.names])
                total = total + prior.joint.ln_density(points)
        elif is_uniform(prior):
            inside = (prior.minimum <= values) & (values <= prior.maximum)
            total = total + np.where(inside, -np.log(prior.maximum - prior.minimum), -np.inf)
        elif is_conditional(prior):
            known = fixed_values(priors, len(values)) | table
            total = total + np.log(conditioned(prior, "prob", values, known))
        elif not isinstance(prior, JointPrior):
            total = total + np.log(_marginal(prior, values))
        elif name == prior.dist.names[0]:
            total = total + prior.dist.ln_prob(
                np.column_stack([table[n] for n in prior.dist.names])
            )
    return np.atleast_1d(total)


def is_continuous(prior: Prior) -> bool:
    """Return whether a prior on one parameter has a density, and so no value of its own weight."""
    steps = np.diff(np.asarray(prior.rescale(_QUANTILES), float))
    return bool((steps > 0).all() or (steps < 0).all())


def _marginal(prior: Prior, values: Array) -> Array:
    """Return the density of what a prior draws: its `prob` if that agrees, else a histogram's.

    Its `ln_prob` is not asked, as that of `SymmetricLogUniform` ignores the bounds.
    """
    slopes = np.abs(prior.rescale(_TRIED + _STEP) - prior.rescale(_TRIED - _STEP)) / (2 * _STEP)
    with suppress(TypeError, ValueError):  # it may not take arrays
        if np.mean(np.abs(prior.prob(prior.rescale(_TRIED)) * slopes - 1) < 0.02) > 0.9:
            low, high = np.sort(prior.rescale(np.array([0.0, 1.0])))
            return np.where((values < low) | (values > high), 0.0, prior.prob(values))
    edges = np.sort(prior.rescale(_QUANTILES))
    return np.pad(np.diff(_QUANTILES) / np.diff(edges), 1)[np.searchsorted(edges, values)]
