"""Which of a group's rows its follow-up has not accounted for.

A follow-up ends at one peak. If that is noise, every row has had its chance. But a signal or a
disturbance outshines whatever else the region holds, and the rows of that need another follow-up.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Array
from ..data.band import KERNEL_BINS, Band
from ..data.sfts import SFTData
from ..data.sinusoid import sinusoids
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ..fstat.phase import places_in
from ..fstat.star import Star
from ..fstat.subtraction import Subtraction
from ..fstat.track import Track
from ..likelihood import statistic_of
from ..parameters import GLITCH, TRANSIENT, whole_point
from ..sampling.survey.schedule import over_all_data
from . import tuning
from .judge import Judged
from .stages.stage import Stage
from .star_fit import fit_star

# A peak's bins fall off as 1/(π·distance). Beyond this many, 0.6% of its power is left.
_REACH_BINS = 2 * KERNEL_BINS


@dataclass(frozen=True, eq=False)
class Remainder:
    """Whether each row `is_open`, and its ρ² without the peak.

    If the peak is a star and rows are open, `star` is to be subtracted before they are followed up.
    """

    is_open: Array
    rho2_values: Array
    star: Subtraction | None = None


def remainder(judged: Judged, templates: Array) -> Remainder:
    """Return what the `judged` stages of a group leave of its rows' `templates`.

    A star explains a row if subtracting it takes away most of the row's ρ², and leaves nothing
    notable. That is judged with any lines left in, since a second, very strong star may have been
    taken for one. Other peaks only hide the rows that lie apart from them, and are notable
    without the lines.
    """
    first = judged.stages[0]
    last = judged.stages[-1]
    start = first.setup.start
    ends_above_threshold = judged.assessment.is_above_threshold
    outcome = first.outcome
    if not ends_above_threshold and could_be_noise(outcome.rho2, outcome.nsegs, SEARCHED_TEMPLATES):
        return Remainder(np.zeros(len(templates), bool), np.zeros(len(templates)))
    is_star = ends_above_threshold and bool(judged.strong_stages)
    statistic = statistic_of(start.likelihood)
    data = start.data if is_star else start.screening.data
    track = (last if ends_above_threshold else first).track
    # Later stages use all the SFTs, and would find a star again wherever it was not subtracted.
    segments = statistic.with_segmentation(over_all_data(statistic)).segments.rows
    templates = start.region.with_fixed(templates)
    is_held = statistic.in_band(templates)
    notable = tuning.NOTABLE_SIGMAS * math.sqrt(2 * NOISE_TWO_F * outcome.nsegs)

    def rho2_in(edited: SFTData) -> Array:
        rho2 = np.zeros(len(templates))
        two_f = statistic.on(edited, "fast")(templates[is_held])
        rho2[is_held] = two_f - NOISE_TWO_F * outcome.nsegs
        return rho2

    def left_by_star(after: Array) -> Array:
        persists = before - after < tuning.PERSISTENCE * np.abs(before)
        return persists | (after > notable)

    before = rho2_in(data)
    after = rho2_in(data.edited(partial(_without_peak, track, segments), "without the peak"))
    if is_star:
        # The accurate subtraction reads the SFTs again, and most stars leave no row open.
        if not left_by_star(after).any():
            return Remainder(np.zeros(len(templates), bool), after)
        star = _subtraction(last, segments)
        after = rho2_in(data.with_edits([star]))
        return Remainder(left_by_star(after), after, star)
    # A row that was not outshone went to the end.
    was_outshone = ends_above_threshold or before < tuning.PERSISTENCE * outcome.rho2
    is_open = (after > notable) & was_outshone
    places = track.kappa + track.band.first_bin
    for row in np.flatnonzero(is_open):
        own = places_in(statistic.band, statistic.reference_time, templates[row])
        is_open[row] = (
            np.median(np.abs(own + statistic.band.first_bin - places)) > tuning.APART_BINS
        )
    return Remainder(is_open, after)


def _without_peak(track: Track, segments: Array, band: Band) -> Band:
    """Return a band without the wave on a track, roughly, as the F-statistic sees that wave."""
    if not np.array_equal(track.geometry.start, band.geometry.start):  # other SFTs, far from it
        return band
    places = track.kappa + track.band.first_bin
    columns = np.array([places.min() - _REACH_BINS, places.max() + _REACH_BINS]) - band.first_bin
    first, end = np.clip(columns.astype(int), 0, band.bins.shape[1])
    amplitudes = track.fitted_in(segments) / track.phasor / band.window.gain
    waves = sinusoids(places, end - first, band.window, first_bin=band.first_bin + first)
    bins = band.bins.copy()
    bins[:, first:end] -= amplitudes.astype(np.complex64)[:, None] * waves.astype(np.complex64)
    return replace(band, bins=bins)


def _subtraction(stage: Stage, segments: Array) -> Subtraction:
    """Return the subtraction of a stage's best point, fitted in some ranges of its SFTs."""
    point = stage.outcome.point
    likelihood = stage.likelihood
    walk = stage.result.meta_data.get("walk") if stage.model_likelihood else None
    if walk is not None:  # single precision halves what must be stored
        walk = np.array([walk[0] - likelihood.reference_time, walk[1]], np.float32)
    star = Star(
        point=whole_point(point),
        reference_time=float(likelihood.reference_time),
        changes={name: float(point[name]) for name in (*GLITCH, *TRANSIENT) if name in point},
        transient_window=likelihood.meta_data.get("transient_window", "rect"),
        walk=walk,
    )
    geometry = statistic_of(stage.setup.start.likelihood).band.geometry
    firsts = segments[segments[:, 0] < segments[:, 1], 0]
    return fit_star(star, likelihood.data, geometry, starts=geometry.start[firsts])
