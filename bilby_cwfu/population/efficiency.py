"""The share of software injections that each stage recovers.

Its interval is the exact binomial one, of Clopper and Pearson. A Kolmogorov–Smirnov test says
whether the credible levels of the true parameters are uniform, as they are for a correct posterior.

That holds for all injections together, so the test includes those that were missed. Recovery
depends on the true parameters, and choosing by it would hide a posterior that has lost the signal.
A second test, of the recovered injections alone, tells such losses from a wrong width.
"""

import math

import pandas as pd
from scipy import stats

# The confidence level of an efficiency's interval, by convention.
CONFIDENCE = 0.9


def efficiency_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each stage, from the rows of all injections and stages.

    An injection whose follow-up failed or was given up counts as missed. It has no credible level
    at that stage, so `levels_count` says how many the test had.
    """
    count = rows["name"].nunique()
    table = []
    for stage, group in rows[rows["status"] == "ok"].groupby("stage"):
        found = int(group["recovered"].sum())
        interval = stats.binomtest(found, count).proportion_ci(CONFIDENCE)
        levels = group["credible_level"].dropna()
        recovered_levels = group.loc[group["recovered"], "credible_level"].dropna()
        typical = ["offset_f0", "offset_f1", "offset_sky", "nstar_prior", "nstar_posterior"]
        table.append(
            {
                "stage": stage,
                "nsegs": group["nsegs"].min(),  # a wandering star may end with more
                "signals": count,
                "recovered": found,
                "efficiency": found / count,
                "efficiency_low": interval.low,
                "efficiency_high": interval.high,
                **group[typical].abs().median(),
                **group[["evaluations", "seconds"]].mean(),
                "levels_ks_p": _uniform_p(levels),
                "levels_count": len(levels),
                "levels_ks_p_recovered": _uniform_p(recovered_levels),
            }
        )
    return pd.DataFrame(table)


def _uniform_p(levels: pd.Series) -> float:
    return stats.kstest(levels, "uniform").pvalue if len(levels) else math.nan
