"""The blocks: runs of SFTs that no stage's segments divide, each with a few nodes in time.

Near an anchor, a template's phase offset Δφ is smooth within a block. So e^(−2πiΔφ) is well
interpolated by a polynomial through Chebyshev nodes x_j, with Lagrange polynomials L_j:

    Σ_SFTs y e^(−2πiΔφ(x)) ≈ Σ_j W_j e^(−2πiΔφ(x_j)),   W_j = Σ_SFTs y L_j(x).

Here x is the time, from −1 to 1 over the block, and y is an SFT's term of Fa or Fb at the anchor.
The weights W_j are summed once, and each template then needs only its phase at the nodes. Nothing
here depends on the band, so all candidates with the same SFT times share one layout.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy.constants import golden
from scipy.special import jv

from ...arrays import Array
from ...data.geometry import Geometry
from ...data.segmentation import Segmentation
from ...data.segments import Segments, make_segments
from ...jit.simd import LANES
from ...orbit import periapsis_period
from ..binary.engine import Timing, timing_of
from ..chunks import MAX_SECONDS, aligned_zeros, chunk_headers, chunk_means, grouped, members

# Each group of SFTs has these rows. The remainder is the position less the block's smooth path.
TAU, REMAINDER, TENSOR, ROW_COUNT = 0, 1, 4, 9

# The values below are empirical, unless they are derived. tests/fstat/test_blocks.py and
# test_orbit_scan.py hold the error of ρ² that results to 0.1 rms in noise, and 0.2% for a signal.

# The reach is the largest frequency offset from an anchor. A longer one needs fewer anchors, and
# more nodes for each template.
_REACH_CYCLES = 1.7  # for isolated stars: the reach (Hz) times a first-stage segment's length (s)
_CYCLES_PER_RADIUS = 2.8  # for binaries: likewise, or times a shorter period, per unit radius
_REACH_BINS = 0.05  # the limit in SFT bins, within which an atom is taken as linear in frequency
_LEAST_REACH_CYCLES = 1.0  # a peak is about this wide, so a shorter reach needs too many anchors

# More nodes are more accurate, and slower.
_NODE_ERROR = 2e-3  # of the interpolated e^(−2πiΔφ), at the end of the reach
_LEAST_NODES = 3  # in a block

# Δφ is taken as cubic within a block, so a block must be a small part of an orbit.
_BLOCKS_PER_ORBIT = 8  # at least, for the period that `periapsis_period` gives
_LEAST_BLOCK_SFTS = 4  # in units of Tsft; shorter blocks would have about as many nodes as SFTs
_MOST_BLOCK_SEGMENTS = 2  # segment lengths; no block is longer than one, so this splits none
_GRAINS_PER_OCTAVE = 2  # grains are rounded to this grid, so that candidates share layouts

# The reach is checked at probe times. With the sky's 3 marks, the counts fill vectors of 16.
_PROBE_SECONDS = 15 * 86400  # about their spacing, short against the Earth's orbit
_LEAST_PROBES = 13
_ORBIT_PROBES = 29
_SHORT_BLOCK = 10  # a block this many times shorter than the median has too poor a path to probe

_PATH_CUTOFF = 1e-8  # relative singular values below this are dropped, for blocks with few SFTs
_LAYOUTS_KEPT = 16  # cached layouts: memory against recomputing


class Grain(NamedTuple):
    """The reach in frequency (Hz) that is wanted of an anchor, and the longest block (s)."""

    reach: float
    longest: float


class BlockArrays(NamedTuple):
    """The blocks as the kernels take them. The time x runs from −1 to 1 over each block.

    Block k has the nodes `nodes[edges[k]:edges[k + 1]]`. Its smooth path, the detectors' position
    without the Earth's spin, is Σ `paths[k, j]`·x^j light seconds. `basis` has, by group and node,
    each SFT's L_j and (Tsft/2π)·dL_j/dt. `detectors` has a row for each detector, which is 1 at its
    own SFTs.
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
    """The blocks for a sequence of stages.

    `owners[k]` has the index of each block's segment in `segments[k]`, or −1 if it has none. The
    nodes serve frequencies within `reach` (Hz) of an anchor's. That is checked at the `probes`,
    which are rows of a time and the smooth path's velocity then.
    """

    blocks: BlockArrays
    timing: Timing
    segments: tuple[Segments, ...]
    owners: tuple[Array, ...]
    reach: float
    probes: Array


