"""Add the signals of isolated stars' par files to a noise-only simulation, and follow each up."""

import argparse
import logging
import math
import tempfile
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from fake_data import SQRT_PSD, observing_times
from workload import NSEGS, REFERENCE_TIME, REGIONS

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.data.simulate import Observation, simulate_sfts
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.inputs.pulsars.par import read_par
from bilby_cwfu.inputs.purpose import Purpose
from bilby_cwfu.population.recovery import is_recovered


def signal_of(path: Path) -> dict[str, float]:
    purpose = Purpose(REFERENCE_TIME, (REFERENCE_TIME, REFERENCE_TIME + 86400), print)
    row = read_par(path.read_text(), path, purpose).iloc[0]
    values = dict(line.split()[:2] for line in path.read_text().splitlines() if line.strip())
    return {
        "F0": row["F0"] + row["F1"] * (REFERENCE_TIME - row["epoch"]),
        **row[["F1", "Alpha", "Delta"]],
        "h0": float(values["H0"]),
        "cosi": math.cos(float(values["IOTA"])),
        "psi": float(values["PSI"]),
        "phi": 2 * float(values["PHI0"]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pars", nargs="+", type=Path)
    parser.add_argument("--segments", nargs=2, type=Path, help="H1's and L1's `start end` lists")
    options, rng = parser.parse_args(), np.random.default_rng(1)
    logging.getLogger("bilby").setLevel(logging.WARNING)
    bilby.core.utils.random.seed(1)
    lists = zip(("H1", "L1"), options.segments or (None, None), strict=True)
    times = {name: observing_times(path, rng) for name, path in lists}
    rows = []
    for index, path in enumerate(options.pars):
        signal = signal_of(path)
        margin, point = (
            1.1e-4 * signal["F0"] + 0.05,
            [signal[key] for key in ("F0", "F1", "Alpha", "Delta")],
        )
        observation = Observation(
            times, dict.fromkeys(times, SQRT_PSD), (point[0] - margin, point[0] + margin)
        )
        seed = cwfu.candidate_priors(*point, **REGIONS["standard"]).sample()
        priors = cwfu.candidate_priors(**seed, **REGIONS["standard"])
        with tempfile.TemporaryDirectory() as folder:
            data = cwfu.SFTData(
                simulate_sfts(Path(folder), observation, [signal], REFERENCE_TIME, index)
            )
            best, rho2 = best_point(
                cwfu.follow_up(
                    data, priors, REFERENCE_TIME, NSEGS, sampling_seed=1, model="steady"
                )[-1]
            )
            true = 2 * cwfu.SemiCoherentLikelihood(
                data, priors, REFERENCE_TIME, 1
            ).log_likelihood_ratio(signal)
        chord = sky.direction(best["Alpha"], best["Delta"]) - sky.direction(*point[2:])
        rows.append(
            {
                "file": path.stem,
                "F0": point[0],
                "depth": SQRT_PSD / signal["h0"],
                "true rho2": true,
                "best rho2": rho2,
                "recovered": is_recovered(true, rho2),
                "dF0": best["F0"] - point[0],
                "dF1": best["F1"] - point[1],
                "arcsec": np.degrees(np.linalg.norm(chord)) * 3600,
            }
        )
    print(pd.DataFrame(rows).to_string(index=False, float_format="{:.5g}".format))


if __name__ == "__main__":
    main()
