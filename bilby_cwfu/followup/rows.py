"""The numbers of a stage as the rules of a verdict see them, for one candidate or for a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Array
from ..fstat.noise_threshold import USUAL_DIMENSION
from .thresholds import threshold_per_row

Row = dict[str, Any]  # a stage's values, under the columns of ``summary.csv``


class Rows:
    """One `Row`, or a table of them. A column is an array, which is NaN if it was not measured."""

    def __init__(self, columns: Mapping[str, Any] | pd.DataFrame) -> None:
        self._columns = columns
        self._count = len(columns) if isinstance(columns, pd.DataFrame) else 1

    def __len__(self) -> int:
        return self._count

    def __contains__(self, name: str) -> bool:
        return name in self._columns

    def __getitem__(self, name: str) -> Array:
        return self.get(name, np.nan)

    def get(self, name: str, default: Any) -> Array:
        """Return a column, or `default` for each row if there is no such column."""
        if name not in self._columns:
            return np.full(self._count, default)
        return np.atleast_1d(self._columns[name])

    def starting_with(self, prefix: str) -> Array:
        """Return all the columns whose names begin so, in the shape (columns, rows)."""
        return np.array([self[name] for name in self._columns if name.startswith(prefix)])

    @cached_property
    def threshold(self) -> Array:
        """The noise threshold on ρ² in each row's whole region."""
        return threshold_per_row(
            nsegs=self["nsegs"],
            nstar_region=self["nstar_region"],
            dimension=self.get("dimension", USUAL_DIMENSION),
            rows=self.get("rows", 1),
        )

    @property
    def is_above_threshold(self) -> Array:
        return self["rho2"] > self.threshold


@dataclass(frozen=True, eq=False)
class Candidates:
    """Some candidates before the vetoes, or one.

    Attributes
    ----------
    first, last
        The rows of their first and last stages.
    passes
        Whether each is a signal unless a veto rejects it.
    ends_strong
        Whether each passes, or is at least above threshold at its last stage.
    """

    first: Rows
    last: Rows
    passes: Array
    ends_strong: Array
