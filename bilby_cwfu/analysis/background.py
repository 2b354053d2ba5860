"""How many of a run's noise candidates are expected to end at least as loud as a given one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import gammaincinv

from ..arrays import Array
from ..errors import InputError
from ..fstat.noise_ceiling import USUAL_DIMENSION, chance_in_region, could_be_noise

_TAIL_SHARE, _LEAST_TAIL = 0.2, 100  # of a large sample, a smaller share is the tail
# Before any sample is seen, the tail falls by e over about this share of the ρ² where it begins.
_PRIOR_SCALE, _PRIOR_SAMPLES = 0.085, 10
_GROWTH = 1.5  # the rate goes as this power of ρ², as measured on selected noise
_CHI2_RATE, _LEAST_START = 0.45, 20.0


@dataclass(frozen=True, eq=False)
class Background:
    """The last ρ² of scrambled `samples`, which stand for `count` noise candidates.

    Within the highest fifth of them and beyond, the chance of a higher value falls at a rate
    that grows with ρ², until it is about that of χ². The rate has a gamma posterior, over which the
    expected numbers are averaged.
    """

    samples: Array
    count: float

    def __post_init__(self) -> None:
        samples = np.sort(np.ravel(np.asarray(self.samples, float)))[::-1]
        if not (len(samples) and np.isfinite(samples).all() and self.count >= 0):
            raise InputError("A background needs finite samples, and a count of 0 or more.")
        object.__setattr__(self, "samples", samples)

    def false_alarms(self, power: ArrayLike, quantile: float | None = None) -> Array:
        """Return the expected number at `power` or above, or a `quantile` of what it may be."""
        ranks = np.arange(1, len(self.samples) + 1.0)
        size, (shape, scale) = self._tail_size, self._rate
        steepest = max(_CHI2_RATE * scale / shape, 1)
        excess = self._stretched(np.maximum(np.asarray(power) - self.samples[size], 0), steepest)
        if quantile is None:
            tail = (1 + excess / scale) ** -shape
        else:
            tail = np.exp(-excess * gammaincinv(shape, 1 - quantile) / scale)
            ranks = np.minimum(gammaincinv(ranks, quantile), len(ranks) + 1)
        within = np.interp(
            np.asarray(power, float), self.samples[size:][::-1], ranks[size:][::-1], len(ranks) + 1
        )
        return self.count * within / (len(ranks) + 1) * tail

    def threshold(self, false_alarms: float, quantile: float | None = None) -> float:
        """Return the ρ² at which that many are expected."""
        powers = np.append(self.samples[::-1], self.samples[0] + np.geomspace(1e-2, 1e4, 2000))
        return float(powers[np.argmax(self.false_alarms(powers, quantile) <= false_alarms)])

    @cached_property
    def _tail_size(self) -> int:
        count = len(self.samples)
        return int(min(_TAIL_SHARE * count, max(_LEAST_TAIL, count**0.6)))

    @cached_property
    def _rate(self) -> tuple[float, float]:
        tail, start = self.samples[: self._tail_size], self.samples[self._tail_size]
        prior = _PRIOR_SAMPLES * _PRIOR_SCALE * max(start, _LEAST_START)
        return _PRIOR_SAMPLES + len(tail), float(prior + self._stretched(tail - start).sum())

    def _stretched(self, excess: Array, steepest: float = np.inf) -> Array:
        """Return the integral over an excess of the rate, in units of that at the tail's start."""
        start = max(self.samples[self._tail_size], _LEAST_START)
        ratio = 1 + np.minimum(excess / start, steepest ** (1 / _GROWTH) - 1)
        beyond = (excess - start * (ratio - 1)) * ratio**_GROWTH
        return start * (ratio ** (_GROWTH + 1) - 1) / (_GROWTH + 1) + beyond


def false_alarms(
    first: pd.DataFrame, last: pd.DataFrame, total: int, background: Background | None
) -> Array:
    """Return each finished candidate's figure, from its first and last rows.

    Without a background, each region counts as one of Gaussian noise that nothing selected.
    """
    power, nsegs = last["rho2"].to_numpy(), last["nsegs"].to_numpy()
    if "rho2_equivalent" in last:  # a wider model finds more in noise than the scrambles do
        is_compared = last["rho2_equivalent"].notna().to_numpy()
        power, nsegs = np.where(
            is_compared, [last["rho2_equivalent"], 0 * nsegs + 1], [power, nsegs]
        )
    if background is None:
        dimension = last.get("dimension", USUAL_DIMENSION)
        figures = total * chance_in_region(power, nsegs, last["nstar_region"], dimension)
    else:
        figures = background.false_alarms(power)
    if "rho2_scrambled" in last:  # a survivor's own scrambles may be louder than the run's
        doubtful = could_be_noise(first["rho2"], first["nsegs"]) & last["rho2_scrambled"].notna()
        for place in np.flatnonzero(doubtful):
            own = Background(last["rho2_scrambled"].to_numpy()[[place]], 1)
            figures[place] = max(figures[place], own.false_alarms(power[place]))
    return figures
