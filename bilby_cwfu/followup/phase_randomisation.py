"""The background: what a candidate would have come to if its segments were not coherent.

Rotating the phase of all SFTs in each first-stage segment by one random angle leaves that stage's
statistic the same at every template. So the search's selection, the lines and the noise levels all
stay. For Gaussian noise such data are as likely as the real ones, so their later stages show what
noise can reach.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.band import turned
from ..likelihood import statistic_of
from ..sampling.effort import PEAKS_ONLY
from .settings import FollowUpSettings
from .stages.loop import run_stages, setup_after
from .stages.stage import Stage

# With fewer segments for each sampled parameter, a template can undo most of the random phases.
# Even a region of fewer parameters counts as having this many. Both are empirical.
_SEGMENTS_PER_PARAMETER, _LEAST_PARAMETERS = 2.5, 4


def can_randomise(nsegs: float, dimension: float, settings: FollowUpSettings) -> bool:
    """Return whether there are later stages, and enough first segments to randomise."""
    enough = _SEGMENTS_PER_PARAMETER * max(dimension, _LEAST_PARAMETERS)
    return len(settings.nsegs) > 1 and nsegs >= enough


def randomised_rho2(first: Stage, rng: np.random.Generator) -> float:
    """Return the last stage's ρ², for one phase randomisation of the `first` stage's data."""
    start = first.setup.start
    statistic = statistic_of(start.likelihood)
    turns = rng.random(len(statistic.segments) + 1)  # the last is for SFTs before any segment
    used = np.flatnonzero(statistic.segments.counts)
    edges = statistic.band.geometry.start[statistic.segments.rows[used, 0]]
    rotation = partial(turned, edges, turns[np.append(-1, used)])
    data = start.screening.data.edited(rotation, f"phases rotated by {turns}")
    if space := start.space:
        space = replace(space, engines=space.engines.randomised(data, turns))
    screening = replace(start.screening, data=data)
    settings = replace(start.follow_settings, engine="fast")
    seeds = np.random.SeedSequence(int(rng.integers(2**63)))
    start = replace(start, screening=screening, follow_settings=settings, seeds=seeds, space=space)
    *_, last = run_stages(setup_after(replace(first.setup, start=start), first.outcome), PEAKS_ONLY)
    return last.outcome.rho2
