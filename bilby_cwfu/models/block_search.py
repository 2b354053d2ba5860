"""Finding a model's peaks in the blocks, by halving the number of segments down to one.

A row is a place in the blocks' frame, followed by the family's own parameters. The blocks give the
derivatives of ln L, so rows are maximised by Gauss–Newton steps, for which ρ² times
the phase metric stands in for the curvature. The highest rows then get random children.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..mixture.fit import MIN_RHO2, widening
from ..sampling.maximise import State, maximise
from . import tuning
from .blocks import centred
from .families import Steady

# These trade time against the risk of missing a model's peak. They are empirical, and
# `benchmarks/disturbances.py` measures how the models are then named.
_NEWTON_STEPS = 3  # for each row, at each level
_REACH = 0.1, 1.6  # of a child, in the standard deviations of its parent's widened peak
_CROWDING = 4.0  # in ln L, for each better row of a like shape
_SAME_HEIGHT = 1  # decimals of ln L, to which two rows of a like shape agree if they are one peak
_SHAPE_STEPS = 1 / 24, 1 / 40, 1 / 120  # of the span: until the data are coherent, and then twice


@dataclass(frozen=True, eq=False)
class BlockMaximiser:
    """A family's statistic in a number of segments, with a unit Gaussian in place of the priors."""

    family: Steady
    nsegs: int

    def heights(self, rows: Array, with_slopes: bool = False) -> tuple[Array, Array, Array]:
        """Return ln(L × prior), ρ², and if asked the derivatives of ln(L × prior) by a row."""
        (places, own), family, pulls = self.split(rows), self.family, self._pulls(rows)
        powers, slopes = family.blocks.powers(family.waves(places, own), self.nsegs, with_slopes)
        rises = np.zeros(rows.shape)
        if with_slopes:
            smooth = self._smooth(rows)
            rises[:, smooth] = slopes * self._gains(rows) - pulls[:, smooth]
        return (powers - np.einsum("ij,ij->i", pulls, pulls)) / 2, powers, rises

    def precisions(self, rows: Array, powers: Array) -> Array:
        """Return the expected precision of a peak at each row, with its shapes held."""
        metrics = self.family.blocks.metrics(self.family.waves(*self.split(rows)), self.nsegs)
        gains = self._gains(rows) * np.sqrt(np.maximum(powers, MIN_RHO2))[:, None]
        precisions, smooth = np.tile(np.eye(rows.shape[1]), (len(rows), 1, 1)), self._smooth(rows)
        precisions[:, smooth[:, None], smooth] += gains[:, :, None] * metrics * gains[:, None]
        return precisions

    def roots(self, rows: Array, powers: Array, share: float) -> Array:
        """Return R for the covariances RᵀR of peaks whose shapes are a `share` of the span wide."""
        roots = np.linalg.inv(np.linalg.cholesky(self.precisions(rows, powers)))
        (places, own), (start, end) = self.split(rows), self.family.blocks.span
        shapes = slice(places.shape[1], places.shape[1] + self.family.shapes)
        roots[:, shapes] = 0
        roots[:, shapes, places.shape[1] :] = self.family.moves(own, share * (end - start))
        return roots

    def raised(
        self, rows: Array, powers: Array, steps: int = _NEWTON_STEPS
    ) -> tuple[Array, Array, Array]:
        """Return rows of ρ² = `powers` after some Newton steps, with their heights and ρ²."""
        covariances = np.linalg.inv(self.precisions(rows, powers))

        def step(active: Array, state: State) -> tuple[State, Array, Array]:
            rows, _, lengths, _, rises = state
            rows = self._held(
                rows + lengths[:, None] * (rises[:, None] @ covariances)[:, 0], covariances
            )
            heights, *others = self.heights(rows, with_slopes=True)
            trials, everyone = (rows, heights, lengths, *others), np.ones(len(rows), bool)
            return tuple(each[:, None] for each in trials), everyone, everyone

        heights, *others = self.heights(rows := self._held(rows, covariances), with_slopes=True)
        rows, heights, _, powers, _ = maximise(
            (rows, heights, np.ones(len(rows)), *others), step, steps
        )
        return rows, heights, powers

    def split(self, rows: Array) -> tuple[Array, Array]:
        """Return the places, and the family's own parameters."""
        count = self.family.blocks.slopes.shape[1]
        return rows[:, :count], rows[:, count:]

    def within(self, rows: Array) -> Array:
        """Return the rows with the family's own parameters moved into their ranges."""
        places, own = self.split(rows)
        return np.hstack([places, self.family.within(own)])

    def _held(self, rows: Array, covariances: Array) -> Array:
        """Return rows that have slid, where they lose least, back within the spins' bounds."""
        frame = self.family.blocks.frame
        for wall, limits in zip(frame.walls, frame.limits, strict=True):
            offsets = self.split(rows)[0] @ wall
            if offsets.min() < limits[0] or offsets.max() > limits[1]:
                slide, excess = (
                    covariances[..., : len(wall)] @ wall,
                    offsets - offsets.clip(*limits),
                )
                rows = rows - slide * (excess / (slide[:, : len(wall)] @ wall))[:, None]
        return self.within(rows)

    def _pulls(self, rows: Array) -> Array:
        places, own = self.split(rows)
        return np.hstack([places, self.family.pulls(own)])

    def _smooth(self, rows: Array) -> Array:
        """Return the columns that are no shapes. Each sets one of a wave's coefficients."""
        count, columns = self.family.blocks.slopes.shape[1], np.arange(rows.shape[1])
        return columns[(columns < count) | (columns >= count + self.family.shapes)]

    def _gains(self, rows: Array) -> Array:
        places, own = self.split(rows)
        return np.hstack([np.ones(places.shape), self.family.gains(own)])


