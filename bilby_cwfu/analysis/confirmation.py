"""Testing a survivor in data that played no part in finding it."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..data.sfts import SFTData
from ..errors import InputError, finite_number
from ..fstat.cover import choose_band
from ..fstat.noise_ceiling import is_loud
from ..fstat.track import Track, track_in
from ..hierarchy.carried_priors import Finding
from ..hierarchy.handover import best_point
from ..hierarchy.ladder import Ladder, stage_settings
from ..hierarchy.stages import Stage, climb
from ..likelihood import statistic_of, track_of
from ..lines.no_doppler import fit_lines
from ..lines.screening import kept_data
from ..priors import extent
from ..priors.mixture import mixture_of
from ..sampling.result_weights import EVIDENCE
from ..sampling.stage import check_sampler
from .expectation import CONFIRMED, INCONCLUSIVE, expectation
from .verdict import is_line

NLIVE = 750


@dataclass(frozen=True, eq=False)
class Confirmation:
    """What other data say about a candidate. All values are fully coherent.

    Attributes
    ----------
    outcome, reason : str
        ``"confirmed"``, ``"refuted"`` or ``"inconclusive"``, and why.
    log_evidence_new, rho2_new : float
        ln Z in the new data alone, under `carried_priors`, and the best ρ² there.
    rho2_expected, rho2_expected_err : float
        What `rho2_new` should be for a steady signal, and the standard deviation of the difference.
    log_evidence_both, rho2_both : float
        ln Z in both data sets together, under the first stage's priors, and the best ρ² there.
        They are NaN, and `reason` says why, if the two cannot be joined.
    new, both : Result
        The Results behind those numbers; `both` may be None.
    """

    outcome: str
    reason: str
    log_evidence_new: float
    rho2_new: float
    rho2_expected: float
    rho2_expected_err: float
    log_evidence_both: float
    rho2_both: float
    new: Result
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
    """Look for a candidate in new data, and compare its power there with what is expected.

    Parameters
    ----------
    result, data
        A fully coherent stage's Result, and the data that it came from.
    new_data
        Other SFTs, earlier or later or of other detectors.
    reference_time
        The GPS time at which the new data's Result gives the spins; by default that of `result`,
        which the Result of both data sets always has.
    nlive, engine, sampler, sampling_seed, **sampler_kwargs
        As for `follow_up`.
    """
    check_sampler(sampler, sampler_kwargs)
    finding = Finding.of(result)
    time = finding.reference_time if reference_time is None else reference_time
    time, (cuts, live) = finite_number("reference_time", time), stage_settings([1], nlive)
    ladder = Ladder(time, cuts, live, engine, sampler, sampler_kwargs, sampling_seed)
    return confirm_finding(finding, kept_data(result, data), new_data, ladder, result.label)


def confirm_finding(
    finding: Finding, data: SFTData, new_data: SFTData, ladder: Ladder, label: str
) -> Confirmation:
    """Do what `confirm` does. `ladder` has one coherent stage, at the new reference time."""
    if finding.nsegs != 1:
        raise InputError("Confirmation needs a coherent result; end nsegs with 1 or auto.")
    tracks = _track(data, finding), _track(new_data, finding)
    _check_independent(*tracks, data.detectors, new_data.detectors)
    _check_same_power(finding, tracks[0].coherent_power())
    dimension = len(finding.posterior.names)
    priors = finding.carried_priors(ladder.reference_time)
    new = _sampled(new_data, priors, ladder, f"{label}_new")
    (point, power), kept = best_point(new.result), new.likelihood.data
    expected = expectation(tracks[0], _track(kept, finding), finding.power, dimension)
    outcome, reason = expected.judge(
        power, bool(is_loud(power, 1, _trials(new, priors), dimension))
    )
    fit = fit_lines(track_of(new.likelihood, point))
    if outcome == CONFIRMED and is_line(fit.power, power, fit.power_left):
        outcome, reason = INCONCLUSIVE, "in the new data, a line with no Doppler shift fits better"
    if share := new.result.meta_data["masked_share"]:
        reason += f"; {share:.0%} of the new data's sensitivity was given up to lines"
    both, together = None, (math.nan, math.nan)
    try:
        joint = replace(ladder, reference_time=finding.reference_time)
        both = _sampled(data.joined(kept), finding.next_priors(), joint, f"{label}_both").result
        together = both.meta_data[EVIDENCE], best_point(both)[1]
    except InputError as error:
        reason += f"; the two data sets cannot be used together ({str(error).rstrip('.')})"
    numbers = new.result.log_evidence, power, expected.power, expected.error, *together
    return Confirmation(outcome, reason, *numbers, new.result, both)


def _sampled(data: SFTData, priors: PriorDict, ladder: Ladder, label: str) -> Stage:
    stage = next(climb(data, priors, ladder, label))
    stage.result.label = label
    return stage


def _trials(stage: Stage, priors: PriorDict) -> float:
    """Return the N★ within which the new data were searched."""
    mixture, point = mixture_of(priors), best_point(stage.result)[0]
    assert mixture is not None
    metric = mixture.chart.metric(statistic_of(stage.likelihood).metric, point)
    return float(mixture.nstars(metric, extent.VOLUME_LEVEL).sum())


def _check_same_power(finding: Finding, power: float) -> None:
    if abs(power - finding.power) > 3 + 0.05 * abs(finding.power):
        raise InputError(
            f"The candidate has rho2 = {finding.power:.0f}, but {power:.0f} in the data given as "
            "its own; give the data that it was found in, and then the new data."
        )


def _track(data: SFTData, finding: Finding) -> Track:
    """Return the best point's track, in the band that a likelihood of the first priors reads."""
    region, time = extent.band_region(extent.checked_priors(finding.first)), finding.reference_time
    part, cover = choose_band(data, region, time)
    return track_in(part, cover, time, np.array(list(finding.point.values())))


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
