"""The signal models, as changes to a steady template's phase and amplitude in each block.

A glitch at the time t_g adds, for τ = t − t_g > 0, the phase

    Δφ + 2π·ΔF0·τ + π·ΔF1·τ².

A transient that starts at t₀ with the duration D has the amplitude 1 until t₀ + D, or else
exp(−(t − t₀)/D) for `E_FOLDINGS` times as long. These are LALSuite's "rect" and "exp" windows.

A family is one such model with its priors. Its own parameters are shifted and scaled to about zero
mean and unit variance under those priors, and `own` always means rows of the scaled values. The
first few are its `shapes`, such as t_g. The likelihood in the blocks is not smooth in those, so
they are searched by random steps, and Newton's method leaves them alone.
"""

from collections.abc import Mapping

import numpy as np
from bilby.core.prior import Prior

from ..arrays import Array
from ..data.pieces import E_FOLDINGS
from ..parameters import GLITCH, TRANSIENT
from ..priors.bounds import bounds
from ..priors.draw import sampled_keys, table_from_unit
from . import tuning
from .block_sums import END, GLITCH_TIME, RATE, START, Waves
from .blocks import Blocks

# A parameter's scale is the width of its prior without this share at each end, divided by the
# second value. That width is 3.3σ for a Gaussian and 3.1σ for a uniform prior, and unlike σ it is
# finite for a Cauchy prior.
_SPREAD_TAIL, _SPREAD_SIGMAS = 0.05, 3
# A prior on Δφ that is within this many radians of a whole cycle is periodic, so that π may be
# rounded in it.
_CYCLE_TOLERANCE = 1e-3

# The cells into which the span is cut, for a glitch's time and for each edge of a transient. The
# search prefers peaks in different cells, but keeps too few peaks to fill many more.
_TIME_CELLS, _EDGE_CELLS = 24, 8
# The data fix a decay time less sharply than an edge, so its steps are this many times longer.
_DECAY_STEP = 8

# The cycles for each unit of ΔF0·τ, ΔF1·τ² and Δφ.
_GLITCH_CYCLES = np.array([1, 1 / 2, 1 / (2 * np.pi)])


