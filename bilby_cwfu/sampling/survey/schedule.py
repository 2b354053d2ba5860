"""The numbers of segments on the way from short segments to long ones.

Longer segments resolve a mode into more templates: its N★ grows as about the fourth power of their
length for an isolated star, and faster for a binary. So the way is planned in short steps of equal
ratio, and a candidate leaves out those that its own modes are narrow enough to do without.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ...data.segmentation import Segmentation, segment_count
from ...fstat.statistic import Statistic
from ...mixture.model import GaussianMixture
from . import tuning

# The credible level of the part of a mode that is searched.
MODE_LEVEL = 0.99
# A mode has about this N★ in the segments that it was found in, so it is always safe; empirical.
_SAFE_MODE_NSTAR = 2
# In SFTs, the shortest segments in which a search of modes may begin; empirical.
_LEAST_SEGMENT_SFTS = 4
# Segments with this share of the SFTs stand for all: the rest hold too little of a star to matter.
_NEARLY_ALL = 0.999


def as_equal(statistic: Statistic, segmentation: Segmentation) -> int:
    """Return how many equal segments of all the data would be as long as those of a `segmentation`.

    Listed segments may leave out gaps or most of the data, so their own number says too little.
    """
    if isinstance(segmentation, int):
        return segmentation
    longest = max(end - start for start, end in segmentation)
    return max(min(round(statistic.span / longest), math.isqrt(statistic.span)), len(segmentation))


def over_all_data(statistic: Statistic) -> Segmentation:
    """Return a statistic's segments, or equal ones of their length if they leave out many SFTs."""
    if statistic.segments.counts.sum() >= _NEARLY_ALL * len(statistic.band.bins):
        return statistic.segmentation
    count = as_equal(statistic, statistic.segmentation)
    return count if statistic.can_segment(count, _LEAST_SEGMENT_SFTS) else statistic.segmentation


def route(first: Segmentation, last: Segmentation) -> tuple[Segmentation, ...]:
    """Return the segments of each search after one in `first`, up to and including `last`."""
    start, end = segment_count(first), segment_count(last)
    steps = math.ceil(math.log(max(start / end, 1), tuning.STEP))
    between = np.rint(np.geomspace(start, end, steps + 1)[1:-1]).astype(int).tolist()
    return (*between, last)


def onward(
    statistic: Statistic,
    centre: Mapping[str, float],
    modes: GaussianMixture,
    segmentations: Sequence[Segmentation],
) -> Sequence[Segmentation]:
    """Return a route without the first `segmentations` that a search of some `modes` can leave out.

    `centre` supplies the parameters that are not sampled.
    """
    while len(segmentations) > 1 and is_safe(statistic, centre, modes, segmentations[1]):
        segmentations = segmentations[1:]
    return segmentations


def safe_route(
    statistic: Statistic, centre: Mapping[str, float], modes: GaussianMixture, last: Segmentation
) -> tuple[Segmentation, ...]:
    """Return a route to `last` for modes of unknown origin, which begins where they are safe."""
    segmentations = (last,)
    while not is_safe(statistic, centre, modes, segmentations[0]):
        more = int(tuning.STEP * segment_count(segmentations[0]))
        if not statistic.can_segment(more, _LEAST_SEGMENT_SFTS):
            break
        segmentations = (more, *segmentations)  # type: ignore[assignment]
    return segmentations


def is_safe(
    statistic: Statistic,
    centre: Mapping[str, float],
    modes: GaussianMixture,
    segmentation: Segmentation,
) -> bool:
    """Return whether some `modes` have few enough templates in the segments `segmentation`."""
    point, template = dict(centre), None
    if modes.chart.orbit:
        point |= dict(zip(modes.names, modes.centres[modes.weights.argmax()], strict=True))
        template = tuple(point.values())
    metric = modes.chart.metric(statistic.metric_with(segmentation, template), point)
    limit = max(tuning.SAFE_NSTAR, _SAFE_MODE_NSTAR * len(modes.weights))
    return bool(modes.nstars(metric, MODE_LEVEL).sum() <= limit)
