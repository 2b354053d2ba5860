"""Which of a run's candidates are scrambled, and the numbers that come of it."""

import hashlib
import math

import numpy as np

from ..fstat.noise_ceiling import could_be_noise
from ..hierarchy.handover import best_point
from ..hierarchy.ladder import Ladder
from ..hierarchy.scrambling import can_scramble, scrambled_power
from ..hierarchy.stage import Stage

_SHARE, _SMALL_RUN = 0.12, 8  # a scramble costs about two thirds of a candidate
_MOST = 100_000
_OWN_SCRAMBLES = 4


def scrambles(
    first: Stage, ladder: Ladder, name: str, total: int, survives: bool
) -> dict[str, float]:
    """Return the columns that scrambling gives one of a run's `total` candidates."""
    values = {"rho2_background": math.nan, "rho2_scrambled": math.nan}
    if not can_scramble(first, ladder):
        return values
    digest = int(hashlib.sha256(name.encode()).hexdigest(), 16)
    rng = np.random.default_rng([ladder.sampling_seed or 0, digest])
    is_chosen = rng.random() * total < min(_SMALL_RUN + _SHARE * total, _MOST)
    if is_chosen and could_be_noise(best_point(first.result)[1], first.likelihood.nsegs):
        values["rho2_background"] = scrambled_power(first, ladder, rng)
    if survives:
        powers = [scrambled_power(first, ladder, rng) for _ in range(_OWN_SCRAMBLES)]
        values["rho2_scrambled"] = float(np.mean(powers))
    return values
