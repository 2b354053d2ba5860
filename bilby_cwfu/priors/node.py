"""A box of orbits that bounds the time of the ascending node, in place of tp."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..orbit import periapsis_lag
from ..parameters import ORBIT
from .joint import STORED_MODULE, JointMember

_TP = ORBIT.index("tp")


class _UniformInNode:
    def __init__(self, lows: Array, highs: Array) -> None:
        self.lows, self.highs, self._free = lows, highs, highs > lows
        self.names = tuple(itertools.compress(ORBIT, self._free))
        self.edges = np.diag((highs - lows)[self._free])
        middle = self.from_unit(np.full((1, len(self.names)), 0.5))[0]
        self.middle = dict(zip(self.names, middle.tolist(), strict=True))

    def from_unit(self, unit: Array) -> Array:
        orbits = self._whole(self.lows[self._free] + unit @ self.edges)
        orbits[:, _TP] += _lags(orbits)
        return orbits[:, self._free]

    def ln_density(self, points: Array) -> Array:
        boxed, rounding = self._whole(points), 4 * np.spacing(np.abs(self.highs))
        boxed[:, _TP] -= _lags(boxed)
        inside = (boxed >= self.lows - rounding) & (boxed <= self.highs + rounding)
        return np.where(inside.all(axis=1), -np.log(np.diag(self.edges)).sum(), -np.inf)

    def _whole(self, columns: Array) -> Array:
        orbits = np.tile(self.lows, (len(columns), 1))
        orbits[:, self._free] = columns
        return orbits


def _lags(orbits: Array) -> Array:
    return periapsis_lag(orbits[:, 1], orbits[:, 4])


class NodeBox(JointMember):
    """One parameter of an orbit that is uniform in asini, period, ecc, tasc and argp.

    tasc = tp − argp·period/2π stays well measured however small ecc is. Give
    this prior to tp and to each other parameter that has a range; `candidate_priors` does so.

    Parameters
    ----------
    name
        The parameter that this prior is for.
    lows, highs
        The bounds of asini, period, ecc, tasc and argp. Equal ones fix a parameter.
    """

    __module__ = STORED_MODULE
    joint: _UniformInNode

    def __init__(
        self,
        name: str,
        lows: ArrayLike,
        highs: ArrayLike,
        latex_label: str | None = None,
        unit: str | None = None,
    ) -> None:
        low, high = np.asarray(lows, float), np.asarray(highs, float)
        if not (
            low.shape == high.shape == (len(ORBIT),)
            and np.isfinite([low, high]).all()
            and (low <= high).all()
            and low[_TP] < high[_TP]
        ):
            raise InputError("These are no bounds of an orbit; give five, with a range in tasc.")
        self.lows, self.highs = low.tolist(), high.tolist()
        super().__init__(_UniformInNode(low, high), name, latex_label, unit)

    def _range(self, name: str) -> tuple[float, float]:
        axis = ORBIT.index(name)
        low, high = self.lows[axis], self.highs[axis]
        if axis != _TP:
            return low, high
        lags = periapsis_lag([[self.lows[1]], [self.highs[1]]], [self.lows[4], self.highs[4]])
        return low + float(lags.min()), high + float(lags.max())
