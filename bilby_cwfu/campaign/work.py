"""One candidate, from its row of the table to its record."""

import hashlib
import math
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..analysis.detectors import line_robust_statistic, split_two_f
from ..data.sfts import SFTData
from ..data.signal import SIGNAL_KEYS, checked_signal
from ..errors import InputError
from ..fstat.noise import is_loud
from ..handover import best_point
from ..hierarchy import Stage, climb, save_result
from ..likelihood import SemiCoherentLikelihood
from ..mixture.model import ellipsoid_count
from ..parameters import ORBIT, PARAMETERS
from ..priors import extent
from ..sampling.weights import EVIDENCE
from .journal import Record, pack_mixtures
from .resolve import Setup

_ALL_SAVED_UP_TO = 20  # candidates, under save-results = auto


def stored_columns(setup: Setup, table: pd.DataFrame, injections: bool) -> list[str]:
    """Return the names of the numbers that are stored for each stage."""
    orbit = ORBIT if "asini" in table or "asini" in setup.shared_priors else ()
    return [
        "nsegs", "log_evidence", "log_evidence_err", "R", "rho2",
        "F0", "F1", "Alpha", "Delta", "F2", *orbit,
        "nstar_prior", "nstar_posterior", "evaluations", "seconds", EVIDENCE, "nstar_region",
        "dimension", *(f"twoF_{name}" for name in setup.data.detectors), "log10_bsgl",
        *(["true_h0", "rho2_true", "credible_level"] if injections else []),
    ]  # fmt: skip


def follow(
    setup: Setup, row: int, candidate: Mapping[str, Any], columns: list[str], save: str
) -> Record:
    """Follow up a candidate. Its own faults make a failed record; the disk's are raised."""
    stages, numbers, ok, message = [], [], True, ""
    try:
        for stage, values in measured_stages(setup, candidate):
            stages.append(stage)
            numbers.append(values)
        if not setup.ladder.ends_at(len(stages) - 1, stages[-1].likelihood.nsegs):
            message = "stopped here, as rho2 is below stop-below-rho2"
    except OSError:
        raise
    except Exception as error:
        ok, message = False, failure_message(error)
    loud = bool(numbers) and is_loud(
        *(numbers[-1][key] for key in ("rho2", "nsegs", "nstar_region", "dimension"))
    )
    if save == "all" or (save == "signals" and loud):
        for stage in stages:
            save_result(stage.result, Path(setup.config.outdir) / "results")
    matrix = np.array([[values[column] for column in columns] for values in numbers], "<f8")
    return Record(row, ok, message, matrix.tobytes(), pack_mixtures([s.posterior for s in stages]))


def failure_message(error: Exception) -> str:
    """Return the line that a failed record keeps."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def save_policy(setup: Setup, count: int, injections: bool) -> str:
    """Return whose Results to keep: "all", "signals" or "none"."""
    if setup.config.save_results != "auto":
        return setup.config.save_results
    return "all" if count <= _ALL_SAVED_UP_TO else "none" if injections else "signals"


def measured_stages(
    setup: Setup, candidate: Mapping[str, Any]
) -> Iterator[tuple[Stage, dict[str, float]]]:
    """Yield each stage, and the numbers that are stored for it."""
    priors, first_evidence = setup.priors(candidate), None
    data, truth = data_for(setup, candidate)
    for stage in climb(data, priors, setup.ladder, file_label(candidate["name"])):
        if first_evidence is None:
            first_evidence = stage.result.log_evidence
        values = measure(stage, priors, first_evidence, truth)
        stage.result.injection_parameters = truth or None
        yield stage, values
        floor = setup.config.stop_below_rho2
        if floor is not None and values["rho2"] < floor:
            return


def data_for(setup: Setup, candidate: Mapping[str, Any]) -> tuple[SFTData, dict[str, float]]:
    """Return the data, with the row's test signal added if it has one, and that signal."""
    if "true_F0" not in candidate:
        return setup.data, {}
    given = {key: candidate.get(f"true_{key}", 0.0) for key in (*SIGNAL_KEYS, *PARAMETERS)}
    truth = checked_signal(given, setup.config.reference_time)
    if "depth" in candidate:
        plain = SemiCoherentLikelihood(
            setup.data, setup.priors(candidate), setup.config.reference_time, 1
        )
        truth["h0"] = plain.sqrt_psd / candidate["depth"]
    return setup.data.with_signal(truth, setup.config.reference_time), truth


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
        values["rho2_true"] = 2 * likelihood.log_likelihood_ratio(truth)
    return values


def _evaluations(result: Result) -> float:
    try:
        return result.num_likelihood_evaluations or math.nan
    except ValueError:  # most samplers do not count
        return math.nan


def file_label(name: str) -> str:
    """Return a name that is safe in a path, and that no other name shares."""
    safe = re.sub(r"[^A-Za-z0-9_+-]|^-", "_", name)[:80]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