def blocks_pay(first: Segments, tsft: float) -> bool:
    """Return whether the `first` stage's segments are long enough for the block engine.

    Below 20·`tsft`, a peak is wider in frequency than an anchor can reach.
    """
    return _REACH_BINS / tsft > _LEAST_REACH_CYCLES / first.duration


def holds_blocks(orbit: Array, tsft: float) -> bool:
    """Return whether a row of `ORBIT` is slow enough for blocks of several SFTs of `tsft` s."""
    return periapsis_period(orbit) / _BLOCKS_PER_ORBIT > _LEAST_BLOCK_SFTS * tsft


def orbit_grain(orbit: Array, duration: float, radius: float) -> Grain:
    """Return the size of the blocks for the modes of a binary.

    Parameters
    ----------
    orbit
        A typical row of `ORBIT`.
    duration
        The length of a segment (s).
    radius
        A mode's radius as a metric distance, √mismatch.
    """
    period = periapsis_period(orbit)
    reach, longest = _CYCLES_PER_RADIUS * radius / min(duration, period), period / _BLOCKS_PER_ORBIT
    longest = min(
        2 ** (math.floor(_GRAINS_PER_OCTAVE * math.log2(longest)) / _GRAINS_PER_OCTAVE), MAX_SECONDS
    )
    return Grain(
        2 ** (math.ceil(_GRAINS_PER_OCTAVE * math.log2(reach)) / _GRAINS_PER_OCTAVE),
        min(longest, _MOST_BLOCK_SEGMENTS * duration),
    )


def shared_grain(orbit: Array, duration: float) -> Grain:
    """Return the size of blocks that serve all stages of a fixed `orbit`, as an isolated star's do.

    `duration` is the length of a first-stage segment (s).
    """
    return Grain(_REACH_CYCLES / duration, orbit_grain(orbit, duration, 1.0).longest)


@lru_cache(_LAYOUTS_KEPT)
def block_layout(
    geometry: Geometry,
    segmentations: tuple[Segmentation, ...],
    reference_time: float,
    grain: Grain | None,
) -> Layout:
    """Return the layout for stages with these segments, whose first are the shortest.

    Without a `grain`, the blocks suit isolated stars.
    """
    segments = tuple(make_segments(geometry, segmentation) for segmentation in segmentations)
    reach, longest = grain or (_REACH_CYCLES / segments[0].duration, MAX_SECONDS)
    reach = min(reach, _REACH_BINS / geometry.tsft)
    ends = np.unique(np.vstack([each.rows for each in segments]))
    parts = np.column_stack([ends[:-1], ends[1:]])
    headers = chunk_headers(geometry, parts, reference_time, longest)
    counts = _node_counts(2 * np.pi * reach * headers["half_span"])
    rows, own, tau = members(geometry, headers)
    columns = np.zeros((len(geometry.clock), ROW_COUNT))
    halves = headers["half_span"][own]
    x, basis = tau / halves, np.zeros((len(columns), counts.max(), 2))
    paths, remainders = _smooth_paths(x, geometry.from_sun[rows], geometry.position[rows], headers)
    columns[rows] = np.column_stack([tau, remainders, geometry.tensor[rows]])
    nodes = {count: chebyshev.chebpts1(count) for count in np.unique(counts).tolist()}
    for count, places in nodes.items():
        some = counts[own] == count
        lagrange = np.linalg.inv(chebyshev.chebvander(places, count - 1))
        terms = chebyshev.chebvander(x[some], count - 1)
        basis[rows[some], :count, 0] = terms @ lagrange
        slopes = terms[:, :-1] @ chebyshev.chebder(lagrange)
        basis[rows[some], :count, 1] = slopes * geometry.tsft / (2 * np.pi * halves[some, None])
    blocks = BlockArrays(
        headers,
        paths,
        np.cumsum([0, *counts]),
        np.concatenate([nodes[count] for count in counts.tolist()]).astype(np.float32),
        single_rows(columns, headers),
        single_rows(basis.reshape(len(basis), -1), headers),
        single_rows(geometry.detector[:, None] == np.unique(geometry.detector), headers),
    )
    owners = tuple(_owners(each, headers["first"]) for each in segments)
    timing = timing_of(geometry, headers, reference_time)
    return Layout(blocks, timing, segments, owners, reach, _probes(headers, paths, bool(grain)))


