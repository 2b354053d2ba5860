"""Scanning a plan's tiles for the loudest peaks."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ..antenna import NOISE_TWO_F
from .build import build_tables
from .local_maps import local_maps
from .lookup import RUN, climb_tables, loudest_templates, quantise
from .plan import Plan, Tile
from .row_sum import BLOCK

# Each round keeps this share of the templates, and climbs with this step for this many sweeps.
_ROUNDS = ((1.0, 0.4, 1), (0.25, 0.2, 1), (0.25, 0.12, 2))


@dataclass(frozen=True, eq=False)
class Scan:
    """Peaks as rows of F0 to F3, x, y, z, loudest first, with their approximate ρ².

    Only templates with ρ² above about `threshold` were climbed.
    """

    sources: Array
    powers: Array
    threshold: float


def scan(plan: Plan, climbs: int) -> Scan:
    """Scan the whole lattice, and climb from about its `climbs` loudest templates."""
    tiles = plan.tiles()
    sizes = np.array([len(tile.directions) * math.prod(map(len, tile.spins)) for tile in tiles])
    shares = np.maximum(climbs * sizes / sizes.sum(), 200).astype(int)
    parts = [_scan_tile(plan, tile, keep) for tile, keep in zip(tiles, shares, strict=True)]
    powers = np.concatenate([part.powers for part in parts])
    order = np.argsort(-powers, kind="stable")
    threshold = float(np.average([part.threshold for part in parts], weights=sizes))
    return Scan(np.vstack([part.sources for part in parts])[order], powers[order], threshold)


def _scan_tile(plan: Plan, tile: Tile, keep: int) -> Scan:
    maps = local_maps(plan.band, plan.segments, plan.reference_time, tile.anchor)
    frequencies = tile.spins[0] - tile.anchor[0]
    starts = np.zeros((len(tile.directions), 7))
    starts[:, 4:] = tile.directions - tile.anchor[4:]
    spins = np.zeros((math.prod(map(len, tile.spins[1:])), 7))
    spins[:, 3:0:-1] = np.array(list(itertools.product(*tile.spins[:0:-1]))) - tile.anchor[3:0:-1]
    slopes = np.array([maps.frequency, maps.spin_down])
    reach = np.abs(slopes[..., 4:] @ starts[:, 4:].T).max(axis=2) + np.abs(slopes @ spins.T).max(2)
    reach = reach.max(axis=1) + np.array([frequencies[-1], 0])
    tables = build_tables(plan.band, maps, plan.steps, plan.reference_time, tile.anchor, reach)
    to_index = slopes / np.array([plan.steps.frequency, plan.steps.spin_down])[:, None, None]
    small, unit = quantise(tables, plan.fineness.stride)
    length = math.ceil(len(frequencies) / math.ceil(len(frequencies) / RUN))
    length = min(math.ceil(length / BLOCK) * BLOCK, len(frequencies))
    firsts = np.minimum(np.arange(0, len(frequencies), length), len(frequencies) - length)
    starts = np.repeat(starts, len(firsts), axis=0)
    starts[:, 0] = np.resize(frequencies[firsts], len(starts))
    found, threshold = loudest_templates(small, to_index, starts, spins, length, keep)
    offsets = starts[found[:, 1]] + spins[found[:, 2]]
    offsets[:, 0] += frequencies[found[:, 3]] - frequencies[0]
    values = found[:, 0] * unit
    moves = np.pad(plan.basis.T[plan.basis.any(axis=0)], ((0, 0), (0, 1)))
    for share, step, sweeps in _ROUNDS:
        best = np.argsort(-values, kind="stable")[: max(int(share * len(values)), 100)]
        offsets = offsets[np.sort(best)]  # the lattice's order keeps look-ups in the cache
        values = climb_tables(tables, to_index, tile.anchor, offsets, step * moves, sweeps)
    noise = NOISE_TWO_F * len(tables)
    return Scan(tile.anchor + offsets, values - noise, threshold * unit - noise)
