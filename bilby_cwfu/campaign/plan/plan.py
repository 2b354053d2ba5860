"""A listing made ready to be followed up, with an account of all that was chosen for the user."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...data.segmentation import Segmentation, segment_count
from ...errors import InputError
from ...inputs.candidates import GROUP, REGION_COLUMNS, TOPLIST, WIDTHS, Listing
from ...inputs.settings.config import spelled
from ...inputs.toplists.search_statistic import STATISTIC
from ...inputs.toplists.searches import SKY_AXIS, Toplist
from ...parameters import ORBIT, PARAMETERS, SKY, SPINS
from ...tables import with_columns
from .axes import WIDTH_OF, column
from .fixed_axes import axis_of, fixed_axes
from .groups import Limits, group_leaders
from .metrics import RowMetrics
from .row_samples import RowSample, row_samples
from .search_segments import SFTTimes, segments_of
from .sizes import FURTHEST, SIGMAS, KnownSearch, Sizer

_MOST_DESCRIBED = 3  # different searches


@dataclass(frozen=True, eq=False)
class Plan:
    """What a run follows up.

    Attributes
    ----------
    table
        A row for each of the listing's, with all its half-widths. If rows are grouped, the column
        `GROUP` has the place of the first row of each one's group.
    toplists, samples
        Those of the listing, and some of their rows as they were read, to reproduce the search.
    derived, sizer
        The half-widths that were left open, and what sized them.
    account
        Sentences that tell the user what was chosen, and why.
    """

    table: pd.DataFrame
    toplists: list[Toplist] = field(default_factory=list)
    samples: list[RowSample] = field(default_factory=list)
    derived: list[str] = field(default_factory=list)
    sizer: Sizer | None = None
    account: list[str] = field(default_factory=list)

    @classmethod
    def as_stated(cls, listing: Listing) -> "Plan":
        """Return the plan of a listing that has all its half-widths."""
        kept = listing.table.columns.drop(STATISTIC, errors="ignore")
        return cls(with_columns(listing.table, {}, kept), listing.toplists, row_samples(listing))

    def sized(
        self,
        listing: Listing,
        sfts: SFTTimes,
        first: Segmentation | None,
        free: Collection[str],
        reference_time: float,
    ) -> "Plan":
        """Return the same with the half-widths that its `listing` leaves open.

        `first` has the first stage's segments, if the user gave any. The last two arguments are
        those of `Sizer`.
        """
        searches = _known_searches(listing, sfts, first)
        edges = np.concatenate([known.segments.edges(sfts.span) for known in searches])
        times = edges.min(), edges.max()
        if times[0] < sfts.span[1] and sfts.span[0] < times[1]:  # a list may be left open
            times = max(times[0], sfts.span[0]), min(times[1], sfts.span[1])
        sizer = Sizer(listing, RowMetrics(sfts.geometry, times), searches, free, reference_time)
        table = sizer.sized()
        account = list(_account(listing, table, sizer))
        return replace(self, table=table, derived=listing.unsized, sizer=sizer, account=account)

    @property
    def has_searches(self) -> bool:
        """Whether any file is the output of a search that is known."""
        return any(each.search.program for each in self.toplists)

    def grouped(self, metrics: RowMetrics, segmentation: Segmentation, limits: Limits) -> "Plan":
        """Return the same with its rows in groups, for a first stage with this `segmentation`."""
        leaders = group_leaders(self.table, metrics, segmentation, limits)
        sizes = np.bincount(leaders)
        sentence = (
            f"The {len(leaders)} rows are followed up in {np.count_nonzero(sizes)} groups of rows "
            f"that are close together; the largest has {sizes.max()} (see grouping)."
        )
        table = with_columns(self.table, {GROUP: leaders})
        return replace(self, table=table, account=[*self.account, sentence])


def _known_searches(
    listing: Listing, sfts: SFTTimes, first: Segmentation | None
) -> list[KnownSearch]:
    searches = []
    for search, fixed in fixed_axes(listing).items():
        if (segments := segments_of(search.times, sfts, first)) is None:
            path = next(each.path for each in listing.toplists if each.search == search)
            missing = [key for key in listing.unsized if key in REGION_COLUMNS]
            raise InputError(
                f"{path} has no {missing[0]}, and does not say which segments its search had; set "
                "nsegs to their number, and the regions are sized from that. "
                f"Or set {', '.join(map(spelled, missing))} in the ini file."
            )
        searches.append(KnownSearch(search, segments, fixed))
    return searches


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
    descriptions = (
        f"{_of_grid(known, sizer)} {_of_fixed(known, listing)}" for known in sizer.searches
    )
    described = list(dict.fromkeys(map(str.strip, descriptions)))
    yield from described[:_MOST_DESCRIBED]
    if (others := len(described) - _MOST_DESCRIBED) > 0:
        yield f"The other toplists have {others} further settings, and each is sized by its own."
    if not np.array_equal(table["epoch"], listing.table["epoch"]):
        yield f"The regions are boxes at GPS {sizer.epoch:.0f}, near the middle of the search."
    if not np.array_equal(column(table, "tp"), column(listing.table, "tp")):
        yield "Each tp is moved by whole periods to the search's middle, where it is best known."
    yield from _of_split_grids(listing, table)


def _of_grid(known: KnownSearch, sizer: Sizer) -> str:
    search = known.search
    if not search.program:
        count = segment_count(known.segments.segmentation)
        return (
            "A plain table does not describe its search. It is taken to have the first stage's "
            f"{f'{count} segments' if count > 1 else 'one segment'}, and a coarse grid with a "
            f"mismatch of {FURTHEST**2:g}."
        )
    mismatch = search.mismatch + (search.coherent_mismatch or 0.0)
    grid = [f"a mismatch of up to {mismatch:g}"] * bool(search.mismatch)
    grid += [f"steps of {step:.3g} in {axis}" for axis, step in sizer.steps(known).items()]
    grid += [f"a sky grid of mismatch {search.sky_mismatch:g} in one segment"] * bool(
        search.sky_mismatch
    )
    return f"The search was {search.program}, with {', '.join([known.segments.text, *grid])}."


def _of_fixed(known: KnownSearch, listing: Listing) -> str:
    """Name what stays fixed, but for parameters that no row has."""
    key_of = {
        axis_of(name): spelled(WIDTH_OF[name])
        for name in PARAMETERS
        if WIDTH_OF[name] in listing.unsized
        and (name in (*SPINS[:2], *SKY, *ORBIT) or column(listing.table, name).any())
    }
    sentences = []
    if stated := [axis for axis in known.fixed.stated if axis in key_of]:
        sentences.append(f"What the search held fixed stays fixed: {', '.join(stated)}.")
    if guessed := [axis for axis in known.fixed.guessed if axis in key_of]:
        sentences.append(
            f"What is the same in all rows is fixed at first, and freed for a strong signal: "
            f"{', '.join(guessed)}. If the search did hold it fixed, set "
            f"{', '.join(key_of[axis] for axis in guessed)} to 0."
        )
    if overruled := [axis for axis in known.fixed.overruled if axis in key_of]:
        sentences.append(
            "What the headers call fixed is sampled, since the rows differ in it: "
            f"{', '.join(overruled)}. If those are separate targets, and no grid, set "
            f"{', '.join(key_of[axis] for axis in overruled)} to 0."
        )
    return " ".join(sentences)


def _of_split_grids(listing: Listing, table: pd.DataFrame) -> Iterator[str]:
    """Even searches with other options may be one grid, if each held a parameter elsewhere."""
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
