"""Follow signals up in one observing run, and look for them in the next.

Beside the five models' kinds, one stops between the runs, and one jumps there, by a glitch.
The workload is written into the folder, unless it is there, and `bilby_cwfu run` does the rest.
"""

import argparse
import itertools
from pathlib import Path

import bilby
import numpy as np
from fake_data import SQRT_PSD, observing_times
from speed import command_cost
from workload import REFERENCE_TIME, REGIONS, amplitudes, departures, sky_position, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.data.simulate import Observation, simulate_sfts

KINDS = "steady", "stops", "braking", "glitch", "transient", "wander", "jumps"
_SPACING = 0.01  # Hz


def write_workload(options: argparse.Namespace) -> None:
    rng, region, folder = np.random.default_rng(options.seed), REGIONS["standard"], options.folder
    bilby.core.utils.random.seed(options.seed)
    first, second = (
        {name: observing_times(path, rng) for name, path in zip(("H1", "L1"), paths, strict=True)}
        for paths in (options.first, options.second)
    )
    seeds, truths, between = {}, {}, (first["H1"][-1] + second["H1"][0]) / 2
    for index, (k, kind) in enumerate(itertools.product(range(options.signals), options.kinds)):
        name = f"{kind}{k}"
        spins = {"F0": options.frequency + _SPACING * index, "F1": rng.uniform(-2.6e-9, 1e-10)}
        seeds[name] = spins | dict(zip(("Alpha", "Delta"), sky_position("any", rng), strict=True))
        point = cwfu.candidate_priors(**seeds[name], **region).sample()
        truths[name] = point | amplitudes(options.depth, rng) | departures(kind, point, rng)
        if kind == "jumps":
            steps = (
                point["F0"] * 10 ** rng.uniform(-8, -6),
                point["F1"] * 10 ** rng.uniform(-4, -2.5),
            )
            truths[name] |= {"tglitch": between, "delta_F0": steps[0], "delta_F1": steps[1]}
    margin = 0.15 + 1.1e-4 * options.frequency
    band = options.frequency - margin, options.frequency + _SPACING * len(seeds) + margin
    lasting = [truth for name, truth in truths.items() if not name.startswith("stops")]
    for name, times, signals in ("sfts", first, [*truths.values()]), ("later", second, lasting):
        observation = Observation(times, dict.fromkeys(times, SQRT_PSD), band)
        simulate_sfts(folder / name, observation, signals, REFERENCE_TIME, int(rng.integers(10**6)))
    settings = {
        "reference_time": REFERENCE_TIME, "nsegs": 37, "confirm_sft_files": "later/*.sft",
        "confirm_reference_time": (second["H1"][0] + second["H1"][-1]) // 2,
    }  # fmt: skip
    write_lists(folder, seeds, truths, region | settings)


def describe(folder: Path) -> None:
    rows = cwfu.read_run(folder / "out").groupby("name").tail(1).set_index("name")
    rows = rows.assign(
        pull=(rows["rho2_new"] - rows["rho2_expected"]) / rows["rho2_expected_err"],
        share=rows["rho2_new"] / rows["rho2_expected"],
        gain=rows["log_evidence_both"] / rows["log_evidence_first_prior"],
    )
    columns = ["rho2_expected", "rho2_new", "share", "pull", "log_evidence_new", "gain"]
    for kind, group in rows.groupby(rows.index.str.rstrip("0123456789")):
        print(f"\n{kind}: {group.groupby(['model', 'confirmation']).size().to_dict()}")
        table = group[columns].agg(["min", "mean", "std", "max"])
        print(table.to_string(float_format="{:.3g}".format))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for run in "first", "second":
        parser.add_argument(
            f"--{run}", nargs=2, type=Path, required=True, help="H1's and L1's `start end` lists"
        )
    parser.add_argument("--signals", type=int, default=20, help="of each kind")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--frequency", type=float, default=200.0)
    parser.add_argument("--depth", type=float, default=56.0, help="sqrt(PSD) / h0")
    options = parser.parse_args()
    if not (options.folder / "run.ini").exists():
        write_workload(options)
    command_cost("run", options.folder / "run.ini", "--request-cpus", "2")
    describe(options.folder)


if __name__ == "__main__":
    main()
