"""Figures of the injections alone."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from ..population.efficiency import CONFIDENCE
from .population import Folder, histograms, tidy_log_axis
from .run_tables import as_run
from .style import DASHES, GREY, ORANGE, SERIES, new_figure, panels, shared_legend

_OFFSETS = {
    "offset_f0": r"$|\Delta f|$ [Hz]",
    "offset_f1": r"$|\Delta \dot{f}|$ [Hz/s]",
    "offset_f2": r"$|\Delta \ddot{f}|$ [Hz/s²]",
    "offset_f3": r"$|\Delta f^{(3)}|$ [Hz/s³]",
    "offset_sky": "angle on the sky [arcsec]",
    "offset_asini": r"$|\Delta a_p|$ [s]",
    "offset_period": r"$|\Delta P|$ [s]",
    "offset_ecc": r"$|\Delta e|$",
    "offset_tasc": r"$|\Delta t_\mathrm{asc}|$ [s]",
}


def plot_pp(run: Folder) -> Figure:
    """Return the share of injections within each credible level, with 1, 2 and 3σ bands."""
    run, figure = as_run(run), new_figure(6.6, 6.9)
    count, levels, axes = len(run.last_tests), np.linspace(0, 1, 501), figure.subplots()
    for sigma in (3, 2, 1):
        low, high = stats.binom.interval(2 * stats.norm.cdf(sigma) - 1, count, levels)
        label = "1, 2 and 3σ, if unbiased" if sigma == 1 else None
        axes.fill_between(
            levels, low / count, high / count, color=GREY, alpha=0.15, linewidth=0, label=label
        )
    for stage in range(len(run.nsegs)):
        found = np.sort(run.at(stage, tests=True)["credible_level"])
        label = f"{run.stage_name(stage)} (KS $p$ = {stats.kstest(found, 'uniform').pvalue:.2g})"
        style: dict[str, Any] = {
            "color": SERIES[stage % 6],
            "linestyle": DASHES[1 + stage % 3],
            "linewidth": 1.2,
        }
        if stage == len(run.nsegs) - 1:
            style = {"color": "black", "linewidth": 2}
        axes.plot(
            levels, np.searchsorted(found, levels, "right") / len(found), label=label, **style
        )
    axes.set(xlim=(0, 1), ylim=(0, 1), xlabel="credible level")
    axes.set_ylabel(f"share of the {count} injections within it")
    shared_legend(figure, 2)
    return figure


def plot_offsets(run: Folder) -> Figure:
    """Return how far the last stage's best points are from the injections' parameters."""
    rows = as_run(run).last_tests
    rows = rows.assign(offset_sky=np.degrees(rows["offset_sky"]) * 3600)
    sampled = [key for key in _OFFSETS if key in rows and rows[key].any()] or ["offset_f0"]
    rows = rows.assign(**rows[sampled].abs())
    figure, grid = panels(len(sampled), 3, (3.3, 2.8))
    found, missed = rows[rows["recovered"]], rows[~rows["recovered"]]
    for axes, key in zip(grid, sampled, strict=True):
        groups = {"recovered": (found, key, ORANGE, "-"), "missed": (missed, key, GREY, "--")}
        histograms(axes, groups, logarithmic=True)
        axes.set_xlabel(_OFFSETS[key])
    shared_legend(figure)
    return figure


def plot_missed(*runs: Folder) -> Figure:
    """Return the share of injections missed, against the first stage's N★, over several runs."""
    sizes, missed = np.empty(0), np.empty(0, bool)
    for run in map(as_run, runs):
        first, last = run.at(0, tests=True), run.last_tests
        sizes = np.append(sizes, first["nstar_prior"])
        missed = np.append(missed, ~first.index.isin(last.index[last["recovered"]]))
    figure = new_figure(6.5, 4)
    axes, groups = figure.subplots(), np.rint(np.log10(sizes))
    for group in np.unique(groups):
        lost, count = int(missed[groups == group].sum()), int(np.sum(groups == group))
        low, high = stats.binomtest(lost, count).proportion_ci(CONFIDENCE)
        size, share = np.median(sizes[groups == group]), lost / count
        label = f"missed at the last stage, with its {CONFIDENCE:.0%} interval"
        axes.errorbar(
            size,
            share,
            [[share - low], [high - share]],
            fmt="o",
            color=ORANGE,
            capsize=3,
            label=label,
            clip_on=False,
        )
        axes.annotate(
            f"{lost} of {count}",
            (size, high),
            (0, 5),
            textcoords="offset points",
            ha="center",
            fontsize=9,
        )
    axes.set(xscale="log", xlabel="$N$★ of the first stage", ylabel="share of injections")
    axes.set_ylim(0, 1.2 * axes.get_ylim()[1])
    tidy_log_axis(axes)
    shared_legend(figure)
    return figure
