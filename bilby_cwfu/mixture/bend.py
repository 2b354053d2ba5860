"""Shifts of a chart's coordinates, which take up the curvature of a long orbit's delay.

Over part of an orbit, its parameters trade against each other, F0 and the sky. The posterior is
then a ridge that may curve by thousands of its widths. After these shifts the phase is linear in
the coordinates wherever the data can tell, and so the ridge is straight.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Array
from ..kepler import delays
from .orbit_chart import OrbitChart

TIMES = 32
_STEP, _TOLERANCE, _LONGEST_STEP = 1e-4, 1e-7, 1.5  # in widths
_ITERATIONS = 12


@dataclass(frozen=True, eq=False)
class Bend:
    """An orbit at an offset Δ from `origin` shifts all coordinates by δR·`gains` − Δ·`slopes`.

    δR is its delay at the GPS `times`, less the origin's. The orbit's own coordinates are the last
    ones, and have about the `widths`.
    """

    orbit: OrbitChart
    origin: Array
    widths: Array
    times: Array
    gains: Array
    slopes: Array

    @classmethod
    def of(cls, orbit: OrbitChart, values: tuple[float, ...]) -> Self:
        """Invert `values`."""
        count = len(orbit.names)
        origin, widths, times, rest = np.split(values, np.cumsum([count, count, TIMES]))
        return cls(
            orbit, origin, widths, times, *np.split(rest.reshape(TIMES + count, -1), [TIMES])
        )

    @staticmethod
    def size(orbit_axes: int, axes: int) -> int:
        """Return the number of `values`."""
        return 2 * orbit_axes + TIMES + (TIMES + orbit_axes) * axes

    @property
    def values(self) -> tuple[float, ...]:
        """All its arrays, one after another."""
        arrays = self.origin, self.widths, self.times, self.gains, self.slopes
        return tuple(np.concatenate([each.ravel() for each in arrays]).tolist())

    def shifts(self, coordinates: Array) -> Array:
        """Return what is added to rows of plain coordinates."""
        own = coordinates[:, -len(self.origin) :]
        found = delays(self.orbit.whole_orbits(np.vstack([self.origin, own])), self.times)
        return (found[1:] - found[0]) @ self.gains - (own - self.origin) @ self.slopes

    def jacobians(self, coordinates: Array) -> Array:
        """Return the derivatives of the bent coordinates, in a row for each plain one."""
        count, axes = self.slopes.shape
        steps = np.maximum(_STEP * self.widths, 64 * np.spacing(np.abs(self.origin)))
        own, moves = coordinates[:, None, -count:], np.diag(steps)
        ahead, behind = own + moves, own - moves
        rises = self.shifts(ahead.reshape(-1, count)) - self.shifts(behind.reshape(-1, count))
        jacobians = np.tile(np.eye(axes), (len(own), 1, 1))
        jacobians[:, -count:] += (
            rises.reshape(-1, count, axes) / np.sum(ahead - behind, 2)[..., None]
        )
        return jacobians

    def undone(self, bent: Array) -> Array:
        """Return the plain coordinates, by Newton's method. They are NaN where that fails."""
        count = len(self.origin)
        tolerance = np.maximum(_TOLERANCE * self.widths, 4 * np.spacing(np.abs(self.origin)))
        plain, active, found = np.full(bent.shape, np.nan), np.arange(len(bent)), bent[:, -count:]
        for _ in range(_ITERATIONS):
            solved = bent[active] - self.shifts(found)
            misses = solved[:, -count:] - found
            is_done = np.all(np.abs(misses) < tolerance, axis=1)
            plain[active[is_done]] = solved[is_done]
            goes_on = ~is_done & np.isfinite(misses).all(axis=1)
            active, found, misses = active[goes_on], found[goes_on], misses[goes_on]
            if not len(active):
                break
            slopes = np.nan_to_num(self.jacobians(found)[:, -count:, -count:]).swapaxes(1, 2)
            steps = np.linalg.solve(slopes + 1e-12 * np.eye(count), misses[..., None])[..., 0]
            lengths = np.abs(steps / self.widths).max(axis=1, keepdims=True)
            found = found + steps / np.maximum(lengths / _LONGEST_STEP, 1)
        return plain
