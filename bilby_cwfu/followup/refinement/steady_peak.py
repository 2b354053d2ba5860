"""Finding the steady signal that a candidate owes its ρ² to, wherever that lies.

A region that misses a star holds only its secondary maxima. A glitch, a transient or a random walk
fits those better than a steady template does, so the star must be looked for first.
"""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from bilby.core.prior import PriorDict

from ...errors import InputError
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.noise_threshold import SEARCHED_TEMPLATES, could_be_noise
from ...fstat.statistic import Statistic
from ...mixture.model import GaussianMixture
from ...priors import extent
from ...sampling.survey import tuning as survey_tuning
from ...sampling.survey.kept_peaks import by_mass
from ...sampling.survey.surroundings import Surroundings, secondary_maxima, segment_counts
from .. import tuning
from ..stages.stage import Stage
from .steady_fit import SteadyFit


class SteadyPeak(NamedTuple):
    """A template and its ρ², with a `mode` around it unless a stage has found it already."""

    point: dict[str, float]
    rho2: float
    mode: GaussianMixture | None = None


def steady_peak(
    stages: Sequence[Stage], above: Sequence[Stage], fit: SteadyFit, rng: np.random.Generator
) -> SteadyPeak:
    """Return the highest steady peak that accounts for a candidate.

    A new peak must be beyond any search's noise, because the background makes no such search.

    Parameters
    ----------
    stages, above
        All its stages, and those of them that are above threshold.
    fit
        That of the last stage's best point.
    rng
        The source of any random templates.
    """
    last = stages[-1]
    statistic = fit.statistic
    priors = fit.priors
    nsegs = last.outcome.nsegs
    best = SteadyPeak(last.outcome.point, last.outcome.rho2)
    checked = extent.checked_priors(priors)
    centre = extent.centre(checked)
    counts = segment_counts(statistic, stages[0].outcome.nsegs)
    rows = last.setup.start.group.rows
    surroundings = Surroundings(last.likelihood, priors, counts[0], rng, rows)
    start = centre | max((stage.outcome for stage in stages), key=lambda each: each.rho2).point
    with suppress(InputError):  # a peak beyond the SFTs' band must not cost the candidate its own
        for count in counts:
            if nsegs == 1 and _is_whole_signal(fit, centre | best.point, counts):
                break
            for template, peak in surroundings.peaks(start, count):
                point = _on_turns(checked, template)
                rho2 = _rho2(statistic, point)
                if (
                    rho2 > best.rho2 + survey_tuning.CLEARLY_HIGHER
                    and not could_be_noise(rho2, nsegs, SEARCHED_TEMPLATES)
                    and _accounts_for(statistic, point, above, counts[0])
                ):
                    best = SteadyPeak(point, rho2, by_mass(peak).modes(nsegs))
                    start = point
                    fit = SteadyFit(statistic, priors, point)
                    break
    return best


def _rho2(statistic: Statistic, point: Mapping[str, float]) -> float:
    return float(statistic(np.array([list(point.values())]))[0]) - NOISE_TWO_F * len(
        statistic.segments
    )


def _on_turns(priors: PriorDict, point: dict[str, float]) -> dict[str, float]:
    """Return the same template, with its angles on the turns that the priors use."""
    chart = extent.sampled_chart(priors).plain
    row = chart.parameters(*chart.located(np.array([[point[name] for name in chart.names]])))[0]
    return point | dict(zip(chart.names, row.tolist(), strict=True))


def _is_whole_signal(fit: SteadyFit, point: Mapping[str, float], counts: Sequence[int]) -> bool:
    """Return whether a coherent template is a peak that fits, and leaves no ρ² over."""
    if fit.p_value < tuning.DOUBTFUL_FIT or fit.rho2_uphill > survey_tuning.CLEARLY_HIGHER:
        return False
    statistic = fit.statistic
    track = fit.track
    rho2 = _rho2(fit.statistic, point)
    for nsegs in counts:
        excess = (
            np.sum(track.two_f(statistic.with_segmentation(nsegs).segments.rows) - NOISE_TWO_F)
            - rho2
        )
        by_noise = tuning.EXCESS_SIGMAS * math.sqrt(2 * NOISE_TWO_F * nsegs)
        if excess > by_noise + tuning.UNEVEN_NOISE * rho2:
            return False
    images = secondary_maxima(point, extent.sampled_chart(fit.priors).names)
    images = np.vstack([list(point.values()), images[statistic.in_band(images)]])
    values = (
        each.scattered(images) for each in (statistic, statistic.with_segmentation(counts[0]))
    )
    return not any(each.max() > each[0] + survey_tuning.CLEARLY_HIGHER for each in values)


def _accounts_for(
    statistic: Statistic, star: Mapping[str, float], above: Sequence[Stage], nsegs: int
) -> bool:
    """Return whether a candidate loses most of its ρ² when a star is subtracted from the data.

    Otherwise it has a signal of its own, which a stronger neighbour must not displace. The star is
    fitted in `nsegs` segments, as it may be unsteady.
    """
    other = statistic.track(np.array(list(star.values())))
    segmentation = statistic.with_segmentation(nsegs).segments
    for stage in above:
        best = stage.outcome
        own = statistic.track(np.array(list((dict.fromkeys(star, 0.0) | best.point).values())))
        if not np.array_equal(own.geometry.start, other.geometry.start):  # a band of other SFTs
            return False
        rows = statistic.with_segmentation(stage.setup.segmentation).segments.rows
        rho2, left = (
            np.sum(each.two_f(rows) - NOISE_TWO_F)
            for each in (own, own.without(other, segmentation.rows))
        )
        # A search selects noise, so an earlier stage may have some ρ² without a signal.
        is_signal = stage is above[-1] or not could_be_noise(left, best.nsegs, SEARCHED_TEMPLATES)
        if is_signal and left > tuning.PERSISTENCE * rho2:
            return False
    return True
