"""Running one stage through bilby."""

import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bilby
from bilby.core.result import Result
from bilby.core.sampler import get_implemented_samplers

from ..errors import InputError
from .cwfu import NO_EFFECT, Cwfu, checked_settings
from .reweight import use_first_priors


def check_sampler(name: str, kwargs: Mapping[str, Any]) -> None:
    """Refuse a sampler that bilby does not know, and keywords that ``cwfu`` cannot use."""
    if name.lower() not in get_implemented_samplers():
        raise InputError(
            f"bilby knows no sampler {name!r}; choose cwfu, cwfu_dynesty, dynesty, "
            "or install the plugin that provides it."
        )
    if name.lower() == Cwfu.sampler_name:
        for key in kwargs.keys() - Cwfu.default_kwargs.keys() - {"npool", *NO_EFFECT}:
            known = ", ".join(Cwfu.default_kwargs)
            raise InputError(f"The cwfu sampler has no keyword {key!r}; choose from {known}.")
        checked_settings(dict(kwargs), ndim=4)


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
    return use_first_priors(result)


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
