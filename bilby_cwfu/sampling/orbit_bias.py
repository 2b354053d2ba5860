"""Warning of SFTs that are too long to measure an orbit with."""

import math

import numpy as np
from bilby.core.result import Result

from ..likelihood import SemiCoherentLikelihood
from .result_weights import best_samples, first_prior_weights


def report_orbit_bias(result: Result, likelihood: SemiCoherentLikelihood) -> None:
    """Warn, once for a band, if asini is biased by more than its error.

    The phase is taken as linear within an SFT, which lowers asini by a share of (π·Tsft/period)²/6.
    """
    if "asini" not in result.search_parameter_keys or "orbit_drift" in likelihood.meta_data:
        return
    table, weights, data = best_samples(result), first_prior_weights(result)[0], likelihood.data
    asini = np.average(table["asini"], weights=weights)
    error = math.sqrt(np.average((table["asini"] - asini) ** 2, weights=weights))
    period = result.priors["period"]
    period = period.peak if period.is_fixed else np.average(table["period"], weights=weights)
    bias = asini * (math.pi * data.tsft / period) ** 2 / 6
    if bias > error and data.is_news(f"asini in {likelihood.cover_band}"):
        data.warn_once(
            f"{result.label}: SFTs of {data.tsft:g} s make asini too small by about {bias:.2g} s, "
            f"which is more than its error of {error:.2g} s; give the likelihood "
            "orbit_drift=True, or use shorter SFTs."
        )
