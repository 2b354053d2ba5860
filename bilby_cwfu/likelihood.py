"""The semi-coherent F-statistic as a bilby likelihood."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np
from bilby.core.likelihood import Likelihood
from bilby.core.prior import PriorDict
from numpy.typing import ArrayLike

from .arrays import Array
from .data.segmentation import checked_segmentation, segment_count
from .data.sfts import SFTData, check_sft_data
from .data.signal import check_window
from .errors import MJD_RANGE, InputError, gps_time, switch
from .fstat.antenna import NOISE_TWO_F
from .fstat.drift import report_drift
from .fstat.statistic import Engine, Search, Statistic, check_engine
from .fstat.stored_edits import edits_to_text
from .fstat.track import Track
from .fstat.unsteady.statistic import Unsteady
from .parameters import GLITCH, ORBIT, PARAMETERS, SPINS, TIMES, TRANSIENT, WANDER
from .priors import Mixture, changes, extent
from .priors.assumed import broken_assumption
from .priors.band import region_band
from .priors.timing import check_timing
from .spins import stored_region, without_f3


class SemiCoherentLikelihood(Likelihood):
    """ln L = ρ²/2, where ρ² = Σ 2F − 4·nsegs over the segments.

    The value is relative to Gaussian noise, so a Result's `log_bayes_factor` is its `log_evidence`.

    Parameters
    ----------
    data
        The SFTs.
    priors
        Priors or fixed numbers for F0, Alpha and Delta, and optionally F1 to F3. A binary also
        has asini, period and tp, and optionally ecc and argp. They decide the band that is read,
        and supply the fixed parameters that a call leaves out.

        A glitch has tglitch, and any of delta_F0, delta_F1 and delta_phi. Without delta_phi it
        cuts its segment in two, as in PyFstat. A transient has transient_tstart and
        transient_duration. A subclass that computes ln L itself keeps these names for its own use.
    reference_time
        The GPS time at which the spins apply.
    nsegs
        The number of segments; 1 is fully coherent. Or a row of GPS start and end for each.
    engine
        ``"fast"``, or ``"pyfstat"`` to call PyFstat's `SemiCoherentSearch` for every point.
    transient_window
        ``"rect"``, or ``"exp"`` for an amplitude that falls by e in each transient_duration.
    orbit_drift
        Allow for an orbit's drift in frequency within an SFT, if asini is sampled. PyFstat does
        not, and so finds asini and ecc too small. `follow_up` and runs do.

    Attributes
    ----------
    cover_band : tuple of float
        PyFstat's ``minCoverFreq`` and ``maxCoverFreq``, in Hz. 2F depends a little on them,
        through the noise weights.
    sqrt_psd : float
        The noise level in that band, in 1/√Hz: the square root of the harmonic mean of the SFTs'
        power spectral densities.
    """

    def __init__(
        self,
        data: SFTData,
        priors: Mapping[str, Any],
        reference_time: float,
        nsegs: int | ArrayLike,
        engine: str = "fast",
        transient_window: str = "rect",
        orbit_drift: bool = False,
    ) -> None:
        super().__init__()
        check_sft_data("data", data)
        check_engine(engine)
        check_window(transient_window)
        segmentation = checked_segmentation(nsegs)
        self.engine, self.nsegs = engine, segment_count(segmentation)
        self.reference_time = gps_time("reference_time", reference_time)
        priors = extent.checked_priors(priors)
        _check_time(priors, self.reference_time)
        centre = extent.centre(priors)
        self._changes, self._window = _modelled_changes(type(self), priors), transient_window
        self._names = (*centre, *self._changes)
        if self._changes:
            changes.check_ranges(priors, data.rough_span())
        if type(self) is SemiCoherentLikelihood:  # a subclass may have parameters of its own
            _report_idle(priors, data)
        if reason := broken_assumption(priors):
            data.warn_once(reason)
        self._fixed = {key: float(priors[key].peak) for key in self._names if priors[key].is_fixed}
        # A stage may have opened these by itself, for a caller whose points have never had them.
        opened = [name for name in SPINS[2:] if isinstance(priors[name], Mixture)]
        self._defaults = dict.fromkeys(opened, 0.0) | self._fixed
        self._absent = extent.UNSUPPORTED.union(ORBIT).difference(centre)
        glitch = _glitch_allowance(priors, data) if self._changes else 0.0
        band = region_band(data, priors, self.reference_time, glitch)
        self.data, self.cover_band, region = band.data, band.cover, band.bounds
        orbit_drift = switch("orbit_drift", orbit_drift)
        orbit_drift = orbit_drift and "asini" in centre and "asini" not in self._fixed
        self._search = Search(
            engine,
            segmentation,
            self.reference_time,
            self.cover_band,
            tuple(centre.values()),
            orbit_drift,
        )
        if "asini" in centre:
            report_drift(self.data, region)
        if self._changes and not self._is_fitted(priors):
            check_timing(priors, data, self._statistic.band.geometry, transient_window)
        self._statistic.report_unusable()
        self._statistic.report_noise()
        self.sqrt_psd, metric = self._statistic.band.sqrt_psd, self._statistic.metric
        # bilby reuses a saved Result when this matches, so it names all that the numbers rest on.
        self.meta_data: dict[str, Any] = {
            "engine": engine,
            "nsegs": self.nsegs,
            "segments": self._statistic.segments.times,
            "reference_time": self.reference_time,
            "detectors": ",".join(data.detectors),
            "cover_band": np.array(self.cover_band),
            "region": stored_region(region),
            "metric": without_f3(metric) if "F3" in self._fixed else metric,
            "data_digest": data.digest,
            "prior_digest": extent.digest(priors),
        }
        if data.edits:
            self.meta_data["edits"] = edits_to_text(data.edits)
        if orbit_drift:
            self.meta_data["orbit_drift"] = True
        if "transient_tstart" in self._changes:
            self.meta_data["transient_window"] = transient_window

    def __repr__(self) -> str:
        return f"SemiCoherentLikelihood({self.data}, nsegs={self.nsegs}, engine={self.engine!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_statistic"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_changes" not in state:  # an older pickle, whose templates have no F3
            search, names = state["_search"], state["_names"]
            state |= {"_changes": (), "_defaults": state["_fixed"] | {"F3": 0.0}}
            state["_names"], state["_absent"] = (
                (*names[:3], "F3", *names[3:]),
                state["_absent"] - {"F3"},
            )
            state["_search"] = replace(search, centre=(*search.centre[:3], 0.0, *search.centre[3:]))
        self.__dict__ = state

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        """Return ρ²/2 at one point."""
        values = self._template(self.parameters if parameters is None else parameters)
        two_f = self._two_f(np.array(values, float).reshape(1, len(values))).item()
        return (two_f - NOISE_TWO_F * self.nsegs) / 2

    def log_likelihood_ratios(self, table: Mapping[str, Any]) -> Array:
        """Return ρ²/2 for each row of a dict of equal-length arrays, or of a DataFrame."""
        try:
            columns = np.broadcast_arrays(*(np.asarray(v, float) for v in self._template(table)))
        except InputError:
            raise
        except ValueError as error:
            raise InputError("The table is uneven; give numeric arrays of one length.") from error
        two_f = self._two_f(np.column_stack([column.ravel() for column in columns]))
        return (two_f.reshape(columns[0].shape) - NOISE_TWO_F * self.nsegs) / 2

    def log_likelihood(self, parameters: Mapping[str, Any] | None = None) -> float:
        """Return ρ²/2 at one point, as the noise likelihood is zero."""
        return self.log_likelihood_ratio(parameters)

    def noise_log_likelihood(self) -> float:
        """Return 0, the level from which ρ² is measured."""
        return 0.0

    @cached_property
    def _statistic(self) -> Statistic:
        return Statistic(self.data, self._search)

    @cached_property
    def _times(self) -> list[str]:
        """The names of the parameters that are GPS times."""
        return [name for name in TIMES if name in self._names]

    @property
    def _two_f(self) -> Statistic | Unsteady:
        if self._changes:
            return Unsteady(self._statistic, self._changes, self._window)
        return self._statistic

    def _is_fitted(self, priors: PriorDict) -> bool:
        """Return whether the priors on a glitch or a window come from a fit, and not a user."""
        return any(isinstance(prior, Mixture) for prior in priors.values())

    def _template(self, given: Mapping[str, Any]) -> list[Any]:
        """Return the values as `_two_f` takes them."""
        if not self._absent.isdisjoint(given):
            self._check_absent(given)
        for name in self._times:
            _refuse_mjd(name, given.get(name, 0.0))
        try:
            return [given[key] if key in given else self._defaults[key] for key in self._names]
        except KeyError as error:
            raise InputError(f"The point has no {error.args[0]}; add it.") from None

    if not TYPE_CHECKING:  # which would then let any misspelt attribute pass

        def __getattr__(self, name: str) -> Any:
            """Keep two internal names working that once had no underscore, without listing them."""
            if name == "statistic":
                return self._statistic
            if name == "template":  # which had no F3
                return lambda given: [v for k, v in enumerate(self._template(given)) if k != 3]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _check_absent(self, given: Mapping[str, Any]) -> None:
        for name in self._absent.intersection(given):
            idle = name in ORBIT[1:] and "asini" in given  # asini itself is checked
            if np.any(given[name]) and not idle:
                remedy = "give the priors an orbit" if name in ORBIT else "leave it out"
                raise InputError(f"The point has {name}, which this likelihood lacks; {remedy}.")


class FittedLikelihood(SemiCoherentLikelihood):
    """The likelihood of a stored row, whose best glitch may well lie outside the data."""

    def _is_fitted(self, priors: PriorDict) -> bool:
        return True


def statistic_of(likelihood: SemiCoherentLikelihood) -> Statistic:
    """Return a likelihood's band, segments and engine. This is internal to the package."""
    return likelihood._statistic


