"""One candidate, from its row of the table to its record."""

import logging
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.result import Result

from ..analysis.estimates import estimates
from ..arrays import Array
from ..data.sfts import SFTData
from ..data.signal import KNOWN_KEYS, SIGNAL_KEYS, checked_signal
from ..errors import InputError
from ..fstat.subtraction import Subtraction
from ..hierarchy.amplitudes import add_amplitudes, why_no_amplitudes
from ..hierarchy.doubts import doubt_about
from ..hierarchy.ending import stages_to_end
from ..hierarchy.model_choice import above_threshold
from ..hierarchy.result_files import save_result
from ..hierarchy.stage import Stage
from ..hierarchy.stages import with_full_effort
from ..hierarchy.start import Group, Start, begin, screened
from ..hierarchy.unexplained import Remainder, remainder
from ..mixture.packing import pack_mixtures
from ..parameters import PARAMETERS
from ..priors.box import read_region, region_text
from ..sampling.effort import FULL, QUICK, Effort
from ..sampling.fallbacks import report_fallback
from ..store.folder import file_label
from ..store.journal import Record
from ..store.ledger import CHECKS
from ..store.sources import ESTIMATES
from .background_sample import scrambles
from .freeing import freed_start, guessed_names, is_worth_freeing
from .measures import (
    LAST_ROW_COLUMNS,
    is_survivor,
    is_vetoed,
    measure,
    measure_last,
    model_details,
)
from .open_run import OpenRun
from .setup import Setup
from .worker_checks import worker_checks

_ALL_SAVED_UP_TO = 20  # candidates, under save-results = auto

logger = logging.getLogger("bilby_cwfu")


