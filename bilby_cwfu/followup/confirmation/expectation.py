"""The ρ² that a signal should have in other data, and the outcome of a confirmation.

Let r be the ratio of the new data's response to the old data's, for the amplitudes that were found.
Maximising over D parameters adds about D to ρ², so the expected value is E = r·(ρ²_old − D) + D.

For a strong coherent signal, √ρ² is nearly Gaussian with unit variance in each data set. With a
relative error ε in the calibration, the difference √ρ²_new − √E then has the variance 1 + r + ε²·E.
In N segments, the noise's part is multiplied by 1 + 2(N − 1)/E.
"""

import math
from dataclasses import dataclass

from ...fstat.track import Track
from ...lines.screening import lost_share

CONFIRMED, REFUTED, INCONCLUSIVE = "confirmed", "refuted", "inconclusive"
# A signal counts as weaker than expected if √ρ² falls short by this many standard deviations, as it
# does by chance for 0.13% of true signals.
_SHORTFALL = 3.0
# ε, the relative error in amplitude from one data set to another. It is an assumption; a smaller
# one would call more of the strongest signals inconclusive.
_CALIBRATION = 0.05
# A wandering star loses an uncertain share of ρ² within its segments. That is allowed for by
# counting ε² this many times where N > 1. Empirical.
_WANDER_ERRORS = 2


@dataclass(frozen=True)
class Expectation:
    """The expected highest ρ², as `rho2`, and the standard deviation of √ρ², as `root_error`."""

    rho2: float
    root_error: float

    @property
    def error(self) -> float:
        """The standard deviation of ρ² itself."""
        return 2 * math.sqrt(self.rho2) * self.root_error

    def judge(self, found: float, is_above: bool) -> tuple[str, str]:
        """Return the outcome and its reason, for a highest ρ² of `found` in the new data.

        `is_above` says whether that is above the noise threshold.
        """
        short = math.sqrt(self.rho2) - math.sqrt(max(found, 0)) > _SHORTFALL * self.root_error
        figures = f"rho2 = {found:.0f} against {self.rho2:.0f} ± {self.error:.0f} expected"
        if is_above and not short:
            return CONFIRMED, f"the new data confirm it, with {figures}"
        if is_above:
            return INCONCLUSIVE, f"the new data have it, but weaker, with {figures}"
        if short:
            return REFUTED, f"the new data do not have it, with {figures}"
        return INCONCLUSIVE, f"the new data are too noisy to tell, with {figures}"


def expectation(old: Track, new: Track, rho2: float, dimension: int, nsegs: int = 1) -> Expectation:
    """Return the ρ² that a signal in the old data predicts for the new data.

    Parameters
    ----------
    old, new
        The best point's track in each data set.
    rho2
        Its ρ² in the old data.
    dimension
        The number of sampled parameters, D.
    nsegs
        The number of segments in the new data, N.
    """
    amplitudes = old.amplitudes()
    ratio = float(new.powers(amplitudes).sum() / old.powers(amplitudes).sum())
    ratio *= ((1 - lost_share(new)) / (1 - lost_share(old))) ** 2
    expected = ratio * max(rho2 - dimension, 0) + dimension
    variance = (1 + ratio) * (1 + 2 * (nsegs - 1) / expected)
    return Expectation(
        expected, math.sqrt(variance + min(nsegs, _WANDER_ERRORS) * _CALIBRATION**2 * expected)
    )
