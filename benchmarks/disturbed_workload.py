"""Write a workload with lines, signals that cross them, echoes, and unsteady stars.

Each candidate's name gives its kind, as the benchmarks `disturbances` and `real_stars` expect.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
from astropy.coordinates import get_body_barycentric_posvel
from astropy.time import Time
from fake_data import DAYS, SQRT_PSD, START, observing_times
from workload import REFERENCE_TIME, REGIONS, amplitudes, departures, sky_position, write_lists

from bilby_cwfu import sky
from bilby_cwfu.data.simulate import Line, Observation, simulate_sfts
from bilby_cwfu.parameters import MODELS

DAY, BOTH, SPACING = 86400, ("H1", "L1"), 0.08  # the last in Hz, between disturbances
LINES = (
    {"depth": 6, "detectors": ("L1",)},
    {"depth": 10, "detectors": BOTH},
    {"depth": 20, "detectors": BOTH},
    {"depth": 5, "detectors": BOTH, "drift": 3e-11, "start": START},
    {"depth": 3, "detectors": ("H1",), "start": START + 70 * DAY, "end": START + 110 * DAY},
)


def doppler(time: float, alpha: float, delta: float) -> tuple[float, float]:
    """Return the Earth's Doppler factor towards a sky position, and its rate of change."""
    times = Time([time - DAY, time + DAY], format="gps")
    speeds = get_body_barycentric_posvel("earth", times)[1].xyz.to_value("m/s") / 299792458
    before, after = sky.direction(alpha, delta) @ speeds
    return 1 + (before + after) / 2, (after - before) / (2 * DAY)


def touching(frequency: float, slope: float, time: float, alpha: float, delta: float) -> dict:
    """Return the template that has this frequency and slope in the detectors at `time`."""
    factor, rate = doppler(time, alpha, delta)
    f1 = slope - frequency * rate
    f0 = frequency / factor - f1 * (time - REFERENCE_TIME)
    return {"F0": f0, "F1": f1, "Alpha": alpha, "Delta": delta}


def write_workload(folder: Path, each: int, frequency: float, seed: int) -> None:
    rng, seeds, truths, lines = np.random.default_rng(seed), {}, {}, []

    def moment() -> float:
        return REFERENCE_TIME + rng.uniform(-15, 15) * DAY

    def near(alpha: float, delta: float, spread: float) -> tuple[float, float]:
        return sky.in_range(*rng.normal([alpha, delta], spread))

    for k in range(each):
        for kind, depth in ("steady", 4 + 52 * rng.random()), ("noise", None):
            f0, place = frequency + rng.uniform(0, 2 * SPACING), sky_position("any", rng)
            seeds[f"{kind}{k}"] = point = touching(f0, rng.uniform(-2e-9, 0), moment(), *place)
            truths |= {f"{kind}{k}": point | amplitudes(depth, rng)} if depth else {}
    for k, kind in itertools.product(range(each), MODELS[1:]):
        f0, place = frequency + rng.uniform(0, 2 * SPACING), sky_position("any", rng)
        seeds[f"{kind}{k}"] = point = touching(f0, rng.uniform(-2e-9, 0), moment(), *place)
        truths[f"{kind}{k}"] = point | amplitudes(45, rng) | departures(kind, point, rng)
    for kind in "line", "masked":
        own = []
        for shape in LINES:
            at = frequency + SPACING * (3 + len(lines) + len(own) + rng.random() / 100)
            rest = {key: value for key, value in shape.items() if key != "depth"}
            own.append(Line(at, SQRT_PSD / shape["depth"], **rest))
        for k in range(each):
            line, time, place = own[k % len(own)], moment(), sky_position("any", rng)
            place = near(*sky_position("pole", rng), 0.2) if kind == "line" else place
            at = line.frequency + line.drift * (time - line.start)
            seeds[f"{kind}{k}"] = point = touching(at, line.drift, time, *place)
            truths |= {f"{kind}{k}": point | amplitudes(56, rng)} if kind == "masked" else {}
        lines += own
    top, time, place = lines[-1].frequency + SPACING, moment(), sky_position("any", rng)
    seeds["loud0"] = touching(top, -5e-10, time, *place)
    truths["loud0"] = seeds["loud0"] | amplitudes(4, rng)
    seeds |= {f"satellite{k}": touching(top, -5e-10, time, *near(*place, 0.2)) for k in range(each)}
    times, wing = {name: observing_times(None, rng) for name in BOTH}, 0.08 + 3e-4 * top
    band = round(frequency - wing, 2), round(top + wing, 2)
    observation = Observation(times, dict.fromkeys(BOTH, SQRT_PSD), band)
    simulate_sfts(folder / "sfts", observation, [*truths.values()], REFERENCE_TIME, seed, lines)
    settings = REGIONS["standard"] | {"reference_time": REFERENCE_TIME, "nsegs": DAYS // 5 + 1}
    write_lists(folder, seeds, truths, settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", type=int, default=10, help="candidates of each kind")
    parser.add_argument("--frequency", type=float, default=100.0, help="start of a 1.1 Hz band")
    parser.add_argument("--seed", type=int, default=1)
    write_workload(**vars(parser.parse_args()))


if __name__ == "__main__":
    main()
