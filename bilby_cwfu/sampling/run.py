"""Running one stage through bilby."""

import tempfile
import time
from pathlib import Path
from typing import Any

import bilby
from bilby.core.result import Result
from bilby.core.sampler import get_implemented_samplers

from ..errors import InputError
from .cwfu import Cwfu


def check_sampler(name: str) -> None:
    """Refuse a sampler that bilby does not know."""
    if name.lower() not in get_implemented_samplers():
        raise InputError(
            f"bilby knows no sampler {name!r}; choose cwfu, cwfu_dynesty, dynesty, "
            "or install the plugin that provides it."
        )


def run_stage(
    likelihood: bilby.Likelihood, priors: bilby.core.prior.PriorDict, sampler: str, **kwargs: Any
) -> Result:
    """Return a stage's Result. Nothing is saved, and nothing saved earlier is reused."""
    with tempfile.TemporaryDirectory() as scratch:
        if sampler.lower() == Cwfu.sampler_name:
            result = _run_directly(likelihood, priors, outdir=scratch, **kwargs)
        else:
            result = bilby.run_sampler(
                likelihood, priors, sampler=sampler, outdir=scratch, save=False, **kwargs
            )
    result.outdir = str(Path("outdir").resolve())
    return result


def _run_directly(
    likelihood: bilby.Likelihood, priors: bilby.core.prior.PriorDict, **kwargs: Any
) -> Result:
    # bilby.run_sampler lists the installed packages each time, which outlasts a late stage.
    started = time.perf_counter()
    meta_data = {"likelihood": likelihood.meta_data}
    result = Cwfu(likelihood, priors, use_ratio=True, meta_data=meta_data, **kwargs).run_sampler()
    result.log_noise_evidence, result.log_bayes_factor = 0.0, result.log_evidence
    result.samples_to_posterior(likelihood=likelihood, priors=priors)
    result.sampling_time = time.perf_counter() - started
    return result
