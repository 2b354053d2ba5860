"""The first stage's priors."""

import math

import numpy as np
from bilby.core.prior import DeltaFunction, Prior, PriorDict, Uniform

from ..errors import InputError, finite_number, half_width
from ..fstat.cover import SPINS, carried_spins
from .joint import labelled
from .sky import EclipticDisc, WholeSky, checked_position
from .spin import CarriedBox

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
    F2: float = 0.0,
    elapsed: float = 0.0,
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
    F2
        A fixed second derivative (Hz/s²).
    elapsed
        The reference time minus the time at which the seed and its half-widths apply, in seconds.
    """
    frequency, (alpha, delta) = finite_number("F0", F0), checked_position(Alpha, Delta)
    spins = np.array([frequency, finite_number("F1", F1), finite_number("F2", F2)])
    f0, f1, f2 = carried_spins(spins, finite_number("elapsed", elapsed)).tolist()
    widths = half_width("delta_f0", delta_f0), half_width("delta_f1", delta_f1)
    if elapsed and widths[1]:
        priors = {name: CarriedBox(name, f0, f1, *widths, elapsed) for name in SPINS[:2]}
    else:
        priors = {"F0": _around("F0", f0, widths[0]), "F1": _around("F1", f1, widths[1])}
    if f2:
        priors["F2"] = _around("F2", f2, 0)
    if min(frequency, priors["F0"].minimum) <= 0:
        raise InputError(f"F0 = {F0} ± {delta_f0} reaches zero; give a positive frequency in Hz.")
    radius = half_width("sky_radius", sky_radius) * SKY_RADIUS_FREQUENCY / frequency
    for name, seed in (("Alpha", alpha % (2 * math.pi)), ("Delta", delta)):
        if radius == 0:
            priors[name] = _around(name, seed, 0)
        else:
            priors[name] = (
                EclipticDisc(name, alpha, delta, radius) if radius < 1 else WholeSky(name)
            )
    return PriorDict(priors)


def _around(name: str, seed: float, reach: float) -> Prior:
    if seed - reach == seed + reach:
        return DeltaFunction(seed, **labelled(name))
    return Uniform(seed - reach, seed + reach, **labelled(name))