class Steady:
    """A steady signal, which has no parameters of its own, and the base of the other families.

    Parameters
    ----------
    blocks
        The data.
    priors
        A prior for each of `names`.

    Attributes
    ----------
    names : tuple of str
        The family's own parameters.
    shapes : int
        How many of the first parameters are shapes.
    starts : int
        The number of random points from which the search for peaks starts.
    window : str
        The window of the amplitude, as the exact engines name it.
    centre, scale, is_free : Array
        For each parameter: its prior's middle and rough standard deviation, and whether it varies.
    period : float
        The period of the last parameter in scaled units, or 0 if it has none.
    """

    names: tuple[str, ...] = ()
    shapes = 0
    window = "rect"

    def __init__(self, blocks: Blocks, priors: Mapping[str, Prior]) -> None:
        self.blocks, self.priors = blocks, {name: priors[name] for name in self.names}
        ranges = np.reshape([bounds(priors, name, _SPREAD_TAIL) for name in self.names], (-1, 2))
        self.centre, self.scale = ranges.mean(axis=1), np.ptp(ranges, axis=1) / _SPREAD_SIGMAS
        self.is_free = self.scale > 0
        limits = np.reshape([bounds(priors, name) for name in self.names], (-1, 2))
        self._limits, self.period = self.scaled(limits.T), 0.0
        self._basis = np.ascontiguousarray(blocks.slopes / (2 * np.pi))

    @property
    def starts(self) -> int:
        return tuning.STEADY_STARTS

    def values(self, own: Array) -> Array:
        """Return the parameters in their physical units."""
        return self.centre + own * self.scale

    def scaled(self, values: Array) -> Array:
        """Invert `values`. A fixed parameter becomes 0."""
        return (values - self.centre) / np.where(self.is_free, self.scale, np.inf)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Return `count` rows of scaled parameters, drawn from the priors."""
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
        """Return −∂ln p/∂`own` for a unit Gaussian p, which is flat in a periodic parameter."""
        return own * (np.arange(own.shape[1]) < own.shape[1] - bool(self.period))

    def waves(self, places: Array, own: Array) -> Waves:
        """Return the waves at some `places` of the frame, as the blocks take them."""
        start, end = self.blocks.span
        shapes = np.empty((len(own), 4))
        shapes[:] = end, 2 * start - end, np.inf, 0.0  # which change nothing
        return Waves(self._basis, places - self.blocks.frame.origin, shapes)

    def gains(self, own: Array) -> Array:
        """Return the derivatives of the waves' last coefficients by the parameters that are smooth.

        Those are all but the shapes, and each sets one coefficient.
        """
        return own[:, :0]

    def projected(self, own: Array, weights: Array) -> Array | float:
        """Return Σ w·Δφ for each row w of `weights`. Δφ (rad) is what `own` adds to a block."""
        return 0.0

    def moves(self, own: Array, seconds: float) -> Array:
        """Return a step in each shape by about `seconds`, with shape (rows, shapes, parameters).

        The other parameters move along, so that the signal changes as little as possible.
        """
        return np.zeros((len(own), self.shapes, own.shape[1]))

    def cells(self, own: Array) -> Array:
        """Return a label for each row, which rows with similar shapes share."""
        return np.zeros(len(own), int)

    def _cell(self, times: Array, count: int) -> Array:
        """Return in which of `count` equal parts of the span each GPS time lies."""
        start, end = self.blocks.span
        return np.clip((times - start) / (end - start) * count, 0, count - 1).astype(int)

    def _step(self, seconds: float) -> Array:
        """Return how far each shape may move, which is no further than its prior is wide."""
        return np.minimum(seconds, self.scale[: self.shapes])


class Glitch(Steady):
    """One step in frequency, spin-down and phase. Its shape is the glitch's time."""

    names, shapes = GLITCH, 1

    def __init__(self, blocks: Blocks, priors: Mapping[str, Prior]) -> None:
        super().__init__(blocks, priors)
        if np.ptp(self._limits[:, -1]) * self.scale[-1] > 2 * np.pi - _CYCLE_TOLERANCE:
            self.period = float(np.ptp(self._limits[:, -1]))

    @property
    def starts(self) -> int:
        return tuning.GLITCH_STARTS

    def waves(self, places: Array, own: Array) -> Waves:
        """Return the waves, with the glitch's time and its three terms."""
        (basis, coefficients, shapes), values = super().waves(places, own), self.values(own)
        shapes[:, GLITCH_TIME] = values[:, 0]
        return Waves(basis, np.hstack([coefficients, values[:, 1:] * _GLITCH_CYCLES]), shapes)

    def gains(self, own: Array) -> Array:
        """Return those of ΔF0, ΔF1 and Δφ."""
        return np.broadcast_to(self.scale[1:] * _GLITCH_CYCLES, own[:, 1:].shape)

    def projected(self, own: Array, weights: Array) -> Array:
        """Return those sums, from the moments in time of the weights after each glitch."""
        time, step, rate, jump = self.values(own).T[..., None]
        ages, lead = self.blocks.times - self.blocks.span[1], time - self.blocks.span[1]
        terms = np.pad(
            weights.T * ages[:, None] ** np.arange(3)[:, None, None], [(0, 0), (0, 1), (0, 0)]
        )
        later = np.cumsum(terms[:, ::-1], axis=1)[:, ::-1]
        m0, m1, m2 = later[:, np.maximum.accumulate(ages).searchsorted(lead[:, 0], "right")]
        by_rate = m2 - 2 * lead * m1 + lead**2 * m0
        return jump * m0 + 2 * np.pi * step * (m1 - lead * m0) + np.pi * rate * by_rate

    def moves(self, own: Array, seconds: float) -> Array:
        """Return a step in time, with those in ΔF0 and Δφ that keep the phase after the glitch."""
        _, step, rate, _ = self.values(own).T
        move = np.column_stack([np.ones(len(own)), rate, 0 * rate, 2 * np.pi * step])
        return self.scaled(self.centre + self._step(seconds) * move)[:, None]

    def cells(self, own: Array) -> Array:
        """Return the part of the span in which each glitch lies."""
        return self._cell(self.values(own)[:, 0], _TIME_CELLS)


class Rectangle(Steady):
    """A transient of constant amplitude. Its shapes are its start and its duration."""

    names, shapes = TRANSIENT, 2
    _lengths, _decays = 1, 0  # the window's length, and its e-foldings, in a transient_duration

    @property
    def starts(self) -> int:
        return tuning.TRANSIENT_STARTS

    def waves(self, places: Array, own: Array) -> Waves:
        """Return the waves, with their windows."""
        waves, (start, duration) = super().waves(places, own), self.values(own).T
        waves.shapes[:, START], waves.shapes[:, END] = start, start + self._lengths * duration
        waves.shapes[:, RATE] = self._decays / duration
        return waves

    def moves(self, own: Array, seconds: float) -> Array:
        """Return one step that moves the window's start, and one that moves its end."""
        start, duration = self._step(seconds)
        moves = np.array([[start, -min(start, duration)], [0, duration]])
        return np.tile(self.scaled(self.centre + moves), (len(own), 1, 1))

    def cells(self, own: Array) -> Array:
        """Return a label for the parts of the span in which each window starts and ends."""
        start, duration = self.values(own).T
        return _EDGE_CELLS * self._cell(start, _EDGE_CELLS) + self._cell(
            start + duration, _EDGE_CELLS
        )


class Decay(Rectangle):
    """A transient that starts suddenly and decays exponentially, over its duration."""

    window, _lengths, _decays = "exp", E_FOLDINGS, 1

    def moves(self, own: Array, seconds: float) -> Array:
        """Return one step in the start, and a longer one in the decay time."""
        moves = np.diag([self._step(seconds)[0], self._step(_DECAY_STEP * seconds)[1]])
        return np.tile(self.scaled(self.centre + moves), (len(own), 1, 1))
