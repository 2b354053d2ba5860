"""From one stage's posterior to the next stage's priors.

The paper's hand-over is the Gaussian mixture that is fitted to the posterior (Martins et al.,
arXiv:2508.18204). Each stage then counts the same data again. The wide hand-over fits the posterior
under the first priors instead, widens it for the scatter that noise gives a peak, and adds the
weaker peaks, any of which may yet turn out to be the signal.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ...errors import InputError
from ...mixture.chart import Chart
from ...mixture.fit import CALIBRATED, FitSettings, fit_mixture, spread_metric, widened
from ...mixture.model import GaussianMixture
from ...parameters import PARAMETERS
from ...priors import extent
from ...priors.changes import change_names
from ...priors.constraints import changed
from ...priors.mixture import mixture_priors, with_first_priors
from ...priors.usable import check_density
from ...sampling.foreign import stored
from ...sampling.result_weights import (
    EVIDENCE,
    best_samples,
    first_prior_weights,
    own_weights,
    was_reweighted,
)
from ...sampling.survey.region import Region
from ...sampling.weighted import CarriedPeaks, WeightedSamples

HANDOVERS = ("wide", "paper")
STEADY_BEST = "steady_best"  # in the meta_data of a steady star whose F2 is left open
_COVERED_LEVEL = 0.9  # a peak within this credible region of the fit needs no mode of its own
_NEGLIGIBLE = 1e-5  # the share of a posterior, in its faintest peaks, that is not stored


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a stage found, whichever sampler ran it.

    Attributes
    ----------
    nsegs
        The number of segments.
    point, rho2
        The best point, and its ρ².
    ln_evidence, ln_evidence_error, ln_evidence_first
        ln Z under the stage's own priors, its error, and ln Z under the first priors.
    evaluations
        Of the likelihood; NaN if the sampler does not count them.
    fitted
        The mixture that was fitted to the samples, or None if the peaks stand for them.
    peaks
        The survey's peaks, if they are to be handed on.
    is_wide
        Whether the hand-over is the wide one.
    """

    nsegs: int
    point: dict[str, float]
    rho2: float
    ln_evidence: float
    ln_evidence_error: float
    ln_evidence_first: float
    evaluations: float
    fitted: GaussianMixture | None
    peaks: CarriedPeaks | None
    is_wide: bool = True

    @classmethod
    def of_result(cls, result: Result, handover: str = "wide") -> "Outcome":
        """Return that of any sampler's Result, with a mixture fitted to its samples."""
        check_handover(handover)
        found = _Found.of(result)
        is_wide = handover == "wide"
        return cls(
            nsegs=int(stage_data(result)["nsegs"]),
            point=found.point,
            rho2=found.rho2,
            ln_evidence=result.log_evidence,
            ln_evidence_error=result.log_evidence_err,
            ln_evidence_first=result.meta_data.get(EVIDENCE, np.nan),
            evaluations=stored(result, "num_likelihood_evaluations") or np.nan,
            fitted=found.fitted(handover, CALIBRATED),
            peaks=found.peaks if is_wide else None,
            is_wide=is_wide,
        )

    @classmethod
    def of_peaks(cls, samples: WeightedSamples, region: Region, nsegs: int) -> "Outcome":
        """Return that of a survey whose samples are too few to fit."""
        return cls(
            nsegs=nsegs,
            point=region.named(samples.points[-1]),
            rho2=2 * float(samples.ln_likelihood[-1]),
            ln_evidence=samples.ln_evidence,
            ln_evidence_error=samples.ln_evidence_error,
            ln_evidence_first=samples.ln_evidence_first,
            evaluations=samples.evaluations,
            fitted=None,
            peaks=samples.peaks,
        )

    @cached_property
    def posterior(self) -> GaussianMixture:
        """The mixture that describes the posterior."""
        return self.fitted or self.peaks.mixture.heaviest(_NEGLIGIBLE)  # type: ignore[union-attr]

    @cached_property
    def next_prior(self) -> GaussianMixture:
        """The mixture that is the next stage's prior."""
        if not self.is_wide:
            return self.posterior
        if self.peaks is None:
            return widened(self.posterior, self.rho2, self.nsegs)
        modes = self.peaks.modes(self.nsegs)
        if self.fitted is None:
            return modes
        missing = ~self.fitted.contains(modes.centres, _COVERED_LEVEL)
        return widened(self.fitted, self.rho2, self.nsegs).joined(modes.selected(missing))


