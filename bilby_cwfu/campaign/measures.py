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
from ..fstat.unsteady.parts import Parts
from ..fstat.unsteady.statistic import track_of_parts
from ..hierarchy.handover import best_point
from ..hierarchy.stage import Stage
from ..likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ..lines.no_doppler import fit_lines
from ..mixture.model import ellipsoid_count
from ..parameters import ORBIT, PARAMETERS, whole_point
from ..priors import extent
from ..priors.changes import change_names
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


def measure_last(stage: Stage, values: dict[str, float]) -> dict[str, float]:
    """Return what only a candidate's last row says of lines, given that row's other `values`."""
    meta = stage.result.meta_data
    found = {key: meta[key] for key in LAST_ROW_COLUMNS if key in meta}
    if values["nsegs"] == 1 and is_nearly_loud(*_loudness(values)):
        fit = fit_lines(track_of(stage.likelihood, best_point(stage.result)[0]))
        found |= {"rho2_line": fit.power, "rho2_without_line": fit.power_left}
    return found


def is_survivor(values: dict[str, float]) -> bool:
    """Return whether a stage's ρ² is above the loudest noise in its region."""
    return bool(is_loud(*_loudness(values)))


def _loudness(values: dict[str, float]) -> tuple[float, float, float, float]:
    return values["rho2"], values["nsegs"], values["nstar_region"], values["dimension"]


def model_details(result: Result) -> dict[str, Any]:
    """Return what a last stage's Result says of the models, as columns."""
    model = {"model": result.meta_data["model"]} if "model" in result.meta_data else {}
    return model | result.meta_data.get("models", {})


def measure(
    stage: Stage, first_priors: PriorDict, first_evidence: float, truth: dict[str, float]
) -> dict[str, float]:
    """Return the numbers that are stored for a stage. `truth` is a test signal's, or empty."""
    result, likelihood, posterior = stage.result, stage.likelihood, stage.posterior
    (point, power), metric = best_point(result), likelihood.meta_data["metric"]
    point = dict.fromkeys(PARAMETERS, 0.0) | point
    volume = posterior.volume(extent.VOLUME_LEVEL)
    nstar_region = extent.nstar(extent.checked_priors(first_priors), metric)
    split = split_two_f(likelihood, point)
    values = {
        "nsegs": likelihood.nsegs,
        "log_evidence": result.log_evidence,
        "log_evidence_err": result.log_evidence_err,
        "R": (result.log_evidence - first_evidence) / first_evidence
        if first_evidence
        else math.nan,
        "rho2": power,
        **point,
        "nstar_prior": extent.nstar(extent.checked_priors(result.priors), metric),
        "nstar_posterior": ellipsoid_count(volume, posterior.chart.metric(metric, point)),
        "evaluations": _evaluations(result),
        "seconds": stage.seconds,
        EVIDENCE: result.meta_data[EVIDENCE],
        "nstar_region": nstar_region,
        "dimension": len(posterior.names),
        **{f"twoF_{name}": split[name].sum() for name in likelihood.data.detectors},
        "log10_bsgl": line_robust_statistic(split, nstar_region),
    }
    if truth:
        place = np.array([[truth.get(name, 0.0) for name in posterior.names]])
        values["true_h0"], values["credible_level"] = (
            truth["h0"],
            posterior.credible_level(place)[0],
        )
        values["rho2_true"] = _true_power(likelihood, truth)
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
    try:
        return result.num_likelihood_evaluations or math.nan
    except ValueError:  # most samplers do not count
        return math.nan
