"""`orbit.delay` for vectors of times.

Light travel across the orbit only shifts the anomaly and changes the eccentricity. So with u for
that anomaly, u − e′·sin u grows evenly with arrival time, and the delay is p·sin u + q·cos u + r.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array
from .jit.decorators import compiled, inlined
from .jit.simd import LANES, larger, load, narrow, nearest_whole, smaller, spread, store, total
from .jit.sines import fine_sin_cos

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
    excess = spread(0)
    for row in range(0, groups * WORK_ROWS, WORK_ROWS):
        anomaly, sin, cos, lack = _step(load(work, row + MEAN), load(work, row + ANOMALY), ecc)
        store(work, row + ANOMALY, anomaly)
        store(work, row + SINE, sin)
        store(work, row + COSINE, cos)
        excess = larger(excess, lack)
    return total(excess) == 0


@inlined
def sin_cos_at(turns: Any, ecc: Any) -> tuple[Any, Any]:
    """Return sin u and cos u for one vector of mean anomalies, whose `ecc` may be a vector too."""
    mean = turns - nearest_whole(turns)
    anomaly, sin, cos, lack = _step(mean, mean, ecc)
    for _ in range(_MOST_PASSES):
        if total(larger(lack, 0)) == 0:
            break
        anomaly, sin, cos, lack = _step(mean, anomaly, ecc)
    return sin, cos


@inlined
def _step(mean: Any, anomaly: Any, ecc: Any) -> tuple[Any, Any, Any, Any]:
    """Return a better anomaly, its sine and cosine, and a number above 0 if it needs more steps."""
    (sin, cos), reach = fine_sin_cos(anomaly), ecc * (0.5 / math.pi)
    lack, slope = ecc * sin - 2 * math.pi * (anomaly - mean), 1 - ecc * cos
    square = slope * slope
    step = lack * slope / larger(square + 0.5 * ecc * sin * lack, 0.5 * square)
    ahead, step2 = anomaly - mean + step * (0.5 / math.pi), step * step
    step_sin, step_cos = step * (1 - step2 * (1 / 6)), 1 - 0.5 * step2
    return (
        mean + smaller(larger(ahead, 0 - reach), reach),
        sin * step_cos + cos * step_sin,
        cos * step_cos - sin * step_sin,
        narrow(step2 - _LAST_STEP**2 * square),
    )


@inlined
def delay_slopes(frequency: Any, ecc: Any, p: Any, q: Any, sin: Any, cos: Any) -> tuple[Any, ...]:
    """Return the delay's first three derivatives by the time of arrival."""
    over = 1 / (1 - ecc * cos)
    rate, lean = 2 * math.pi * frequency * over, ecc * sin * over
    height, slope = p * sin + q * cos, p * cos - q * sin
    third = 3 * lean * height + slope * (3 * lean * lean - over)
    return slope * rate, (0 - height - slope * lean) * rate * rate, third * rate * rate * rate


@compiled
def delays(orbits: Array, times: Array) -> Array:
    """Return the delays of rows of `ORBIT` at GPS `times`, of which there are whole vectors.

    One step more than `solve` takes makes them smooth enough to be differenced.
    """
    groups, arrivals = len(times) // LANES, times - times[0]
    found, work = np.empty((len(orbits), len(times))), np.empty(WORK_ROWS * len(times))
    for group in range(groups):
        store(work, group * WORK_ROWS + ARRIVAL, load(arrivals, group))
    for i in range(len(orbits)):
        orbit = ellipse(orbits[i], times[0])
        solve(orbit, work, groups)
        _improve(orbit.ecc, work, groups)
        for group in range(groups):
            sin, cos = load(work, group * WORK_ROWS + SINE), load(work, group * WORK_ROWS + COSINE)
            store(found, i * groups + group, orbit.p * sin + orbit.q * cos + orbit.r)
    return found
