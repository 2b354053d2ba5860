"""What a sampler returns: weighted samples, and the peaks that a survey carries forward."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from ..mixture.chart import Chart
from ..mixture.fit import widened
from ..mixture.model import GaussianMixture

# A fifth of the samples that were asked for will do, and so will 100, which place the ends of a
# 90% interval to a fifth of a standard deviation.
LEAST_SHARE, _ENOUGH = 0.2, 100
_STORED_ARRAYS = ("weights", "means", "scales", "hemispheres")


def effective_count(weights: Array) -> float:
    """Return how many independent samples some weights are worth: (Σ w)² / Σ w²."""
    return float(weights.sum() ** 2 / np.sum(weights**2))


def least_samples(wanted: float) -> float:
    """Return the fewest effective samples that serve, if `wanted` were asked for."""
    return min(LEAST_SHARE * wanted, _ENOUGH)


@dataclass(frozen=True, eq=False)
class CarriedPeaks:
    """The peaks that longer segments should look at.

    Attributes
    ----------
    mixture
        A Gaussian for each peak, weighted by the integral of L over it.
    powers
        Each peak's ρ².
    metric
        The phase metric near them, in the mixture's chart. A stored Result has it only for orbits.
    """

    mixture: GaussianMixture
    powers: Array
    metric: Array | None

    def modes(self, nsegs: int) -> GaussianMixture:
        """Return the modes within which longer segments look, for peaks of `nsegs` segments."""
        return widened(self.mixture, self.powers, nsegs)

    def stored(self) -> dict[str, Any]:
        """Return a Result's ``meta_data["peaks"]``."""
        chart = self.mixture.chart
        arrays = {key: getattr(self.mixture, key) for key in _STORED_ARRAYS} | {"rho2": self.powers}
        arrays |= {"metric": self.metric} if chart.orbit else {}
        return arrays | ({"bend": np.array(chart.bend_values)} if chart.bend else {})

    @classmethod
    def from_stored(cls, stored: dict[str, Any], chart: Chart, rho2: float) -> "CarriedPeaks":
        """Invert `stored`. Results from before 0.8.0 have no ρ² for each peak, and get `rho2`."""
        metric = np.asarray(stored["metric"]) if "metric" in stored else None
        if metric is not None:
            chart = replace(chart, bend_values=tuple(np.ravel(stored.get("bend", ())).tolist()))
        mixture = GaussianMixture(chart, *(np.asarray(stored[key]) for key in _STORED_ARRAYS))
        return cls(mixture, np.broadcast_to(stored.get("rho2", rho2), len(mixture.weights)), metric)


@dataclass(frozen=True, eq=False)
class WeightedSamples:
    """Rows of `points`, with weights that sum to the evidence.

    A survey adds its `peaks`, and ln Z under the first priors. `evaluations` counts those of ln L.
    """

    points: Array
    ln_likelihood: Array
    ln_weights: Array
    ln_evidence_error: float
    peaks: CarriedPeaks | None = None
    ln_evidence_first: float = np.nan
    evaluations: int = 0

    @cached_property
    def ln_evidence(self) -> float:
        """ln Z, under the stage's own priors."""
        return float(np.logaddexp.reduce(self.ln_weights))

    @property
    def weights(self) -> Array:
        """The posterior weights, which sum to one."""
        return np.exp(self.ln_weights - self.ln_evidence)

    @property
    def information(self) -> float:
        """The posterior's divergence from the prior, in nats."""
        weights = self.weights
        return float(weights[weights > 0] @ self.ln_likelihood[weights > 0] - self.ln_evidence)

    def with_best(self, point: Array, ln_likelihood: float) -> "WeightedSamples":
        """Add a polished maximum, which is no draw and so has no weight."""
        return replace(
            self,
            points=np.vstack([self.points, point]),
            ln_likelihood=np.append(self.ln_likelihood, ln_likelihood),
            ln_weights=np.append(self.ln_weights, -np.inf),
        )
