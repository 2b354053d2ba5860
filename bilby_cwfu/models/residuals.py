"""The test of fit: does one wave describe the data at all times, and in all detectors?

Let X be each SFT's demodulated value, and h that of the signal that fits best. A set of SFTs has

    the expected ρ² = 2 Σ |h|²,   and the complex gain g = 2 Σ h* X / ρ².

If the model is right, g is 1, with Gaussian errors of 1/ρ in its real and imaginary parts. Re g
measures the amplitude, and Im g the phase in radians. Calibration adds an error ε to both, so the
residuals of g are weighted by 1/(1/ρ² + ε²). Three χ² tests ask whether the amplitude is constant
in time, whether the phase is, and whether the detectors agree.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from ..arrays import Array
from ..fstat.track import Track
from . import tuning

# The tests of amplitude, phase and detectors share the false-alarm probability in these ratios. The
# detectors' large allowance makes their test seldom fail, so it gets little. Empirical.
_WEIGHTS = 10, 10, 1


@dataclass(frozen=True, eq=False)
class Gains:
    """The gains of some sets of SFTs, with a row for each set.

    Attributes
    ----------
    gains, powers
        g, and the expected ρ².
    means
        The means of some quantities over each set, weighted by the expected ρ².
    """

    gains: Array
    powers: Array
    means: Array

    @classmethod
    def of(cls, values: Array, fitted: Array, labels: Array, columns: Array) -> "Gains":
        """Return the gains of all sets in which a signal is expected.

        Parameters
        ----------
        values, fitted
            X and h in each SFT.
        labels
            The number of each SFT's set.
        columns
            The quantities for `means`, with a row for each SFT.
        """
        powers, members = 2 * np.abs(fitted) ** 2, labels == np.unique(labels)[:, None]
        members = members[members @ powers > 0]
        totals = members @ powers
        means = (members * powers) @ columns / totals[:, None]
        return cls(members @ (2 * fitted.conj() * values) / totals, totals, means)


def in_stretches(track: Track, columns: Array) -> Gains:
    """Return the gains in stretches of equal expected ρ², and the means of `columns` in each."""
    labels = np.minimum(
        np.cumsum(track.expected_shares()) * tuning.STRETCHES, tuning.STRETCHES - 1
    ).astype(int)
    return Gains.of(track.values, track.fitted_values(), labels, columns)


def fit_p_value(track: Track, slopes: Array) -> float:
    """Return the probability that Gaussian noise and calibration would give a worse fit.

    The three tests' p-values p_k are combined by Šidák's rule with the weights w_k, as the least of
    1 − (1 − p_k)^(Σw/w_k). For independent tests, that is uniformly distributed again.

    Parameters
    ----------
    track
        The track of the best template.
    slopes
        The phase's derivatives by the fitted parameters, with a row for each SFT. Each parameter
        takes a degree of freedom from the test of the phase.
    """
    stretches = in_stretches(track, slopes)
    detectors = Gains.of(
        track.values, track.fitted_values(), track.geometry.detector, slopes[:, :0]
    )
    amplitude = _misfit(
        stretches.gains.real, stretches.powers, tuning.DRIFTING_ERROR, stretches.means[:, :0]
    )
    phase = _misfit(stretches.gains.imag, stretches.powers, tuning.DRIFTING_ERROR, stretches.means)
    apart, freedom = _misfit(
        detectors.gains, detectors.powers, tuning.DETECTOR_ERROR, detectors.means
    )
    tests = zip((amplitude, phase, (apart, 2 * freedom)), _WEIGHTS, strict=True)
    kept = [(min(chdtrc(n, chi2), 1 - 1e-16), weight) for (chi2, n), weight in tests if n > 0]
    total = sum(weight for _, weight in kept)
    return min((-math.expm1(total / w * math.log1p(-chance)) for chance, w in kept), default=1.0)


def rho2_uphill(track: Track, slopes: Array) -> float:
    """Return the ρ² that one step of Newton's method would add, which is 0 at a maximum.

    It is the χ² of the phase residuals that a constant and the `slopes` explain. The arguments are
    those of `fit_p_value`.
    """
    fitted = track.fitted_values()
    amplitudes = math.sqrt(2) * np.abs(fitted)
    phase_errors = 2 * (fitted.conj() * track.values).imag / np.maximum(amplitudes, 1e-300)
    basis = np.linalg.qr(np.column_stack([np.ones(len(slopes)), slopes]) * amplitudes[:, None])[0]
    return float(np.sum((phase_errors @ basis) ** 2))


def _misfit(values: Array, powers: Array, error: float, columns: Array) -> tuple[float, int]:
    """Return χ² after a constant and `columns` are fitted, and its degrees of freedom."""
    weights = (1 / powers + error**2) ** -0.5
    basis = np.linalg.qr(np.column_stack([np.ones(len(values)), columns]) * weights[:, None])[0]
    left = values * weights - basis @ (basis.T @ (values * weights))
    return float(np.sum(np.abs(left) ** 2)), len(values) - basis.shape[1]
