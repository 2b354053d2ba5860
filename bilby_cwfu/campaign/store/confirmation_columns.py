"""The stored outcomes of confirmation, as columns of the summary.

Each set of new data has a journal of its own, so that trying another loses nothing.
``confirmation.json`` names the latest, which is the one that is shown.
"""

from typing import Any

import numpy as np
import pandas as pd

from ...followup.assessment import SIGNAL
from .damage import NUMBER, DamagedFile, read_json
from .folder import Store
from .journal import read_records

FAILED = "failed"
INDEX = "confirmation.json"
_SHAPE = {"journal": str, "columns": [str], "reference_time": NUMBER}
_REMEDY = (
    "`bilby_cwfu confirm` makes it again from the outcomes that are stored, or move all the files "
    "confirmation* away to do without those"
)


def latest_confirmation(store: Store) -> dict[str, Any] | None:
    """Return the journal's name, its columns, and the settings and files behind it."""
    path = store.path / INDEX
    if not (any(store.path.glob("confirmation-*.journal")) or path.exists()):
        return None
    return read_json(path, shape=_SHAPE, remedy=_REMEDY)


def with_confirmations(store: Store, rows: pd.DataFrame) -> pd.DataFrame:
    """Add what the new data said to each signal's last row, if there are new data."""
    latest = latest_confirmation(store)
    if latest is None:
        return rows
    records = {record.row: record for record in read_records(store.path / latest["journal"])}
    numbers = np.full((len(latest["columns"]), len(rows)), np.nan)
    outcomes, reasons = np.full((2, len(rows)), "", object)
    for place in np.flatnonzero(rows["verdict"] == SIGNAL).tolist():
        if (record := records.get(rows.index[place])) is None:
            continue
        outcomes[place] = FAILED
        reasons[place] = record.message
        if record.ok:
            outcomes[place], reasons[place] = record.message.split(" ", 1)
            values = np.frombuffer(record.numbers, "<f8")
            if len(values) != len(numbers):
                raise DamagedFile.at(store.path / INDEX, _REMEDY)
            numbers[:, place] = values
    return rows.assign(
        confirmation=pd.Series(outcomes, rows.index, object),
        confirmation_reason=pd.Series(reasons, rows.index, object),
        **dict(zip(latest["columns"], numbers, strict=True)),
    )
