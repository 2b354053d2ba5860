"""Write a follow-up workload, and read one back for the other benchmarks.

A workload is a folder with sfts/, candidates.csv, run.ini and, for the candidates that hold a
signal, truth.csv. The defaults give H1 and L1 over 183 days in Gaussian noise.
"""

import argparse
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import bilby
import numpy as np
import pandas as pd

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.data.simulate import Observation, simulate_sfts

START, END, REFERENCE_TIME, TSFT, SQRT_PSD = 1238166018, 1253977218, 1246071618, 1800, 5e-24
REGIONS = {
    "standard": {"delta_f0": 5e-5, "delta_f1": 1.2e-11, "sky_radius": 0.0134},
    "wide": {"delta_f0": 1e-3, "delta_f1": 1.125e-10, "sky_radius": 0.067},
}
NSEGS = (37, 19, 9, 4, 2, 1)


@dataclass(frozen=True)
class Case:
    """One candidate of a workload; `truth` is None for noise."""

    name: str
    data: cwfu.SFTData
    priors: Any
    truth: dict[str, float] | None

    def likelihood(self, nsegs: int, engine: str = "fast") -> cwfu.SemiCoherentLikelihood:
        return cwfu.SemiCoherentLikelihood(self.data, self.priors, REFERENCE_TIME, nsegs, engine)


def read_cases(*folders: Path) -> Iterator[Case]:
    """Yield the candidates of workloads, and keep bilby's log quiet."""
    logging.getLogger("bilby").setLevel(logging.WARNING)
    for folder in folders:
        ini = dict(line.split(" = ") for line in (folder / "run.ini").read_text().splitlines())
        region = {key: float(ini[key.replace("_", "-")]) for key in REGIONS["standard"]}
        data, truths = cwfu.SFTData(folder / "sfts" / "*.sft"), _table(folder / "truth.csv")
        seeds = sorted(_table(folder / "candidates.csv").items(), key=lambda row: row[1]["F0"])
        data.expect(seeds[0][1]["F0"] * (1 - 2e-4) - 0.03, seeds[-1][1]["F0"] * (1 + 2e-4) + 0.03)
        for name, seed in seeds:
            priors = cwfu.candidate_priors(**seed, **region)
            yield Case(f"{folder.name}/{name}", data, priors, truths.get(name))


def _table(path: Path) -> dict[str, dict[str, float]]:
    if not path.exists():
        return {}
    return pd.read_csv(path, index_col="name", dtype=str).map(float).to_dict("index")


def observing_times(path: Path | None, rng: np.random.Generator, tsft: int = TSFT) -> list[int]:
    """Return SFT start times within a segment list, or with random gaps and 72% uptime."""
    if path is None:
        edges = START + np.cumsum(rng.exponential([11 * 3600, 4 * 3600], (2000, 2))).astype(int)
        spans = np.minimum(np.append(START, edges[:-1]), END).reshape(-1, 2)
    else:
        spans = np.loadtxt(path, int)[:, :2]
    return [time for start, end in spans for time in range(start, end - tsft + 1, tsft)]


def sky_position(place: str, rng: np.random.Generator) -> tuple[float, float]:
    """Return Alpha and Delta anywhere, at an ecliptic pole, on the ecliptic, or at Alpha = 0."""
    height = {"pole": rng.choice([-1, 1]) * (1 - 1e-7), "equator": rng.uniform(-0.03, 0.03)}
    z, longitude = height.get(place, rng.uniform(-1, 1)), rng.uniform(0, 2 * np.pi)
    x, y = np.sqrt(1 - z**2) * np.array([np.cos(longitude), np.sin(longitude)])
    alpha, delta = sky.equatorial(np.array([x, y, z]))
    return 0.0 if place == "wrap" else float(alpha), float(delta)


def write_workload(options: argparse.Namespace) -> None:
    rng, region = np.random.default_rng(options.seed), REGIONS[options.region]
    bilby.core.utils.random.seed(options.seed)
    seeds, truths = {}, {}
    for index in range(options.signals + options.noise):
        name = f"sig{index}" if index < options.signals else f"noise{index}"
        alpha, delta = sky_position(options.sky[index % len(options.sky)], rng)
        spins = {"F0": options.frequency + rng.uniform(0, 0.2), "F1": rng.uniform(-2.6e-9, 2.6e-10)}
        seeds[name] = spins | {"Alpha": alpha, "Delta": delta}
        if index < options.signals:
            truths[name] = cwfu.candidate_priors(**seeds[name], **region).sample() | {
                "h0": SQRT_PSD / options.depth,
                "cosi": rng.uniform(-1, 1),
                "psi": rng.uniform(-np.pi / 4, np.pi / 4),
                "phi": rng.uniform(0, 2 * np.pi),
            }
    paths, tsft = options.segments or [None, None], options.tsft
    times = {"H1": observing_times(paths[0], rng, tsft), "L1": observing_times(paths[1], rng, tsft)}
    margin = 0.03 + 70 / tsft + 1.1e-4 * options.frequency
    band = options.frequency - margin, options.frequency + 0.2 + margin
    observation = Observation(times, dict.fromkeys(times, SQRT_PSD), band, tsft)
    folder = options.folder
    simulate_sfts(folder / "sfts", observation, list(truths.values()), REFERENCE_TIME, options.seed)
    for file, rows in ("candidates.csv", seeds), ("truth.csv", truths):
        pd.DataFrame.from_dict(rows, "index").to_csv(folder / file, index_label="name")
    ini = {"outdir": "out", "sft_files": "sfts/*.sft", "candidates": "candidates.csv", **region}
    ini |= {"reference_time": REFERENCE_TIME, "nsegs": list(NSEGS), "sampling_seed": 1}
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in ini.items()]
    (folder / "run.ini").write_text("".join(lines))


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--signals", type=int, default=8)
    parser.add_argument("--noise", type=int, default=32)
    parser.add_argument("--frequency", type=float, default=200.0, help="start of a 0.2 Hz band")
    parser.add_argument("--depth", type=float, default=56.0, help="sqrt(PSD) / h0")
    parser.add_argument("--region", choices=REGIONS, default="standard")
    parser.add_argument(
        "--sky", nargs="+", choices=["any", "pole", "equator", "wrap"], default=["any"]
    )
    parser.add_argument("--segments", nargs=2, type=Path, help="H1's and L1's `start end` lists")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tsft", type=int, default=TSFT)
    write_workload(parser.parse_args(arguments))


if __name__ == "__main__":
    main()
