"""The panels of a corner plot, with each parameter's interval as a title."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from ..arrays import Array
from ..followup.refinement.model_stage import INTERVAL
from .quoting import quote
from .style import BLUE, VERMILION, new_figure


def corner_grid(
    samples: Array,
    symbols: Sequence[str],
    units: Sequence[tuple[str, float]],
    truth: Array | None,
    also_shown: Sequence[Array] = (),
) -> tuple[Figure, Array]:
    """Return a figure and its square of axes. `units` has each column's unit and its factor."""
    import corner

    count, factors = len(units), np.array([factor for _, factor in units])
    shown = np.vstack([samples, *also_shown, *([] if truth is None else [truth])])
    limits = np.column_stack([shown.min(axis=0), shown.max(axis=0)]) * factors[:, None]
    limits += np.outer(np.ptp(limits, axis=1) + 1e-12, [-0.06, 0.06])
    figure = new_figure(max(2.1 * count + 1.2, 7), 2.1 * count + 0.8, layout=None)
    named = list(zip(symbols, units, strict=True))
    corner.corner(
        np.resize(samples * factors, (max(len(samples), count), count)),
        fig=figure,
        range=limits,
        labels=[f"{symbol} [{unit}]" if unit else symbol for symbol, (unit, _) in named],
        labelpad=-0.02,
        max_n_ticks=4,
        bins=30,
        color=BLUE,
        quiet=True,
        plot_contours=False,
        plot_density=False,  # binned contours would fatten thin ridges
        data_kwargs={"alpha": 0.35, "ms": 3},
        truth_color=VERMILION,
        truths=None if truth is None else (truth * factors).tolist(),
    )
    figure.subplots_adjust(right=0.93, wspace=0.1, hspace=0.1)
    axes = np.reshape(np.array(figure.axes, object), (count, count))
    for k, (symbol, (unit, factor)) in enumerate(named):
        times = "×" if unit.startswith("$") else ""
        title = f"{symbol} = {_interval(samples[:, k] * factor)} {times}{unit}"
        axes[k, k].set_title(title.rstrip(), fontsize=10, loc="left")
    return figure, axes


def _interval(values: Array) -> str:
    own = quote(*np.quantile(values, [0.5, *INTERVAL]))
    errors = f"^{{+{own.plus}}}_{{-{own.minus}}}" if own.plus else ""
    return f"${own.value}{errors}" + (rf"\times 10^{{{own.exponent}}}$" if own.exponent else "$")