def typical_point(
    likelihood: SemiCoherentLikelihood, priors: PriorDict
) -> tuple[dict[str, float], list[float]]:
    """Return the template in the middle of a sampler's priors, and the values of any changes.

    The likelihood supplies the fixed parameters that the priors leave out. This is internal too.
    """
    given = {name: prior.peak for name, prior in priors.items() if prior.is_fixed}
    given |= {
        n: at for n, at in extent.centre(extent.checked_priors(priors)).items() if n in priors
    }
    point = dict(zip(likelihood._names, map(float, likelihood._template(given)), strict=True))
    return point, [point.pop(name) for name in likelihood._changes]


def engine_of(
    likelihood: SemiCoherentLikelihood, values: list[float], statistic: Statistic
) -> Engine:
    """Return Σ 2F by some statistic, with the likelihood's changes fixed at `values`."""
    if not values:
        return statistic
    return partial(
        _with_changes, Unsteady(statistic, likelihood._changes, likelihood._window), values
    )


def _with_changes(statistic: Unsteady, values: list[float], templates: Array) -> Array:
    return statistic(np.hstack([templates, np.tile(values, (len(templates), 1))]))


def track_of(
    likelihood: SemiCoherentLikelihood,
    point: Mapping[str, float],
    steady_track: Callable[[Array], Track] | None = None,
) -> Track:
    """Return each SFT's share of the statistic at one point. This is internal too.

    `steady_track` gives a steady template's track, in place of the likelihood's own statistic.
    """
    statistic, row = likelihood._two_f, np.array(likelihood._template(point), float)
    if isinstance(statistic, Unsteady):
        return statistic.track(row, steady_track)
    return (steady_track or statistic.track)(row)


