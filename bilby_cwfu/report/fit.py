"""How well a Result's model fits: its phase residuals, and its ρ² against time."""

import numpy as np
from bilby.core.result import Result
from matplotlib.figure import Figure

from ..data.sfts import SFTData
from ..followup.result_likelihood import likelihood_of
from ..followup.stages.handover import best_point
from ..likelihood import statistic_of, track_of
from ..lines.screening import as_kept, kept_data
from ..models import tuning
from ..models.residuals import Gains, in_stretches
from ..models.wander import walked
from ..parameters import whole_point
from .style import BLUE, GREY, VERMILION, panels, shared_legend

_DAY = 86400


def plot_fit(result: Result, data: SFTData) -> Figure:
    """Return the phase residuals and ρ² against time, under the Result's model.

    Each point is a stretch of time. The ρ² is that which is coherent with the model's phase, so
    it shows a signal that is there outside a transient's window too. Error bars are of 1σ.
    """
    likelihood, point = likelihood_of(result, kept_data(result, data), 1), best_point(result)[0]
    track, model = track_of(likelihood, point), result.meta_data.get("model", "steady")
    always_on = track
    if "walk" in result.meta_data:
        track = always_on = walked(track, np.asarray(result.meta_data["walk"]))
    elif "transient_tstart" in point:
        always_on = statistic_of(likelihood).track(np.array(list(whole_point(point).values())))
    track, geometry = as_kept(track), track.geometry
    days = (geometry.start + geometry.tsft / 2 - geometry.epoch) / _DAY
    figure, (upper, lower) = panels(2, 1, (8, 2.6), sharex=True)
    own = in_stretches(track, days[:, None])
    upper.axhline(0, color=VERMILION)
    upper.errorbar(own.means[:, 0], np.angle(own.gains), own.powers**-0.5, fmt="o", color=BLUE)
    upper.set(ylabel="phase residual [rad]", title=f"model: {model}")
    wave = always_on.values_of(track.amplitudes())
    heights = np.abs(track.fitted_values()) ** 2 / np.maximum(np.abs(wave) ** 2, 1e-300)
    labels = (days / days[-1] * (2 * tuning.STRETCHES - 1e-9)).astype(int)
    steps = Gains.of(always_on.values, wave, labels, np.column_stack([days, np.sqrt(heights)]))
    errors, scale = steps.powers**-0.5, steps.powers * 2 * tuning.STRETCHES / days[-1]
    power, error = (
        np.abs(steps.gains) ** 2 - 2 * errors**2,
        2 * errors * np.hypot(steps.means[:, 1], errors),
    )
    lower.axhline(0, color=GREY, linewidth=0.6)
    lower.errorbar(
        steps.means[:, 0], scale * power, scale * error, fmt="o", color=BLUE, label="data"
    )
    lower.plot(steps.means[:, 0], scale * steps.means[:, 1] ** 2, color=VERMILION, label="model")
    lower.set(xlabel=f"days from GPS {geometry.epoch}", ylabel=r"$\rho^2$ in a day")
    shared_legend(figure)
    return figure
