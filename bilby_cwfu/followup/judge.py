"""The numbers of a follow-up's stages that its verdict rests on, and that verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ..parameters import PARAMETERS
from . import tuning, vetoes
from .assessment import Assessment, assess
from .line_checks import ALL, line_robust_statistic, split_two_f
from .rows import Row, Rows
from .stages.stage import Stage

_OF_LINE_REMOVAL = "masked_share", "line_frequency", "rho2_with_lines"


@dataclass(frozen=True, eq=False)
class Judged:
    """Some finished `stages`, with the rows of the `first` and the `last`, and their assessment."""

    stages: Sequence[Stage]
    first: Row
    last: Row
    assessment: Assessment

    @cached_property
    def strong_stages(self) -> list[Stage]:
        """Those that a star may be behind, or none if a veto has shown a line.

        A search selects noise, so an earlier stage counts only if no search finds its ρ² in noise.
        """
        if self.assessment.is_denied_models:
            return []
        return [
            stage
            for stage in self.stages
            if (stage is self.stages[-1] and self.assessment.is_above_threshold)
            or not could_be_noise(stage.outcome.rho2, stage.outcome.nsegs, SEARCHED_TEMPLATES)
        ]


def judge(stages: Sequence[Stage]) -> Judged:
    """Measure the first and the last of some stages for the vetoes, and assess them."""
    first = stages[0]
    last = stages[-1]
    last_row = stage_row(last, first)
    last_row |= {key: last.lines[key] for key in _OF_LINE_REMOVAL if key in last.lines}
    if last_row["rho2"] > tuning.NEARLY_ABOVE * last.setup.threshold:
        for veto in vetoes.VETOES:
            last_row |= veto.measure(last.probe)
    first_row = last_row if first is last else stage_row(first, first)
    if first is not last and first_row["rho2"] > first.setup.threshold:
        for veto in (veto for veto in vetoes.VETOES if veto.tests_first_stage):
            first_row |= veto.measure(first.probe)
    assessments = assess(Rows(first_row), Rows(last_row), was_stopped=not last.setup.is_last)
    return Judged(stages, first_row, last_row, assessments[0])


def stage_row(stage: Stage, first: Stage) -> Row:
    """Return what every stage has, without the vetoes' own columns."""
    setup = stage.setup
    outcome = stage.outcome
    first_evidence = first.outcome.ln_evidence
    gain = outcome.ln_evidence - first_evidence
    split = _split_two_f(stage)
    return {
        "nsegs": outcome.nsegs,
        "log_evidence": outcome.ln_evidence,
        "R": gain / first_evidence if first_evidence else math.nan,
        "rho2": outcome.rho2,
        **dict.fromkeys(PARAMETERS, 0.0),
        **outcome.point,
        "nstar_region": setup.nstar_region,
        "dimension": setup.dimension,
        "rows": setup.start.group.rows,
        **{f"twoF_{name}": each.sum() for name, each in split.items() if name != ALL},
        "log10_bsgl": line_robust_statistic(split, setup.nstar_region),
    }


def _split_two_f(stage: Stage) -> dict[str, Array]:
    """Return `split_two_f` at the best point, from the block sums if they are at hand."""
    start = stage.setup.start
    point = dict.fromkeys(PARAMETERS, 0.0) | stage.outcome.point
    if stage.found:
        template = np.array([point[name] for name in start.region.centre])
        rows = stage.found.space.engines.split_two_f(template, stage.setup.segmentation)
        if rows is not None:
            return dict(zip((*start.likelihood.data.detectors, ALL), rows, strict=True))
    return split_two_f(stage.likelihood, point)
