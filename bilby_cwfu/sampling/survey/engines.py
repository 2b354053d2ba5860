"""Choosing the engine for each of a candidate's searches.

Every engine is a function from rows of templates to Σ 2F. The exact one is the likelihood's own.
Block sums (`fstat.blocks`) are some 40 times faster near a peak and err by about 0.1 in ρ², so they
serve wherever they apply, and the exact engine takes the templates that they cannot.
"""

from contextlib import suppress
from copy import copy
from functools import partial

import numpy as np

from ...arrays import Array
from ...data.segmentation import Segmentation
from ...data.segments import make_segments
from ...data.sfts import SFTData
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.blocks.engine import BlockEngine, OutOfReach
from ...fstat.blocks.layout import blocks_pay, holds_blocks, orbit_grain, shared_grain
from ...fstat.phase import source_vectors
from ...fstat.statistic import Engine, Statistic
from ...likelihood import SemiCoherentLikelihood, engine_of, statistic_of
from ...parameters import ISOLATED, ORBIT
from .region import Region

# Each new template is compared with all the anchors, so their number is limited. A wide region's
# peaks need up to 5000; empirical.
_MOST_ANCHORS = 6000
# A fixed orbit of a star at a fixed place is folded into the timing, if its asini (s) is at most
# this. The phase then errs by 2π · asini · the frequency's offset from an anchor, under 0.02 rad.
_MOST_FOLDED_ASINI = 100.0

# The correction of block sums. An rms error of 0.04 in ρ² is one of 2% in a sample's weight, which
# is less than the scatter of the samples' own number. The others are empirical.
_MOST_ERROR = 0.04
_CHECKED, _LEAST_CORRECTED = 24, 100  # templates of a batch, and the least batch worth that
_NEGLIGIBLE_RHO2 = 30.0  # below the highest ρ² of the batch
_SAMPLES_PER_ANCHOR = 30  # at least, or the new anchors would cost more than the exact engine


