"""The coarse-to-fine search of each tile of a binary's region.

A sparse template bank covers the whole tile, and is looked up in smoothed tables (see `level`).
Around the highest few per cent of its templates, the parents, closer children are drawn and looked
up in sharper tables, and so on. The bank is a Sobol sequence, because in so many dimensions a
lattice is little better and fits no curved region.

Each template stands for a run of up to 64 frequencies. Spacings are metric distances, √mismatch.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.constants import golden
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from ...arrays import Array
from ...data.segments import make_segments
from ..antenna import NOISE_TWO_F
from ..phase import seen_from, source_vectors
from ..statistic import Statistic
from ..tables.build import COLUMN_MISMATCH, build_tables
from ..tables.local_maps import local_maps
from ..tables.row_sum import BLOCK
from .level import Level
from .places import places_around
from .plan import SPIN_MISMATCH, BinaryRegion, OrbitPlan

# Unless they are derived, the values below are empirical. They trade the time of a scan
# against the weakest signal that it finds, which `benchmarks/binaries.py` measures.

# The first bank. If a bank of unit spacing would need n runs, it may have _RUNS·√(n/_AT_RUNS). It
# takes the closest of the `_SPACINGS` that keeps to that, or else the widest.
_SPACINGS = np.geomspace(0.7, 4.0, 60)
_RUNS = 1.3e5
_AT_RUNS = 3e7
_LEAST_RUNS = 2**10  # in a tile
_STRIDE_PER_SPACING = 1.5  # about the columns between a run's frequencies, at unit spacing
_MISMATCH_PER_AXIS = 0.08  # the mean at unit spacing; a cubic lattice has 1/12

# The refinement, pass by pass.
_KEPT_SHARE = 0.05  # of the first bank's templates, which become parents
_THINNING = 0.65  # the ratio of each later pass's parents to those of the one before
_LEAST_KEPT = 100  # parents
_CLOSER = 1.5  # the factor by which each pass divides the spacing
_LAST_SPACING = 0.55  # the passes end at or below this
_LAST_BLUR = 0.1  # columns; so little that the last pass's tables are not smoothed
_CHILDREN = 16  # of each parent, in opposite pairs
_CHILD_REACH = 0.35  # the standard deviation of a child's step along each axis, in spacings
_LEAST_PRECISION = 40.0  # 1/variance of that step in the unit cube, which limits it to 0.16 rms
_CUBE_MARGIN = 1e-6  # keeps children off the cube's faces
_APART = 0.7  # the least distance between parents, in spacings
_SPARE_FACTOR = 3  # templates held for each parent, since those too close will be dropped
# Noise does not reach this many standard deviations of Σ 2F. Beside such a signal the other
# templates are its own flanks, so few parents are needed.
_STANDS_OUT = 10.0
_KEPT_FOR_SIGNAL = 3 * _LEAST_KEPT

# A rough model: at the mismatch μ, smoothed tables keep (1 + _LOSS·μ)^_LOSS_POWER of a peak's
# height. It enters only `OrbitScan.chances`.
_LOSS = 3.2
_LOSS_POWER = -0.25
_FREQUENCIES_PER_TRIAL = 2  # neighbours in a run that the model counts as one trial

# A tile's metric and its extent in the tables are estimated from samples.
_SAMPLED_SEGMENTS = 32  # a multiple of `LANES`
_STEP = 1e-3  # of the unit cube, for finite differences
_METRIC_SAMPLES = 8  # templates
_EXTENT_SAMPLES = 256  # templates
_EXTENT_MARGIN = 1.25  # a factor on their extent, since they miss the tile's corners
_SPARE_COLUMNS = 4  # added to that extent for each unit of spacing, as room for the smoothing

_BATCH = 2**16  # templates that are looked up at once, which bounds the memory

# Rough CPU times, which only forecast a run's cost.
_SECONDS_PER_RUN = 1.5e-6
_SECONDS_PER_LOOKUP = 2e-9  # for one run in one segment
_HOPELESS_SECONDS = 1e4  # if the tables alone take longer, the look-ups are not estimated


@dataclass(frozen=True, eq=False)
class OrbitScan:
    """The peaks that a scan of orbits found, highest first.

    Attributes
    ----------
    templates
        Rows of `PARAMETERS`.
    powers
        Their ρ² according to the tables. A signal's is too low, by up to about 20%.
    kept
        About the fraction of a peak's height that the first bank saw. A height is ρ²/√(8N), in
        standard deviations of the noise.
    threshold
        The height from which a template of the first bank was refined.
    nsegs
        N, the number of segments in the tables.
    """

    templates: Array
    powers: Array
    kept: float
    threshold: float
    nsegs: int

    def chances(self, powers: Array) -> Array:
        """Return roughly how likely the scan was to find a peak with each ρ² in `powers`."""
        heights = self.kept * powers / math.sqrt(8 * self.nsegs)
        return ndtr((heights - self.threshold) / math.sqrt(1 - self.kept**2)) ** 2


def scan_orbits(statistic: Statistic, plan: OrbitPlan) -> OrbitScan:
    """Search all tiles of a `plan`. The seed is fixed, so the result is the same each time."""
    rng = np.random.default_rng(0)
    parts = [_Tile(statistic, plan, tile).scan(rng) for tile in plan.tiles()]
    powers = np.concatenate([part.powers for part in parts])
    order = np.argsort(-powers, kind="stable")
    templates = np.vstack([part.templates for part in parts])
    return replace(parts[len(parts) // 2], templates=templates[order], powers=powers[order])


def scan_seconds(statistic: Statistic, plan: OrbitPlan) -> float:
    """Return about how many CPU seconds `scan_orbits` takes."""
    if plan.seconds > _HOPELESS_SECONDS:
        return plan.seconds
    tile = _Tile(statistic, plan, next(plan.tiles()))
    children = _CHILDREN * max(_KEPT_SHARE * tile.runs, _LEAST_KEPT) / (1 - _THINNING)
    each = _SECONDS_PER_RUN + _SECONDS_PER_LOOKUP * plan.nsegs
    return plan.seconds + plan.tile_count * (tile.runs + children) * each


class _Tile:
    """The search of one tile, whose templates are points of its unit cube.

    Its first bank has `runs` templates, at the metric distance `spacing`.
    """

    def __init__(self, statistic: Statistic, plan: OrbitPlan, region: BinaryRegion) -> None:
        self._plan, self._region, self._time = plan, region, statistic.reference_time
        band, anchor = statistic.band, region.centre
        self._band = replace(band, geometry=seen_from(band.geometry, anchor))
        segments, self._source = (
            make_segments(band.geometry, plan.segmentation),
            source_vectors(anchor[None])[0],
        )
        self._maps = local_maps(self._band, segments, self._time, self._source)
        self._places = places_around(anchor, band.geometry, self._maps, plan.steps)
        some = (len(self._maps.rows) * (np.arange(_SAMPLED_SEGMENTS) * golden % 1)).astype(int)
        lengths = np.sqrt(np.array([COLUMN_MISMATCH, SPIN_MISMATCH]) / _SAMPLED_SEGMENTS)
        self._white = self._places.thinned(some).rescaled(lengths, np.zeros(2))
        self._columns = abs(region.edges[0, 0]) / plan.steps.frequency if region.has_f0 else 0.0
        self._spread = qmc.Sobol(region.dimension, seed=0).random(_EXTENT_SAMPLES)
        self._whiten = np.linalg.qr(self._slopes(np.full((1, region.dimension), 0.5))[0].T)[1].T
        self.spacing, self.runs, self._axes = self._bank()

    def scan(self, rng: np.random.Generator) -> OrbitScan:
        reach = _EXTENT_MARGIN * np.abs(self._places.of(self._region.templates(self._spread))).max(
            axis=(0, 2)
        )
        steps, spacing = self._plan.steps, self.spacing
        spare = np.array([_SPARE_COLUMNS * spacing, 0])
        reach = (reach + spare) * [steps.frequency, steps.spin_down]
        tables = build_tables(self._band, self._maps, steps, self._time, self._source, reach)
        keep = max(int(_KEPT_SHARE * self.runs), _LEAST_KEPT)
        level, bank = self._level(tables, spacing), qmc.Sobol(self._region.dimension, seed=rng)
        trials = self.runs * max(self._length(level) / _FREQUENCIES_PER_TRIAL, 1)
        threshold = -ndtri(keep / trials)
        kept = (1 + _LOSS * self._mismatch(spacing)) ** _LOSS_POWER
        units, values = self._best(level, _batches(bank, self.runs), keep, spacing)
        noise = NOISE_TWO_F * len(tables)
        while spacing > _LAST_SPACING:
            if values[0] - noise > _STANDS_OUT * math.sqrt(2 * noise):
                units = units[: (keep := min(keep, _KEPT_FOR_SIGNAL))]
            children, spacing = self._children(units, spacing, rng), spacing / _CLOSER
            keep = max(int(_THINNING * keep), _LEAST_KEPT)
            units, values = self._best(self._level(tables, spacing), children, keep, spacing)
        return OrbitScan(
            self._region.templates(units), values - noise, kept, threshold, len(tables)
        )

    def _bank(self) -> tuple[float, int, float]:
        """Return the closest spacing that is affordable, its runs, and the axes that they fill."""
        slopes = self._slopes(self._spread[:_METRIC_SAMPLES])
        columns = slopes[..., :_SAMPLED_SEGMENTS]
        common = np.zeros_like(slopes)
        common[..., :_SAMPLED_SEGMENTS] = columns.mean(axis=-1, keepdims=True) * bool(self._columns)

        def cells(spacing: float) -> Array:
            # A run serves all of a block of frequencies at once.
            run = BLOCK * math.sqrt(COLUMN_MISMATCH) * max(_STRIDE_PER_SPACING * spacing, 1)
            scaled = (slopes - common) / spacing + common / run
            return np.maximum(np.linalg.svd(scaled, compute_uv=False), 1)

        def count(spacing: float) -> float:
            return float(cells(spacing).prod(axis=1).mean())

        tiles = self._plan.tile_count
        allowed = _RUNS * math.sqrt(tiles * count(1.0) / _AT_RUNS) / tiles
        spacing = next((each for each in _SPACINGS if count(each) <= allowed), _SPACINGS[-1])
        runs = max(int(count(spacing)), _LEAST_RUNS)
        return spacing, runs, max(float(np.sum(cells(spacing) > 1, axis=1).mean()), 1)

    def _mismatch(self, spacing: float) -> float:
        return _MISMATCH_PER_AXIS * self._axes * spacing**2

    def _level(self, tables: Array, spacing: float) -> Level:
        blur = math.sqrt(self._mismatch(spacing) / COLUMN_MISMATCH)
        return Level(tables, self._places, blur if spacing > _LAST_SPACING else _LAST_BLUR)

    def _length(self, level: Level) -> int:
        return min(int(self._columns / level.stride) + 1, BLOCK)

    def _slopes(self, units: Array) -> Array:
        """Return the derivatives along the cube's axes of offsets whose squares are mismatches."""
        steps = np.where(units < 0.5, _STEP, -_STEP)
        moves = np.eye(units.shape[1] + 1, units.shape[1])
        probes = (units[:, None] + moves * steps[:, None]).reshape(-1, units.shape[1])
        found = self._white.of(self._region.templates(probes)).reshape(len(units), len(moves), -1)
        return (found[:, :-1] - found[:, -1:]) / steps[..., None]

    def _children(self, units: Array, spacing: float, rng: np.random.Generator) -> Iterator[Array]:
        """Yield templates around the `units`, by the metric at each. They stay within the tile."""
        for parents in np.array_split(units, math.ceil(len(units) * _CHILDREN / _BATCH)):
            slopes, dimension = self._slopes(parents) / (_CHILD_REACH * spacing), units.shape[1]
            precisions = slopes @ slopes.swapaxes(1, 2) + _LEAST_PRECISION * np.eye(dimension)
            normal = rng.standard_normal((len(parents), _CHILDREN // 2, dimension))
            moves = normal @ np.linalg.inv(np.linalg.cholesky(precisions))
            children = parents[:, None] + np.hstack([moves, -moves, 0 * moves[:, :1]])
            yield np.clip(children.reshape(-1, dimension), _CUBE_MARGIN, 1 - _CUBE_MARGIN)

    def _best(
        self, level: Level, batches: Iterator[Array], keep: int, spacing: float
    ) -> tuple[Array, Array]:
        """Return the `keep` highest templates in the runs around some, and their Σ 2F.

        Of two that are close together, only the higher is kept.
        """
        units, values = np.empty((0, self._region.dimension)), np.empty(0)
        length, step = self._length(level), level.stride / max(self._columns, 1e-300)
        for batch in batches:
            if self._columns:
                span = (length - 1) * step
                batch[:, 0] = np.clip(batch[:, 0] - span / 2, 0, max(1 - span, 0))
            sums, columns = level.loudest(self._region.templates(batch), length)
            batch[:, 0] = np.minimum(batch[:, 0] + columns * step, 1)
            units, values = np.vstack([units, batch]), np.append(values, sums)
            if len(values) > _SPARE_FACTOR * keep:
                best = np.argpartition(-values, _SPARE_FACTOR * keep)[: _SPARE_FACTOR * keep]
                units, values = units[best], values[best]
        order = np.argsort(-values, kind="stable")
        best = order[_apart(units[order] @ self._whiten / (_APART * spacing))[:keep]]
        return units[best], values[best]


def _apart(places: Array) -> Array:
    """Return the indices of the places that have no earlier one within a distance of 1."""
    # Places crowd around a strong signal, where all pairs would be neighbours. So first only one
    # is kept in each cell of side 1/2, by a hash of the cell.
    keys = np.floor(2 * places).astype(np.int64) @ (1_000_003 ** np.arange(places.shape[1]))
    firsts = np.sort(np.unique(keys, return_index=True)[1])
    pairs = KDTree(places[firsts], balanced_tree=False).query_pairs(1.0, output_type="ndarray")
    return np.delete(firsts, pairs[:, 1])


def _batches(bank: qmc.Sobol, count: int) -> Iterator[Array]:
    """Yield at least `count` points, in batches of a power of two, as a Sobol sequence prefers.

    A batch is at most a quarter of `count`, which bounds the excess.
    """
    size = min(_BATCH, 2 ** math.floor(math.log2(count) - 2))
    return (bank.random(size) for _ in range(math.ceil(count / size)))
