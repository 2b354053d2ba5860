"""Keplerian orbits, as LALSuite defines them. An orbit is a row of `ORBIT`.

asini is in light seconds, period in seconds, and argp in radians. tp is the GPS time of
periapsis, as light from the binary's centre of mass would show it at the barycentre.

At small ecc, only one combination of tp and argp can be measured. The regular coordinates have no
such degeneracy: asini, period, tasc, ecc·cos(argp) and ecc·sin(argp).
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array

MAX_ECC = 0.95  # of a region


def periapsis_lag(period: ArrayLike, argp: ArrayLike) -> Array:
    """Return tp − tasc. In a circular orbit, tasc is the time of the ascending node."""
    return np.multiply(argp, period) / (2 * np.pi)


def periapsis_period(orbit: Array) -> float:
    """Return the period of the circular orbit that turns as fast as this one does at periapsis."""
    return float(orbit[1] * (1 - orbit[2]) ** 1.5 / (1 + orbit[2]) ** 0.5)


def to_regular(orbit: Array) -> Array:
    """Return an orbit's regular coordinates."""
    asini, period, ecc, tp, argp = orbit
    node = tp - periapsis_lag(period, argp)
    return np.array([asini, period, node, ecc * math.cos(argp), ecc * math.sin(argp)])


def from_regular(regular: Array) -> Array:
    """Invert `to_regular`, up to whole turns."""
    asini, period, node, along, across = regular
    argp = math.atan2(across, along)
    tp = node + periapsis_lag(period, argp)
    return np.array([asini, period, math.hypot(along, across), tp, argp])


def regular_tangents(orbit: Array) -> Array:
    """Return the derivatives of the regular coordinates, in a row for each of `ORBIT`."""
    _, period, ecc, _, argp = orbit
    cos, sin = math.cos(argp), math.sin(argp)
    return np.array(
        [
            [1, 0, 0, 0, 0],
            [0, 1, -argp / (2 * np.pi), 0, 0],
            [0, 0, 0, cos, sin],
            [0, 0, 1, 0, 0],
            [0, 0, -period / (2 * np.pi), -ecc * sin, ecc * cos],
        ]
    )


def delay(arrival: Array, orbit: Array) -> tuple[Array, Array]:
    """Return the Rømer delay R at times of arrival at the barycentre, and d(arrival − R)/d arrival.

    With E the eccentric anomaly at emission, R = asini·(sin ω (cos E − e) + cos ω sin E √(1 − e²))
    and arrival − tp = (E − e sin E)·period/2π + R.
    """
    asini, period, ecc, tp, argp = orbit
    by_sine, by_cosine = asini * math.cos(argp) * math.sqrt(1 - ecc**2), asini * math.sin(argp)
    rate = 2 * np.pi / period
    a, b = rate * by_sine - ecc, rate * by_cosine
    mean = 2 * np.pi * ((arrival - tp) / period % 1)
    anomaly = mean + 0.85 * ecc * np.sign(np.pi - mean)  # from here Newton's method converges
    for _ in range(60):
        sin, cos = np.sin(anomaly), np.cos(anomaly)
        slope = 1 + a * cos - b * sin
        step = (anomaly + a * sin + b * (cos - ecc) - mean) / slope
        if np.abs(step).max() < 1e-12:
            break
        anomaly -= step
    return by_sine * sin + by_cosine * (cos - ecc), (1 - ecc * cos) / slope


def delay_gradient(arrival: Array, orbit: Array) -> Array:
    """Return the derivatives of the delay by the regular coordinates, in a row for each time."""
    regular, period = to_regular(orbit), orbit[1]
    turns = 1 + np.abs(arrival - regular[2]).max() / period
    steps = 1e-6 * np.array([orbit[0], period / turns, period, 1, 1])
    here = delay(arrival, from_regular(regular))[0]
    moved = [delay(arrival, from_regular(regular + step))[0] for step in np.diag(steps)]
    return (np.column_stack(moved) - here[:, None]) / steps
