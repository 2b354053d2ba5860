"""Looking for a run's survivors in new data."""

import dataclasses
import hashlib
import json
import traceback
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ...data.sfts import SFTData
from ...errors import failure_message
from ...followup.assessment import SIGNAL
from ...followup.confirmation.carried_priors import Finding
from ...followup.confirmation.confirm import Confirmation, confirm_finding
from ...followup.result_files import save_result
from ...followup.settings import FollowUpSettings
from ...followup.stages.handover import best_point
from ...lines.screening import kept_data
from ...mixture.packing import unpack_mixtures
from ...parameters import PARAMETERS, whole_point
from ...text import write_text
from ..open_run import OpenRun
from ..results import stored_results
from ..setup import Setup
from ..store import tracebacks
from ..store.confirmation_columns import INDEX
from ..store.folder import file_label
from ..store.identity import fingerprints
from ..store.journal import Record, drop_torn_tail
from ..store.ledger import CHECKS
from ..worker.follow_candidate import STARS, as_followed, data_for, kept_data_for
from ..worker.records import save_policy
from ..worker.shards import record_tasks

_IN_NEW_DATA = "log_evidence_new", "rho2_new", "rho2_expected", "rho2_expected_err"
_MEASURES = *_IN_NEW_DATA, "log_evidence_both", "rho2_both"


def confirm_survivors(store: OpenRun, setup: Setup, rows: pd.DataFrame, journal: Path) -> None:
    """Confirm, in the new data of `setup`, each signal of `rows` that has no outcome there yet."""
    new_data = setup.new_data
    own = store.setup
    assert new_data is not None
    time = _reference_time(store, setup)
    settings = dataclasses.replace(
        own.follow_settings,
        reference_time=time,
        nsegs=(1,),
        nlive=own.follow_settings.nlive[-1:],
        model=None,
    )
    names = _parameters(store)
    outcomes = drop_torn_tail(journal)
    signals = rows[rows["verdict"] == SIGNAL].sort_values("F0")
    todo = signals[[not outcomes.get(row) for row in signals.index]] if len(signals) else signals
    save = save_policy(own, store.group_count, store.holds_injections) != "none"

    records = store.whole_records(todo.index)
    folder = store.folder / "results" / journal.stem if save else None

    def work(task: int) -> list[tuple[Record, str]]:
        last = todo.iloc[task]
        try:
            found = _confirmed(store, last, records[last.name], new_data, settings)
            return [(_record(int(last.name), found, names, folder), "")]
        except OSError:
            raise
        except Exception as error:
            failed = Record(int(last.name), False, failure_message(error), b"")
            return [(failed, traceback.format_exc())]

    def traceback_path(row: int) -> Path:
        return tracebacks.path_for(store.folder, todo.at[row, "name"], confirming=True)

    if len(todo):
        bar = tqdm(desc="confirmation", unit="candidate", total=len(todo), leave=False)
        record_tasks(work, [(journal, int(row)) for row in todo.index], traceback_path, setup, bar)


def _reference_time(store: OpenRun, setup: Setup) -> float:
    return setup.config.confirm_reference_time or store.settings.config.reference_time


def _parameters(store: OpenRun) -> list[str]:
    return [name for name in PARAMETERS if name in store.columns]


def open_confirmation(store: OpenRun, setup: Setup) -> Path:
    """Make the new data of `setup` the latest, and return their journal."""
    assert setup.new_data is not None
    names = _parameters(store)
    columns = [*_MEASURES, *(f"{name}_{kind}" for kind in ("new", "both") for name in names)]
    account: dict[str, Any] = {
        "data": fingerprints(setup.new_data.files),
        "reference_time": _reference_time(store, setup),
        "columns": columns,
    }
    digest = hashlib.sha256(json.dumps(account).encode()).hexdigest()[:12]
    account["journal"] = f"confirmation-{digest}.journal"
    write_text(store.path / INDEX, json.dumps(account, indent=1))
    return store.path / account["journal"]


def _confirmed(
    store: OpenRun,
    last: pd.Series,
    record: Record,
    new_data: SFTData,
    settings: FollowUpSettings,
) -> Confirmation:
    setup = store.setup
    candidate = as_followed(store.candidates.row(int(last.name)), last)
    truth = data_for(setup, candidate)[1]
    time = setup.config.reference_time
    priors = setup.priors(candidate)
    posterior = unpack_mixtures(record.mixtures)[-1]
    checks = record.details.get(CHECKS, {})
    finding = Finding(priors, posterior, whole_point(last), last["rho2"], int(last["nsegs"]), time)
    is_recorded = last["model"] == "steady" and set(posterior.names) <= set(priors)
    if is_recorded and (STARS in checks or not last.get("subtracted")):
        data = kept_data_for(setup, candidate, last.get("masked_share"), checks)
    else:
        result = stored_results(store, candidate["name"])[-1]  # which has all it needs
        finding = Finding.of(result)
        data = kept_data(result, data_for(setup, candidate)[0])
    fresh = new_data.with_signal(truth, time) if truth else new_data
    return confirm_finding(finding, data, fresh, settings, file_label(candidate["name"]))


def _record(row: int, found: Confirmation, names: list[str], results: Path | None) -> Record:
    """Return what the journal keeps, and save the Results in the folder `results`."""
    numbers = [getattr(found, measure) for measure in _MEASURES]
    for result in found.new, found.both:
        point = best_point(result)[0] if result else dict.fromkeys(names, np.nan)
        numbers += [point.get(name, 0.0) for name in names]
        if result and results:
            save_result(result, results)
    return Record(row, True, f"{found.outcome} {found.reason}", np.array(numbers, "<f8").tobytes())
