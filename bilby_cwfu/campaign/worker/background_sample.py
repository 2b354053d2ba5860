"""Which of a run's candidates have their phases randomised, and the numbers that come of it."""

import hashlib
from collections.abc import Mapping

import numpy as np

from ...followup.phase_randomisation import can_randomise, randomised_rho2
from ...followup.settings import FollowUpSettings
from ...followup.stages.stage import Stage
from ...fstat.noise_threshold import could_be_noise
from ..store.folder import Store

# A randomisation costs about half a candidate, or a quarter of an isolated star's at quick effort.
# These trade that cost against the accuracy of the background, and are empirical.
_SHARE = 0.12  # of a run's candidates
_SMALL_RUN, _SMALL_QUICK_RUN = 8, 40  # candidates on top of that share
_MOST = 100_000
_OWN_RANDOMISATIONS = 4  # of each candidate above threshold


def background_share(settings: FollowUpSettings, total: int, has_orbits: bool) -> float:
    """Return the share of a run's candidates that are randomised once."""
    least = _SMALL_QUICK_RUN if not settings.why_full_effort and not has_orbits else _SMALL_RUN
    return min(min(least + _SHARE * total, _MOST) / total, 1)


def background_columns(
    run: Store, name: str, stage: Stage, first: Mapping[str, float], survives: bool
) -> dict[str, float]:
    """Return the background's columns for the candidate `name`, by its `first` row and `stage`."""
    settings = run.settings.follow_settings
    total = run.group_count
    values = dict[str, float]()
    if not can_randomise(first["nsegs"], first["dimension"], settings):
        return values
    digest = int(hashlib.sha256(name.encode()).hexdigest(), 16)
    rng = np.random.default_rng([settings.sampling_seed or 0, digest])
    is_chosen = rng.random() < background_share(settings, total, "asini" in run.columns)
    if is_chosen and could_be_noise(first["rho2"], first["nsegs"]):
        values["rho2_background"] = randomised_rho2(stage, rng)
    if survives:
        rho2_values = [randomised_rho2(stage, rng) for _ in range(_OWN_RANDOMISATIONS)]
        values["rho2_scrambled"] = float(np.mean(rho2_values))
    return values
