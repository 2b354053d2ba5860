"""The segments of the search that wrote a toplist, in the SFTs that the run has."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ...arrays import Array
from ...data.geometry import Geometry
from ...data.segmentation import Segmentation, checked_segmentation, segment_count
from ...data.sfts import SFTData
from ...errors import InputError
from ...fstat.cover import choose_band
from ...inputs.purpose import Span
from ...inputs.segment_list import read_segment_list
from ...inputs.toplists.searches import Times

_MOST_SEGMENTS = 100_000  # far more than any search has; a header that says more is not believed


@dataclass(frozen=True, eq=False)
class SFTTimes:
    """The `geometry` of some SFTs, and the names of their `detectors`."""

    geometry: Geometry
    detectors: tuple[str, ...]

    @classmethod
    def at(cls, data: SFTData, spins: Sequence[float], epoch: float) -> "SFTTimes":
        """Return those of the SFTs that hold a template with these `spins` at the GPS `epoch`."""
        near, cover = choose_band(data, [(spin, spin) for spin in spins], epoch)
        return cls(near.geometry(cover), near.detectors)

    @property
    def span(self) -> Span:
        return self.geometry.epoch, self.geometry.end

    def of_detectors(self, names: tuple[str, ...]) -> Array:
        """Return whether each SFT is of one of these detectors. All are, if none would be."""
        is_named = np.isin(self.detectors, names)[self.geometry.detector]
        return is_named | ~is_named.any()

    def starts(self, times: Times) -> Array:
        """Return the GPS starts of the SFTs that a search's limits and detectors allow."""
        starts = self.geometry.start[self.of_detectors(times.detectors)]
        return starts[(starts >= (times.start or 0)) & (starts < (times.end or math.inf))]


@dataclass(frozen=True)
class SearchSegments:
    """The segments that we take to be a search's.

    If the header left their times open, `assumption` is a clause that says what we took instead.
    """

    segmentation: Segmentation
    assumption: str = ""

    @property
    def text(self) -> str:
        """Their number, with any assumption."""
        count = segment_count(self.segmentation)
        counted = f"{count} segments" if count > 1 else "one segment"
        return f"{counted} ({self.assumption})" if self.assumption else counted

    def edges(self, span: Span) -> Array:
        """Return each segment's GPS start and end, in data with this `span`."""
        if isinstance(self.segmentation, tuple):
            return np.array(self.segmentation, float)
        edges = np.linspace(*span, self.segmentation + 1)
        return np.column_stack([edges[:-1], edges[1:]])

    def as_first_stage(self, sfts: SFTTimes) -> Segmentation:
        """Return those that hold SFTs. In data from other times, return equal ones as long."""
        if isinstance(self.segmentation, int):
            return self.segmentation
        edges = self.edges(sfts.span)
        counts = np.diff(np.searchsorted(sfts.geometry.start, edges))[:, 0]
        if counts.any():
            return checked_segmentation(edges[counts > 0])
        return max(round(np.ptp(sfts.span) / np.diff(edges).max()), 1)


def segments_of(times: Times, sfts: SFTTimes, first: Segmentation | None) -> SearchSegments | None:
    """Return the segments that a header's `times` describe, or None if nothing says what they were.

    Any `first` stage that the user has given stands in for what the header does not say.
    """
    if own := _from_file(times) or _stacks(times, sfts):
        return SearchSegments(own)
    is_like_first = isinstance(first, tuple) and times.is_listed and times.nsegs == len(first)
    if times.nsegs and not (times.stack_seconds or is_like_first) and (even := _even(times, sfts)):
        is_assumed = times.is_listed and times.nsegs > 1
        return SearchSegments(even, "taken to be equal, as their list is not at hand" * is_assumed)
    return SearchSegments(first, "the first stage's") if first else None


def _from_file(times: Times) -> Segmentation | None:
    if times.segment_file:
        with suppress(InputError):
            listed = read_segment_list(times.segment_file)
            if times.nsegs in (None, segment_count(listed)):  # or else it is another search's
                return checked_segmentation(
                    np.clip(listed, times.start or 0, times.end or math.inf)
                )
    return None


def _stacks(times: Times, sfts: SFTTimes) -> Segmentation | None:
    """Each of the GCT search's segments has the SFTs that end within its length of its first."""
    starts = sfts.starts(times)
    seconds = times.stack_seconds or 0
    tsft = sfts.geometry.tsft
    if seconds < tsft:
        return None
    if not len(starts):
        return _back_to_back(times, seconds)
    segments = list[list[float]]()
    first = 0
    while first < len(starts) and len(segments) < (times.nsegs or 1):
        end = int(np.searchsorted(starts, starts[first] + seconds - tsft, "right"))
        following = starts[end] if end < len(starts) else times.end or math.inf
        segments.append([starts[first], min(starts[end - 1] + tsft, following)])
        first = end
    return checked_segmentation(segments)


def _back_to_back(times: Times, seconds: float) -> Segmentation | None:
    """Return segments for a search whose limits lie wholly outside the run's SFTs."""
    count = min(times.nsegs or 1, _MOST_SEGMENTS)
    if times.start and times.end:
        count = min(count, math.ceil((times.end - times.start) / seconds))
    start = times.start or (times.end or 0) - count * seconds
    if count < 1 or start < 0:
        return None
    return checked_segmentation(start + seconds * (np.arange(count)[:, None] + np.array([0, 1])))


def _even(times: Times, sfts: SFTTimes) -> Segmentation | None:
    """Return equal segments between a search's limits, cut at the SFTs as PyFstat does."""
    count = times.nsegs or 1
    starts = sfts.starts(times)
    tsft = sfts.geometry.tsft
    if count > _MOST_SEGMENTS:
        return None
    has_all = len(starts) == len(sfts.geometry.start)
    if has_all and count == 1:
        return 1
    own = (starts[0], starts[-1] + tsft) if len(starts) else (None, None)
    start = times.start or own[0]
    end = times.end or own[1]
    if (start, end) == sfts.span:
        return count
    if not (start and end) or end - start < count * tsft:
        return None
    edges = start + (end - start) // count * np.arange(count + 1)
    if len(starts) and count > 1:
        edges = starts[0] + (edges - starts[0] + tsft / 2) // tsft * tsft
    edges = np.clip(edges, start, math.ceil(end))
    return checked_segmentation(np.column_stack([edges[:-1], edges[1:]]))
