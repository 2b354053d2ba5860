"""Follow signals up in one observing run, and look for them in the next. Half of them stop between.

The workload is written into the folder, unless it is there, and `bilby_cwfu run` does the rest.
"""

import argparse
from pathlib import Path

import bilby
import numpy as np
import pandas as pd
from fake_data import TSFT, make_sfts, observing_times
from speed import command_cost
from workload import REFERENCE_TIME, REGIONS, amplitudes, sky_position, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.settings.config import load_config


def write_workload(options: argparse.Namespace) -> None:
    rng, region, folder = np.random.default_rng(1), REGIONS["standard"], options.folder
    bilby.core.utils.random.seed(1)
    seeds, truths = {}, {}
    for index in range(2 * options.signals):
        name = f"{'stops' if index % 2 else 'steady'}{index // 2}"
        spins = {"F0": options.frequency + 0.02 * index, "F1": rng.uniform(-1e-9, 1e-10)}
        seeds[name] = spins | dict(zip(("Alpha", "Delta"), sky_position("any", rng), strict=True))
        point = cwfu.candidate_priors(**seeds[name], **region).sample()
        truths[name] = point | amplitudes(options.depth, rng)
    first, second = (
        {name: observing_times(path, rng) for name, path in zip(("H1", "L1"), paths, strict=True)}
        for paths in (options.first, options.second)
    )
    margin = 0.08 + 1.1e-4 * options.frequency
    band = options.frequency - margin, options.frequency + 0.04 * options.signals + margin
    steady = [truth for name, truth in truths.items() if name.startswith("steady")]
    make_sfts(folder / "sfts", first, band, TSFT, truths.values(), REFERENCE_TIME, 1)
    make_sfts(folder / "later", second, band, TSFT, steady, REFERENCE_TIME, 11)
    settings = {
        "reference_time": REFERENCE_TIME, "nsegs": 37, "confirm_sft_files": "later/*.sft",
        "confirm_reference_time": (second["H1"][0] + second["H1"][-1]) // 2,
    }  # fmt: skip
    write_lists(folder, seeds, truths, region | settings)


def describe(folder: Path) -> None:
    rows = cwfu.read_run(folder / "out").groupby("name").tail(1).set_index("name")
    truths = pd.read_csv(folder / "truth.csv", index_col="name")
    later = load_config(folder / "run.ini", {}).confirm_reference_time
    rows = rows.assign(
        pull=(rows["rho2_new"] - rows["rho2_expected"]) / rows["rho2_expected_err"],
        share=rows["rho2_new"] / rows["rho2_expected"],
        f0_error=abs(rows["F0_new"] - truths["F0"] - truths["F1"] * (later - REFERENCE_TIME)),
        gain=rows["log_evidence_both"] / rows["log_evidence_first_prior"],
    )
    columns = ["rho2_expected", "rho2_new", "share", "pull", "f0_error", "log_evidence_new", "gain"]
    for kind, group in rows.groupby(rows.index.str.rstrip("0123456789")):
        print(f"\n{kind}: {group.groupby(['verdict', 'confirmation']).size().to_dict()}")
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
    parser.add_argument("--frequency", type=float, default=200.0)
    parser.add_argument("--depth", type=float, default=56.0, help="sqrt(PSD) / h0")
    options = parser.parse_args()
    if not (options.folder / "run.ini").exists():
        write_workload(options)
    command_cost("run", options.folder / "run.ini")
    describe(options.folder)


if __name__ == "__main__":
    main()
