"""Whether a stage has recovered a software injection. Arguments may be arrays.

The criterion is that of Martins et al., arXiv:2508.18204. It bounds the relative loss
μ = (ρ²_true − ρ²_best)/ρ²_true, between the signal's own parameters and the best point.
"""

from typing import Any

import numpy as np
import pandas as pd

from .. import sky
from ..orbit import periapsis_lag
from ..parameters import CHANGES

# The paper's range of μ. In its four dimensions, noise raises the best point's ρ² by under 25 in
# 99.995% of cases, which is 0.125 of its weakest signals' ρ² of 200. The upper end allows for a
# best point that is slightly off the maximum.
LOSS_RANGE = (-0.125, 1e-4)
# The upper end for an unsteady signal, which no template need match exactly. A higher one would
# accept secondary maxima. Empirical.
_UNSTEADY_LOSS = 0.2


def power_loss(true_rho2: Any, best_rho2: Any) -> Any:
    """Return (ρ² at the signal's parameters − ρ² at the best point) / the former."""
    return (true_rho2 - best_rho2) / true_rho2


def is_recovered(true_rho2: Any, best_rho2: Any, most: float = LOSS_RANGE[1]) -> Any:
    """Return whether the `power_loss` lies between the lower end of `LOSS_RANGE` and `most`."""
    loss = power_loss(true_rho2, best_rho2)
    return (true_rho2 > 0) & (loss >= LOSS_RANGE[0]) & (loss <= most)


def with_offsets(rows: pd.DataFrame, is_steady: bool = True) -> pd.DataFrame:
    """Return injections' rows with `power_loss`, `recovered` and the best point's offsets added.

    `rows` has the injected parameters in columns that begin with `true_`. Each offset is the found
    value less the true one, except that `offset_sky` is the angle between them, in radians.
    """
    chords = sky.direction(rows["Alpha"], rows["Delta"]) - sky.direction(
        rows["true_Alpha"], rows["true_Delta"]
    )
    is_steady = is_steady and not any(f"true_{name}" in rows for name in CHANGES)
    most = LOSS_RANGE[1] if is_steady else _UNSTEADY_LOSS
    return rows.assign(
        power_loss=power_loss(rows["rho2_true"], rows["rho2"]),
        recovered=is_recovered(rows["rho2_true"], rows["rho2"], most),
        offset_f0=rows["F0"] - rows["true_F0"],
        offset_f1=rows["F1"] - rows["true_F1"],
        offset_sky=2 * np.arcsin(np.linalg.norm(chords, axis=1) / 2),
        **{
            f"offset_{name.lower()}": rows[name] - rows[f"true_{name}"]
            for name in ("F2", "F3", "asini", "period", "ecc")
            if {name, f"true_{name}"} <= set(rows)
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
