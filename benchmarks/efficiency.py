"""Measure the fraction of signals that whole runs find, against the signals' depth.

Each region and depth has its own workload and run, with `nsegs = 37` and default settings. A signal
is found if its verdict is `signal` and its best point lies on the true peak.
"""

import argparse
from pathlib import Path

import pandas as pd
import workload
from disturbances import last_rows
from matplotlib.figure import Figure
from scipy import stats
from speed import command_cost

from bilby_cwfu.population.recovery import is_recovered

DEPTHS = 56, 70, 85, 100, 120, 140, 170, 200
RHO2_EDGES = 0, 80, 120, 160, 200, 300, float("inf")
ONE_SIGMA = 0.6827


def scored(folder: Path, region: str, depth: int, count: int, seed: int) -> pd.DataFrame:
    """Return a row for each signal. A workload or a run that is in `folder` is kept."""
    if not (folder / "run.ini").exists():
        flags = {"signals": count, "noise": 0, "region": region, "depth": depth, "seed": seed}
        workload.main([str(folder), *(f"--{key}={value}" for key, value in flags.items())])
    if not (folder / "out" / "verdicts.csv").exists():
        command_cost("run", folder / "run.ini", "--nsegs", 37)
    rows = last_rows(folder).set_index("name")
    true = {
        case.name.rpartition("/")[2]: 2 * case.likelihood(1).log_likelihood_ratio(case.truth)
        for case in workload.read_cases(folder)
    }
    rows = rows.assign(region=region, depth=depth, true=pd.Series(true))
    return rows.assign(
        recovered=is_recovered(rows["true"], rows["rho2"]), called=rows["verdict"] == "signal"
    )


def counts(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    groups = rows.groupby(["region", by], observed=True)
    sums = groups[["found", "called", "recovered"]].sum()
    return sums.assign(signals=groups.size()).astype(int)


def plot(table: pd.DataFrame, path: Path) -> None:
    """Draw each region's efficiency, with Wilson's 68% intervals."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for (region, rows), marker in zip(table.groupby("region"), "os", strict=False):
        fractions = rows["found"] / rows["signals"]
        tests = map(stats.binomtest, rows["found"], rows["signals"])
        lows, highs = zip(*(test.proportion_ci(ONE_SIGMA, "wilson") for test in tests), strict=True)
        depths = rows.index.get_level_values("depth")
        label = f"{str(region).capitalize()} regions, {rows['signals'].min()} signals at each depth"
        (line,) = axes.plot(depths, fractions, marker=marker, label=label)
        axes.fill_between(depths, lows, highs, color=line.get_color(), alpha=0.2, linewidth=0)
    axes.set_xlabel(r"Sensitivity depth $\sqrt{S_n}\,/\,h_0$ (Hz$^{-1/2}$)")
    axes.set(ylabel="Fraction of signals found", ylim=(0, 1.03))
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="workloads and finished runs in it are kept")
    parser.add_argument("--depths", nargs="+", type=int, default=DEPTHS, help="sqrt(PSD) / h0")
    parser.add_argument("--standard", type=int, default=40, help="signals at each depth")
    parser.add_argument("--wide", type=int, default=0, help="the same, in wide regions")
    parser.add_argument("--seed", type=int, default=1, help="each depth is added to it")
    parser.add_argument("--plot", type=Path, help="a file for the plot")
    options = parser.parse_args()
    rows = pd.concat(
        scored(options.folder / f"{region}{depth}", region, depth, count, options.seed + depth)
        for region, count in {"standard": options.standard, "wide": options.wide}.items()
        for depth in options.depths
        if count
    )
    table, binned = counts(rows, "depth"), rows.assign(true=pd.cut(rows["true"], RHO2_EDGES))
    print("`called` have the verdict signal, and `recovered` meet the paper's criterion.")
    print(table.to_string(), "\nBy rho2 at the true parameters:", sep="\n")
    print(counts(binned, "true").to_string())
    if options.plot:
        plot(table, options.plot)


if __name__ == "__main__":
    main()
