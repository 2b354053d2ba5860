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
from fake_data import DAYS, SQRT_PSD, START, TSFT, make_sfts, observing_times

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.inputs.settings.config import load_config

REFERENCE_TIME = START + DAYS * 43200
REGIONS = {
    "standard": {"delta_f0": 5e-5, "delta_f1": 1.2e-11, "sky_radius": 0.0134},
    "wide": {"delta_f0": 1e-3, "delta_f1": 1.125e-10, "sky_radius": 0.067},
    "directed": {"delta_f0": 1e-3, "delta_f1": 2e-10, "delta_f2": 2e-17, "sky_radius": 0},
}
NSEGS = (37, 19, 9, 4, 2, 1)
_BAND = 0.2  # Hz
_SPIN_DOWNS = -2.6e-9, 2.6e-10


@dataclass(frozen=True)
class Case:
    """One candidate of a workload; `truth` is None for noise."""

    name: str
    data: cwfu.SFTData
    priors: Any
    reference_time: float
    first_nsegs: int
    truth: dict[str, float] | None

    def likelihood(self, nsegs: int, engine: str = "fast") -> cwfu.SemiCoherentLikelihood:
        return cwfu.SemiCoherentLikelihood(
            self.data, self.priors, self.reference_time, nsegs, engine, orbit_drift=True
        )


def read_cases(*folders: Path) -> Iterator[Case]:
    """Yield the candidates of workloads, and keep bilby's log quiet."""
    logging.getLogger("bilby").setLevel(logging.WARNING)
    for folder in folders:
        setup, truths = resolve(load_config(folder / "run.ini", {})), _table(folder / "truth.csv")
        seeds, time = setup.candidates().sort_values("F0"), setup.config.reference_time
        low, high = seeds["F0"].min(), seeds["F0"].max()
        setup.data.expect(low * (1 - 2e-4) - 0.03, high * (1 + 2e-4) + 0.03)
        for seed in seeds.to_dict("records"):
            name, truth = f"{folder.name}/{seed['name']}", truths.get(seed["name"])
            yield Case(name, setup.data, setup.priors(seed), time, setup.nsegs[0], truth)


def _table(path: Path) -> dict[str, dict[str, float]]:
    if not path.exists() or len(path.read_text().splitlines()) < 2:
        return {}
    return pd.read_csv(path, index_col="name", dtype=str).map(float).to_dict("index")


def sky_position(place: str, rng: np.random.Generator) -> tuple[float, float]:
    """Return Alpha and Delta anywhere, at an ecliptic pole, on the ecliptic, or at Alpha = 0."""
    height = {"pole": rng.choice([-1, 1]) * (1 - 1e-7), "equator": rng.uniform(-0.03, 0.03)}
    z, longitude = height.get(place, rng.uniform(-1, 1)), rng.uniform(0, 2 * np.pi)
    x, y = np.sqrt(1 - z**2) * np.array([np.cos(longitude), np.sin(longitude)])
    alpha, delta = sky.equatorial(np.array([x, y, z]))
    return 0.0 if place == "wrap" else float(alpha), float(delta)


def amplitudes(depth: float, rng: np.random.Generator) -> dict[str, float]:
    """Return the amplitude parameters of a star with a random orientation."""
    return {
        "h0": SQRT_PSD / depth,
        "cosi": rng.uniform(-1, 1),
        "psi": rng.uniform(-np.pi / 4, np.pi / 4),
        "phi": rng.uniform(0, 2 * np.pi),
    }


def departures(kind: str, point: dict, rng: np.random.Generator) -> dict:
    """Return what makes a star of this kind differ from a steady one, within half a year."""
    time = REFERENCE_TIME + rng.uniform(-4e6, 4e6)
    return {
        "braking": {"F2": rng.uniform(2, 7) * point["F1"] ** 2 / point["F0"]},
        "glitch": {"tglitch": time, "delta_F0": point["F0"] * 10 ** rng.uniform(-8.7, -7.3)},
        "transient": {"transient_tstart": time - 3e6, "transient_duration": rng.uniform(4e6, 7e6)},
        "wander": {"wander": 10 ** rng.uniform(-10.3, -9.5), "wander_seed": rng.integers(10**6)},
    }.get(kind, {})


def write_lists(folder: Path, seeds: dict, truths: dict, settings: dict[str, Any]) -> None:
    """Write all of a workload but its SFTs."""
    for file, rows in ("candidates.csv", seeds), ("truth.csv", truths):
        pd.DataFrame.from_dict(rows, "index").to_csv(folder / file, index_label="name")
    ini = {"outdir": "out", "sft_files": "sfts/*.sft", "candidates": "candidates.csv"}
    ini |= {"sampling_seed": "1"} | settings
    lines = [f"{key.replace('_', '-')} = {value}\n" for key, value in ini.items()]
    (folder / "run.ini").write_text("".join(lines))


def write_workload(options: argparse.Namespace) -> None:
    rng, region = np.random.default_rng(options.seed), REGIONS[options.region]
    bilby.core.utils.random.seed(options.seed)
    seeds, truths, middle = {}, {}, START + options.days * 43200
    for index in range(options.signals + options.noise):
        name = f"sig{index}" if index < options.signals else f"noise{index}"
        alpha, delta = sky_position(options.sky[index % len(options.sky)], rng)
        spins = {"F0": options.frequency + rng.uniform(0, _BAND), "F1": rng.uniform(*_SPIN_DOWNS)}
        if "delta_f2" in region:
            spins["F2"] = rng.uniform(0, 1e-16)
        seeds[name] = spins | {"Alpha": alpha, "Delta": delta}
        if index < options.signals:
            point = cwfu.candidate_priors(**seeds[name], **region).sample()
            truths[name] = point | amplitudes(options.depth, rng)
    lists, tsft = zip(("H1", "L1"), options.segments or [None, None], strict=True), options.tsft
    times = {name: observing_times(path, rng, tsft, options.days) for name, path in lists}
    margin = 0.01 - _SPIN_DOWNS[0] * (middle - START) + 70 / tsft + 1.1e-4 * options.frequency
    band = options.frequency - margin, options.frequency + _BAND + margin
    make_sfts(options.folder / "sfts", times, band, tsft, truths.values(), middle, options.seed)
    settings = region | {"reference_time": middle, "nsegs": list(NSEGS)}
    write_lists(options.folder, seeds, truths, settings)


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
    parser.add_argument("--days", type=int, default=DAYS, help="the span, without --segments")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--tsft", type=int, default=TSFT)
    write_workload(parser.parse_args(arguments))


if __name__ == "__main__":
    main()
