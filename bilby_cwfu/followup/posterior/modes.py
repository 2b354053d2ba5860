"""Telling the separate modes of a posterior apart, and measuring its area on the sky.

A mixture's components will not do for this, since a bent ridge takes several of them. A mode here
is a set of samples that a valley of low density parts from the rest, along some parameter.
"""

import numpy as np
from scipy.spatial import KDTree

from ...arrays import Array

# A density is measured by the spacing of this share of the samples, and of no fewer than this
# number. So a lighter mode goes unnoticed, but it cannot reach into a 90% interval.
_WINDOW_SHARE, _LEAST_WINDOW = 1 / 40, 20
# A valley is this many times lower than the peaks on both sides. Two Gaussians have such a valley
# at 4.5σ apart, and the spacings' noise of a fifth does not make one.
_VALLEY_DEPTH = 6.0
_NEIGHBOURS = 16  # whose distance gives the density on the sky, to a quarter


def mode_labels(columns: Array) -> Array:
    """Return a mode's number for each row of equally weighted samples, counted from 0."""
    window = max(round(_WINDOW_SHARE * len(columns)), _LEAST_WINDOW)
    labels = np.zeros(len(columns), int)
    todo = [np.arange(len(columns))]
    count = 0
    while todo:
        rows = todo.pop()
        valleys = [_deepest_valley(column, window) for column in columns[rows].T]
        axis = int(np.argmax([depth for depth, _ in valleys]))
        if valleys[axis][0] > _VALLEY_DEPTH:
            is_above = columns[rows, axis] > valleys[axis][1]
            todo += [rows[is_above], rows[~is_above]]
        else:
            labels[rows] = count
            count = count + 1
    return labels


def _deepest_valley(values: Array, window: int) -> tuple[float, float]:
    """Return the ratio of the lower peak beside a valley to its floor, and the valley's place."""
    ordered = np.unique(values)  # resampling repeats some, which would look like narrow peaks
    if len(ordered) < 3 * window:
        return 0.0, 0.0
    spans = ordered[window:] - ordered[:-window]
    left = np.minimum.accumulate(spans)
    right = np.minimum.accumulate(spans[::-1])[::-1]
    depths = spans / np.maximum(left, right)
    within = ordered[depths.argmax() :][: window + 1]
    return float(depths.max()), float(within[np.diff(within).argmax()])


def sky_area(directions: Array, labels: Array, level: float) -> float:
    """Return the least area, in steradians, that holds the share `level` of some unit vectors.

    Each sample stands for the area that its nearest neighbours have on average. The samples with
    the least area are added up. Each mode is first stretched to be round, as most are thin.
    """
    areas = np.zeros(len(directions))
    for label in np.unique(labels):
        own = directions[labels == label]
        if len(np.unique(own, axis=0)) <= _NEIGHBOURS + 1:
            continue
        centre = own.mean(axis=0)
        axes = np.linalg.svd(centre[None])[2]  # the first points at the centre
        height = np.maximum(1 + own @ axes[0] * np.sign(centre @ axes[0]), 1e-12)
        plane = own @ axes[1:].T * np.sqrt(2 / height)[:, None]  # Lambert's, which keeps areas
        round_, widths = np.linalg.svd(plane - plane.mean(axis=0), full_matrices=False)[:2]
        radii = KDTree(round_).query(round_, [_NEIGHBOURS + 1])[0][:, 0]
        areas[labels == label] = np.pi * radii**2 * widths.prod() / _NEIGHBOURS
    return float(np.sort(areas)[: round(level * len(areas))].sum())