def sums_of(likelihood: SemiCoherentLikelihood, table: Any) -> Array:
    """Return Fa, Fb, A, B and C by row of a table and by segment. This is internal too."""
    statistic, columns = likelihood._statistic, likelihood._template(table)
    if statistic.is_by_pyfstat:  # which would take seconds
        statistic = statistic.on(likelihood.data, "fast")
    points = np.column_stack([np.broadcast_to(each, len(table)) for each in columns]).astype(float)
    distinct, places = np.unique(points, axis=0, return_inverse=True)
    sums = Unsteady(statistic, likelihood._changes, likelihood._window).sums(distinct)
    return sums.sum(axis=0)[places.ravel()]


def _modelled_changes(kind: type, priors: PriorDict) -> tuple[str, ...]:
    for method in ("log_likelihood", "log_likelihood_ratio", "log_likelihood_ratios"):
        if getattr(kind, method) is not getattr(SemiCoherentLikelihood, method):
            return ()
    changes.check_whole(names := changes.change_names(priors))
    return tuple(name for name in names if name != WANDER)


def _glitch_allowance(priors: PriorDict, data: SFTData) -> float:
    """A small glitch fits into the band's spare bins, and leaves the noise weights as they are."""
    reach = changes.glitch_reach(priors, data.rough_span())
    return 0.0 if reach * data.tsft < 1 else reach


def _report_idle(priors: PriorDict, data: SFTData) -> None:
    """A misspelt F1 would otherwise be sampled to no effect, with F1 itself at zero."""
    used = {*PARAMETERS, *GLITCH, *TRANSIENT, *extent.UNSUPPORTED, *priors.constraint_keys}
    used.update(
        name for prior in priors.values() for name in getattr(prior, "required_variables", ())
    )
    if idle := [name for name in priors if name not in used]:
        data.warn_once(
            f"The likelihood does not depend on {', '.join(idle)}, which the priors have; "
            f"its parameters are {', '.join(PARAMETERS)}."
        )


def _refuse_mjd(name: str, times: ArrayLike) -> None:
    """Refuse only what is plainly an MJD, since a sampler may try any point far from the data."""
    times = np.asarray(times, float)
    is_mjd = (MJD_RANGE[0] < times) & (times < MJD_RANGE[1])
    if np.count_nonzero(is_mjd):
        raise InputError(f"{name} is {times[is_mjd][0]:.10g}, an MJD; give a GPS time in seconds.")


def _check_time(priors: Mapping[str, Any], reference_time: float) -> None:
    for prior in priors.values():
        if elapsed := getattr(prior, "elapsed", 0.0):
            _refuse_mjd("The seed's time, reference_time − elapsed,", reference_time - elapsed)
        if isinstance(prior, Mixture) and prior.reference_time not in (None, reference_time):
            raise InputError(
                f"These priors apply at GPS {prior.reference_time:.0f}, not {reference_time:.0f}; "
                "use that reference time, or move them with carried_priors."
            )
