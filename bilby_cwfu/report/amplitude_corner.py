"""The corner plot of a signal's amplitude parameters."""

from collections.abc import Mapping

import numpy as np
from bilby.core.result import Result
from matplotlib.figure import Figure

from ..errors import InputError
from ..followup.posterior.estimates import centred
from ..parameters import AMPLITUDES
from .corner_grid import corner_grid
from .style import plain, unit_for

_SYMBOLS = {"h0": "$h_0$", "cosi": r"$\cos\iota$", "psi": r"$\psi$", "phi0": r"$\phi_0$"}


def plot_amplitudes(result: Result, truth: Mapping[str, float] | None) -> Figure:
    """Return the corner plot of those of `AMPLITUDES` that are not fixed."""
    if not set(AMPLITUDES) <= set(result.posterior):
        raise InputError(f"{result.label} has no amplitudes; add them with with_amplitudes.")
    table = centred(result.posterior[list(AMPLITUDES)])
    if not (names := [name for name in AMPLITUDES if np.ptp(table[name])]):
        raise InputError(f"The priors of {result.label} fix all four amplitudes.")
    units = {"h0": unit_for("", table["h0"].to_numpy()), "cosi": ("", 1.0)}
    true = _nearest(truth or result.injection_parameters or {}, table.median().to_dict())
    figure, _ = corner_grid(
        table[names].to_numpy(),
        [_SYMBOLS[name] for name in names],
        [units.get(name, ("rad", 1.0)) for name in names],
        np.array([true[name] for name in names]) if true else None,
    )
    lines = [plain(result.label[-40:]), "Titles give the median and the 90% interval."]
    lines += ["The lines mark the true values."] * bool(true)
    figure.text(0.975, 0.96, "\n".join(lines), ha="right", va="top", linespacing=1.4)
    return figure


def _nearest(truth: Mapping[str, float], middle: Mapping[str, float]) -> dict[str, float] | None:
    """Return a signal's amplitudes, with the equivalent angles that are nearest `middle`."""
    true = {"phi0": truth.get("phi", np.nan), **truth}
    if not np.isfinite([true.get(name, np.nan) for name in AMPLITUDES]).all():
        return None
    turns = round((middle["psi"] - true["psi"]) / (np.pi / 2))
    offset = (true["phi0"] + turns * np.pi - middle["phi0"] + np.pi) % (2 * np.pi) - np.pi
    return true | {"psi": true["psi"] + turns * np.pi / 2, "phi0": middle["phi0"] + offset}
