"""Importance sampling from Gaussians that adapt, in any dimension, of which the last may wrap."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np
from scipy.special import logsumexp, softmax

from ..arrays import Array
from ..sampling.survey.importance import effective_count, local_moments, neediest

_MOST_DRAWS = 30  # for each effective sample that is wanted
_NEW_MODES = 8
_REACHES = 2.5, 6.0  # of the samples that shape a new mode, in the old one's standard deviations
_WIDTH = 1.15


@dataclass(frozen=True, eq=False)
class Gaussians:
    """Mode k has the covariance `roots[k].T @ roots[k]`, and its root is upper triangular."""

    weights: Array
    means: Array
    roots: Array
    period: float  # of the last coordinate, or 0

    @classmethod
    def of(cls, weights: Array, means: Array, roots: Array, period: float) -> "Gaussians":
        """Return modes whose `roots` are any matrices."""
        return cls(weights / weights.sum(), means, np.linalg.qr(roots)[1], period)

    def joined(self, other: "Gaussians") -> "Gaussians":
        means, roots = np.vstack([self.means, other.means]), np.vstack([self.roots, other.roots])
        return Gaussians(np.append(self.weights, other.weights) / 2, means, roots, self.period)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        modes = rng.choice(len(self.weights), count, p=self.weights)
        normal = rng.standard_normal((count, 1, self.means.shape[1]))
        return self.means[modes] + (normal @ self.roots[modes])[:, 0]

    def standard(self, offsets: Array, mode: int) -> Array:
        """Return offsets in a mode's standard deviations, by the shortest way round."""
        normal = offsets @ self._inverses[mode]
        if turn := self.period * abs(self._inverses[mode, -1, -1]):
            normal[:, -1] -= turn * np.rint(normal[:, -1] / turn)
        return normal

    def ln_terms(self, rows: Array) -> Array:
        """Return the log of each mode's term of the density, by mode and row."""
        terms = np.empty((len(self.weights), len(rows)))
        for mode, inverse in enumerate(self._inverses):
            normal = self.standard(rows - self.means[mode], mode)
            terms[mode] = np.linalg.slogdet(inverse)[1] - np.sum(normal**2, axis=1) / 2
            if turn := self.period * abs(inverse[-1, -1]):
                near = turn * np.abs(normal[:, -1])
                others = np.exp(near - turn**2 / 2) + np.exp(-near - turn**2 / 2)
                terms[mode] += np.log1p(others)
        return terms + np.log(self.weights)[:, None] - rows.shape[1] / 2 * np.log(2 * np.pi)

    @cached_property
    def _inverses(self) -> Array:
        return np.linalg.inv(self.roots)


class Integral:
    """All draws so far, weighted as draws from the sum of their proposals.

    `target` returns ln L and the log prior density at rows; ln L only where the latter is finite.
    """

    def __init__(
        self, target: Callable[[Array], tuple[Array, Array]], rng: np.random.Generator
    ) -> None:
        self._target, self._rng, self.count = target, rng, 0
        self._proposals: list[tuple[Gaussians, int]] = []
        self.ln_likelihood, self._ln_prior, self._ln_drawn = np.empty((3, 0))

    @property
    def ln_weights(self) -> Array:
        """The weights of `rows`, which sum to the evidence."""
        return self.ln_likelihood + self._ln_prior - self._ln_drawn

    @property
    def ln_evidence(self) -> float:
        return float(logsumexp(self.ln_weights)) if len(self.rows) else -np.inf

    def add(self, proposal: Gaussians, count: int) -> None:
        """Draw from a proposal."""
        rows = proposal.draws(count, self._rng)
        ln_likelihood, ln_prior = self._target(rows)
        allowed = ln_prior > -np.inf
        rows, earlier = rows[allowed], np.full(allowed.sum(), -np.inf)
        for other in self._proposals:
            earlier = np.logaddexp(earlier, _ln_drawn(*other, rows))
        self.rows: Array = np.vstack([self.rows, rows]) if self._proposals else rows
        self._proposals.append((proposal, count))
        self.count += count
        self.ln_likelihood = np.append(self.ln_likelihood, ln_likelihood[allowed])
        self._ln_prior = np.append(self._ln_prior, ln_prior[allowed])
        latest = _ln_drawn(proposal, count, self.rows)
        self._ln_drawn = np.logaddexp(np.append(self._ln_drawn, earlier), latest)

    def refine(self, wanted: int) -> None:
        """Draw until the weights are worth `wanted` samples, or that has cost too much."""
        while len(self.rows) and self.count < _MOST_DRAWS * wanted:
            shares = softmax(self.ln_weights)
            if effective_count(shares) >= wanted:
                return
            self.add(self._adapted(shares), max(wanted, self.count // 3))

    def _adapted(self, shares: Array) -> Gaussians:
        picks, weights = neediest(shares, _NEW_MODES, self._rng)
        modes = reduce(Gaussians.joined, (each for each, _ in self._proposals))
        means, roots = [], []
        for pick, mode in zip(picks, modes.ln_terms(self.rows[picks]).argmax(axis=0), strict=True):
            offsets = modes.standard(self.rows - self.rows[pick], mode)
            nearness = -np.sum(offsets**2, axis=1) / (2 * self._rng.choice(_REACHES) ** 2)
            near = nearness > -12
            local = softmax(self.ln_weights[near] + nearness[near])
            mean, covariance = local_moments(offsets[near], local)
            means.append(self.rows[pick] + mean @ modes.roots[mode])
            roots.append(_WIDTH * np.linalg.cholesky(covariance).T @ modes.roots[mode])
        return Gaussians.of(weights, np.array(means), np.array(roots), modes.period)


def _ln_drawn(proposal: Gaussians, count: int, rows: Array) -> Array:
    return np.log(count) + np.logaddexp.reduce(proposal.ln_terms(rows), axis=0)
