"""The test of whether one template's wave fits the data, as `models.residuals` makes it."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...fstat.statistic import Statistic
from ...fstat.track import Track
from ...lines.screening import as_kept
from ...models.frame import Frame
from ...models.residuals import fit_p_value, rho2_uphill


class SteadyFit:
    """The fit of a `point` within the first `priors`, in a `statistic` of one segment.

    The `track` is the point's own, unless that of a wider model is given.
    """

    def __init__(
        self,
        statistic: Statistic,
        priors: PriorDict,
        point: Mapping[str, float],
        track: Track | None = None,
    ) -> None:
        self.statistic = statistic
        self.priors = priors
        self.point = point
        self._track = track

    @cached_property
    def track(self) -> Track:
        """The wave's terms of the statistic in each SFT."""
        return self._track or self.statistic.track(self._frame.template)

    @cached_property
    def p_value(self) -> float:
        """The chance that noise would leave larger residuals."""
        return fit_p_value(*self._seen)

    @property
    def rho2_uphill(self) -> float:
        """The ρ² that a better template nearby would gain."""
        return rho2_uphill(*self._seen)

    @cached_property
    def _frame(self) -> Frame:
        return Frame(self.statistic, self.priors, self.point)

    @cached_property
    def _seen(self) -> tuple[Track, Array]:
        """What any notches leave of the track within the segment, and its phase's derivatives."""
        first, end = self.statistic.segments.rows[0]
        rows = np.arange(len(self.track.values))
        return as_kept(self.track).windowed((first <= rows) & (rows < end)), self._frame.slopes()[1]
