"""How scripts run the stages, on the data as they are or with their phases randomised."""

import logging
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.result import Result
from bilby.core.utils import logger

from ..arrays import Array
from ..data.sfts import SFTData
from ..data.signal import check_window
from ..errors import InputError, whole_number
from ..parameters import AMPLITUDES, MODELS
from ..partial_files import clear_abandoned
from ..priors.amplitudes import amplitude_priors, without_amplitudes
from ..priors.changes import change_names, without_changes
from ..sampling.stage import check_sampler
from .follow import follow
from .phase_randomisation import can_randomise, randomised_rho2
from .refinement.outside import stages_to_end
from .result_files import remove_stages, result_path, save_result
from .settings import PAPER_NSEGS, FollowUpSettings, stage_settings
from .stages.handover import check_handover
from .stages.stage import Stage
from .stages.start import begin, seed_sequence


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
    remove_lines: bool = True,
    model: str = "auto",
    transient_window: str | None = None,
    **sampler_kwargs: Any,
) -> list[Result]:
    """Follow one candidate through all stages, and return a bilby Result for each.

    The last Result's ``meta_data["verdict"]`` and ``["reason"]`` are those that a run would give,
    but for the tests that need a whole run: false alarms, and secondary maxima of other candidates.

    Parameters
    ----------
    data, priors, reference_time, engine
        As for `SemiCoherentLikelihood`. The priors are the first stage's. If the signal turns out
        to lie outside them, a warning says where, and so does the last Result's
        ``meta_data["outside"]``. A signal's last posterior also has ``h0``, ``cosi``, ``psi`` and
        ``phi0``, as from `with_amplitudes`, and `priors` may hold priors on those. If the priors
        fix the whole template, there is one Result, with the last stage's segments.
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
        With `outdir`, each Result is saved there as ``<label>_stage<k>_result.hdf5``. All
        stages that an earlier call saved under that label are deleted when the first is saved.
    injection_parameters, conversion_function
        As for ``bilby.run_sampler``: a signal's true values, which each Result keeps, and a
        function of (samples, likelihood, priors) that adds columns to each posterior.
    remove_lines
        Whether to take lines that reach the region out of the data first. Each Result's
        ``meta_data["masked_share"]`` says what that cost its best point.
    model
        With ``"auto"``, the last Result of a candidate above threshold is that of the model with
        the best evidence, which its ``meta_data["model"]`` names; ``meta_data["models"]`` has the
        figures. Or ask for ``"steady"``, ``"braking"``, ``"glitch"``, ``"transient"`` or
        ``"wander"``. Priors on a model's own parameters ask for that model, and replace its usual
        ones.
    transient_window
        ``"rect"`` or ``"exp"``. By default both are tried, or with priors of your own the first.
    """
    check_sampler(sampler, sampler_kwargs)
    check_handover(handover)
    if model not in ("auto", *MODELS):
        raise InputError(f"There is no model {model!r}; choose auto, or from {', '.join(MODELS)}.")
    segments, live = stage_settings(nsegs, nlive)
    settings = FollowUpSettings(
        reference_time=reference_time,
        nsegs=segments,
        nlive=live,
        engine=engine,
        sampler=sampler,
        sampler_kwargs=sampler_kwargs,
        sampling_seed=sampling_seed,
        handover=handover,
        remove_lines=remove_lines,
        model=model,
        transient_window=transient_window and check_window(transient_window),
        amplitude_priors=amplitude_priors(priors),
    )

    def write_out(stage: Stage) -> None:
        _log(stage)
        _add_extras(stage, injection_parameters, conversion_function)
        if outdir is not None:
            if stage.setup.index == 0:  # only now, so that a refused call costs no earlier Results
                _make_way(Path(outdir), label)
            save_result(stage.result, Path(outdir))

    followed = follow(data, without_amplitudes(priors), settings, label, on_stage=write_out)
    if followed.error:
        raise followed.error
    results = followed.to_results()
    write_out(followed.stages[-1])
    for doubt in followed.doubts:
        logging.getLogger("bilby_cwfu").warning(f"{label}: {doubt.reason}.")
    return results


def scrambled_rho2(
    data: SFTData,
    priors: Mapping[str, Any],
    reference_time: float,
    nsegs: int | Sequence[Any] = PAPER_NSEGS,
    *,
    count: int = 1,
    sampling_seed: int | None = None,
    remove_lines: bool = True,
) -> Array:
    """Return the last ρ² of `count` follow-ups in data whose segments have random phases.

    They show what this candidate would come to if it were noise with the same ρ² at the first
    stage. Those of many candidates make a `Background`. The rest is as for `follow_up`.
    """
    settings = FollowUpSettings(
        reference_time,
        *stage_settings(nsegs, None),
        sampling_seed=sampling_seed,
        remove_lines=remove_lines,
    )
    priors = without_amplitudes(without_changes(priors) if change_names(priors) else priors)
    count = whole_number("count", count, 1)
    first = next(stages_to_end(begin(data, priors, settings, "scrambled")))
    if not can_randomise(first.likelihood.nsegs, len(first.outcome.posterior.names), settings):
        raise InputError(
            "Phase randomisation needs a later stage, and a first one of 2.5 segments for each "
            "sampled parameter and at least 10; give more segments."
        )
    rng = np.random.default_rng(seed_sequence(settings, first.result.priors))
    return np.array([randomised_rho2(first, rng) for _ in range(count)])


def _make_way(outdir: Path, label: str) -> None:
    """Delete what earlier calls have left of the files with this label."""
    folder = result_path(outdir, label).parent  # a label may have a folder of its own
    clear_abandoned(folder)
    remove_stages(folder, labels=[str(label).rpartition("/")[2]])


def _log(stage: Stage) -> None:
    """Give the stage a line in bilby's log, whose level the user has set already."""
    result = stage.result
    point = stage.outcome.point
    rho2 = stage.outcome.rho2
    logger.info(
        f"{result.label}: nsegs = {stage.likelihood.nsegs}, ln Z = {result.log_evidence:.2f}, "
        f"rho2 = {rho2:.1f} at F0 = {point['F0']:.9f} Hz, {stage.seconds:.1f} s"
        + (
            f", {share:.0%} of the SNR lost to line removal"
            if (share := stage.lines["masked_share"])
            else ""
        )
        + (f", model {stage.model.name}" if stage.model and stage.model.name else "")
    )


def _add_extras(
    stage: Stage, truth: Mapping[str, Any] | None, convert: Callable[..., Any] | None
) -> None:
    result = stage.result
    likelihood = stage.likelihood
    result.injection_parameters = None if truth is None else dict(truth)
    if convert is not None:
        drawn = result.posterior.filter(AMPLITUDES)

        @wraps(convert)  # bilby reads its signature, and builds the table without the amplitudes
        def with_drawn(table: pd.DataFrame, *given: Any, **keywords: Any) -> Any:
            return convert(table.assign(**drawn), *given, **keywords)

        result.samples_to_posterior(likelihood, result.priors, with_drawn)
        if truth:
            with suppress(KeyError):  # the true values may be only some of the parameters
                converted = convert(pd.DataFrame([dict(truth)]), likelihood, result.priors)
                result.injection_parameters = converted.iloc[0].to_dict()
