"""A run folder's store: what was asked for, and what has been found so far."""

import hashlib
import os
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...followup.settings import checked_stages
from ...inputs.candidates import GROUP
from ...inputs.settings.config import from_json
from ...inputs.settings.run_settings import RunSettings
from ...partial_files import clear_abandoned
from ...tables import with_columns
from .candidate_file import CandidateFile
from .damage import DamagedFile
from .group_records import ROWS, Placed, group_records
from .journal import Record
from .manifest import MANIFEST, read_manifest
from .migration import LIMITS_FALSE_ALARMS, OVERRIDES
from .sensitivity_files import read_sensitivity

INJECTIONS = "injections"  # the run folder of the injections, within that of the candidates
# Those that commands write to. An outdir may also hold a user's own, such as a large tree of SFTs.
_SUBFOLDERS = ("store", "results", "sources", "failures", "submit", "report")


class Store:
    """The files in ``<folder>/store``. Opening one changes nothing."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        self.path = self.folder / "store"
        if not self.exists(self.folder):
            raise InputError(f"{self.folder} holds no run; give the outdir of one.")
        self.manifest = read_manifest(self.path)
        self.columns: list[str] = self.manifest["columns"]
        self.shards = range(self.manifest["shards"])
        # A job's parcel has the run's manifest, but only some of its rows.
        length = None if "parcel" in self.manifest else self.manifest["candidates"]
        self.candidates = CandidateFile(self.path, length=length)

    @classmethod
    def all_in(cls, folder: Path) -> list[Self]:
        """Return those that exist of a run's candidates and its injections, or refuse."""
        found = [each for each in (folder, folder / INJECTIONS) if cls.exists(each)]
        return [cls(each) for each in found or [folder]]

    @staticmethod
    def exists(folder: Path) -> bool:
        """Return whether a folder holds a run, even one that has lost its manifest."""
        store = folder / "store"
        return (store / MANIFEST).is_file() or any(store.glob("*.journal"))

    @cached_property
    def settings(self) -> RunSettings:
        """The settings of the latest command that opened the run for work."""
        stated = self.manifest["settings"]
        config = from_json(stated | self.overrides | {"outdir": str(self.folder)})
        return RunSettings(config, checked_stages(self.manifest["cuts"]))

    @property
    def overrides(self) -> dict[str, str]:
        """The settings that replace the user's, since the run's columns allow no others."""
        return self.manifest.get(OVERRIDES, {})

    @cached_property
    def table(self) -> pd.DataFrame:
        """The candidates in their own order, with the range of frequency that each needs."""
        return self.candidates.table(np.arange(self.manifest["candidates"]))

    @property
    def is_grouped(self) -> bool:
        """Whether rows that are close together are followed up as one."""
        return "groups" in self.manifest

    @property
    def group_count(self) -> int:
        """The number of groups that were planned. Without grouping, each row is one."""
        return self.manifest.get("groups", self.manifest["candidates"])

    def leaders(self) -> Array:
        """Return, for each row, the first row of its group."""
        if GROUP in self.candidates.keys:
            return self.candidates.column(GROUP)
        return np.arange(self.manifest["candidates"], dtype=np.int32)

    def members(self, leaders: Iterable[int]) -> pd.DataFrame:
        """Return all rows of some groups, with each one's leader in the column `GROUP`."""
        own = self.leaders()
        rows = np.flatnonzero(np.isin(own, np.fromiter(leaders, int)))
        return with_columns(self.candidates.table(rows), {GROUP: own[rows]})

    @property
    def limits_false_alarms(self) -> bool:
        """Whether a signal's `false_alarms` must be below the stated limit, or the default one."""
        is_stated = bool(self.settings.config.max_false_alarms)
        has_default = self.manifest.get(LIMITS_FALSE_ALARMS, True)
        return not self.holds_injections and (is_stated or has_default)

    @property
    def holds_injections(self) -> bool:
        return "rho2_true" in self.columns

    @property
    def sensitivity(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        """The depths that the injections reach, and the points of their efficiency curves."""
        return read_sensitivity(self.folder if self.holds_injections else self.folder / INJECTIONS)

    def check_shard(self, shard: int) -> None:
        if shard not in self.shards:
            raise InputError(f"There is no shard {shard}; give 0 to {len(self.shards) - 1}.")

    def rows_of(self, shard: int) -> Array:
        """Return the leaders of a shard's groups, in order of frequency."""
        return self._rows[shard]

    def journal(self, shard: int) -> Path:
        return self.path / f"shard{shard:04d}.journal"

    def groups(self, shard: int, with_mixtures: bool = False) -> dict[int, list[Placed]]:
        """Return a shard's `group_records`, or refuse a journal whose records cannot be its own."""
        groups = group_records(self.journal(shard), with_mixtures)
        total = self.manifest["candidates"]
        stage_bytes = np.dtype("<f8").itemsize * len(self.columns)
        for own in groups.values():
            for _, record in own:
                if record.row >= total or len(record.numbers) % stage_bytes:
                    raise DamagedFile(
                        f"{self.journal(shard)} does not fit the {MANIFEST} beside it; restore "
                        "both from a copy, or move the journal away and run its candidates again."
                    )
        return groups

    def records(self) -> Iterator[Record]:
        """Yield the latest record of each candidate that has one, without its mixtures."""
        for shard in self.shards:
            yield from (record for own in self.groups(shard).values() for _, record in own)

    def row_named(self, name: str) -> int:
        if (row := self.candidates.names.find(name)) is None:
            raise InputError(f"{self.folder} has no candidate {name!r}; see its summary.csv.")
        return row

    def record(self, row: int) -> Record:
        """Return the record of the follow-up that settled a row, with its mixtures."""
        return self.whole_records([row])[row]

    def whole_records(self, rows: Iterable[int]) -> dict[int, Record]:
        """Return the same for some rows, reading each journal once."""
        wanted = set(rows)
        found = dict[int, Record]()
        leaders = dict(zip(wanted, self.leaders()[list(wanted)].tolist(), strict=True))
        for shard in self.shards:
            if np.isin(self._rows[shard], list(leaders.values())).any():
                groups = self.groups(shard, with_mixtures=True)
                found |= {
                    row: record
                    for row, leader in leaders.items()
                    for _, record in groups.get(leader, ())
                    if row in record.details.get(ROWS, [row])
                }
        for row in wanted - found.keys():
            if leaders[row] in self.groups(self._shard_of(row)):  # so its mixtures are damaged
                raise self.lost_record(row)
            name = self.candidates.names[row]
            raise InputError(f"{name!r} has not been followed up yet; finish the run first.")
        return found

    def lost_record(self, row: int) -> DamagedFile:
        """Return the error for a row whose journal once had a whole record of it."""
        command = "inject" if self.holds_injections else "run"
        remedy = f"restore it, or `bilby_cwfu {command}` follows its lost candidates up again"
        return DamagedFile.at(self.journal(self._shard_of(row)), remedy)

    def _shard_of(self, row: int) -> int:
        leader = self.leaders()[row]
        return next(shard for shard in self.shards if leader in self._rows[shard])

    @cached_property
    def _rows(self) -> list[Array]:
        leaders = np.flatnonzero(self.leaders() == np.arange(self.manifest["candidates"]))
        order = np.argsort(self.candidates.column("low")[leaders], kind="stable")
        return np.array_split(leaders[order], len(self.shards))

    def clear_partial_files(self) -> None:
        """Delete the hidden files that killed commands have left half written."""
        clear_abandoned(self.folder)
        for name in _SUBFOLDERS:
            for folder, _, _ in os.walk(self.folder / name):
                clear_abandoned(Path(folder))


def file_label(name: str) -> str:
    """Return a name that is safe in a path, and that no other name shares."""
    safe = re.sub(r"[^A-Za-z0-9_+-]|^-", "_", name)[:80]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
