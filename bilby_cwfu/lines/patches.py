"""Patches of a detector's spectrogram that hold more power than noise would."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from ..fstat.spectrogram import summed_power

# Numbers of SFTs that are averaged: few for what is loud or passes, and all for what is faint.
SCALES = (64, 512, 10**9)
_CHANCE = 1e-7  # that noise marks one bin of one block
NOISE_LEVELS = 0.95, 1.15  # between which the mean power of normalised noise lies
_LEVEL_ERROR = 0.02
_JOINED_BINS = 2


@dataclass(frozen=True, eq=False)
class Patch:
    """In the band's `rows`, the columns `low:high` have `excess` more power than noise, together.

    Noise has a mean power of about 1 in each bin; `level` is its value here.
    """

    rows: Array
    low: int
    high: int
    excess: float
    level: float

    def coupling(self, kappa: Array, margin: Array) -> Array:
        """Return the most of its power that reaches a template within `margin` bins of `kappa`."""
        distance = np.maximum(self.low - kappa, kappa - (self.high - 1)) - margin
        return 1 / np.maximum(np.pi * (distance - 0.5), 1) ** 2


def find_patches(bins: Array, rows: Array, *sizes: int) -> list[Patch]:
    """Return the patches of one detector's `rows` of `bins`, in blocks of about `sizes` SFTs."""
    if not len(rows):
        return []
    numbers = (max(round(len(rows) / size), 1) for size in sizes)
    cuts = [np.linspace(0, len(rows), number + 1).astype(int) for number in numbers]
    finest = np.unique(np.concatenate(cuts))
    sums = summed_power(bins, rows, finest)
    return [
        patch
        for edges in cuts
        for patch in _marked(
            np.add.reduceat(sums, np.searchsorted(finest, edges[:-1])), rows, edges
        )
    ]


def _marked(sums: Array, rows: Array, edges: Array) -> list[Patch]:
    counts = np.diff(edges)
    means = sums / counts[:, None]
    levels = np.clip(np.median(means, axis=1), *NOISE_LEVELS)
    limits = levels * chdtri(2 * counts, _CHANCE) / (2 * counts) + _LEVEL_ERROR
    marked, patches = means > limits[:, None], []
    for block in np.flatnonzero(marked.any(axis=1)):
        columns, own = np.flatnonzero(marked[block]), rows[edges[block] : edges[block + 1]]
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > _JOINED_BINS) + 1):
            low, high = int(run[0]), int(run[-1]) + 1
            excess = np.sum(means[block, max(low - 1, 0) : high + 1] - levels[block])
            patches.append(Patch(own, low, high, max(float(excess), 0.0), float(levels[block])))
    return patches
