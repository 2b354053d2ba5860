"""The tests of significance in a verdict. The values that they depend on are in `tuning`.

ρ² = Σ 2F − 4N is the recovered squared SNR in N segments. In Gaussian noise, its standard deviation
is √(8N). The arguments may be numbers or arrays.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..arrays import Array
from ..fstat.noise_threshold import noise_threshold, nstar_per_row
from . import tuning

# The default limit on a signal's expected false alarms, at which about one run in ten has a false
# signal, whatever its size.
MAX_FALSE_ALARMS = 0.1

_ROUNDING = 1e-9  # keeps a ratio that should be a whole number from being rounded the wrong way


def threshold_per_row(
    nsegs: ArrayLike, nstar_region: ArrayLike, dimension: ArrayLike, rows: ArrayLike
) -> Array:
    """Return the noise threshold on ρ² in a region that stands for so many `rows` of a toplist."""
    return noise_threshold(nsegs, nstar_per_row(nstar_region, rows), dimension)


def persists(first_rho2: Array, first_nsegs: Array, last_rho2: Array) -> Array:
    """Return whether the last stage keeps as much of the first stage's ρ² as a signal would."""
    from_noise = tuning.FIRST_STAGE_SIGMAS * np.sqrt(8 * first_nsegs)
    return last_rho2 >= tuning.PERSISTENCE * (first_rho2 - from_noise)


@dataclass(frozen=True)
class Thresholds:
    """The least ln Z and R of a signal, as set by software injections.

    R falls towards 0 for strong signals. So it is not held against a candidate whose ρ² persists
    and whose ln Z is above `typical_evidence`, the injections' median.
    """

    log_evidence: float
    R: float
    typical_evidence: float


def signals_needed(false_dismissal: float) -> int:
    """Return the fewest recovered injections for which `thresholds_from` has a result."""
    return math.ceil(2 / false_dismissal - 1 - _ROUNDING)


def thresholds_from(signals: pd.DataFrame, false_dismissal: float) -> Thresholds | None:
    """Return thresholds that on average lose at most a share `false_dismissal` of such signals.

    `signals` has the last rows of n recovered injections. A new signal falls below the k-th lowest
    of them with the chance k/(n + 1), and each of the two thresholds may lose half of the share. If
    even k = 1 would lose more, the result is None.
    """
    rank = math.floor(false_dismissal / 2 * (len(signals) + 1) + _ROUNDING)
    if rank < 1:
        return None
    evidences = np.sort(signals["log_evidence"])
    changes = np.sort(signals["R"])
    return Thresholds(
        log_evidence=float(evidences[rank - 1]),
        R=float(changes[rank - 1]),
        typical_evidence=float(np.median(evidences)),
    )
