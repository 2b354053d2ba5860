"""A wider model's posterior as a stage, and what the summary says of it."""

from dataclasses import replace
from typing import Any

import numpy as np
from bilby.core.result import Result

from ...likelihood import SemiCoherentLikelihood, statistic_of
from ...mixture.fit import fit_mixture, spread_metric, widened
from ...models.compare import Comparison, Fit
from ...models.wander import WanderFit
from ...parameters import CHANGES, TRANSIENT, WANDER
from ...priors.changes import without_changes
from ...priors.constraints import changed
from ...priors.density import ln_flat_density
from ...sampling.stage import run_stage, stage_of_samples
from ..stages.handover import STEADY_BEST, Outcome, as_priors, best_point, stage_data
from ..stages.stage import Stage

INTERVAL = 0.05, 0.95  # the quantiles of a 90% interval
_WITH_INTERVALS = ("tglitch", *TRANSIENT, WANDER)


def model_stage(
    last: Stage, comparison: Comparison, fit: Fit, steady_best: dict[str, float] | None = None
) -> Stage:
    """Return the stage of one of a comparison's fits, which replaces `last`.

    Like any later stage, it has a mixture as its prior. `steady_best` is the point to report with
    its ``log_likelihood``, if that is not the highest sample.
    """
    settings = last.setup.start.follow_settings
    sampling = last.setup.sampling
    if fit.priors:
        fit.refine(sampling["nlive"])
    first = comparison.priors
    samples = fit.samples()
    chart = comparison.chart
    time = settings.reference_time
    points = samples.points[:, : len(chart.names)]
    weights = samples.weights
    metric = spread_metric(chart, points, weights, fit.rho2)
    mixture = widened(fit_mixture(chart, points, weights, metric, fit.rho2), fit.rho2, 1)
    priors = changed(as_priors(mixture, first, stage_data(last.result)), fit.priors)
    segments = statistic_of(last.likelihood).segments
    likelihood = SemiCoherentLikelihood(
        last.likelihood.data,
        without_changes(priors) if isinstance(fit, WanderFit) else priors,
        time,
        segments.times if segments.listed and fit.nsegs == 1 else fit.nsegs,
        "fast" if fit.priors else settings.engine,
        fit.window,
        orbit_drift=True,
    )
    if fit.priors:
        ln_ratios = mixture.ln_flat_density(points) - ln_flat_density(first, chart, points)
        samples = replace(samples, ln_weights=samples.ln_weights + ln_ratios).with_best(*fit.best())
        samples = replace(samples, evaluations=sum(f.count for f in comparison.fits.values()))
        keywords = {"label": sampling["label"]}
        result = stage_of_samples(likelihood, priors, samples, fit.keys, "importance", keywords)
    else:
        result = run_stage(likelihood, priors, settings.sampler, **sampling)
    if isinstance(fit, WanderFit):
        result.meta_data["walk"] = fit.walk(best_point(result)[0])
    if steady_best:
        result.meta_data[STEADY_BEST] = steady_best
    setup = replace(last.setup, segmentation=statistic_of(likelihood).segmentation, prior=mixture)
    return Stage(
        setup, last.effort, Outcome.of_result(result), lambda: result, model_likelihood=likelihood
    )


def model_columns(result: Result) -> dict[str, Any]:
    """Return the parameters of a Result's model, with 90% intervals, and any braking index."""
    point = best_point(result)[0]
    posterior = result.posterior
    columns: dict[str, Any] = {name: point[name] for name in ("F3", *CHANGES) if name in point}
    for name in columns.keys() & _WITH_INTERVALS:
        low, high = np.quantile(posterior[name], INTERVAL).tolist()
        columns |= {f"{name}_low": low, f"{name}_high": high}
    if window := stage_data(result).get("transient_window"):
        columns["transient_window"] = window
    if "F2" in result.search_parameter_keys and point.get("F1"):
        indices = posterior["F0"] * posterior["F2"] / posterior["F1"] ** 2
        columns |= {
            "braking_index": float(indices.mean()),
            "braking_index_err": float(indices.std()),
        }
    return columns
