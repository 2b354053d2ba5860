"""A candidate's posterior from stage to stage, and its place on the ecliptic plane."""

from collections.abc import Mapping, Sequence

import numpy as np
from bilby.core.result import Result
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator
from scipy.spatial import ConvexHull
from scipy.stats import qmc

from .. import sky
from ..arrays import Array
from ..followup.stages.handover import best_point
from ..parameters import whole_point
from ..priors.draw import sampled_keys, table_from_unit
from ..priors.extent import checked_priors, sampled_chart
from .offsets import Offsets, known_truth
from .style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    VERMILION,
    new_figure,
    shared_legend,
    stage_name,
    unit_for,
)

Point = Mapping[str, float]
# Each row of panels, and the parameters of which it needs one to be sampled.
_PAIRS = {
    ("F0", "F1"): {"F0", "F1"},
    ("F1", "F2"): {"F2"},
    ("F2", "F3"): {"F3"},
    ("Alpha", "Delta"): {"Alpha", "Delta"},
    ("asini", "period"): {"asini", "period"},
    ("tp", "period"): {"tp"},
    ("ecc", "argp"): {"ecc", "argp"},
}


def plot_stages(results: Sequence[Result], truth: Point | None = None) -> Figure:
    """Return each stage's posterior side by side, in offsets from the last stage's best point.

    Each panel has its own scale, and a box that shows the next one's.
    """
    truth, best = truth or known_truth(results[-1]), best_point(results[-1])[0]
    chart = sampled_chart(results[0].priors)
    pairs = [pair for pair, needed in _PAIRS.items() if needed.intersection(chart.names)]
    figure = new_figure(max(2.35 * len(results), 6.5), 2.3 * len(pairs) + 0.8)
    grid = figure.subplots(len(pairs), len(results), squeeze=False)
    for row, pair in zip(grid, pairs, strict=True):
        offsets = Offsets(pair, whole_point(best), orbit=chart.orbit)
        clouds = [offsets(result.posterior) for result in results]
        marks = [np.zeros((1, 2)), *([offsets.of_signal(truth)] if truth else [])]
        boxes = [_box(np.vstack([cloud, *marks])) for cloud in clouds]
        for k, axes in enumerate(row):
            (x_unit, x), (y_unit, y) = (
                unit_for(offsets.unit(n), boxes[k][:, i]) for i, n in enumerate(pair)
            )
            scale = np.array([x, y])
            axes.plot(*(clouds[k] * scale).T, ".", color=BLUE, ms=2, alpha=0.4)
            axes.plot([], [], ".", color=BLUE, label="posterior")
            if k + 1 < len(row):
                corner, size = boxes[k + 1][0] * scale, np.ptp(boxes[k + 1], axis=0) * scale
                axes.add_patch(
                    Rectangle(
                        corner, *size, fill=False, edgecolor=GREY, label="the next panel", zorder=3
                    )
                )
            _mark(axes, marks[0], marks[1] * scale if truth else None)
            axes.set(xlim=boxes[k][:, 0] * x, ylim=boxes[k][:, 1] * y)
            axes.set(
                xlabel=f"{offsets.symbol(pair[0])} [{x_unit}]",
                ylabel=f"{offsets.symbol(pair[1])} [{y_unit}]",
            )
            for axis in axes.xaxis, axes.yaxis:
                axis.set_major_locator(MaxNLocator(4))
    for k, result in enumerate(results):
        grid[0, k].set_title(stage_name(k, result.meta_data["likelihood"]["nsegs"]), fontsize=10)
    shared_legend(figure)
    return figure


def _box(points: Array) -> Array:
    margin = 0.07 * np.ptp(points, axis=0) + 1e-35
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _mark(axes: Axes, best: Array, truth: Array | None) -> None:
    axes.plot(*best.T, "+", color="black", ms=10, label="last best point", zorder=5)
    if truth is not None:
        axes.plot(*truth.T, "x", color=VERMILION, ms=8, mew=2, label="truth", zorder=4)


def plot_sky(results: Sequence[Result], truth: Point | None = None) -> Figure:
    """Return the first stage's sky region and posterior on the ecliptic plane."""
    truth, first = truth or known_truth(results[-1]), results[0]
    priors = checked_priors(first.priors)
    region = _vectors(
        table_from_unit(priors, qmc.Sobol(len(sampled_keys(priors)), seed=0).random(2**14))
    )
    best, posterior = _vectors(best_point(results[-1])[0]), _vectors(first.posterior)
    figure = new_figure(9.5, 5.2)
    whole, near = figure.subplots(1, 2, width_ratios=(1, 1.25))
    turn = np.linspace(0, 2 * np.pi, 20_000)
    for axes in whole, near:
        axes.plot(np.cos(turn), np.sin(turn), color=GREY, linewidth=1, label="the ecliptic")
        axes.set(
            aspect="equal",
            xlabel=r"$x = \cos\beta\,\cos\lambda$",
            ylabel=r"$y = \cos\beta\,\sin\lambda$",
        )
    for side, name, colour, dashes in (1, "north", BLUE, "-"), (-1, "south", ORANGE, "--"):
        plane = region[sky.hemisphere_of(region) == side, :2]
        if len(plane) > 2 and np.ptp(plane, axis=0).all():
            outline = plane[ConvexHull(plane, qhull_options="QJ").vertices]
            near.fill(
                *outline.T, fill=False, edgecolor=colour, linestyle=dashes, label=f"region, {name}"
            )
        if len(samples := posterior[sky.hemisphere_of(posterior) == side, :2]):
            near.plot(*samples.T, ".", color=colour, ms=3, label=f"first posterior, {name}")
    _mark(near, best[:, :2], _vectors(truth)[:, :2] if truth else None)
    box = _box(np.vstack([region, best])[:, :2])
    middle, reach = box.mean(axis=0), max(np.ptp(box, axis=0).max() / 2, 1e-6)
    near.set(xlim=middle[0] + [-reach, reach], ylim=middle[1] + [-reach, reach], title="The region")
    near.ticklabel_format(useOffset=False)
    near.xaxis.set_major_locator(MaxNLocator(5))
    whole.plot(
        *middle, "s", color=GREEN, markerfacecolor="none", mew=1.5, label="place of the region"
    )
    whole.set_title("The whole ecliptic plane")
    shared_legend(figure)
    return figure


def _vectors(table: Mapping) -> Array:
    return np.atleast_2d(sky.direction(table["Alpha"], table["Delta"]))
