"""The veto of templates that owe their ρ² to listed lines."""

import hashlib
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from .. import tuning
from ..rows import Candidates, Row, Rows
from .veto import Veto

if TYPE_CHECKING:
    from ..probe import Probe

# A line leaks into the bins around it, so its listed width grows by this many on each side. Beyond
# them, a template gets at most 1/(2π)² = 2.5% of the line's power.
LEAKAGE_BINS = 2.0
# The veto needs (1 − s)·ρ² to be this many of its standard deviations, √(8N + 4(1 − s)·ρ²) in N
# segments. With fewer, noise would veto more signals.
LEAST_SIGMAS = 3.0

OVERLAP = ("line_overlap", "rho2_off_lines")  # s, and ρ² without those SFTs


class ListedLines(Veto):
    """Without the SFTs in which it lies on a listed line, it keeps too little of its ρ².

    Let s be the share of the template's sensitivity that is in those SFTs. A signal keeps about
    (1 − s)·ρ² without them. Where too few SFTs are left to tell, the candidate must instead fit
    better than lines with no Doppler shift.

    A user may change the lists after a run. So the `OVERLAP` is no column of its records, but is
    kept under a `line_key`, and the merge measures it for any other lists.
    """

    name = "Listed lines"
    tests_first_stage = True
    denies_models = False

    def measure(self, probe: "Probe") -> Row:
        if not probe.known_lines:
            return {}
        geometry = probe.track.geometry
        frequency = probe.track.frequency
        margin = LEAKAGE_BINS / geometry.tsft
        is_on_line = np.zeros(len(frequency), bool)
        for detector, edges in enumerate(probe.known_lines.values()):
            lows = edges[:, 0] - margin
            highs = edges[:, 1] + margin
            is_near = (highs >= frequency.min()) & (lows <= frequency.max())
            for low, high in zip(lows[is_near], highs[is_near], strict=True):
                is_within = (low <= frequency) & (frequency <= high)
                is_on_line |= is_within & (geometry.detector == detector)
        share = float(probe.track.sensitivity_shares()[is_on_line].sum())
        return dict(zip(OVERLAP, (share, probe.rho2_in(~is_on_line)), strict=True))

    def fails(self, rows: Rows) -> Array:
        share = rows["line_overlap"]
        expected = rows["rho2"] * (1 - share)
        deviation = np.sqrt(8 * rows["nsegs"] + 4 * np.maximum(expected, 0))
        has_lost_it = rows["rho2_off_lines"] < tuning.PERSISTENCE * expected
        beats_lines = rows["rho2_line"] < rows["rho2"]
        return (share > 0) & np.where(
            expected < LEAST_SIGMAS * deviation, ~beats_lines, has_lost_it
        )

    def rejects(self, candidates: Candidates) -> Array:
        """Only the latest stage that is above threshold is tested."""
        at_first = candidates.first.is_above_threshold & self.fails(candidates.first)
        return np.where(candidates.ends_strong, self.fails(candidates.last), at_first)

    def explain(self, candidates: Candidates, place: int) -> str:
        tested = candidates.last if candidates.ends_strong[place] else candidates.first
        return self.reason_at(tested, place)

    def reason_at(self, rows: Rows, place: int) -> str:
        """Return the reason for a best point that `fails`."""
        return (
            f"{rows['line_overlap'][place]:.0%} of its track lies on known lines, and without that "
            f"part rho2 falls from {rows['rho2'][place]:.0f} to {rows['rho2_off_lines'][place]:.0f}"
        )


def line_key(stage: int, lines: Mapping[str, Array]) -> str:
    """Return a name that tells the overlap of one stage with one set of lines from any other."""
    edges = (np.ascontiguousarray(each, "<f8").tobytes() + b";" for each in lines.values())
    return f"lines {stage} {hashlib.sha256(b''.join(edges)).hexdigest()[:16]}"
