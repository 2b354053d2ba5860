"""The segments and tiles with which a binary's region is scanned.

Longer segments are more sensitive, but a table of frequency and spin-down then describes a smaller
range of orbits, so more tiles are needed. The plan starts from the stage's own segments, and
shortens them until the tables of all tiles are affordable.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...data.segmentation import Segmentation
from ...data.segments import make_segments
from ...orbit import to_regular
from ...parameters import ISOLATED
from ..phase import seen_from, source_vectors
from ..statistic import Statistic
from ..tables.build import Steps, table_steps
from ..tables.local_maps import LEAST_SFTS, fitted_maps

# The values below are empirical. They trade the time and memory of a scan against the
# weakest signal that it finds, which `benchmarks/binaries.py` measures.
SPIN_MISMATCH = 0.2  # of a table's step in spin-down

# A tile is split until it keeps to three limits.
_TILE_MISMATCH = 0.08  # the mean loss from what its tables cannot describe
_MOST_BINS = 16  # SFT bins that its tables reach to each side
_MOST_ENTRIES = 4e7  # of its tables, which is 160 MB
_SPARE_COLUMNS = 64  # about what a table has beyond the tile's own range
_SPARE_ROWS = 3  # likewise
_MORE_SPLITS = 1.2  # the factor on the worst axis's number of tiles, at each try

# The choice of segments.
_TABLE_SECONDS = 1.5  # the CPU time for all tables that counts as affordable
_OVER_CHEAPEST = 2  # if no plan is affordable, one may cost this many times the cheapest
_SHORTER = 1.5  # the factor on the number of segments, at each try
_SEGMENT_SFTS = 4  # their least length in units of Tsft, as a table needs `LEAST_SFTS`
_MOST_SEGMENTS = 8000  # each costs every template a look-up

# Rough CPU times for one tile's tables.
_SECONDS_PER_TILE = 0.03
_SECONDS_PER_SFT = 6e-7
_SECONDS_PER_ENTRY = 2e-8

_STEP = 1e-4  # of the unit cube, for finite differences
_ASINI = len(ISOLATED) + 1  # among the metric's axes


@dataclass(frozen=True, eq=False)
class BinaryRegion:
    """The region of a binary that is to be scanned, as the image of a unit cube.

    Attributes
    ----------
    templates
        Maps points of the cube, of shape (points, dimension), evenly onto rows of `PARAMETERS`.
    dimension
        The number of parameters that vary.
    has_f0
        Whether F0 varies. If so, it is the cube's first axis.
    """

    templates: Callable[[Array], Array]
    dimension: int
    has_f0: bool

    @cached_property
    def centre(self) -> Array:
        """The template in the middle of the region."""
        return self.templates(np.full((1, self.dimension), 0.5))[0]

    @cached_property
    def edges(self) -> Array:
        """The cube's edges along the metric's axes, at the centre."""
        ends = self.templates(0.5 + _STEP * np.eye(self.dimension + 1, self.dimension))
        regular = [to_regular(each[len(ISOLATED) :]) for each in ends]
        axes = np.hstack([source_vectors(ends), regular])
        return (axes[:-1] - axes[-1]) / _STEP


@dataclass(frozen=True, eq=False)
class OrbitPlan:
    """How a binary's `region` is scanned.

    Attributes
    ----------
    segmentation, nsegs
        The tables' segments, and their number. They may be shorter than the stage's.
    steps
        The tables' spacing.
    splits
        The number of tiles along each axis of the unit cube.
    seconds
        About the CPU time to make all tables.
    """

    region: BinaryRegion
    segmentation: Segmentation
    nsegs: int
    steps: Steps
    splits: Array
    seconds: float

    @property
    def tile_count(self) -> float:
        """The number of tiles."""
        return float(self.splits.prod())

    def tiles(self) -> Iterator[BinaryRegion]:
        """Yield the tiles, which are equal parts of the unit cube."""
        for corner in itertools.product(*map(range, self.splits.astype(int))):

            def templates(unit: Array, corner: tuple[int, ...] = corner) -> Array:
                return self.region.templates((unit + corner) / self.splits)

            yield BinaryRegion(templates, self.region.dimension, self.region.has_f0)


def orbit_plan(statistic: Statistic, region: BinaryRegion) -> OrbitPlan | None:
    """Return the plan with the longest segments whose tables are affordable.

    It is None if no length of segments gives tables, as when each has too few SFTs.
    """
    segmentations, plans = [statistic.segmentation], []
    nsegs = math.ceil(_SHORTER * statistic.span / statistic.segments.duration)
    while nsegs <= _MOST_SEGMENTS and statistic.can_segment(nsegs, _SEGMENT_SFTS):
        segmentations, nsegs = [*segmentations, nsegs], math.ceil(_SHORTER * nsegs)
    for segmentation in segmentations:
        if plan := _plan_with(statistic, region, segmentation):
            plans.append(plan)
            if plan.seconds <= _TABLE_SECONDS:
                return plan
    least = min((plan.seconds for plan in plans), default=0.0)
    return next((plan for plan in plans if plan.seconds <= _OVER_CHEAPEST * least), None)


def _plan_with(
    statistic: Statistic, region: BinaryRegion, segmentation: Segmentation
) -> OrbitPlan | None:
    geometry, centre, edges = statistic.band.geometry, region.centre, region.edges
    segments = make_segments(geometry, segmentation)
    if (
        len(segments) > _MOST_SEGMENTS
        or np.median(segments.counts[segments.counts > 0]) < LEAST_SFTS
    ):
        return None
    gradient = statistic.gradient_at(tuple(centre))
    maps = fitted_maps(seen_from(geometry, centre).clock, segments, gradient)
    steps = table_steps(segments.duration, geometry.tsft, SPIN_MISMATCH)
    # The antenna patterns change over a tile too, by about a mismatch of 1 in a radian.
    losses = (np.sum(edges @ maps.residual * edges, axis=1) + np.sum(edges[:, 4:7] ** 2, 1)) / 12
    slopes = np.array([maps.frequency / steps.frequency, maps.spin_down / steps.spin_down])
    reaches = np.abs(slopes @ edges.T).max(axis=1) / 2
    # Whatever their phases, two orbits' delays differ by no more than the sum of their asini.
    swing = 2 * (centre[len(ISOLATED)] + np.abs(edges[:, _ASINI]).sum() / 2)
    is_orbit, splits = edges[:, _ASINI:].any(axis=1), np.ones(len(edges))
    limits = (
        swing**2 / 2 * maps.residual[_ASINI, _ASINI],
        *swing * np.abs(slopes[..., _ASINI]).max(axis=1),
    )
    while True:
        shares = np.vstack([losses / splits**2, reaches / splits])
        shares[:, is_orbit] /= np.maximum(shares @ is_orbit / np.add(limits, 1e-300), 1)[:, None]
        loss, columns, rows = shares.sum(axis=1)
        entries = len(maps.rows) * (2 * columns + _SPARE_COLUMNS) * (2 * rows + _SPARE_ROWS)
        if loss > _TILE_MISMATCH:
            worst = shares[0].argmax()
        elif columns * steps.frequency * geometry.tsft > _MOST_BINS:
            worst = shares[1].argmax()
        elif entries > _MOST_ENTRIES:
            worst = np.argmax(
                shares[1] / (columns + _SPARE_COLUMNS // 2) + shares[2] / (rows + _SPARE_ROWS / 2)
            )
        else:
            break
        splits[worst] = math.ceil(_MORE_SPLITS * splits[worst])
    each = _SECONDS_PER_TILE + _SECONDS_PER_SFT * len(gradient) + _SECONDS_PER_ENTRY * entries
    return OrbitPlan(
        region, segmentation, len(segments), steps, splits, float(each * splits.prod())
    )
