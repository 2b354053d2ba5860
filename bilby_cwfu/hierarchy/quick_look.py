"""All of a candidate's stages at little cost, which is enough for one that is plainly noise.

The stages are planned before the first, so that an isolated star's block sums serve them all, and
any scrambles too. bilby's objects are made only for a stage whose Result is asked for.
"""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..arrays import Array
from ..data.cut import Cut, segment_count
from ..fstat.orbit_scan.plan import OrbitPlan
from ..fstat.tables.plan import Plan
from ..likelihood import SemiCoherentLikelihood
from ..mixture.fit import widened
from ..mixture.model import GaussianMixture, ellipsoid_count
from ..priors import extent
from ..sampling.stage import stage_of_samples
from ..sampling.survey import quick
from ..sampling.survey.block_space import BlockSpace
from ..sampling.survey.kept_peaks import by_mass, carried, handed_on
from ..sampling.survey.modes import later_peaks, seed_count
from ..sampling.survey.peaks import Found, Peaks
from ..sampling.survey.quick_spaces import BinarySpaces, IsolatedSpaces, Spaces
from ..sampling.survey.sample import weighted
from ..sampling.survey.search import default_peak_count
from ..sampling.survey.space import Space
from ..sampling.weighted import WeightedSamples
from .handover import Known, as_priors
from .ladder import Ladder
from .stage import ALL, Outline, Stage
from .stages import Start

_STEP, _LONGEST_STEP = 2.5, 3.5  # ratios of the numbers of segments
_NEGLIGIBLE = 1e-5  # a share of the posterior that is not stored


@dataclass(frozen=True, eq=False)
class QuickStage:
    """A stage of a quick look. Its `prior` is None at the first, and `top` is any peak's ρ²."""

    start: Start
    cut: Cut
    label: str
    prior: GaussianMixture | None
    samples: WeightedSamples
    posterior: GaussianMixture
    outline: Outline
    top: float
    seconds: float
    is_last: bool

    @cached_property
    def likelihood(self) -> SemiCoherentLikelihood:
        first = self.start.likelihood
        if self.prior is None:
            return first
        given = first.data, self._priors, first.reference_time, self.cut
        return SemiCoherentLikelihood(*given, orbit_drift=True)

    @cached_property
    def result(self) -> Result:
        given = self.likelihood, self._priors, self.samples, self.posterior.names
        result = stage_of_samples(*given, self.label, "quick")
        result.num_likelihood_evaluations = int(self.outline.evaluations)
        result.meta_data |= self.lines
        return result

    @property
    def loudest(self) -> Known:
        """The loudest peak that it hands on."""
        peaks = self.samples.peaks
        assert peaks is not None
        first = replace(peaks.selected(np.arange(1)), weights=np.ones(1))
        return Known(widened(first, self.top, self.outline.nsegs), self.outline.power)

    @cached_property
    def lines(self) -> dict[str, Any]:
        """What its Result says of lines."""
        return self.start.screening.meta_data(self.start.likelihood, self.outline.point)

    @cached_property
    def _priors(self) -> PriorDict:
        first, stage = self.start.priors, self.start.likelihood.meta_data
        return first if self.prior is None else as_priors(self.prior, first, stage)


AnyStage = Stage | QuickStage


def planned_cuts(ladder: Ladder) -> list[tuple[Cut, bool]]:
    """Return the segments of each search, and whether it is a stage.

    The others lie between listed stages that are too far apart.
    """
    cuts: list[tuple[Cut, bool]] = []
    for index in range(len(ladder.nsegs)):
        listed = ladder.listed(index)
        goal = segment_count(listed or 1)
        while cuts and segment_count(cuts[-1][0]) > goal * (_LONGEST_STEP if listed else _STEP):
            cuts.append((max(round(segment_count(cuts[-1][0]) / _STEP), goal + 1), listed is None))
        cuts.append((listed or 1, True))
    return cuts


