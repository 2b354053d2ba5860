"""The survey of a quick look: as many peaks as the whole survey finds, but few samples.

Each peak stands for its own mode, so no mixture is fitted.
"""

from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...fstat.noise_ceiling import is_nearly_loud
from ...fstat.tables.plan import Plan
from ...fstat.tables.scan import Scan, scan
from ..polish import polish
from .block_space import BlockSpace
from .draws import Draws
from .importance import effective_count, integrate, peak_proposal
from .modes import CLIMB_STEPS
from .peaks import Found, Peaks, climb
from .search import deep_scan, table_seeds
from .space import Uncovered
from .table_seeds import chance_found

_MORE_SEEDS = 3  # the tables rank peaks only roughly, and a further one costs little
_COARSE_CLIMBS = 50  # for each peak
_SAMPLES, _LEAST_EFFECTIVE = 300, 16  # the latter gives ln Z to 0.25
_TOLERANCE = 0.02  # of a polished ln L


def first_peaks(space: BlockSpace, plan: Plan, count: int) -> Found:
    """Return the `count` peaks of a region that the whole survey would, or more.

    A weak signal may be far down among the peaks of noise. But where one peak stands well above
    those, it is what the search found, and a coarse scan is enough.
    """

    def stands_out(scanned: Scan) -> bool:
        size = space.nsegs, space.region_nstar, len(space.chart.names)
        return is_nearly_loud(scanned.powers[0], *size)

    coarse = plan.coarser()
    if coarse and stands_out(scanned := scan(coarse, _COARSE_CLIMBS * count)):
        plan = coarse
    else:
        scanned = deep_scan(space, plan, count)
    seeds = table_seeds(space, scanned, count, count * (1 if stands_out(scanned) else _MORE_SEEDS))
    peaks = climb(space, seeds, space.ln_likelihood(seeds), space.guide, CLIMB_STEPS)
    return Found(peaks, chance_found(plan, scanned, 2 * peaks.ln_likelihood))


def few_draws(space: BlockSpace, peaks: Peaks, rng: np.random.Generator) -> Draws:
    """Return draws around the peaks that give ln Z to 0.25 or better."""
    draws, proposal = Draws(space, rng), peak_proposal(space, peaks, _SAMPLES / 10)
    if (prior := space.mixture) is not None:  # which bounds the weights between the peaks
        prior = prior.heaviest(0.02)
        proposal = proposal.joined(replace(prior, weights=prior.weights / 4))
    draws.add(proposal, _SAMPLES)
    shares = draws.shares()
    is_enough = len(shares) and min(map(effective_count, shares)) >= _LEAST_EFFECTIVE
    if not (is_enough or integrate(draws, peaks, 2 * _LEAST_EFFECTIVE)):
        raise Uncovered("it found no way to cover this posterior")
    return draws


def best_of(draws: Draws, peaks: Peaks, polished: bool) -> tuple[Array, float]:
    """Return the loudest point that the priors allow, as one row, and its ln L."""
    space, drawn = draws.space, draws.ln_likelihood.argmax()
    centres = space.points(peaks.white, peaks.sides)
    heights = np.where(space.allowed(centres), peaks.ln_likelihood, -np.inf)
    top = heights.argmax()
    point, value = centres[top], heights[top]
    if draws.ln_likelihood[drawn] > value:  # by an edge, or off the known peaks
        point, value, polished = draws.points[drawn], draws.ln_likelihood[drawn], True
    if not polished:
        return point[None], float(value)
    white, sides = space.white(point[None])
    objective = space.objective(sides[0])
    white, value = polish(objective, white[0], value, peaks.roots[top] / 2, draws.rng, _TOLERANCE)
    return space.points(white[None], sides), value
