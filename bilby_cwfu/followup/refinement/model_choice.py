"""Putting the best model of a candidate above threshold in place of its last stage.

`models.compare` gives each model's evidence. Lines, and the secondary maxima of a stronger star,
fit an unsteady model better than a steady one, so such a model must also pass the vetoes here.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...data.segmentation import segment_count
from ...fstat.statistic import Statistic
from ...fstat.track import Track
from ...lines.patches import NOISE_LEVELS
from ...lines.screening import as_kept
from ...models.compare import Comparison, Peak, Request
from ...parameters import UNSTEADY
from ...priors.usable import why_no_models
from ...sampling.survey.schedule import over_all_data
from .. import tuning
from ..probe import Probe, is_vetoed
from ..stages.stage import ModelChoice, Stage
from .model_stage import model_columns, model_stage
from .steady_fit import SteadyFit

logger = logging.getLogger("bilby_cwfu")


def with_best_model(stages: Sequence[Stage], fit: SteadyFit, request: Request) -> Stage:
    """Return the last of some stages, or that of a better model within the first priors.

    `fit` is that of the last stage's best point.
    """
    last = stages[-1]
    if last.outcome.nsegs > 1:
        return last
    obstacle = why_no_models(fit.priors)
    if request.model == "steady" or obstacle:
        if request.model != "steady" and fit.p_value < tuning.MISFIT:
            logger.warning(
                f"{last.result.label} does not fit one steady wave, but no other model can be "
                f"tried, as {obstacle}."
            )
        return replace(last, model=ModelChoice(p_steady=fit.p_value))
    rng = np.random.default_rng(last.setup.sampling["sampling_seed"])
    peak = _peak(stages, fit.statistic)
    comparison = Comparison(fit.statistic, fit.priors, peak, request, rng)
    model = _best_model(
        comparison, fit, is_forced=request.is_forced, highest_rho2=peak.highest_rho2
    )
    stage = _stage_of(model, last, comparison)
    parameters = model_columns(stage.result)
    p_model = None
    if model in comparison.fits:
        track = comparison.fits[model].track()
        p_model = SteadyFit(fit.statistic, comparison.priors, stage.outcome.point, track).p_value
    choice = ModelChoice(
        name="braking" if _brakes(model, comparison, parameters) else model,
        p_steady=fit.p_value,
        p_model=p_model,
        rho2_steady=last.outcome.rho2,
        rho2_equivalent=comparison.equivalent_rho2(model),
        evidences=dict(comparison.evidences),
        parameters=parameters,
    )
    return replace(stage, model=choice)


def _best_model(
    comparison: Comparison, steady: SteadyFit, is_forced: bool, highest_rho2: float
) -> str:
    """Return the model with the best evidence. An unsteady one must pass the vetoes too."""
    allowed = [model for model in UNSTEADY if comparison.beats_noise(model)]
    if steady.track.band.notches:
        allowed = _despite_notches(allowed, comparison, steady)
    model = comparison.choice(allowed)
    if model in UNSTEADY and not is_forced:
        track = comparison.fits[model].track()
        coherent = Probe(track, segments=np.array([[0, len(track.values)]]))
        if is_vetoed(coherent) or _lies_on_more(track, highest_rho2):
            return comparison.choice([])
    return model


def _despite_notches(models: list[str], comparison: Comparison, steady: SteadyFit) -> list[str]:
    """Return those models that would still win if each knew what the notches have taken out.

    The gap where a line was taken out looks like the edge of a transient, and what is left of the
    line may look like a glitch. So the steady model must also clearly fail the test of fit.
    """

    def regained(track: Track) -> float:
        return (as_kept(track).coherent_rho2() - track.coherent_rho2()) / 2

    if steady.p_value > tuning.MISFIT:
        return []
    # The gap has also moved the steady best point, which a model that knew of it would undo.
    least = regained(steady.track) + steady.rho2_uphill / 2
    return [m for m in models if comparison.lead(m) + regained(comparison.fits[m].track()) > least]


def _stage_of(model: str, last: Stage, comparison: Comparison) -> Stage:
    """A steady star keeps its best point, but its posterior allows for any F2 that is left open."""
    if model in comparison.fits:
        return model_stage(last, comparison, comparison.fits[model])
    if not comparison.may_brake:
        return last
    best = dict.fromkeys(comparison.added, 0.0) | last.outcome.point
    best["log_likelihood"] = last.outcome.rho2 / 2
    return model_stage(last, comparison, comparison.fits["braking"], best)


def _brakes(model: str, comparison: Comparison, columns: dict[str, Any]) -> bool:
    """Return whether an F2 that the user's own priors sample is clearly above zero."""
    least_index = tuning.BRAKING_SIGMAS * columns.get("braking_index_err", 0)
    is_clear = columns.get("braking_index", 0) > least_index
    return model == "steady" and not comparison.added and is_clear


def _lies_on_more(track: Track, highest_rho2: float) -> bool:
    """Return whether a track crosses far more ρ² than was found, as a secondary maximum's does."""
    values = track.values[track.sensitivity_shares() > 0]
    excess = 2 * (
        np.sum(np.abs(values) ** 2 - NOISE_LEVELS[1])
        - tuning.EXCESS_NOISE_SIGMAS * np.sqrt(len(values))
    )
    return bool(excess > tuning.MOST_EXCESS * max(highest_rho2, track.coherent_rho2()))


def _peak(stages: Sequence[Stage], statistic: Statistic) -> Peak:
    """The anchor is the most coherent point that has kept the ρ²."""
    outcomes = [stage.outcome for stage in stages]
    highest = max(each.rho2 for each in outcomes)
    anchor = [
        each for each in outcomes if each.rho2 >= min(tuning.ANCHOR_SHARE * highest, highest)
    ][-1]
    starts = [each.point for each in outcomes if each.rho2 > tuning.START_SHARE * highest]
    first_nsegs = segment_count(
        over_all_data(statistic.with_segmentation(stages[0].setup.segmentation))
    )
    last = outcomes[-1]
    return Peak([anchor.point, *starts], first_nsegs, highest, last.rho2, last.ln_evidence_first)
