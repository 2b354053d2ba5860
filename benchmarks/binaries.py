"""Run workloads of binaries, and give their recovery, cost, credible levels and background.

The cost is that of the whole `bilby_cwfu run` process. The yardstick is the paper's number of
PyFstat evaluations, of an isolated star in the first workload's SFTs.
"""

import argparse
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from speed import PAPER_EVALUATIONS, command_cost, engine_costs
from threadpoolctl import threadpool_limits
from workload import NSEGS, REGIONS, Case, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.prepare.check import check_setup
from bilby_cwfu.campaign.setup import resolve
from bilby_cwfu.fstat.noise_threshold import noise_threshold
from bilby_cwfu.inputs.settings.config import load_config
from bilby_cwfu.population.recovery import is_recovered
from bilby_cwfu.priors import extent


def yardstick(case: Case) -> float:
    """Return the seconds that the paper's recipe takes for an isolated candidate."""
    centre = extent.centre(extent.checked_priors(case.priors))
    seed = {name: centre[name] for name in ("F0", "F1", "Alpha", "Delta")}
    priors = cwfu.candidate_priors(**seed, **REGIONS["standard"])
    with threadpool_limits(1):
        isolated = Case(case.name, case.data, priors, case.reference_time, NSEGS[0], None)
        return PAPER_EVALUATIONS * engine_costs(isolated)[0]


def costs(workload: Path, outdir: Path, paper: Case) -> dict[str, float]:
    """Run a workload, unless that has been done."""
    if not (note := outdir / "cost.json").exists():
        before = yardstick(paper)
        seconds, _, memory = command_cost("run", workload / "run.ini", "--outdir", outdir)
        checked = next(
            each
            for each in check_setup(resolve(load_config(workload / "run.ini", {})))
            if "Estimated" in each
        )
        found = {"seconds": seconds, "memory": memory, "paper": (before + yardstick(paper)) / 2}
        note.write_text(
            json.dumps(found | {"checked": float(re.findall(r"\S+(?= s )", checked)[0])})
        )
    return json.loads(note.read_text())


def scored(workload: Path, outdir: Path) -> pd.DataFrame:
    stages = cwfu.read_run(outdir).groupby("name")
    rows = stages.tail(1).set_index("name").assign(true=np.nan, level=np.nan)
    rows["seconds"], first = stages["seconds"].sum(), stages.head(1).set_index("name")
    rows["nstar"], rows["rho2_first"] = first["nstar_region"], first["rho2"]
    rows["ceiling_first"] = noise_threshold(
        first["nsegs"], first["nstar_region"], first["dimension"]
    )
    rows["ceiling"] = noise_threshold(1, rows["nstar_region"], rows["dimension"])
    for case in read_cases(workload):
        if case.truth:
            name = case.name.rpartition("/")[2]
            rows.loc[name, "true"] = 2 * case.likelihood(1).log_likelihood_ratio(case.truth)
            rows.loc[name, "level"] = cwfu.read_mixtures(outdir, name)[-1]["F0"].credible_level(
                case.truth
            )
    return rows.assign(recovered=is_recovered(rows["true"], rows["rho2"]))


def describe(name: str, rows: pd.DataFrame, cost: dict[str, float]) -> None:
    signals, noise = rows[rows["true"].notna()], rows[rows["true"].isna()]
    each = cost["seconds"] / len(rows)
    print(
        f"{name}: N* {rows['nstar'].min():.1e} to {rows['nstar'].max():.1e}; {each:.1f} s each, "
        f"{cost['paper'] / each:.0f}x, {cost['memory']:.2f} GB; check says {cost['checked']} s"
    )
    if len(signals):
        found = signals[signals["recovered"]]
        print(
            f"  {len(found)} of {len(signals)} recovered, {np.sum(signals['verdict'] == 'signal')} "
            f"called signal, {np.sum(signals['model'] == 'steady')} steady; their stages take "
            f"{signals['seconds'].mean():.1f} s; weakest found {found['true'].min():.0f}, loudest "
            f"lost {signals['true'][~signals['recovered']].max():.0f}"
        )
    if len(noise):
        print(
            f"  noise: {noise['verdict'].value_counts().to_dict()}, whose stages take "
            f"{noise['seconds'].mean():.1f} s; first rho2 up to {noise['rho2_first'].max():.0f} "
            f"(ceiling {noise['ceiling_first'].mean():.0f})\n  last {_spread(noise['rho2'])} "
            f"(ceiling {noise['ceiling'].mean():.0f}); "
            f"scrambled {_spread(noise['rho2_background'].dropna())}"
        )


def _spread(values: pd.Series) -> str:
    return f"{values.mean():.1f} ± {values.std():.1f}, up to {values.max():.0f} of {len(values)}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    parser.add_argument("--outdir", type=Path, required=True, help="finished runs in it are kept")
    options, levels = parser.parse_args(), []
    paper = next(read_cases(options.workloads[0]))
    for workload in options.workloads:
        outdir = options.outdir.resolve() / workload.name
        cost, rows = costs(workload, outdir, paper), scored(workload, outdir)
        describe(workload.name, rows, cost)
        levels += rows["level"][rows["recovered"]].tolist()
    if levels:
        p_value = stats.kstest(levels, "uniform").pvalue
        print(f"Credible levels of {len(levels)} recovered: KS p = {p_value:.2g}")


if __name__ == "__main__":
    main()
