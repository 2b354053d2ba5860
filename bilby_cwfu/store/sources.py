"""A run's signals, counted by source."""

from collections.abc import Collection

import pandas as pd

from ..analysis.verdict import SIGNAL


def source_rows(rows: pd.DataFrame, known: Collection[str]) -> pd.DataFrame:
    """Return each source's own or loudest signal, unknown sources first.

    It gains whether the source is `known`, and how many `others` among the candidates name it.
    """
    signals = rows[rows["verdict"] == SIGNAL]
    if "source" not in rows:  # test signals are each alone in their data
        return signals.assign(source=signals["name"], known=False, others=0)
    signals = signals.assign(named=signals["name"] == signals["source"])
    best = signals.sort_values(["named", "rho2"], ascending=False).drop_duplicates("source")
    others = best["source"].map(rows["source"].value_counts()) - 1
    best = best.assign(known=best["source"].isin(list(known)), others=others)
    return best.sort_values("known", kind="stable")
