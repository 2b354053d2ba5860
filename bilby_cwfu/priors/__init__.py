"""bilby priors. Results and prior files name these classes as ``bilby_cwfu.priors.<Class>``."""

from .candidate import candidate_priors
from .mixture import Mixture
from .sky import EclipticDisc, EclipticLatitude, WholeSky

__all__ = [
    "EclipticDisc",
    "EclipticLatitude",
    "Mixture",
    "WholeSky",
    "candidate_priors",
]
