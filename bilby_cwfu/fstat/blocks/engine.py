"""ρ² for all the stages of one candidate, from block sums around as many anchors as it needs.

An anchor serves the templates within its reach, in frequency and on the sky. To test that, each
template has marks: its detector-frame frequency at a few times and its direction, each divided by
the reach. An anchor serves a template if no mark differs by more than 1. A template that no anchor
serves becomes one, and there the sums are exact.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...data.band import Band
from ...data.geometry import Geometry
from ...data.segmentation import Segmentation
from ...jit.decorators import compiled, inlined
from ...jit.simd import LANES, larger, load, narrow, spread, store, total
from ...kepler import delay_slopes, ellipse, sin_cos_at
from ..antenna import two_f_of_sums
from ..binary.demodulate import DISTANCES
from ..binary.engine import paired_bins, timing_of
from ..cover import covers
from .anchors import CHANNELS, NORMS, Anchors, fill_anchors
from .block_phase import ORBIT_AXIS, fill_lanes, new_lanes
from .demodulate import Data, detector_sums
from .layout import BlockArrays, Grain, Layout, block_layout, single_rows
from .node_sum import Summing, fill_norms, power

# The sums are linear in the offset on the sky, so a longer reach saves anchors and costs accuracy.
# Both limits are empirical; tests/fstat/test_blocks.py holds ρ² to PyFstat's.
_SKY_REACH = 0.015  # rad, for the antenna patterns
# The reach (rad) times F0 (Hz). The Earth's radius of 0.021 light seconds then changes the phase by
# 2π · 0.8 · 0.021 = 0.1 rad.
_SKY_REACH_HZ = 0.8

_MOST_BYTES = 600_000_000  # for all anchors: a job's memory against a slower engine; empirical
_BYTES_PER_BLOCK = 100  # of an anchor: 4 phases of 8 bytes and 15 norms of 4, rounded up


class OutOfReach(Exception):
    """The block sums cannot serve some templates. The message is the reason, as a clause."""


class _Marking(NamedTuple):
    """What turns a source into marks.

    They are `slopes` times its offset from `centre`. An orbit adds its Doppler shift (Hz) at the
    arrival `times`, multiplied by `gains`.
    """

    centre: Array
    slopes: Array  # by axis and mark
    times: Array
    gains: Array
    reference_time: float


class BlockEngine:
    """ρ² near the peaks of one candidate, in the segments of any of its stages.

    A value depends on which anchors were made before it, but only within the engine's error.

    Parameters
    ----------
    band
        The data.
    segmentations
        Each stage's segments, shortest first.
    reference_time
        The GPS time at which the spins are given.
    centre
        A typical source vector, followed for a binary by its `ORBIT`.
    most
        The largest number of anchors. A limit on their memory may lower it.
    grain
        The size of the blocks, from `layout.orbit_grain`. Only binaries need it.
    folded
        The geometry with a fixed orbit folded into its timing, as by `phase.seen_from`. The anchors
        are then demodulated along that orbit, while the sources count as isolated.
    """

    def __init__(
        self,
        band: Band,
        segmentations: tuple[Segmentation, ...],
        reference_time: float,
        centre: Array,
        most: int,
        grain: Grain | None = None,
        folded: Geometry | None = None,
    ) -> None:
        geometry, self.axes = band.geometry, len(centre)
        self.layout = layout = block_layout(geometry, segmentations, reference_time, grain)
        gains = single_rows(np.sqrt(band.weights)[:, None], layout.blocks.headers)
        timing, (low, high) = layout.timing, band.cover
        if folded is not None:
            timing = timing_of(folded, layout.blocks.headers, reference_time)
            low, high = low / np.min(pace := folded.rate / geometry.rate), high / np.max(pace)
        self._data = Data(layout.blocks, timing, paired_bins(band), gains, DISTANCES)
        self._marking, self._band = _marking(layout, centre), band
        self._limits = geometry.epoch - reference_time, geometry.end - reference_time, low, high
        blocks, self.anchor_count = len(layout.blocks.headers), 0
        most = min(
            most,
            _MOST_BYTES // (4 * CHANNELS * len(layout.blocks.nodes) + _BYTES_PER_BLOCK * blocks),
        )
        self._anchors = Anchors(  # pages of memory are taken only when they are used
            np.empty((most, len(centre))),
            np.empty((most, self._marking.slopes.shape[1]), np.float32),
            np.empty((most, 2, 3)),
            np.empty((most, blocks, 4)),
            np.empty((most, len(layout.blocks.nodes), CHANNELS), np.float32),
            np.empty((most, blocks, NORMS), np.float32),
        )

    def powers(
        self, sources: Array, stage: int, turns: Array | None = None, spare: int | None = None
    ) -> Array:
        """Return ρ² at each of some sources.

        Parameters
        ----------
        sources
            Rows like `centre`.
        stage
            An index into `segmentations`.
        turns
            For phase randomisation, the cycles by which to rotate the phase of the data in each
            segment of the first cut.
        spare
            The most anchors that may be added, if that is fewer than the engine has room for.

        Raises
        ------
        OutOfReach
            If the anchors cannot serve all the sources.
        """
        anchors, known, owners = self._anchors, self.anchor_count, self.layout.owners
        places = anchors.sources if spare is None else anchors.sources[: known + spare]
        served, count = _assign(sources, self._marking, places, anchors.marks, known)
        if count > known:
            fresh = np.delete(anchors.sources[known:count], ORBIT_AXIS - 1, axis=1)
            if count > len(places):
                raise OutOfReach("the peaks are spread too widely for their memory")
            if not covers(fresh, *self._limits):
                raise OutOfReach("some peaks lie beyond the band of the first priors")
            fill_anchors(anchors, known, count, self._data)
            self.anchor_count = count
        by_block = np.zeros(len(owners[0])) if turns is None else turns[owners[0]]
        tsft, time = self._band.geometry.tsft, self._marking.reference_time
        summing = Summing(owners[stage], by_block, tsft, time)
        return _powers(sources, served, anchors, self._data.blocks, summing)

    def split_two_f(self, source: Array, stage: int) -> Array:
        """Return one source's exact 2F, in the segments of `cuts[stage]`.

        Returns
        -------
        Array
            Shape (detectors + 1, segments). The last row is for all detectors together.
        """
        sums = detector_sums(source, self._data)
        sums = np.concatenate([sums, sums.sum(axis=1, keepdims=True)], axis=1)
        members = self.layout.owners[stage] == np.arange(len(self.layout.segments[stage]))[:, None]
        sums = members @ sums.transpose(1, 0, 2)
        return two_f_of_sums(
            np.concatenate([sums[..., 0:4:2] + 1j * sums[..., 1:4:2], sums[..., 4:]], -1)
        )


def _marking(layout: Layout, centre: Array) -> _Marking:
    time, velocity = layout.probes[:, 0], layout.probes[:, 1:]
    slopes = np.zeros((7, -(-(len(time) + 3) // LANES) * LANES))
    by_spins = np.array([time**0, time, time**2 / 2, time**3 / 6])
    slopes[:, : len(time)] = np.vstack([by_spins, centre[0] * velocity.T]) / layout.reach
    slopes[4:, -3:] = np.eye(3) / min(_SKY_REACH, _SKY_REACH_HZ / centre[0])
    times, gains = np.zeros((2, slopes.shape[1]))
    times[: len(time)], gains[: len(time)] = time, -1 / layout.reach
    return _Marking(centre, slopes.astype(np.float32), times, gains, layout.timing.reference_time)


@compiled
def _assign(
    sources: Array, marking: _Marking, places: Array, marks: Array, count: int
) -> tuple[Array, int]:
    """Return each template's anchor, after adding any that are needed, and their new number."""
    served, vectors = np.empty(len(sources), np.int64), marks.shape[1] // LANES
    own, latest = np.empty(marks.shape[1], np.float32), 0
    for i in range(len(sources)):
        for v in range(vectors):
            mark = spread(0)
            for axis in range(7):
                offset = sources[i, axis] - marking.centre[axis]
                mark += offset * load(marking.slopes, axis * vectors + v)
            store(own, v, mark)
        if sources.shape[1] > ORBIT_AXIS:
            _add_orbit(sources[i], marking, own)
        # Templates come mode by mode, so the latest anchor nearly always serves.
        if latest == count or not _is_near(own, marks, latest):
            latest = 0
            while latest < count and not _is_near(own, marks, latest):
                latest += 1
        if latest == count:
            count += 1
            if count > len(places):
                break
            for axis in range(sources.shape[1]):
                places[latest, axis] = sources[i, axis]
            for v in range(vectors):
                store(marks, latest * vectors + v, load(own, v))
        served[i] = latest
    return served, count


