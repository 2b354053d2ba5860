"""What each model does to the blocks' phases and amplitudes.

A family's own parameters are scaled to about unit variance under their priors. Its `shapes` are
those on which the phase does not depend smoothly, so that Newton's method leaves them alone.
"""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Prior

from ..arrays import Array
from ..data.pieces import E_FOLDINGS
from ..parameters import GLITCH, TRANSIENT
from ..priors.bounds import bounds
from ..priors.draw import sampled_keys, table_from_unit
from .blocks import Blocks

_SPREAD_TAIL = 0.05
_TIME_CELLS, _EDGE_CELLS = 24, 8


class Steady:
    """The template alone, and what all families share."""

    names: tuple[str, ...] = ()
    shapes = 0  # how many of the first parameters
    starts = 200
    window = "rect"

    def __init__(self, blocks: Blocks, priors: Mapping[str, Prior]) -> None:
        self.blocks, self.priors = blocks, {name: priors[name] for name in self.names}
        ranges = np.reshape([bounds(priors, name, _SPREAD_TAIL) for name in self.names], (-1, 2))
        self.centre, self.scale = ranges.mean(axis=1), np.ptp(ranges, axis=1) / 3
        self.is_free = self.scale > 0
        limits = np.reshape([bounds(priors, name) for name in self.names], (-1, 2))
        self._limits, self.period = self.scaled(limits.T), 0.0

    def values(self, own: Array) -> Array:
        """Return the parameters themselves."""
        return self.centre + own * self.scale

    def scaled(self, values: Array) -> Array:
        """Invert `values`."""
        return (values - self.centre) / np.where(self.is_free, self.scale, np.inf)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Draw from the priors."""
        if not (keys := sampled_keys(self.priors)):
            return np.zeros((count, len(self.names)))
        table = table_from_unit(self.priors, rng.random((count, len(keys))))
        return self.scaled(np.column_stack([table[name] for name in self.names]))

    def wrapped(self, own: Array) -> Array:
        """Return the same parameters, with the last within its `period` if it has one."""
        if not self.period:
            return own
        last = self._limits[0, -1] + (own[:, -1:] - self._limits[0, -1]) % self.period
        return np.hstack([own[:, :-1], last])

    def within(self, own: Array) -> Array:
        """Return the nearest parameters that the priors allow."""
        return np.clip(self.wrapped(own), *self._limits)

    def pulls(self, own: Array) -> Array:
        """Return the offsets that a unit Gaussian in place of the priors would pull back."""
        return own * (np.arange(own.shape[1]) < own.shape[1] - bool(self.period))

    def phases(self, own: Array) -> Array | float:
        """Return what the parameters add to each block's phase (rad)."""
        return 0.0

    def slopes(self, own: Array) -> Array:
        """Return the derivatives of those phases, by row, block and parameter."""
        return np.zeros((len(own), len(self.blocks), own.shape[1]))

    def windows(self, own: Array) -> Array | None:
        """Return each block's amplitude, or None if that is steady."""
        return None

    def moves(self, own: Array, seconds: float) -> Array:
        """Return, by row, a step of each shape by about `seconds` that spoils the phase least."""
        return np.zeros((len(own), self.shapes, own.shape[1]))

    def cells(self, own: Array) -> Array:
        """Return a label for each row, which those of a like shape share."""
        return np.zeros(len(own), int)

    def _cell(self, times: Array, count: int) -> Array:
        start, end = self.blocks.span
        return np.clip((times - start) / (end - start) * count, 0, count - 1).astype(int)

    def _step(self, seconds: float) -> Array:
        """Return how far each shape may move, which is no further than its prior is wide."""
        return np.minimum(seconds, self.scale[: self.shapes])


class Glitch(Steady):
    """One step in frequency, spin-down and phase."""

    names, shapes, starts = GLITCH, 1, 4000

    def __init__(self, blocks: Blocks, priors: Mapping[str, Prior]) -> None:
        super().__init__(blocks, priors)
        if np.ptp(self._limits[:, -1]) * self.scale[-1] > 2 * np.pi - 1e-3:
            self.period = float(np.ptp(self._limits[:, -1]))

    def phases(self, own: Array) -> Array:
        time, step, rate, jump = self.values(own).T[..., None]
        after = self.blocks.times - time
        return (after > 0) * (jump + after * (2 * np.pi * step + after * (np.pi * rate)))

    def slopes(self, own: Array) -> Array:
        after = np.maximum(self.blocks.times - self.values(own)[:, :1], 0)
        return np.stack([0 * after, 2 * np.pi * after, np.pi * after**2, after > 0], 2) * self.scale

    def moves(self, own: Array, seconds: float) -> Array:
        _, step, rate, _ = self.values(own).T
        move = np.column_stack([np.ones(len(own)), rate, 0 * rate, 2 * np.pi * step])
        return self.scaled(self.centre + self._step(seconds) * move)[:, None]

    def cells(self, own: Array) -> Array:
        return self._cell(self.values(own)[:, 0], _TIME_CELLS)


class Rectangle(Steady):
    """A signal that is on for a while."""

    names, shapes, starts = TRANSIENT, 2, 1000
    _lengths = 1  # of transient_duration, until it ends

    def windows(self, own: Array) -> Array:
        start, duration = self.values(own).T[..., None]
        age = (self.blocks.times - start) / duration
        return np.where((age >= 0) & (age < self._lengths), self._amplitudes(age), 0.0)

    def moves(self, own: Array, seconds: float) -> Array:
        start, duration = self._step(seconds)
        moves = np.array([[start, -min(start, duration)], [0, duration]])
        return np.tile(self.scaled(self.centre + moves), (len(own), 1, 1))

    def cells(self, own: Array) -> Array:
        start, duration = self.values(own).T
        return _EDGE_CELLS * self._cell(start, _EDGE_CELLS) + self._cell(
            start + duration, _EDGE_CELLS
        )

    def _amplitudes(self, age: Array) -> Array | float:
        return 1.0


class Decay(Rectangle):
    """A signal that starts at once, and fades."""

    window, _lengths = "exp", E_FOLDINGS

    def moves(self, own: Array, seconds: float) -> Array:
        moves = np.diag([self._step(seconds)[0], self._step(8 * seconds)[1]])
        return np.tile(self.scaled(self.centre + moves), (len(own), 1, 1))

    def _amplitudes(self, age: Array) -> Array:
        return np.exp(-np.maximum(age, 0))
