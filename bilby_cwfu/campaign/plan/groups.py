"""Which rows are followed up together.

A first stage costs about the same in any region up to some size, so rows are one group if the box
that holds all their regions is no larger than that. A set whose box is too large is cut in two,
across the axis along which it is most regions long. The cut goes through the widest gap near the
middle, so that it seldom parts the rows of one star. This takes a time of n·ln n for n rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.segmentation import Segmentation
from ...inputs.candidates import GROUP
from ...mixture.model import box_count
from ...parameters import ISOLATED, PARAMETERS, SKY
from ...priors.candidate import SKY_RADIUS_FREQUENCY
from .axes import PLANE, WIDTH_OF, Boxes, column
from .metrics import ROWS_AT_ONCE, Kind, RowMetrics, rounded

# A larger region has more noise, and a longer scan. These trade that against the number of
# follow-ups. They are empirical, and `benchmarks/real_search.py` measures the result.
NSTAR_PER_ROW = 3e6  # that a group may have for each of its rows, if the survey searches it
MOST_NSTAR = 3e7
# Whatever it costs to search, a group may be as large as its rows are together, up to this many.
_MOST_ROWS_OF_VOLUME = 30
# The same holds for its width in F0, in SFT bins, since each bin must be read and screened.
_MOST_BINS = 32

_MIDDLE = 0.25, 0.75  # the part of a set's length that a gap must touch, so that both parts shrink
_LOG_STEP = 0.2  # to which half-widths are rounded for their N★


@dataclass(frozen=True)
class Limits:
    """How large a group may be: its N★ for each row, its N★ at all, and its width in F0 (Hz)."""

    nstar_per_row: float
    nstar: float
    width: float

    @classmethod
    def of(cls, surveys: bool, max_nstar: float, tsft: float) -> "Limits":
        """Samplers other than the survey lose signals in large regions, so they get less room."""
        return cls(NSTAR_PER_ROW * surveys, max_nstar, _MOST_BINS / tsft)


def group_leaders(
    table: pd.DataFrame, metrics: RowMetrics, segmentation: Segmentation, limits: Limits
) -> Array:
    """Return the place of each row's leader, for a first stage with this `segmentation`."""
    frequencies = table["F0"].to_numpy()
    numbers = table.drop(columns="name")
    order = np.argsort(frequencies, kind="stable")
    leaders = np.empty(len(table), np.int32)
    while len(order):
        end = len(order)
        if end > ROWS_AT_ONCE:  # a cut like any other, but its sets are too large to look at whole
            half = ROWS_AT_ONCE // 2
            end = half + 1 + int(np.diff(frequencies[order[half : ROWS_AT_ONCE + 1]]).argmax())
        places = np.sort(order[:end])
        order = order[end:]
        rows = numbers.iloc[places]
        leaders[places] = places[
            _leaders(*_boxes(rows), _nstars(rows, metrics, segmentation), limits)
        ]
    return leaders


def group_count(table: pd.DataFrame) -> int:
    """Return the number of groups in a planned table. Without grouping, each row is one."""
    return int(np.sum(table[GROUP] == np.arange(len(table)))) if GROUP in table else len(table)