@inlined
def _add_orbit(source: Array, marking: _Marking, own: Array) -> None:
    frequency, start, ecc, p, q, _ = ellipse(source[ORBIT_AXIS:], marking.reference_time)
    for v in range(len(own) // LANES):
        sin, cos = sin_cos_at((load(marking.times, v) - start) * frequency, ecc)
        speed = delay_slopes(frequency, ecc, p, q, sin, cos)[0]
        store(own, v, load(own, v) + narrow(source[0] * speed * load(marking.gains, v)))


@inlined
def _is_near(own: Array, marks: Array, anchor: int) -> bool:
    vectors, excess = len(own) // LANES, spread(0)
    for v in range(vectors):
        gap = load(own, v) - load(marks, anchor * vectors + v)
        excess = larger(excess, gap * gap - 1)
    return total(excess) == 0


@compiled
def _powers(
    sources: Array, served: Array, anchors: Anchors, blocks: BlockArrays, summing: Summing
) -> Array:
    values, order = np.empty(len(sources)), _sorted_by(served)
    lanes, found = new_lanes(sources), np.empty(LANES, np.float32)
    norms = np.empty((summing.owners.max() + 1, NORMS), np.float32)
    first, anchor = 0, -1
    while first < len(order):
        if served[order[first]] != anchor:
            anchor = served[order[first]]
            fill_norms(anchors.norms[anchor], summing.owners, norms)
        count = 1
        while count < min(LANES, len(order) - first) and served[order[first + count]] == anchor:
            count += 1
        for lane in range(count):
            end = lane + 1 if lane + 1 < count else LANES
            fill_lanes(sources[order[first + lane]], summing.reference_time, lane, end, lanes)
        store(found, 0, power(lanes, anchors, anchor, blocks, summing, norms))
        for lane in range(count):
            values[order[first + lane]] = found[lane]
        first += count
    return values


@compiled
def _sorted_by(keys: Array) -> Array:
    """Return the indices that sort small whole numbers, by a counting sort."""
    most = 0
    for key in keys:
        most = max(most, key)
    places, order = np.zeros(most + 2, np.int64), np.empty(len(keys), np.int64)
    for key in keys:
        places[key + 1] += 1
    for key in range(most):
        places[key + 1] += places[key]
    for i, key in enumerate(keys):
        order[places[key]] = i
        places[key] += 1
    return order
