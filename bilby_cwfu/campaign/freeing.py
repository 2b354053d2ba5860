"""Freeing the parameters that a row holds fixed only because all rows share their value.

A strong star can fill a toplist from one point of a grid. Held at that point, it would be given no
error there, or be taken for an unsteady star. Noise needs no such care, so only a candidate above
threshold goes through its stages again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from ..fstat.noise_ceiling import SEARCHED_TEMPLATES, could_be_noise
from ..hierarchy.model_choice import ends_above_threshold
from ..hierarchy.stage import Stage
from ..hierarchy.start import Start, begin
from ..likelihood import statistic_of
from ..parameters import SKY
from ..planning.fixed_axes import GUESSED, names_in
from ..planning.freed_region import freed_region
from ..priors.box import with_region
from ..priors.constraints import changed
from .setup import Setup


def guessed_names(setup: Setup, candidate: Mapping[str, Any]) -> list[str]:
    """Return the parameters that a row holds fixed on a guess. A user's prior is no guess."""
    stated = set(setup.shared_priors)
    stated |= set(SKY) if stated & set(SKY) else set()
    return [name for name in names_in(candidate.get(GUESSED, 0)) if name not in stated]


def freed_start(
    setup: Setup, stages: Sequence[Stage], names: Sequence[str]
) -> tuple[Start, dict[str, float]]:
    """Return a new start around the first of some `stages`' best point, and its region.

    It samples the parameters `names`, beside those that the stages did.
    """
    start, with_priors = stages[0].setup.start, setup.sampled_by_priors
    region = freed_region(
        point=dict(start.region.centre) | stages[0].outcome.point,
        names={*names, *start.region.chart.names} - {*with_priors},
        with_priors=with_priors,
        geometry=statistic_of(start.likelihood).band.geometry,
        cut=stages[0].setup.cut,
        reference_time=start.ladder.reference_time,
    )
    priors = changed(
        with_region(start.priors, region), start.request.priors if start.request else {}
    )
    return begin(start.data, priors, start.ladder, start.label, start.group), region


def is_worth_freeing(last: Stage) -> bool:
    """Return whether a freed follow-up ends above what any search finds in noise.

    The background frees nothing, so a weaker candidate would get too few false alarms from the ρ²
    that the further parameters add.
    """
    is_noise = could_be_noise(last.outcome.power, last.outcome.nsegs, SEARCHED_TEMPLATES)
    return ends_above_threshold(last) and not is_noise
