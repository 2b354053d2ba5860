"""Starting points from the scan of a region of orbits, `fstat.orbit_scan`."""

import math

from ...fstat.orbit_scan.descent import scan_orbits
from ...fstat.orbit_scan.plan import BinaryRegion, OrbitPlan, orbit_plan
from . import tuning
from .space import Space
from .starting_points import StartingPoints, leaders

_CANDIDATES = 50  # of the scan's templates that are considered, for each peak


def plan_orbits(space: Space) -> OrbitPlan | None:
    """Return the plan of a scan of the priors, or None for very short segments."""
    region, names = space.region, space.chart.names
    box = BinaryRegion(
        lambda unit: region.templates(region.evenly(unit)), len(names), names[0] == "F0"
    )
    return orbit_plan(space.statistic, box)


def orbit_starts(space: Space, plan: OrbitPlan, count: int) -> StartingPoints:
    """Return starting points for about `count` peaks, in the segments that the plan has chosen."""
    scanned = scan_orbits(space.statistic, plan)
    count = int(count * min(math.sqrt(plan.nsegs / space.nsegs), tuning.MOST_GROWTH))
    points = space.region.sampled(scanned.templates[: _CANDIDATES * count])
    powers = scanned.powers[: len(points)]
    space = space.with_segmentation(plan.segmentation).around(points[0], powers[0])
    most = tuning.ORBIT_STARTS_PER_PEAK * count
    points = points[leaders(space, points, powers / 2, most, tuning.START_GAP)]
    return StartingPoints(
        space, points, space.ln_likelihood(points), scanned.chances, tuning.SAME_ORBIT_PEAK, count
    )
