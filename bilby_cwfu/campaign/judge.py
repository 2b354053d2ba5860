"""The merge: thresholds from test signals, checks of the loud candidates, and ``summary.csv``."""

import dataclasses
import json
import logging
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..analysis import verdict
from ..analysis.amplitudes import agrees, second_opinion
from ..analysis.detectors import track_of
from ..analysis.efficiency import efficiency_table
from ..analysis.lines import overlap
from ..arrays import Array
from ..errors import InputError
from ..parameters import whole_point
from ..text import write_text
from . import identity
from .confirming import confirm_survivors
from .inputs.candidates import matching_files
from .inputs.line_list import lines_by_detector
from .locks import holding_folder
from .resolve import Setup
from .store import INJECTIONS, Store
from .summary import (
    aligned,
    first_and_last,
    stage_rows,
    stored_judgement,
    with_verdicts,
    write_summary,
)

_SECOND_OPINION = ("rho2_pyfstat", "h0", "cosi", "psi", "phi0")

logger = logging.getLogger("bilby_cwfu")


def merge(store: Store, setup: Setup) -> tuple[pd.DataFrame, str]:
    """Judge what is finished, and write the summary. Return its rows and a note on the verdicts.

    If `setup` has new data, the survivors are also confirmed in those.
    """
    with holding_folder(store.path):
        rows = stage_rows(store)
        thresholds, note = (None, "") if store.holds_injections else _thresholds(store)
        judgement = {
            "thresholds": thresholds and dataclasses.asdict(thresholds),
            "note": note,
            "checks": {},
        }
        if store.holds_injections:
            efficiency = efficiency_table(aligned(rows, store.setup))
            write_text(store.folder / "efficiency.csv", efficiency.to_csv(index=False))
        else:
            judgement["checks"] = _check_loud(store, with_verdicts(store, rows, judgement))
        write_text(store.path / "judgement.json", json.dumps(judgement))
        if setup.new_data:
            confirm_survivors(store, setup, with_verdicts(store, rows, judgement))
        rows = with_verdicts(store, rows, judgement)
        write_summary(store, rows)
    return rows, note


def known_lines(setup: Setup) -> dict[str, Array]:
    """Return each detector's listed lines."""
    files = {key: matching_files(each) for key, each in (setup.config.line_files or {}).items()}
    return lines_by_detector(files, setup.data.detectors, setup.data.rough_span()[0])


def _thresholds(store: Store) -> tuple[verdict.Thresholds | None, str]:
    rate, fallback = store.setup.config.false_dismissal, "The default verdicts are used."
    if rate is None:
        return None, ""
    if not Store.exists(store.folder / INJECTIONS):
        return None, f"false-dismissal needs test signals; run `bilby_cwfu inject`. {fallback}"
    tests = Store(store.folder / INJECTIONS)
    reseeded = store.manifest | {
        "settings": store.manifest["settings"] | {"sampling_seed": tests.setup.config.sampling_seed}
    }
    changes = identity.changed_settings(tests.manifest, reseeded, ("all",))
    changes += [text for text, _ in identity.changed_files(tests.manifest, store.manifest)]
    if changes:
        return None, f"The test signals had other settings or data: {changes[0]}. {fallback}"
    rows = stage_rows(tests)
    last = first_and_last(rows)[1]
    found = last[last["recovered"] & ~verdict.was_stopped(last)]
    if found["log_evidence"].isna().any():
        return None, f"false-dismissal needs ln Z, which this sampler does not give. {fallback}"
    thresholds = verdict.thresholds_from(found, rate)
    if thresholds is None:
        return None, (
            f"{len(found)} recovered test signals are too few for a false-dismissal rate of "
            f"{rate:g}, which needs {verdict.signals_needed(rate)}. {fallback}"
        )
    return thresholds, (
        f"Signals have ln Z >= {thresholds.log_evidence:.1f} and R >= {thresholds.R:.3f}. That "
        f"loses up to {rate:g} of signals like the {len(found)} recovered test signals, on top "
        f"of what the follow-up misses: {rows['name'].nunique() - len(found)} more."
    )


def _check_loud(store: Store, rows: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Go back to the data for the few candidates that may be signals or known lines."""
    setup, (first, last) = store.setup, first_and_last(rows)
    lines = known_lines(setup) if setup.config.line_files else None
    signal = (last["verdict"] == verdict.SIGNAL).to_numpy()
    loud_first, loud_last = verdict.loud_rows(first), verdict.loud_rows(last)
    wanted = np.flatnonzero(signal | ((loud_first | loud_last) & (lines is not None))).tolist()
    earlier, checks = stored_judgement(store)["checks"], {}
    wanted.sort(key=lambda k: last["F0"].iat[k])
    for k in tqdm(wanted, "checks", unit="candidate", leave=False, disable=not wanted):
        row, stage = int(last.index[k]), (last if signal[k] or loud_last[k] else first).iloc[k]
        candidate, found = store.table.iloc[row].to_dict(), dict[str, Any]()
        try:
            if lines is not None:
                found |= _check_lines(setup, candidate, stage, lines)
            if signal[k] and "verdict" not in found:
                found |= _check_signal(setup, candidate, stage, earlier.get(str(row), {}))
        except InputError as error:
            found["warning"] = f"; it could not be checked: {error}"
        if "warning" in found:
            logger.warning(f"{candidate['name']}:{found['warning'][1:]}")
        checks[str(row)] = found
    return checks


def _check_lines(
    setup: Setup, candidate: dict[str, Any], stage: pd.Series, lines: dict[str, Array]
) -> dict[str, Any]:
    likelihood = setup.likelihood(candidate, stage["stage"], stage["nsegs"])
    track = track_of(likelihood, whole_point(stage))
    found = overlap(track, likelihood.statistic.segments.rows, lines)
    if not verdict.is_known_line(found, stage["rho2"], stage["nsegs"]):
        return {"line_overlap": found.share}
    reason = (
        f"{found.share:.0%} of its track lies on known lines, and without that part "
        f"rho2 falls from {stage['rho2']:.0f} to {found.power_elsewhere:.0f}"
    )
    return {"line_overlap": found.share, "verdict": verdict.LINE, "reason": reason}


def _check_signal(
    setup: Setup, candidate: dict[str, Any], stage: pd.Series, earlier: dict[str, Any]
) -> dict[str, Any]:
    if all(key in earlier for key in _SECOND_OPINION):
        found: dict[str, Any] = {key: earlier[key] for key in _SECOND_OPINION}
    else:
        likelihood = setup.likelihood(candidate, stage["stage"], stage["nsegs"], "pyfstat")
        found = second_opinion(likelihood, whole_point(stage))
    if not agrees(stage["rho2"], found["rho2_pyfstat"]):
        found["warning"] = (
            f"; but PyFstat gives rho2 = {found['rho2_pyfstat']:.1f} at its best point"
        )
    return found
