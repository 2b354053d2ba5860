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
from ..errors import InputError
from ..followup.stages.handover import best_point, fit_posterior
from ..mixture.model import GaussianMixture
from .amplitude_corner import plot_amplitudes
from .corner_grid import corner_grid
from .offsets import Offsets, known_truth
from .style import BLUE, GREEN, VERMILION, plain, unit_for

_LEVEL = 0.99
_MOST_MODES = 12


def plot_corner(
    result: Result,
    truth: Mapping[str, float] | None = None,
    coordinates: str = "equatorial",
    amplitudes: bool = False,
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
    amplitudes
        Show h0, cos ι, ψ and φ0 in place of the template's parameters. A signal's last Result has
        them, and `with_amplitudes` adds them to any other coherent one.
    """
    if amplitudes:
        return plot_amplitudes(result, truth)
    if not result.search_parameter_keys:
        raise InputError(f"{result.label} has one fixed template; plot it with amplitudes=True.")
    mixture, (best, rho2) = fit_posterior(result), best_point(result)
    offsets = Offsets(mixture.names, best, coordinates, mixture.chart.orbit)
    truth = truth or known_truth(result)
    true = offsets.of_signal(truth) if truth else np.empty((0, len(offsets.names)))
    samples, outlines = offsets(result.posterior), _outlines(mixture, offsets)
    shown = np.vstack([samples, *outlines, true])
    units = [unit_for(offsets.unit(name), shown[:, k]) for k, name in enumerate(offsets.names)]
    count, factors = len(units), np.array([factor for _, factor in units])
    symbols = [offsets.symbol(name) for name in offsets.names]
    figure, axes = corner_grid(samples, symbols, units, true[0] if truth else None, outlines)
    for (x, y), outline in itertools.product(itertools.combinations(range(count), 2), outlines):
        points = (outline * factors)[:, [x, y]]
        hull = ConvexHull(points / np.ptp(points, axis=0), qhull_options="QJ").vertices
        axes[y, x].fill(*points[hull].T, fill=False, edgecolor=GREEN, linewidth=1.1)
    _annotate(figure, result, offsets, rho2, bool(truth))
    return figure


def _outlines(mixture: GaussianMixture, offsets: Offsets) -> list[Array]:
    """Return points on the credible ellipsoid of each of the heaviest modes, heaviest first."""
    dimension, order = len(mixture.names), np.argsort(-mixture.weights)[:_MOST_MODES]
    sphere = np.random.default_rng(0).standard_normal((6000, dimension))
    sphere *= np.sqrt(chdtri(dimension, 1 - _LEVEL)) / np.linalg.norm(sphere, axis=1, keepdims=True)
    heavy = order[mixture.weights[order] >= 0.02 * mixture.weights.max()]
    surfaces = (mixture.from_normal(np.full(len(sphere), mode), sphere) for mode in heavy)
    return [offsets(dict(zip(mixture.names, each.T, strict=True))) for each in surfaces]


def _annotate(figure: Figure, result: Result, offsets: Offsets, rho2: float, truth: bool) -> None:
    stage: dict[str, Any] = result.meta_data["likelihood"]
    segments = "coherent" if stage["nsegs"] == 1 else f"{stage['nsegs']} segments"
    lines = [
        f"{plain(result.label[-40:])}, {segments}",
        rf"ln $Z$ = {result.log_evidence:.1f},  $\rho^2$ = {rho2:.1f}",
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
