"""The survivors in other data."""

import numpy as np
from matplotlib.figure import Figure

from ..errors import InputError
from ..followup.confirmation.expectation import CONFIRMED, INCONCLUSIVE, REFUTED
from .population import Folder, tidy_log_axis
from .run_tables import as_run
from .style import GREEN, GREY, ORANGE, PURPLE, VERMILION, new_figure, shared_legend

_STYLES = {CONFIRMED: (GREEN, "o"), INCONCLUSIVE: (PURPLE, "s"), REFUTED: (VERMILION, "v")}


def plot_confirmation(run: Folder) -> Figure:
    """Return each survivor's ρ² in the other data, against what a steady signal would have."""
    run = as_run(run)
    rows, tests = run.confirmations(), run.confirmations(tests=True)
    if not len(rows) + len(tests):
        raise InputError(f"{run.folder} has no survivors in other data; run `bilby_cwfu confirm`.")
    figure = new_figure(6.5, 4.8)
    axes = figure.subplots()
    if len(tests):
        axes.plot(
            tests["rho2_expected"], tests["rho2_new"], "+", c=ORANGE, label="software injections"
        )
    for outcome, (colour, marker) in _STYLES.items():
        if len(rows) and len(some := rows[rows["confirmation"] == outcome]):
            values = some["rho2_expected"], some["rho2_new"], some["rho2_expected_err"]
            axes.errorbar(*values, fmt=marker, color=colour, capsize=2, label=outcome)
    axes.set(xscale="log", xlabel=r"$\rho^2$ expected", ylabel=r"$\rho^2$ found in the other data")
    tidy_log_axis(axes)
    line = np.geomspace(*axes.get_xlim(), 100)
    axes.plot(line, line, "--", color=GREY, label="a steady signal", scalex=False)
    axes.set_yscale("symlog", linthresh=10, linscale=0.4)
    axes.set_ylim(min(axes.dataLim.y0 - 1, 0), 1.5 * axes.dataLim.y1)
    shared_legend(figure, 3)
    return figure
