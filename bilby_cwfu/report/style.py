"""What all figures share. None of it touches pyplot or matplotlib's settings."""

import math
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ..arrays import Array

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN = "#0072B2", "#E69F00", "#009E73"
VERMILION, SKY, PURPLE = "#D55E00", "#56B4E9", "#CC79A7"
GREY = "#666666"
SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)
DASHES = ("-", "--", "-.", ":")

_PREFIXES = {0: "", -3: "m", -6: "µ", -9: "n", -12: "p", -15: "f"}
_ANGLES = (("deg", 1), ("arcmin", 60), ("arcsec", 3600), ("mas", 3.6e6))


def new_figure(width: float, height: float, layout: str | None = "constrained") -> Figure:
    figure = Figure((width, height), layout=layout)  # type: ignore[arg-type]
    FigureCanvasAgg(figure)
    return figure


def panels(
    count: int, across: int, size: tuple[float, float], **shared: Any
) -> tuple[Figure, list]:
    """Return a figure with `count` axes of `size` inches, in rows of at most `across`."""
    across = min(count, across)
    down = math.ceil(count / across)
    figure = new_figure(max(size[0] * across, 5.5), size[1] * down + 0.5)
    axes = figure.subplots(down, across, squeeze=False, **shared).ravel().tolist()
    for index in range(count, len(axes)):
        axes[index].remove()
        axes[index - across].tick_params(labelbottom=True)
    return figure, axes[:count]


def shared_legend(figure: Figure, across: int = 4) -> None:
    """Put one entry for each label of any axes below the figure, where it hides nothing."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            entries.values(), entries, loc="outside lower center", ncols=across, frameon=False
        )


def plain(text: str) -> str:
    """Return a user's text so that matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")


def stage_name(stage: int, nsegs: int) -> str:
    return f"stage {stage}: " + ("coherent" if nsegs == 1 else f"{nsegs} segments")


def unit_for(unit: str, values: Array) -> tuple[str, float]:
    """Return a multiple of a unit, which may be "", that suits `values`, and its factor."""
    size = float(np.abs(values).max()) or 1e-35
    if unit == "rad":
        degrees = math.degrees(size)
        name, factor = next((each for each in _ANGLES if degrees * each[1] >= 1), _ANGLES[-1])
        return name, math.degrees(factor)
    exponent = min(3 * math.floor(math.log10(size) / 3), 0)
    if unit in ("Hz", "s") and exponent in _PREFIXES:
        return f"{_PREFIXES[exponent]}{unit}", 10.0**-exponent
    exponent = math.floor(math.log10(size))
    return f"$10^{{{exponent}}}$ {unit}".rstrip(), 10.0**-exponent