def find_peaks(
    family: Steady, nsegs: int, initial: Array, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Return the rows of a family's best coherent peaks, best first, their heights and their ρ².

    The search starts around the `initial` places, with `nsegs` segments, a power of 2.
    """
    levels = [nsegs >> k for k in range(nsegs.bit_length())] + [1] * (2 if family.shapes else 1)
    rows, seeded = (
        _starts(BlockMaximiser(family, nsegs), initial, rng),
        np.hstack([initial, family.draws(len(initial), rng)]),
    )
    for index, level in enumerate(levels):
        maximiser = BlockMaximiser(family, level)
        heights, powers, _ = maximiser.heights(rows)
        best = _leaders(maximiser, rows, heights)
        rows, heights, powers = maximiser.raised(rows[best], powers[best])
        if index + 1 < len(levels):
            share = _SHAPE_STEPS[max(index + 3 - nsegs.bit_length() - 1, 0)]
            roots = maximiser.roots(rows, powers, share)
            normal = rng.standard_normal((len(rows), tuning.CHILDREN, rows.shape[1]))
            normal *= np.sqrt(widening(powers, level))[:, None, None]
            normal *= rng.uniform(*_REACH, (len(rows), tuning.CHILDREN, 1))
            children = np.concatenate(rows[:, None] + normal @ roots)
            rows = np.vstack([rows, maximiser.within(children), seeded])
    best = _leaders(maximiser, rows, heights)
    return rows[best], heights[best], powers[best]


def _starts(maximiser: BlockMaximiser, initial: Array, rng: np.random.Generator) -> Array:
    """A place was fitted without the model: to all the data, or else to their start or end."""
    family, blocks = maximiser.family, maximiser.family.blocks
    own = family.draws(family.starts, rng)
    places = initial[rng.integers(len(initial), size=len(own))]
    thirds = 3 * np.arange(len(blocks)) // len(blocks)
    for kind, fitted in enumerate([thirds >= 0, thirds == 0, thirds == 2]):
        shares = blocks.shares * fitted
        columns = centred(blocks.slopes, shares, maximiser.nsegs)
        metric = columns.T @ columns + np.eye(columns.shape[1]) / MIN_RHO2
        fit = np.linalg.solve(metric, columns.T * np.sqrt(shares))
        places[kind::3] -= family.projected(own[kind::3], fit)
    return np.hstack([places, own])


def _leaders(maximiser: BlockMaximiser, rows: Array, heights: Array) -> Array:
    """Return the indices of the highest rows, without twins, and of various shapes."""
    cells, heights = maximiser.family.cells(maximiser.split(rows)[1]), heights.round(_SAME_HEIGHT)
    order = np.lexsort((-heights, cells))
    order = order[np.append(True, (np.diff(cells[order]) != 0) | (np.diff(heights[order]) != 0))]
    better = np.arange(len(order)) - cells[order].searchsorted(cells[order])
    ranking = np.argsort(_CROWDING * better - heights[order], kind="stable")
    return order[ranking[: tuning.KEPT_POINTS]]
