"""Writing a follow-up out: as a journal's record, and as Results."""

import logging
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.result import Result

from ...data.edit import of_kind
from ...errors import InputError, failure_message
from ...followup.judge import Judged, stage_row
from ...followup.posterior.estimates import estimates
from ...followup.posterior.second_opinion import second_opinion
from ...followup.result_files import save_result
from ...followup.rows import Row
from ...followup.vetoes import veto_columns
from ...followup.vetoes.listed_lines import OVERLAP, line_key
from ...fstat.stored_edits import edits_to_text
from ...fstat.subtraction import Subtraction
from ...mixture.packing import pack_mixtures
from ...priors.box import region_text
from ..open_run import OpenRun
from ..setup import Setup
from ..store.folder import file_label
from ..store.journal import Record
from ..store.ledger import CHECKS
from ..store.sources import ESTIMATES
from ..store.stage_rows import STOPPED
from .background_sample import background_columns
from .columns import run_columns
from .follow_candidate import STARS, Followed

_ALL_SAVED_UP_TO = 20  # candidates, under save-results = auto

logger = logging.getLogger("bilby_cwfu")


def save_policy(setup: Setup, count: int, injections: bool) -> str:
    """Return whose Results to keep: "all", "signals" or "none"."""
    if setup.config.save_results != "auto":
        return setup.config.save_results
    return "all" if count <= _ALL_SAVED_UP_TO else "none" if injections else "signals"


def to_results(followed: Followed) -> list[Result]:
    """Return each stage's Result, under the candidate's name and with an injection's truth."""
    results = followed.follow_up.to_results()
    for index, result in enumerate(results):
        result.label = f"{file_label(followed.name)}_stage{index}"
        result.injection_parameters = dict(followed.truth) or None
    return results


def save_results(followed: Followed, setup: Setup, policy: str) -> None:
    """Write a follow-up's Results, if the `save_policy` wants them."""
    stages = followed.follow_up.stages
    is_above = bool(stages) and stages[-1].outcome.rho2 > stages[-1].setup.threshold
    if policy == "all" or (policy == "signals" and is_above):
        for result in to_results(followed):
            save_result(result, Path(setup.config.outdir) / "results")


def to_record(followed: Followed, run: OpenRun, row: int) -> tuple[Record, str]:
    """Return the record of a follow-up under a `row` of the table, and any failure's traceback."""
    follow_up = followed.follow_up
    error = follow_up.error
    rows = list[Row]()
    details = dict[str, Any]()
    try:
        rows = _rows(followed)
        if follow_up.judged:
            rows[-1] |= _background(followed, follow_up.judged, run)
            details = _details(followed, follow_up.judged, run)
    except OSError:
        raise
    except Exception as fault:
        error = fault
    numbers = np.array([[each.get(key, np.nan) for key in run.columns] for each in rows], "<f8")
    mixtures = pack_mixtures([stage.outcome.posterior for stage in follow_up.stages[: len(rows)]])
    if error:
        record = Record(row, False, failure_message(error), numbers.tobytes(), mixtures)
        return record, "".join(traceback.format_exception(error))
    message = STOPPED if follow_up.was_stopped else ""
    return Record(row, True, message, numbers.tobytes(), mixtures, details), ""


def _rows(followed: Followed) -> list[Row]:
    stages = followed.follow_up.stages
    judged = followed.follow_up.judged
    known = {0: judged.first, len(stages) - 1: judged.last} if judged else {}
    return [
        (known.get(index) or stage_row(stage, stages[0])) | run_columns(stage, followed.truth)
        for index, stage in enumerate(stages)
    ]


def _background(followed: Followed, judged: Judged, run: OpenRun) -> Row:
    if "rho2_background" not in run.columns:
        return {}
    survives = judged.assessment.is_above_threshold and not followed.follow_up.was_stopped
    return background_columns(run, followed.name, judged.stages[0], judged.first, survives)


def _details(followed: Followed, judged: Judged, run: OpenRun) -> dict[str, Any]:
    """Return the further columns of the last row, with any checks, and warn of any doubts."""
    follow_up = followed.follow_up
    model = judged.stages[-1].model
    details: dict[str, Any] = {}
    if model:
        details |= ({"model": model.name} if model.name else {}) | model.columns
    # A run that was begun before a veto was added has no place for it among its numbers.
    lacking = [key for key in veto_columns() if key in judged.last and key not in run.columns]
    details |= {key: float(judged.last[key]) for key in lacking}
    for doubt in follow_up.doubts:
        logger.warning(f"{followed.name}: {doubt.reason}.")
    if warnings := [doubt.reason for doubt in follow_up.doubts if doubt.is_last]:
        details["warning"] = ", and ".join(warnings)
    if follow_up.region:
        details["region"] = region_text(follow_up.region)
    if followed.group_region:
        details["group_region"] = region_text(followed.group_region)
    if followed.subtracted:
        details["subtracted"] = ", ".join(followed.subtracted)
    if not run.holds_injections and (checks := _checks(followed, judged)):
        details[CHECKS] = checks
    return details


def _checks(followed: Followed, judged: Judged) -> dict[str, Any]:
    """Return what the merge needs of the data, so that it need not read the SFTs again."""
    last = judged.stages[-1]
    checks = dict[str, Any]()
    if stars := of_kind(followed.follow_up.edits, Subtraction):
        checks[STARS] = edits_to_text(stars)
    lines = last.setup.start.follow_settings.known_lines
    for index, row in (0, judged.first), (last.setup.index, judged.last):
        if OVERLAP[0] in row:
            checks[line_key(index, lines)] = [row[key] for key in OVERLAP]
    if judged.assessment.is_signal:
        wanders = last.model_name == "wander"
        with suppress(InputError):  # which the merge will meet again, and report
            checks |= second_opinion(last.likelihood, last.outcome.point, wanders)
    if judged.assessment.is_signal and followed.follow_up.has_amplitudes:
        with suppress(Exception):  # which must not cost the signal; the merge will report it
            checks[ESTIMATES] = estimates(last.result)
    return checks
