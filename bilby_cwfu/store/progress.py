"""How far a run has come."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .folder import Store


@dataclass(frozen=True, eq=False)
class Progress:
    """Each shard's size and its finished and failed candidates; failures' messages by row."""

    sizes: Array
    finished: Array
    failed: Array
    failures: dict[int, str]
    seconds: float

    def open_shards(self, retry_failed: bool) -> list[int]:
        """Return the shards that have work left."""
        settled = self.finished + (0 if retry_failed else self.failed)
        return np.flatnonzero(settled < self.sizes).tolist()


def read_progress(store: Store) -> Progress:
    """Count the records of each shard."""
    finished, failed = np.zeros((2, store.manifest["candidates"]), bool)
    failures, seconds, column = {}, 0.0, store.columns.index("seconds")
    for record in store.records():
        (finished if record.ok else failed)[record.row] = True
        seconds += sum(memoryview(record.numbers).cast("d")[column :: len(store.columns)])
        if not record.ok:
            failures[record.row] = record.message
    shards = [store.rows_of(shard) for shard in store.shards]
    counts = np.array([(len(rows), finished[rows].sum(), failed[rows].sum()) for rows in shards])
    return Progress(counts[:, 0], counts[:, 1], counts[:, 2], failures, seconds)
