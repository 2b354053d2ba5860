"""Figures of all the candidates of a run, beside its injections."""

import os

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..arrays import Array
from ..errors import InputError
from ..followup.assessment import LINE, SIGNAL
from .run_tables import Run, as_run
from .style import BLUE, GREEN, GREY, ORANGE, PURPLE, new_figure, panels, shared_legend

Folder = str | os.PathLike[str] | Run
Groups = dict[str, tuple[pd.DataFrame, str, str, str]]  # by label: rows, column, colour, dashes


def histograms(axes: Axes, groups: Groups, logarithmic: bool) -> None:
    """Draw each group's column as counts in common bins. A row counts for its `weight`."""
    every = np.concatenate([rows[column] for rows, column, _, _ in groups.values()])
    every = every[np.isfinite(every) & (every > (0 if logarithmic else -np.inf))]
    if not len(every):
        return
    low, high = every.min(), every.max()
    edges = (
        np.geomspace(low / 1.3, high * 1.3, 41)
        if logarithmic
        else np.linspace(low - 1, high + 1, 41)
    )
    for label, (rows, column, colour, dashes) in groups.items():
        shown = rows[rows[column].between(low, high)]
        if len(shown):
            counts = np.histogram(shown[column], edges, weights=shown["weight"])[0]
            axes.stairs(counts, edges, color=colour, linestyle=dashes, linewidth=1.4, label=label)
    axes.set(xscale="log" if logarithmic else "linear", yscale="log", ylabel="count")
    axes.set_ylim(0.7, max(axes.get_ylim()[1], 12))
    axes.yaxis.set_minor_formatter(NullFormatter())
    if logarithmic:
        tidy_log_axis(axes)


def tidy_log_axis(axes: Axes) -> None:
    """Label a logarithmic x axis with few enough numbers that they never touch."""
    low, high = axes.get_xlim()
    if high < 30 * low:
        axes.set_xlim(np.sqrt(low * high / 30), np.sqrt(low * high * 30))
    subs = (1, 3) if high < 60 * low else (1,)
    axes.xaxis.set_major_locator(LogLocator(subs=subs, numticks=5))
    axes.xaxis.set_major_formatter(lambda x, _: f"{x:g}" if 1e-2 <= x < 1e5 else _power(x))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _power(value: float) -> str:
    mantissa, exponent = f"{value:.0e}".split("e")
    return f"${'' if mantissa == '1' else mantissa + '×'}10^{{{int(exponent)}}}$"


def _both(run: Run, stage: int, column: str, dashes: str = "-", suffix: str = "") -> Groups:
    return {
        f"candidates{suffix}": (run.at(stage), column, BLUE, dashes),
        f"injections{suffix}": (run.at(stage, tests=True), column, ORANGE, dashes),
    }


def plot_evidences(run: Folder) -> Figure:
    """Return the distribution of ln Z at the first stage."""
    run, figure = as_run(run), new_figure(6.5, 4)
    groups, axes = _both(run, 0, "log_evidence"), figure.subplots()
    logarithmic = all((rows[column] > 0).all() for rows, column, _, _ in groups.values())
    histograms(axes, groups, logarithmic)
    axes.set(xlabel="ln $Z$", title=run.stage_name(0))
    shared_legend(figure)
    return figure


def plot_persistence(run: Folder) -> Figure:
    """Return R against ln Z at each later stage, with any thresholds that injections set."""
    run = as_run(run)
    if len(run.nsegs) < 2:
        raise InputError("R needs a later stage; give nsegs more than one entry.")
    figure, grid = panels(len(run.nsegs) - 1, 3, (3.3, 2.9), sharex=True, sharey=True)
    positive = all((each["log_evidence"].dropna() > 0).all() for each in (run.rows, run.tests))
    for stage, axes in enumerate(grid, 1):
        rows = run.at(stage)
        _scatter(axes, rows, "candidates", BLUE, ".", 4 if len(rows) < 5000 else 1)
        _scatter(axes, run.at(stage, tests=True), "injections", ORANGE, "+", 5)
        for name, colour, marker in (SIGNAL, GREEN, "o"), (LINE, PURPLE, "s"):
            chosen = rows[rows.index.isin(run.last.index[run.last["verdict"] == name])]
            _scatter(axes, chosen, f"verdict: {name}", colour, marker, 8)
        axes.set(xlabel="ln $Z$", title=run.stage_name(stage))
        axes.set_ylabel("$R$" if (stage - 1) % 3 == 0 else "")
        axes.tick_params(labelbottom=True)
    if positive:
        grid[0].set_xscale("log")
        tidy_log_axis(grid[0])
    else:
        grid[0].set_xscale("symlog", linthresh=10)
    if cut := run.thresholds:
        top, right = grid[-1].get_ylim()[1], cut.typical_evidence
        corners = [cut.log_evidence, cut.log_evidence, right], [top, cut.R, cut.R]
        grid[-1].plot(*corners, "--", color=GREY, label="thresholds", scaley=False)
    shared_legend(figure, 5)
    return figure


def _scatter(
    axes: Axes, rows: pd.DataFrame, label: str, colour: str, marker: str, size: int
) -> None:
    if len(rows):
        face = "none" if marker in "os" else colour
        axes.plot(
            rows["log_evidence"],
            rows["R"],
            marker,
            color=colour,
            ms=size,
            mfc=face,
            label=label,
            rasterized=True,
        )


def plot_volumes(run: Folder) -> Figure:
    """Return the distributions of each stage's prior and posterior volume, as N★."""
    run = as_run(run)
    figure, grid = panels(len(run.nsegs), 3, (3.3, 2.5))
    for stage, axes in enumerate(grid):
        groups = _both(run, stage, "nstar_prior", ":", ": prior")
        groups |= _both(run, stage, "nstar_posterior", "-", ": posterior")
        histograms(axes, groups, True)
        axes.set(xlabel="$N$★", title=run.stage_name(stage))
    shared_legend(figure, 4 if len(grid) > 2 else 2)
    return figure


def plot_costs(run: Folder) -> Figure:
    """Return each stage's evaluations and seconds: the median, and the 5% to 95% range."""
    run = as_run(run)
    figure, grid = panels(2, 2, (4.3, 3.2))
    stages = np.arange(len(run.nsegs))
    last = "all later stages" if run.store.settings.is_automatic else run.nsegs[-1]
    for axes, column in zip(grid, ("evaluations", "seconds"), strict=True):
        for tests, label, colour, marker in (
            (False, "candidates", BLUE, "o"),
            (True, "injections", ORANGE, "s"),
        ):
            low, middle, high = _quantiles(run, column, tests)
            if np.isfinite(middle).any():
                places = stages + (0.1 if tests else -0.1) * bool(len(run.tests) and len(run.rows))
                axes.errorbar(
                    places,
                    middle,
                    [middle - low, high - middle],
                    fmt=marker,
                    color=colour,
                    capsize=3,
                    label=f"{label}: median, 5% to 95%",
                )
        axes.set(xlabel="segments at each stage", ylabel=column, ylim=(0, None))
        axes.set_xlim(-0.6, len(stages) - 0.4)
        axes.set_xticks(stages, [*run.nsegs[:-1], last])
    shared_legend(figure)
    return figure


def _quantiles(run: Run, column: str, tests: bool) -> Array:
    stride, stages = 1 if tests else run.overview.stride, range(len(run.nsegs))
    tables = (run.at(stage, tests) for stage in stages)
    columns = [rows[column][rows.index % stride == 0] for rows in tables]
    return np.array([each.quantile([0.05, 0.5, 0.95]) for each in columns], float).T
