"""The rows of ``summary.csv``."""

import math
from typing import Any

from ..handover import best_point, stage_metric
from ..hierarchy import Stage
from ..mixture.model import ellipsoid_count
from ..priors.extent import VOLUME_LEVEL, checked_priors, nstar

COLUMNS = (
    "name", "stage", "nsegs", "status", "message", "log_evidence", "log_evidence_err", "R", "rho2",
    "F0", "F1", "Alpha", "Delta", "nstar_prior", "nstar_posterior", "evaluations", "seconds",
)  # fmt: skip


def stage_row(stage: Stage, first_evidence: float | None) -> dict[str, Any]:
    """Return a finished stage's numbers, given ln Z of stage 0 if this is a later one."""
    result = stage.result
    (point, power), metric = best_point(result), stage_metric(result)
    first = result.log_evidence if first_evidence is None else first_evidence
    return {
        "status": "ok",
        "message": "",
        "log_evidence": float(result.log_evidence),
        "log_evidence_err": float(result.log_evidence_err),
        "R": float((result.log_evidence - first) / first) if first else math.nan,
        "rho2": power,
        **point,
        "nstar_prior": float(nstar(checked_priors(result.priors), metric)),
        "nstar_posterior": ellipsoid_count(
            stage.posterior.volume(VOLUME_LEVEL), stage.posterior.chart.metric(metric, point)
        ),
        "evaluations": result.num_likelihood_evaluations,
        "seconds": stage.seconds,
    }


def as_cell(text: str) -> str:
    """Return text in a form that no spreadsheet runs as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r", "'")) else text
