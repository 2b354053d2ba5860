"""How loud a steady signal should be in other data, and what it means if it is not."""

import math
from dataclasses import dataclass

from ..fstat.track import Track
from ..lines.screening import lost_share

CONFIRMED, REFUTED, INCONCLUSIVE = "confirmed", "refuted", "inconclusive"
_SHORTFALL = 3.0  # standard deviations
_CALIBRATION = 0.05  # the relative error in amplitude from one data set to another


@dataclass(frozen=True)
class Expectation:
    """The best ρ² to expect, and the standard deviation of its root, which is nearly Gaussian."""

    power: float
    root_error: float

    @property
    def error(self) -> float:
        return 2 * math.sqrt(self.power) * self.root_error

    def judge(self, found: float, loud: bool) -> tuple[str, str]:
        """Return the outcome and its reason. `loud` says that noise would not reach `found`."""
        short = math.sqrt(self.power) - math.sqrt(max(found, 0)) > _SHORTFALL * self.root_error
        figures = f"rho2 = {found:.0f} against {self.power:.0f} ± {self.error:.0f} expected"
        if loud and not short:
            return CONFIRMED, f"the new data confirm it, with {figures}"
        if loud:
            return INCONCLUSIVE, f"the new data have it, but weaker, with {figures}"
        if short:
            return REFUTED, f"the new data do not have it, with {figures}"
        return INCONCLUSIVE, f"the new data are too noisy to tell, with {figures}"


def expectation(
    old: Track, new: Track, power: float, dimension: int, nsegs: int = 1
) -> Expectation:
    """Return what a best point of ρ² = `power` in the `old` data predicts for the `new`.

    The amplitudes are the old data's. Fitting `dimension` parameters adds about as much to ρ².
    `nsegs` are the new data's; a star that needs more than one loses an uncertain share in them.
    """
    amplitudes = old.amplitudes()
    ratio = float(new.powers(amplitudes).sum() / old.powers(amplitudes).sum())
    ratio *= ((1 - lost_share(new)) / (1 - lost_share(old))) ** 2
    expected = ratio * max(power - dimension, 0) + dimension
    variance = (1 + ratio) * (1 + 2 * (nsegs - 1) / expected)
    return Expectation(expected, math.sqrt(variance + min(nsegs, 2) * _CALIBRATION**2 * expected))
