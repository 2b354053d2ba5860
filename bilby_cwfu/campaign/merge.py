"""The merge: thresholds from test signals, the verdicts, and ``summary.csv``."""

import dataclasses
import json
from typing import Any

import pandas as pd

from ..analysis import verdict
from ..analysis.efficiency import efficiency_table
from ..errors import InputError
from ..store import identity
from ..store.folder import INJECTIONS, Store
from ..store.locks import holding_folder
from ..store.summary import (
    aligned,
    first_and_last,
    stage_rows,
    stored_judgement,
    with_verdicts,
    write_summary,
)
from ..text import write_text
from .confirm_survivors import confirm_survivors
from .loud_checks import check_loud
from .open_run import OpenRun
from .reach import write_sensitivity
from .setup import Setup
from .source_names import name_sources


def merge_run(store: OpenRun, setup: Setup) -> tuple[pd.DataFrame, str, pd.DataFrame | None]:
    """Judge what is finished, confirm the survivors in any new data of `setup`, and write it down.

    Returns the summary's rows, a note on the verdicts, and for test signals their efficiency.
    """
    with holding_folder(store.path):
        rows, efficiency = stage_rows(store), None
        thresholds, note = (None, "") if store.holds_injections else _thresholds(store)
        judgement: dict[str, Any] = {
            "thresholds": thresholds and dataclasses.asdict(thresholds),
            "note": note,
            "checks": {},
        }
        if store.holds_injections:
            efficiency = efficiency_table(aligned(rows, store.setup))
            write_text(store.folder / "efficiency.csv", efficiency.to_csv(index=False))
        else:
            judgement["checks"] = check_loud(store, with_verdicts(store, rows, judgement))
            judgement["sources"], note = _sources(store, rows, judgement)
        write_text(store.path / "judgement.json", json.dumps(judgement))
        if setup.new_data:
            confirm_survivors(store, setup, with_verdicts(store, rows, judgement))
        rows = with_verdicts(store, rows, judgement)
        write_summary(store, rows)
        if store.holds_injections:
            write_sensitivity(store.folder.parent)
        else:
            write_sensitivity(store.folder, rows)
    return rows, note, efficiency


def _sources(
    store: OpenRun, rows: pd.DataFrame, judgement: dict[str, Any]
) -> tuple[dict[str, Any], str]:
    """Return the sources, and the merge's note. Without the SFTs, the earlier sources stay."""
    try:
        judgement["known"] = store.setup.known_sources["name"].tolist()
        return name_sources(store, with_verdicts(store, rows, judgement)), judgement["note"]
    except InputError as error:
        note = f"{judgement['note']} The sources could not be grouped again: {error}"
        return stored_judgement(store).get("sources", {}), note.strip()


def _thresholds(store: OpenRun) -> tuple[verdict.Thresholds | None, str]:
    rate, fallback = store.setup.config.false_dismissal, "The default verdicts are used."
    if rate is None:
        return None, ""
    if not Store.exists(store.folder / INJECTIONS):
        return None, f"false-dismissal needs test signals; run `bilby_cwfu inject`. {fallback}"
    tests = Store(store.folder / INJECTIONS)
    reseeded = store.manifest | {
        "settings": store.manifest["settings"]
        | {"sampling_seed": tests.settings.config.sampling_seed}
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
