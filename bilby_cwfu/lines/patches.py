"""Patches of a detector's spectrogram that hold more power than Gaussian noise would.

The power of each normalised bin is averaged over blocks of n SFTs. In noise, that mean is
distributed as level·χ²/2n, with 2n degrees of freedom and a level near 1. Bins above a high
quantile of this distribution are marked, and a block's neighbouring marked bins form a patch.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..arrays import Array
from ..fstat.spectrogram import summed_power
from . import tuning

# Which bins are marked. All are empirical.
#
# The SFTs in a block. Short blocks find lines that drift or pass, and long ones find faint lines.
# The last size puts all SFTs into one block.
SCALES = (64, 512, 10**9)
# A block's level is its median over the bins. Lines can raise that, so it is clipped to this range.
NOISE_LEVELS = 0.95, 1.15
# Marked bins up to this far apart are one patch, so that one unmarked bin does not split a line.
_JOINED_BINS = 2


@dataclass(frozen=True, eq=False)
class Patch:
    """Some neighbouring bins of a block of SFTs, with more power than noise.

    Attributes
    ----------
    rows, low, high
        The patch is `bins[rows, low:high]` of its band.
    excess
        The mean power above noise in one SFT, summed over those bins and one more on each side.
    level
        The mean power of noise in one bin of this block, which is about 1.
    """

    rows: Array
    low: int
    high: int
    excess: float
    level: float

    def coupling(self, kappa: Array, margin: Array) -> Array:
        """Return the largest share of the patch's power that can leak into a template.

        The template lies within `margin` bins of `kappa`, which counts bins from the band's first.
        A line d bins away leaks sinc²(d) ≤ 1/(πd)², and may lie half a bin beyond the patch.
        """
        distance = np.maximum(self.low - kappa, kappa - (self.high - 1)) - margin
        return 1 / np.maximum(np.pi * (distance - 0.5), 1) ** 2


def find_patches(bins: Array, rows: Array, *sizes: int) -> list[Patch]:
    """Return the patches of one detector's `rows` of `bins`, in blocks of about `sizes` SFTs."""
    if not len(rows):
        return []
    cuts = [block_edges(len(rows), size) for size in sizes]
    finest = np.unique(np.concatenate(cuts))
    sums = summed_power(bins, rows, finest)
    return [
        patch
        for edges in cuts
        for patch in _marked(
            np.add.reduceat(sums, np.searchsorted(finest, edges[:-1])), rows, edges
        )
    ]


def block_edges(count: int, size: float) -> Array:
    """Return where to cut `count` rows into blocks of about `size`, with both ends."""
    return np.linspace(0, count, max(round(count / size), 1) + 1).astype(int)


def _marked(sums: Array, rows: Array, edges: Array) -> list[Patch]:
    counts = np.diff(edges)
    means = sums / counts[:, None]
    levels = np.clip(np.median(means, axis=1), *NOISE_LEVELS)
    limits = (
        levels * chdtri(2 * counts, tuning.MARKING_CHANCE) / (2 * counts) + tuning.PATCH_LEVEL_ERROR
    )
    marked, patches = means > limits[:, None], []
    for block in np.flatnonzero(marked.any(axis=1)):
        columns, own = np.flatnonzero(marked[block]), rows[edges[block] : edges[block + 1]]
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > _JOINED_BINS) + 1):
            low, high = int(run[0]), int(run[-1]) + 1
            excess = np.sum(means[block, max(low - 1, 0) : high + 1] - levels[block])
            patches.append(Patch(own, low, high, max(float(excess), 0.0), float(levels[block])))
    return patches
