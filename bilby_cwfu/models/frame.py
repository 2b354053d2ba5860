"""Whitened coordinates for the templates around a peak, in which the models are fitted.

Let y be a template's coordinates in the chart of the first priors (see `mixture.chart`). Under
those priors, y has the mean m and the covariance RᵀR. The template's place is

    u = (y − m)·R⁻¹,

so a unit Gaussian in u can stand in for the priors while peaks are sought. For a long orbit, the
chart is first bent so that the peak's posterior is straight (see `mixture.bend`).
"""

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

# The quasi-random points from which m and R are estimated; Sobol's sequence wants a power of 2. A
# rough estimate is enough, since evidences use the priors' exact density. Empirical.
_SPREAD_POINTS = 512
# A place is valid if it comes back from its template to within this many standard deviations of the
# priors. Less would mistake rounding errors for a fold of the chart. Empirical.
_SAME_PLACE = 1e-4


class Frame:
    """The map between templates and places, around one template that is called the anchor.

    A place fixes the sky position only in projection on the ecliptic plane. So a side goes with it,
    which is 1 for the anchor's hemisphere and −1 for the other.

    Parameters
    ----------
    statistic
        The F-statistic, which gives the data and the phase's derivatives.
    priors
        The first stage's priors.
    anchor
        The peak's parameters. Any that are missing get their values at the priors' centre.

    Attributes
    ----------
    chart : Chart
        The coordinates y.
    origin : Array
        The anchor's place.
    widths : Array
        The priors' standard deviation in each of y.
    walls, limits : Array
        The priors' bounds on the sampled spins: `places @ walls[k]` must lie within `limits[k]`.
    has_mirror : bool
        Whether the priors also allow the anchor's mirror image across the ecliptic.
    """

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
            rho2 = statistic(self.template[None])[0] - NOISE_TWO_F * len(statistic.segments)
            peak = statistic.segments, self.template, rho2
            self.chart = straightened(self.chart, statistic, *peak, self._root)
        point = np.array([[self.anchor[name] for name in names]])
        self._hemisphere = self.chart.hemispheres(point)[0]
        self.origin = self.places(point)[0]
        spins = [name for name in names if name in SPINS]  # these are the chart's first axes
        limits = np.reshape([bounds(self.priors, name) for name in spins], (-1, 2))
        widths = self.widths[: len(spins)]
        self.walls = (self._root[:, : len(spins)] / widths).T
        self.limits = (limits - self._mean[: len(spins), None]) / widths[:, None]
        mirror = self.ln_prior(self.origin[None], -1)[0]
        self.has_mirror = self.chart.has_sky and bool(mirror > -np.inf)

    @property
    def template(self) -> Array:
        """The anchor, as the statistic takes it."""
        return np.array(list(self.anchor.values()))

    def slopes(self) -> tuple[Array, Array]:
        """Return each SFT's GPS time at the star, and ∂φ/∂u (rad) less its mean over SFTs."""
        statistic = self.statistic
        gradient = statistic.gradient_at(tuple(self.template))
        tangents = self._root @ self.chart.plain.tangents(self.anchor, gradient.shape[1])
        centred = gradient - gradient.mean(axis=0)
        return statistic.reference_time + gradient[:, 0], 2 * np.pi * centred @ tangents.T

    def places(self, points: Array) -> Array:
        """Return the places of rows of the sampled parameters."""
        return (self.chart.located(points)[0] - self._mean) @ self._inverse

    def points(self, places: Array, sides: Array | int = 1) -> Array:
        """Return rows of the sampled parameters for `places`, in the hemispheres `sides`."""
        coordinates = self._mean + places @ self._root
        points = self.chart.parameters(coordinates, sides * self._hemisphere)
        return wrapped(self.priors, self.chart, points)

    def templates(self, points: Array) -> Array:
        """Return rows of the sampled parameters as whole templates, with the fixed ones added."""
        templates = np.tile(self.template, (len(points), 1))
        templates[:, [list(self.anchor).index(name) for name in self.chart.names]] = points
        return templates

    def ln_prior(self, places: Array, sides: Array | int = 1) -> Array:
        """Return the log of the priors' density in u, on the given `sides`.

        The chart may fold several places onto one template, as it does for a negative asini. Only
        the template's own place has a density, so that an integral counts each template once.
        """
        points = self.points(places, sides)
        ln_flat = ln_flat_density(self.priors, self.chart, points)
        if self.chart.bend:
            ln_flat -= np.linalg.slogdet(self.chart.jacobians(points))[1]
        is_folded = np.abs(self.places(points) - places).max(axis=1) > _SAME_PLACE
        return np.where(is_folded, -np.inf, ln_flat + np.log(np.abs(np.diag(self._root))).sum())
