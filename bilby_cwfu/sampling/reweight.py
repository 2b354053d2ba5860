"""A later stage's posterior under the first stage's priors.

Each stage's prior was fitted to the same data that it is then used on, which narrows its posterior
too much. Both densities are known, so weighting by their ratio undoes that.
"""

import numpy as np
import pandas as pd
from bilby.core.result import Result
from scipy.special import logsumexp, softmax

from ..arrays import Array
from ..mixture.fit import equal_weight_indices
from ..priors.density import ln_flat_density
from ..priors.extent import sampled_chart
from ..priors.mixture import first_priors, mixture_of

POSTERIOR_SAMPLES = 10_000
WEIGHTS, EVIDENCE = "first_prior_weights", "log_evidence_first_prior"


def weighted_samples(result: Result) -> tuple[pd.DataFrame, Array]:
    """Return the samples that say most about the posterior, and their weights under its priors."""
    nested = result._nested_samples  # the property raises when there are none
    if isinstance(nested, pd.DataFrame) and {"weights", "log_likelihood"} <= set(nested):
        return nested, nested["weights"].to_numpy()
    return result.posterior, np.ones(len(result.posterior))


def first_prior_weights(result: Result) -> tuple[Array, float]:
    """Return the weights of `weighted_samples`, and ln Z, as if the first priors had been used.

    If no sample lies within the first priors, the weights are unchanged and ln Z is −inf.
    """
    table, weights = weighted_samples(result)
    if WEIGHTS in table:
        return table[WEIGHTS].to_numpy(), float(result.meta_data[EVIDENCE])
    first, weights = first_priors(result.priors), weights / weights.sum()
    if first is None:
        return weights, float(result.log_evidence)
    chart = sampled_chart(result.priors)
    points = table[list(chart.names)].to_numpy()
    ratios = ln_flat_density(first, chart, points) - ln_flat_density(result.priors, chart, points)
    with np.errstate(divide="ignore"):
        ln_weights = np.log(weights) + ratios
    if np.isneginf(ln_weights).all():
        return weights, -np.inf
    return softmax(ln_weights), float(result.log_evidence + logsumexp(ln_weights))


def use_first_priors(result: Result) -> Result:
    """Make a Result's posterior the one under the first stage's priors, and return the Result.

    The ``cwfu`` sampler and `follow_up` do this themselves; call it after any other sampler in a
    script. It adds ``nested_samples["first_prior_weights"]`` and
    ``meta_data["log_evidence_first_prior"]``, and leaves ``weights`` and `log_evidence` as they
    are, under the stage's own priors.
    """
    (table, own), (weights, evidence) = weighted_samples(result), first_prior_weights(result)
    if WEIGHTS in table:
        return result
    result.nested_samples = table.assign(**{"weights": own, WEIGHTS: weights})
    first = first_priors(result.priors)
    forgotten = first is None and mixture_of(result.priors) is not None
    result.meta_data[EVIDENCE] = np.nan if forgotten else evidence
    if first is not None and np.isfinite(evidence):
        had_posterior = result._posterior is not None
        set_samples(result, weights)
        names = list(first)
        columns = result.samples[:, [result.search_parameter_keys.index(n) for n in names]]
        chart = sampled_chart(result.priors)
        ln_prior = ln_flat_density(first, chart, columns) + chart.ln_jacobian(columns)
        result.log_prior_evaluations = ln_prior
        if had_posterior:
            result.samples_to_posterior(priors=result.priors)
    return result


def set_samples(result: Result, weights: Array) -> None:
    """Draw the Result's equally weighted samples from its nested ones."""
    kept = np.random.default_rng(0).permutation(equal_weight_indices(weights, POSTERIOR_SAMPLES))
    rows = result.nested_samples.iloc[kept]
    result.samples = rows[result.search_parameter_keys].to_numpy()
    result.log_likelihood_evaluations = rows["log_likelihood"].to_numpy()
