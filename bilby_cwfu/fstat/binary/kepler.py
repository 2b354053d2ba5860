"""`orbit.delay` for vectors of times.

Light travel across the orbit only shifts the anomaly and changes the eccentricity. So with u for
that anomaly, u − e′·sin u grows evenly with arrival time, and the delay is p·sin u + q·cos u + r.
"""

import math
from typing import NamedTuple

from ...arrays import Array
from ...jit.decorators import inlined
from ...jit.simd import larger, load, narrow, nearest_whole, smaller, spread, store, total
from ...jit.sines import fine_sin_cos

# The rows of the work space for each group of SFTs. Anomalies are in turns.
ARRIVAL, MEAN, ANOMALY, SINE, COSINE, WORK_ROWS = range(6)
_LAST_STEP = 4e-3  # radians; the error left is about a tenth of its cube
_MOST_PASSES = 40


class Ellipse(NamedTuple):
    """u − `ecc`·sin u = 2π·(arrival − `start`)·`frequency`."""

    frequency: float
    start: float
    ecc: float
    p: float
    q: float
    r: float


@inlined
def ellipse(orbit: Array, reference_time: float) -> Ellipse:
    """Return the constants of an orbit, for times that count from `reference_time`."""
    asini, period, ecc, tp, argp = orbit[0], orbit[1], orbit[2], orbit[3], orbit[4]
    by_sine, by_cosine = asini * math.cos(argp) * math.sqrt(1 - ecc**2), asini * math.sin(argp)
    rate = 2 * math.pi / period
    a, b = ecc - rate * by_sine, rate * by_cosine
    shift = math.atan2(b, a)  # E − u
    sin, cos = math.sin(shift), math.cos(shift)
    start = tp - reference_time + (shift - b * ecc) / rate
    p, q = by_sine * cos - by_cosine * sin, by_sine * sin + by_cosine * cos
    return Ellipse(1 / period, start, math.hypot(a, b), p, q, -ecc * by_cosine)


@inlined
def solve(orbit: Ellipse, work: Array, groups: int) -> None:
    """Fill each group's rows of `work` from its `ARRIVAL`, by Halley's method."""
    for row in range(0, groups * WORK_ROWS, WORK_ROWS):
        turns = (load(work, row + ARRIVAL) - orbit.start) * orbit.frequency
        mean = turns - nearest_whole(turns)
        store(work, row + MEAN, mean)
        store(work, row + ANOMALY, mean)
    for _ in range(_MOST_PASSES):
        if _improve(orbit.ecc, work, groups):
            return


@inlined
def _improve(ecc: float, work: Array, groups: int) -> bool:
    """Take one step for every SFT, and return whether all were small enough to be the last."""
    excess, reach = spread(0), ecc / (2 * math.pi)
    for row in range(0, groups * WORK_ROWS, WORK_ROWS):
        mean, anomaly = load(work, row + MEAN), load(work, row + ANOMALY)
        sin, cos = fine_sin_cos(anomaly)
        lack, slope = ecc * sin - 2 * math.pi * (anomaly - mean), 1 - ecc * cos
        square = slope * slope
        step = lack * slope / larger(square + 0.5 * ecc * sin * lack, 0.5 * square)
        ahead = anomaly - mean + step * (0.5 / math.pi)
        store(work, row + ANOMALY, mean + smaller(larger(ahead, -reach), reach))
        step2 = step * step
        step_sin, step_cos = step * (1 - step2 * (1 / 6)), 1 - 0.5 * step2
        store(work, row + SINE, sin * step_cos + cos * step_sin)
        store(work, row + COSINE, cos * step_cos - sin * step_sin)
        excess = larger(excess, narrow(step2 - _LAST_STEP**2 * square))
    return total(excess) == 0
