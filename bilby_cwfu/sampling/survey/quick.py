"""The survey of a quick look: as many peaks as the whole survey finds, but few samples.

Each peak stands for its own mode, so no mixture is fitted.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from ...arrays import Array
from ...fstat.noise_ceiling import is_nearly_loud
from ...fstat.tables.plan import Plan
from ...fstat.tables.scan import Scan, scan
from ...mixture.model import GaussianMixture
from ..polish import polish
from .block_space import BlockSpace
from .draws import Draws
from .importance import effective_count, integrate, peak_proposal
from .peaks import Peaks, climb, distinct
from .search import MODE_LEVEL, Found, deep_scan, table_seeds
from .space import Uncovered
from .table_seeds import chance_found

_MORE_SEEDS = 3  # the tables rank peaks only roughly, and a further one costs little
_COARSE_CLIMBS = 50  # for each peak
_KEPT_SHARE, _LEAST_SEEDS = 0.75, 16  # of the later searches' seeds
_SEED_GAP = 0.5  # mismatch; nearer seeds would mostly climb one peak
_DRAWS_PER_NSTAR, _LEAST_DRAWS, _MOST_MODE_DRAWS = 8, 32, 2**13
_MOST_DRAWS = 400_000
_HEAVY_MODES, _HEAVY_WEIGHT, _FURTHER = 6, 1e-4, 1.5
_CLIMB_STEPS = 3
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
    peaks = climb(space, seeds, space.ln_likelihood(seeds), space.guide, _CLIMB_STEPS)
    return Found(peaks, chance_found(plan, scanned, 2 * peaks.ln_likelihood))


def later_peaks(space: BlockSpace, modes: GaussianMixture, count: int) -> Peaks:
    """Search every mode, whatever its weight. `count` is the number of first peaks."""
    white, sides, ln_prior = _search_points(space, modes)
    values = space.ln_likelihood_at(white, sides)
    seed_count = max(int(_KEPT_SHARE ** (space.index - 1) * count), _LEAST_SEEDS)
    loudest = distinct(white, sides, values, _SEED_GAP, seed_count)
    # The evidence may lie in a heavy mode, even if others are louder.
    best = np.union1d(loudest, distinct(white, sides, values + ln_prior, _SEED_GAP, _HEAVY_MODES))
    seeds = space.points(white[best], sides[best])
    return climb(space, seeds, values[best], space.guide, _CLIMB_STEPS)


def _search_points(space: BlockSpace, modes: GaussianMixture) -> tuple[Array, Array, Array]:
    """Return white points all over the modes, their hemispheres, and about their ln prior.

    The heaviest modes are searched again and further out, where a loud peak can still weigh most.
    """
    needed = _DRAWS_PER_NSTAR * modes.nstars(space.metric, MODE_LEVEL) + _LEAST_DRAWS
    if needed.sum() > _MOST_DRAWS or np.median(needed) > _MOST_MODE_DRAWS:
        raise Uncovered("its modes are too large for a quick look")
    heavy = np.argsort(-modes.weights, kind="stable")[:_HEAVY_MODES]
    heavy = heavy[modes.weights[heavy] > _HEAVY_WEIGHT]
    own = np.append(np.arange(len(needed)), heavy)
    widths = np.repeat([1, _FURTHER], [len(needed), len(heavy)])
    counts = np.minimum(needed[own] * widths**4, _MOST_MODE_DRAWS).astype(int)
    normal = _even_normals(len(modes.names))
    roots = modes.scales[own].transpose(0, 2, 1) @ space.whiten * widths[:, None, None]
    white = np.vstack([normal[:n] @ root for n, root in zip(counts.tolist(), roots, strict=True)])
    white += np.repeat(space.to_white(modes.means)[own], counts, axis=0)
    rows = np.arange(len(white)) - np.repeat(np.cumsum(counts) - counts, counts)
    depths = np.sum(normal[: counts.max()] ** 2, axis=1)[rows] * np.repeat(widths**2 / 2, counts)
    ln_prior = np.repeat(np.log(modes.weights[own]), counts) - depths
    return white, np.repeat(modes.hemispheres[own], counts), ln_prior


@cache
def _even_normals(dimension: int) -> Array:
    """Return normal draws that begin with zero, of which any first few are spread evenly."""
    return ndtri(qmc.Sobol(dimension, scramble=False).random(2 * _MOST_MODE_DRAWS)[1:])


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
