"""Testing a surviving candidate in data that played no part in finding it.

The candidate's widened posterior is the prior of a search in the new data. The highest ρ² there is
compared with the noise threshold, and with the value that `expectation` predicts. A candidate that
is missing or weak is sought again, as a star that glitched between the two data sets. Any
stronger stars that were subtracted from the old data are fitted and subtracted in the new data too.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bilby.core.result import Result

from ...data.band import Band
from ...data.edit import of_kind
from ...data.segments import make_segments
from ...data.sfts import SFTData, check_sft_data
from ...errors import InputError, gps_time
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.subtraction import Subtraction
from ...fstat.tolerance import Tolerance
from ...fstat.track import Track
from ...lines.screening import kept_data
from ...parameters import WANDER
from ...sampling.result_weights import EVIDENCE
from ...sampling.stage import check_sampler
from ..settings import FollowUpSettings, stage_settings
from ..stages.handover import best_point
from ..star_fit import refit
from .carried_priors import Finding
from .expectation import CONFIRMED, INCONCLUSIVE, REFUTED
from .search import after_a_glitch, as_expected, finding_track, look_for, sampled

# The default effective number of samples of each search. Martins et al. (arXiv:2508.18204) use as
# many live points for a coherent stage that directly follows their first.
NLIVE = 750
# The search that allows for a glitch has more trials, and may find the first search's peak again.
# So it only counts if its ρ² is higher by this much. Empirical.
_GLITCH_GAIN = 20.0
# The old data must give the candidate's ρ² again. This has to allow for another engine or band, and
# yet catch swapped data sets. Empirical.
_SAME_DATA = Tolerance(offset=3.0, share=0.05)
_NO_NUMBERS = (math.nan, math.nan, math.nan, math.nan, math.nan, math.nan)


@dataclass(frozen=True, eq=False)
class Confirmation:
    """What other data say about a candidate. All values are coherent, unless the star wanders.

    Attributes
    ----------
    outcome : str
        ``"confirmed"``, ``"refuted"`` or ``"inconclusive"``.
    reason : str
        Why it has that outcome.
    log_evidence_new : float
        ln Z in the new data alone, under `carried_priors`.
    rho2_new : float
        The best ρ² in the new data alone.
    rho2_expected : float
        What `rho2_new` should be for a steady signal.
    rho2_expected_err : float
        The standard deviation of the difference between those two.
    log_evidence_both : float
        ln Z in both data sets together, under the first stage's priors.
    rho2_both : float
        The best ρ² in both data sets together.
    new : Result or None
        The Result in the new data. It is None, and all numbers are NaN, for a transient whose
        window the new data do not touch.
    both : Result or None
        The Result in both data sets. It is None, and its two numbers are NaN, if the data sets
        cannot be joined, or if the star is not steady throughout.
    """

    outcome: str
    reason: str
    log_evidence_new: float
    rho2_new: float
    rho2_expected: float
    rho2_expected_err: float
    log_evidence_both: float
    rho2_both: float
    new: Result | None
    both: Result | None


def confirm(
    result: Result,
    data: SFTData,
    new_data: SFTData,
    reference_time: float | None = None,
    *,
    nlive: int = NLIVE,
    engine: str = "fast",
    sampler: str = "cwfu",
    sampling_seed: int | None = None,
    **sampler_kwargs: Any,
) -> Confirmation:
    """Look for a candidate in new data, and compare its ρ² there with what is expected.

    Parameters
    ----------
    result, data
        A coherent stage's Result, or a wandering star's last, and the data that it came from.
    new_data
        Other SFTs, earlier or later or of other detectors.
    reference_time
        The GPS time at which the new data's Result gives the spins; by default that of `result`,
        which the Result of both data sets always has.
    nlive, engine, sampler, sampling_seed, **sampler_kwargs
        As for `follow_up`.

    Returns
    -------
    Confirmation
        The outcome, its reason, and the numbers and Results behind it.
    """
    check_sampler(sampler, sampler_kwargs)
    check_sft_data("new_data", new_data)
    finding = Finding.of(result)
    time = finding.reference_time if reference_time is None else reference_time
    time = gps_time("reference_time", time)
    segmentations, live = stage_settings([1], nlive)
    settings = FollowUpSettings(
        time, segmentations, live, engine, sampler, sampler_kwargs, sampling_seed
    )
    return confirm_finding(finding, kept_data(result, data), new_data, settings, result.label)


def confirm_finding(
    finding: Finding,
    data: SFTData,
    new_data: SFTData,
    settings: FollowUpSettings,
    label: str,
) -> Confirmation:
    """Do what `confirm` does, for a `Finding` and the data as its follow-up kept them.

    `settings` has one coherent stage, at the new reference time. The labels of the Results
    begin with `label`.
    """
    if finding.nsegs != 1 and WANDER not in finding.changes:
        raise InputError("Confirmation needs a coherent result; end nsegs with 1 or auto.")
    old = finding_track(data, finding)
    plain = finding_track(new_data, replace(finding, changes={}))
    _check_independent(old, plain, data.detectors, new_data.detectors)
    _check_same_rho2(finding, old)
    sought = as_expected(finding, old.geometry, plain.geometry)
    if sought is None:
        reason = "it was a transient, and the new data lie outside its window"
        return Confirmation(INCONCLUSIVE, reason, *_NO_NUMBERS, None, None)
    stars = of_kind(data.edits, Subtraction)
    for star in stars:
        new_data = new_data.with_edits([refit(star, new_data)])
    look = look_for(sought, old, new_data, settings, f"{label}_new")
    further = None
    outcome = look.outcome
    reason = look.reason
    is_weak = look.rho2 < look.expected.rho2 - look.expected.error
    if "transient_tstart" in finding.changes:
        if outcome == REFUTED:
            outcome = INCONCLUSIVE
            reason = f"{reason}, but a transient need not last"
    elif (outcome != CONFIRMED or is_weak) and (
        glitched := after_a_glitch(sought, old.geometry, plain.geometry)
    ):
        try:
            further = look_for(glitched, old, new_data, settings, f"{label}_new")
        except InputError as error:
            reason += f"; a glitch in between could not be sought ({str(error).rstrip('.')})"
    if further and further.rho2 > look.rho2 + _GLITCH_GAIN and further.is_above_threshold:
        look = further
        outcome = further.outcome
        reason = f"{further.reason}, if it glitched in between"
    new = look.stage.result
    kept = look.stage.likelihood.data
    if share := new.meta_data["masked_share"]:
        reason += f"; {share:.0%} of the new data's sensitivity was given up to lines"
    both = None
    log_evidence_both = rho2_both = math.nan
    if not finding.changes and look is not further:
        # Only a steady star keeps one phase model through both data sets.
        try:
            if stars:
                _check_apart(old.band, plain.band)
            joint = replace(settings, reference_time=finding.reference_time)
            both = sampled(data.joined(kept), finding.next_priors(), joint, f"{label}_both").result
            log_evidence_both = both.meta_data[EVIDENCE]
            rho2_both = best_point(both)[1]
        except InputError as error:
            reason += f"; the two data sets cannot be used together ({str(error).rstrip('.')})"
    return Confirmation(
        outcome=outcome,
        reason=reason,
        log_evidence_new=new.log_evidence,
        rho2_new=look.rho2,
        rho2_expected=look.expected.rho2,
        rho2_expected_err=look.expected.error,
        log_evidence_both=log_evidence_both,
        rho2_both=rho2_both,
        new=new,
        both=both,
    )


def _check_same_rho2(finding: Finding, track: Track) -> None:
    """Refuse old data in which the candidate does not have the ρ² that it was found with."""
    rows = make_segments(track.geometry, finding.nsegs).rows
    rho2 = track.two_f(rows).sum() - NOISE_TWO_F * finding.nsegs
    if not _SAME_DATA.allows(rho2, reference=finding.rho2):
        raise InputError(
            f"The candidate has rho2 = {finding.rho2:.0f}, but {rho2:.0f} in the data given as "
            "its own; give the data that it was found in, and then the new data."
        )


def _check_apart(old: Band, new: Band) -> None:
    """Refuse to join one detector's interleaved SFTs, as each set's subtraction would take both."""
    first = old.geometry
    second = new.geometry
    is_interleaved = first.epoch < second.end and second.epoch < first.end
    if is_interleaved and set(old.detectors) & set(new.detectors):
        raise InputError("Their times are interleaved, and a star was subtracted from each.")


def _check_independent(
    old: Track, new: Track, old_names: tuple[str, ...], new_names: tuple[str, ...]
) -> None:
    """Refuse SFTs of one detector that overlap in time, as their noise would confirm itself."""
    for detector in sorted(set(old_names) & set(new_names)):
        before = old.geometry.start[old.geometry.detector == old_names.index(detector)]
        after = new.geometry.start[new.geometry.detector == new_names.index(detector)]
        following = np.searchsorted(before, after - old.geometry.tsft, "right")
        shared = np.append(before, np.inf)[following] < after + new.geometry.tsft
        if shared.any():
            raise InputError(
                f"{shared.sum()} of the new {detector} SFTs overlap the old ones, from GPS "
                f"{after[shared][0]} on; give data that the follow-up did not use."
            )
