"""What a stage leaves."""

from dataclasses import dataclass

from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..likelihood import SemiCoherentLikelihood
from ..mixture.model import GaussianMixture


@dataclass(frozen=True)
class Stage:
    """A finished stage: its Result, the mixture fitted to that, and the seconds that both took."""

    likelihood: SemiCoherentLikelihood
    result: Result
    posterior: GaussianMixture
    seconds: float
    next_priors: PriorDict | None  # None after the last stage
