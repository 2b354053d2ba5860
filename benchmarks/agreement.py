"""Compare the two engines over frequencies, SFT lengths, detectors, the sky and orbits."""

import argparse
import logging
import tempfile
from pathlib import Path

import bilby
import numpy as np
from fake_data import SQRT_PSD, START, observing_times
from workload import REFERENCE_TIME, REGIONS, sky_position

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.data.simulate import Observation, simulate_sfts

NOISE = {"H1": SQRT_PSD, "L1": 0.7 * SQRT_PSD, "V1": 2.5 * SQRT_PSD}
_ORBIT = {
    "asini": 2.35, "period": 83941.2, "tp": START + 30_000.0, "argp": 1.2,
    "delta_asini": 0.1, "delta_period": 100.0, "delta_tp": 4e4,
}  # fmt: skip
# What each kind of star adds to the region.
KINDS = {
    "isolated": {},
    "F2": {"F2": 1e-16, "delta_f2": 1e-16},
    "circular": _ORBIT,
    "eccentric": _ORBIT | {"ecc": 0.25, "delta_ecc": 0.05, "delta_argp": np.pi},
}
# The kind, frequency, SFT length, detectors and days.
SETUPS = (
    ("isolated", 20, 7200, 3, 183),
    ("isolated", 100, 3600, 1, 183),
    ("isolated", 800, 1800, 2, 183),
    ("isolated", 2000, 1800, 1, 183),
    ("isolated", 2000, 240, 2, 20),
    ("F2", 20, 7200, 3, 183),
    ("F2", 2000, 1800, 1, 183),
    ("circular", 20, 1800, 3, 183),
    ("circular", 890, 240, 2, 20),
    ("eccentric", 20, 1800, 3, 183),
    ("eccentric", 890, 240, 2, 20),
)
BEHIND_SUN = tuple(map(float, sky.equatorial(np.array([np.cos(0.35), np.sin(0.35), 0.002]))))
AMPLITUDE = {"h0": 3e-24, "cosi": 0.3, "psi": 0.2, "phi": 1.0}


def differences(
    data: cwfu.SFTData, seeds: list, frequency: float, nsegs: int
) -> tuple[float, float]:
    """Return the largest rms difference of a region's noise, and of loud signals in percent."""
    worst = []
    for place, region in seeds:
        priors = cwfu.candidate_priors(frequency, -1e-10, *place, **region)
        table = priors.sample(40)
        signal = {name: column[0] for name, column in table.items()} | AMPLITUDE
        values = []
        for each, points in (data, table), (data.with_signal(signal, REFERENCE_TIME), signal):
            both = (
                cwfu.SemiCoherentLikelihood(each, priors, REFERENCE_TIME, nsegs, e)
                for e in ("fast", "pyfstat")
            )
            values.append([2 * one.log_likelihood_ratios(points) + 4 * nsegs for one in both])
        (fast, reference), (loud_fast, loud) = values
        worst.append([np.sqrt(np.mean((fast - reference) ** 2)), 100 * abs(loud_fast / loud - 1)])
    return tuple(np.max(worst, axis=0))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--segments", nargs=3, type=Path, help="H1's, L1's and V1's `start end` lists"
    )
    paths = dict(zip(NOISE, parser.parse_args().segments or [None] * 3, strict=True))
    logging.getLogger("bilby_cwfu").setLevel(logging.ERROR)
    rng = np.random.default_rng(1)
    bilby.core.utils.random.seed(1)
    print("     kind  F0/Hz  Tsft/s  detectors  nsegs  noise rms  loud signals")
    for kind, frequency, tsft, count, days in SETUPS:
        times = {
            name: [t for t in observing_times(paths[name], rng, tsft) if t < START + days * 86400]
            for name in list(NOISE)[:count]
        }
        doppler = 4e-4 if "asini" in KINDS[kind] else 1.1e-4
        margin = doppler * frequency + 70 / tsft + (0.04 if kind == "F2" else 0.005)
        observation = Observation(times, NOISE, (frequency - margin, frequency + margin), tsft)
        with tempfile.TemporaryDirectory() as folder:
            data = cwfu.SFTData(simulate_sfts(Path(folder), observation, [], REFERENCE_TIME, 1))
            for nsegs, places in (37, ("pole", "equator")), (1, ("wrap", "sun")):
                seeds = [
                    (BEHIND_SUN if p == "sun" else sky_position(p, rng), REGIONS[r] | KINDS[kind])
                    for p, r in zip(places, ("standard", "wide"), strict=True)
                ]
                noise, loud = differences(data, seeds, frequency, nsegs)
                print(
                    f"{kind:>9}{frequency:7}{tsft:8}{count:11}{nsegs:7}{noise:11.3f}{loud:13.3f}%",
                    flush=True,
                )


if __name__ == "__main__":
    main()
