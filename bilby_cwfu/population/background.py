"""The expected number of false alarms: noise candidates that end at or above a given ρ².

A search hands on its highest noise peaks, so their last ρ² follows no known distribution. It is
measured instead, by following up candidates after phase randomisation, which removes the coherence
between the first stage's segments.

Within that sample, the chance P of a higher value is given by the rank. Above x₀, where the tail of
the sample begins, P is extrapolated with the rate::

    −d ln P/dx = λ·(x/x₀)^1.5,   x = ρ²

The rate stops growing when it nears that of a χ² distribution. λ has a gamma prior, and so a gamma
posterior with some shape a and rate b. With u = ∫ (x/x₀)^1.5 dx from x₀, the posterior mean of
P(x)/P(x₀) is (1 + u/b)^(−a).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from ..arrays import Array
from ..errors import InputError, number_between
from ..fstat.noise_threshold import USUAL_DIMENSION, chance_in_region, could_be_noise
from . import background_tuning

# The tail of a very large background has n to this power of its n samples.
_TAIL_EXPONENT = 0.6
# x₀ counts as at least this ρ², since x/x₀ has no meaning near 0 or below it.
_LEAST_START = 20.0

# The lowest bound on false alarms that is shown. Far out, the tail is that of rare disturbances,
# which no sample of a run's size can measure.
_LEAST_BOUND = 1e-3
# A threshold is sought up to this ρ² above the highest sample, where no chance is left to speak of.
_FARTHEST_EXCESS = 1e4
# Each round of that search keeps one of so many steps. These fix ρ² to 1e-12 of the first range.
_SEARCH_STEPS, _SEARCH_ROUNDS = 1000, 4


@dataclass(frozen=True, eq=False)
class Background:
    """The distribution of the last stage's ρ² in noise, which gives false alarms.

    In the bulk of the samples, the chance of a higher ρ² follows from the rank. In their highest
    fifth, or less of a large sample, and beyond, it falls at a fitted rate. That rate grows with ρ²
    until it is about that of a χ² distribution.

    Parameters
    ----------
    samples
        The last ρ² of candidates after phase randomisation, as `scrambled_rho2` gives them.
    count
        The number of noise candidates that the samples stand for, such as all those of a run.
    """

    samples: Array
    count: float

    def __post_init__(self) -> None:
        samples = np.sort(np.ravel(np.asarray(self.samples, float)))[::-1]
        if not (len(samples) and np.isfinite(samples).all() and 0 <= self.count < np.inf):
            raise InputError("A background needs finite samples, and a count of 0 or more.")
        object.__setattr__(self, "samples", samples)

    def false_alarms(self, power: ArrayLike, quantile: float | None = None) -> Array:
        """Return the number of noise candidates that are expected to end at or above a ρ².

        Parameters
        ----------
        power
            One or more values of ρ².
        quantile
            A finite sample leaves that number uncertain. By default its mean is returned, and
            otherwise this quantile of it; 0.05 and 0.95 give a 90% range.

        Returns
        -------
        ndarray
            The numbers, in the shape of `power`.
        """
        ranks = np.arange(1, len(self.samples) + 1.0)
        size = self._tail_size
        shape, scale = self._rate
        steepest = max(background_tuning.CHI2_RATE * scale / shape, 1)
        excess = self._stretched(np.maximum(np.asarray(power) - self.samples[size], 0), steepest)
        if quantile is None:
            tail = (1 + excess / scale) ** -shape
        else:
            quantile = number_between("quantile", quantile, low=0, high=1)
            tail = np.exp(-excess * gammaincinv(shape, 1 - quantile) / scale)
            ranks = np.minimum(gammaincinv(ranks, quantile), len(ranks) + 1)
        within = np.interp(
            np.asarray(power, float), self.samples[size:][::-1], ranks[size:][::-1], len(ranks) + 1
        )
        return self.count * within / (len(ranks) + 1) * tail

    def threshold(self, false_alarms: float, quantile: float | None = None) -> float:
        """Return the ρ² above which at most `false_alarms` noise candidates are expected.

        It inverts the method `false_alarms`, with the same `quantile`. The result is at least the
        lowest sample. It is infinite for `false_alarms` = 0, and if no ρ² within 10⁴ of the samples
        is that rare.
        """
        if not false_alarms >= 0:
            raise InputError(f"false_alarms is {false_alarms}; give a number of 0 or more.")
        low = self.samples[-1]
        high = self.samples[0] + _FARTHEST_EXCESS
        if self.false_alarms(low, quantile) <= false_alarms:
            return float(low)
        if false_alarms == 0 or self.false_alarms(high, quantile) > false_alarms:
            return np.inf
        # Equal samples make the curve jump, where a root finder could end on the wrong side.
        for _ in range(_SEARCH_ROUNDS):
            rho2_values = np.linspace(low, high, _SEARCH_STEPS + 1)
            first_rare = np.argmax(self.false_alarms(rho2_values, quantile) <= false_alarms)
            low = rho2_values[first_rare - 1]
            high = rho2_values[first_rare]
        return float(high)

    @cached_property
    def _tail_size(self) -> int:
        count = len(self.samples)
        wanted = max(background_tuning.LEAST_TAIL, count**_TAIL_EXPONENT)
        return int(min(background_tuning.TAIL_SHARE * count, wanted))

    @cached_property
    def _rate(self) -> tuple[float, float]:
        """The shape a and the rate b of the gamma posterior of λ."""
        tail = self.samples[: self._tail_size]
        start = self.samples[self._tail_size]
        weight = background_tuning.PRIOR_SAMPLES
        prior = weight * background_tuning.PRIOR_SCALE * max(start, _LEAST_START)
        return weight + len(tail), float(prior + self._stretched(tail - start).sum())

    def _stretched(self, excess: Array, steepest: float = np.inf) -> Array:
        """Return u at ρ² = x₀ + `excess`, if the rate grows to at most `steepest` times λ."""
        start = max(self.samples[self._tail_size], _LEAST_START)
        growth = background_tuning.GROWTH
        ratio = 1 + np.minimum(excess / start, steepest ** (1 / growth) - 1)
        beyond = (excess - start * (ratio - 1)) * ratio**growth
        return start * (ratio ** (growth + 1) - 1) / (growth + 1) + beyond


def false_alarms_text(figure: float, background: Background | None) -> str:
    """Return a number of false alarms as it is shown: as a bound, if it is an extrapolation.

    That is any number beyond the highest sample of the background. Its bound is the upper end of
    its 90% range, rounded up. Without a background, it is any number below 1.
    """
    if not np.isfinite(figure):
        return ""
    if figure >= (float(background.false_alarms(background.samples[0])) if background else 1) > 0:
        return f"{float(f'{figure:.2g}'):g}"
    if background and figure > _LEAST_BOUND:
        figure = max(figure, float(background.false_alarms(background.threshold(figure), 0.95)))
    figure = max(figure, _LEAST_BOUND)
    step = 10 ** np.floor(np.log10(figure))
    return f"< {np.ceil(round(figure / step, 6)) * step:g}"


def false_alarms(
    first: pd.DataFrame, last: pd.DataFrame, total: int, background: Background | None
) -> Array:
    """Return the expected number of false alarms at each finished candidate's last ρ².

    Parameters
    ----------
    first, last
        Each candidate's row of its first and of its last stage.
    total, background
        The number of candidates in the run, and its background. Without a background, the run
        counts as `total` regions of Gaussian noise that no search selected.
    """
    rho2 = last["rho2"].to_numpy()
    nsegs = last["nsegs"].to_numpy()
    if "rho2_equivalent" in last:
        # A wider model finds more in noise than the steady model of the background does.
        is_compared = last["rho2_equivalent"].notna().to_numpy()
        rho2, nsegs = np.where(is_compared, [last["rho2_equivalent"], 0 * nsegs + 1], [rho2, nsegs])
    if background is None:
        dimension = last.get("dimension", USUAL_DIMENSION)
        figures = total * chance_in_region(rho2, nsegs, last["nstar_region"], dimension)
    else:
        figures = background.false_alarms(rho2)
    if "rho2_scrambled" in last:
        # A survivor's own background may be higher than that of the whole run.
        doubtful = could_be_noise(first["rho2"], first["nsegs"]) & last["rho2_scrambled"].notna()
        for place in np.flatnonzero(doubtful):
            own = Background(last["rho2_scrambled"].to_numpy()[[place]], 1)
            figures[place] = max(figures[place], own.false_alarms(rho2[place]))
    return figures