def failure_message(error: Exception) -> str:
    """Return the line that a failed record keeps."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def save_policy(setup: Setup, count: int, injections: bool) -> str:
    """Return whose Results to keep: "all", "signals" or "none"."""
    if setup.config.save_results != "auto":
        return setup.config.save_results
    return "all" if count <= _ALL_SAVED_UP_TO else "none" if injections else "signals"


class Course:
    """One candidate's way through its stages, which it takes at once.

    Parameters
    ----------
    run, row
        The run, and the candidate's row of its table.
    group_region
        The columns that replace the row's own, if it stands for a group.
    group
        The rows that it stands for, with their templates at the run's reference time.
    stars
        What to subtract from the data, by the names of the candidates that found it.

    Attributes
    ----------
    name : str
        What it is called. That is the row's name until it is set.
    stages, error
        The stages that ended, and what then stopped the others.
    """

    def __init__(
        self,
        run: OpenRun,
        row: Mapping[str, Any],
        group_region: Mapping[str, float],
        group: Group,
        stars: Mapping[str, Subtraction],
    ) -> None:
        self._run, self.name, self.stages = run, row["name"], list[Stage]()
        self._group_region, self._subtracted = group_region, list(stars)
        row, self._truth = {**row, **group_region}, dict[str, float]()
        self._region: dict[str, float] | None = None  # any larger one, that the stages are of
        self._held_on_guess = ""  # a clause about any parameters that could not be freed
        self.error: Exception | None = None
        with self._noting_errors():
            priors, (data, self._truth) = run.setup.priors(row), data_for(run.setup, row)
            ladder = replace(run.setup.ladder, follows_outside=run.keeps_regions)
            for name, star in stars.items():  # which PyFstat would not see
                data, ladder = data.edited(star, f"without {name}"), replace(ladder, engine="fast")
            self._run_stages(begin(data, priors, ladder, file_label(self.name), group))
            self._free(guessed_names(run.setup, row))

    @contextmanager
    def _noting_errors(self) -> Iterator[None]:
        """The candidate's own faults become its `error`; the disk's are raised."""
        try:
            yield
        except OSError:
            raise
        except Exception as error:
            self.error = error

    def remainder(self, templates: Array) -> Remainder | None:
        """Return what the stages leave unexplained of some templates, or None after an `error`."""
        with self._noting_errors():
            return None if self.error else remainder(self.stages, templates)
        return None

    def _run_stages(self, start: Start) -> None:
        """If the signal lies outside the candidate's region, the stages are of a larger one."""
        stages, floor = self.stages, self._run.setup.config.stop_below_rho2
        for stage in stages_to_end(start, first_effort(start)):
            stages.append(stage)
            if floor is not None and stage.outcome.power < floor:
                break
        outside = stages[-1].outside
        if outside and outside.stages and start.ladder.follows_outside:
            self._region, (*earlier, last) = outside.region, outside.stages
            seconds = sum(each.seconds for each in stages) - sum(each.seconds for each in earlier)
            stages[:] = *earlier, replace(last, seconds=seconds)
        if stages[-1].effort is FULL:  # its earlier Results will be looked at too
            stages[:] = [with_full_effort(stage) for stage in stages]

    def _free(self, names: list[str]) -> None:
        """Run a strong signal's stages anew, with parameters sampled that were fixed on a guess."""
        held, region = self.stages, self._region
        if not (names and held[-1].setup.is_last and above_threshold(held)):
            return
        try:
            start, self._region = freed_start(self._run.setup, held, names)
            self.stages = []
            self._run_stages(start)
            obstacle = "" if is_worth_freeing(self.stages[-1]) else "the signal is too weak to tell"
        except InputError as error:
            obstacle = str(error).rstrip(".")
        if obstacle:
            self.stages, self._region = held, region
            self._held_on_guess = (
                f"{', '.join(names)} stayed fixed only because all rows share them, and could not "
                f"be freed: {obstacle}"
            )
        else:
            seconds = sum(stage.seconds for stage in held) + self.stages[-1].seconds
            self.stages[-1] = replace(self.stages[-1], seconds=seconds)

    def record(self, row: int, save: str) -> tuple[Record, str]:
        """Return the record under a `row`, and the traceback of any failure. Save any Results."""
        run, stages, numbers, message = self._run, self.stages, [], ""
        checks: dict[str, Any] = {}
        with self._noting_errors():
            numbers = list(self._measures)
            if not self.error:
                numbers[-1] = dict(self._last_measures)
                if not stages[-1].setup.is_last:
                    message = "stopped here, as rho2 is below stop-below-rho2"
                if "rho2_background" in run.columns:
                    survives = not message and is_survivor(numbers[-1])
                    numbers[-1] |= scrambles(run, self.name, stages[0], numbers[0], survives)
                checks = self._checks(numbers)
        if save == "all" or (save == "signals" and numbers and is_survivor(numbers[-1])):
            for result in self.results():
                save_result(result, Path(run.setup.config.outdir) / "results")
        blank = dict.fromkeys(LAST_ROW_COLUMNS, np.nan)
        matrix = np.array([[(blank | each)[key] for key in run.columns] for each in numbers], "<f8")
        mixtures = pack_mixtures([stage.outcome.posterior for stage in stages[: len(numbers)]])
        parts = matrix.tobytes(), mixtures
        if self.error:
            trace = "".join(traceback.format_exception(self.error))
            return Record(row, False, failure_message(self.error), *parts), trace
        return Record(row, True, message, *parts, self._details(numbers[-1]) | checks), ""

    def _checks(self, numbers: list[dict[str, float]]) -> dict[str, Any]:
        """Return the details that hold the checks of a candidate above threshold."""
        ends = [self.stages[k] for k in (-1, 0) if is_survivor(numbers[k])]
        if not (ends and self._run.keeps_checks):
            return {}
        model = model_details(self.stages[-1]).get("model", "steady")
        checks = worker_checks(self._run.setup, ends[0], model if self._is_signal else None)
        if self._add_amplitudes():
            with suppress(Exception):  # which must not cost the signal; the merge will report it
                checks[ESTIMATES] = estimates(self.stages[-1].result)
        return {CHECKS: checks} if checks else {}

    @cached_property
    def _measures(self) -> list[dict[str, float]]:
        first = self.stages[0].outcome.ln_evidence if self.stages else np.nan
        return [measure(each, first, self._truth) for each in self.stages]

    @cached_property
    def _last_measures(self) -> dict[str, float]:
        return self._measures[-1] | measure_last(self.stages[-1], self._measures[-1])

    @property
    def _is_signal(self) -> bool:
        """Whether the last stage is above threshold and passes the line vetoes."""
        if self.error or not self.stages[-1].setup.is_last:
            return False
        return is_survivor(self._last_measures) and not is_vetoed(self._last_measures)

    def _add_amplitudes(self) -> bool:
        """Give a signal's last Result its amplitudes, once. Return whether it has them."""
        if not self._is_signal or why_no_amplitudes((last := self.stages[-1]).result):
            return False
        try:
            if "h0" not in last.result.posterior:
                add_amplitudes(last.result, last.likelihood, self._run.setup.amplitude_priors)
        except Exception as error:  # which must not cost the signal
            logger.warning(f"{self.name} has no amplitudes: {failure_message(error)}")
            return False
        return True

    def _details(self, last: dict[str, float]) -> dict[str, Any]:
        """Return the further columns of the `last` row, and warn of a doubtful posterior."""
        run, stages, details = self._run, self.stages, model_details(self.stages[-1])
        # Lines and noise have no posterior that anyone would use.
        matters = details or (last["nsegs"] > 1 and is_survivor(last))
        if matters and stages[-1].effort is FULL and (doubt := doubt_about(stages)):
            logger.warning(f"{self.name}: {doubt.reason}.")
            if run.keeps_regions and doubt.is_last:
                details["warning"] = doubt.reason
        if self._held_on_guess and matters:
            details["warning"] = ", and ".join(
                filter(None, [details.get("warning"), self._held_on_guess])
            )
        if self._region:
            details["region"] = region_text(self._region)
        if self._group_region:
            details["group_region"] = region_text(self._group_region)
        if self._subtracted:
            details["subtracted"] = ", ".join(self._subtracted)
        return details if run.keeps_models else {}

    def results(self) -> list[Result]:
        """Return each stage's Result, with an injection's true values and a signal's amplitudes."""
        for index, stage in enumerate(self.stages):
            stage.result.label = f"{file_label(self.name)}_stage{index}"
            stage.result.injection_parameters = self._truth or None
        self._add_amplitudes()
        return [stage.result for stage in self.stages]


