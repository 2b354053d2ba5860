"""A journal's records, by the group that they belong to.

A group is known by its leader, which is its first row. Usually it has one record, under the leader.
If some rows needed further follow-ups, each of those parts has a record under its own first row,
whose details list its `ROWS`. The leader's record lists the other `PARTS`, and is written last. So
a group that was cut short, or an earlier attempt at it, leaves no record that counts.
"""

from collections.abc import Iterable
from pathlib import Path

from .journal import Record, placed_records

ROWS, PARTS = "members", "parts"
Placed = tuple[int, Record]  # with the place in its journal at which it begins


def group_records(path: Path, with_mixtures: bool = False) -> dict[int, list[Placed]]:
    """Return the latest records of each group that has some, with the leader's last."""
    latest = {record.row: (at, record) for at, record in placed_records(path, with_mixtures)}
    return {
        row: [*(latest[part] for part in own.details.get(PARTS, ()) if part in latest), (at, own)]
        for row, (at, own) in latest.items()
        if PARTS in own.details or ROWS not in own.details
    }


def group_outcomes(path: Path) -> dict[int, bool]:
    """Return whether each group that has records finished all its follow-ups."""
    return {row: all_ok(own) for row, own in group_records(path).items()}


def all_ok(records: Iterable[Placed]) -> bool:
    return all(record.ok for _, record in records)


def still_open(path: Path, leaders: Iterable[int], retry_failed: bool) -> list[int]:
    """Return those of some groups that have work left."""
    outcomes = group_outcomes(path)
    return [row for row in leaders if row not in outcomes or (retry_failed and not outcomes[row])]
