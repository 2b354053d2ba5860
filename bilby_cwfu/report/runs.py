"""A run folder as the figures see it."""

import os
from functools import cached_property
from pathlib import Path

import pandas as pd

from ..analysis.verdict import Thresholds
from ..campaign.store import INJECTIONS, Store
from ..campaign.summary import stage_rows, stored_judgement, with_verdicts
from ..data.segments import segment_count
from ..errors import InputError


class Run:
    """The `rows` of the candidates and of the test signals (`tests`); either may be empty."""

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        found = [each for each in (self.folder, self.folder / INJECTIONS) if Store.exists(each)]
        stores = {store.holds_injections: store for store in map(Store, found or [self.folder])}
        self.store = stores.get(False) or stores[True]
        self.nsegs = [segment_count(cut) for cut in self.store.setup.cuts]
        self.judgement = stored_judgement(self.store)
        tables = {
            kind: with_verdicts(store, stage_rows(store), stored_judgement(store))
            for kind, store in stores.items()
        }
        empty = next(iter(tables.values()))[:0]
        self.rows, self.tests = tables.get(False, empty), tables.get(True, empty)
        self.candidates = stores[False].manifest["candidates"] if False in stores else 0

    @property
    def thresholds(self) -> Thresholds | None:
        return self.judgement["thresholds"] and Thresholds(**self.judgement["thresholds"])

    def at(self, stage: int, tests: bool = False) -> pd.DataFrame:
        """Return the rows of those that finished a stage."""
        rows = self.tests if tests else self.rows
        return rows[(rows["stage"].to_numpy() == stage) & rows["rho2"].notna().to_numpy()]

    @cached_property
    def last_tests(self) -> pd.DataFrame:
        """The test signals' rows at the last stage."""
        rows = self.at(len(self.nsegs) - 1, tests=True)
        if not len(rows):
            raise InputError(
                f"{self.folder} has no finished test signals; run `bilby_cwfu inject`."
            )
        return rows


def as_run(run: "str | os.PathLike[str] | Run") -> Run:
    return run if isinstance(run, Run) else Run(run)
