"""Run real searches, and follow up their toplists as they come, with no sizes of regions.

Each seed gets a subfolder with its own data, search and run. One that exists is only scored again.
With no stars and no lines, the table of false alarms compares their counts with what is stated.
"""

import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
from fake_data import SQRT_PSD, START, observing_times
from scipy.stats import poisson
from searches import F1_RANGE, SEARCHES, SLICE, Patch
from speed import command_cost
from workload import amplitudes

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.store.folder import Store
from bilby_cwfu.campaign.store.ledger import Ledger
from bilby_cwfu.data.geometry import Geometry
from bilby_cwfu.data.simulate import Line, Observation, simulate_sfts
from bilby_cwfu.fstat.phase import bins_and_phasors
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.parameters import ISOLATED

POINT = ["F0", "F1", "Alpha", "Delta"]
STRONG = 200  # the ρ² above which a star that has a row must be found
NEAR = 0.5  # cycles in a segment, as an rms, within which a row is a star's
AT_PEAK = 1.0  # cycles in all the data, within which a best point is
CLOSE = 2e-4  # Hz
FALSE_ALARMS = 1, 3, 10, 30


def write_search(folder: Path, options: argparse.Namespace, seed: int) -> None:
    rng, seconds = np.random.default_rng(seed), options.days * 86400
    low, high = options.frequency, options.frequency + SLICE * options.slices
    alpha, delta, time = rng.uniform(0, 6), np.arcsin(rng.uniform(-0.9, 0.9)), START + seconds // 2
    stars = []
    for index in range(options.stars):
        point = {"F0": rng.uniform(low, high - options.pairs), "F1": rng.uniform(*F1_RANGE)}
        point["Alpha"], point["Delta"] = [alpha, delta] + options.patch * rng.random(2)
        if options.pairs and index % 2:
            point = stars[-1] | {"F0": stars[-1]["F0"] + options.pairs}
        stars.append(point | amplitudes(np.exp(rng.uniform(*np.log(options.depths))), rng))
    lines = [
        Line(f, SQRT_PSD / 10 ** rng.uniform(0, 1.5), ["H1", "L1"][: 1 + k % 2], drift, START)
        for k, (f, drift) in enumerate(
            rng.uniform([low, -2e-11], [high, 2e-11], (options.lines, 2))
        )
    ]
    times = {name: observing_times(None, rng, days=options.days) for name in ("H1", "L1")}
    band = round(low - (wing := 0.1 + 2.2e-4 * high), 2), round(high + wing, 2)
    observation = Observation(times, dict.fromkeys(times, SQRT_PSD), band)
    simulate_sfts(folder / "sfts", observation, stars, time, seed, lines)
    pd.DataFrame(stars, columns=POINT).to_csv(folder / "truth.csv", index=False)
    lows = (low + SLICE * np.arange(options.slices)).tolist()
    given = alpha, delta, options.patch, options.nsegs, seconds, time, options.keep
    cost = SEARCHES[options.program](Patch(folder, lows, *given))
    (folder / "costs.json").write_text(json.dumps({"search": cost}))
    (folder / "run.ini").write_text(
        f"outdir = out\nsft-files = sfts/*.sft\ncandidates = toplists/*\nreference-time = {time}\n"
        f"sampling-seed = {seed}\n"
    )


def followed_up(folder: Path) -> dict[str, float]:
    """Return the CPU seconds of the search and of its follow-up, and the latter's memory in GB."""
    costs = json.loads((folder / "costs.json").read_text())
    if "follow-up" not in costs:
        costs["follow-up"], _, costs["GB"] = command_cost("run", folder / "run.ini")
        (folder / "costs.json").write_text(json.dumps(costs))
    return costs


