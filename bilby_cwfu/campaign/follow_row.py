"""One candidate, from its row of the table to its record."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.result import Result

from ..data.sfts import SFTData
from ..data.signal import KNOWN_KEYS, SIGNAL_KEYS, checked_signal
from ..errors import InputError
from ..hierarchy.by_need import Climb
from ..hierarchy.quick_look import AnyStage
from ..hierarchy.result_files import save_result
from ..hierarchy.stages import screened
from ..mixture.packing import pack_mixtures
from ..parameters import PARAMETERS
from ..store.folder import file_label
from ..store.journal import Record
from .background_sample import scrambles
from .measures import (
    LAST_ROW_COLUMNS,
    is_survivor,
    measure,
    measure_last,
    model_details,
    outline_of,
)
from .open_run import OpenRun
from .setup import Setup

_ALL_SAVED_UP_TO = 20  # candidates, under save-results = auto


def follow(run: OpenRun, row: int, save: str) -> Record:
    """Follow up a candidate. Its own faults make a failed record; the disk's are raised."""
    setup, candidate = run.setup, run.table.loc[row].to_dict()
    stages, numbers, ok, message = [], [], True, ""
    try:
        course = Course(setup, candidate)
        for stage, values in course.stages():
            stages.append(stage)
            numbers.append(values)
        numbers[-1] |= measure_last(stages[-1], numbers[-1])
        if not stages[-1].is_last:
            message = "stopped here, as rho2 is below stop-below-rho2"
        if "rho2_background" in run.columns:
            survives = not message and is_survivor(numbers[-1])
            numbers[-1] |= scrambles(run, candidate["name"], course.climb, numbers[0], survives)
    except OSError:
        raise
    except Exception as error:
        ok, message = False, failure_message(error)
    if save == "all" or (save == "signals" and numbers and is_survivor(numbers[-1])):
        for stage in stages:
            save_result(course.result_of(stage), Path(setup.config.outdir) / "results")
    blank = dict.fromkeys(LAST_ROW_COLUMNS, np.nan)
    matrix = np.array([[(blank | values)[key] for key in run.columns] for values in numbers], "<f8")
    details = model_details(stages[-1]) if ok and run.keeps_models else {}
    mixtures = pack_mixtures([stage.posterior for stage in stages])
    return Record(row, ok, message, matrix.tobytes(), mixtures, details)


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
    """One candidate's way through its stages."""

    def __init__(self, setup: Setup, candidate: Mapping[str, Any]) -> None:
        self._priors, (data, self._truth) = setup.priors(candidate), data_for(setup, candidate)
        label, floor = file_label(candidate["name"]), setup.config.stop_below_rho2
        self.climb = Climb(data, self._priors, setup.ladder, label, floor)

    def stages(self) -> Iterator[tuple[AnyStage, dict[str, float]]]:
        """Yield each stage, and the numbers that are stored for it."""
        first_evidence = None
        for stage in self.climb.stages():
            outline = outline_of(stage, self._priors)
            if first_evidence is None:
                first_evidence = outline.ln_evidence
            yield stage, measure(stage, outline, first_evidence, self._truth)

    def result_of(self, stage: AnyStage) -> Result:
        stage.result.injection_parameters = self._truth or None
        return stage.result


def kept_data_for(setup: Setup, candidate: Mapping[str, Any], masked: Any) -> SFTData:
    """Return the data that a row was followed up in. `masked` is its `masked_share`, if any."""
    data = data_for(setup, candidate)[0]
    return screened(data, setup.steady_priors(candidate), setup.ladder).data if masked else data


def data_for(setup: Setup, candidate: Mapping[str, Any]) -> tuple[SFTData, dict[str, float]]:
    """Return the data, with the row's test signal added if it has one, and that signal."""
    if "true_F0" not in candidate:
        return setup.data, {}
    given = {key: candidate.get(f"true_{key}", 0.0) for key in (*SIGNAL_KEYS, *PARAMETERS)}
    given |= {key: candidate[f"true_{key}"] for key in KNOWN_KEYS if f"true_{key}" in candidate}
    if "transient_tstart" in given:
        given["transient_window"] = setup.config.transient_window or "rect"
    truth = checked_signal(given, setup.config.reference_time)
    if "depth" in candidate:
        truth["h0"] = setup.band(candidate).sqrt_psd / candidate["depth"]
    return setup.data.with_signal(truth, setup.config.reference_time), truth
