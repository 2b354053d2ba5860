"""The blocks: runs of SFTs that no stage's segments divide, each with a few nodes in time.

Near an anchor, a template's phase offset is smooth within a block. So its phasor at any SFT is the
polynomial through its values at the nodes, and a sum over SFTs becomes one over nodes. Nothing
here depends on the band, so all candidates with the same SFT times share one layout.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.special import jv

from ...arrays import Array
from ...data.cut import Cut
from ...data.geometry import Geometry
from ...data.segments import Segments, cut_segments
from ...jit.simd import LANES
from ..binary.engine import Timing, timing_of
from ..chunks import aligned_zeros, chunk_headers, grouped

# Each group of SFTs has these rows. The remainder is the position less the block's smooth path.
TAU, REMAINDER, TENSOR, ROW_COUNT = 0, 1, 4, 9

_REACH_CYCLES = 1.7  # by which a local frequency may be off, over one first-stage segment
_REACH_BINS = 0.05  # an atom is taken to be linear in the frequency within this
_LEAST_REACH_CYCLES = 1.0
_NODE_ERROR = 2e-3  # of the phasor, at the end of the reach
_PROBE_SECONDS, _LEAST_PROBES = 15 * 86400, 13


class Blocks(NamedTuple):
    """What the kernels take. Times `x` run from −1 to 1 over each block.

    Block k has the `nodes[edges[k]:edges[k + 1]]`, and the path Σ `paths[k, j]`·x^j. `basis` has,
    by group and node, each SFT's Lagrange polynomial and its change over an SFT in units of 2π.
    `detectors` has a row for each, which is 1 at its own SFTs.
    """

    headers: Array
    paths: Array
    edges: Array
    nodes: Array
    rows: Array
    basis: Array
    detectors: Array


@dataclass(frozen=True, eq=False)
class Layout:
    """`owners[k]` has each block's segment in `segments[k]`, or −1.

    The nodes serve local frequencies within `reach` (Hz) of an anchor's. That is checked at the
    `probes`: rows of a time and the smooth velocity then.
    """

    blocks: Blocks
    timing: Timing
    segments: tuple[Segments, ...]
    owners: tuple[Array, ...]
    reach: float
    probes: Array


def blocks_pay(first: Segments, tsft: float) -> bool:
    """Return whether segments are so long that few anchors cover one of their peaks."""
    return _REACH_BINS / tsft > _LEAST_REACH_CYCLES / first.duration


@lru_cache(2)
def block_layout(geometry: Geometry, cuts: tuple[Cut, ...], reference_time: float) -> Layout:
    """Return the layout for stages with these segments, whose first are the shortest."""
    segments = tuple(cut_segments(geometry, cut) for cut in cuts)
    ends = np.unique(np.vstack([each.rows for each in segments]))
    headers = chunk_headers(geometry, np.column_stack([ends[:-1], ends[1:]]), reference_time)
    reach = min(_REACH_CYCLES / segments[0].duration, _REACH_BINS / geometry.tsft)
    counts = [_node_count(2 * np.pi * reach * half) for half in headers["half_span"]]
    columns = np.zeros((len(geometry.clock), ROW_COUNT))
    basis, paths = np.zeros((len(columns), max(counts), 2)), np.zeros((len(headers), 4, 3))
    nodes = [chebyshev.chebpts1(count) for count in counts]
    for header, path, own in zip(headers, paths, nodes, strict=True):
        run, half = slice(header["first"], header["first"] + header["count"]), header["half_span"]
        tau = geometry.clock[run] - (geometry.clock[run][0] + geometry.clock[run][-1]) / 2
        path[:] = _smooth_path(tau / half, geometry.from_sun[run], geometry.position[run])
        remainder = geometry.position[run] - polynomial.polyval(tau / half, path).T
        columns[run] = np.column_stack([tau, remainder, geometry.tensor[run]])
        lagrange = np.linalg.inv(chebyshev.chebvander(own, len(own) - 1))
        basis[run, : len(own), 0] = chebyshev.chebval(tau / half, lagrange).T
        slopes = chebyshev.chebval(tau / half, chebyshev.chebder(lagrange)).T
        basis[run, : len(own), 1] = slopes * geometry.tsft / (2 * np.pi * half)
    blocks = Blocks(
        headers,
        paths,
        np.cumsum([0, *counts]),
        np.concatenate(nodes).astype(np.float32),
        single_rows(columns, headers),
        single_rows(basis.reshape(len(basis), -1), headers),
        single_rows(geometry.detector[:, None] == np.unique(geometry.detector), headers),
    )
    owners = tuple(_owners(each, headers["first"]) for each in segments)
    timing = timing_of(geometry, headers, reference_time)
    return Layout(blocks, timing, segments, owners, reach, _probes(headers, paths))


def single_rows(columns: Array, headers: Array) -> Array:
    """Return what `grouped` does, in single precision and aligned."""
    rows = aligned_zeros(headers["groups"].sum(), columns.shape[1], LANES)
    rows[:] = grouped(columns, headers)
    return rows


def _node_count(radians: float) -> int:
    """Return how many Chebyshev nodes describe a phase that runs by ±`radians` over a block."""
    count = max(math.ceil(radians), 3)
    while 2 * jv(count, radians) > _NODE_ERROR:
        count += 1
    return count


def _smooth_path(x: Array, from_sun: Array, position: Array) -> Array:
    """The Earth's centre has no daily circle, which would bend a fit to SFTs with gaps."""
    powers, middle = polynomial.polyvander(x, 3), from_sun.mean(axis=0)
    path = np.linalg.lstsq(powers, from_sun - middle, 1e-4)[0]
    path[0] += np.mean(position - powers @ path, axis=0)
    return path


def _owners(segments: Segments, firsts: Array) -> Array:
    owners = np.searchsorted(segments.rows[:, 1], firsts, "right")
    starts = np.append(segments.rows[:, 0], np.inf)
    return np.where(starts[owners] <= firsts, owners, -1)


def _probes(headers: Array, paths: Array) -> Array:
    long = np.flatnonzero(headers["half_span"] >= np.median(headers["half_span"]) / 10)
    times, halves, paths = headers["time"][long], headers["half_span"][long], paths[long]
    start, end = times[0] - halves[0], times[-1] + halves[-1]
    wanted = np.linspace(start, end, max(math.ceil((end - start) / _PROBE_SECONDS), _LEAST_PROBES))
    own = np.abs(wanted[:, None] - times).argmin(axis=1)
    x = np.clip((wanted - times[own]) / halves[own], -1, 1)[:, None]
    slopes = paths[own, 1] + x * (2 * paths[own, 2] + x * 3 * paths[own, 3])
    return np.column_stack([times[own] + x[:, 0] * halves[own], slopes / halves[own, None]])
