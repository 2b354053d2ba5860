"""What is known of the search that wrote a toplist. `search_headers` reads it from the file."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...parameters import ORBIT, SPINS
from .search_statistic import Kind, kind_of

SKY_AXIS = "sky"  # both angles, in radians
AXES = (*SPINS, SKY_AXIS, *ORBIT)
Sizes = tuple[tuple[str, float], ...]  # by the names of `AXES`


@dataclass(frozen=True)
class Times:
    """Which SFTs a search used, and how it cut them into segments.

    Attributes
    ----------
    nsegs
        The number of segments. They are equal, unless one of the next two is given.
    stack_seconds
        The length of segments that each begin at the next SFT, of which `nsegs` is the most.
    is_listed, segment_file
        Whether the search read its segments from a file, and that file if it is at hand.
    start, end
        The GPS times from which, and before which, its SFTs had to start.
    detectors
        Those that it used. It is empty if they are not known.
    """

    nsegs: int | None = None
    stack_seconds: float | None = None
    is_listed: bool = False
    segment_file: Path | None = None
    start: float | None = None
    end: float | None = None
    detectors: tuple[str, ...] = ()


@dataclass(frozen=True)
class Search:
    """A search's segments and grid, as far as they are known.

    Attributes
    ----------
    program
        Its name, or empty for a plain table.
    times
        Its SFTs and segments.
    mismatch, by_metric
        The largest mismatch of a grid that was laid out by the metric, and that grid's axes.
    steps
        The grid's steps along any other axes.
    ranges
        How far the search reached along each axis, which is 0 for a parameter that it held fixed.
    coherent_mismatch
        The largest mismatch between a row and the templates at which its segments' 2F were
        computed. It is None if that is not known, and infinite if 2F is not a steady signal's.
    refinements
        For the GCT search, by how much its fine grid divides the `steps`, which are those of its
        coarse grid. A refinement of 0 stands for the one that follows from the segments.
    sky_mismatch
        The mismatch of a sky grid that was laid out by the metric of a single segment.
    sums_segments
        Whether its 2F is the sum over the segments, and not their mean.
    """

    program: str = ""
    times: Times = Times()
    mismatch: float = 0.0
    by_metric: tuple[str, ...] = ()
    steps: Sizes = ()
    ranges: Sizes = ()
    coherent_mismatch: float | None = None
    refinements: Sizes = ()
    sky_mismatch: float = 0.0
    sums_segments: bool = False


@dataclass(frozen=True)
class Toplist:
    """The rows of a file from its line `first_line` on, and the `band` (Hz) that was searched.

    `statistic` is the heading of the column with the search's statistic, or empty if it has none.
    `sft_count` is the number of SFTs that the search used, if it says so.
    """

    path: Path
    first_line: int = 0
    search: Search = Search()
    band: tuple[float, float] | None = None
    statistic: str = ""
    sft_count: int | None = None

    def sum_factors(self, nsegs: int) -> tuple[int, ...]:
        """Return each factor that may turn the `statistic` into Σ 2F over `nsegs` segments.

        There are two if it may be the sum or the mean, and none if it is another statistic.
        """
        kind = kind_of(self.statistic)
        if kind in (None, Kind.OTHER) or self.search.coherent_mismatch == math.inf:
            return ()
        if kind is Kind.TWO_F and not self.search.program:
            return 1, nsegs
        is_sum = kind is Kind.SUMMED_TWO_F or (kind is Kind.TWO_F and self.search.sums_segments)
        return (1,) if is_sum else (nsegs,)
