"""One candidate through its stages."""

import itertools
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result

from .data.sfts import SFTData
from .errors import whole_number
from .handover import check_handover, fit_posterior, priors_after
from .ladder import PAPER_NSEGS, Ladder, next_nsegs, stage_settings
from .likelihood import SemiCoherentLikelihood
from .mixture.model import GaussianMixture
from .priors.extent import digest
from .sampling.run import check_sampler, run_stage
from .text import replacing


@dataclass(frozen=True)
class Stage:
    """A finished stage: its Result, the mixture fitted to that, and the seconds that both took."""

    likelihood: SemiCoherentLikelihood
    result: Result
    posterior: GaussianMixture
    seconds: float


def follow_up(
    data: SFTData,
    priors: Mapping[str, Any],
    reference_time: float,
    nsegs: int | Sequence[Any] = PAPER_NSEGS,
    *,
    nlive: int | Sequence[int] | None = None,
    engine: str = "fast",
    sampler: str = "cwfu",
    handover: str = "wide",
    sampling_seed: int | None = None,
    outdir: str | os.PathLike[str] | None = None,
    label: str = "candidate",
    **sampler_kwargs: Any,
) -> list[Result]:
    """Follow one candidate through all stages, and return a bilby Result for each.

    Parameters
    ----------
    data, priors, reference_time, engine
        As for `SemiCoherentLikelihood`. The priors are the first stage's.
    nsegs
        The number of segments at each stage, or a table of their GPS starts and ends. A last entry
        of ``"auto"`` chooses the further stages from this candidate's posteriors, down to one
        segment. A number alone, such as 37, means ``[37, "auto"]``.
    nlive
        The live points: one number, or one for each stage. By default 1500, 750, then 500. With
        ``"auto"``, the last number serves all further stages.
    sampler, **sampler_kwargs
        Any bilby sampler, and its keywords.
    handover
        As for `next_stage_priors`.
    sampling_seed
        Makes the Results reproducible.
    outdir, label
        With `outdir`, each Result is saved there as ``<label>_stage<k>_result.hdf5``.
    """
    check_sampler(sampler, sampler_kwargs)
    check_handover(handover)
    segments, live = stage_settings(nsegs, nlive)
    ladder = Ladder(
        reference_time, segments, live, engine, sampler, sampler_kwargs, sampling_seed, handover
    )
    results = []
    for stage in climb(data, priors, ladder, label):
        results.append(stage.result)
        if outdir is not None:
            save_result(stage.result, Path(outdir))
    return results


def climb(data: SFTData, priors: Mapping[str, Any], ladder: Ladder, label: str) -> Iterator[Stage]:
    """Run the stages in turn, yielding each as it ends."""
    if not isinstance(priors, PriorDict):
        priors = PriorDict(dict(priors))
    seeds, stage = _seed_sequence(ladder, priors), None
    for index in itertools.count():
        started, nsegs = time.perf_counter(), ladder.listed(index)
        if nsegs is None:
            assert stage is not None
            nsegs = next_nsegs(stage.likelihood.statistic, priors)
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
        priors = priors_after(result, posterior, ladder.handover)
        stage = Stage(likelihood, result, posterior, time.perf_counter() - started)
        yield stage
        if ladder.ends_at(index, likelihood.nsegs):
            return


def result_path(folder: Path, label: str) -> Path:
    return folder / f"{label}_result.hdf5"


def save_result(result: Result, folder: Path) -> None:
    """Write a Result as hdf5, so that no reader ever meets half a file."""
    result.outdir = str(folder.resolve())
    folder.mkdir(parents=True, exist_ok=True)
    with replacing(result_path(folder, result.label)) as partial:
        # bilby meets a failed write by trying a pickle, and says so only in its log.
        fallbacks = partial.with_suffix(".pkl"), partial.with_suffix(".pkl.temp")
        try:
            result.save_to_file(str(partial), overwrite=True, extension="hdf5")
            if fallbacks[0].exists():
                raise OSError(f"bilby cannot write {result.label} as hdf5 in {folder}")
        finally:
            for path in fallbacks:
                path.unlink(missing_ok=True)


def _seed_sequence(ladder: Ladder, priors: PriorDict) -> np.random.SeedSequence:
    """Return seeds that depend on the candidate, so that candidates' errors are independent."""
    entropy = None
    if ladder.sampling_seed is not None:
        entropy = [whole_number("sampling_seed", ladder.sampling_seed, 0), int(digest(priors), 16)]
    return np.random.SeedSequence(entropy)
