"""One search's view of a candidate: its segments, priors, coordinates and engine.

Points are rows of the sampled parameters. The likelihood is ln L = ρ²/2, with ρ² = Σ 2F − 4N in N
segments (Martins et al., arXiv:2508.18204).
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...data.segmentation import Segmentation, segment_count
from ...data.segments import make_segments
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.statistic import Engine, Statistic
from ...likelihood import SemiCoherentLikelihood, statistic_of, typical_point
from ...mixture.chart import Chart
from ...mixture.model import GaussianMixture
from .coordinates import Coordinates
from .engines import Engines
from .region import Region
from .schedule import safe_route
from .straighten import straightened

# The limits on the metric radius of the modes for which a binary's blocks are laid out. Below the
# first, a peak itself would need several anchors. Above the second, more anchors cost less than
# more nodes do. Both are empirical.
_RADII = 0.3, 1.5


@dataclass(frozen=True, eq=False)
class Space:
    """A likelihood and its priors in one set of segments. Its methods return changed copies.

    Attributes
    ----------
    region, engines
        What all the searches of one candidate share.
    segmentation
        The segments.
    mixture
        The stage's priors, or None if they are the region's own and no mixture.
    coordinates
        The whitened coordinates of these segments.
    guide
        Gaussians that stand for the first priors while peaks are maximised. They give a peak a
        finite width along any direction that the data leave unconstrained.
    engine
        The source of Σ 2F, or None for the exact engine.
    """

    region: Region
    engines: Engines
    segmentation: Segmentation
    mixture: GaussianMixture | None
    coordinates: Coordinates
    guide: GaussianMixture
    engine: Engine | None

    @classmethod
    def of(
        cls,
        likelihood: SemiCoherentLikelihood,
        priors: PriorDict,
        later: tuple[Segmentation, ...] = (),
    ) -> "Space":
        """Return the space of a likelihood's own segments. Searches in `later` ones may follow."""
        (centre, changes), statistic = typical_point(likelihood, priors), statistic_of(likelihood)
        region, own = Region(priors, centre), statistic.segmentation
        segmentations = (
            safe_route(statistic, centre, region.mixture, own) if region.mixture else (own,)
        )
        engines = Engines(likelihood, region, changes, (*segmentations, *later))
        coordinates = Coordinates.around(region.chart, centre, statistic.metric)
        guide = region.mixture if region.mixture and not region.first else region.broad
        return cls(region, engines, own, region.mixture, coordinates, guide, engines.shared(own))

    def with_segmentation(self, segmentation: Segmentation) -> "Space":
        """Return the same priors in other segments."""
        region, coordinates = self.region, self.coordinates
        if segmentation != self.segmentation:
            metric = self.engines.statistic.metric_with(segmentation)
            coordinates = Coordinates.around(region.chart, region.centre, metric)
        return replace(
            self,
            segmentation=segmentation,
            coordinates=coordinates,
            engine=self.engines.shared(segmentation),
        )

    def later(self, segmentation: Segmentation, prior: GaussianMixture) -> "Space":
        """Return the space of a later stage, whose `prior` remembers the region's."""
        return replace(self.with_segmentation(segmentation), mixture=prior, guide=self.region.broad)

    def around(self, point: Array, rho2: float, modes: GaussianMixture | None = None) -> "Space":
        """Return the space that suits a peak of ρ² = `rho2`, and any `modes` to be searched.

        The metric of an orbit varies over a region, so its coordinates are chosen anew.
        """
        region, statistic, space = self.region, self.engines.statistic, self
        template, radius = region.templates(point[None])[0], _RADII[0]
        if region.chart.orbit:
            segments = make_segments(statistic.band.geometry, self.segmentation)
            root = region.broad.scales[0].T
            plain, metric = (
                region.chart.plain,
                statistic.metric_with(self.segmentation, tuple(template)),
            )
            chart = straightened(plain, statistic, segments, template, rho2, root)
            coordinates = replace(
                Coordinates.around(plain, region.named(point), metric), chart=chart
            )
            space = replace(self, coordinates=coordinates, guide=region.gaussian(chart))
        if not region.is_binary or self.engines.shared(self.segmentation):
            return space
        if modes is not None:
            roots = space.coordinates.roots(modes.in_chart(space.chart))
            radius = np.clip(np.median(np.linalg.norm(roots, axis=(1, 2))), *_RADII)
        return replace(space, engine=self.engines.near(self.segmentation, template, radius))

    @property
    def chart(self) -> Chart:
        """The chart of the coordinates."""
        return self.coordinates.chart

    @property
    def nsegs(self) -> int:
        """The number of segments."""
        return segment_count(self.segmentation)

    @property
    def statistic(self) -> Statistic:
        """The statistic of steady signals in these segments."""
        return self.engines.statistic_in(self.segmentation)

    @property
    def first(self) -> PriorDict | None:
        """The first stage's priors, if this is a later stage and they are known."""
        is_later = self.mixture is not self.region.mixture
        return self.region.first or (self.region.priors if is_later else None)

    @cached_property
    def region_nstar(self) -> float:
        """The N★ of the first stage's priors, under the metric of these segments."""
        return self.region.nstar(self.engines.statistic.metric_with(self.segmentation))

    def ln_likelihood(self, points: Array) -> Array:
        """Return ρ²/2, whether or not the priors allow the points, but 0 unless `in_band`."""
        values, templates = np.zeros(len(points)), self.region.templates(points)
        inside = self.engines.statistic.in_band(templates) if self.chart.orbit else slice(None)
        if count := len(templates := templates[inside]):
            self.engines.evaluations += count
            two_f = (self.engine or self.engines.exact(self.segmentation))(templates)
            values[inside] = (two_f - NOISE_TWO_F * self.nsegs) / 2
        return values

    def in_band(self, points: Array) -> Array:
        """Return whether each point stays within the band of the first priors."""
        return self.engines.statistic.in_band(self.region.templates(points))

    def ln_prior(self, points: Array) -> Array:
        """Return the log density of the stage's priors, per unit of the chart's coordinates."""
        if self.mixture is None:
            return self.region.ln_density(points)
        return np.where(self.allowed(points), self.mixture.ln_flat_density(points), -np.inf)

    def allowed(self, points: Array) -> Array:
        """Return whether the stage's priors allow each point.

        Far out in a Gaussian's tail, an orbit may sweep over any band, and each would have to be
        read. So a sampled orbit counts only while it is `in_band`.
        """
        if self.mixture is None:
            return self.ln_prior(points) > -np.inf
        return self.in_band(points) if self.chart.orbit else np.ones(len(points), bool)

    def objective(self, side: int, confined: bool = False) -> Callable[[Array], Array]:
        """Return ln L as a function of whitened coordinates, and −inf outside the priors.

        If it is `confined`, it is also −inf beyond their band, which the SFTs may not hold.
        """

        def within_priors(white: Array) -> Array:
            points, values = self.coordinates.points(white, side), np.full(len(white), -np.inf)
            allowed = self.allowed(points) & (self.in_band(points) if confined else True)
            values[allowed] = self.ln_likelihood(points[allowed])
            return values

        return within_priors
