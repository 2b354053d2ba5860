"""A best point against the data: its frequency track, and how its ρ² builds up."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from bilby.core.result import Result
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..arrays import Array
from ..data.band import Band
from ..data.sfts import SFTData
from ..followup.line_checks import ALL, line_checks
from ..followup.result_likelihood import likelihood_of
from ..followup.stages.handover import best_point
from ..likelihood import track_of
from ..lines.screening import kept_data
from .style import BLUE, DASHES, GREY, ORANGE, SERIES, new_figure, panels, shared_legend, unit_for

_STRETCHES = 60


def plot_track(
    result: Result, data: SFTData, lines: Mapping[str, ArrayLike] | None = None
) -> Figure:
    """Return the best point's frequency in each detector, over the data's power and known lines.

    `lines` has, for each detector, rows of a line's lower and upper edge in Hz.
    """
    best = best_point(result)[0]
    track = track_of(likelihood_of(result, data, 1), best)
    geometry, offsets = track.geometry, track.frequency - best["F0"]
    margin = 0.08 * np.ptp(offsets) + 3 / geometry.tsft
    limits = np.array([offsets.min() - margin, offsets.max() + margin])
    unit, factor = unit_for("Hz", limits)
    figure, grid = panels(len(data.detectors), 1, (8, 2.3), sharex=True, sharey=True)
    for index, (axes, name) in enumerate(zip(grid, data.detectors, strict=True)):
        own = geometry.detector == index
        days = (geometry.start[own] - geometry.epoch) / 86400
        mesh = _spectrogram(axes, track.band, own, best["F0"] + limits, best["F0"], factor)
        axes.plot(days, offsets[own] * factor, ".", color=BLUE, ms=0.8, alpha=0.6)
        axes.plot([], [], color=BLUE, label="best point, in each SFT")
        edges = np.reshape((lines or {}).get(name, []), (-1, 2)) - best["F0"]
        for low, high in edges[(edges[:, 1] > limits[0]) & (edges[:, 0] < limits[1])] * factor:
            axes.axhspan(low, high, color=ORANGE, alpha=0.45, linewidth=1, label="known line")
        axes.set(ylim=limits * factor, ylabel=f"offset [{unit}]")
        axes.set_title(f"{name}: frequency in the detector, from {best['F0']:.6f} Hz", fontsize=10)
    scale = figure.colorbar(mesh, ax=grid, label="power over that of noise", extend="max")
    scale.set_ticks([1, 2, 5], labels=["1", "2", "5"])
    scale.minorticks_off()
    grid[-1].set_xlabel(f"days from GPS {geometry.epoch}")
    shared_legend(figure)
    return figure


def _spectrogram(
    axes: Axes, band: Band, own: Array, limits: Array, origin: float, factor: float
) -> QuadMesh:
    """Draw the mean power in each bin and stretch of time. Gaps stay blank."""
    geometry = band.geometry
    bins = band.first_bin + np.arange(band.bins.shape[1])
    shown = (bins > limits[0] * geometry.tsft - 1) & (bins < limits[1] * geometry.tsft + 1)
    edges = np.linspace(geometry.epoch, geometry.end, _STRETCHES + 1)
    stretch = np.searchsorted(edges, geometry.start[own], "right") - 1
    power = pd.DataFrame(np.abs(band.bins[np.ix_(own, shown)]) ** 2).groupby(stretch).mean()
    offsets = (np.append(bins[shown], bins[shown][-1] + 1) - 0.5) / geometry.tsft - origin
    return axes.pcolormesh(
        (edges - edges[0]) / 86400,
        offsets * factor,
        power.reindex(range(_STRETCHES)).to_numpy().T,
        norm=LogNorm(0.7, 5),
        cmap="Greys",
        rasterized=True,
    )


def plot_cumulative(result: Result, data: SFTData) -> Figure:
    """Return the coherent 2F of the data up to each time, against that of its model."""
    likelihood = likelihood_of(result, kept_data(result, data), 1)
    checks = line_checks(likelihood, best_point(result)[0])
    table, start = checks.cumulative, checks.segments["start"].iat[0]
    days, expected = (table["time"] - start) / 86400, table["expected"]
    # 2F so far scatters less towards the end, since the final value is the one that was fitted.
    power = expected - 4
    spread = np.sqrt(8 + 4 * power * np.clip(1 - power / (power.iat[-1] or 1), 0, 1))
    figure = new_figure(8, 4.4)
    axes = figure.subplots()
    label = "the model with this final 2F, ±2σ"
    axes.fill_between(
        days,
        np.maximum(expected - 2 * spread, 0),
        expected + 2 * spread,
        color=GREY,
        alpha=0.25,
        linewidth=0,
        label=label,
    )
    axes.plot(days, table[ALL], color="black", linewidth=2, label="all detectors")
    for k, name in enumerate(data.detectors if len(data.detectors) > 1 else ()):
        axes.plot(days, table[name], color=SERIES[k % 6], linestyle=DASHES[(k + 1) % 4], label=name)
    axes.set(
        xlabel=f"days from GPS {start}", ylabel=r"coherent $2\mathcal{F}$ so far", ylim=(0, None)
    )
    shared_legend(figure)
    return figure
