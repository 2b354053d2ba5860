"""What a population of test signals says about a follow-up."""

import numpy as np
import pandas as pd
from scipy import stats

from .. import sky
from ..orbit import periapsis_lag
from .recovery import is_recovered, power_loss

CONFIDENCE = 0.9


def with_offsets(rows: pd.DataFrame) -> pd.DataFrame:
    """Add, to rows with `true_` parameters, the recovery criterion and the best point's offsets."""
    chords = sky.direction(rows["Alpha"], rows["Delta"]) - sky.direction(
        rows["true_Alpha"], rows["true_Delta"]
    )
    return rows.assign(
        power_loss=power_loss(rows["rho2_true"], rows["rho2"]),
        recovered=is_recovered(rows["rho2_true"], rows["rho2"]),
        offset_f0=rows["F0"] - rows["true_F0"],
        offset_f1=rows["F1"] - rows["true_F1"],
        offset_sky=2 * np.arcsin(np.linalg.norm(chords, axis=1) / 2),
        **{
            f"offset_{name.lower()}": rows[name] - rows[f"true_{name}"]
            for name in ("F2", "asini", "period", "ecc")
            if f"true_{name}" in rows
        },
        **({"offset_tasc": _node_offsets(rows)} if "true_tp" in rows else {}),
    )


def _node_offsets(rows: pd.DataFrame) -> pd.Series:
    """Return the offsets in tasc, to the nearest of the true orbit's nodes."""
    found, true = (
        rows[f"{kind}tp"] - periapsis_lag(rows[f"{kind}period"], rows.get(f"{kind}argp", 0.0))
        for kind in ("", "true_")
    )
    half = rows["true_period"] / 2
    return (found - true + half) % (2 * half) - half


def efficiency_table(rows: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each stage. A signal that failed or was given up counts as missed."""
    count, table = rows["name"].nunique(), []
    for (stage, nsegs), group in rows[rows["status"] == "ok"].groupby(["stage", "nsegs"]):
        found = int(group["recovered"].sum())
        interval = stats.binomtest(found, count).proportion_ci(CONFIDENCE)
        typical = ["offset_f0", "offset_f1", "offset_sky", "nstar_prior", "nstar_posterior"]
        table.append(
            {
                "stage": stage,
                "nsegs": nsegs,
                "signals": count,
                "recovered": found,
                "efficiency": found / count,
                "efficiency_low": interval.low,
                "efficiency_high": interval.high,
                **group[typical].abs().median(),
                **group[["evaluations", "seconds"]].mean(),
                "levels_ks_p": stats.kstest(group["credible_level"], "uniform").pvalue,
            }
        )
    return pd.DataFrame(table)
