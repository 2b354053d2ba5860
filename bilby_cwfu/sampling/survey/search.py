"""Finding a stage's peaks.

The cheapest peak finder for the priors gives starting points, which are maximised. Where the
stage's own segments would make that too costly, it is done in shorter ones. Each peak is then
widened into a mode and searched again in longer segments, along a route of `schedule`, until they
are the stage's.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...data.segmentation import Segmentation
from ...errors import InputError
from ...fstat.orbit_scan.plan import OrbitPlan
from ...fstat.statistic import Engine
from ...fstat.tables.plan import Plan
from ...mixture.model import GaussianMixture
from . import tuning
from .kept_peaks import carried
from .mode_starts import mode_starts
from .obstacles import Uncovered
from .orbit_starts import orbit_starts, plan_orbits
from .peaks import Peaks, maximised
from .schedule import onward, route, safe_route
from .sidebands import with_carriers
from .space import Space
from .starting_points import StartingPoints, drawn_starts, draws_needed, with_starts
from .table_starts import plan_tables, table_starts

# The highest peaks are maximised anew by the exact engine, which may rank a mirror image otherwise.
_EXACT_PEAKS = 4

# The costs by which a finder is chosen, in evaluations of the exact engine. They are rough
# timings, as a choice between two finders of similar cost does not matter.
_MOST_DRAWS = 400_000  # about what nested sampling takes
_DRAWS_PER_TILE = 3000  # for a tile's tables
_DRAWS_PER_ORBIT_SCAN = 13_000  # for the least scan of orbits
_UNEVEN_DRAWS = 3000  # beside a scan, as an uneven prior may crowd into less than a grid's step
# Beyond this many tiles, shorter segments are cheaper. That ends at 8 days, below which the Earth's
# spin sets the size of a tile.
_MOST_TILES, _SHORTEST_RECUT = 400, 8 * 86400
# `max_nstar` is a limit on cost, so it counts tables by the N★ that takes as long to scan.
_NSTAR_PER_TILE, _NSTAR_PER_SECOND = 3e7, 3e8


@dataclass(frozen=True, eq=False)
class Found:
    """Peaks, highest first, in the `space` of their search. `chances` is as for `StartingPoints`.

    `evaluations` counts those of ln L that the search took.
    """

    space: Space
    peaks: Peaks
    chances: Callable[[Array], Array]
    evaluations: int = 0

    def by_exact_engine(self) -> "Found":
        """Return the same, but with the exact engine in its space, which frees any block sums."""
        return replace(self, space=replace(self.space, engine=None))

    def made_exact(self, engine: Engine | None = None) -> "Found":
        """Return the peaks with exact values, and the highest maximised anew.

        `engine` may be the exact engine in a pool of processes.
        """
        space = replace(self.space, engine=engine)
        values = space.ln_likelihood(self.peaks.points)
        peaks = replace(self.peaks, ln_likelihood=values)[np.argsort(-values, kind="stable")]
        top, rest = peaks[:_EXACT_PEAKS], peaks[_EXACT_PEAKS:]
        peaks = maximised(space, top.points, top.ln_likelihood).joined(rest)
        return replace(self, space=space, peaks=peaks.distinct())


@dataclass(frozen=True)
class Lead:
    """What a stage knows of the one before: its highest ρ², and the route of segments from it."""

    rho2: float
    segmentations: Sequence[Segmentation]


def peak_count(space: Space) -> int:
    """Return how many peaks to seek: more in a larger region, or in a mixture of more modes."""
    if space.mixture is not None:
        modes = len(space.mixture.weights)
        return max(
            min(modes, tuning.ALL_MODES + (modes - tuning.ALL_MODES) // tuning.THINNING),
            tuning.LEAST_LATER_PEAKS,
        )
    return int(np.clip(space.region_nstar**0.25, tuning.LEAST_PEAKS, tuning.MOST_PEAKS))


def find_peaks(
    space: Space,
    count: int | None,
    max_nstar: float,
    rng: np.random.Generator,
    lead: Lead | None = None,
    starts: Array | None = None,
    is_rough: bool = False,
) -> Found:
    """Return the peaks of ln L within a stage's priors, and just beyond their edges.

    Parameters
    ----------
    space
        The stage.
    count
        About how many peaks to seek, or None for the `peak_count`.
    max_nstar
        The limit on the size of first priors.
    rng
        The source of any random templates.
    lead
        Where a mixture as the priors comes from. Without it, a route is chosen by its size.
    starts
        Rows of all `PARAMETERS`, at which a search found the candidate. They add to the
        starting points of first priors.
    is_rough
        Whether only a peak far above the noise matters, which a coarse scan does not miss.

    Raises
    ------
    Uncovered
        If no finder can search these priors.
    """
    count, engines, before = count or peak_count(space), space.engines, space.engines.evaluations
    if (modes := space.mixture) is None:
        starting = _first_starts(space, count, max_nstar, rng, is_rough)
        starting = starting if starts is None else with_starts(starting, starts)
        found, count, segmentation = (
            _peaks_above(starting),
            starting.most or count,
            starting.space.segmentation,
        )
        if segmentation != space.segmentation:
            del starting  # which hold block sums that are no longer needed
            found = carried_along(
                found := found.by_exact_engine(), route(segmentation, space.segmentation), count
            )
    else:
        if lead is None:
            rho2 = 2 * space.ln_likelihood(modes.centres[[modes.weights.argmax()]])[0]
            lead = Lead(
                rho2, safe_route(engines.statistic, space.region.centre, modes, space.segmentation)
            )
        found = _peaks_in_modes(space, modes, lead, count)
    return replace(found, evaluations=engines.evaluations - before)


def carried_along(found: Found, segmentations: Sequence[Segmentation], count: int) -> Found:
    """Return about `count` peaks that some have led to, through the `segmentations` in turn."""
    kept, space = carried(found.space, found.peaks), found.space
    modes, lead, chances = (
        kept.modes(space.nsegs),
        Lead(kept.powers.max(), segmentations),
        found.chances,
    )
    return replace(_peaks_in_modes(space, modes, lead, count), chances=chances)


def _peaks_in_modes(space: Space, modes: GaussianMixture, lead: Lead, count: int) -> Found:
    segmentation, *segmentations = onward(
        space.engines.statistic, space.region.centre, modes, lead.segmentations
    )
    found = _peaks_above(
        mode_starts(space.with_segmentation(segmentation), modes, lead.rho2, count)
    )
    return (
        carried_along(found := found.by_exact_engine(), segmentations, count)
        if segmentations
        else found
    )


def _peaks_above(starting: StartingPoints) -> Found:
    peaks = maximised(starting.space, starting.points, starting.ln_likelihood)
    peaks = with_carriers(starting, peaks.distinct(starting.same_peak, starting.most))
    return Found(starting.space, peaks, starting.chances)


def plan_search(space: Space, max_nstar: float) -> tuple[Space, Plan | OrbitPlan | None]:
    """Return the cheapest scan of first priors and its space, or no plan if draws are cheaper.

    Raises `InputError` if the cost is beyond `max_nstar`, and `Uncovered` if nothing will do.
    """
    nstar = space.region_nstar
    check_size(nstar, nstar, max_nstar)
    draws = draws_needed(nstar)
    if space.chart.orbit:
        orbits = plan_orbits(space) if draws > _DRAWS_PER_ORBIT_SCAN else None
        # Shorter segments would hide a weak signal that draws can find.
        if orbits and (orbits.segmentation == space.segmentation or draws > _MOST_DRAWS):
            check_size(nstar, max(nstar, orbits.seconds * _NSTAR_PER_SECOND), max_nstar)
            return space, orbits
    elif draws > _DRAWS_PER_TILE and (tables := plan_tables(space)):
        tiles = tables.tile_count
        if draws <= min(_MOST_DRAWS, tiles * _DRAWS_PER_TILE):
            return space, None
        if tiles > _MOST_TILES and tables.segments.duration > _SHORTEST_RECUT:
            return plan_search(space.with_segmentation(int(tuning.STEP * space.nsegs)), max_nstar)
        check_size(nstar, tiles * _NSTAR_PER_TILE, max_nstar)
        return space, tables
    if draws > _MOST_DRAWS:
        raise Uncovered("its segments are too short for tables, and the region too large for draws")
    return space, None


def _first_starts(
    space: Space, count: int, max_nstar: float, rng: np.random.Generator, is_rough: bool
) -> StartingPoints:
    space, plan = plan_search(space, max_nstar)
    if plan is None:
        return drawn_starts(space, count, draws_needed(space.region_nstar), rng)
    if isinstance(plan, OrbitPlan):
        return orbit_starts(space, plan, count)
    starting = table_starts(space, plan, count, is_rough)
    if not space.region.uneven:
        return starting
    drawn = drawn_starts(space, count, _UNEVEN_DRAWS, rng)
    values = np.append(starting.ln_likelihood, drawn.ln_likelihood)
    return replace(
        starting, points=np.vstack([starting.points, drawn.points]), ln_likelihood=values
    )


def check_size(nstar: float, cost: float, limit: float) -> None:
    """Refuse a region of some N★ if its `cost`, counted as an N★, is beyond the `limit`."""
    if cost > limit:
        shape = f", and its shape makes it as costly as {cost:.1e}" if cost > nstar else ""
        raise InputError(
            f"The region has N* = {nstar:.1e}{shape}, beyond the limit of {limit:.1e}; narrow it, "
            "start with more segments, or raise the sampler's max_nstar (max-nstar in an ini file)."
        )
