"""The semi-coherent F-statistic as a bilby likelihood."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from bilby.core.likelihood import Likelihood
from bilby.core.prior import PriorDict
from numpy.typing import ArrayLike

from .arrays import Array
from .data.cut import checked_cut, segment_count
from .data.sfts import SFTData
from .errors import InputError, finite_number
from .fstat.antenna import NOISE_TWO_F
from .fstat.cover import choose_band
from .fstat.statistic import Search, Statistic, check_engine
from .fstat.track import Track
from .parameters import ORBIT, PARAMETERS
from .priors import Mixture, extent


class SemiCoherentLikelihood(Likelihood):
    """ln L = ρ²/2, where ρ² = Σ 2F − 4·nsegs over the segments.

    The value is relative to Gaussian noise, so the evidence is also the Bayes factor.

    Parameters
    ----------
    data
        The SFTs.
    priors
        Priors or fixed numbers for F0, Alpha and Delta, and optionally F1 and F2. A binary also
        has asini, period and tp, and optionally ecc and argp. They decide the band that is read,
        and supply the fixed parameters that a call leaves out.
    reference_time
        The GPS time at which F0, F1 and F2 apply.
    nsegs
        The number of segments; 1 is fully coherent. Or a row of GPS start and end for each.
    engine
        ``"fast"``, or ``"pyfstat"`` to call PyFstat's `SemiCoherentSearch` for every point.

    Attributes
    ----------
    cover_band : tuple of float
        PyFstat's ``minCoverFreq`` and ``maxCoverFreq``, in Hz. 2F depends a little on them,
        through the noise weights.
    sqrt_psd : float
        The noise level in that band, in 1/√Hz: the root of the SFTs' harmonic mean.
    """

    def __init__(
        self,
        data: SFTData,
        priors: Mapping[str, Any],
        reference_time: float,
        nsegs: int | ArrayLike,
        engine: str = "fast",
    ) -> None:
        super().__init__()
        if not isinstance(data, SFTData):
            raise InputError(f"data is {data!r}; give bilby_cwfu.SFTData(files).")
        check_engine(engine)
        cut = checked_cut(nsegs)
        self.engine, self.nsegs = engine, segment_count(cut)
        self.reference_time = finite_number("reference_time", reference_time)
        priors = extent.checked_priors(priors)
        _check_time(priors, self.reference_time)
        centre, region = extent.centre(priors), extent.band_region(priors)
        self._names = tuple(centre)
        if type(self) is SemiCoherentLikelihood:  # a subclass may have parameters of its own
            _report_idle(priors, data)
        self._fixed = {key: centre[key] for key in centre if priors[key].is_fixed}
        self._absent = extent.UNSUPPORTED.union(ORBIT).difference(centre)
        self.data, self.cover_band = choose_band(data, region, self.reference_time)
        self._search = Search(
            engine, cut, self.reference_time, self.cover_band, tuple(centre.values())
        )
        self._statistic.report_unusable()
        self._statistic.report_noise()
        self.sqrt_psd = self._statistic.band.sqrt_psd
        # bilby reuses a saved Result when this matches, so it names all that the numbers rest on.
        self.meta_data: dict[str, Any] = {
            "engine": engine,
            "nsegs": self.nsegs,
            "segments": self._statistic.segments.times,
            "reference_time": self.reference_time,
            "detectors": ",".join(data.detectors),
            "cover_band": np.array(self.cover_band),
            "region": np.array(region),
            "metric": self._statistic.metric,
            "data_digest": data.digest,
            "prior_digest": extent.digest(priors),
        }

    def __repr__(self) -> str:
        return f"SemiCoherentLikelihood({self.data}, nsegs={self.nsegs}, engine={self.engine!r})"

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_statistic"}

    def log_likelihood_ratio(self, parameters: Mapping[str, Any] | None = None) -> float:
        """Return ρ²/2 at one point."""
        values = self._template(self.parameters if parameters is None else parameters)
        two_f = self._statistic(np.array(values, float).reshape(1, len(values))).item()
        return (two_f - NOISE_TWO_F * self.nsegs) / 2

    def log_likelihood_ratios(self, table: Mapping[str, Any]) -> Array:
        """Return ρ²/2 for each row of a dict of equal-length arrays, or of a DataFrame."""
        try:
            columns = np.broadcast_arrays(*(np.asarray(v, float) for v in self._template(table)))
        except InputError:
            raise
        except ValueError as error:
            raise InputError("The table is uneven; give numeric arrays of one length.") from error
        two_f = self._statistic(np.column_stack([column.ravel() for column in columns]))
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

    def _template(self, given: Mapping[str, Any]) -> list[Any]:
        """Return the values as `_statistic` takes them."""
        if not self._absent.isdisjoint(given):
            self._check_absent(given)
        try:
            return [given[key] if key in given else self._fixed[key] for key in self._names]
        except KeyError as error:
            raise InputError(f"The point has no {error.args[0]}; add it.") from None

    if not TYPE_CHECKING:  # which would then let any misspelt attribute pass

        def __getattr__(self, name: str) -> Any:
            """Keep two internal names working that once had no underscore, without listing them."""
            if name in ("statistic", "template"):
                return getattr(self, f"_{name}")
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def _check_absent(self, given: Mapping[str, Any]) -> None:
        for name in self._absent.intersection(given):
            idle = name in ORBIT[1:] and "asini" in given  # asini itself is checked
            if np.any(given[name]) and not idle:
                remedy = "give the priors an orbit" if name in ORBIT else "leave it out"
                raise InputError(f"The point has {name}, which this likelihood lacks; {remedy}.")


def statistic_of(likelihood: SemiCoherentLikelihood) -> Statistic:
    """Return a likelihood's band, segments and engine. This is internal to the package."""
    return likelihood._statistic


def track_of(likelihood: SemiCoherentLikelihood, point: Mapping[str, float]) -> Track:
    """Return each SFT's share of the statistic at one point. This is internal too."""
    return likelihood._statistic.track(np.array(likelihood._template(point), float))


def _report_idle(priors: PriorDict, data: SFTData) -> None:
    """A misspelt F1 would otherwise be sampled to no effect, with F1 itself at zero."""
    used = {*PARAMETERS, *extent.UNSUPPORTED, *priors.constraint_keys}
    used.update(
        name for prior in priors.values() for name in getattr(prior, "required_variables", ())
    )
    if idle := [name for name in priors if name not in used]:
        data.warn_once(
            f"The likelihood does not depend on {', '.join(idle)}, which the priors have; "
            f"its parameters are {', '.join(PARAMETERS)}."
        )


def _check_time(priors: Mapping[str, Any], reference_time: float) -> None:
    for prior in priors.values():
        if isinstance(prior, Mixture) and prior.reference_time not in (None, reference_time):
            raise InputError(
                f"These priors apply at GPS {prior.reference_time:.0f}, not {reference_time:.0f}; "
                "use that reference time, or move them with carried_priors."
            )
