"""Coordinates around a loud peak, in which the first priors have unit variance."""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import PriorDict
from scipy.stats import qmc

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.statistic import Statistic
from ..mixture.chart import covariance_root, scaled_inverse
from ..parameters import SPINS
from ..priors import extent
from ..priors.bounds import bounds
from ..priors.density import ln_flat_density, wrapped
from ..priors.draw import from_unit
from ..sampling.survey.straighten import may_bend, straightened

_SPREAD_POINTS = 512
_SAME_PLACE = 1e-4


class Frame:
    """Places are rows of those coordinates. A side of −1 is the anchor's other hemisphere."""

    def __init__(
        self, statistic: Statistic, priors: PriorDict, anchor: Mapping[str, float]
    ) -> None:
        self.statistic, self.priors = statistic, extent.checked_priors(priors)
        self.chart, centre = extent.sampled_chart(self.priors).plain, extent.centre(self.priors)
        self.anchor = {name: anchor.get(name, value) for name, value in centre.items()}
        names = self.chart.names
        unit = qmc.Sobol(len(names), seed=0).random(_SPREAD_POINTS)
        spread = self.chart.located(from_unit(self.priors, names, unit))[0]
        self._mean, self.widths = spread.mean(axis=0), spread.std(axis=0)
        self._root = covariance_root(spread)
        self._inverse = scaled_inverse(self._root.T).T
        if may_bend(self.chart, statistic, self.template):
            power = statistic(self.template[None])[0] - NOISE_TWO_F * len(statistic.segments)
            peak = statistic.segments, self.template, power
            self.chart = straightened(self.chart, statistic, *peak, self._root)
        point = np.array([[self.anchor[name] for name in names]])
        self._hemisphere = self.chart.hemispheres(point)[0]
        self.origin = self.places(point)[0]
        spins = [name for name in names if name in SPINS]  # which come first
        limits = np.reshape([bounds(self.priors, name) for name in spins], (-1, 2))
        widths = self.widths[: len(spins)]
        # Each sampled spin's offset is `places @ walls[k]`, and lies within `limits[k]`.
        self.walls = (self._root[:, : len(spins)] / widths).T
        self.limits = (limits - self._mean[: len(spins), None]) / widths[:, None]
        mirror = self.ln_prior(self.origin[None], -1)[0]
        self.has_mirror = self.chart.has_sky and bool(mirror > -np.inf)

    @property
    def template(self) -> Array:
        """The anchor, as the statistic takes it."""
        return np.array(list(self.anchor.values()))

    def slopes(self) -> tuple[Array, Array]:
        """Return each SFT's GPS time at the star, and its phase's derivatives (rad) by a place."""
        statistic = self.statistic
        gradient = statistic.gradient_at(tuple(self.template))
        tangents = self._root @ self.chart.plain.tangents(self.anchor, gradient.shape[1])
        centred = gradient - gradient.mean(axis=0)
        return statistic.reference_time + gradient[:, 0], 2 * np.pi * centred @ tangents.T

    def places(self, points: Array) -> Array:
        """Return the places of rows of the sampled parameters."""
        return (self.chart.located(points)[0] - self._mean) @ self._inverse

    def points(self, places: Array, sides: Array | int = 1) -> Array:
        """Invert `places`."""
        coordinates = self._mean + places @ self._root
        points = self.chart.parameters(coordinates, sides * self._hemisphere)
        return wrapped(self.priors, self.chart, points)

    def templates(self, points: Array) -> Array:
        """Return rows of the sampled parameters as whole templates."""
        templates = np.tile(self.template, (len(points), 1))
        templates[:, [list(self.anchor).index(name) for name in self.chart.names]] = points
        return templates

    def ln_prior(self, places: Array, sides: Array | int = 1) -> Array:
        """Return the log density in the places. One that the chart folds onto another has none."""
        points = self.points(places, sides)
        ln_flat = ln_flat_density(self.priors, self.chart, points)
        if self.chart.bend:
            ln_flat -= np.linalg.slogdet(self.chart.jacobians(points))[1]
        is_folded = np.abs(self.places(points) - places).max(axis=1) > _SAME_PLACE
        return np.where(is_folded, -np.inf, ln_flat + np.log(np.abs(np.diag(self._root))).sum())