def score(folder: Path) -> dict[str, int]:
    """Count the stars that should be found, and what became of them."""
    store, stars = Store(folder / "out"), pd.read_csv(folder / "truth.csv").to_dict("records")
    data, time = cwfu.SFTData(f"{folder}/sfts/*.sft"), store.settings.config.reference_time
    last = cwfu.read_run(store.folder, per_candidate=True).query("name == group")
    signals, found = last[last["verdict"] == "signal"], []
    for star in stars:
        priors = cwfu.candidate_priors(
            **{k: star[k] for k in POINT}, delta_f0=1e-6, delta_f1=0, sky_radius=0
        )
        likelihood = cwfu.SemiCoherentLikelihood(data, priors, time, 1)
        geometry = statistic_of(likelihood).band.geometry
        rows = store.table[np.abs(store.table["F0"] - star["F0"]) < 1e-3]
        found.append({
            "F0": star["F0"],
            "power": 2 * likelihood.log_likelihood_ratio({k: star[k] for k in POINT}),
            "has_row": (_cycles(rows, star, geometry, time) < NEAR * store.settings.nsegs[0]).any(),
            "sources": set(signals["source"][_cycles(signals, star, geometry, time) < AT_PEAK]),
        })  # fmt: skip
    wanted = [each for each in found if each["has_row"] and each["power"] > STRONG]
    true = set().union(*(each["sources"] for each in found))
    return {
        "rows": len(store.table),
        "follow-ups": len(last),
        "strong stars with a row": len(wanted),
        "of those found": sum(bool(each["sources"]) for each in wanted),
        "of those in close pairs": sum(
            any(0 < abs(one["F0"] - other["F0"]) < CLOSE for other in wanted) for one in wanted
        ),
        "stars found in all": sum(bool(each["sources"]) for each in found),
        "counted twice": sum(len(each["sources"]) > 1 for each in found),
        "sources": signals["source"].nunique(),
        "false sources": len(set(signals["source"]) - true),
        "unsteady": int(signals["model"].isin(["glitch", "transient", "wander"]).sum()),
    }


def _cycles(table: pd.DataFrame, star: dict, geometry: Geometry, time: float) -> np.ndarray:
    """Return each row's rms distance from a star's frequency, times the span of the data."""
    points = pd.concat([pd.DataFrame([star]), table]).reindex(columns=list(ISOLATED)).fillna(0.0)
    own, *others = (bins_and_phasors(geometry, time, row)[0] for row in points.to_numpy(float))
    gaps = np.array([np.sqrt(np.mean((each - own) ** 2)) for each in others])
    return gaps / geometry.tsft * (geometry.end - geometry.epoch)


def false_alarm_table(folders: list[Path]) -> pd.DataFrame:
    """Return the counts at or below some `false_alarms`, and the 90% ranges that the runs state."""
    table = pd.DataFrame(0.0, FALSE_ALARMS, ["counted", "expected", "low", "high"])
    for folder in folders:
        background = Ledger(Store(folder / "out")).background
        last = cwfu.read_run(folder / "out", per_candidate=True).query("name == group")
        for limit in FALSE_ALARMS:
            ends = [background.false_alarms(background.threshold(limit), q) for q in (0.05, 0.95)]
            table.loc[limit] += [(last["false_alarms"] <= limit).sum(), limit, *ends]
    table["by chance alone"] = [poisson.interval(0.9, mean) for mean in table["expected"]]
    return table.round(1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1])
    parser.add_argument("--program", choices=SEARCHES, default="weave")
    parser.add_argument("--stars", type=int, default=10)
    parser.add_argument("--pairs", type=float, default=0.0, help="Hz from each star to a twin")
    parser.add_argument("--lines", type=int, default=4)
    parser.add_argument("--depths", type=float, nargs=2, default=[30, 100], help="sqrt(PSD) / h0")
    parser.add_argument("--frequency", type=float, default=40.0)
    parser.add_argument("--slices", type=int, default=10, help=f"toplists, of {SLICE} Hz each")
    parser.add_argument("--keep", type=int, default=500, help="rows in each toplist")
    parser.add_argument(
        "--patch", type=float, default=0.02, help="radians; 0 for a directed search"
    )
    parser.add_argument("--nsegs", type=int, default=61)
    parser.add_argument("--days", type=int, default=183)
    options = parser.parse_args()
    folders = {seed: options.folder.absolute() / str(seed) for seed in options.seeds}
    for seed, folder in folders.items():
        if not (folder / "run.ini").exists():
            write_search(folder, options, seed)
    table = pd.DataFrame({seed: followed_up(each) | score(each) for seed, each in folders.items()})
    print(table.round(2).to_string(float_format="{:g}".format))
    if not (options.stars or options.lines):
        print(false_alarm_table(list(folders.values())).to_string())


if __name__ == "__main__":
    main()
