"""The numbers that are stored for each stage."""

import math
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..analysis.detectors import line_robust_statistic, split_two_f
from ..data.pieces import signal_pieces
from ..fstat.noise_ceiling import is_loud, is_nearly_loud
from ..fstat.track import Track
from ..fstat.unsteady.parts import Parts
from ..fstat.unsteady.statistic import track_of_parts
from ..hierarchy.handover import best_point
from ..hierarchy.quick_look import AnyStage, QuickStage
from ..hierarchy.stage import ALL, Outline, Stage
from ..likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ..lines.no_doppler import fit_lines
from ..mixture.model import ellipsoid_count
from ..parameters import ORBIT, PARAMETERS, whole_point
from ..priors import extent
from ..priors.changes import change_names
from ..sampling.foreign import stored
from ..sampling.result_weights import EVIDENCE
from .setup import Setup

_LINE_COLUMNS = (
    "masked_share",
    "line_frequency",
    "rho2_with_lines",
    "rho2_line",
    "rho2_without_line",
)
LAST_ROW_COLUMNS = *_LINE_COLUMNS, "rho2_background", "rho2_scrambled"


def stored_columns(setup: Setup, table: pd.DataFrame, injections: bool) -> list[str]:
    """Return the names of the numbers that are stored for each stage."""
    orbit = ORBIT if "asini" in table or "asini" in setup.shared_priors else ()
    evidence = "log_evidence", "log_evidence_err", "R"
    f3 = ["F3"] * bool({"F3", "delta_f3"} & {*table, *setup.shared_priors})
    point = "F0", "F1", "Alpha", "Delta", "F2", *f3, *orbit
    sizes = "nstar_prior", "nstar_posterior", "evaluations", "seconds"
    region = EVIDENCE, "nstar_region", "dimension"
    detectors = *(f"twoF_{name}" for name in setup.data.detectors), "log10_bsgl"
    truth = ("true_h0", "rho2_true", "credible_level") if injections else ()
    last = _LINE_COLUMNS if injections else LAST_ROW_COLUMNS
    return ["nsegs", *evidence, "rho2", *point, *sizes, *region, *detectors, *last, *truth]


def measure_last(stage: AnyStage, values: dict[str, float]) -> dict[str, float]:
    """Return what only a candidate's last row says of lines, given that row's other `values`."""
    found = {key: stage.lines[key] for key in LAST_ROW_COLUMNS if key in stage.lines}
    if values["nsegs"] == 1 and is_nearly_loud(*_loudness(values)):
        fit = fit_lines(_best_track(stage))
        found |= {"rho2_line": fit.power, "rho2_without_line": fit.power_left}
    return found


def _best_track(stage: AnyStage) -> Track:
    if isinstance(stage, QuickStage):  # whose own likelihood would have to be made first
        return track_of(stage.start.likelihood, stage.outline.point)
    return track_of(stage.likelihood, best_point(stage.result)[0])


def is_survivor(values: dict[str, float]) -> bool:
    """Return whether a stage's ρ² is above the loudest noise in its region."""
    return bool(is_loud(*_loudness(values)))


def _loudness(values: dict[str, float]) -> tuple[float, float, float, float]:
    return values["rho2"], values["nsegs"], values["nstar_region"], values["dimension"]


def model_details(stage: AnyStage) -> dict[str, Any]:
    """Return what a last stage says of the models, as columns."""
    meta = stage.result.meta_data if isinstance(stage, Stage) else {}
    return ({"model": meta["model"]} if "model" in meta else {}) | meta.get("models", {})


def outline_of(stage: AnyStage, first_priors: PriorDict) -> Outline:
    """Return what a run keeps of a stage."""
    if isinstance(stage, QuickStage):
        return stage.outline
    result, likelihood = stage.result, stage.likelihood
    (point, power), metric = best_point(result), likelihood.meta_data["metric"]
    return Outline(
        nsegs=likelihood.nsegs,
        point=point,
        power=power,
        ln_evidence=result.log_evidence,
        ln_evidence_error=result.log_evidence_err,
        ln_evidence_first=result.meta_data[EVIDENCE],
        evaluations=_evaluations(result),
        metric=metric,
        nstar_prior=extent.nstar(extent.checked_priors(result.priors), metric),
        nstar_region=extent.nstar(extent.checked_priors(first_priors), metric),
        split=split_two_f(likelihood, dict.fromkeys(PARAMETERS, 0.0) | point),
    )


def measure(
    stage: AnyStage, outline: Outline, first_evidence: float, truth: dict[str, float]
) -> dict[str, float]:
    """Return the numbers that are stored for a stage. `truth` is a test signal's, or empty."""
    posterior, point = stage.posterior, dict.fromkeys(PARAMETERS, 0.0) | outline.point
    volume, gain = posterior.volume(extent.VOLUME_LEVEL), outline.ln_evidence - first_evidence
    values = {
        "nsegs": outline.nsegs,
        "log_evidence": outline.ln_evidence,
        "log_evidence_err": outline.ln_evidence_error,
        "R": gain / first_evidence if first_evidence else math.nan,
        "rho2": outline.power,
        **point,
        "nstar_prior": outline.nstar_prior,
        "nstar_posterior": ellipsoid_count(volume, posterior.chart.metric(outline.metric, point)),
        "evaluations": outline.evaluations,
        "seconds": stage.seconds,
        EVIDENCE: outline.ln_evidence_first,
        "nstar_region": outline.nstar_region,
        "dimension": len(posterior.names),
        **{f"twoF_{name}": each.sum() for name, each in outline.split.items() if name != ALL},
        "log10_bsgl": line_robust_statistic(outline.split, outline.nstar_region),
    }
    if truth:
        place = np.array([[truth.get(name, 0.0) for name in posterior.names]])
        values["true_h0"], values["credible_level"] = (
            truth["h0"],
            posterior.credible_level(place)[0],
        )
        values["rho2_true"] = _true_power(stage.likelihood, truth)
    return values


def _true_power(likelihood: SemiCoherentLikelihood, truth: dict[str, float]) -> float:
    """Return ρ² of a test signal's own waveform, whatever model the likelihood has."""
    statistic = statistic_of(likelihood)
    geometry, nsegs = statistic.band.geometry, likelihood.nsegs
    if not change_names(truth):
        return float(statistic(np.array([list(whole_point(truth).values())]))[0]) - 4 * nsegs
    pieces = signal_pieces(truth, likelihood.reference_time, (geometry.epoch, geometry.end))
    if not pieces:
        return 0.0
    track = track_of_parts(statistic.track, [Parts.of(piece, geometry) for piece in pieces])
    return float(track.two_f(statistic.segments.rows).sum()) - 4 * nsegs


def _evaluations(result: Result) -> float:
    return stored(result, "num_likelihood_evaluations") or math.nan  # most samplers do not count
