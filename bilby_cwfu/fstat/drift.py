"""What an orbit's drift in frequency within an SFT does to the F-statistic.

The statistic takes the phase as linear within an SFT, and so it sees the orbit's delay averaged
over one. That is very nearly the delay of a slightly smaller and rounder orbit.
"""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..data.sfts import SFTData, longest_sft
from ..parameters import ISOLATED

_MOST_SHRINKING = 0.02  # near ecc = 1 no orbit is like the average


def report_drift(data: SFTData, bounds: Sequence[tuple[float, float]]) -> None:
    """Warn of SFTs that lose much of a signal within these bounds of `BAND_PARAMETERS`."""
    if data.tsft > longest_sft(bounds[0][1], asini=bounds[4][1], period=bounds[5][0]):
        data.warn_once(
            f"Some orbits drift by over a bin within SFTs of {data.tsft:g} s, which costs from 3% "
            "to 40% of a signal's power; shorter SFTs would keep it."
        )


def averaged(templates: Array, tsft: float) -> Array:
    """Return the templates whose delays fit best those of some binaries, averaged over `tsft` s.

    In a circular orbit asini falls by the share (π·Tsft/period)²/6. The factors for an eccentric
    one are fits to the least-squares solution.
    """
    seen = np.array(templates, float)
    asini, period, ecc, tp, argp = seen[:, len(ISOLATED) : len(ISOLATED) + 5].T
    with np.errstate(all="ignore"):  # what is no orbit is left as it is, to be refused
        share, round_ = (np.pi * tsft / period) ** 2 / 6, 1 - ecc**2
        lag = 2 * np.pi * seen[:, 0] * asini * share  # radians
        share /= 1 + 0.057 * lag**2  # a fast chirp's ends cancel, and lag less
        share = np.minimum(share, _MOST_SHRINKING * round_**2.75)
    usable = np.isfinite(share) & (period > 0)
    share, round_ = np.where(usable, share, 0), np.where(usable, round_, 1)
    first, skew, tilt = share / round_**2.75, ecc**2 * np.sin(2 * argp), ecc**2 * np.cos(2 * argp)
    asini *= 1 - first * (1 + 0.72 * tilt)
    ecc *= 1 - 3 * share / round_**1.28 * (1 - 0.12 * tilt)
    tp += 0.27 * skew * share / round_**1.4 * period / (2 * np.pi)
    argp += 0.9 * skew * first
    return seen
