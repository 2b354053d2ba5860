"""Jeffreys priors on the sky: uniform on the ecliptic plane, where the metric is flat."""

import math
from typing import Any

import numpy as np
from bilby.core.prior import Prior

from ..errors import InputError, finite_number
from ..sky import ANGLE_ROUNDING, in_range
from .disc import Disc, Sphere, latitude_from_unit
from .joint import STORED_MODULE, JointMember


class EclipticLatitude(Prior):
    """The whole-sky prior on ecliptic latitude β, with density sin|β| cos β."""

    __module__ = STORED_MODULE

    def __init__(
        self, name: str | None = None, latex_label: str | None = None, unit: str | None = None
    ) -> None:
        super().__init__(name, latex_label, unit, minimum=-np.pi / 2, maximum=np.pi / 2)

    def rescale(self, val: Any) -> Any:
        """Map from the unit interval."""
        return latitude_from_unit(np.asarray(val, float))

    def prob(self, val: Any) -> Any:
        """Return the density."""
        return np.abs(np.sin(2 * val)) / 2 * self.is_in_prior_range(val)

    def cdf(self, val: Any) -> Any:
        """Return the cumulative distribution."""
        sine = np.sin(np.clip(val, self.minimum, self.maximum))
        return (1 + sine * np.abs(sine)) / 2


class WholeSky(JointMember):
    """Alpha or Delta, uniform in ecliptic longitude and with `EclipticLatitude`'s density.

    Give both ``Alpha`` and ``Delta`` this prior, each with its own `name`.
    """

    __module__ = STORED_MODULE
    joint: Sphere

    def __init__(self, name: str, latex_label: str | None = None, unit: str | None = None) -> None:
        super().__init__(Sphere(), name, latex_label, unit)


class EclipticDisc(JointMember):
    """Alpha or Delta, uniform on a disc of the ecliptic plane around a seed.

    Where the disc crosses the ecliptic, it continues into the other hemisphere. Give both
    ``Alpha`` and ``Delta`` this prior, with the same disc.

    Parameters
    ----------
    name
        ``"Alpha"`` or ``"Delta"``.
    alpha, delta
        The seed's right ascension and declination, in radians.
    radius
        The radius on the ecliptic plane, between 0 and 1. It is not scaled by frequency.
    """

    __module__ = STORED_MODULE
    joint: Disc

    def __init__(
        self,
        name: str,
        alpha: float,
        delta: float,
        radius: float,
        latex_label: str | None = None,
        unit: str | None = None,
    ) -> None:
        self.alpha, self.delta = checked_position(alpha, delta)
        self.radius = finite_number("radius", radius)
        if not 0 < self.radius < 1:
            raise InputError(f"The disc's radius is {radius}; give one between 0 and 1.")
        super().__init__(Disc(self.alpha, self.delta, self.radius), name, latex_label, unit)

    def _range(self, name: str) -> tuple[float, float]:
        """A box near the disc, since nessai looks for a first point anywhere within the bounds."""
        reach, (alpha, delta) = self.joint.reach, in_range(self.alpha, self.delta)
        if name == "Delta":
            return max(delta - reach, -np.pi / 2), min(delta + reach, np.pi / 2)
        has_pole, alpha = abs(delta) + reach >= np.pi / 2, alpha % (2 * np.pi)
        half = np.pi if has_pole else math.asin(math.sin(reach) / math.cos(delta))
        return (alpha - half, alpha + half) if half < alpha < 2 * np.pi - half else (0.0, 2 * np.pi)


def checked_position(alpha: float, delta: float) -> tuple[float, float]:
    """Return Alpha and Delta as floats, refusing values that cannot be radians."""
    alpha, delta = finite_number("Alpha", alpha), finite_number("Delta", delta)
    if abs(alpha) > 2 * np.pi + ANGLE_ROUNDING or abs(delta) > np.pi / 2 + ANGLE_ROUNDING:
        raise InputError(
            f"Alpha = {alpha}, Delta = {delta} is not on the sky; give radians, "
            "with Alpha up to 2π and Delta between −π/2 and π/2."
        )
    return alpha, delta
