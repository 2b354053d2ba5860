"""From one stage's Result to the next stage's priors."""

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from .arrays import Array
from .errors import InputError
from .fstat.cover import PARAMETERS
from .mixture.fit import FitSettings, fit_mixture
from .mixture.model import GaussianMixture
from .priors import extent
from .priors.mixture import mixture_priors


def next_stage_priors(result: Result) -> PriorDict:
    """Return a Gaussian mixture fitted to a stage's posterior, as the priors of the next stage.

    Parameters
    ----------
    result
        A Result of `SemiCoherentLikelihood` from any bilby sampler, fresh or read from disk.
        Fixed parameters and constraints carry over unchanged.
    """
    fitted = mixture_priors(fit_posterior(result), _likelihood_data(result)["region"])
    priors = PriorDict(dict(result.priors) | fitted)
    if getattr(result.priors.conversion_function, "__self__", None) is not result.priors:
        priors.conversion_function = result.priors.conversion_function
    return priors


def fit_posterior(result: Result, settings: FitSettings | None = None) -> GaussianMixture:
    """Return the mixture that describes a Result's posterior."""
    chart, (best, power) = extent.sampled_chart(result.priors), best_point(result)
    metric = chart.metric(stage_metric(result), best)
    table, weights = weighted_samples(result)
    points = table[list(chart.names)].to_numpy()
    return fit_mixture(chart, points, weights, metric, power, settings or FitSettings())


def weighted_samples(result: Result) -> tuple[pd.DataFrame, Array]:
    """Return the samples that say most about the posterior, and their weights."""
    nested = result._nested_samples  # the property raises when there are none
    if isinstance(nested, pd.DataFrame) and {"weights", "log_likelihood"} <= set(nested):
        return nested, nested["weights"].to_numpy()
    return result.posterior, np.ones(len(result.posterior))


def best_point(result: Result) -> tuple[dict[str, float], float]:
    """Return the parameters of the sample with the highest likelihood, and its ρ²."""
    table = weighted_samples(result)[0]
    if table["log_likelihood"].isna().all():
        raise InputError("The Result holds no likelihood values; use a sampler that keeps them.")
    row, priors = table.iloc[table["log_likelihood"].argmax()], result.priors
    point = {
        name: float(priors[name].peak if priors[name].is_fixed else row[name])
        for name in PARAMETERS
        if name in priors
    }
    return point, 2 * float(row["log_likelihood"])


def stage_metric(result: Result) -> Array:
    """Return the stage's phase metric in F0, F1, F2, x, y, z."""
    return np.asarray(_likelihood_data(result)["metric"])


def _likelihood_data(result: Result) -> dict:
    data = (getattr(result, "meta_data", None) or {}).get("likelihood") or {}
    if "metric" not in data:
        raise InputError("This is no Result of SemiCoherentLikelihood; give a stage's Result.")
    return data
