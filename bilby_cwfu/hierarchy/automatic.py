"""Choosing a candidate's next stage from its own posterior."""

from bisect import bisect_left

from bilby.core.prior import PriorDict

from ..fstat.statistic import Statistic
from ..priors import extent
from ..priors.mixture import mixture_of
from ..sampling.survey.modes import MODE_LEVEL

SAFE_NSTAR = 200  # the survey covers five times that directly, but noise then costs more
_SAFE_MODE_NSTAR = 2  # allowed for each mode, where they are very many


def next_nsegs(statistic: Statistic, priors: PriorDict) -> int:
    """Return the fewest segments under whose metric a stage's new priors are safe to search.

    That is at most half of the stage's own, so that every ladder ends.
    """
    mixture, centre = mixture_of(priors), extent.centre(extent.checked_priors(priors))
    assert mixture is not None
    template = tuple(centre.values()) if mixture.chart.orbit else None
    limit = max(SAFE_NSTAR, _SAFE_MODE_NSTAR * len(mixture.weights))

    def is_safe(nsegs: int) -> bool:
        metric = mixture.chart.metric(statistic.metric_with(nsegs, template), centre)
        return bool(mixture.nstars(metric, MODE_LEVEL).sum() <= limit)

    return 1 + bisect_left(range(1, len(statistic.segments) // 2), True, key=is_safe)
