"""The first stage's priors."""

import math

import numpy as np
from bilby.core.prior import DeltaFunction, Prior, PriorDict, Uniform

from ..arrays import Array
from ..errors import InputError, finite_number, half_width
from ..orbit import periapsis_lag
from ..parameters import ORBIT, ORBIT_WIDTHS, SPINS
from ..spins import carried_spins
from .extent import checked_priors
from .joint import labelled
from .node import NodeBox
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
    delta_f2: float = 0.0,
    elapsed: float = 0.0,
    F3: float = 0.0,
    delta_f3: float = 0.0,
    **orbit: float,
) -> PriorDict:
    """Return priors over a candidate's region, which are uniform in all but the sky's angles.

    Parameters
    ----------
    F0, F1, F2, F3, Alpha, Delta
        The seed: frequency (Hz), its derivatives (Hz/s, Hz/s², Hz/s³), right ascension and
        declination (rad).
    delta_f0, delta_f1, delta_f2, delta_f3
        Half-widths. Zero fixes the parameter.
    sky_radius
        The radius of the disc on the ecliptic plane at 100 Hz; it is scaled by 100 Hz / F0. Zero
        fixes the sky position, and a scaled radius of 1 or more means the whole sky.
    elapsed
        The reference time minus the time at which the seed and its half-widths apply, in seconds.
    **orbit
        For a binary, ``asini`` (light seconds), ``period`` (s) and ``tp`` (GPS), and optionally
        ``ecc`` and ``argp`` (rad). Each is fixed unless it has a half-width: ``delta_asini`` and
        so on. The ranges of asini and ecc stop at 0, and those of tp and argp at one turn. For a
        nearly circular orbit, give ``delta_tasc`` in place of ``delta_tp``; see `priors.NodeBox`.
    """
    frequency, (alpha, delta) = finite_number("F0", F0), checked_position(Alpha, Delta)
    spins = np.array([frequency, *map(finite_number, SPINS[1:], (F1, F2, F3))])
    given = delta_f0, delta_f1, delta_f2, delta_f3
    widths = [half_width(f"delta_f{k}", width) for k, width in enumerate(given)]
    priors = _spin_priors(spins, widths, finite_number("elapsed", elapsed))
    if min(frequency, priors["F0"].minimum) <= 0:
        raise InputError(f"F0 = {F0} ± {delta_f0} reaches zero; give a positive frequency in Hz.")
    radius = half_width("sky_radius", sky_radius) * SKY_RADIUS_FREQUENCY / frequency
    for name, seed in (("Alpha", alpha % (2 * math.pi)), ("Delta", delta)):
        if radius == 0:
            priors[name] = _between(name, seed, seed)
        else:
            priors[name] = (
                EclipticDisc(name, alpha, delta, radius) if radius < 1 else WholeSky(name)
            )
    priors |= _orbit_priors(orbit)
    checked_priors(priors)
    return PriorDict(priors)


def _spin_priors(seed: Array, widths: list[float], elapsed: float) -> dict[str, Prior]:
    f0, f1, f2, f3 = spins = carried_spins(seed, elapsed).tolist()
    priors = {
        name: _between(name, middle - width, middle + width)
        for name, middle, width in zip(SPINS, spins, widths, strict=True)
        if name in SPINS[:2] or middle or width
    }
    if elapsed and any(widths[1:]):
        for name in SPINS[: 1 + np.flatnonzero(widths)[-1]]:
            priors[name] = CarriedBox(
                name,
                f0,
                f1,
                widths[0],
                widths[1],
                elapsed,
                None,
                None,
                f2,
                widths[2],
                f3,
                widths[3],
            )
    return priors


def _orbit_priors(given: dict[str, float]) -> dict[str, Prior]:
    for key in given.keys() - {*ORBIT, *ORBIT_WIDTHS}:
        raise TypeError(f"candidate_priors() got an unexpected keyword argument {key!r}")
    seed = np.array([finite_number(name, given.get(name, 0.0)) for name in ORBIT])
    *widths, node_width = (half_width(key, given.get(key, 0.0)) for key in ORBIT_WIDTHS)
    if not (seed[0] or widths[0]):
        if any(widths) or node_width or (seed.any() and "asini" not in given):
            raise InputError("There is no asini for the rest of the orbit; give one above 0.")
        return {}
    for name in ("period", "tp"):
        if not given.get(name):
            raise InputError(f"The orbit has no {name}; give asini, period and tp together.")
    if node_width and widths[3]:
        raise InputError("delta_tp and delta_tasc are both above 0; give only one of them.")
    _, period, _, _, argp = seed
    if node_width:
        seed[3], widths[3] = seed[3] - periapsis_lag(period, argp), node_width
    reach = np.minimum(widths, [np.inf, np.inf, np.inf, abs(period) / 2, np.pi])
    # A seed below zero stays there, to be refused.
    lows = np.maximum(seed - reach, np.minimum([0, -np.inf, 0, -np.inf, -np.inf], seed)).tolist()
    highs = (seed + reach).tolist()
    priors = {name: _between(name, *ends) for name, *ends in zip(ORBIT, lows, highs, strict=True)}
    if node_width:
        return priors | {n: NodeBox(n, lows, highs) for n in ORBIT if not priors[n].is_fixed}
    if reach[4] == np.pi:
        priors["argp"].boundary = "periodic"
    return priors


def _between(name: str, low: float, high: float) -> Prior:
    if low == high:
        return DeltaFunction(low, **labelled(name))
    return Uniform(low, high, **labelled(name))
