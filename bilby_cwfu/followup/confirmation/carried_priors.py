"""Turning a finished follow-up's posterior into the priors for other data.

The posterior is fitted by a Gaussian mixture and widened, as between stages (see `mixture.fit`).
For a reference time that is Δt later, its spins are then propagated by the Taylor series

    F_k → Σ_j F_(k+j) Δt^j / j!.

That map is linear, so each mode stays a Gaussian. After a glitch, the spins include its steps. For
a wandering star of strength σ, the variance of F0 grows by σ²·|Δt|.
"""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from bilby.core.prior import DeltaFunction, PriorDict
from bilby.core.result import Result

from ...arrays import Array
from ...data.pieces import glitch_step
from ...errors import InputError, gps_time
from ...mixture.fit import widened
from ...mixture.model import GaussianMixture
from ...parameters import GLITCH, SPINS, WANDER, whole_point
from ...priors import extent
from ...priors.changes import change_names, without_changes
from ...priors.constraints import Conversion, changed
from ...priors.joint import labelled
from ...priors.mixture import mixture_priors, with_first_priors
from ...priors.usable import check_density
from ...sampling.result_weights import WEIGHTS, best_samples, first_prior_weights
from ...spins import carried_spins
from ..stages.handover import best_point, fit_posterior, stage_data

# The quantile of the posterior of `wander` that is taken for σ. It is high, because a star that is
# lost costs more than a region that is too wide. Empirical.
_WANDER_QUANTILE = 0.9


@dataclass(frozen=True, eq=False)
class Finding:
    """What a stage knows of a candidate.

    Attributes
    ----------
    first
        The first stage's priors, without those on an unsteady model's own parameters.
    posterior
        The mixture that was fitted to the template's posterior, before any widening.
    point, rho2, nsegs
        The best template, its ρ², and the number of segments in which that was computed.
    reference_time
        The GPS time at which the spins are given.
    changes
        An unsteady model's own parameters at the best point. `wander` is an upper quantile instead.
    window
        A transient's window, "rect" or "exp".
    after_glitch
        If the star has a glitch, the posterior of the template that holds after it.
    """

    first: PriorDict
    posterior: GaussianMixture
    point: dict[str, float]
    rho2: float
    nsegs: int
    reference_time: float
    changes: Mapping[str, float] = field(default_factory=dict)
    window: str = "rect"
    after_glitch: GaussianMixture | None = None

    @classmethod
    def of(cls, result: Result) -> "Finding":
        """Return what a stage's Result says of its candidate."""
        stage = stage_data(result)
        point, rho2 = best_point(result)
        first = with_first_priors(result.priors)
        time = float(stage["reference_time"])
        changes = {name: point[name] for name in change_names(first)}
        if WANDER in changes:
            changes[WANDER] = float(result.posterior[WANDER].quantile(_WANDER_QUANTILE))
        posterior = fit_posterior(result)
        after = fit_posterior(_after_glitch(result, time)) if "tglitch" in changes else None
        return cls(
            first=without_changes(first),
            posterior=posterior,
            point=whole_point(point),
            rho2=rho2,
            nsegs=int(stage["nsegs"]),
            reference_time=time,
            changes=changes,
            window=stage.get("transient_window", "rect"),
            after_glitch=after,
        )

    def steady_at(self, time: float) -> "Finding":
        """Return the steady star that describes this one around a GPS `time`.

        It has the spins after a glitch if `time` is later than that, and a wider F0 if the star
        wanders. Its reference time stays the same.
        """
        steady = replace(self, changes={}, after_glitch=None)
        changes = self.changes
        if self.after_glitch and time > changes["tglitch"]:
            step, rate = glitch_step(changes, self.reference_time)[0].tolist()
            spins = {"F0": self.point["F0"] + step, "F1": self.point["F1"] + rate}
            return replace(steady, posterior=self.after_glitch, point=self.point | spins)
        walked = changes.get(WANDER, 0.0) * abs(time - self.reference_time) ** 0.5
        return steady.stepped(np.zeros(2), np.array([[walked, 0.0]])) if walked else steady

    def stepped(self, step: Array, errors: Array) -> "Finding":
        """Return a finding whose posterior is shifted and widened in F0 and F1.

        Parameters
        ----------
        step
            The shifts of F0 (Hz) and F1 (Hz/s). The best `point` does not move.
        errors
            Rows of independent 1σ errors in those two. Each mode's covariance gains errorsᵀ·errors.
        """
        mixture = self.posterior
        axes = np.array([[name == spin for name in mixture.names] for spin in SPINS[:2]], float)
        more = np.tile(errors @ axes, (len(mixture.weights), 1, 1))
        roots = np.concatenate([mixture.scales.transpose(0, 2, 1), more], axis=1)
        posterior = GaussianMixture.from_roots(
            chart=mixture.chart,
            weights=mixture.weights,
            means=mixture.means + step @ axes,
            roots=roots,
            hemispheres=mixture.hemispheres,
        )
        return replace(self, posterior=posterior)

    def next_priors(self) -> PriorDict:
        """Return the priors of a further stage, on data that include those of the finding."""
        check_density(self.first)
        mixture = mixture_priors(self._mixture, self._region, self.first, self.reference_time)
        return changed(self.first, mixture)

    def carried_priors(self, reference_time: float) -> PriorDict:
        """Return the priors for independent data, with the spins at `reference_time`."""
        elapsed = reference_time - self.reference_time
        mixture = self._mixture
        sampled = [name in mixture.names for name in SPINS]
        if elapsed and sampled != sorted(sampled, reverse=True):
            raise InputError(
                "A fixed spin would not stay fixed at another time, as its derivative is sampled; "
                "keep the reference time."
            )
        count = sum(sampled)
        step = carried_spins(np.eye(len(SPINS)), elapsed)
        spins = np.tile([self.point[name] for name in SPINS], (len(mixture.means), 1))
        spins[:, sampled] = mixture.means[:, :count]
        spins = spins @ step
        means = mixture.means.copy()
        means[:, :count] = spins[:, sampled]
        chart = mixture.chart
        change = np.eye(len(mixture.names))
        change[:count, :count] = step[np.ix_(sampled, sampled)]
        if bend := chart.bend:
            bend = replace(bend, gains=bend.gains @ change, slopes=bend.slopes @ change)
            chart = replace(chart, bend_values=bend.values)
        roots = mixture.scales.transpose(0, 2, 1) @ change
        moved = GaussianMixture.from_roots(
            chart, mixture.weights, means, roots, mixture.hemispheres
        )
        region = self._region
        middle = region[:4].mean(axis=1) @ step
        reach = np.ptp(region[:4], axis=1) / 2 @ abs(step)
        region[:4] = np.column_stack([middle - reach, middle + reach])
        fixed = {
            name: DeltaFunction(value, **labelled(name))
            for name, value in zip(SPINS, spins[0].tolist(), strict=True)
            if name in self.first or value
        }
        modes = mixture_priors(moved, region, reference_time=reference_time)
        priors = changed(self.first, fixed | modes)
        if priors.constraint_keys and elapsed:
            priors.conversion_function = partial(_at_old_time, priors.conversion_function, elapsed)
        return priors

    @property
    def _mixture(self) -> GaussianMixture:
        # A posterior from a run's store does not know where the user's range of Alpha starts.
        """The posterior, widened as for a next stage."""
        chart = replace(self.posterior.chart, alpha_start=extent.alpha_start(self.first))
        return widened(replace(self.posterior, chart=chart), self.rho2, self.nsegs)

    @property
    def _region(self) -> Array:
        """The first priors' ranges that set the band of SFTs, with F0 to F3 in the first rows."""
        return np.array(extent.band_region(extent.checked_priors(self.first)))


