"""From a finished follow-up to the priors for other data."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from bilby.core.prior import DeltaFunction, PriorDict
from bilby.core.result import Result

from ..arrays import Array
from ..errors import InputError, finite_number
from ..fstat.cover import carried_spins
from ..mixture.fit import widened
from ..mixture.model import GaussianMixture
from ..parameters import SPINS, whole_point
from ..priors import extent
from ..priors.constraints import Conversion, changed
from ..priors.joint import labelled
from ..priors.mixture import mixture_priors, with_first_priors
from ..priors.usable import check_density
from .handover import best_point, fit_posterior, stage_data


@dataclass(frozen=True, eq=False)
class Finding:
    """What a stage knows of a candidate: its posterior, its best `point`, and ρ² there."""

    first: PriorDict  # the first stage's priors
    posterior: GaussianMixture
    point: dict[str, float]
    power: float
    nsegs: int
    reference_time: float

    @classmethod
    def of(cls, result: Result) -> "Finding":
        stage, (point, power) = stage_data(result), best_point(result)
        first = with_first_priors(result.priors)
        found = fit_posterior(result), whole_point(point), power
        return cls(first, *found, int(stage["nsegs"]), float(stage["reference_time"]))

    def next_priors(self) -> PriorDict:
        """Return the priors of a further stage, on data that include those of the finding."""
        check_density(self.first)
        mixture = mixture_priors(self._mixture, self._region, self.first, self.reference_time)
        return changed(self.first, mixture)

    def carried_priors(self, reference_time: float) -> PriorDict:
        """Return the priors for independent data, with the spins at `reference_time`."""
        elapsed, mixture = reference_time - self.reference_time, self._mixture
        sampled = [name in mixture.names for name in SPINS]
        if elapsed and sampled != sorted(sampled, reverse=True):
            raise InputError(
                "A fixed spin would not stay fixed at another time, as its derivative is sampled; "
                "keep the reference time."
            )
        count, step = sum(sampled), carried_spins(np.eye(3), elapsed)
        spins = np.tile([self.point[name] for name in SPINS], (len(mixture.means), 1))
        spins[:, sampled] = mixture.means[:, :count]
        spins = spins @ step
        means, roots = mixture.means.copy(), mixture.scales.transpose(0, 2, 1).copy()
        means[:, :count] = spins[:, sampled]
        roots[..., :count] = roots[..., :count] @ step[np.ix_(sampled, sampled)]
        moved = GaussianMixture.from_roots(
            mixture.chart, mixture.weights, means, roots, mixture.hemispheres
        )
        region = self._region
        middle, reach = region[:3].mean(axis=1) @ step, np.ptp(region[:3], axis=1) / 2 @ abs(step)
        region[:3] = np.column_stack([middle - reach, middle + reach])
        fixed = {
            name: DeltaFunction(value, **labelled(name))
            for name, value in zip(SPINS, spins[0].tolist(), strict=True)
            if name in self.first
        }
        modes = mixture_priors(moved, region, reference_time=reference_time)
        priors = changed(self.first, fixed | modes)
        if priors.constraint_keys and elapsed:
            priors.conversion_function = partial(_at_old_time, priors.conversion_function, elapsed)
        return priors

    @property
    def _mixture(self) -> GaussianMixture:
        # A posterior from a run's store does not know the turn of the user's prior on Alpha.
        chart = replace(self.posterior.chart, alpha_start=extent.alpha_start(self.first))
        return widened(replace(self.posterior, chart=chart), self.power, self.nsegs)

    @property
    def _region(self) -> Array:
        return np.array(extent.band_region(extent.checked_priors(self.first)))


def _at_old_time(convert: Conversion, elapsed: float, sample: dict[str, Any]) -> dict[str, Any]:
    """Convert as `convert` did `elapsed` seconds earlier, the time for which Constraints hold."""
    spins = np.stack(np.broadcast_arrays(*(sample.get(name, 0.0) for name in SPINS)), axis=-1)
    earlier = dict(zip(SPINS, carried_spins(spins, -elapsed).T, strict=True))
    return dict(convert(dict(sample) | earlier)) | dict(sample)


def carried_priors(result: Result, reference_time: float | None = None) -> PriorDict:
    """Return a stage's posterior as the priors for other data, widened as for a next stage.

    Unlike those of `next_stage_priors`, they do not remember the first priors, so a posterior under
    them holds what both data sets say.

    Parameters
    ----------
    result
        A Result of `SemiCoherentLikelihood`.
    reference_time
        The GPS time at which the new priors give F0, F1 and F2; by default the Result's.
    """
    finding = Finding.of(result)
    time = finding.reference_time if reference_time is None else reference_time
    return finding.carried_priors(finite_number("reference_time", time))
