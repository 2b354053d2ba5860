"""Importance samples from many proposals, weighted as draws from their sum."""

import numpy as np

from ...arrays import Array
from ...mixture.model import GaussianMixture
from ...priors.density import ln_flat_density
from .space import Space


class Draws:
    """All points drawn so far that the priors allow, with the densities needed to weigh them."""

    def __init__(self, space: Space, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self.points = np.empty((0, len(space.chart.names)))
        self.ln_likelihood, self._ln_prior, self._ln_first, self._ln_drawn = np.empty((4, 0))
        self.count = 0  # with those that fell outside the priors
        self._proposals: list[tuple[GaussianMixture | None, int]] = []

    def add_prior(self, count: int) -> None:
        """Draw from the priors."""
        if (mixture := self.space.mixture) is not None and mixture.chart.bend:
            self.add(mixture, count)  # which leaves out draws that stand for no point
        else:
            unit = self.rng.random((count, self.points.shape[1]))
            self._add(self.space.from_unit(unit), None)

    def add(self, proposal: GaussianMixture, count: int) -> None:
        """Draw from a mixture."""
        self._add(_stratified(proposal, count, self.rng), proposal)

    @property
    def ln_weights(self) -> Array:
        """The weights, which sum to the evidence."""
        return self.ln_likelihood + self._ln_prior - self._ln_drawn

    @property
    def ln_first_weights(self) -> Array:
        """At a later stage, those that sum to the evidence under the first priors."""
        return self.ln_likelihood + self._ln_first - self._ln_drawn

    def shares(self) -> list[Array]:
        """Return the posterior's weights; then, at a later stage, those under the first priors."""
        both = self.ln_weights, self.ln_first_weights
        return [
            np.exp(each - np.logaddexp.reduce(each)) for each in both if np.isfinite(each).any()
        ]

    def _add(self, points: Array, proposal: GaussianMixture | None) -> None:
        space, count = self.space, len(points)
        self.count += count
        points = points[np.isfinite(points).all(axis=1)]
        ln_prior = space.ln_prior(points)
        points, ln_prior = points[ln_prior > -np.inf], ln_prior[ln_prior > -np.inf]
        ln_first = np.full(len(points), -np.inf)
        if space.first is not None:
            ln_first = ln_flat_density(space.first, space.chart, points)
        earlier = np.full(len(points), -np.inf)
        for other, number in self._proposals:
            earlier = np.logaddexp(earlier, _ln_draws(other, number, points, ln_prior))
        self._proposals.append((proposal, count))
        self.points = np.vstack([self.points, points])
        self.ln_likelihood = np.append(self.ln_likelihood, space.ln_likelihood(points))
        self._ln_prior = np.append(self._ln_prior, ln_prior)
        self._ln_first = np.append(self._ln_first, ln_first)
        latest = _ln_draws(proposal, count, self.points, self._ln_prior)
        self._ln_drawn = np.logaddexp(np.append(self._ln_drawn, earlier), latest)


def _ln_draws(
    proposal: GaussianMixture | None, count: int, points: Array, ln_prior: Array
) -> Array:
    return np.log(count) + (ln_prior if proposal is None else proposal.ln_flat_density(points))


def _stratified(mixture: GaussianMixture, count: int, rng: np.random.Generator) -> Array:
    """Draw from a mixture, giving each mode as nearly its share as whole numbers allow.

    A draw that stands for no point is NaN.
    """
    quantiles = (np.arange(count) + rng.random()) / count
    mode = np.minimum(
        np.searchsorted(np.cumsum(mixture.weights), quantiles), len(mixture.weights) - 1
    )
    return mixture.from_normal(mode, rng.standard_normal((count, len(mixture.names))), strict=True)
