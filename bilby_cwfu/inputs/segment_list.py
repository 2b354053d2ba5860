"""Segment lists: a GPS start and end on each line, or a setup file of Weave."""

import re
from pathlib import Path

from ..data.segmentation import Segmentation, checked_segmentation
from ..errors import InputError, finite_number
from ..text import decoded, read_bytes, without_comment
from .tables.fits import is_fits
from .weave import read_weave_segments

_LATEST = 1e10  # GPS; a last segment may be left open with 9999999999


def read_segment_list(path: Path) -> Segmentation:
    """Return the listed segments. Further columns are ignored, and so is segwizard's index."""
    raw = read_bytes(path)
    times: list[list[float]] = read_weave_segments(raw, path).tolist() if is_fits(raw) else []
    lines = [] if is_fits(raw) else decoded(raw, path).split("\n")
    try:
        for number, line in enumerate(lines, 1):
            place = f", line {number}"
            cells = re.findall(r"[^\s,;]+", without_comment(line))
            if not cells or (not times and not re.search(r"\d{6}", line)):
                continue
            if len(cells) == 4 and len(cells[0]) < 7:
                cells = cells[1:]
            times.append([finite_number("a GPS time", cell) for cell in [*cells, ""][:2]])
        place = ""
        if not times:
            raise InputError("there are no segments; give a GPS start and end on each line.")
        if not 0 <= min(map(min, times)) <= max(map(max, times)) < _LATEST:
            raise InputError("a segment lies beyond all GPS times; give them in seconds.")
        return checked_segmentation(times)
    except InputError as error:
        raise InputError(f"{path}{place}: {error}") from error
