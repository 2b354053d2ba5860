"""Where a set of priors lies and how large it is, for ours and for a user's own."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.prior import Constraint, DeltaFunction, JointPrior, Prior, PriorDict

from .. import sky
from ..arrays import Array
from ..errors import InputError, finite_number
from ..fstat.cover import PARAMETERS, SPINS
from ..mixture.chart import Chart
from ..mixture.model import ellipsoid_count
from .joint import JointMember
from .mixture import Mixture
from .sky import EclipticDisc, WholeSky
from .spin import CarriedBox

VOLUME_LEVEL = 0.999
_OPTIONAL = ("F1", "F2")
UNSUPPORTED = frozenset({"F3", "F4", "F5", "F6", "asini", "period", "ecc", "tp", "argp"})


def checked_priors(priors: Mapping[str, Any]) -> PriorDict:
    """Return a copy with a prior for each of `PARAMETERS`, or refuse what cannot be searched."""
    checked = PriorDict(dict(priors))
    for name in PARAMETERS:
        if name not in checked and name in _OPTIONAL:
            checked[name] = DeltaFunction(0.0)
        prior = checked.get(name)
        if not isinstance(prior, Prior) or isinstance(prior, Constraint):
            raise InputError(f"There is no prior for {name}; add one, or a number that fixes it.")
        if isinstance(prior, JointMember):
            _check_whole(checked, prior)
        elif prior.minimum > prior.maximum:
            raise InputError(f"The bounds of {name} are inverted; make its minimum the smaller.")
    for name in UNSUPPORTED & set(checked):
        if not (checked[name].is_fixed and checked[name].peak == 0):
            raise InputError(f"{name} cannot be searched; give priors only for {PARAMETERS}.")
    return checked


def _check_whole(priors: PriorDict, member: JointMember) -> None:
    for name in member.joint.names:
        other = priors.get(name)
        if getattr(other, "identity", None) != member.identity or other.name != name:
            raise InputError(
                f"{', '.join(member.joint.names)} share one joint prior, but {name} has another; "
                "keep or replace them all together."
            )


def sampled_chart(priors: Mapping[str, Prior]) -> Chart:
    """Return the chart of the parameters that are not fixed."""
    return Chart(tuple(name for name in PARAMETERS if name in priors and not priors[name].is_fixed))


def bounds(prior: Prior, tail: float = 1e-9) -> tuple[float, float]:
    """Return a prior's bounds; where one is infinite, the quantile that leaves out `tail`."""
    if np.isfinite([prior.minimum, prior.maximum]).all():
        return float(prior.minimum), float(prior.maximum)
    if isinstance(prior, JointPrior):
        raise InputError(f"The joint prior on {prior.name} is unbounded; give it finite bounds.")
    low, high = (finite_number(f"A bound of {prior}", prior.rescale(u)) for u in (tail, 1 - tail))
    return low, high


def spin_region(priors: PriorDict) -> list[tuple[float, float]]:
    """Return the bounds of F0, F1 and F2 from which the band of data is chosen."""
    region = [bounds(priors[name]) for name in SPINS]
    for axis, name in enumerate(SPINS):
        if isinstance(priors[name], Mixture) and priors[name].region is not None:
            region[axis] = tuple(priors[name].region[2 * axis : 2 * axis + 2])
    return region


def centre(priors: PriorDict) -> dict[str, float]:
    """Return a typical point."""
    point = {}
    for name in PARAMETERS:
        prior = priors[name]
        if isinstance(prior, Mixture):
            mean = prior.joint.centres[prior.joint.weights.argmax()]
            point[name] = float(mean[prior.names.index(name)])
        elif isinstance(prior, EclipticDisc):
            point[name] = prior.alpha if name == "Alpha" else prior.delta
        else:
            point[name] = sum(bounds(prior)) / 2
    return point


def nstar(priors: PriorDict, metric: Array) -> float:
    """Return the priors' volume in unit-mismatch ellipsoids of a metric in F0, F1, F2, x, y, z.

    Unbounded priors and mixtures count with their `VOLUME_LEVEL` region.
    """
    chart = sampled_chart(priors)
    volume, counted = 1.0, set[str]()
    for name in chart.names:
        prior = priors[name]
        if name in counted:
            continue
        if isinstance(prior, Mixture):
            volume *= prior.joint.volume(VOLUME_LEVEL)
            counted.update(prior.names)
        elif isinstance(prior, CarriedBox):
            volume *= prior.joint.area
            counted.update(prior.joint.names)
        elif name == "Alpha" and chart.has_sky:
            volume *= _plane_area(prior, priors["Delta"])
            counted.add("Delta")
        else:
            volume *= np.ptp(bounds(prior, (1 - VOLUME_LEVEL) / 2))
    return ellipsoid_count(volume, chart.metric(metric, centre(priors)))


def _plane_area(alpha: Prior, delta: Prior) -> float:
    if isinstance(alpha, EclipticDisc | WholeSky):
        return alpha.joint.area
    limits = np.array([bounds(prior, (1 - VOLUME_LEVEL) / 2) for prior in (alpha, delta)])
    widths = np.ptp(limits, axis=1)
    alphas, deltas = limits[:, :1] + widths[:, None] * (np.arange(100) + 0.5) / 100
    return float(sky.plane_area(alphas[:, None], deltas).mean() * widths.prod())


def digest(priors: Mapping[str, Prior]) -> str:
    """Return a hash that changes when any prior does."""
    texts = [
        f"{name}={prior.identity if isinstance(prior, JointMember) else prior.to_json()}"
        for name, prior in sorted(priors.items())
    ]
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()
