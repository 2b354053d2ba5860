"""Which of a run's candidates are scrambled, and the numbers that come of it."""

import hashlib
from collections.abc import Mapping

import numpy as np

from ..fstat.noise_ceiling import could_be_noise
from ..hierarchy.by_need import Climb, may_look_quickly
from ..hierarchy.ladder import Ladder
from ..hierarchy.scrambling import can_scramble
from ..store.folder import Store

_SHARE = 0.12
# A scramble costs half a candidate, or a quarter of an isolated star's quick look.
_SMALL_RUN, _SMALL_QUICK_RUN = 8, 40
_MOST = 100_000
_OWN_SCRAMBLES = 4


def scrambled_share(ladder: Ladder, total: int, has_orbits: bool) -> float:
    """Return the share of a run's candidates that are scrambled once."""
    least = _SMALL_QUICK_RUN if may_look_quickly(ladder) and not has_orbits else _SMALL_RUN
    return min(min(least + _SHARE * total, _MOST) / total, 1)


def scrambles(
    run: Store, name: str, climb: Climb, first: Mapping[str, float], survives: bool
) -> dict[str, float]:
    """Return the columns that scrambling gives the candidate `name`, with its `first` row."""
    ladder, total, values = run.settings.ladder, run.manifest["candidates"], dict[str, float]()
    if not can_scramble(first["nsegs"], first["dimension"], ladder):
        return values
    digest = int(hashlib.sha256(name.encode()).hexdigest(), 16)
    rng = np.random.default_rng([ladder.sampling_seed or 0, digest])
    is_chosen = rng.random() < scrambled_share(ladder, total, "asini" in run.columns)
    if is_chosen and could_be_noise(first["rho2"], first["nsegs"]):
        values["rho2_background"] = climb.scrambled_power(rng)
    if survives:
        powers = [climb.scrambled_power(rng) for _ in range(_OWN_SCRAMBLES)]
        values["rho2_scrambled"] = float(np.mean(powers))
    return values
