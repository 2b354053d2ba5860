"""What one noise candidate or software injection should cost, to within a factor of two."""

import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...errors import InputError
from ...followup.settings import AUTO, FollowUpSettings
from ...fstat.orbit_scan.descent import scan_seconds
from ...fstat.orbit_scan.plan import OrbitPlan
from ...inputs.candidates import WIDTHS
from ...likelihood import SemiCoherentLikelihood
from ...priors import extent
from ...sampling.survey.obstacles import Uncovered, obstacle
from ...sampling.survey.schedule import route
from ...sampling.survey.search import check_size, peak_count, plan_search
from ...sampling.survey.space import Space
from ...sampling.survey.starting_points import draws_needed
from ..coverage import covered
from ..setup import Setup
from ..worker.background_sample import background_share

# Costs are seconds, or numbers of evaluations by the exact engine that take as long. They are rough
# fits to the times of `benchmarks/speed.py` and `benchmarks/binaries.py`.
_SECONDS_PER_NSTAR = 5e-10  # of an isolated star's scan
_FULL_EVALUATIONS, _FULL_SECONDS = 4500, 0.1  # for each stage at full effort
_QUICK_EVALUATIONS, _QUICK_SECONDS = 7000, 0.015  # for all stages at quick effort, and for each
_ORBIT_EVALUATIONS, _ORBIT_SECONDS = 150, 0.05  # for each peak of a binary, and for each stage
_ORBIT_PARAMETERS = 6  # beyond which those evaluations grow as the square of their number
_NESTED_EVALUATIONS = 500, 100  # for each live point, at the first stage and at later ones
_FOREIGN_SECONDS = 3e-4  # that another sampler adds to each evaluation
_MODEL_SECONDS = 0.5  # for a signal's wider models and its checks
_BACKGROUND = 0.08  # of an isolated candidate's cost
_SAMPLED, _TIMED = 5, 50  # the candidates that stand for a list, and the evaluations that are timed


@dataclass(frozen=True)
class Cost:
    """The first stage's peaks are found in `scanned_nsegs` segments."""

    seconds: float
    scanned_nsegs: int


def by_size(setup: Setup, table: pd.DataFrame) -> tuple[Array, Array]:
    """Return the places of the usable candidates, smallest first, and those of the others."""
    bad = ~covered(setup, setup.data, table)
    sizes = np.ones(len(table))
    for key in [*table.columns.intersection(WIDTHS), "sky_radius"]:  # which counts twice
        widths = table[key].to_numpy()
        bad |= widths < 0
        sizes *= np.where(widths, widths, 1)
    order = np.lexsort((table["F0"].to_numpy(), sizes))
    return order[~bad[order]], np.flatnonzero(bad)


def cost_of(setup: Setup, candidate: pd.Series, count: int = 1, is_signal: bool = False) -> Cost:
    """Return the cost of one of `count` candidates."""
    row = candidate.to_dict()
    settings = setup.follow_settings
    priors = extent.checked_priors(setup.priors(row))
    first = setup.likelihood(row, {"stage": 0, "nsegs": setup.nsegs[0]}, settings.engine)
    randomised = background_share(settings, count, "asini" in priors)
    settings = replace(settings, by_need=False) if is_signal else settings
    cost = _expected_cost(first, priors, settings, randomised)
    return replace(cost, seconds=cost.seconds + _MODEL_SECONDS * is_signal)


def typical_seconds(setup: Setup, table: pd.DataFrame, are_signals: bool = False) -> float:
    """Return the mean cost of a few candidates, from small to large."""
    usable = by_size(setup, table)[0]
    if not len(usable):
        raise InputError("The SFTs hold no candidate's band.")
    some = np.unique(usable[((np.arange(_SAMPLED) + 0.5) / _SAMPLED * len(usable)).astype(int)])
    return float(
        np.mean([cost_of(setup, table.iloc[k], len(table), are_signals).seconds for k in some])
    )


def _expected_cost(
    first: SemiCoherentLikelihood,
    priors: PriorDict,
    settings: FollowUpSettings,
    randomised: float,
) -> Cost:
    """Return the cost, if a share of candidates is `randomised`. Refuse what the survey would."""
    each = _seconds_each(first, priors)
    nlive = settings.nlive
    chart = extent.sampled_chart(priors)
    is_ours = settings.sampler.lower() == "cwfu"
    first_nested, later_nested = _NESTED_EVALUATIONS
    first_nested *= max(len(chart.names) // 4, 1) * nlive[0]
    if not is_ours or settings.sampler_kwargs.get("method") == "nested":
        evaluations = first_nested + later_nested * sum(nlive[1:])
        each += _FOREIGN_SECONDS * (not is_ours)
        return Cost(evaluations * each * (1 + _BACKGROUND), first.nsegs)
    nstar = extent.nstar(priors, first.meta_data["metric"])
    check_size(nstar, nstar, settings.max_nstar)
    is_blocked = obstacle(first, priors)
    stages = len(nlive)
    is_quick = not (settings.why_full_effort or is_blocked)
    full = _FULL_SECONDS + _FULL_EVALUATIONS * each
    if not chart.orbit or is_blocked:
        later = stages * _QUICK_SECONDS + _QUICK_EVALUATIONS * each if is_quick else stages * full
        return Cost((_SECONDS_PER_NSTAR * nstar + later) * (1 + _BACKGROUND), first.nsegs)
    space = Space.of(first, priors)
    nsegs = first.nsegs
    search = each * min(draws_needed(nstar), first_nested)
    with suppress(Uncovered):
        plan = plan_search(space, settings.max_nstar)[1]
        if isinstance(plan, OrbitPlan):
            search = scan_seconds(space.statistic, plan)
            nsegs = plan.nsegs
    if settings.nsegs[-1] == AUTO:
        stages = 1 + len(route(first.nsegs, 1))
    peaks = peak_count(space) * max(len(chart.names) / _ORBIT_PARAMETERS, 1) ** 2
    later = stages * (_ORBIT_SECONDS + full * (not is_quick)) + _ORBIT_EVALUATIONS * peaks * each
    return Cost(search + later * (1 + randomised), nsegs)


def _seconds_each(likelihood: SemiCoherentLikelihood, priors: PriorDict) -> float:
    batch = {name: np.full(_TIMED, value) for name, value in extent.centre(priors).items()}
    likelihood.log_likelihood_ratios(batch)
    started = time.process_time()
    likelihood.log_likelihood_ratios(batch)
    return (time.process_time() - started) / _TIMED
