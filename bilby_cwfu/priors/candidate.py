"""The first stage's priors."""

import math

from bilby.core.prior import DeltaFunction, Prior, PriorDict, Uniform

from ..errors import InputError, finite_number
from .joint import labelled
from .sky import EclipticDisc, WholeSky, checked_position

SKY_RADIUS_FREQUENCY = 100.0  # Hz


def candidate_priors(
    F0: float,
    F1: float,
    Alpha: float,
    Delta: float,
    *,
    delta_f0: float,
    delta_f1: float,
    sky_radius: float,
) -> PriorDict:
    """Return Jeffreys priors over a candidate's region.

    Parameters
    ----------
    F0, F1, Alpha, Delta
        The seed: frequency (Hz), spin-down (Hz/s), right ascension and declination (rad).
    delta_f0, delta_f1
        Half-widths of the uniform priors on F0 and F1. Zero fixes the parameter.
    sky_radius
        The radius of the disc on the ecliptic plane at 100 Hz; it is scaled by 100 Hz / F0. Zero
        fixes the sky position, and a scaled radius of 1 or more means the whole sky.
    """
    frequency, (alpha, delta) = finite_number("F0", F0), checked_position(Alpha, Delta)
    priors = {
        "F0": _around("F0", frequency, _half_width("delta_f0", delta_f0)),
        "F1": _around("F1", finite_number("F1", F1), _half_width("delta_f1", delta_f1)),
    }
    if priors["F0"].minimum <= 0:
        raise InputError(f"F0 = {F0} ± {delta_f0} reaches zero; give a positive frequency in Hz.")
    radius = _half_width("sky_radius", sky_radius) * SKY_RADIUS_FREQUENCY / frequency
    for name, seed in (("Alpha", alpha % (2 * math.pi)), ("Delta", delta)):
        if radius == 0:
            priors[name] = _around(name, seed, 0)
        else:
            priors[name] = (
                EclipticDisc(name, alpha, delta, radius) if radius < 1 else WholeSky(name)
            )
    return PriorDict(priors)


def _half_width(name: str, value: float) -> float:
    width = finite_number(name, value)
    if width < 0:
        raise InputError(
            f"{name} = {value} is negative, which inverts the region's bounds; "
            "give a half-width of zero or more."
        )
    return width


def _around(name: str, seed: float, half_width: float) -> Prior:
    if seed - half_width == seed + half_width:
        return DeltaFunction(seed, **labelled(name))
    return Uniform(seed - half_width, seed + half_width, **labelled(name))
