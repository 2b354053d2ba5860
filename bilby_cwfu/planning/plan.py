"""A listing made ready to be followed up, with an account of all that was chosen for the user."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..data.cut import Cut, segment_count
from ..errors import InputError
from ..inputs.candidates import GROUP, REGION_COLUMNS, TOPLIST, WIDTHS, Listing
from ..inputs.search_statistic import STATISTIC
from ..inputs.searches import SKY_AXIS, Search, Toplist
from ..parameters import ORBIT, PARAMETERS, SKY, SPINS
from ..settings.config import spelled
from ..tables import with_columns
from .axes import WIDTH_OF, column
from .groups import Limits, group_leaders
from .metrics import RowMetrics
from .search_segments import segments_of
from .sizes import FURTHEST, SIGMAS, Sizer, axis_of

_MOST_DESCRIBED = 3  # different searches


@dataclass(frozen=True, eq=False)
class Plan:
    """What a run follows up.

    Attributes
    ----------
    table
        A row for each of the listing's, with all its half-widths. If rows are grouped, the column
        `GROUP` has the place of the first row of each one's group.
    toplists
        Those of the listing.
    derived, sizer
        The half-widths that were left open, and what sized them.
    account
        Sentences that tell the user what was chosen, and why.
    """

    table: pd.DataFrame
    toplists: list[Toplist] = field(default_factory=list)
    derived: list[str] = field(default_factory=list)
    sizer: Sizer | None = None
    account: list[str] = field(default_factory=list)

    @classmethod
    def as_stated(cls, listing: Listing) -> "Plan":
        """Return the plan of a listing that has all its half-widths."""
        kept = listing.table.columns.drop(STATISTIC, errors="ignore")
        return cls(with_columns(listing.table, {}, kept), listing.toplists)

    @classmethod
    def sized(
        cls,
        listing: Listing,
        metrics: RowMetrics,
        first: Cut | None,
        free: Collection[str],
        reference_time: float,
    ) -> "Plan":
        """Size a listing's regions. `first` has the first stage's segments, if the user gave any.

        The other arguments are those of `Sizer`.
        """
        span, cuts = (metrics.geometry.epoch, metrics.geometry.end), dict[Search, Cut]()
        for toplist in (each for each in listing.toplists if each.search not in cuts):
            if (cut := segments_of(toplist.search, span, first)) is None:
                missing = [key for key in listing.unsized if key in REGION_COLUMNS]
                raise InputError(
                    f"{toplist.path} has no {missing[0]}, and does not say which segments its "
                    "search had; set nsegs to their number, and the regions are sized from that. "
                    f"Or set {', '.join(map(spelled, missing))} in the ini file."
                )
            cuts[toplist.search] = cut
        sizer = Sizer(listing, metrics, cuts, free, reference_time)
        table = sizer.sized()
        account = list(_account(listing, table, sizer))
        return cls(table, listing.toplists, listing.unsized, sizer, account)

    @property
    def has_searches(self) -> bool:
        """Whether any file is the output of a search that is known."""
        return any(each.search.program for each in self.toplists)

    def grouped(self, metrics: RowMetrics, cut: Cut, limits: Limits) -> "Plan":
        """Return the same with its rows in groups, for a first stage with the segments `cut`."""
        leaders = group_leaders(self.table, metrics, cut, limits)
        sizes = np.bincount(leaders)
        sentence = (
            f"The {len(leaders)} rows are followed up in {np.count_nonzero(sizes)} groups of rows "
            f"that are close together; the largest has {sizes.max()} (see grouping)."
        )
        table = with_columns(self.table, {GROUP: leaders})
        return Plan(table, self.toplists, self.derived, self.sizer, [*self.account, sentence])


def _account(listing: Listing, table: pd.DataFrame, sizer: Sizer) -> Iterator[str]:
    sizes = [
        f"{spelled(key)} = {np.median(values[values > 0]):.2g}"
        for key in WIDTHS
        if key in listing.unsized and (values := column(table, key)).any()
    ]
    yield (
        "The half-widths that are not given come from the metric of the search. Each region holds "
        f"the grid's mismatch, and {SIGMAS:g} sigma of the scatter that noise gives a peak of that "
        f"row's strength. Their medians are {', '.join(sizes) or 'all 0'}."
    )
    for search, cut in list(zip(sizer.searches, sizer.cuts, strict=True))[:_MOST_DESCRIBED]:
        yield f"{_of_grid(search, cut)} {_of_fixed(search, sizer, listing)}".strip()
    if (others := len(sizer.searches) - _MOST_DESCRIBED) > 0:
        yield f"The other toplists have {others} further settings, and each is sized by its own."
    if not np.array_equal(table["epoch"], listing.table["epoch"]):
        yield f"The regions are boxes at GPS {sizer.epoch:.0f}, near the middle of the data."
    if not np.array_equal(column(table, "tp"), column(listing.table, "tp")):
        yield "Each tp is moved by whole periods to the middle of the data, where it is best known."
    yield from _of_split_grids(listing, table)


def _of_grid(search: Search, cut: Cut) -> str:
    count = segment_count(cut)
    segments = f"{count} segments" if count > 1 else "one segment"
    if not search.program:
        return (
            f"A plain table does not describe its search. It is taken to have the first stage's "
            f"{segments}, and a coarse grid with a mismatch of {FURTHEST**2:g}."
        )
    grid = [f"a mismatch of up to {search.mismatch:g}"] * bool(search.mismatch)
    grid += [f"steps of {step:g} in {axis}" for axis, step in search.steps]
    source = "" if search.nsegs or search.segment_file else " (the first stage's)"
    return f"The search was {search.program}, with {', '.join([segments + source, *grid])}."


def _of_fixed(search: Search, sizer: Sizer, listing: Listing) -> str:
    """Name what stays fixed, but for parameters that no row has."""
    shown = [
        axis_of(name)
        for name in PARAMETERS
        if WIDTH_OF[name] in listing.unsized
        and (name in (*SPINS[:2], *SKY, *ORBIT) or column(listing.table, name).any())
    ]
    fixed, stated = (
        [axis for axis in sizer.fixed_axes(search) if axis in shown],
        dict(search.ranges),
    )
    causes = {
        "the search held fixed": [axis for axis in fixed if axis in stated],
        "is the same in all rows": [axis for axis in fixed if axis not in stated],
    }
    return " ".join(
        f"What {cause} stays fixed: {', '.join(axes)}." for cause, axes in causes.items() if axes
    )


def _of_split_grids(listing: Listing, table: pd.DataFrame) -> Iterator[str]:
    """Jobs that each held a parameter at another value may be one grid, which no header shows."""
    is_searched = np.array([bool(each.search.program) for each in listing.toplists])[table[TOPLIST]]
    for name in (name for name in PARAMETERS[1:] if name != "Delta"):
        if (key := WIDTH_OF[name]) in listing.unsized:
            values = column(table, name)[is_searched & (column(table, key) == 0)]
            if len(values) and values.min() < values.max():
                axis = "the sky position" if axis_of(name) == SKY_AXIS else name
                yield (
                    f"The toplists hold {axis} fixed at different values. If they are parts of one "
                    f"grid, set {spelled(key)}, or stars between those values may be lost."
                )
