"""One candidate through its stages."""

import itertools
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import PriorDict
from bilby.core.result import Result
from bilby.core.utils import logger

from .data.sfts import SFTData
from .errors import whole_number
from .handover import best_point, check_handover, fit_posterior, priors_after
from .ladder import PAPER_NSEGS, Ladder, next_nsegs, stage_settings
from .likelihood import SemiCoherentLikelihood
from .mixture.model import GaussianMixture
from .priors import extent
from .priors.mixture import with_first_priors
from .priors.usable import check_density, check_samplable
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
    injection_parameters: Mapping[str, Any] | None = None,
    conversion_function: Callable[..., Any] | None = None,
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
    injection_parameters, conversion_function
        As for ``bilby.run_sampler``: a signal's true values, which each Result keeps, and a
        function of (samples, likelihood, priors) that adds columns to each posterior.
    """
    check_sampler(sampler, sampler_kwargs)
    check_handover(handover)
    segments, live = stage_settings(nsegs, nlive)
    ladder = Ladder(
        reference_time, segments, live, engine, sampler, sampler_kwargs, sampling_seed, handover
    )
    results = []
    for stage in climb(data, priors, ladder, label):
        _log(stage)
        _add_extras(stage, injection_parameters, conversion_function)
        results.append(stage.result)
        if outdir is not None:
            save_result(stage.result, Path(outdir))
    return results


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
        is_last = ladder.ends_at(index, likelihood.nsegs)
        priors = priors if is_last else priors_after(result, posterior, ladder.handover)
        stage = Stage(likelihood, result, posterior, time.perf_counter() - started)
        yield stage
        if is_last:
            return


def _log(stage: Stage) -> None:
    """Give the stage a line in bilby's log, whose level the user has set already."""
    result, (point, power) = stage.result, best_point(stage.result)
    logger.info(
        f"{result.label}: nsegs = {stage.likelihood.nsegs}, ln Z = {result.log_evidence:.2f}, "
        f"rho2 = {power:.1f} at F0 = {point['F0']:.9f} Hz, {stage.seconds:.1f} s"
    )


def _add_extras(
    stage: Stage, truth: Mapping[str, Any] | None, convert: Callable[..., Any] | None
) -> None:
    result, likelihood = stage.result, stage.likelihood
    result.injection_parameters = None if truth is None else dict(truth)
    if convert is not None:
        result.samples_to_posterior(likelihood, result.priors, convert)
        if truth:
            with suppress(KeyError):  # the true values may be only some of the parameters
                converted = convert(pd.DataFrame([dict(truth)]), likelihood, result.priors)
                result.injection_parameters = converted.iloc[0].to_dict()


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
        entropy = [
            whole_number("sampling_seed", ladder.sampling_seed, 0),
            int(extent.digest(priors), 16),
        ]
    return np.random.SeedSequence(entropy)
