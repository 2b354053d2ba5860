"""The sensitivity depth of a follow-up, from software injections of many strengths.

A signal's depth is D = √S/h0, in 1/√Hz, where S is the noise's power spectral density. The share of
signals that is found is modelled as a logistic curve in ln D::

    efficiency = 1 / (1 + (D/D₅₀)^(1/w))

The posterior of D₅₀ and the width w is computed on a grid, from the binomial likelihood and priors
that are uniform in ln D₅₀ and ln w. Unlike a best fit, it exists even if all signals or none were
found.
"""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import expit, log_expit, logit, softmax

from ..arrays import Array
from ..errors import InputError
from .efficiency import CONFIDENCE

# The efficiencies at which searches conventionally quote their depth.
LEVELS = (0.9, 0.95)

# How the injections are divided. Smaller groups show more detail, with larger errors. All are
# empirical.
_LEAST_SIGNALS = 20  # for any fit
_LEAST_DEPTH_RATIO = 1.2  # of the greatest depth to the least; below it, all count as one strength
_BAND_SIGNALS = 100  # the fewest in a frequency band
_MOST_BANDS = 10  # beyond this, more signals make each band more precise
_POINT_SIGNALS = 15  # the number that is aimed at for a point of the measured curve
_MOST_POINTS = 12  # beyond this, more signals make each point more precise

# The grid of the fit. A finer or wider one costs time and memory. All are empirical.
_DEPTH_EDGES = 101  # of the bins in ln D, into which the signals are counted
_MIDDLES = 600  # the number of values of ln D₅₀
_REACH = 1.5  # by which those go beyond the injections' range of ln D, on each side
_WIDTHS = np.geomspace(0.02, 1, 40)  # the values of w, from nearly a step to a very slow fall


def sensitivity(signals: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the depths at which 90% and 95% of software injections are found.

    The depths come from a fit of efficiency = 1 / (1 + (depth / depth_50)^(1 / width)). The first
    rows of both tables are for all frequencies. With 200 or more injections, further rows are for
    bands with equal numbers of them, from ``f0_low`` to ``f0_high``.

    Parameters
    ----------
    signals
        A row for each injection, with its ``F0`` in Hz, its ``depth`` √S/h0 in 1/√Hz, and whether
        it was ``found``.

    Returns
    -------
    tuple of two DataFrames, or None
        The first table has ``depth_50`` and ``width``, and ``depth_90`` and ``depth_95`` with their
        errors, which are NaN outside the range that was tried. The second has the measured
        ``efficiency`` and its 90% interval, for groups of injections of similar depth. The result
        is None with fewer than 20 injections, or if their depths differ by under 20%.
    """
    _check_signals(signals)
    if (
        len(signals) < _LEAST_SIGNALS
        or signals["depth"].max() < _LEAST_DEPTH_RATIO * signals["depth"].min()
    ):
        return None
    signals, count = signals.sort_values("F0"), min(len(signals) // _BAND_SIGNALS, _MOST_BANDS)
    bands = [signals, *(_equal_parts(signals, count) if count > 1 else ())]
    depths = []
    points = []
    for band in bands:
        edges = {"f0_low": band["F0"].min(), "f0_high": band["F0"].max()}
        depths.append(edges | {"signals": len(band)} | _reached(band))
        steps = int(np.clip(len(band) // _POINT_SIGNALS, 2, _MOST_POINTS))
        points += [edges | _point(part) for part in _equal_parts(band.sort_values("depth"), steps)]
    return pd.DataFrame(depths), pd.DataFrame(points)


def _check_signals(signals: pd.DataFrame) -> None:
    if missing := sorted({"F0", "depth", "found"} - set(signals)):
        raise InputError(f"The table of injections has no {missing[0]!r}; add that column.")
    depths = pd.to_numeric(signals["depth"], errors="coerce")
    if not depths.between(0, np.inf, inclusive="neither").all():
        raise InputError("An injection's depth is no positive number; give √S/h0, in 1/√Hz.")
    if not signals["found"].isin([True, False]).all():
        raise InputError("The column found has other values than True and False; give those.")


def fitted_curve(row: pd.Series, depths: Array) -> Array:
    """Return the efficiency at `depths`, by the fit in a row of the table of depths."""
    return expit(np.log(row["depth_50"] / depths) / row["width"])


def _equal_parts(table: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    return [table.iloc[rows] for rows in np.array_split(np.arange(len(table)), count)]


def _point(signals: pd.DataFrame) -> dict[str, float]:
    found = int(signals["found"].sum())
    count = len(signals)
    interval = stats.binomtest(found, count).proportion_ci(CONFIDENCE)
    counts = {"depth": signals["depth"].mean(), "signals": count, "found": found}
    return counts | {
        "efficiency": found / count,
        "efficiency_low": interval.low,
        "efficiency_high": interval.high,
    }


def _reached(signals: pd.DataFrame) -> dict[str, float]:
    """Return the estimates of D₅₀ and w, and the depth at each of `LEVELS` with its error."""
    depths = np.log(signals["depth"].to_numpy())
    edges = np.linspace(depths.min(), depths.max(), _DEPTH_EDGES)
    found, total = (
        np.histogram(depths, edges, weights=w)[0] for w in (1.0 * signals["found"], None)
    )
    middles = np.linspace(depths.min() - _REACH, depths.max() + _REACH, _MIDDLES)[:, None]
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
        within = depths.min() <= np.log(mean) <= depths.max()  # else it is an extrapolation
        name = f"depth_{round(100 * level)}"
        reached |= {name: mean if within else np.nan, f"{name}_err": error if within else np.nan}
    return reached
