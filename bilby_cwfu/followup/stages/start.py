"""Making a candidate ready for its first stage: checking its priors, and removing lines."""

import itertools
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict

from ...arrays import Array
from ...data.segmentation import Segmentation
from ...data.sfts import SFTData
from ...errors import InputError, finite_number, whole_number
from ...likelihood import SemiCoherentLikelihood, statistic_of
from ...lines.screening import Screening, screen
from ...models.compare import Request
from ...parameters import UNSTEADY, models_with
from ...priors import extent
from ...priors.changes import change_names, check_ranges, without_changes
from ...priors.mixture import with_first_priors
from ...priors.timing import check_timing
from ...priors.usable import check_density, check_samplable, why_no_models
from ...sampling.survey.obstacles import obstacle
from ...sampling.survey.region import Region
from ...sampling.survey.schedule import as_equal, route
from ...sampling.survey.space import Space
from ..probe import Probe
from ..settings import FollowUpSettings


@dataclass(frozen=True, eq=False)
class Group:
    """A number of `rows`, and any of their `templates`, which are rows of all `PARAMETERS`."""

    rows: int = 1
    templates: Array | None = None


ALONE = Group()


@dataclass(frozen=True, eq=False)
class Start:
    """What all the stages of one candidate share.

    Attributes
    ----------
    data
        The SFTs, with any lines still in them. The stages use those of the `screening`.
    priors, likelihood, region
        Those of the first stage, for a steady signal.
    follow_settings, label
        The settings, and what the Results' labels begin with.
    request
        The model that is asked for, or None if the priors are to be sampled as they are.
    seeds
        The source of each stage's seed.
    routes
        For each later entry of `nsegs`, the planned segments from the entry before.
    space
        The first stage's, or None if each stage is left to a bilby sampler.
    seconds
        What it took to get this far.
    group
        The rows of a search that the candidate stands for.
    probes
        Those of the best points so far, by their segments and parameters.
    """

    data: SFTData
    screening: Screening
    priors: PriorDict
    likelihood: SemiCoherentLikelihood
    region: Region
    follow_settings: FollowUpSettings
    label: str
    request: Request | None
    seeds: np.random.SeedSequence
    routes: list[tuple[Segmentation, ...]]
    space: Space | None
    seconds: float
    group: Group
    probes: dict[tuple[Any, ...], Probe] = field(default_factory=dict)


def begin(
    data: SFTData,
    priors: Mapping[str, Any],
    settings: FollowUpSettings,
    label: str,
    group: Group = ALONE,
) -> Start:
    """Check the priors, take out any lines, and plan the stages."""
    started = time.perf_counter()
    request = None
    if not isinstance(priors, PriorDict):
        priors = PriorDict(dict(priors))
    extent.checked_priors(priors)
    if settings.model and isinstance(data, SFTData):
        request = request_of(priors, settings, data.rough_span())
        priors = without_changes(priors) if request.priors else priors
    check_samplable(priors, by_bilby=False)
    if settings.handover == "wide" and len(settings.nsegs) > 1:
        check_density(with_first_priors(priors))
    seeds = seed_sequence(settings, priors)
    screening = screened(data, priors, settings)
    likelihood = stage_likelihood(screening.data, priors, settings, settings.listed(0))
    if request and request.priors:
        geometry = statistic_of(likelihood).band.geometry
        check_timing(request.priors, data, geometry, request.window or "rect")
    segmentations = [settings.listed(index) or 1 for index in range(len(settings.nsegs))]
    statistic = statistic_of(likelihood)
    space = None
    routes = [
        route(as_equal(statistic, segmentation), end)
        for segmentation, end in itertools.pairwise(segmentations)
    ]
    if settings.surveys and not obstacle(likelihood, priors):
        space = Space.of(likelihood, priors, tuple(itertools.chain(*routes)))
    region = space.region if space else Region(priors, extent.centre(extent.checked_priors(priors)))
    return Start(
        data=data,
        screening=screening,
        priors=priors,
        likelihood=likelihood,
        region=region,
        follow_settings=settings,
        label=label,
        request=request,
        seeds=seeds,
        routes=routes,
        space=space,
        seconds=time.perf_counter() - started,
        group=group,
    )


def request_of(priors: PriorDict, settings: FollowUpSettings, span: tuple[float, float]) -> Request:
    """Return the model that a user asks for, by a setting or by priors on its own parameters."""
    own = {name: priors[name] for name in change_names(priors)}
    models = models_with(own)
    model = models[0] if models and settings.model == "auto" else str(settings.model)
    if other := [name for name in own if name not in UNSTEADY.get(model, ())]:
        raise InputError(
            f"There is a prior on {other[0]}, which the model {model} lacks; keep to one model."
        )
    if model not in ("auto", "steady"):
        check_ranges(PriorDict(dict(own)), span)
        if reason := why_no_models(priors):
            raise InputError(f"The model {model} cannot be fitted, as {reason}; change that.")
        if not settings.ends_coherent:
            raise InputError(f"The model {model} needs a coherent stage; end nsegs with 1 or auto.")
    return Request(model, own, settings.transient_window or ("rect" if own else None))


def screened(data: SFTData, priors: PriorDict, settings: FollowUpSettings) -> Screening:
    """Return the data that the stages use. With a seed, they are the same each time."""
    segmentation = settings.listed(0)
    if not (settings.remove_lines and isinstance(data, SFTData)) or segmentation is None:
        return Screening(data)
    rng = np.random.default_rng(seed_sequence(settings, priors).spawn(1)[0])
    time = finite_number("reference_time", settings.reference_time)
    return screen(data, priors, time, segmentation, settings.max_nstar, rng)


def stage_likelihood(
    data: SFTData, priors: PriorDict, follow_settings: FollowUpSettings, segmentation: Any
) -> SemiCoherentLikelihood:
    """Return the likelihood of a stage with some priors and the segments `segmentation`."""
    return SemiCoherentLikelihood(
        data,
        priors,
        follow_settings.reference_time,
        segmentation,
        engine=follow_settings.engine,
        transient_window=follow_settings.transient_window or "rect",
        orbit_drift=True,
    )


def seed_sequence(settings: FollowUpSettings, priors: PriorDict) -> np.random.SeedSequence:
    """Return seeds that depend on the candidate, so that candidates' errors are independent."""
    if settings.sampling_seed is None:
        return np.random.SeedSequence()
    seed = whole_number("sampling_seed", settings.sampling_seed, 0)
    return np.random.SeedSequence([seed, int(extent.digest(priors), 16)])
