"""Looking for a run's survivors in new data."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from ..analysis.confirmation import confirm_finding
from ..analysis.verdict import SIGNAL
from ..carrying import Finding
from ..data.sfts import SFTData
from ..handover import best_point
from ..hierarchy import save_result
from ..ladder import Ladder
from ..parameters import PARAMETERS, whole_point
from ..text import write_text
from .confirmations import INDEX
from .identity import fingerprints
from .journal import Record, drop_torn_tail, unpack_mixtures
from .resolve import Setup
from .run import record_tasks
from .store import Store
from .work import data_for, failure_message, file_label, save_policy

_MEASURES = (
    "log_evidence_new", "rho2_new", "rho2_expected", "rho2_expected_err",
    "log_evidence_both", "rho2_both",
)  # fmt: skip


def confirm_survivors(store: Store, setup: Setup, rows: pd.DataFrame) -> None:
    """Confirm, in the new data of `setup`, each signal of `rows` that has no outcome there yet."""
    new_data, own = setup.new_data, store.setup
    assert new_data is not None
    time = setup.config.confirm_reference_time or own.config.reference_time
    ladder = dataclasses.replace(
        own.ladder, reference_time=time, nsegs=(1,), nlive=own.ladder.nlive[-1:]
    )
    names = [name for name in PARAMETERS if name in store.columns]
    journal = _open_journal(store, new_data, time, names)
    outcomes = drop_torn_tail(journal)
    signals = rows[rows["verdict"] == SIGNAL].sort_values("F0")
    todo = signals[[not outcomes.get(row) for row in signals.index]] if len(signals) else signals
    save = save_policy(own, len(store.table), store.holds_injections) != "none"

    def work(task: int) -> Record:
        last = todo.iloc[task]
        try:
            return _confirmed(store, last, new_data, ladder, names, journal.stem if save else None)
        except OSError:
            raise
        except Exception as error:
            return Record(int(last.name), False, failure_message(error), b"")

    if len(todo):
        bar = tqdm(desc="confirmation", unit="candidate", total=len(todo), leave=False)
        record_tasks(work, [(journal, int(row)) for row in todo.index], setup, bar)


def _open_journal(store: Store, new_data: SFTData, time: float, names: list[str]) -> Path:
    """Make these data the latest, and return their journal."""
    columns = [*_MEASURES, *(f"{name}_{kind}" for kind in ("new", "both") for name in names)]
    account: dict[str, Any] = {
        "data": fingerprints(new_data),
        "reference_time": time,
        "columns": columns,
    }
    digest = hashlib.sha256(json.dumps(account).encode()).hexdigest()[:12]
    account["journal"] = f"confirmation-{digest}.journal"
    write_text(store.path / INDEX, json.dumps(account, indent=1))
    return store.path / account["journal"]


def _confirmed(
    store: Store, last: pd.Series, new_data: SFTData, ladder: Ladder, names: list[str],
    results_folder: str | None,
) -> Record:  # fmt: skip
    setup, row = store.setup, int(last.name)
    candidate, time = store.table.iloc[row].to_dict(), setup.config.reference_time
    data, truth = data_for(setup, candidate)
    posterior = unpack_mixtures(store.record(row).mixtures)[-1]
    finding = Finding(
        setup.priors(candidate), posterior, whole_point(last), last["rho2"], last["nsegs"], time
    )
    fresh = new_data.with_signal(truth, time) if truth else new_data
    found = confirm_finding(finding, data, fresh, ladder, file_label(candidate["name"]))
    numbers = [getattr(found, measure) for measure in _MEASURES]
    for result in found.new, found.both:
        point = best_point(result)[0] if result else dict.fromkeys(names, np.nan)
        numbers += [point.get(name, 0.0) for name in names]
        if result and results_folder:
            save_result(result, store.folder / "results" / results_folder)
    return Record(row, True, f"{found.outcome} {found.reason}", np.array(numbers, "<f8").tobytes())
