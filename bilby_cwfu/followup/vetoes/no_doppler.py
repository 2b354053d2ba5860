"""The veto of candidates that a line without a Doppler shift fits better than a signal."""

from typing import TYPE_CHECKING

from ...arrays import Array
from .. import tuning
from ..rows import Row, Rows
from .veto import Veto

if TYPE_CHECKING:
    from ...lines.no_doppler import LineFit
    from ..probe import Probe


class NoDoppler(Veto):
    """A line in each detector has more ρ² than the template, and holds most of the template's.

    The idea is that of Zhu, Papa and Walsh, arXiv:1707.05268. It needs a coherent stage.
    """

    name = "No Doppler shift"
    reason = "a line with no Doppler shift fits it better than a signal"
    columns = ("rho2_line", "rho2_without_line")

    def measure(self, probe: "Probe") -> Row:
        return _columns_of(probe.line_fit) if probe.nsegs == 1 else {}

    def fails(self, rows: Rows) -> Array:
        fits_better = rows["rho2_line"] > rows["rho2"]
        return fits_better & (rows["rho2_without_line"] < tuning.PERSISTENCE * rows["rho2"])


def is_line(fit: "LineFit") -> bool:
    """Return whether a template fails this veto, given the `fit` of lines to its track."""
    return bool(NoDoppler().fails(Rows({"rho2": fit.template_rho2, **_columns_of(fit)}))[0])


def _columns_of(fit: "LineFit") -> Row:
    return {"rho2_line": fit.rho2, "rho2_without_line": fit.rho2_left}
