"""What a sampler returns."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..mixture.model import GaussianMixture


@dataclass(frozen=True, eq=False)
class WeightedSamples:
    """Rows of `points`, with weights that sum to the evidence."""

    points: Array
    ln_likelihood: Array
    ln_weights: Array
    ln_evidence_error: float
    peaks: GaussianMixture | None = None  # those worth carrying to the next stage
    metric: Array | None = None  # near those, in their chart

    @cached_property
    def ln_evidence(self) -> float:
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
        return WeightedSamples(
            np.vstack([self.points, point]),
            np.append(self.ln_likelihood, ln_likelihood),
            np.append(self.ln_weights, -np.inf),
            self.ln_evidence_error,
        )
