"""The search for a candidate in other data, under the model that was chosen for it.

A glitch, a transient's window or a wandering frequency changes where and when the signal is
expected there. A steady star may also have glitched between the two data sets.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from bilby.core.prior import PriorDict

from ...data.geometry import Geometry
from ...data.pieces import E_FOLDINGS
from ...data.sfts import SFTData
from ...fstat.cover import choose_band
from ...fstat.noise_threshold import is_above_threshold
from ...fstat.track import Track, track_in
from ...fstat.unsteady.parts import parts_of
from ...fstat.unsteady.statistic import track_of_parts
from ...likelihood import statistic_of
from ...parameters import WANDER
from ...priors import extent
from ...priors.constraints import changed
from ...priors.mixture import mixture_of
from ...sampling.effort import FULL
from ..settings import FollowUpSettings
from ..stages.loop import run_stages
from ..stages.stage import Stage, StageSetup
from ..stages.start import begin
from ..vetoes.no_doppler import is_line
from .carried_priors import Finding
from .expectation import CONFIRMED, INCONCLUSIVE, Expectation, expectation

# The Gaussian prior of a glitch between data sets. A wider one would reach larger glitches, at the
# price of a longer search and a higher noise threshold. Both are empirical, and
# `benchmarks/confirmation.py` tries steps of 1e-8 to 1e-6 of F0.
_GLITCH_STEP = 5e-7  # the mean and the standard deviation of the step in F0, as a share of F0
_GLITCH_RATE = 2e-3  # the standard deviation of the step in F1, as a share of F1

# A transient's fitted edge is uncertain. One within this share of the data's span from their start
# or end is taken to mean that the signal goes on beyond them. Empirical.
_STILL_ON = 0.02
# The F-statistic's two complex amplitudes fit this many SFTs exactly, so a window needs more.
_TOO_FEW_SFTS = 2


@dataclass(frozen=True)
class Look:
    """One search in the other data.

    `rho2` is the highest ρ² of its `stage`, and `is_above_threshold` says whether that is above
    the noise threshold. `outcome` and `reason` follow from the comparison with the `expected` ρ².
    """

    stage: Stage
    rho2: float
    is_above_threshold: bool
    expected: Expectation
    outcome: str
    reason: str


def as_expected(finding: Finding, old: Geometry, new: Geometry) -> Finding | None:
    """Return the star as it should appear in the `new` data.

    For a transient whose window those data miss, the result is None.
    """
    changes = finding.changes
    if "transient_tstart" in changes:
        start = changes["transient_tstart"]
        margin = _STILL_ON * (old.end - old.epoch)
        end = start + changes["transient_duration"] * (E_FOLDINGS if finding.window == "exp" else 1)
        if finding.window == "rect":  # beyond the old data, its edges are not known
            start = start if start > old.epoch + margin else min(old.epoch, new.epoch)
            end = end if end < old.end - margin else max(old.end, new.end)
            changes = {"transient_tstart": start, "transient_duration": end - start}
        overlaps = np.count_nonzero((start < new.start) & (new.start < end)) > _TOO_FEW_SFTS
        return replace(finding, changes=changes) if overlaps else None
    if new.epoch < changes.get("tglitch", -math.inf) < new.end:
        return finding
    furthest = max(new.epoch, new.end, key=lambda time: abs(time - finding.reference_time))
    steady = finding.steady_at(furthest if WANDER in changes else new.epoch)
    share = (new.end - new.epoch) / (old.end - old.epoch)
    return replace(steady, nsegs=math.ceil(finding.nsegs * share) if WANDER in changes else 1)


def after_a_glitch(sought: Finding, old: Geometry, new: Geometry) -> Finding | None:
    """Return the star with its posterior widened by a glitch between the two data sets.

    The result is None if the data sets overlap in time, or if F0 is not sampled.
    """
    gap = (min(old.end, new.end), max(old.epoch, new.epoch))
    point = sought.point
    if gap[0] > gap[1] + old.tsft or "F0" not in sought.posterior.names:
        return None
    step = _GLITCH_STEP * point["F0"]
    rate = _GLITCH_RATE * abs(point["F1"])
    elapsed = sought.reference_time - sum(gap) / 2
    # The rows are independent errors in (F0, F1): the step in F0, the step in F1 carried to the
    # reference time, and the effect on F0 of not knowing when in the gap the glitch was.
    errors = np.array([[step, 0], [rate * elapsed, rate], [rate * (gap[1] - gap[0]) / 2, 0]])
    return sought.stepped(np.array([step if new.end > old.end else -step, 0]), errors)


def look_for(
    sought: Finding, old: Track, data: SFTData, settings: FollowUpSettings, label: str
) -> Look:
    """Search `data` for the star `sought`, and judge what is found.

    `old` is the star's track in the data that it was found in, which gives the expected ρ².
    """
    dimension = len(sought.posterior.names)
    nsegs = sought.nsegs
    priors = changed(sought.carried_priors(settings.reference_time), sought.changes)
    stage = sampled(
        data,
        priors,
        replace(settings, nsegs=(nsegs,), transient_window=sought.window),
        label,
    )
    rho2 = stage.outcome.rho2
    new = finding_track(stage.likelihood.data, sought)
    expected = expectation(old, new, sought.rho2, dimension, nsegs)
    is_above = bool(is_above_threshold(rho2, nsegs, _trials(stage, priors), dimension))
    outcome, reason = expected.judge(rho2, is_above)
    if outcome == CONFIRMED and is_line(stage.probe.line_fit):
        outcome = INCONCLUSIVE
        reason = "in the new data, a line with no Doppler shift fits better"
    return Look(stage, rho2, is_above, expected, outcome, reason)


def sampled(data: SFTData, priors: PriorDict, settings: FollowUpSettings, label: str) -> Stage:
    """Run the single stage of `settings`, and return it with its Result labelled `label`."""
    stage = next(run_stages(StageSetup.first(begin(data, priors, settings, label)), FULL))
    stage.result.label = label
    return stage


def finding_track(data: SFTData, finding: Finding) -> Track:
    """Return the best point's track, in the band that a likelihood of the first priors reads."""
    region = extent.band_region(extent.checked_priors(finding.first))
    time = finding.reference_time
    part, cover = choose_band(data, region, time)
    changes = {name: np.array([value]) for name, value in finding.changes.items()}
    template = np.array([list(finding.point.values())])
    geometry = part.band(cover).geometry
    parts = parts_of(template, changes, finding.window, geometry, time)
    return track_of_parts(lambda point: track_in(part, cover, time, point), parts)


def _trials(stage: Stage, priors: PriorDict) -> float:
    """Return the N★ within which the new data were searched."""
    mixture = mixture_of(priors)
    point = stage.outcome.point
    assert mixture is not None
    metric = mixture.chart.metric(statistic_of(stage.likelihood).metric, point)
    return float(mixture.nstars(metric, extent.VOLUME_LEVEL).sum())
