"""What a candidate would have come to if its segments were not coherent with each other.

Turning all SFTs of each first-stage segment by one random phase leaves that stage's statistic the
same at every template. So the search's selection, the lines and the noise levels all stay. For
Gaussian noise such data are as likely as the real ones, and their later stages are a background.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from ..data.band import turned
from ..likelihood import statistic_of
from .handover import best_point
from .ladder import Ladder
from .stage import Stage
from .stages import climb_on

_SEGMENTS_PER_PARAMETER = 2.5  # with fewer, a template can undo most of the phases


def can_scramble(nsegs: float, dimension: float, ladder: Ladder) -> bool:
    """Return whether there are later stages, and enough first segments for scrambling to tell."""
    return len(ladder.nsegs) > 1 and nsegs >= _SEGMENTS_PER_PARAMETER * max(dimension, 4)


def scrambled_power(first: Stage, ladder: Ladder, rng: np.random.Generator) -> float:
    """Return the last stage's ρ² in one scramble of the first stage's data."""
    statistic = statistic_of(first.likelihood)
    starts = statistic.band.geometry.start
    rows = statistic.segments.rows[statistic.segments.counts > 0, 0]
    turns = rng.random(len(rows) + 1)
    data = first.likelihood.data.edited(partial(turned, starts[rows], turns), f"scrambled {turns}")
    seeds = np.random.SeedSequence(int(rng.integers(2**63)))
    *_, last = climb_on(data, first, replace(ladder, engine="fast"), seeds, "scrambled")
    return best_point(last.result)[1]
