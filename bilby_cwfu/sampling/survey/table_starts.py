"""Starting points from the grid search of `fstat.tables`, for an isolated star or a fixed orbit."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from ... import sky
from ...arrays import Array
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise, is_near_threshold
from ...fstat.tables.lookup import MAX_SEGMENTS
from ...fstat.tables.plan import IsolatedRegion, Plan
from ...fstat.tables.scan import Scan, scan
from ...parameters import SKY, SPINS
from ...priors import extent
from ...priors.bounds import bounds
from ...priors.density import ln_flat_density
from ...priors.partly_carried import CarriedSpins
from ...priors.spin import CarriedBox
from ...spins import carried_spins
from . import tuning
from .region import SPREAD_POINTS, Region
from .space import Space
from .starting_points import StartingPoints, leaders

# With fewer SFTs in a segment, its table costs more than the SFTs do; empirical.
_LEAST_SEGMENT_SFTS = 8
_SPIN_TAIL = 1e-6  # the share of an unbounded prior that the grid leaves out at each end
_RIM = 1 - 1e-9  # the radius on the ecliptic plane to which a point beyond it is moved

# These trade time against the weakest signal that is found. They are empirical, and
# `benchmarks/recovery.py` measures the sensitivity that results.
_DEEP_EXPONENT = 0.48  # the power of N★ with which the maxima of a deep scan grow
_TABLES_NSTAR = 1e5  # up to which a scan costs what its tables do, so a coarse one saves nothing
_CANDIDATES = 200  # of the refined maxima that are considered, for each peak
_LEAST_STARTS = 8  # where a peak stands out, but is weak enough to be noise


def plan_tables(space: Space) -> Plan | None:
    """Return the plan of a grid search, or None for very short segments."""
    statistic, region, priors = space.statistic, space.region, space.region.priors
    counts = statistic.segments.counts
    if len(counts) > MAX_SEGMENTS or np.median(counts[counts > 0]) < _LEAST_SEGMENT_SFTS:
        return None
    angles = extent.sampled_chart({name: priors[name] for name in SKY})

    def holds(directions: Array) -> Array:
        points = np.column_stack(sky.equatorial(directions))
        return ln_flat_density(priors, angles, points) > -np.inf

    spins = np.array([bounds(priors, name, _SPIN_TAIL) for name in SPINS])
    if elapsed := _elapsed(region):  # it is scanned at the time when it was a box
        box = priors["F0"].joint
        centre, count = carried_spins(spins.mean(axis=1), -elapsed), len(box.names)
        spins[:count] = centre[:count, None] + np.outer(box.half_widths, [-1, 1])
    reached = region.directions(np.vstack([region.spread, region.flanks(SPREAD_POINTS)]))
    scanned = IsolatedRegion(spins, reached, holds, space.region_nstar)
    time = statistic.reference_time - elapsed
    return Plan(statistic.band_from_star(), statistic.segments, time, scanned)


def table_starts(space: Space, plan: Plan, count: int, is_rough: bool) -> StartingPoints:
    """Return starting points for at least `count` peaks of the first priors.

    A weak signal may be far down among the peaks of noise. But where one peak is near the noise
    threshold, it is what the original search found, and a coarse scan is enough. So it is for a
    search that `is_rough`.
    """

    def stands_out(scanned: Scan) -> bool:
        size = space.nsegs, space.region_nstar, len(space.chart.names)
        return is_rough or is_near_threshold(scanned.powers[0], *size)

    coarse = plan.coarser() if space.region_nstar > _TABLES_NSTAR else None
    if coarse and stands_out(scanned := scan(coarse, tuning.COARSE_MAXIMA * count)):
        plan = coarse
    else:
        least = 0 if is_rough else int(tuning.DEEP_FACTOR * space.region_nstar**_DEEP_EXPONENT)
        scanned = scan(plan, max(least, tuning.DEEP_MAXIMA * count))
    points = _points(space, scanned.sources[: _CANDIDATES * count])
    most = count * (1 if stands_out(scanned) else tuning.TABLE_STARTS_PER_PEAK)
    if stands_out(scanned) and could_be_noise(scanned.powers[0], space.nsegs, SEARCHED_TEMPLATES):
        most = max(count // tuning.FEWER, min(count, _LEAST_STARTS))
    points = points[
        leaders(space, points, scanned.powers[: len(points)] / 2, most, tuning.FINE_GAP)
    ]
    space = space.around(points[0], scanned.powers[0])
    chances = partial(_chances, plan.mean_mismatch, space.nsegs, scanned.threshold)
    return StartingPoints(space, points, space.ln_likelihood(points), chances)


def _elapsed(region: Region) -> float:
    """Return the seconds by which a box in the spins has been carried from its own epoch."""
    prior = region.priors["F0"]
    if isinstance(prior, CarriedBox | CarriedSpins):
        sampled = tuple(name for name in SPINS if name in region.chart.names)
        if sampled == prior.joint.names == SPINS[: len(sampled)]:
            return prior.elapsed
    return 0.0


def _points(space: Space, sources: Array) -> Array:
    """Return source vectors as points.

    The grid reaches beyond the rim of the ecliptic plane. A source there is moved inside, and its
    spins change so as to keep the mismatch least.
    """
    chart, whiten = space.chart, space.coordinates.whiten
    spins = carried_spins(sources[:, :4], _elapsed(space.region))
    spins = spins[:, [SPINS.index(name) for name in chart.names if name in SPINS]]
    if not chart.has_sky:
        return spins
    plane, sizes = sources[:, 4:6], np.linalg.norm(whiten[:-2], axis=1)
    inwards = plane * (np.minimum(_RIM / np.linalg.norm(plane, axis=1), 1) - 1)[:, None]
    follow = np.linalg.lstsq(whiten[:-2].T / sizes, -whiten[-2:].T, rcond=None)[0]
    coordinates = np.column_stack([spins + inwards @ follow.T / sizes, plane + inwards])
    return chart.parameters(coordinates, sky.hemisphere_of(sources[:, 4:]))


def _chances(mismatch: float, nsegs: int, threshold: float, powers: Array) -> Array:
    """Return about how likely a scan was to find a peak with each ρ².

    The nearest template keeps the share k = 1/(1 + μ) of it, for the mean `mismatch` μ. That
    template's ρ² scatters with its own mismatch, and with the noise that it does not share with the
    peak, which has the variance 4N(1 − k²).
    """
    kept = 1 / (1 + mismatch)
    variance = NOISE_TWO_F * nsegs * (1 - kept**2) + (powers * kept * (1 - kept) / 2) ** 2
    return ndtr((kept * powers - threshold) / np.sqrt(variance))