def single_rows(columns: Array, headers: Array) -> Array:
    """Return what `grouped` does, in single precision and aligned."""
    rows = aligned_zeros(headers["groups"].sum(), columns.shape[1], LANES)
    rows[:] = grouped(columns, headers)
    return rows


def _node_counts(radians: Array) -> Array:
    """Return how many Chebyshev nodes describe phases that run by ±`radians` over a block.

    With n nodes, the first term left out of the Chebyshev series of e^(izx) has the size 2·J_n(z).
    """
    counts = np.maximum(np.ceil(radians), _LEAST_NODES).astype(int)
    while (too_few := 2 * jv(counts, radians) > _NODE_ERROR).any():
        counts += too_few
    return counts


def _smooth_paths(
    x: Array, from_sun: Array, position: Array, headers: Array
) -> tuple[Array, Array]:
    """Return each block's smooth path, and each SFT's position less that path.

    The detectors' daily circle would bend a fit to SFTs with gaps. So the cubic is fitted to the
    Earth's centre, and then shifted to the detectors' mean position.
    """
    powers, own = polynomial.polyvander(x, 3), np.repeat(np.arange(len(headers)), headers["count"])
    offsets = from_sun - chunk_means(from_sun, headers)[own]
    sums = chunk_means(powers[:, :, None] * np.hstack([powers, offsets])[:, None], headers)
    paths = np.linalg.pinv(sums[..., :4], _PATH_CUTOFF, hermitian=True) @ sums[..., 4:]
    remainders = position - np.einsum("ij,ijk->ik", powers, paths[own])
    paths[:, 0] += (means := chunk_means(remainders, headers))
    return paths, remainders - means[own]


def _owners(segments: Segments, firsts: Array) -> Array:
    owners = np.searchsorted(segments.rows[:, 1], firsts, "right")
    starts = np.append(segments.rows[:, 0], np.inf)
    return np.where(starts[owners] <= firsts, owners, -1)


def _probes(headers: Array, paths: Array, has_orbit: bool) -> Array:
    long = np.flatnonzero(headers["half_span"] >= np.median(headers["half_span"]) / _SHORT_BLOCK)
    times, halves, paths = headers["time"][long], headers["half_span"][long], paths[long]
    start, end = times[0] - halves[0], times[-1] + halves[-1]
    wanted = np.linspace(start, end, max(math.ceil((end - start) / _PROBE_SECONDS), _LEAST_PROBES))
    if has_orbit:  # evenly spaced probes might all fall at one orbital phase
        wanted = np.append(end, start + (end - start) * (np.arange(_ORBIT_PROBES - 1) * golden % 1))
    own = np.abs(wanted[:, None] - times).argmin(axis=1)
    x = np.clip((wanted - times[own]) / halves[own], -1, 1)[:, None]
    slopes = paths[own, 1] + x * (2 * paths[own, 2] + x * 3 * paths[own, 3])
    return np.column_stack([times[own] + x[:, 0] * halves[own], slopes / halves[own, None]])
