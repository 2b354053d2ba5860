"""The merge: thresholds from injections, the verdicts, and the tables."""

import dataclasses
import json
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...followup.assessment import SIGNAL
from ...followup.thresholds import Thresholds, signals_needed, thresholds_from
from ...population.efficiency import efficiency_table
from ...text import write_text
from ..open_run import OpenRun
from ..setup import Setup
from ..store import identity
from ..store.confirmation_columns import with_confirmations
from ..store.folder import INJECTIONS, Store
from ..store.judgement import (
    JUDGEMENT,
    as_bits,
    check_journals,
    earlier_judgement,
    judged_parts,
    with_verdicts,
)
from ..store.ledger import Ledger
from ..store.locks import holding_folder
from ..store.overview import Overview
from ..store.returns import collect
from ..store.sources import ESTIMATES, source_rows, write_sources
from ..store.stage_rows import aligned, first_and_last, of_verdicts, was_stopped
from ..store.summary import write_tables
from .confirm_survivors import confirm_survivors, open_confirmation
from .late_checks import late_checks
from .sensitivity import write_sensitivity
from .source_estimates import source_estimates
from .source_names import name_lines, name_sources


def merge_run(store: OpenRun, setup: Setup) -> tuple[Overview, str, pd.DataFrame | None]:
    """Judge what is finished, confirm the survivors in any new data of `setup`, and write it down.

    Returns an overview, a note on the verdicts, and for injections their efficiency.
    """
    collect(store)
    with holding_folder(store.path):
        store.clear_partial_files()
        ledger = Ledger(store)
        efficiency = None
        earlier = earlier_judgement(store)
        check_journals(ledger, earlier)
        # First, as the verdicts read the index of confirmations, which this may have to make again.
        journal = open_confirmation(store, setup) if setup.new_data else None
        thresholds, note = (None, "") if store.holds_injections else _thresholds(store)
        judgement: dict[str, Any] = {
            "thresholds": thresholds and dataclasses.asdict(thresholds),
            "note": note,
            "checks": {},
        }
        if store.holds_injections:
            suspects = ledger.rows()
            efficiency = efficiency_table(aligned(suspects, store.setup))
            write_text(store.folder / "efficiency.csv", efficiency.to_csv(index=False))
        else:
            judgement |= _checks(store, ledger, judgement, earlier)
            suspects = ledger.rows(np.array(sorted(map(int, judgement["checks"])), int))
            sources, remark = _sources(store, ledger, suspects, judgement, earlier)
            judgement = judgement | sources
            note = f"{note} {remark}".strip()
        signals = of_verdicts(with_verdicts(ledger, suspects, judgement), [SIGNAL])
        if not store.holds_injections:
            stars = source_rows(signals, judgement["known"])
            judgement[ESTIMATES] = source_estimates(store, ledger, stars, earlier)
        write_text(store.path / JUDGEMENT, json.dumps(judgement))
        if journal:
            confirm_survivors(store, setup, signals, journal=journal)
            signals = with_confirmations(store, signals)
        overview = write_tables(ledger, judgement, signals)
        if store.holds_injections:
            write_sensitivity(store.folder.parent)
        else:
            write_sources(store, stars, judgement, overview)
            write_sensitivity(store.folder, ledger)
    return overview, note, efficiency


def _checks(
    store: OpenRun, ledger: Ledger, judgement: dict[str, Any], earlier: dict[str, Any]
) -> dict[str, Any]:
    """Return the judgement's entries for the candidates above threshold, and each signal."""
    checks = dict[str, Any]()
    off_lines = np.zeros(ledger.total, bool)
    for rows in judged_parts(ledger, judgement):
        found, clear = late_checks(store, ledger, rows, earlier["checks"])
        checks = checks | found
        off_lines[clear] = True
    return {"checks": checks} | ({"off_lines": as_bits(off_lines)} if off_lines.any() else {})


def _sources(
    store: OpenRun,
    ledger: Ledger,
    suspects: pd.DataFrame,
    judgement: dict[str, Any],
    earlier: dict[str, Any],
) -> tuple[dict[str, Any], str]:
    """Return the judgement's entries for the sources, and a note if the earlier ones must stay."""
    try:
        known = store.setup.known_sources["name"].tolist()
        sources = name_sources(store, ledger, suspects, judgement)
        if store.is_grouped:
            sources |= name_lines(ledger, judgement | {"sources": sources}, store.setup.data.tsft)
        return {"known": known, "sources": sources}, ""
    except InputError as error:  # as when the SFTs are gone
        entries = {"known": earlier.get("known", []), "sources": earlier.get("sources", {})}
        return entries, f"The sources could not be grouped again: {error}"


def _thresholds(store: OpenRun) -> tuple[Thresholds | None, str]:
    rate = store.setup.config.false_dismissal
    fallback = "The default verdicts are used."
    if rate is None:
        return None, ""
    if not Store.exists(store.folder / INJECTIONS):
        return (
            None,
            f"false-dismissal needs software injections; run `bilby_cwfu inject`. {fallback}",
        )
    tests = Store(store.folder / INJECTIONS)
    reseeded = store.manifest | {
        "settings": store.manifest["settings"]
        | {"sampling_seed": tests.settings.config.sampling_seed}
    }
    changes = identity.changed_settings(tests.manifest, reseeded, ("all",))
    changes += [text for text, _ in identity.changed_files(tests.manifest, store.manifest)]
    if changes:
        return None, f"The injections had other settings or data: {changes[0]}. {fallback}"
    rows = Ledger(tests).rows()
    last = first_and_last(rows)[1]
    found = last[last["recovered"] & ~was_stopped(last)]
    if found["log_evidence"].isna().any():
        return None, f"false-dismissal needs ln Z, which this sampler does not give. {fallback}"
    thresholds = thresholds_from(found, rate)
    if thresholds is None:
        return None, (
            f"{len(found)} recovered injections are too few for a false-dismissal rate of "
            f"{rate:g}, which needs {signals_needed(rate)}. {fallback}"
        )
    return thresholds, (
        f"Signals have ln Z >= {thresholds.log_evidence:.1f} and R >= {thresholds.R:.3f}. That "
        f"loses up to {rate:g} of signals like the {len(found)} recovered injections, on top "
        f"of what the follow-up misses: {rows['name'].nunique() - len(found)} more."
    )
