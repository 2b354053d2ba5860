"""One candidate, from its row of the table to its record."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..data.sfts import SFTData
from ..data.signal import SIGNAL_KEYS, checked_signal
from ..errors import InputError
from ..fstat.noise_ceiling import is_loud
from ..hierarchy.result_files import save_result
from ..hierarchy.stages import Stage, climb
from ..mixture.packing import pack_mixtures
from ..parameters import PARAMETERS
from ..store.folder import file_label
from ..store.journal import Record
from .measures import measure
from .setup import Setup

_ALL_SAVED_UP_TO = 20  # candidates, under save-results = auto


def follow(
    setup: Setup, row: int, candidate: Mapping[str, Any], columns: list[str], save: str
) -> Record:
    """Follow up a candidate. Its own faults make a failed record; the disk's are raised."""
    stages, numbers, ok, message = [], [], True, ""
    try:
        for stage, values in measured_stages(setup, candidate):
            stages.append(stage)
            numbers.append(values)
        if not setup.ladder.ends_at(len(stages) - 1, stages[-1].likelihood.nsegs):
            message = "stopped here, as rho2 is below stop-below-rho2"
    except OSError:
        raise
    except Exception as error:
        ok, message = False, failure_message(error)
    loud = bool(numbers) and is_loud(
        *(numbers[-1][key] for key in ("rho2", "nsegs", "nstar_region", "dimension"))
    )
    if save == "all" or (save == "signals" and loud):
        for stage in stages:
            save_result(stage.result, Path(setup.config.outdir) / "results")
    matrix = np.array([[values[column] for column in columns] for values in numbers], "<f8")
    return Record(row, ok, message, matrix.tobytes(), pack_mixtures([s.posterior for s in stages]))


def failure_message(error: Exception) -> str:
    """Return the line that a failed record keeps."""
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def save_policy(setup: Setup, count: int, injections: bool) -> str:
    """Return whose Results to keep: "all", "signals" or "none"."""
    if setup.config.save_results != "auto":
        return setup.config.save_results
    return "all" if count <= _ALL_SAVED_UP_TO else "none" if injections else "signals"


def measured_stages(
    setup: Setup, candidate: Mapping[str, Any]
) -> Iterator[tuple[Stage, dict[str, float]]]:
    """Yield each stage, and the numbers that are stored for it."""
    priors, first_evidence = setup.priors(candidate), None
    data, truth = data_for(setup, candidate)
    for stage in climb(data, priors, setup.ladder, file_label(candidate["name"])):
        if first_evidence is None:
            first_evidence = stage.result.log_evidence
        values = measure(stage, priors, first_evidence, truth)
        stage.result.injection_parameters = truth or None
        yield stage, values
        floor = setup.config.stop_below_rho2
        if floor is not None and values["rho2"] < floor:
            return


def data_for(setup: Setup, candidate: Mapping[str, Any]) -> tuple[SFTData, dict[str, float]]:
    """Return the data, with the row's test signal added if it has one, and that signal."""
    if "true_F0" not in candidate:
        return setup.data, {}
    given = {key: candidate.get(f"true_{key}", 0.0) for key in (*SIGNAL_KEYS, *PARAMETERS)}
    truth = checked_signal(given, setup.config.reference_time)
    if "depth" in candidate:
        plain = setup.likelihood(candidate, 0, setup.nsegs[0])
        truth["h0"] = plain.sqrt_psd / candidate["depth"]
    return setup.data.with_signal(truth, setup.config.reference_time), truth
