"""A stage's space for a quick look: its values come from block sums, and its prior is a mixture."""

import numpy as np

from ...arrays import Array
from ...fstat.blocks.engine import BlockEngine
from ...fstat.phase import flat_sources, source_vectors
from ...mixture.model import GaussianMixture
from ...parameters import ISOLATED
from .space import Space


class BlockSpace(Space):
    """Stage `index` of an engine, within the first stage's `region`.

    Its `prior` is a mixture, or None for the region's own. With `turns`, the data are scrambled.
    """

    def __init__(
        self,
        region: Space,
        engine: BlockEngine,
        index: int,
        phase_metric: Array,
        prior: GaussianMixture | None = None,
        turns: Array | None = None,
    ) -> None:
        self._adopt(region, engine, index, prior, turns)
        self.phase_metric = phase_metric
        self._measure_by(self.chart.metric(phase_metric, self.centre))
        self._axes = np.array([ISOLATED.index(name) for name in self.chart.names])
        self._middle = middle_source(region)

    def _adopt(
        self,
        region: Space,
        engine: BlockEngine,
        index: int,
        prior: GaussianMixture | None,
        turns: Array | None,
    ) -> None:
        vars(self).update(vars(region), guide=region.guide, region_size=region.region_size)
        vars(self).pop("region_nstar", None)
        if prior is not None:
            self.mixture, self.first = prior, self.priors
        self.engine, self.index, self._turns, self.evaluations = engine, index, turns, 0

    @property
    def nsegs(self) -> int:
        return len(self.engine.layout.segments[self.index])

    def ln_likelihood(self, points: Array) -> Array:
        return self._at(self.sources(points))

    def ln_likelihood_at(self, white: Array, sides: Array) -> Array:
        coordinates = self._origin + white @ self.unwhiten
        return self._at(flat_sources(coordinates, sides, self._axes, self._middle))

    def sources(self, points: Array) -> Array:
        """Return the source vector of each point."""
        return flat_sources(*self.chart.located(points), self._axes, self._middle)

    def from_unit(self, unit: Array) -> Array:
        return super().from_unit(unit) if self.mixture is None else self.mixture.from_unit(unit)

    def split_two_f(self, point: Array) -> Array:
        """Return one point's exact 2F in each segment: for each detector, then for all."""
        return self.engine.split_two_f(self.sources(point[None])[0], self.index)

    def _at(self, sources: Array) -> Array:
        self.evaluations += len(sources)
        return self.engine.powers(sources, self.index, self._turns) / 2


def middle_source(region: Space) -> Array:
    """Return the source vector in the middle of a region of isolated templates."""
    return source_vectors(np.array([list(region.centre.values())]))[0]
