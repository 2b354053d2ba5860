"""A stage's corner plot."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from bilby.core.result import Result
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.spatial import ConvexHull
from scipy.special import chdtri

from ..arrays import Array
from ..hierarchy.handover import best_point, fit_posterior
from ..mixture.model import GaussianMixture
from .offsets import Offsets, known_truth
from .style import BLUE, GREEN, VERMILION, new_figure, plain, unit_for

_LEVEL = 0.99
_MOST_MODES = 12


def plot_corner(
    result: Result, truth: Mapping[str, float] | None = None, coordinates: str = "equatorial"
) -> Figure:
    """Return a corner plot of a stage's posterior, in offsets from its best point.

    Parameters
    ----------
    result
        One stage's Result.
    truth
        A signal's parameters; by default the Result's `injection_parameters`, if it has any.
    coordinates
        ``"equatorial"`` or ``"ecliptic"``.
    """
    import corner

    mixture, (best, power) = fit_posterior(result), best_point(result)
    offsets = Offsets(mixture.names, best, coordinates, mixture.chart.orbit)
    truth = truth or known_truth(result)
    samples, outlines = offsets(result.posterior), _outlines(mixture, offsets)
    shown = np.vstack([samples, *outlines, *([offsets.of_signal(truth)] if truth else [])])
    units = [unit_for(offsets.unit(name), shown[:, k]) for k, name in enumerate(offsets.names)]
    factors = np.array([factor for _, factor in units])
    limits = np.column_stack([shown.min(axis=0), shown.max(axis=0)]) * factors[:, None]
    limits += np.outer(np.ptp(limits, axis=1) + 1e-12, [-0.06, 0.06])
    count = len(units)
    figure = new_figure(max(2.1 * count + 1.2, 7), 2.1 * count + 0.8, layout=None)
    labels = [f"{offsets.symbol(n)} [{u}]" for n, (u, _) in zip(offsets.names, units, strict=True)]
    corner.corner(
        np.resize(samples * factors, (max(len(samples), count), count)),
        fig=figure,
        range=limits,
        labels=labels,
        labelpad=-0.02,
        max_n_ticks=4,
        bins=30,
        color=BLUE,
        quiet=True,
        plot_contours=False,
        plot_density=False,  # binned contours would fatten thin ridges
        data_kwargs={"alpha": 0.35, "ms": 3},
        truth_color=VERMILION,
        truths=(offsets.of_signal(truth)[0] * factors).tolist() if truth else None,
    )
    figure.subplots_adjust(right=0.93, wspace=0.1, hspace=0.1)
    axes = np.reshape(np.array(figure.axes, object), (count, count))
    for k, (name, (unit, factor)) in enumerate(zip(offsets.names, units, strict=True)):
        times = "×" if unit.startswith("$") else ""
        title = f"{offsets.symbol(name)} = {_interval(samples[:, k] * factor)} {times}{unit}"
        axes[k, k].set_title(title, fontsize=10, loc="left")
    for (x, y), outline in itertools.product(itertools.combinations(range(count), 2), outlines):
        points = (outline * factors)[:, [x, y]]
        hull = ConvexHull(points / np.ptp(points, axis=0), qhull_options="QJ").vertices
        axes[y, x].fill(*points[hull].T, fill=False, edgecolor=GREEN, linewidth=1.1)
    _annotate(figure, result, offsets, power, bool(truth))
    return figure


def _outlines(mixture: GaussianMixture, offsets: Offsets) -> list[Array]:
    """Return points on the credible ellipsoid of each of the heaviest modes, heaviest first."""
    dimension, order = len(mixture.names), np.argsort(-mixture.weights)[:_MOST_MODES]
    sphere = np.random.default_rng(0).standard_normal((6000, dimension))
    sphere *= np.sqrt(chdtri(dimension, 1 - _LEVEL)) / np.linalg.norm(sphere, axis=1, keepdims=True)
    heavy = order[mixture.weights[order] >= 0.02 * mixture.weights.max()]
    surfaces = (mixture.from_normal(np.full(len(sphere), mode), sphere) for mode in heavy)
    return [offsets(dict(zip(mixture.names, each.T, strict=True))) for each in surfaces]


def _interval(values: Array) -> str:
    low, middle, high = np.quantile(values, [0.05, 0.5, 0.95])
    digits = max(1 - int(np.floor(np.log10(max((high - low) / 2, 1e-6)))), 0)
    centre = round(middle, digits) + 0.0
    return f"${centre:.{digits}f}^{{+{high - middle:.{digits}f}}}_{{-{middle - low:.{digits}f}}}$"


def _annotate(figure: Figure, result: Result, offsets: Offsets, power: float, truth: bool) -> None:
    stage: dict[str, Any] = result.meta_data["likelihood"]
    segments = "coherent" if stage["nsegs"] == 1 else f"{stage['nsegs']} segments"
    lines = [
        f"{plain(result.label[-40:])}, {segments}",
        rf"ln $Z$ = {result.log_evidence:.1f},  $\rho^2$ = {power:.1f}",
        "",
        f"Offsets from the best point, at GPS {stage['reference_time']:.0f}:",
        *offsets.describe_reference(),
        "Titles give the median and the 90% interval.",
    ]
    handles = [
        Line2D([], [], color=BLUE, marker=".", linestyle="", label="posterior samples"),
        Line2D([], [], color=GREEN, label="99% regions of the main modes"),
        *([Line2D([], [], color=VERMILION, label="truth")] if truth else []),
    ]
    small = len(offsets.names) < 3
    if small:
        figure.subplots_adjust(right=0.5, left=0.13)
    figure.text(
        0.975,
        0.96,
        "\n".join(lines),
        ha="right",
        va="top",
        fontsize=8 if small else 10,
        linespacing=1.4,
    )
    place = (
        (0.98, 0.1) if small else (0.985, 0.96 - (0.8 + 0.23 * len(lines)) / figure.get_figheight())
    )
    figure.legend(
        handles=handles, loc="lower right", bbox_to_anchor=place, frameon=False, fontsize=9
    )
