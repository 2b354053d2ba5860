"""The veto of candidates that are stronger in one detector than in all together."""

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ..rows import Row, Rows
from .veto import Veto

if TYPE_CHECKING:
    from ..probe import Probe

# Noise can put one detector above all together, so a veto needs this many standard deviations.
MARGIN_SIGMAS = 4.0
# It also needs this share of ρ², since the statistic's errors grow with a signal's strength.
MARGIN_SHARE = 0.02


class OneDetector(Veto):
    """Adding a detector's data raises the 2F of a signal, but dilutes that of another's line.

    A detector from which notches have removed the signal dilutes it too. So where lines were
    removed, the joint ρ² is that of the waveform that the notches leave.
    """

    name = "One detector"
    reason = "its 2F is higher in one detector than in all together"
    columns = ("rho2_kept",)
    tests_first_stage = True

    def measure(self, probe: "Probe") -> Row:
        return {"rho2_kept": probe.rho2_kept} if probe.is_masked else {}

    def fails(self, rows: Rows) -> Array:
        nsegs = rows["nsegs"]
        joint = np.fmax(rows["rho2"], rows["rho2_kept"])
        single = rows.starting_with("twoF_").max(axis=0) - 4 * nsegs
        return single - joint > MARGIN_SIGMAS * np.sqrt(8 * nsegs) + MARGIN_SHARE * joint
