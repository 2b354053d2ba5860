"""The ``cwfu`` sampler, through which bilby runs the survey or nested sampling."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from bilby.core.result import Result
from bilby.core.sampler.base_sampler import IllegalSamplingSetError, NestedSampler
from bilby.core.utils import random

from ..errors import InputError, finite_number, number_between, whole_number
from ..likelihood import SemiCoherentLikelihood
from ..mixture.chart import covariance_root
from ..parameters import MAX_NSTAR
from ..priors.constraints import ln_allowed_share
from ..priors.mixture import mixture_of
from ..priors.usable import check_samplable
from .effort import FULL
from .maximise import polish
from .nested import nested_sample
from .orbit_bias import report_orbit_bias
from .reweight import set_prior_values, set_samples, weigh_by_first_priors
from .sample_count import report_too_few
from .saved_result import drop_stale_result
from .survey.obstacles import Uncovered, obstacle, or_nested
from .survey.sample import sample
from .survey.search import find_peaks
from .survey.space import Space
from .target import Target, target_of
from .weighted import WeightedSamples

MAX_LIVE_POINTS = 1_000_000  # which take some GB of memory
METHODS = ("auto", "survey", "nested")
NO_EFFECT = ("resume", "check_point", "check_point_plot", "print_progress")  # of other samplers
# For each dimension: the fewest live points, and the nearest ones that give the best point's shape.
_LEAST_LIVE_POINTS, _NEIGHBOURS = 4, 8
_OFF_CENTRE = 0.4  # in the unit cube; the very middle is a singular point of some priors


class Cwfu(NestedSampler):
    """A survey of the whole prior and importance sampling of its peaks, or batched nested sampling.

    It runs any bilby likelihood, by nested sampling where the survey does not apply. The last row
    of the Result's `nested_samples` is the polished maximum, with weight zero. If the priors of a
    `SemiCoherentLikelihood` fix every parameter, that template is the one sample.

    Parameters
    ----------
    method : str
        ``"auto"`` surveys where it can. ``"nested"`` never does, and ``"survey"`` must.
    nlive : int
        The effective number of samples that the survey gathers, or the number of live points.
    peaks : int, optional
        How many peaks the survey maximises and carries forward. By default it grows with N★.
    max_nstar : float
        The survey refuses a region with more unit-mismatch ellipsoids than this.
    walks, dlogz
        Nested sampling tries `walks` steps for each new live point, and stops when the live points
        could add less than `dlogz` to ln Z.
    sampling_seed : int, optional
        Makes the run reproducible, for any `npool`.
    """

    sampler_name = "cwfu"
    sampling_seed_key = "sampling_seed"
    use_ratio: bool | None
    default_kwargs: ClassVar[dict[str, Any]] = {
        "method": "auto",
        "nlive": 1500,
        "peaks": None,
        "max_nstar": MAX_NSTAR,
        "walks": 25,
        "dlogz": 0.1,
        "sampling_seed": None,
    }

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        for name, others in (
            ("nlive", self.npoints_equiv_kwargs),
            ("walks", self.walks_equiv_kwargs),
        ):
            for other in set(others) & set(kwargs) - {name}:
                kwargs.setdefault(name, kwargs.pop(other))
        own = {key: value for key, value in kwargs.items() if key not in NO_EFFECT}
        # bilby's own trials would time a hundred single points, which says nothing about batches.
        super().__init__(*args, **own | {"soft_init": True})
        if self.ndim == 0 and not isinstance(self.likelihood, SemiCoherentLikelihood):
            raise InputError("Every parameter is fixed; give at least one a range.")
        if self.priors.test_has_redundant_keys():
            raise IllegalSamplingSetError("The priors have redundant parameters; remove one.")
        self.kwargs.update(checked_settings(self.kwargs, self.ndim))
        if self.use_ratio is None:
            self.use_ratio = self.result.use_ratio = not self.ndim or self._has_ratio()
        drop_stale_result(self)

    def _has_ratio(self) -> bool:
        target = target_of(self.likelihood, self.priors, self.search_parameter_keys)
        return not np.isnan(
            target.evaluate(target.from_unit(np.full((1, self.ndim), _OFF_CENTRE)))[0]
        )

    @property
    def external_sampler_name(self) -> str:
        """The package that bilby checks for."""
        return "bilby_cwfu"

    @classmethod
    def get_expected_outputs(
        cls, outdir: str | None = None, label: str | None = None
    ) -> tuple[list[str], list[str]]:
        """Return the files and folders written beside the Result: none."""
        return [], []

    def run_sampler(self) -> Result:
        """Sample, and return the Result."""
        result = self.sampled()
        if self.ndim and isinstance(self.likelihood, SemiCoherentLikelihood):
            report_too_few(result, self.kwargs["nlive"])
        return result

    def sampled(self) -> Result:
        """Do the same, for a caller that tells of too few samples itself."""
        if not self.ndim:
            value = np.array([self.likelihood.log_likelihood_ratio(self.parameters)])
            return self.result_of(WeightedSamples(np.empty((1, 0)), value, value, 0.0), ())
        seed = self.kwargs["sampling_seed"]
        rng = random.rng if seed is None else np.random.default_rng(seed)
        if isinstance(self.likelihood, SemiCoherentLikelihood):
            check_samplable(self.priors, by_bilby=False)
        return self.result_of(*(self._surveyed(rng) or self._nested(rng)))

    def _surveyed(self, rng: np.random.Generator) -> tuple[WeightedSamples, Sequence[str]] | None:
        settings, likelihood = self.kwargs, self.likelihood
        method, is_ours = settings["method"], isinstance(likelihood, SemiCoherentLikelihood)
        if method == "survey" or (method == "auto" and is_ours):
            with or_nested(method):
                if reason := obstacle(likelihood, self.priors):
                    raise Uncovered(reason)
                space = Space.of(likelihood, self.priors)
                found = find_peaks(space, settings["peaks"], settings["max_nstar"], rng)
                return sample(found, FULL, settings["nlive"], rng, self.npool), space.chart.names
        return None

    def _nested(self, rng: np.random.Generator) -> tuple[WeightedSamples, Sequence[str]]:
        nlive, walks, dlogz = (self.kwargs[key] for key in ("nlive", "walks", "dlogz"))
        keys = self.search_parameter_keys
        target = Target(self.likelihood, self.priors, keys, self.parameters, bool(self.use_ratio))
        with target.pooled(self.npool or 1):
            unit = nested_sample(target.in_cube, self.ndim, nlive, walks, dlogz, rng)
            best, top = unit.points[-1], unit.points[-nlive:]
            near = top[np.argsort(np.linalg.norm(top - best, axis=1))[: _NEIGHBOURS * self.ndim]]
            shape = covariance_root(near)
            unit = unit.with_best(*polish(target.in_cube, best, unit.ln_likelihood[-1], shape, rng))
        points = target.from_unit(unit.points)
        return replace(unit, points=points, evaluations=target.evaluations), keys

    def result_of(self, samples: WeightedSamples, keys: Sequence[str]) -> Result:
        """Return the Result that holds some samples, whose points are rows of `keys`."""
        result, table = self.result, pd.DataFrame(samples.points, columns=list(keys))
        result.nested_samples = table[self.search_parameter_keys].copy()
        result.nested_samples["weights"] = samples.weights
        result.nested_samples["log_likelihood"] = samples.ln_likelihood
        set_samples(result, samples.weights)
        result.log_evidence = samples.ln_evidence
        result.log_evidence_err = samples.ln_evidence_error
        result.meta_data["method"] = "nested" if samples.peaks is None else "survey"
        if samples.peaks is not None:
            result.meta_data["peaks"] = samples.peaks.stored()
        result.information_gain = samples.information
        result.num_likelihood_evaluations = samples.evaluations
        if isinstance(self.likelihood, SemiCoherentLikelihood):
            if mixture_of(self.priors) is None:  # bilby's own values can miss a condition
                set_prior_values(result, self.priors, ln_allowed_share(self.priors))
            weighed = weigh_by_first_priors(result, ln_weights=samples.ln_weights)
            report_orbit_bias(weighed, self.likelihood)
        return result


def checked_settings(kwargs: dict[str, Any], ndim: int) -> dict[str, Any]:
    """Return the sampler's settings as numbers, or refuse one that cannot work."""
    settings = Cwfu.default_kwargs | kwargs
    settings["nlive"] = whole_number("nlive", settings["nlive"], _LEAST_LIVE_POINTS * (ndim + 1))
    settings["walks"] = whole_number("walks", settings["walks"], 1)
    settings["dlogz"] = finite_number("dlogz", settings["dlogz"])
    if settings["peaks"] is not None:
        settings["peaks"] = whole_number("peaks", settings["peaks"], 1)
    if settings["max_nstar"] != np.inf:
        settings["max_nstar"] = number_between("max_nstar", settings["max_nstar"], 0, np.inf)
    if settings["method"] not in METHODS:
        raise InputError(f"There is no method {settings['method']!r}; choose from {METHODS}.")
    if settings["nlive"] > MAX_LIVE_POINTS:
        raise InputError(f"nlive is {settings['nlive']}; give at most {MAX_LIVE_POINTS}.")
    if settings["dlogz"] <= 0:
        raise InputError(f"dlogz is {settings['dlogz']}; give a positive number.")
    return settings
