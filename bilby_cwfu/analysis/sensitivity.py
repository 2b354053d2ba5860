"""How deep a follow-up reaches, from test signals of many strengths."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, log_expit, logit, softmax

from ..arrays import Array
from ..errors import InputError
from .efficiency import CONFIDENCE

LEVELS = (0.9, 0.95)
_LEAST_SIGNALS = 20
_BAND_SIGNALS, _MOST_BANDS = 100, 10
_POINT_SIGNALS, _MOST_POINTS = 15, 12
_WIDTHS = np.geomspace(0.02, 1, 40)  # of the curve's fall, in ln depth


def sensitivity(signals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the depths that are reached, and the efficiency curves, or None for one strength.

    It needs 20 signals. `signals` has each one's `F0`, `depth`, and whether it was `found`. The
    first rows of both tables are for all frequencies, and any others for bands of equal counts.
    """
    if missing := sorted({"F0", "depth", "found"} - set(signals)):
        raise InputError(f"The table of test signals has no {missing[0]!r}; add that column.")
    if len(signals) < _LEAST_SIGNALS or signals["depth"].max() < 1.2 * signals["depth"].min():
        return None
    signals, count = signals.sort_values("F0"), min(len(signals) // _BAND_SIGNALS, _MOST_BANDS)
    bands = [signals, *(_equal_parts(signals, count) if count > 1 else ())]
    depths, points = [], []
    for band in bands:
        edges = {"f0_low": band["F0"].min(), "f0_high": band["F0"].max()}
        depths.append(edges | {"signals": len(band)} | _reached(band))
        steps = int(np.clip(len(band) // _POINT_SIGNALS, 2, _MOST_POINTS))
        points += [edges | _point(part) for part in _equal_parts(band.sort_values("depth"), steps)]
    return pd.DataFrame(depths), pd.DataFrame(points)


def fitted_curve(row: pd.Series, depths: Array) -> Array:
    """Return the efficiency at `depths`, by the fit in a row of the table of depths."""
    return expit(np.log(row["depth_50"] / depths) / row["width"])


def _equal_parts(table: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    return [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), count)]


def _point(signals: pd.DataFrame) -> dict[str, float]:
    found, count = int(signals["found"].sum()), len(signals)
    interval = stats.binomtest(found, count).proportion_ci(CONFIDENCE)
    counts = {"depth": signals["depth"].mean(), "signals": count, "found": found}
    return counts | {
        "efficiency": found / count,
        "efficiency_low": interval.low,
        "efficiency_high": interval.high,
    }


def _reached(signals: pd.DataFrame) -> dict[str, float]:
    """Fit a logistic curve in ln depth, on a grid, which also serves if none or all were found."""
    depths = np.log(signals["depth"].to_numpy())
    edges = np.linspace(depths.min(), depths.max(), 101)
    found, total = (
        np.histogram(depths, edges, weights=w)[0] for w in (1.0 * signals["found"], None)
    )
    middles = np.linspace(depths.min() - 1.5, depths.max() + 1.5, 600)[:, None]
    scores = (middles[..., None] - (edges[1:] + edges[:-1]) / 2) / _WIDTHS[:, None]
    posterior = softmax(log_expit(scores) @ found + log_expit(-scores) @ (total - found))
    reached = {
        "depth_50": np.exp(np.sum(posterior * middles)),
        "width": np.sum(posterior * _WIDTHS),
    }
    for level in LEVELS:
        at = np.exp(middles - logit(level) * _WIDTHS)
        mean = np.sum(posterior * at)
        error = np.sqrt(np.sum(posterior * (at - mean) ** 2))
        within = depths.min() <= np.log(mean) <= depths.max()  # else it is a guess
        name = f"depth_{round(100 * level)}"
        reached |= {name: mean if within else np.nan, f"{name}_err": error if within else np.nan}
    return reached