def first_effort(start: Start) -> Effort:
    """Return the effort with which a run's candidate begins."""
    cause = start.ladder.why_full_effort
    if start.request and start.request.priors:
        cause = "a model has priors of its own"
    if cause and start.ladder.by_need:
        report_fallback("full effort for noise instead of quick effort", cause)
    return FULL if cause or start.screening.neighbour else QUICK


def as_followed(candidate: Mapping[str, Any], last: Mapping[str, Any]) -> dict[str, Any]:
    """Return a row of the candidate table, with the region that its `last` row is of."""
    group = read_region(last.get("group_region", ""))
    return {**candidate, **group, "region": last.get("region", "")}


def kept_data_for(setup: Setup, candidate: Mapping[str, Any], masked: Any) -> SFTData:
    """Return the data that a row was followed up in. `masked` is its `masked_share`, if any."""
    data = data_for(setup, candidate)[0]
    return screened(data, setup.steady_priors(candidate), setup.ladder).data if masked else data


def data_for(setup: Setup, candidate: Mapping[str, Any]) -> tuple[SFTData, dict[str, float]]:
    """Return the data, with the row's injection added if it has one, and that signal."""
    if "true_F0" not in candidate:
        return setup.data, {}
    given = {key: candidate.get(f"true_{key}", 0.0) for key in (*SIGNAL_KEYS, *PARAMETERS)}
    given |= {key: candidate[f"true_{key}"] for key in KNOWN_KEYS if f"true_{key}" in candidate}
    if "transient_tstart" in given:
        given["transient_window"] = setup.config.transient_window or "rect"
    truth = checked_signal(given, setup.config.reference_time)
    if "depth" in candidate:
        truth["h0"] = setup.band({**candidate, "region": ""}).sqrt_psd / candidate["depth"]
    return setup.data.with_signal(truth, setup.config.reference_time), truth