class QuickLook:
    """Its methods raise `Uncovered` or `OutOfReach` where only the whole survey will do."""

    def __init__(self, start: Start, region: Space, plan: Plan | OrbitPlan, ladder: Ladder) -> None:
        self._start, self._cuts = start, planned_cuts(ladder)
        cuts = tuple(cut for cut, _ in self._cuts)
        count = default_peak_count(region, region.region_nstar)
        self._spaces: Spaces = (
            IsolatedSpaces(region, cuts, plan, count)
            if isinstance(plan, Plan)
            else BinarySpaces(region, cuts, plan, count)
        )
        self._first, self._found = self._spaces.first, self._spaces.found
        self._peaks = carried(self._first, self._found.peaks)

    def stages(self, label: str, rng: np.random.Generator) -> Iterator[QuickStage]:
        """Yield each stage as it ends."""
        started, labels = self._start.time, (f"{label}_stage{k}" for k in itertools.count())
        searches = itertools.chain([(self._first, self._found, self._peaks)], self._later(None))
        for index, (space, found, kept) in enumerate(searches):
            if self._cuts[index][1]:
                yield self._stage(index, space, found, kept, next(labels), started, rng)
                started = time.perf_counter()

    def scrambled_power(self, rng: np.random.Generator) -> float:
        """Return the last ρ² in one scramble of the first stage's data."""
        for _, found, _ in self._later(rng.random(self._first.nsegs)):
            loudest = found.peaks.ln_likelihood.max()
        return 2 * float(loudest)

    def _later(self, turns: Array | None) -> Iterator[tuple[BlockSpace, Found, Peaks]]:
        """Yield each later search: its space, what it found, and the peaks that it hands on."""
        space, kept, prior, spent = self._first, self._peaks, None, 0
        for index in range(1, len(self._cuts)):
            modes, power = handed_on(space, kept)
            prior, spent = (modes, 0) if self._cuts[index - 1][1] else (prior, space.evaluations)
            space = self._spaces.later(index, modes, power, prior, turns)
            space.evaluations = spent
            peaks = later_peaks(space, modes, seed_count(len(self._found.peaks), index))
            kept = carried(space, peaks)
            yield space, Found(peaks, np.ones(len(peaks))), kept

    def _stage(
        self,
        index: int,
        space: BlockSpace,
        found: Found,
        kept: Peaks,
        label: str,
        started: float,
        rng: np.random.Generator,
    ) -> QuickStage:
        start, prior, is_last = self._start, space.mixture, index == len(self._cuts) - 1
        draws, peaks = quick.few_draws(space, found.peaks, rng), by_mass(space, kept)
        best, value = quick.best_of(draws, found.peaks, polished=is_last or prior is None)
        samples = weighted(draws, found, best, value, peaks)
        posterior = peaks.heaviest(_NEGLIGIBLE)
        point = space.centre | dict(
            zip(space.chart.names, samples.points[-1].tolist(), strict=True)
        )
        split = space.split_two_f(best[0])
        ln_evidence, volume = samples.ln_evidence, prior and prior.volume(extent.VOLUME_LEVEL)
        outline = Outline(
            nsegs=space.nsegs,
            point=point,
            power=2 * value,
            ln_evidence=ln_evidence,
            ln_evidence_error=samples.ln_evidence_error,
            ln_evidence_first=np.logaddexp.reduce(draws.ln_first_weights) if prior else ln_evidence,
            evaluations=space.evaluations,
            metric=space.phase_metric,
            nstar_prior=ellipsoid_count(volume, space.metric) if volume else space.region_nstar,
            nstar_region=space.region_nstar,
            split=dict(zip((*start.likelihood.data.detectors, ALL), split, strict=True)),
        )
        top = 2 * max(value, float(found.peaks.ln_likelihood[0]))
        cut, seconds = self._cuts[index][0], time.perf_counter() - started
        return QuickStage(
            start, cut, label, prior, samples, posterior, outline, top, seconds, is_last
        )
