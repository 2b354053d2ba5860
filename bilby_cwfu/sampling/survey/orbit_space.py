"""A search's space for binaries, whose values come from block sums around each mode."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from ...arrays import Array
from ...data.band import Band
from ...data.cut import Cut
from ...data.segments import cut_segments
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.binary.engine import BinaryEngine
from ...fstat.blocks.engine import BlockEngine, OutOfReach
from ...fstat.blocks.layout import holds_blocks, orbit_grain
from ...fstat.phase import source_vectors
from ...mixture.model import GaussianMixture
from ...parameters import ISOLATED
from .block_space import BlockSpace
from .space import Space

_LEAST_RADIUS, _MOST_RADIUS = 0.3, 1.5  # roots of mismatches
_MOST_ANCHORS = 4000


class OrbitSpace(BlockSpace):
    """The segments `cut` of a `region`, around the peak `point` of ρ² = `power` and any `modes`.

    A mode shrinks with each search, so each has its own blocks. `band` has any scrambled data.
    """

    def __init__(
        self,
        region: Space,
        cut: Cut,
        point: Array,
        power: float,
        modes: GaussianMixture | None = None,
        prior: GaussianMixture | None = None,
        band: Band | None = None,
    ) -> None:
        statistic, template = region.statistic, region.templates(point[None])
        band, orbit = band or statistic.band, template[0, len(ISOLATED) :]
        self.near, radius = region.around(point, power, cut), _LEAST_RADIUS
        if modes is not None:
            roots = modes.in_chart(self.near.chart).scales.transpose(0, 2, 1) @ self.near.whiten
            radius = np.clip(np.median(np.linalg.norm(roots, axis=(1, 2))), radius, _MOST_RADIUS)
        self._data = band, cut_segments(band.geometry, cut), statistic.reference_time
        self._has_blocks = holds_blocks(orbit, band.geometry.tsft)
        grain = orbit_grain(orbit, self._data[1].duration, radius) if self._has_blocks else None
        given = band, (cut,), statistic.reference_time, _sources(template)[0], _MOST_ANCHORS
        self._adopt(self.near, BlockEngine(*given, grain), 0, prior, None)
        self.phase_metric = statistic.metric_with(cut)

    def ln_likelihood(self, points: Array) -> Array:
        values, inside = np.zeros(len(points)), self.in_band(points)
        templates = self.statistic.seen(self.templates(points[inside]))
        self.evaluations += len(templates)
        values[inside] = self._powers(templates) / 2
        return values

    def ln_likelihood_at(self, white: Array, sides: Array) -> Array:
        return self.ln_likelihood(self.points(white, sides))

    def sources(self, points: Array) -> Array:
        return _sources(self.statistic.seen(self.templates(points)))

    def _powers(self, templates: Array) -> Array:
        """Blocks fail for an orbit that turns within a few SFTs, and for points far apart."""
        if self._has_blocks:
            with suppress(OutOfReach):
                return self.engine.powers(_sources(templates), 0)
        return self._exact_engine(templates) - NOISE_TWO_F * self.nsegs

    @cached_property
    def _exact_engine(self) -> BinaryEngine:
        return BinaryEngine(*self._data)


def _sources(templates: Array) -> Array:
    return np.hstack([source_vectors(templates), templates[:, len(ISOLATED) :]])
