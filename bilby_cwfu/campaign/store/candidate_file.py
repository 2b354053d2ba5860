"""The stored candidate table, of which a large run reads only the rows that it needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...tables import Names, compact
from ...text import replacing
from .damage import RESTORE, DamagedFile


class CandidateFile:
    """``candidates.npz``: an array for each column, with the names as one text."""

    def __init__(self, store: Path, length: int | None = None) -> None:
        """`length` is the number of rows that the file must have, if that is known."""
        self._path = store / "candidates.npz"
        self._length = length

    def write(self, table: pd.DataFrame) -> None:
        text = np.frombuffer(Names.of(table["name"].array).text, np.uint8)[:-1]
        arrays: dict[str, Any] = {
            key: text if key == "name" else table[key].to_numpy() for key in table
        }
        with replacing(self._path) as partial:
            np.savez(partial, **arrays)

    @cached_property
    def keys(self) -> list[str]:
        """The names of the columns."""
        with self._opened() as arrays:
            return list(arrays)

    def column(self, key: str) -> Array:
        """Return one column of numbers."""
        with self._opened() as arrays:
            values = arrays[key]
        self._check_length(len(values))
        return values

    def table(self, rows: Array) -> pd.DataFrame:
        """Return some rows, indexed by their numbers."""
        columns = {
            key: self.names.take(rows) if key == "name" else compact(self.column(key)[rows])
            for key in self.keys
        }
        return pd.DataFrame(columns, rows, copy=False)

    def row(self, row: int) -> dict[str, Any]:
        """Return one candidate."""
        return self.table(np.array([row])).iloc[0].to_dict()

    @cached_property
    def names(self) -> Names:
        """Every row's name."""
        with self._opened() as arrays:
            names = Names(arrays["name"].tobytes() + b"\0")
        self._check_length(len(names))
        return names

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        """Yield the arrays by name. Reading one checks it against the archive's checksum."""
        try:
            with self._path.open("rb") as file, np.load(file) as arrays:
                yield arrays
        except (PermissionError, MemoryError):
            raise
        except Exception as error:  # zipfile and NumPy have a dozen kinds for a damaged archive
            raise DamagedFile.at(self._path, RESTORE) from error

    def _check_length(self, length: int) -> None:
        if self._length not in (None, length):
            raise DamagedFile(
                f"{self._path} has {length} rows, but the manifest.json beside it says "
                f"{self._length}; {RESTORE}."
            )
