"""Looking beside a peak, at whole cycles in a sidereal day.

The antenna patterns give a signal such sidebands. In segments shorter than a day they merge with
it, and noise can move the top of that broad peak far enough for later stages to follow a sideband.
"""

import numpy as np

from ...priors.density import ln_flat_density
from . import tuning
from .peaks import Peaks, maximised
from .starting_points import StartingPoints

SIDEREAL_DAY = 86164.0905  # s
# The antenna patterns have harmonics up to the second, and the F-statistic doubles that.
_SHIFTS = np.array([-4, -3, -2, -1, 1, 2, 3, 4]) / SIDEREAL_DAY  # Hz
# First segments of twice that day resolve the sidebands, each of which is then carried on its own.
_RESOLVING = 2 * SIDEREAL_DAY
_HIGHEST = 3  # the peaks and the starting points that are looked beside; empirical


def with_carriers(starts: StartingPoints, peaks: Peaks) -> Peaks:
    """Return the peaks, with any clearly higher one in the first priors whose sideband they are.

    A sideband's maximum may lie far along a ridge, so its `starts` are looked beside as well.
    """
    space, dimension = starts.space, starts.points.shape[1]
    duration = 0 if space.region.mixture else space.engines.statistic.segments.duration
    if duration > _RESOLVING or space.chart.names[0] != "F0" or (first := space.first) is None:
        return peaks
    highest = np.argsort(-starts.ln_likelihood)[:_HIGHEST]
    own = np.append(peaks.ln_likelihood[:_HIGHEST], starts.ln_likelihood[highest])
    beside = np.vstack([peaks.points[:_HIGHEST], starts.points[highest]])[:, None]
    beside = beside + np.outer(_SHIFTS, np.eye(dimension)[0])
    allowed = ln_flat_density(first, space.chart, beside.reshape(-1, dimension)) > -np.inf
    values, allowed = np.full(beside.shape[:2], -np.inf), allowed.reshape(beside.shape[:2])
    values[allowed] = space.ln_likelihood(beside[allowed])
    best = np.arange(len(own)), values.argmax(axis=1)
    if not (is_higher := 2 * (values[best] - own) > tuning.CLEARLY_HIGHER).any():
        return peaks
    carriers = maximised(space, beside[best][is_higher], values[best][is_higher])
    return peaks.joined(carriers).distinct()
