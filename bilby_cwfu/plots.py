"""Figures of Results and of stored runs. Each function returns a matplotlib Figure.

They need no display and no LaTeX, and leave pyplot's state and matplotlib's settings alone.
"""

from .report.calibration import plot_missed, plot_offsets, plot_pp
from .report.confirmation import plot_confirmation
from .report.corner import plot_corner
from .report.fit import plot_fit
from .report.population import plot_costs, plot_evidences, plot_persistence, plot_volumes
from .report.significance import plot_background, plot_frequencies, plot_sensitivity
from .report.stages import plot_sky, plot_stages
from .report.track import plot_cumulative, plot_track

__all__ = [
    "plot_background",
    "plot_confirmation",
    "plot_corner",
    "plot_costs",
    "plot_cumulative",
    "plot_evidences",
    "plot_fit",
    "plot_frequencies",
    "plot_missed",
    "plot_offsets",
    "plot_persistence",
    "plot_pp",
    "plot_sensitivity",
    "plot_sky",
    "plot_stages",
    "plot_track",
    "plot_volumes",
]