def _after_glitch(result: Result, reference_time: float) -> Result:
    """Return a copy whose samples have the spins that follow their glitch."""
    moved = copy(result)
    table = best_samples(result)
    weights = first_prior_weights(result)[0]
    glitch = {
        name: result.priors[name].peak for name in GLITCH if name in result.fixed_parameter_keys
    }
    steps = glitch_step(glitch | dict(table.items()), reference_time)[0]
    spins = {name: table[name] + steps[..., k] for k, name in enumerate(SPINS[:2]) if name in table}
    moved.nested_samples = table.assign(**spins, **{"weights": weights, WEIGHTS: weights})
    return moved


def _at_old_time(convert: Conversion, elapsed: float, sample: dict[str, Any]) -> dict[str, Any]:
    """Apply `convert` to the spins of `elapsed` seconds earlier, for which Constraints hold."""
    spins = np.stack(np.broadcast_arrays(*(sample.get(name, 0.0) for name in SPINS)), axis=-1)
    earlier = dict(zip(SPINS, carried_spins(spins, -elapsed).T, strict=True))
    return dict(convert(dict(sample) | earlier)) | dict(sample)


def carried_priors(result: Result, reference_time: float | None = None) -> PriorDict:
    """Return a stage's posterior as the priors for other data, widened as for a next stage.

    Unlike those of `next_stage_priors`, they do not remember the first priors, so a posterior under
    them holds what both data sets say. They are those of a steady star around `reference_time`:
    after a glitch if that is later, and as much wider as a wandering star may have strayed.

    Parameters
    ----------
    result
        A Result of `SemiCoherentLikelihood`.
    reference_time
        The GPS time at which the new priors give the spins; by default the Result's.
    """
    finding = Finding.of(result)
    time = finding.reference_time if reference_time is None else reference_time
    time = gps_time("reference_time", time)
    return finding.steady_at(time).carried_priors(time)
