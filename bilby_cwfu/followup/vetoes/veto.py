"""What every veto has: its columns, its measurement, its rule and its reason."""

from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Array
from ..rows import Candidates, Row, Rows

if TYPE_CHECKING:  # reading a run folder applies the rules, and must not need the F-statistic
    from ..probe import Probe


class Veto:
    """A test that a signal passes, and a line may fail.

    A worker calls `measure` for each candidate that is at least nearly above threshold, and stores
    the values. The rule `fails` sees only stored columns, since the merge applies it again without
    the SFTs, to a whole table at once.

    Attributes
    ----------
    name, reason
        What the report calls it, and the `reason` of a candidate that it rejects.
    columns
        The names of the values that `measure` returns, as the tables have them.
    tests_first_stage
        Whether it also tests the first stage, for a candidate that is above threshold there but is
        no signal.
    denies_models
        Whether a candidate that it rejects is spared the comparison of wider models. If so, the
        best unsteady model must pass it too. That model's row has only ``nsegs``, ``rho2``, each
        detector's ``twoF`` and the vetoes' columns.
    """

    name = ""
    reason = ""
    columns: tuple[str, ...] = ()
    tests_first_stage = False
    denies_models = True

    def measure(self, probe: "Probe") -> Row:
        """Return the `columns` at a stage's best point. One that is left out is NaN."""
        return {}

    def fails(self, rows: Rows) -> Array:
        """Return whether each best point fails the test. With NaN in its columns, it must not."""
        return np.zeros(len(rows), bool)

    def rejects(self, candidates: Candidates) -> Array:
        """Return whether each candidate is a line."""
        is_rejected = candidates.ends_strong & self.fails(candidates.last)
        if self.tests_first_stage:
            has_faded = candidates.first.is_above_threshold & ~candidates.passes
            is_rejected |= has_faded & self.fails(candidates.first)
        return is_rejected

    def explain(self, candidates: Candidates, place: int) -> str:
        """Return the reason for the candidate at a `place`, which may quote its own numbers."""
        return self.reason
