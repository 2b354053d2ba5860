"""The stages to their end, with a look beyond the candidate's region, and the wider models."""

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import chdtri

from ...errors import InputError
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...likelihood import statistic_of
from ...mixture.model import GaussianMixture
from ...models.compare import Request
from ...priors import extent
from ...priors.box import holding, is_within, with_region
from ...priors.constraints import changed
from ...priors.mixture import first_priors, mixture_of, with_first_priors
from ...priors.usable import why_no_density
from ...sampling.effort import FULL, Effort
from ...sampling.result_weights import best_samples
from .. import tuning
from ..judge import judge
from ..stages.loop import run_stages
from ..stages.stage import ModelChoice, Outside, Stage, StageSetup
from ..stages.start import Start, begin
from .model_choice import with_best_model
from .steady_fit import SteadyFit
from .steady_peak import SteadyPeak, steady_peak

_MOST_MOVES = 2  # to a larger region; the second is for a peak that only the first one showed


def stages_to_end(
    start: Start,
    effort: Effort = FULL,
    known: GaussianMixture | None = None,
    moves: int = _MOST_MOVES,
) -> Iterator[Stage]:
    """Yield each of a candidate's stages as it ends.

    If a model is requested, the last stage is that of the model that fits best, and says whether
    the signal lies `outside` the priors. To learn that, the region may be enlarged `moves` times.
    `effort` and `known` are as for `run_stages`.
    """
    stages = []
    for stage in run_stages(StageSetup.first(start), effort, known):
        stages.append(stage)
        if start.request and stage.setup.is_last and stage.effort is FULL:
            started = time.perf_counter()
            ending = Ending(stages, start.request, moves)
            last = ending.looked_beyond() if moves else ending.within
            stage = replace(last, seconds=stage.seconds + time.perf_counter() - started)
        yield stage


class Ending:
    """What becomes of the last of some steady `stages`. The rest is as for `stages_to_end`."""

    def __init__(self, stages: Sequence[Stage], request: Request, moves: int) -> None:
        *self._earlier, self._last = stages
        self._start = self._last.setup.start
        self._request = request
        self._moves = moves
        self._priors = with_first_priors(self._start.priors)
        self._above = judge(stages).strong_stages

    @cached_property
    def within(self) -> Stage:
        """The last stage, or that of a better model within the priors."""
        return self._with_model(self._request)

    def looked_beyond(self) -> Stage:
        """Return the same, unless a signal outside the priors explains the data better."""
        outside = self._outside()
        if not (outside and self._is_likelier(outside)):
            return self.within
        if self._request.is_forced and not (
            outside.stages and self._start.follow_settings.follows_outside
        ):
            stage = self.within
        else:  # a wider model would only describe how the priors miss the signal
            stage = self._with_model(replace(self._request, model="steady"))
            if self._request.model == "auto":
                stage = replace(stage, model=replace(stage.model or ModelChoice(), name="steady"))
        return replace(stage, outside=outside)

    @cached_property
    def _fit(self) -> SteadyFit:
        """That of the last best point, by the fast engine, as PyFstat would take minutes."""
        likelihood = self._last.likelihood
        statistic = statistic_of(likelihood)
        if likelihood.engine != "fast":
            statistic = statistic.on(likelihood.data, "fast")
        return SteadyFit(statistic, self._priors, self._last.outcome.point)

    def _with_model(self, request: Request) -> Stage:
        if not (self._above or request.is_forced):
            return self._last
        return with_best_model([*self._earlier, self._last], self._fit, request)

    def _outside(self) -> Outside | None:
        """Return a clearly higher peak beyond the priors. One within them joins the last stage."""
        last = self._last
        neighbour = self._start.screening.neighbour
        if (
            not (self._above or neighbour)
            or why_no_density(self._priors)
            or mixture_of(self._priors)
        ):
            return None
        if neighbour and not self._above:  # it was taken out, and nothing lay beneath it
            outside = self._followed(SteadyPeak(*neighbour))
            is_gone = could_be_noise(outside.rho2, last.outcome.nsegs, SEARCHED_TEMPLATES)
            return None if is_gone or self._holds(outside.point) else outside
        rng = np.random.default_rng([last.setup.sampling["sampling_seed"], 1])
        peak = steady_peak([*self._earlier, last], self._above, self._fit, rng)
        if self._holds(peak.point):
            if peak.mode and first_priors(last.result.priors):
                self._last = next(run_stages(last.setup, FULL, peak.mode))
                del self._fit
            return None
        by_noise = chdtri(len(last.outcome.posterior.names), tuning.STRAY_CHANCE)
        if peak.rho2 < self._rho2_inside() + by_noise:
            return None
        outside = self._followed(peak)
        # A glitch or an F2 can put the steady peak outside, though the star itself is within.
        return None if self._holds(outside.point) else outside

    def _followed(self, peak: SteadyPeak) -> Outside:
        """Run all stages anew, in a region that holds the peak, and the priors too if it can."""
        settings = self._start.follow_settings
        checked = extent.checked_priors(self._priors)
        if not settings.follows_outside:  # these stages only tell where the signal is
            fastest: dict[str, Any] = {"engine": "fast", "sampler": "cwfu", "handover": "wide"}
            settings = replace(
                settings, sampler_kwargs={"max_nstar": settings.max_nstar}, **fastest
            )
        known = peak.mode if settings.handover == "wide" else None
        template = tuple((extent.centre(checked) | peak.point).values())
        statistic = statistic_of(self._last.likelihood)
        precision = peak.rho2 * statistic.metric_with(statistic.segmentation, template)
        obstacle = ""
        for with_priors in True, False:
            try:
                region = holding(checked, peak.point, precision, with_priors)
                priors = changed(with_region(self._priors, region), self._request.priors)
                start = begin(
                    self._start.data, priors, settings, self._start.label, self._start.group
                )
                stages = tuple(stages_to_end(start, FULL, known, self._moves - 1))
            except InputError as error:
                obstacle = str(error)
            else:
                end = stages[-1].outcome
                return stages[-1].outside or Outside(end.point, end.rho2, region, stages)
        return Outside(peak.point, peak.rho2, obstacle=obstacle)

    def _is_likelier(self, outside: Outside) -> bool:
        """Return whether a signal outside has clearly more evidence than any model within.

        Where there is no evidence to compare, the higher peak decides.
        """
        try:
            if not outside.stages:
                inside = self.within.model and self.within.model.rho2_equivalent
                return outside.rho2 >= (inside or self._last.outcome.rho2)
            beyond = outside.stages[-1]
            # If no wider model wins in the larger region, none would beat that signal from within.
            rival = self._last if beyond.model_name == "steady" else self.within
        except InputError:  # the model that was asked for has no peak within the priors
            return True
        return not _ln_evidence(beyond) < _ln_evidence(rival) + tuning.LN_ODDS_AGAINST_OUTSIDE

    def _holds(self, point: Mapping[str, float]) -> bool:
        return bool(is_within(self._priors, {name: [at] for name, at in point.items()})[0])

    def _rho2_inside(self) -> float:
        """Return the highest ρ² of the last stage's samples within the first priors."""
        table = best_samples(self._last.result)
        values = table["log_likelihood"].to_numpy()[is_within(self._priors, table)]
        return 2 * float(values.max(initial=-np.inf))


def _ln_evidence(stage: Stage) -> float:
    """Return ln Z of a last stage's model, under the first priors."""
    evidences = stage.model.evidences if stage.model else {}
    return evidences.get(stage.model_name, stage.outcome.ln_evidence_first)
