"""The spaces of a quick look's searches, for an isolated star and for a binary."""

from typing import Protocol

from ...arrays import Array
from ...data.band import turned
from ...data.cut import Cut
from ...fstat.blocks.engine import BlockEngine
from ...fstat.orbit_scan.plan import OrbitPlan
from ...fstat.tables.plan import Plan
from ...mixture.model import GaussianMixture
from .block_space import BlockSpace, middle_source
from .orbit_search import scanned_peaks
from .orbit_space import OrbitSpace
from .peaks import Found
from .quick import first_peaks
from .space import Space

_ANCHORS_PER_PEAK, _LEAST_ANCHORS = 20, 1500


class Spaces(Protocol):
    """The `first` search's space and what it `found`, and the spaces of the later cuts."""

    first: BlockSpace
    found: Found

    def later(
        self,
        index: int,
        modes: GaussianMixture,
        power: float,
        prior: GaussianMixture | None,
        turns: Array | None,
    ) -> BlockSpace:
        """Return the space in which `modes` are searched, the loudest of which has ρ² = `power`.

        With `turns`, the data of each first segment are turned by that many cycles.
        """


class IsolatedSpaces(Spaces):
    """One engine serves all the cuts."""

    def __init__(self, region: Space, cuts: tuple[Cut, ...], plan: Plan, count: int) -> None:
        statistic, most = region.statistic, max(_ANCHORS_PER_PEAK * count, _LEAST_ANCHORS)
        given = statistic.band, cuts, statistic.reference_time, middle_source(region)
        self._region, self._engine = region, BlockEngine(*given, most)
        self._metrics = [statistic.metric, *map(statistic.metric_with, cuts[1:])]
        self.first = BlockSpace(region, self._engine, 0, statistic.metric)
        self.found = first_peaks(self.first, plan, count)

    def later(
        self,
        index: int,
        modes: GaussianMixture,
        power: float,
        prior: GaussianMixture | None,
        turns: Array | None,
    ) -> BlockSpace:
        return BlockSpace(self._region, self._engine, index, self._metrics[index], prior, turns)


class BinarySpaces(Spaces):
    """Each cut has its own engine."""

    def __init__(self, region: Space, cuts: tuple[Cut, ...], plan: OrbitPlan, count: int) -> None:
        self._region, self._cuts = region, cuts
        self.first, self.found = scanned_peaks(region, plan, count)

    def later(
        self,
        index: int,
        modes: GaussianMixture,
        power: float,
        prior: GaussianMixture | None,
        turns: Array | None,
    ) -> BlockSpace:
        statistic, point = self._region.statistic, modes.centres[modes.weights.argmax()]
        band = statistic.band
        if turns is not None:
            segments = statistic.segments
            edges = band.geometry.start[segments.rows[segments.counts > 0, 0]]
            band = turned(edges[1:], turns, band)
        return OrbitSpace(self._region, self._cuts[index], point, power, modes, prior, band)
