"""The stage loop: find the peaks, sample around them, and hand over to longer segments.

Nearly all of a run's candidates are noise, so a run begins each with quick effort. A candidate that
stands out goes on from the peaks that it has, with full effort.
"""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

import numpy as np
from bilby.core.result import Result

from ...data.segmentation import segment_count
from ...errors import InputError
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...likelihood import statistic_of
from ...mixture.model import GaussianMixture
from ...priors.draw import sampled_keys
from ...sampling.effort import FULL, QUICK, Effort
from ...sampling.fallbacks import report_fallback
from ...sampling.stage import run_stage, stage_of_samples
from ...sampling.survey.obstacles import or_nested
from ...sampling.survey.sample import sample
from ...sampling.survey.schedule import as_equal, onward
from ...sampling.survey.search import Found, Lead, find_peaks
from ...sampling.weighted import WeightedSamples
from .. import tuning
from .handover import Outcome, best_point
from .stage import Stage, StageSetup
from .start import Start, stage_likelihood


def run_stages(
    setup: StageSetup, effort: Effort, known: GaussianMixture | None = None
) -> Iterator[Stage]:
    """Run a stage and all that follow it, and yield each as it ends.

    Parameters
    ----------
    setup
        The stage to begin with.
    effort
        The effort to begin with.
    known
        The mode of a peak that must not be lost. It becomes half of the last stage's prior.
    """
    if not sampled_keys(setup.start.priors):
        raise InputError("Every parameter is fixed; give at least one a range.")
    started = time.perf_counter() - (setup.start.seconds if setup.index == 0 else 0)
    while True:
        if known and setup.is_last and (prior := setup.prior or setup.start.region.mixture):
            setup = replace(setup, prior=prior.joined(known))
        found = _search(setup)
        if found and effort is QUICK and _stands_out(setup, 2 * found.peaks.ln_likelihood[0]):
            effort = FULL
        stage = _sampled(setup, found, effort)
        if stage.effort is QUICK and _stands_out(setup, stage.outcome.rho2):
            stage = with_full_effort(stage)
        yield replace(stage, seconds=time.perf_counter() - started)
        if setup.is_last:
            return
        started = time.perf_counter()
        effort = stage.effort
        setup = setup_after(setup, stage.outcome)


def at_fixed_template(start: Start) -> Stage:
    """Return the last stage for priors that fix every parameter. It needs no earlier ones."""
    settings = start.follow_settings
    segmentation = settings.listed(len(settings.nsegs) - 1) or 1
    likelihood = stage_likelihood(start.screening.data, start.priors, settings, segmentation)
    result = run_stage(likelihood, start.priors, "cwfu", label=f"{start.label}_stage0")
    point, rho2 = best_point(result)
    outcome = Outcome(
        nsegs=likelihood.nsegs,
        point=point,
        rho2=rho2,
        ln_evidence=result.log_evidence,
        ln_evidence_error=0.0,
        ln_evidence_first=result.log_evidence,
        evaluations=1,
        fitted=None,
        peaks=None,
    )
    setup = StageSetup(start, 0, segmentation, True)
    return Stage(setup, FULL, outcome, lambda: result, model_likelihood=likelihood)


def setup_after(setup: StageSetup, outcome: Outcome) -> StageSetup:
    """Return the next stage. An automatic one has the fewest planned segments that are safe."""
    start = setup.start
    index = setup.index + 1
    prior = outcome.next_prior
    segmentations = start.routes[min(index, len(start.routes)) - 1]
    if start.follow_settings.listed(index) is None:
        statistic = statistic_of(start.likelihood)
        reached = as_equal(statistic, setup.segmentation)
        ahead = [
            segmentation
            for segmentation in segmentations[:-1]
            if segment_count(segmentation) < reached
        ] + [segmentations[-1]]
        segmentations = (onward(statistic, start.region.centre, prior, ahead)[0],)
    is_last = start.follow_settings.ends_at(index, segment_count(segmentations[-1]))
    return StageSetup(
        start, index, segmentations[-1], is_last, prior, Lead(outcome.rho2, segmentations)
    )


def with_full_effort(stage: Stage) -> Stage:
    """Return a stage with exact values and all its samples, from the peaks that it has."""
    if stage.effort is FULL:
        return stage
    started = time.perf_counter()
    again = _sampled(stage.setup, stage.found, FULL)
    return replace(again, seconds=stage.seconds + time.perf_counter() - started)


def _stands_out(setup: StageSetup, rho2: float) -> bool:
    """Return whether a ρ² is more than a search picks out of noise, or ends near the threshold."""
    is_beyond_noise = not could_be_noise(
        rho2, segment_count(setup.segmentation), SEARCHED_TEMPLATES
    )
    return is_beyond_noise or (setup.is_last and rho2 > tuning.NEAR_THRESHOLD * setup.threshold)


def _search(setup: StageSetup) -> Found | None:
    """Return the survey's peaks, or None if the stage is left to a bilby sampler."""
    if space := setup.start.space:
        space = space.later(setup.segmentation, setup.prior) if setup.prior else space
        settings = setup.settings
        rng = np.random.default_rng(setup.settings["sampling_seed"])
        with or_nested(settings["method"]):
            return find_peaks(
                space,
                count=settings["peaks"],
                max_nstar=settings["max_nstar"],
                rng=rng,
                lead=setup.lead,
                starts=setup.start.group.templates,
            )
    return None


def _sampled(setup: StageSetup, found: Found | None, effort: Effort) -> Stage:
    """Sample around some peaks. Without them, or if that fails, a bilby sampler does it all."""
    settings = setup.start.follow_settings
    sampling = setup.sampling
    if found and (samples := _drawn(setup, found, effort)):
        make_result = cache(partial(_result_of, setup, samples, effort))
        if effort.is_exact:
            outcome = Outcome.of_result(make_result())
        else:
            outcome = Outcome.of_peaks(samples, setup.start.region, found.space.nsegs)
        return Stage(setup, effort, outcome, make_result, found.by_exact_engine())
    sampling = sampling | {"method": "nested"} if setup.start.space else sampling
    result = run_stage(setup.likelihood, setup.priors, settings.sampler, **sampling)
    return Stage(setup, FULL, Outcome.of_result(result, settings.handover), lambda: result)


def _drawn(setup: StageSetup, found: Found, effort: Effort) -> WeightedSamples | None:
    settings = setup.settings
    samples = None
    rng = np.random.default_rng(settings["sampling_seed"]).spawn(1)[0]
    if effort.is_exact:
        found.space.engines.adopt(setup.likelihood)
    elif setup.index > 0 and not setup.is_last:  # no verdict rests on its ρ²
        effort = replace(effort, tolerance=None)
    with or_nested(settings["method"]):
        samples = sample(found, effort, settings["nlive"], rng, settings.get("npool"))
    while causes := found.space.engines.fallbacks:
        report_fallback("the exact engine instead of block sums", causes.pop())
    return samples


def _result_of(setup: StageSetup, samples: WeightedSamples, effort: Effort) -> Result:
    keywords = setup.sampling if effort is FULL else {"label": setup.sampling["label"]}
    names = setup.start.region.chart.names
    return stage_of_samples(setup.likelihood, setup.priors, samples, names, effort.method, keywords)
