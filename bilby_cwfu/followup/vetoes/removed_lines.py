"""The veto of candidates whose ρ² went with the lines that were removed from their data."""

from ...arrays import Array
from ..rows import Candidates, Rows
from .veto import Veto

# A candidate owes its ρ² to lines if that was this many times higher before they were removed.
# This value matters, but only between `line` and `noise`. A faint line just above threshold
# can have about this ratio to the noise that is left without it.
LINES_FACTOR = 1.5


class RemovedLines(Veto):
    """It was above threshold with the lines, is far weaker without them, and is no signal.

    Line removal itself measures ``rho2_with_lines``.
    """

    name = "Removed lines"
    reason = "its rho2 came from lines, and no signal is left once they are removed"
    denies_models = False  # what is left may still be an unsteady star

    def rejects(self, candidates: Candidates) -> Array:
        return ~candidates.passes & owes_to_lines(candidates.first, candidates.last)


def owes_to_lines(first: Rows, last: Rows) -> Array:
    """Return whether each candidate was above threshold with lines, and far lower without them."""
    before = last["rho2_with_lines"]
    return (before > first.threshold) & (before > LINES_FACTOR * first["rho2"])
