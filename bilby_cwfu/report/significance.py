"""Figures of how a run's candidates stand out from its noise, and of how deep it reaches."""

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..followup.assessment import LINE, NOISE, SIGNAL
from ..population.efficiency import CONFIDENCE
from ..population.sensitivity import fitted_curve
from .population import Folder
from .run_tables import as_run
from .style import BLUE, DASHES, GREEN, GREY, ORANGE, PURPLE, SERIES, new_figure, shared_legend

_MARKS = (NOISE, BLUE, "."), (LINE, PURPLE, "s"), (SIGNAL, GREEN, "o")
_TAILS = (1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2
_SHOWN_BELOW_LIMIT = 0.01
_HIGHEST_CURVE = 1e4  # ρ²; a tiny max-false-alarms has no finite threshold


def plot_background(run: Folder) -> Figure:
    """Return how many candidates ended above each ρ², beside the expected background."""
    run = as_run(run)
    if (background := run.background) is None:
        raise InputError(f"{run.folder} has no phase-randomised background; see docs/verdicts.md.")
    figure, limit = new_figure(7, 4.6), run.store.settings.false_alarm_limit
    axes, least = figure.subplots(), _SHOWN_BELOW_LIMIT * min(limit, 1)
    last = run.last[run.last["verdict"] != LINE].sort_values("rho2", ascending=False)
    highest = min(background.threshold(least), _HIGHEST_CURVE)
    rho2_values = np.geomspace(max(background.samples[-1], 1), 1.2 * highest, 400)
    low, high = (background.false_alarms(rho2_values, tail) for tail in _TAILS)
    label = f"its {CONFIDENCE:.0%} range"
    axes.plot(rho2_values, background.false_alarms(rho2_values), color="black", label="background")
    axes.fill_between(rho2_values, low, high, color=GREY, alpha=0.25, linewidth=0, label=label)
    axes.axhline(limit, color=GREY, linestyle="--", label="max-false-alarms")
    ranks, top = last["weight"].cumsum().to_numpy(), 3 * rho2_values[-1]
    for name, colour, marker in _MARKS:
        if (own := (last["verdict"] == name).to_numpy()).any():
            shown, face = last["rho2"][own].clip(1, top), "none" if name == SIGNAL else colour
            axes.plot(
                shown, ranks[own], marker, color=colour, mfc=face, label=name, rasterized=True
            )
    axes.set(
        xscale="log", yscale="log", ylim=(least, 2 * max(last["weight"].sum(), background.count))
    )
    beyond = f" (values above {top:.0f} are drawn at {top:.0f})" if last["rho2"].max() > top else ""
    axes.set(xlabel=f"last ρ²{beyond}", ylabel="candidates at or above this ρ²")
    axes.xaxis.set_minor_formatter("{x:g}" if top < 10 * rho2_values[0] else "")
    axes.xaxis.set_major_formatter("{x:g}")
    shared_legend(figure, 3)
    return figure


def plot_frequencies(run: Folder) -> Figure:
    """Return each candidate's last ρ² against its frequency, with the lines that were found."""
    run, figure = as_run(run), new_figure(8, 4)
    axes, last = figure.subplots(), run.last
    for name, colour, marker in _MARKS:
        if len(own := last[last["verdict"] == name]):
            face, rho2_values = "none" if name != NOISE else colour, own["rho2"].clip(lower=1)
            axes.plot(
                own["F0"], rho2_values, marker, color=colour, mfc=face, label=name, rasterized=True
            )
    lines = sorted(run.overview.line_frequencies) if run.candidates else []
    if len(lines):
        across, label = axes.get_xaxis_transform(), "a line that was taken out"
        axes.vlines(lines, 0, 1, ORANGE, transform=across, zorder=0, label=label, rasterized=True)
    axes.set(yscale="log", xlabel="frequency [Hz]", ylabel="last ρ²")
    axes.ticklabel_format(axis="x", useOffset=False)
    shared_legend(figure)
    return figure


def plot_sensitivity(run: Folder) -> Figure:
    """Return the share of injections found against their depth, and each band's fitted curve."""
    run, figure = as_run(run), new_figure(7, 4.6)
    if run.sensitivity is None:
        raise InputError(
            f"{run.folder} has no efficiency curve; inject 20 or more signals in a range of depths."
        )
    (bands, points), axes = run.sensitivity, figure.subplots()
    whole = points[
        (points[["f0_low", "f0_high"]] == bands.iloc[0][["f0_low", "f0_high"]]).all(axis=1)
    ]
    errors = whole[["efficiency_low", "efficiency_high"]].sub(whole["efficiency"], axis=0).abs()
    label = f"found, with its {CONFIDENCE:.0%} interval"
    axes.errorbar(
        whole["depth"], whole["efficiency"], errors.T, fmt="ko", capsize=3, label=label, zorder=3
    )
    shallowest = np.nanmin([*whole["depth"], *bands["depth_90"], *bands["depth_95"]])
    depths = np.geomspace(shallowest / 1.2, whole["depth"].max() * 1.2, 200)
    for k, band in bands.reset_index(drop=True).iterrows():
        colour, dashes = (SERIES[k % 6], DASHES[1 + k % 3]) if k else ("black", "-")
        label = f"{band['f0_low']:.2f} to {band['f0_high']:.2f} Hz"
        axes.plot(depths, fitted_curve(band, depths), dashes, color=colour, label=label)
    axes.set(xlabel="depth [1/√Hz]", ylabel="share called signal", ylim=(-0.02, 1.02))
    shared_legend(figure, 3)
    return figure
