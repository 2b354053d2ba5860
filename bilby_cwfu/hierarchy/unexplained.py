"""Which of a group's rows its follow-up has not accounted for.

A follow-up ends at one peak. If that is noise, every row has had its chance. But a signal or a
disturbance outshines whatever else the region holds, and the rows of that need another follow-up.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.noise_ceiling import SEARCHED_TEMPLATES, could_be_noise
from ..fstat.phase import places_in
from ..fstat.subtraction import Subtraction
from ..likelihood import statistic_of
from ..sampling.survey.schedule import over_all_data
from .stage_rows import Judged
from .thresholds import PERSISTENCE

# A row whose ρ² is this many standard deviations of noise might be in a toplist in its own right. A
# lower value costs more follow-ups of noise, and a higher one may lose a weak signal; empirical.
_NOTABLE_SIGMAS = 3.0
# A row that keeps within this many SFT bins of a disturbance's track would meet it again in a
# region of its own, so a further follow-up gains nothing; empirical.
_APART_BINS = 4.0


@dataclass(frozen=True, eq=False)
class Remainder:
    """Whether each row `is_open`, and its ρ² without the peak. Any `star` is to be subtracted."""

    is_open: Array
    powers: Array
    star: Subtraction | None = None


def remainder(judged: Judged, templates: Array) -> Remainder:
    """Return what the `judged` stages of a group leave of its rows' `templates`.

    A star explains a row if subtracting it takes away most of the row's ρ², and leaves nothing
    notable. That is judged with any lines left in, since a second, very strong star may have been
    taken for one. Other peaks only hide the rows that lie apart from them, and are notable
    without the lines.
    """
    first, last, start = judged.stages[0], judged.stages[-1], judged.stages[0].setup.start
    ends_loud, outcome = judged.assessment.is_above_threshold, first.outcome
    if not ends_loud and could_be_noise(outcome.power, outcome.nsegs, SEARCHED_TEMPLATES):
        return Remainder(np.zeros(len(templates), bool), np.zeros(len(templates)))
    is_star, statistic = ends_loud and bool(judged.strong_stages), statistic_of(start.likelihood)
    data = start.data if is_star else start.screening.data
    # Later stages use all the SFTs, and would find a star again wherever it was not subtracted.
    fitted_rows = statistic.recut(over_all_data(statistic)).segments.rows
    peak = Subtraction.of((last if ends_loud else first).track, fitted_rows)
    templates = start.region.with_fixed(templates)
    is_held, (before, after) = statistic.in_band(templates), np.zeros((2, len(templates)))
    for powers, each in (before, data), (after, data.edited(peak, "subtracted")):
        powers[is_held] = (
            statistic.on(each, "fast")(templates[is_held]) - NOISE_TWO_F * outcome.nsegs
        )
    is_notable = after > _NOTABLE_SIGMAS * math.sqrt(2 * NOISE_TWO_F * outcome.nsegs)
    if is_star:
        persists = before - after < PERSISTENCE * np.abs(before)
        return Remainder(persists | is_notable, after, peak)
    was_outshone = ends_loud or before < PERSISTENCE * outcome.power  # or else it went to the end
    is_open = is_notable & was_outshone
    for row in np.flatnonzero(is_open):
        own = places_in(statistic.band, statistic.reference_time, templates[row])
        is_open[row] = np.median(np.abs(own + statistic.band.first_bin - peak.kappa)) > _APART_BINS
    return Remainder(is_open, after)
