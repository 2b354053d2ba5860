"""How far a run has come."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from .folder import Store
from .group_records import all_ok


@dataclass(frozen=True, eq=False)
class Progress:
    """How many groups each shard has, has finished and has failed; failures' messages by row."""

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
    failures = dict[int, str]()
    seconds = 0.0
    column = store.columns.index("seconds")
    for shard in store.shards:
        for leader, own in store.groups(shard).items():
            (finished if all_ok(own) else failed)[leader] = True
            for _, record in own:
                seconds += sum(memoryview(record.numbers).cast("d")[column :: len(store.columns)])
                failures |= {} if record.ok else {record.row: record.message}
    shards = [store.rows_of(shard) for shard in store.shards]
    counts = np.array([(len(rows), finished[rows].sum(), failed[rows].sum()) for rows in shards])
    return Progress(counts[:, 0], counts[:, 1], counts[:, 2], failures, seconds)
