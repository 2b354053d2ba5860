"""The powers at which a template counts as a line. Arguments may be arrays."""

from typing import Any

import numpy as np

PERSISTENCE = 0.5  # the least share of its first power that a signal keeps
_ONE_DETECTOR_MARGIN = 4.0  # standard deviations
_LINES_SHARE = 1.5  # the least ratio of a candidate's first power with lines to that without


def is_line(line_power: Any, power: Any, power_left: Any) -> Any:
    """Return whether a line with no Doppler shift beats a template, and holds most of its power."""
    return (line_power > power) & (power_left < PERSISTENCE * power)


def is_in_one_detector(loudest_two_f: Any, power: Any, nsegs: Any) -> Any:
    """Adding a detector's data raises a signal's 2F, and lowers that of another one's line."""
    margin = _ONE_DETECTOR_MARGIN * np.sqrt(8 * nsegs) + 0.02 * power
    return loudest_two_f - (power + 4 * nsegs) > margin


def is_mostly_lines(power_with_lines: Any, power: Any) -> Any:
    """Return whether a first stage was far louder before lines were taken out."""
    return power_with_lines > _LINES_SHARE * power
