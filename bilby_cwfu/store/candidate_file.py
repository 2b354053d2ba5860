"""The stored candidate table, of which a large run reads only the rows that it needs."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..text import replacing


class CandidateFile:
    """``candidates.npz``: an array for each column, with the names as one text."""

    def __init__(self, store: Path) -> None:
        self._path = store / "candidates.npz"

    def write(self, table: pd.DataFrame) -> None:
        arrays = {key: table[key].to_numpy() for key in table}
        arrays["name"] = np.frombuffer("\0".join(table["name"]).encode(), np.uint8)
        with replacing(self._path) as partial:
            np.savez(partial, **arrays)

    def column(self, key: str) -> Array:
        """Return one column of numbers."""
        with np.load(self._path) as arrays:
            return arrays[key]

    def table(self, rows: Array) -> pd.DataFrame:
        """Return some rows, indexed by their numbers."""
        with np.load(self._path) as arrays:
            names = pd.Series(self.names(rows), rows, object)
            return pd.DataFrame({k: names if k == "name" else arrays[k][rows] for k in arrays})

    def row(self, row: int) -> dict[str, Any]:
        """Return one candidate."""
        return self.table(np.array([row])).iloc[0].to_dict()

    def names(self, rows: Array) -> Array:
        """Return the names in some rows."""
        text, ends = self._names
        spans = zip((ends[rows] + 1).tolist(), ends[rows + 1].tolist(), strict=True)
        return np.array([text[start:end].decode() for start, end in spans], object)

    def find(self, name: str) -> int | None:
        """Return the row of a name, if there is one."""
        text, ends = self._names
        place = -1 if "\0" in name else text.find(b"\0%b\0" % name.encode(errors="replace"))
        return int(np.searchsorted(ends, place)) if place >= 0 else None

    @cached_property
    def _names(self) -> tuple[bytes, Array]:
        """The names with a zero byte before and after each, and where those bytes are."""
        text = b"\0%b\0" % self.column("name").tobytes()
        return text, np.flatnonzero(np.frombuffer(text, np.uint8) == 0)
