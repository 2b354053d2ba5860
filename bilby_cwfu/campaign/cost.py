"""What one noise candidate is expected to cost, to within a factor of two."""

import math
import time
from dataclasses import dataclass

import numpy as np
from bilby.core.prior import PriorDict

from ..fstat.orbit_scan.descent import scan_seconds
from ..hierarchy.by_need import quick_plan
from ..hierarchy.ladder import AUTO, Ladder
from ..likelihood import SemiCoherentLikelihood
from ..priors import extent
from ..sampling.survey.search import (
    DRAWS_PER_NSTAR,
    check_size,
    default_peak_count,
    orbit_scan_plan,
)
from ..sampling.survey.space import Space, obstacle
from ..sampling.target import target_of

# Costs are seconds, or numbers of evaluations by the exact engine that take as long.
_SURVEY_EVALUATIONS, _STAGE_SECONDS, _SECONDS_PER_NSTAR = 4500, 0.1, 7e-10
_QUICK_EVALUATIONS, _QUICK_STAGE_SECONDS = 7000, 0.015
_ORBIT_EVALUATIONS_PER_PEAK, _ORBIT_STAGE_SECONDS = 300, 0.05
_NESTED_EVALUATIONS_PER_LIVE_POINT = 500, 100  # at the first stage, and at later ones
_SCRAMBLING = 0.08  # of an isolated candidate's cost


@dataclass(frozen=True)
class Cost:
    """The first stage's peaks are found in `scanned_nsegs` segments."""

    seconds: float
    scanned_nsegs: int


def expected_cost(
    first: SemiCoherentLikelihood, priors: PriorDict, ladder: Ladder, scrambled: float = 0.0
) -> Cost:
    """Return the cost, if a share of candidates is `scrambled`. Refuse what the survey would."""
    each, nlive, chart = _seconds_each(first, priors), ladder.nlive, extent.sampled_chart(priors)
    is_ours = ladder.sampler.lower() == "cwfu"
    first_nested, later_nested = _NESTED_EVALUATIONS_PER_LIVE_POINT
    first_nested *= max(len(chart.names) // 4, 1) * nlive[0]
    if not is_ours or ladder.sampler_kwargs.get("method") == "nested":
        evaluations = first_nested + later_nested * sum(nlive[1:])
        return Cost(evaluations * (each + 3e-4 * (not is_ours)) * (1 + _SCRAMBLING), first.nsegs)
    nstar = extent.nstar(priors, first.meta_data["metric"])
    check_size(nstar, nstar, ladder.max_nstar)
    is_quick, stages = bool(quick_plan(first, priors, ladder)), len(nlive)
    target, surveying = (
        target_of(first, priors, chart.names),
        _STAGE_SECONDS + _SURVEY_EVALUATIONS * each,
    )
    if not chart.orbit or obstacle(target):
        later = (
            stages * _QUICK_STAGE_SECONDS + _QUICK_EVALUATIONS * each
            if is_quick
            else stages * surveying
        )
        return Cost((_SECONDS_PER_NSTAR * nstar + later) * (1 + _SCRAMBLING), first.nsegs)
    plan = orbit_scan_plan(space := Space(target), ladder.max_nstar)
    search = (
        scan_seconds(space.statistic, plan)
        if plan
        else each * min(DRAWS_PER_NSTAR * nstar, first_nested)
    )
    if ladder.nsegs[-1] == AUTO:
        stages = 1 + math.ceil(math.log(first.nsegs, 2.5))
    later = stages * (_ORBIT_STAGE_SECONDS + surveying * (not is_quick))
    later += _ORBIT_EVALUATIONS_PER_PEAK * default_peak_count(space, nstar) * each
    return Cost(search + later * (1 + scrambled), plan.nsegs if plan else first.nsegs)


def _seconds_each(likelihood: SemiCoherentLikelihood, priors: PriorDict) -> float:
    batch = {name: np.full(50, value) for name, value in extent.centre(priors).items()}
    likelihood.log_likelihood_ratios(batch)
    started = time.process_time()
    likelihood.log_likelihood_ratios(batch)
    return (time.process_time() - started) / 50
