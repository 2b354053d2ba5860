"""From one stage's Result to the next stage's priors."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..errors import InputError
from ..mixture.fit import CALIBRATED, FitSettings, fit_mixture, spread_metric, widened
from ..mixture.model import GaussianMixture
from ..parameters import PARAMETERS
from ..priors import extent
from ..priors.changes import change_names
from ..priors.constraints import changed
from ..priors.density import ln_flat_density
from ..priors.mixture import first_priors, mixture_of, mixture_priors, with_first_priors
from ..priors.usable import check_density
from ..sampling.cwfu import PEAK_ARRAYS
from ..sampling.result_weights import best_samples, first_prior_weights, own_weights, was_reweighted
from ..sampling.survey.sidebands import FAR_LOUDER

HANDOVERS = ("wide", "paper")
STEADY_BEST = "steady_best"  # in the meta_data of a steady star whose F2 is left open
_COVERED_LEVEL = 0.9
_SAME_POWER = 1.0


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
    return priors_after(result, fit_posterior(result, handover), handover)


def check_handover(name: str) -> None:
    """Refuse a hand-over that does not exist."""
    if name not in HANDOVERS:
        raise InputError(f"There is no handover {name!r}; choose {' or '.join(HANDOVERS)}.")


def fit_posterior(
    result: Result, handover: str = "wide", settings: FitSettings = CALIBRATED
) -> GaussianMixture:
    """Return the mixture that describes a Result's posterior."""
    check_handover(handover)
    chart, (best, power) = extent.sampled_chart(result.priors), best_point(result)
    metric = chart.metric(np.asarray(stage_data(result)["metric"]), best)
    peaks = result.meta_data.get("peaks", {})
    if "metric" in peaks:  # an orbit's is measured where the posterior is
        bend = tuple(np.ravel(peaks.get("bend", ())).tolist())
        chart, metric = replace(chart, bend_values=bend), np.asarray(peaks["metric"])
    points = best_samples(result)[list(chart.names)].to_numpy()
    weights = first_prior_weights(result)[0] if handover == "wide" else own_weights(result)
    # The phase metric knows nothing of changes, and holds only near one point of a bent ridge.
    if change_names(result.priors) or (chart.bend and "metric" not in peaks):
        metric = spread_metric(chart, points, weights, power)
    return fit_mixture(chart, points, weights, metric, power, settings)


def priors_after(result: Result, posterior: GaussianMixture, handover: str) -> PriorDict:
    """Return the next stage's priors, given the mixture fitted to `result`."""
    if handover == "wide":
        if "peaks" in result.meta_data:
            peaks = _peaks(result, posterior)
            missing = ~posterior.contains(peaks.centres, _COVERED_LEVEL)
            posterior = posterior.joined(peaks.selected(missing))
        posterior = widened(posterior, best_point(result)[1], int(stage_data(result)["nsegs"]))
    return as_priors(posterior, result.priors, stage_data(result), handover == "wide")


def _peaks(result: Result, posterior: GaussianMixture) -> GaussianMixture:
    arrays = (np.asarray(result.meta_data["peaks"][key]) for key in PEAK_ARRAYS)
    return GaussianMixture(posterior.chart, *arrays)


def as_priors(
    mixture: GaussianMixture, priors: PriorDict, stage: dict[str, Any], remembers: bool = True
) -> PriorDict:
    """Return some stage's `priors` with a mixture in their place, which `remembers` the first."""
    first = None
    if remembers:
        check_density(first := with_first_priors(priors))
    time = float(stage["reference_time"])
    return changed(priors, mixture_priors(mixture, stage["region"], first, time))


@dataclass(frozen=True)
class Known:
    """A peak that a stage must not lose, and its ρ²."""

    mode: GaussianMixture
    power: float

    @classmethod
    def missed_by(cls, result: Result, posterior: GaussianMixture) -> "Known | None":
        """Return a survey's loudest peak, if only the stage's own priors kept its samples away."""
        first = first_priors(result.priors)
        if first is None or "peaks" not in result.meta_data:
            return None
        power, peaks = best_point(result)[1], _peaks(result, posterior)
        if power < 2 * result.posterior["log_likelihood"].max() + FAR_LOUDER:
            return None
        top = replace(peaks.selected(np.argsort(peaks.weights)[-1:]), weights=np.ones(1))
        if ln_flat_density(first, top.chart, top.centres)[0] == -np.inf:
            return None
        return cls(widened(top, power, int(stage_data(result)["nsegs"])), power)

    def beats(self, result: Result) -> bool:
        return self.power > best_point(result)[1] + _SAME_POWER

    def added_to(self, result: Result) -> PriorDict:
        """Return a later stage's priors, with this peak as half of them."""
        mixture = mixture_of(result.priors)
        assert mixture is not None
        return as_priors(mixture.joined(self.mode), result.priors, stage_data(result))


def best_point(result: Result) -> tuple[dict[str, float], float]:
    """Return the parameters of the sample with the highest likelihood, and its ρ²."""
    table = best_samples(result)
    if table["log_likelihood"].isna().all():
        raise InputError("The Result holds no likelihood values; use a sampler that keeps them.")
    row, priors = table.iloc[table["log_likelihood"].argmax()], result.priors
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
