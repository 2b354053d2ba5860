"""The numbers that a run stores for each stage, beyond those that its verdict rests on."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ...data.pieces import signal_pieces
from ...followup.rows import Row
from ...followup.stages.stage import Stage
from ...followup.vetoes import veto_columns
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.unsteady.parts import Parts
from ...fstat.unsteady.statistic import track_of_parts
from ...likelihood import SemiCoherentLikelihood, statistic_of
from ...mixture.model import GaussianMixture, ellipsoid_count
from ...parameters import ORBIT, PARAMETERS, whole_point
from ...priors import extent
from ...priors.changes import change_names
from ...sampling.result_weights import EVIDENCE
from ..plan.like_rows import is_grouped
from ..setup import Setup


def stored_columns(setup: Setup, table: pd.DataFrame, injections: bool) -> list[str]:
    """Return the names of all the numbers that are stored for each stage."""
    named = {*table, *setup.shared_priors}
    columns = ["nsegs", "log_evidence", "log_evidence_err", "R", "rho2"]
    columns += ["F0", "F1", "Alpha", "Delta", "F2"]
    if named & {"F3", "delta_f3"}:
        columns += ["F3"]
    if "asini" in named:
        columns += ORBIT
    columns += ["nstar_prior", "nstar_posterior", "evaluations", "seconds"]
    columns += [EVIDENCE, "nstar_region", "dimension"]
    if is_grouped(table):
        columns += ["rows"]
    columns += [f"twoF_{name}" for name in setup.data.detectors]
    columns += ["log10_bsgl", "masked_share", "line_frequency", "rho2_with_lines", *veto_columns()]
    if injections:
        return [*columns, "true_h0", "rho2_true", "credible_level"]
    return [*columns, "rho2_background", "rho2_scrambled"]


def run_columns(stage: Stage, truth: Mapping[str, float]) -> Row:
    """Return a stage's sizes and costs. `truth` is a software injection's, or empty."""
    setup = stage.setup
    outcome = stage.outcome
    posterior = outcome.posterior
    point = dict.fromkeys(PARAMETERS, 0.0) | outcome.point
    template = tuple(point[name] for name in setup.start.region.centre)
    statistic = statistic_of(setup.start.likelihood)
    metric = statistic.metric_with(setup.segmentation, template if posterior.chart.orbit else None)

    def nstar(mixture: GaussianMixture) -> float:
        volume = mixture.volume(extent.VOLUME_LEVEL)
        return ellipsoid_count(volume, mixture.chart.metric(metric, point))

    row: Row = {
        "log_evidence_err": outcome.ln_evidence_error,
        "nstar_prior": nstar(setup.prior) if setup.prior else setup.nstar_region,
        "nstar_posterior": nstar(posterior),
        "evaluations": outcome.evaluations,
        "seconds": stage.seconds,
        EVIDENCE: outcome.ln_evidence_first,
    }
    if truth:
        place = np.array([[truth.get(name, 0.0) for name in posterior.names]])
        row["true_h0"] = truth["h0"]
        row["credible_level"] = posterior.credible_level(place)[0]
        row["rho2_true"] = _true_rho2(stage.likelihood, dict(truth))
    return row


def _true_rho2(likelihood: SemiCoherentLikelihood, truth: dict[str, float]) -> float:
    """Return ρ² of an injection's own waveform, whatever model the likelihood has."""
    statistic = statistic_of(likelihood)
    geometry = statistic.band.geometry
    in_noise = NOISE_TWO_F * likelihood.nsegs
    if not change_names(truth):
        template = np.array([list(whole_point(truth).values())])
        return float(statistic(template)[0]) - in_noise
    pieces = signal_pieces(truth, likelihood.reference_time, (geometry.epoch, geometry.end))
    if not pieces:
        return 0.0
    track = track_of_parts(statistic.track, [Parts.of(piece, geometry) for piece in pieces])
    return float(track.two_f(statistic.segments.rows).sum()) - in_noise