def in_groups(table: pd.DataFrame) -> Iterator[tuple[Array, Array]]:
    """Yield the places of the rows of some whole groups at a time, and where each group starts."""
    leaders = table[GROUP].to_numpy() if GROUP in table else np.arange(len(table))
    order = np.argsort(leaders, kind="stable")
    starts = np.flatnonzero(leaders[order] == order)
    edges = np.append(starts[np.unique(starts // ROWS_AT_ONCE, return_index=True)[1]], len(order))
    for first, end in pairwise(edges):
        yield order[first:end], starts[slice(*np.searchsorted(starts, [first, end]))] - first


def halves(rows: pd.DataFrame) -> list[pd.DataFrame]:
    """Return two parts of two or more rows, cut as a group that is too large would be."""
    centres, widths = _boxes(rows)
    starts = np.zeros(1, int)
    order, (segmentation,) = _segmentations(centres, _growth(centres, widths, starts), starts)
    return [rows.iloc[np.sort(part)] for part in np.split(order, [segmentation])]


def _boxes(rows: pd.DataFrame) -> tuple[Array, Array]:
    """Return centres and half-widths. What a group's rows must share is an axis without width."""
    boxes = Boxes.of(rows)
    sampled = np.column_stack([boxes.widths, column(rows, "delta_tasc")]) > 0
    shared = [column(rows, "epoch"), boxes.sides, sampled @ 2.0 ** np.arange(sampled.shape[1])]
    shared.append(np.arange(1, len(rows) + 1) * (boxes.widths < 0).any(axis=1))  # to be refused
    centres = np.column_stack([boxes.centres, *shared])
    widths = np.pad(np.nan_to_num(np.abs(boxes.widths), posinf=0), ((0, 0), (0, len(shared))))
    is_used = np.ptp(centres, axis=0) > 0
    is_used[[0, *PLANE]] = True
    order = [0, *PLANE, *(k for k in np.flatnonzero(is_used).tolist() if k not in (0, *PLANE))]
    return centres[:, order], widths[:, order]  # F0, x and y lead


def _nstars(rows: pd.DataFrame, metrics: RowMetrics, segmentation: Segmentation) -> Array:
    def nstar(kind: Kind) -> Array:
        widths = {name: kind[key] for name, key in WIDTH_OF.items()}
        widths["tp"] += kind["delta_tasc"]
        radius = min(kind["sky_radius"] * SKY_RADIUS_FREQUENCY / (kind["F0"] or 1), 1)
        widths |= dict.fromkeys(SKY, radius * np.sqrt(np.pi) / 2)
        names = tuple(name for name in (PARAMETERS if kind["asini"] else ISOLATED) if widths[name])
        metric = (
            metrics.metric(kind, segmentation, names, kind["delta_tasc"] > 0)
            if names
            else np.zeros(1)
        )
        edges = np.diag([2 * widths[name] for name in names])
        return np.array(box_count(edges, metric) if metric.any() else np.inf if names else 1.0)

    keys = {*WIDTH_OF.values(), "delta_tasc"}
    return metrics.by_kind(
        rows, {key: rounded(column(rows, key), _LOG_STEP) for key in keys}, nstar
    )


def _leaders(centres: Array, widths: Array, nstars: Array, limits: Limits) -> Array:
    """Cut all the sets that are too large at once, until none is left."""
    rows = np.arange(len(centres))
    starts = np.zeros(1, int)
    leaders = np.empty(len(centres), int)
    while len(rows):
        counts = np.diff(starts, append=len(rows))
        own = centres[rows]
        own_widths = widths[rows]
        growth = _growth(own, own_widths, starts)
        nstar = np.maximum.reduceat(nstars[rows], starts)
        width = 2 * np.maximum.reduceat(own_widths[:, 0], starts)
        together = np.minimum(counts, _MOST_ROWS_OF_VOLUME)
        room = np.maximum(np.minimum(limits.nstar_per_row * counts, MOST_NSTAR), together * nstar)
        disc = 1 + np.hypot(*(growth[:, 1:3] - 1).T)
        with np.errstate(invalid="ignore"):
            size = nstar * growth[:, 0] * disc**2 * growth[:, 3:].prod(axis=1)
            is_narrow = (growth[:, 0] <= together) | (growth[:, 0] * width <= limits.width)
        is_whole = (growth == 1).all(axis=1) | (
            (size <= np.minimum(room, limits.nstar)) & is_narrow
        )
        is_done = np.repeat(is_whole, counts)
        leaders[rows[is_done]] = np.repeat(np.minimum.reduceat(rows, starts), counts)[is_done]
        rows = rows[~is_done]
        counts = counts[~is_whole]
        if len(rows):
            starts = np.cumsum(counts) - counts
            order, segmentations = _segmentations(own[~is_done], growth[~is_whole], starts)
            rows = rows[order]
            starts = np.column_stack([starts, segmentations]).ravel()
    return leaders


def _growth(centres: Array, widths: Array, starts: Array) -> Array:
    """Return how many times longer each set's box is than its widest row's, along each axis."""
    lengths = np.maximum.reduceat(centres, starts) - np.minimum.reduceat(centres, starts)
    with np.errstate(divide="ignore", invalid="ignore"):
        return 1 + np.where(lengths > 0, lengths / (2 * np.maximum.reduceat(widths, starts)), 0)


def _segmentations(centres: Array, growth: Array, starts: Array) -> tuple[Array, Array]:
    """Return an order that sorts each set along its longest axis, and where to cut each."""
    sets = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(centres)))
    values = centres[np.arange(len(centres)), growth.argmax(axis=1)[sets]]
    values = values - np.minimum.reduceat(values, starts)[sets]
    values /= np.maximum(np.maximum.reduceat(values, starts), np.finfo(float).tiny)[sets]
    order = np.argsort(2 * sets + values, kind="stable")
    values = values[order]
    before = np.roll(values, 1)
    gaps = np.where((before < _MIDDLE[1]) & (values > _MIDDLE[0]), values - before, 0)
    gaps[starts] = -1
    widest = np.flatnonzero(gaps == np.maximum.reduceat(gaps, starts)[sets])
    return order, widest[np.searchsorted(widest, starts)]
