"""One stage of a follow-up, before it is run and after.

bilby's priors, likelihood and Result cost more to make than a stage of noise does to run. So each
is made only when it is asked for.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ...data.segmentation import Segmentation, segment_count
from ...data.segments import make_segments
from ...fstat.track import Track
from ...likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ...mixture.model import GaussianMixture
from ...sampling.cwfu import checked_settings
from ...sampling.effort import Effort
from ...sampling.survey.search import Found, Lead
from ..probe import Probe
from ..thresholds import threshold_per_row
from .handover import Outcome, as_priors
from .start import Start, stage_likelihood


@dataclass(frozen=True, eq=False)
class StageSetup:
    """The stage `index` of a candidate, in the segments `segmentation`.

    A later stage has a mixture as its `prior`, and a `lead` from the stage before.
    """

    start: Start
    index: int
    segmentation: Segmentation
    is_last: bool
    prior: GaussianMixture | None = None
    lead: Lead | None = None

    @classmethod
    def first(cls, start: Start) -> "StageSetup":
        """Return a candidate's first stage."""
        segmentation = statistic_of(start.likelihood).segmentation
        return cls(
            start, 0, segmentation, start.follow_settings.ends_at(0, segment_count(segmentation))
        )

    @cached_property
    def priors(self) -> PriorDict:
        """The stage's priors, for bilby."""
        start = self.start
        is_wide = self.start.follow_settings.handover == "wide"
        if self.prior is None:
            return start.priors
        return as_priors(self.prior, start.priors, start.likelihood.meta_data, is_wide)

    @cached_property
    def likelihood(self) -> SemiCoherentLikelihood:
        """The stage's likelihood."""
        if self.prior is None:
            return self.start.likelihood
        return stage_likelihood(
            self.start.screening.data, self.priors, self.start.follow_settings, self.segmentation
        )

    @cached_property
    def sampling(self) -> dict[str, Any]:
        """The keywords of the stage's sampler."""
        start = self.start
        index = self.index
        seed = int(start.seeds.generate_state(index + 1)[-1])
        label = f"{start.label}_stage{index}"
        own = {
            "label": label,
            "nlive": start.follow_settings.nlive_at(index),
            "sampling_seed": seed,
        }
        return own | dict(start.follow_settings.sampler_kwargs)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Those keywords, checked, with the defaults of the ``cwfu`` sampler."""
        return checked_settings(self.sampling, len(self.start.region.chart.names))

    @cached_property
    def nstar_region(self) -> float:
        """The N★ of the first priors in the stage's segments."""
        if not self.dimension:
            return 1.0
        return self.start.region.nstar(
            statistic_of(self.start.likelihood).metric_with(self.segmentation)
        )

    @property
    def dimension(self) -> int:
        """The number of parameters that the stage samples."""
        return len((self.prior or self.start.region.chart).names)

    @cached_property
    def threshold(self) -> float:
        """The noise threshold on ρ² in the whole region."""
        threshold = threshold_per_row(
            nsegs=segment_count(self.segmentation),
            nstar_region=self.nstar_region,
            dimension=self.dimension,
            rows=self.start.group.rows,
        )
        return float(threshold)


@dataclass(frozen=True, eq=False)
class Stage:
    """A finished stage.

    Attributes
    ----------
    setup, effort, outcome
        What was run, how accurately, and what came of it.
    make_result
        Returns the Result, and the same one at every call.
    found
        The survey's peaks, from which it can be sampled again with more effort.
    seconds
        The time that it took.
    model_likelihood
        The likelihood of a wider model, if that has taken the place of the steady one.
    model, outside
        For a last stage, what the comparison of models found, and the signal if that lies beyond
        the first priors.
    """

    setup: StageSetup
    effort: Effort
    outcome: Outcome
    make_result: Callable[[], Result]
    found: Found | None = None
    seconds: float = 0.0
    model_likelihood: SemiCoherentLikelihood | None = None
    model: "ModelChoice | None" = None
    outside: "Outside | None" = None

    @property
    def likelihood(self) -> SemiCoherentLikelihood:
        """The likelihood of the Result."""
        return self.model_likelihood or self.setup.likelihood

    @property
    def model_name(self) -> str:
        """The model of the Result."""
        return (self.model and self.model.name) or "steady"

    @cached_property
    def result(self) -> Result:
        """The stage's bilby Result."""
        result = self.make_result()
        result.meta_data |= self.lines
        return result

    @cached_property
    def lines(self) -> dict[str, Any]:
        """What the Result says of lines."""
        return self.setup.start.screening.meta_data(lambda: self.track)

    @cached_property
    def track(self) -> Track:
        """The best point's terms of the statistic in each SFT."""
        # A track does not depend on the segments, so the first likelihood serves.
        return track_of(self.model_likelihood or self.setup.start.likelihood, self.outcome.point)

    @property
    def probe(self) -> Probe:
        """What the vetoes measure at the best point. A stage that is judged again shares it."""
        start = self.setup.start
        point = tuple((name, value) for name, value in self.outcome.point.items() if value)
        key = self.setup.segmentation, point
        if key not in start.probes:
            segments = make_segments(self.track.geometry, self.setup.segmentation)
            start.probes[key] = Probe(self.track, segments.rows, start.follow_settings.known_lines)
        return start.probes[key]


@dataclass(frozen=True)
class ModelChoice:
    """What the comparison of models found for a candidate.

    Attributes
    ----------
    name
        The best model, or None if the models were not compared.
    p_steady, p_model
        The p-values of the test of fit, for the steady model and for another that was chosen.
    rho2_steady, rho2_equivalent
        The steady template's ρ², and the ρ² at which it would have the chosen model's evidence.
    evidences
        Each model's ln Z under the first priors.
    parameters
        The chosen model's own, as `model_stage.model_columns` gives them.
    """

    name: str | None = None
    p_steady: float | None = None
    p_model: float | None = None
    rho2_steady: float | None = None
    rho2_equivalent: float | None = None
    evidences: Mapping[str, float] = field(default_factory=dict)
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def columns(self) -> dict[str, Any]:
        """All but the name, as the tables and a Result's ``meta_data["models"]`` have it."""
        figures = {
            "p_steady": self.p_steady,
            "p_model": self.p_model,
            "rho2_steady": self.rho2_steady,
            "rho2_equivalent": self.rho2_equivalent,
        }
        columns = {name: value for name, value in figures.items() if value is not None}
        columns |= {f"log_evidence_{name}": value for name, value in self.evidences.items()}
        return columns | dict(self.parameters)


@dataclass(frozen=True)
class Outside:
    """A signal beyond a candidate's priors: its best point, and ρ² there.

    It has been through the `stages` in a larger `region`, unless an `obstacle` prevented that.
    """

    point: dict[str, float]
    rho2: float
    region: dict[str, float] | None = None  # the arguments of `candidate_priors`
    stages: tuple[Stage, ...] = ()
    obstacle: str = ""
