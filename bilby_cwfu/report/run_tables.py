"""A run folder as the figures see it."""

import os
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ..campaign.open_run import OpenRun
from ..campaign.store.judgement import judged_parts, stored_judgement
from ..campaign.store.ledger import Ledger
from ..campaign.store.overview import Overview
from ..campaign.store.sources import ESTIMATES
from ..campaign.store.stage_rows import aligned
from ..errors import InputError
from ..followup.thresholds import Thresholds
from ..population.background import Background
from .style import stage_name


class Run:
    """The `rows` of the candidates and of the injections (`tests`); either may be empty.

    Of a large run, they are those that its `overview` keeps.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self.folder = Path(folder).absolute()
        stores = {store.holds_injections: store for store in OpenRun.all_in(self.folder)}
        self.store = stores.get(False) or stores[True]
        self.nsegs = self.store.settings.nsegs
        self.judgement = stored_judgement(self.store)
        self.overview = _overview(self.store)
        shown = self.overview.rows()
        self.rows, self.tests = (shown, shown[:0]) if False in stores else (shown[:0], shown)
        if len(stores) > 1:
            self.tests = _overview(stores[True]).rows()
        self.aligned_rows = aligned(self.rows, self.store.settings)
        self.aligned_tests = aligned(self.tests, self.store.settings)
        self.candidates = stores[False].manifest["candidates"] if False in stores else 0

    @property
    def thresholds(self) -> Thresholds | None:
        return self.judgement["thresholds"] and Thresholds(**self.judgement["thresholds"])

    @cached_property
    def last(self) -> pd.DataFrame:
        """The finished candidates' last rows."""
        return self.rows[self.rows["verdict"] != ""]

    @property
    def background(self) -> Background | None:
        return self.overview.background

    def estimates(self, row: int) -> dict[str, Any]:
        """Return the estimates of the source that a row stands for, if the latest merge has any."""
        return self.judgement.get(ESTIMATES, {}).get(str(row), {})

    @cached_property
    def sensitivity(self) -> tuple[pd.DataFrame, pd.DataFrame] | None:
        return self.store.sensitivity

    def at(self, stage: int, tests: bool = False) -> pd.DataFrame:
        """Return the rows of those that finished one of the stages of `nsegs`."""
        rows = self.aligned_tests if tests else self.aligned_rows
        return rows[(rows["stage"].to_numpy() == stage) & rows["rho2"].notna().to_numpy()]

    def stage_name(self, stage: int) -> str:
        chosen = self.store.settings.follow_settings.listed(stage) is None
        return "last stage: coherent" if chosen else stage_name(stage, self.nsegs[stage])

    def confirmations(self, tests: bool = False) -> pd.DataFrame:
        """Return the rows of the survivors that have a ρ² in other data."""
        rows = self.tests if tests else self.rows
        return rows[rows["rho2_new"].notna().to_numpy()] if "rho2_new" in rows else rows[:0]

    @cached_property
    def last_tests(self) -> pd.DataFrame:
        """The injections' rows at the last stage."""
        rows = self.at(len(self.nsegs) - 1, tests=True)
        if not len(rows):
            raise InputError(f"{self.folder} has no finished injections; run `bilby_cwfu inject`.")
        return rows


def _overview(store: OpenRun) -> Overview:
    overview = Overview(ledger := Ledger(store))
    for rows in judged_parts(ledger, stored_judgement(store)):
        overview.add(rows)
    return overview


def as_run(run: "str | os.PathLike[str] | Run") -> Run:
    return run if isinstance(run, Run) else Run(run)