class Engines:
    """The engines of one likelihood, in any segments.

    Parameters
    ----------
    likelihood, region
        The data with their band, and the templates that will be asked for.
    changes
        The values of any glitch or transient window that the likelihood has.
    segmentations
        The segments of the searches that are planned, shortest first. They share their block sums.

    Attributes
    ----------
    statistic : Statistic
        That of the likelihood's own segments.
    evaluations : int
        A count that the callers keep.
    fallbacks : set of str
        The reasons for which the exact engine stood in for block sums.
    """

    _turns: Array | None = None  # by which the shared blocks rotate each first segment

    def __init__(
        self,
        likelihood: SemiCoherentLikelihood,
        region: Region,
        changes: list[float],
        segmentations: tuple[Segmentation, ...],
    ) -> None:
        self._region, self._changes, self._planned = region, bool(changes), segmentations
        self._engine_of = partial(engine_of, likelihood, changes)
        self.statistic, self.evaluations = statistic_of(likelihood), 0
        self.fallbacks: set[str] = set()
        self._statistics: dict[Segmentation, Statistic] = {
            self.statistic.segmentation: self.statistic
        }
        geometry, may_share = self.statistic.band.geometry, not (region.chart.orbit or changes)
        long = (
            segmentation
            for segmentation in segmentations
            if blocks_pay(make_segments(geometry, segmentation), geometry.tsft)
        )
        self._segmentations = tuple(long) if may_share else ()
        self._blocks = self._shared_blocks()

    def statistic_in(self, segmentation: Segmentation) -> Statistic:
        """Return the statistic of steady signals in some segments."""
        if segmentation not in self._statistics:
            self._statistics[segmentation] = self.statistic.with_segmentation(segmentation)
        return self._statistics[segmentation]

    def adopt(self, likelihood: SemiCoherentLikelihood) -> None:
        """Take the exact values in a later stage's segments from that stage's own likelihood.

        The fast engine's error of about 0.01% depends on where its anchors lie, and a Result's
        values should be those of the likelihood that it names.
        """
        statistic = statistic_of(likelihood)
        self._statistics[statistic.segmentation] = statistic

    def exact(self, segmentation: Segmentation) -> Engine:
        """Return the likelihood's own engine in some segments."""
        return self._engine_of(self.statistic_in(segmentation))

    def shared(self, segmentation: Segmentation) -> Engine | None:
        """Return the block sums that serve all the planned searches, if they serve this one."""
        if segmentation in self._segmentations and self._blocks:
            return partial(
                self._by_blocks,
                self._blocks,
                self._segmentations.index(segmentation),
                segmentation,
                self._turns,
            )
        if segmentation in self._planned and not (self._region.is_binary or self._changes):
            self.fallbacks.add("some segments are shorter than 20 SFTs")
        return None

    def for_samples(self, segmentation: Segmentation, exact: Engine) -> Engine:
        """Return an `exact` engine, or the block sums `corrected` by it where those are quicker."""
        if (
            self.statistic.is_by_pyfstat
            or segmentation not in self._segmentations
            or not (blocks := self._blocks)
        ):
            return exact

        def by_blocks(templates: Array) -> Array:
            spare = len(templates) // _SAMPLES_PER_ANCHOR
            return self._sums(
                blocks, self._segmentations.index(segmentation), self._turns, templates, spare
            )

        def either(templates: Array) -> Array:
            with suppress(OutOfReach):
                return corrected(by_blocks, exact, templates)
            return exact(templates)

        return either

    def near(self, segmentation: Segmentation, template: Array, radius: float) -> Engine | None:
        """Return block sums for a binary's modes of a metric `radius`, with orbits like one's.

        Modes of orbits shrink greatly from one search to the next, so each has its own blocks.
        """
        band, orbit = self.statistic.band, template[len(ISOLATED) :]
        if self._changes:
            return None
        if not holds_blocks(orbit, band.geometry.tsft):
            self.fallbacks.add("the orbit turns within a few SFTs")
            return None
        grain = orbit_grain(orbit, make_segments(band.geometry, segmentation).duration, radius)
        given = band, (segmentation,), self.statistic.reference_time, _sources(template[None])[0]
        return partial(
            self._by_blocks, BlockEngine(*given, _MOST_ANCHORS, grain), 0, segmentation, None
        )

    def randomised(self, data: SFTData, turns: Array) -> "Engines":
        """Return the engines of `data`, which are these with their phase rotated.

        `turns` has the cycles for each of the likelihood's own segments. Block sums that end at
        those segments' edges are rotated in place, which saves making their anchors again.
        """
        other = copy(self)
        other.statistic, other._statistics = self.statistic.on(data, "fast"), {}
        if self._segmentations[:1] == (self.statistic.segmentation,):
            other._turns = turns
        else:
            other._blocks = other._shared_blocks()
        return other

    def split_two_f(self, template: Array, segmentation: Segmentation) -> Array | None:
        """Return what `BlockEngine.split_two_f` does, if the shared blocks can."""
        if (
            segmentation in self._segmentations
            and self._blocks
            and self.statistic.in_band(template[None])[0]
        ):
            source = _sources(template[None])[0, : self._blocks.axes]
            return self._blocks.split_two_f(source, self._segmentations.index(segmentation))
        return None

    def _shared_blocks(self) -> BlockEngine | None:
        if not self._segmentations:
            return None
        region, band = self._region, self.statistic.band
        template, time = np.array(list(region.centre.values())), self.statistic.reference_time
        given, source = (band, self._segmentations, time), _sources(template[None])[0]
        if not region.is_binary:
            return BlockEngine(*given, source, _MOST_ANCHORS)
        if not region.chart.has_sky and region.centre["asini"] <= _MOST_FOLDED_ASINI:
            folded = self.statistic.band_from_star().geometry
            return BlockEngine(*given, source[: -len(ORBIT)], _MOST_ANCHORS, folded=folded)
        if not holds_blocks(orbit := template[len(ISOLATED) :], band.geometry.tsft):
            return None
        grain = shared_grain(orbit, make_segments(band.geometry, self._segmentations[0]).duration)
        return BlockEngine(*given, source, _MOST_ANCHORS, grain)

    def _by_blocks(
        self,
        blocks: BlockEngine,
        index: int,
        segmentation: Segmentation,
        turns: Array | None,
        templates: Array,
    ) -> Array:
        try:
            return self._sums(blocks, index, turns, templates)
        except OutOfReach as reason:
            self.fallbacks.add(str(reason))
            return self.exact(segmentation)(templates)

    def _sums(
        self,
        blocks: BlockEngine,
        index: int,
        turns: Array | None,
        templates: Array,
        spare: int | None = None,
    ) -> Array:
        sources = np.ascontiguousarray(_sources(self.statistic.seen(templates))[:, : blocks.axes])
        powers = blocks.powers(sources, index, turns, spare)
        return powers + NOISE_TWO_F * len(blocks.layout.segments[index])


def corrected(blocks: Engine, exact: Engine, templates: Array) -> Array:
    """Return Σ 2F from block sums plus their mean error, or exactly if that error is uneven.

    The error is measured at a few of the templates whose likelihood is not negligible.
    """
    if len(templates) < _LEAST_CORRECTED:
        return exact(templates)
    values = blocks(templates)
    high = np.flatnonzero(values > values.max() - _NEGLIGIBLE_RHO2)
    checked = high[np.argsort(values[high])[np.linspace(0, len(high) - 1, _CHECKED).astype(int)]]
    errors = exact(templates[checked]) - values[checked]
    return values + errors.mean() if errors.std() < _MOST_ERROR else exact(templates)


def _sources(templates: Array) -> Array:
    sources = source_vectors(templates)
    is_binary = templates.shape[1] > len(ISOLATED)
    return np.hstack([sources, templates[:, len(ISOLATED) :]]) if is_binary else sources
