"""Fitting the `Bend` that straightens the posterior of a long orbit.

`mixture.bend` defines the change of coordinates. Its matrix G turns a change δR of the orbital
delay into the shift δx of all coordinates that has most nearly the same effect on the phase. Near a
peak, that shift minimises

    ρ²·⟨(∂φ/∂x·δx + 2π·F0·δR)²⟩ + c²·|δx|².

The brackets are the variance over a segment's SFTs, averaged over the segments, as in the phase
metric. x is in units of the priors' standard deviations, so the last term keeps shifts within the
priors. δR is interpolated between Chebyshev nodes in time.
"""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...data.segments import Segments
from ...fstat.phase import arrivals
from ...fstat.statistic import Statistic
from ...mixture.bend import TIMES, Bend
from ...mixture.chart import Chart
from ...mixture.fit import MIN_RHO2
from ...orbit import delay_gradient
from ...parameters import ISOLATED, ORBIT, PARAMETERS

# A bend makes every point dearer, so it is used only where it is needed. All values are empirical.
#
# The most orbits in the data's span. With more, the orbit's parameters are well apart.
_MOST_ORBITS = 3.5
# Parameters count as degenerate if the phase's derivatives, each scaled to unit length, have a
# singular value of at most this. It would be 1 if they were uncorrelated.
_DEGENERATE = 0.05
# c, the factor by which the priors count as narrower. What they confine needs no straightening.
_PRIOR_NARROWING = 2.0
# A bend is kept if it shifts a point at one standard deviation of the priors by more than this many
# of the posterior's.
_LEAST_SHIFT = 1


def may_bend(chart: Chart, statistic: Statistic, template: Array) -> bool:
    """Return whether the data hold so little of a sampled orbit that its posterior may curve."""
    return bool(chart.orbit) and statistic.span < _MOST_ORBITS * template[len(ISOLATED) + 1]


def straightened(
    chart: Chart,
    statistic: Statistic,
    segments: Segments,
    template: Array,
    rho2: float,
    root: Array,
) -> Chart:
    """Return a chart with the bend that a peak needs, or the same chart if it needs none.

    Parameters
    ----------
    chart
        The coordinates, without a bend.
    statistic
        The F-statistic, which gives the SFTs' times and the phase's derivatives.
    segments
        The segments in which the peak was found.
    template, rho2
        The peak's template, and its ρ².
    root
        A matrix for which the priors have about the covariance rootᵀ·root in the chart.
    """
    if not (chart.orbit and may_bend(chart, statistic, template)):
        return chart
    point, count = dict(zip(PARAMETERS, template, strict=True)), len(chart.orbit.names)
    gradient, geometry = statistic.gradient_at(tuple(template)), statistic.band.geometry
    tangents = chart.tangents(point, gradient.shape[1])
    times, orbit = arrivals(geometry, template)
    nodes = chebyshev.chebpts2(TIMES)
    middle, half = (times.max() + times.min()) / 2, np.ptp(times) / 2
    between = chebyshev.chebvander((times - middle) / half, TIMES - 1)
    between = between @ np.linalg.inv(chebyshev.chebvander(nodes, TIMES - 1))
    columns = _centred(
        np.hstack([gradient @ (root @ tangents).T, -template[0] * between]), segments
    )
    slopes, phases = np.split(2 * np.pi * np.sqrt(max(rho2, MIN_RHO2)) * columns, [len(root)], 1)
    if np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0), compute_uv=False)[-1] > _DEGENERATE:
        return chart
    left, right = np.linalg.qr(np.vstack([slopes, _PRIOR_NARROWING * np.eye(len(root))]))
    gains = np.linalg.solve(right, left[: len(phases)].T @ phases).T @ root
    linear = tangents[-count:, -len(ORBIT) :] @ delay_gradient(middle + half * nodes, orbit).T
    origin = chart.located(np.array([[point[name] for name in chart.names]]))[0][0]
    widths, probes = np.linalg.norm(root, axis=0)[-count:], geometry.epoch + middle + half * nodes
    bend = Bend(chart.orbit, origin[-count:], widths, probes, gains, linear @ gains)
    shifts = np.linalg.solve(root.T, bend.shifts(origin + root).T)
    is_felt = np.linalg.norm(right @ shifts, axis=0).max() > _LEAST_SHIFT
    return replace(chart, bend_values=bend.values) if is_felt else chart


def _centred(columns: Array, segments: Segments) -> Array:
    """Return X, the rows less each segment's mean, scaled so that XᵀX is the phase metric."""
    parts = [columns[rows] for rows in segments.slices() if rows.stop > rows.start]
    return np.vstack([(p - p.mean(axis=0)) / np.sqrt(len(p) * len(parts)) for p in parts])
