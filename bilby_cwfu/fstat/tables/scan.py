"""The grid search of an isolated star's region, tile by tile.

For each tile, `build` tabulates 2F, `lookup` finds the lattice's highest local maxima of Σ 2F, and
`climb` refines them between the lattice's points.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ...arrays import Array
from ..antenna import NOISE_TWO_F
from .build import build_tables
from .groups import grouped
from .local_maps import local_maps
from .lookup import highest_templates, quantise
from .plan import Plan, Tile
from .refine import refine_in_tables

# Refining is spent on ever fewer peaks. Keeping more would find weaker signals, and cost time.
# These values are empirical. Each round has the fraction of the peaks that it keeps, and its
# number of steps.
_ROUNDS = ((1.0, 1), (0.2, 2), (0.15, 6))
_LEAST_PER_TILE = 200  # maxima that are taken from a tile's lattice
# Collecting maxima that are later dropped takes time. So the threshold begins where Gaussian noise
# gives this many times the templates that are wanted. If that leaves under the second share of
# them, the tile is scanned again from a threshold of 0.
_SPARE_MAXIMA, _LEAST_FOUND = 2.0, 0.5
_LEAST_PER_ROUND = 100  # peaks that a round keeps


@dataclass(frozen=True, eq=False)
class Scan:
    """The peaks that a scan found, highest first.

    Attributes
    ----------
    sources
        Their source vectors, of shape (peaks, 7).
    powers
        Their ρ² according to the tables, which may be off by a few units.
    threshold
        About the lowest ρ² at which a template of the lattice was taken up.
    """

    sources: Array
    powers: Array
    threshold: float


def scan(plan: Plan, maxima: int) -> Scan:
    """Search a `plan`'s whole lattice, and refine about `maxima` of its highest local maxima."""
    tiles = plan.tiles()
    sizes = np.array([len(tile.directions) * math.prod(map(len, tile.spins)) for tile in tiles])
    shares = np.maximum(maxima * sizes / sizes.sum(), _LEAST_PER_TILE).astype(int)
    parts = [_scan_tile(plan, tile, keep) for tile, keep in zip(tiles, shares, strict=True)]
    powers = np.concatenate([part.powers for part in parts])
    order = np.argsort(-powers, kind="stable")
    threshold = float(np.average([part.threshold for part in parts], weights=sizes))
    return Scan(np.vstack([part.sources for part in parts])[order], powers[order], threshold)


def _scan_tile(plan: Plan, tile: Tile, keep: int) -> Scan:
    maps = local_maps(plan.band, plan.segments, plan.reference_time, tile.anchor)
    frequencies, rates, starts = _offsets(tile)
    slopes = np.array([maps.frequency, maps.spin_down])
    by_others = np.abs(slopes[..., 2:] @ starts[:, 2:].T).max(axis=2)
    reach = np.max(by_others + np.abs(slopes[..., 1] * rates[0]), axis=1)
    reach[0] += frequencies[-1]
    tables = build_tables(plan.band, maps, plan.steps, plan.reference_time, tile.anchor, reach)
    to_index = slopes / np.array([plan.steps.frequency, plan.steps.spin_down])[:, None, None]
    fineness = plan.fineness
    groups = grouped(to_index, starts, fineness.spin_mismatch, fineness.shared)
    small, unit = quantise(tables, fineness.stride, groups.margin)
    runs = small, to_index, groups, rates, len(frequencies), keep
    chance = min(_SPARE_MAXIMA * keep / (len(starts) * len(rates) * len(frequencies)), 1)
    level = min(float(np.median(tables[:, tables.shape[1] // 2].mean(axis=1))) / NOISE_TWO_F, 1)
    least = int(level * chdtri(NOISE_TWO_F * len(tables), chance) / unit)
    found, threshold = highest_templates(*runs, least)
    if least and len(found) < _LEAST_FOUND * keep:  # the noise is weaker than Gaussian noise
        found, threshold = highest_templates(*runs, 0)
    offsets = groups.starts[found[:, 1]]
    offsets[:, 0], offsets[:, 1] = frequencies[found[:, 3]], rates[found[:, 2]]
    moves = np.pad(plan.basis.T[plan.basis.any(axis=0)], ((0, 0), (0, 1)))
    values = found[:, 0].astype(float)
    for share, steps in _ROUNDS:
        best = np.argsort(-values, kind="stable")[: max(int(share * len(values)), _LEAST_PER_ROUND)]
        offsets = offsets[np.sort(best)]  # the lattice's order keeps look-ups in the cache
        values = refine_in_tables(tables, to_index, tile.anchor, offsets, moves, steps)
    noise = NOISE_TWO_F * len(tables)
    return Scan(tile.anchor + offsets, values - noise, threshold * unit - noise)


def _offsets(tile: Tile) -> tuple[Array, Array, Array]:
    """Return the grids in F0 and F1 around the anchor, and the other offsets at the lowest F0."""
    frequencies, rates, *higher = map(np.subtract, tile.spins, tile.anchor)
    others = np.array(list(itertools.product(*higher)))
    starts = np.zeros((len(tile.directions), len(others), 7))
    starts[..., 0], starts[..., 2:4] = frequencies[0], others
    starts[..., 4:] = tile.directions[:, None] - tile.anchor[4:]
    return frequencies, rates, starts.reshape(-1, 7)
