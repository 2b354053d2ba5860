"""How a user says where the segments are: by their number, or by their times."""

from typing import Any

import numpy as np

from ..errors import GPS_RANGE, InputError, whole_number

Segmentation = (
    int | tuple[tuple[int, int], ...]
)  # a number of equal segments, or each one's GPS times


def checked_segmentation(nsegs: Any) -> Segmentation:
    """Return a number of segments, or a table of their GPS starts and ends, as a `Segmentation`."""
    if np.asarray(nsegs, object).ndim == 0:
        return whole_number("nsegs", nsegs, 1)
    try:
        times = np.asarray(nsegs, float)
    except (TypeError, ValueError):  # uneven rows, or dates
        times = np.empty(0)
    if times.shape[1:] != (2,) or not times.size or not np.isfinite(times).all():
        raise InputError("nsegs is no number; give one, or a row of GPS start and end for each.")
    for start, end in times.tolist():
        _check_gps(start, end)
    times = np.rint(times).astype(int)
    times = times[np.argsort(times[:, 0])]
    faulty = (times[:, 1] <= times[:, 0]) | np.append(False, times[1:, 0] < times[:-1, 1])
    if faulty.any():
        start, end = times[faulty.argmax()]
        raise InputError(f"The segment {start} to {end} is inverted or overlaps another; mend it.")
    return tuple(map(tuple, times.tolist()))


def _check_gps(start: float, end: float) -> None:
    """Refuse times of another kind. A segment may be open: from 0, or up to the far future."""
    if not (start == 0 or GPS_RANGE[0] < start < GPS_RANGE[1]) or end <= GPS_RANGE[0]:
        raise InputError(
            f"A segment lasts from {start:.10g} to {end:.10g}; give its start and its end as GPS "
            "times in seconds, such as 1246071618."
        )


def segment_count(segmentation: Segmentation) -> int:
    """Return the number of segments in a `Segmentation`."""
    return segmentation if isinstance(segmentation, int) else len(segmentation)
