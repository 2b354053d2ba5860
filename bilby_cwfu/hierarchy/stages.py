"""The loop over one candidate's stages."""

import itertools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from ..data.sfts import SFTData
from ..errors import whole_number
from ..likelihood import SemiCoherentLikelihood, statistic_of
from ..mixture.model import GaussianMixture
from ..priors import extent
from ..priors.mixture import with_first_priors
from ..priors.usable import check_density, check_samplable
from ..sampling.stage import run_stage
from .automatic import next_nsegs
from .handover import fit_posterior, priors_after
from .ladder import Ladder


@dataclass(frozen=True)
class Stage:
    """A finished stage: its Result, the mixture fitted to that, and the seconds that both took."""

    likelihood: SemiCoherentLikelihood
    result: Result
    posterior: GaussianMixture
    seconds: float


def climb(data: SFTData, priors: Mapping[str, Any], ladder: Ladder, label: str) -> Iterator[Stage]:
    """Run the stages in turn, yielding each as it ends."""
    if not isinstance(priors, PriorDict):
        priors = PriorDict(dict(priors))
    if ladder.handover == "wide" and len(ladder.nsegs) > 1:
        extent.checked_priors(priors)
        check_samplable(priors, by_bilby=False)
        check_density(with_first_priors(priors))
    seeds, stage = _seed_sequence(ladder, priors), None
    for index in itertools.count():
        started, nsegs = time.perf_counter(), ladder.listed(index)
        if nsegs is None:
            assert stage is not None
            nsegs = next_nsegs(statistic_of(stage.likelihood), priors)
        likelihood = SemiCoherentLikelihood(
            data, priors, ladder.reference_time, nsegs, ladder.engine
        )
        nlive = ladder.nlive[min(index, len(ladder.nlive) - 1)]
        seed = int(seeds.generate_state(index + 1)[-1])
        kwargs = {"nlive": nlive, "sampling_seed": seed, **ladder.sampler_kwargs}
        result = run_stage(
            likelihood, priors, ladder.sampler, label=f"{label}_stage{index}", **kwargs
        )
        posterior = fit_posterior(result, ladder.handover)
        is_last = ladder.ends_at(index, likelihood.nsegs)
        priors = priors if is_last else priors_after(result, posterior, ladder.handover)
        stage = Stage(likelihood, result, posterior, time.perf_counter() - started)
        yield stage
        if is_last:
            return


def _seed_sequence(ladder: Ladder, priors: PriorDict) -> np.random.SeedSequence:
    """Return seeds that depend on the candidate, so that candidates' errors are independent."""
    entropy = None
    if ladder.sampling_seed is not None:
        entropy = [
            whole_number("sampling_seed", ladder.sampling_seed, 0),
            int(extent.digest(priors), 16),
        ]
    return np.random.SeedSequence(entropy)
