"""One candidate, from its priors to its assessment. Scripts and a run's workers both call this."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from bilby.core.result import Result

from ..data.edit import Edit
from ..data.sfts import SFTData
from ..errors import failure_message
from ..priors.changes import change_names
from ..priors.draw import sampled_keys
from ..sampling.effort import FULL, QUICK, Effort
from ..sampling.fallbacks import report_fallback
from .judge import Judged, judge
from .posterior.amplitudes import add_amplitudes, why_no_amplitudes
from .refinement.outside import stages_to_end
from .settings import FollowUpSettings
from .stages.doubts import Doubt, doubt_about
from .stages.loop import at_fixed_template, with_full_effort
from .stages.stage import Stage
from .stages.start import ALONE, Group, Start, begin

logger = logging.getLogger("bilby_cwfu")


@dataclass(frozen=True, eq=False)
class FollowUp:
    """All that became of one candidate.

    Attributes
    ----------
    stages
        Those that ended. The last has any wider `model`, and any signal `outside` the priors.
    judged, error
        The assessment with the rows that it rests on, or else the fault that stopped the stages.
    region
        The arguments of `candidate_priors`, if the stages are of another region than the priors'.
    doubts
        What a user must know before trusting the posteriors.
    has_amplitudes
        Whether the last posterior has ``h0``, ``cosi``, ``psi`` and ``phi0``.
    """

    stages: tuple[Stage, ...]
    judged: Judged | None = None
    error: Exception | None = None
    region: Mapping[str, float] | None = None
    doubts: tuple[Doubt, ...] = ()
    has_amplitudes: bool = False

    @property
    def edits(self) -> tuple[Edit, ...]:
        """How the SFTs were changed for the last stage: an injection, stars and notches."""
        return self.stages[-1].likelihood.data.edits if self.stages else ()

    @property
    def was_stopped(self) -> bool:
        """Whether the candidate was given up, as its ρ² fell below the settings' floor."""
        return self.error is None and not self.stages[-1].setup.is_last

    def to_results(self) -> list[Result]:
        """Return each stage's Result. The last one's ``meta_data`` say how the follow-up ended."""
        results = [stage.result for stage in self.stages]
        if self.judged:
            results[-1].meta_data |= _ending_entries(self.judged)
        return results


def follow(
    data: SFTData,
    priors: Mapping[str, Any],
    settings: FollowUpSettings,
    label: str,
    group: Group = ALONE,
    on_stage: Callable[[Stage], None] | None = None,
) -> FollowUp:
    """Take a candidate through its stages, and assess it.

    A fault of the candidate's own becomes the result's `error`, so that the stages before it are
    kept. A fault of the disk is raised.

    Parameters
    ----------
    data, priors
        The SFTs, and the first stage's priors.
    settings, label
        How the stages are run, and what the labels of their Results begin with.
    group
        The rows of a search that the candidate stands for.
    on_stage
        It is called with each stage but the last, as soon as that has ended.
    """
    stages: list[Stage] = []
    try:
        start = begin(data, priors, settings, label, group)
        if not (sampled_keys(start.priors) or change_names(priors)):
            return _assessed([at_fixed_template(start)], region=None)
        for stage in stages_to_end(start, _first_effort(start)):
            stages.append(stage)
            floor = settings.stop_below_rho2
            if stage.setup.is_last or (floor is not None and stage.outcome.rho2 < floor):
                break
            if on_stage:
                on_stage(stage)
        region = None
        outside = stages[-1].outside
        if outside and outside.stages and settings.follows_outside:
            region = outside.region
            stages = with_cost_of(outside.stages, spent=sum(stage.seconds for stage in stages))
        if stages[-1].effort is FULL:  # its earlier Results will be looked at too
            stages = [with_full_effort(stage) for stage in stages]
        return _assessed(stages, region)
    except OSError:
        raise
    except Exception as error:
        return FollowUp(tuple(stages), error=error)


def with_cost_of(stages: Sequence[Stage], spent: float) -> list[Stage]:
    """Return stages whose last is charged for all else that the seconds `spent` went into."""
    *earlier, last = stages
    return [*earlier, replace(last, seconds=spent - sum(stage.seconds for stage in earlier))]


def _first_effort(start: Start) -> Effort:
    cause = start.follow_settings.why_full_effort
    if start.request and start.request.priors:
        cause = "a model has priors of its own"
    if cause and start.follow_settings.by_need:
        report_fallback("full effort for noise instead of quick effort", cause)
    return FULL if cause or start.screening.neighbour else QUICK


def _assessed(stages: Sequence[Stage], region: Mapping[str, float] | None) -> FollowUp:
    judged = judge(stages)
    last = stages[-1]
    request = last.setup.start.request
    is_fixed = last.setup.dimension == 0
    is_asked_for = last.setup.is_last and (is_fixed or bool(request and request.is_forced))
    # Lines and noise have no posterior that anyone would use.
    matters = last.model or last.outside or judged.assessment.is_signal
    doubt = doubt_about(stages) if matters and last.effort is FULL and not is_fixed else None
    return FollowUp(
        stages=tuple(stages),
        judged=judged,
        region=region,
        doubts=(doubt,) if doubt else (),
        has_amplitudes=(judged.assessment.is_signal or is_asked_for) and _add_amplitudes(last),
    )


def _add_amplitudes(last: Stage) -> bool:
    """Return whether the last Result got its amplitudes. A fault must not cost it all the rest."""
    if why_no_amplitudes(last.result):
        return False
    start = last.setup.start
    try:
        add_amplitudes(last.result, last.likelihood, start.follow_settings.amplitude_priors)
    except Exception as error:
        logger.warning(f"{start.label} has no amplitudes: {failure_message(error)}")
        return False
    return True


def _ending_entries(judged: Judged) -> dict[str, Any]:
    last = judged.stages[-1]
    assessment = judged.assessment
    entries: dict[str, Any] = {"verdict": assessment.verdict, "reason": assessment.reason}
    measured = [name for veto in assessment.vetoes for name in veto.columns if name in judged.last]
    entries |= {name: judged.last[name] for name in measured}
    if last.model and last.model.name:
        entries["model"] = last.model.name
    if last.model and last.model.columns:
        entries["models"] = last.model.columns
    if last.outside:
        entries["outside"] = last.outside.point | {"rho2": last.outside.rho2}
    return entries
