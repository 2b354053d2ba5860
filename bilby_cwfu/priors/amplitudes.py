"""A user's priors on h0, cos ι, ψ and φ0, which are kept apart from those on the template."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, JointPrior, Prior, PriorDict

from ..errors import InputError
from ..parameters import AMPLITUDES
from .changes import without

# Where a prior's median must lie, and what to give otherwise. No continuous wave has come near a
# strain of 1e-15, so a larger h0 is in other units. An angle beyond two turns is taken for degrees.
_RANGES = {
    "h0": (0.0, 1e-15, "a strain, such as 1e-25"),
    "cosi": (-1.0, 1.0, "a cosine, from -1 to 1"),
    "psi": (-4 * np.pi, 4 * np.pi, "radians"),
    "phi0": (-4 * np.pi, 4 * np.pi, "radians"),
}


def amplitude_priors(priors: Mapping[str, Any]) -> dict[str, Prior]:
    """Return those of some priors that are on `AMPLITUDES`, or refuse one that cannot be used."""
    own = PriorDict({name: priors[name] for name in AMPLITUDES if name in priors})
    for name, prior in own.items():
        is_plain = isinstance(prior, Prior) and not isinstance(prior, Constraint | JointPrior)
        if not is_plain or getattr(prior, "required_variables", None):
            raise InputError(
                f"The prior on {name} is no independent distribution; give a bilby prior such as "
                "Uniform, or a number that fixes it."
            )
        least, most, remedy = _RANGES[name]
        if not least <= (median := float(prior.rescale(0.5))) <= most:
            raise InputError(f"The prior on {name} lies at {median:g}; give {remedy}.")
    return dict(own)


def without_amplitudes(priors: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the other priors. If there are only those, they are returned as they are."""
    return priors if set(AMPLITUDES).isdisjoint(priors) else without(priors, AMPLITUDES)
