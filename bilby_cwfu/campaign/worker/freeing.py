"""Freeing the parameters that a row holds fixed only because all rows share their value.

A strong star can fill a toplist from one point of a grid. Held at that point, it would be given no
error there, or be taken for an unsteady star. Noise needs no such care, so only a candidate above
threshold is followed up again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ...errors import failure_message
from ...followup.follow import FollowUp, follow, with_cost_of
from ...followup.stages.doubts import Doubt
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...likelihood import statistic_of
from ...parameters import SKY
from ...priors.box import with_region
from ...priors.constraints import changed
from ..plan.fixed_axes import GUESSED, names_in
from ..plan.freed_region import freed_region
from ..setup import Setup


def with_guesses_freed(held: FollowUp, setup: Setup, candidate: Mapping[str, Any]) -> FollowUp:
    """Return a follow-up that samples the guessed parameters, or else the `held` one."""
    names = _guessed_names(setup, candidate)
    if not (names and held.judged and held.judged.strong_stages) or held.was_stopped:
        return held
    freed = _freed(held, names, with_priors=setup.sampled_by_priors)
    if obstacle := _why_not(freed):
        reason = (
            f"{', '.join(names)} stayed fixed only because all rows share them, and could not be "
            f"freed: {obstacle}"
        )
        return replace(held, doubts=(*held.doubts, Doubt(reason, is_last=True)))
    spent = sum(stage.seconds for stage in (*held.stages, *freed.stages))
    return replace(freed, stages=tuple(with_cost_of(freed.stages, spent)))


def _guessed_names(setup: Setup, candidate: Mapping[str, Any]) -> list[str]:
    """Return the parameters that a row holds fixed on a guess. A user's prior is no guess."""
    stated = set(setup.shared_priors)
    stated |= set(SKY) if stated & set(SKY) else set()
    return [name for name in names_in(candidate.get(GUESSED, 0)) if name not in stated]


def _freed(held: FollowUp, names: Sequence[str], with_priors: Sequence[str]) -> FollowUp:
    """Follow up anew around the first stage's best point, with the parameters `names` sampled."""
    first = held.stages[0]
    start = first.setup.start
    region = freed_region(
        point=dict(start.region.centre) | first.outcome.point,
        names={*names, *start.region.chart.names} - {*with_priors},
        with_priors=with_priors,
        geometry=statistic_of(start.likelihood).band.geometry,
        segmentation=first.setup.segmentation,
        reference_time=start.follow_settings.reference_time,
    )
    of_model = start.request.priors if start.request else {}
    priors = changed(with_region(start.priors, region), of_model)
    freed = follow(start.data, priors, start.follow_settings, label=start.label, group=start.group)
    return replace(freed, region=freed.region or region)


def _why_not(freed: FollowUp) -> str:
    """Return a clause that says why a freed follow-up cannot stand, or nothing.

    The background frees nothing. So a candidate whose ρ² a search could find in noise would get too
    few false alarms from what the further parameters add.
    """
    if freed.error:
        return failure_message(freed.error).rstrip(".")
    last = freed.stages[-1].outcome
    is_above = freed.judged and freed.judged.assessment.is_above_threshold
    is_weak = not is_above or could_be_noise(last.rho2, last.nsegs, SEARCHED_TEMPLATES)
    return "the signal is too weak to tell" if is_weak else ""
