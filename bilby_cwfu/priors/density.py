"""The density of any priors in the coordinates of a chart."""

import numpy as np
from bilby.core.prior import PriorDict

from ..arrays import Array
from ..mixture.chart import Chart
from .extent import bounds
from .joint import JointMember
from .mixture import mixture_of


def wrapped(priors: PriorDict, chart: Chart, points: Array) -> Array:
    """Return the points with Alpha on the turn that a user's own prior covers."""
    if not chart.has_sky or isinstance(priors["Alpha"], JointMember):
        return points
    start = sum(bounds(priors["Alpha"])) / 2 - np.pi
    points, axis = points.copy(), chart.sky_axes.start
    points[:, axis] -= 2 * np.pi * np.floor((points[:, axis] - start) / (2 * np.pi))
    return points


def ln_flat_density(priors: PriorDict, chart: Chart, points: Array) -> Array:
    """Return the log density at rows of `chart.names`, in the chart's coordinates."""
    mixture = mixture_of(priors)
    if mixture is not None:
        return mixture.ln_flat_density(points)
    if not len(points):
        return np.empty(0)
    table = dict(zip(chart.names, wrapped(priors, chart, points).T, strict=True))
    # A dict of its own, as constraints would be normalised by random draws.
    own = PriorDict({name: priors[name] for name in chart.names})
    with np.errstate(divide="ignore", invalid="ignore"):
        ln_density = own.ln_prob(table, axis=0) - chart.ln_jacobian(points)
    return np.where(np.isfinite(ln_density), ln_density, -np.inf)