def next_stage_priors(result: Result, handover: str = "wide") -> PriorDict:
    """Return a Gaussian mixture fitted to a stage's posterior, as the priors of the next stage.

    Parameters
    ----------
    result
        A Result of `SemiCoherentLikelihood` from any bilby sampler, fresh or read from disk.
        Fixed parameters and constraints carry over unchanged. A Result on disk has lost the
        ``conversion_function`` that constraints need, so set it on the priors that are returned.
    handover
        ``"wide"`` fits the posterior under the first stage's priors, so that no data count twice,
        widens it, and adds the weaker peaks that the survey found. ``"paper"`` hands on this
        stage's own posterior as it is.
    """
    outcome = Outcome.of_result(result, handover)
    return as_priors(outcome.next_prior, result.priors, stage_data(result), outcome.is_wide)


def check_handover(name: str) -> None:
    """Refuse a hand-over that does not exist."""
    if name not in HANDOVERS:
        raise InputError(f"There is no handover {name!r}; choose {' or '.join(HANDOVERS)}.")


def fit_posterior(
    result: Result, handover: str = "wide", settings: FitSettings = CALIBRATED
) -> GaussianMixture:
    """Return the mixture that describes a Result's posterior, as a `handover` weights that."""
    check_handover(handover)
    return _Found.of(result).fitted(handover, settings)


@dataclass(frozen=True, eq=False)
class _Found:
    """A Result with its priors' `chart`, its best `point` and that `rho2`, and any `peaks`."""

    result: Result
    chart: Chart
    point: dict[str, float]
    rho2: float
    peaks: CarriedPeaks | None

    @classmethod
    def of(cls, result: Result) -> "_Found":
        chart = extent.sampled_chart(result.priors)
        point, rho2 = best_point(result)
        peaks = None
        if "peaks" in result.meta_data:
            peaks = CarriedPeaks.from_stored(result.meta_data["peaks"], chart, rho2)
        return cls(result=result, chart=chart, point=point, rho2=rho2, peaks=peaks)

    def fitted(self, handover: str, settings: FitSettings) -> GaussianMixture:
        """Return the mixture that `fit_posterior` describes."""
        result = self.result
        chart = self.chart
        metric = chart.metric(np.asarray(stage_data(result)["metric"]), self.point)
        is_measured = False
        if self.peaks and self.peaks.metric is not None:  # an orbit's, from where the posterior is
            chart = self.peaks.mixture.chart
            metric = self.peaks.metric
            is_measured = True
        points = best_samples(result)[list(chart.names)].to_numpy()
        weights = first_prior_weights(result)[0] if handover == "wide" else own_weights(result)
        # The phase metric knows nothing of changes, and holds only near one point of a bent ridge.
        if change_names(result.priors) or (chart.bend and not is_measured):
            metric = spread_metric(chart, points, weights, self.rho2)
        return fit_mixture(chart, points, weights, metric, self.rho2, settings)


def as_priors(
    mixture: GaussianMixture, priors: PriorDict, stage: dict[str, Any], remembers: bool = True
) -> PriorDict:
    """Return some `priors` with a mixture in their place, which `remembers` the first priors.

    `stage` is the ``meta_data`` of any stage's likelihood.
    """
    first = None
    if remembers:
        first = with_first_priors(priors)
        check_density(first)
    time = float(stage["reference_time"])
    return changed(priors, mixture_priors(mixture, stage["region"], first, time))


def best_point(result: Result) -> tuple[dict[str, float], float]:
    """Return the parameters of the sample with the highest likelihood, and its ρ²."""
    table = best_samples(result)
    if table["log_likelihood"].isna().all():
        raise InputError("The Result holds no likelihood values; use a sampler that keeps them.")
    row = table.iloc[table["log_likelihood"].argmax()]
    priors = result.priors
    if not was_reweighted(result):
        row = result.meta_data.get(STEADY_BEST, row)
    point = {
        name: float(priors[name].peak if priors[name].is_fixed else row[name])
        for name in (*PARAMETERS, *change_names(priors))
        if name in priors
    }
    return point, 2 * float(row["log_likelihood"])


def stage_data(result: Result) -> dict:
    """Return what the stage's likelihood put into its Result."""
    data = (getattr(result, "meta_data", None) or {}).get("likelihood") or {}
    if "metric" not in data:
        raise InputError("This is no Result of SemiCoherentLikelihood; give a stage's Result.")
    return data
