"""Follow up workloads, and test the last stage's recovery, credible levels and verdicts."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from workload import NSEGS, Case, read_cases

from bilby_cwfu.campaign.worker.columns import run_columns
from bilby_cwfu.followup.assessment import assess
from bilby_cwfu.followup.follow import follow
from bilby_cwfu.followup.rows import Rows
from bilby_cwfu.followup.settings import FollowUpSettings, stage_settings
from bilby_cwfu.population.recovery import with_offsets


def first_and_last(case: Case, nsegs: list, handover: str) -> list[dict]:
    settings = stage_settings(nsegs, None)
    follow_settings = FollowUpSettings(
        case.reference_time, *settings, sampling_seed=1, handover=handover
    )
    followed = follow(case.data, case.priors, follow_settings, label="case")
    if followed.error:
        raise followed.error
    truth, judged = case.truth or {}, followed.judged
    return [
        {"name": case.name, "stage": stage.setup.index}
        | row
        | run_columns(stage, truth)
        | {f"true_{key}": value for key, value in truth.items()}
        for stage, row in ((judged.stages[0], judged.first), (judged.stages[-1], judged.last))
    ]


def describe_signals(rows: pd.DataFrame) -> None:
    rows, count = with_offsets(rows), len(rows)
    levels = np.linspace(0.01, 0.99, 99)
    within = (rows["credible_level"].to_numpy()[:, None] <= levels).sum(axis=0)
    low, high = stats.binom.interval(2 * stats.norm.cdf(3) - 1, count, levels)
    print(f"{rows['recovered'].sum()} of {count} recovered", *rows["name"][~rows["recovered"]])
    print(f"credible levels: KS p = {stats.kstest(rows['credible_level'], 'uniform').pvalue:.2g}")
    print(f"pp curve inside 3 sigma at {np.sum((within >= low) & (within <= high))} of 99 levels")
    print(f"truth inside the 90% region: {np.mean(rows['credible_level'] <= 0.9):.1%}")
    for column, limit in (
        ("offset_f0", 1e-7),
        ("offset_f1", 1e-13),
        ("offset_sky", np.radians(100 / 3600)),
    ):
        print(f"|{column}| < {limit:.2g}: {np.sum(rows[column].abs() < limit)} of {count}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    parser.add_argument("--nsegs", nargs="+", default=NSEGS)
    parser.add_argument("--handover", choices=["wide", "paper"], default="wide")
    parser.add_argument("--table", type=Path, help="a CSV file for every first and last row")
    options = parser.parse_args()
    cases, settings = read_cases(*options.workloads), (options.nsegs, options.handover)
    rows = pd.DataFrame([row for case in cases for row in first_and_last(case, *settings)])
    if options.table:
        rows.to_csv(options.table, index=False)
    describe(rows)


def describe(rows: pd.DataFrame) -> None:
    first, last = rows[::2], rows[1::2]
    last = last.assign(verdict=assess(Rows(first), Rows(last)).verdicts)
    for kind, group in last.groupby(
        np.where(last["name"].str.contains("/sig"), "signals", "noise")
    ):
        print(f"\n{kind}: verdicts {group['verdict'].value_counts().to_dict()}")
        print(group[["log_evidence", "R", "rho2"]].agg(["min", "median", "max"]).round(2))
        if kind == "signals":
            describe_signals(group)


if __name__ == "__main__":
    main()
