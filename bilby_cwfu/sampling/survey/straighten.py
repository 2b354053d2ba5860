"""Choosing the `Bend` that straightens the posterior of a long orbit."""

from dataclasses import replace

import numpy as np
from numpy.polynomial import chebyshev

from ...arrays import Array
from ...data.segments import Segments
from ...fstat.phase import arrivals
from ...fstat.statistic import Statistic
from ...mixture.bend import TIMES, Bend
from ...mixture.chart import Chart
from ...mixture.fit import MIN_POWER
from ...orbit import delay_gradient
from ...parameters import ISOLATED, ORBIT, PARAMETERS

_MOST_CYCLES = 3.5  # with more in the data, the orbit's parameters are well apart
_DEGENERATE = 0.05  # the least singular value of the phase's derivatives, each scaled to 1
_CAUTION = 2.0  # by which the priors count as narrower; what they confine needs no straightening


def may_bend(chart: Chart, statistic: Statistic, template: Array) -> bool:
    """Return whether the data hold so little of a sampled orbit that its posterior may curve."""
    return bool(chart.orbit) and statistic.span < _MOST_CYCLES * template[len(ISOLATED) + 1]


def straightened(
    chart: Chart,
    statistic: Statistic,
    segments: Segments,
    template: Array,
    power: float,
    root: Array,
) -> Chart:
    """Return a plain chart with any bend that it needs near a peak of ρ² = `power`.

    The priors have about the covariance `rootᵀ·root`.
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
    slopes, phases = np.split(2 * np.pi * np.sqrt(max(power, MIN_POWER)) * columns, [len(root)], 1)
    if np.linalg.svd(slopes / np.linalg.norm(slopes, axis=0), compute_uv=False)[-1] > _DEGENERATE:
        return chart
    left, right = np.linalg.qr(np.vstack([slopes, _CAUTION * np.eye(len(root))]))
    gains = np.linalg.solve(right, left[: len(phases)].T @ phases).T @ root
    linear = tangents[-count:, -len(ORBIT) :] @ delay_gradient(middle + half * nodes, orbit).T
    origin = chart.located(np.array([[point[name] for name in chart.names]]))[0][0]
    widths, probes = np.linalg.norm(root, axis=0)[-count:], geometry.epoch + middle + half * nodes
    bend = Bend(chart.orbit, origin[-count:], widths, probes, gains, linear @ gains)
    shifts = np.linalg.solve(root.T, bend.shifts(origin + root).T)
    is_felt = np.linalg.norm(right @ shifts, axis=0).max() > 1
    return replace(chart, bend_values=bend.values) if is_felt else chart


def _centred(columns: Array, segments: Segments) -> Array:
    """Return the segments' rows less their means, scaled so that they square to a metric."""
    parts = [columns[rows] for rows in segments.slices() if rows.stop > rows.start]
    return np.vstack([(p - p.mean(axis=0)) / np.sqrt(len(p) * len(parts)) for p in parts])
