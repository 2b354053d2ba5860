"""An independent check of a signal's best point by LALSuite, and its estimate of the amplitudes.

LALSuite's `EstimatePulsarAmplitudeParams` turns the F-statistic's Fa, Fb and antenna-pattern matrix
into the maximum-likelihood A₊, A×, ψ and φ0. Since A₊ = h0·(1 + cos²ι)/2 and A× = h0·cos ι, it
follows that h0 = A₊ + √(A₊² − A×²) and cos ι = A×/h0.
"""

from collections.abc import Mapping

import lal
import lalpulsar
import numpy as np

from ...arrays import Array
from ...data.lalsuite import failing_as
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.reference.lal_terms import by_lalsuite
from ...fstat.tolerance import Tolerance
from ...fstat.track import Track
from ...likelihood import SemiCoherentLikelihood, statistic_of, track_of
from ...lines.screening import lost_share

OPINION_KEYS = "rho2_pyfstat", "h0", "cosi", "psi", "phi0"

# The tests hold the engines to PyFstat within 0.1 rms on noise and 0.2% on a strong signal. This
# leaves a margin.
_AGREEMENT = Tolerance(offset=1.0, share=0.005)
# The least (A₊² − A×²)/A₊², which keeps the square root real for circular polarisation.
_LEAST_LINEAR_SHARE = 1e-12


def agrees(rho2: float, reference: float) -> bool:
    """Return whether two values of ρ² are as close as the engines should be."""
    return _AGREEMENT.allows(rho2, reference)


def second_opinion(
    likelihood: SemiCoherentLikelihood, point: Mapping[str, float], wanders: bool = False
) -> dict[str, float]:
    """Return LALSuite's ρ² at a point, and coherent estimates of the amplitude parameters.

    LALSuite is given the data with their edits, such as a star that was subtracted.

    Parameters
    ----------
    likelihood, point
        A stage's likelihood, and the signal's best point.
    wanders
        Whether the frequency wanders. A coherent sum then loses part of the signal, so h0 is
        multiplied by √(semi-coherent ρ² / coherent ρ²).

    Returns
    -------
    dict
        The `OPINION_KEYS`, with ``psi`` and ``phi0`` in radians, and ``rho2``, which is our own
        value in the same data.
    """
    statistic = statistic_of(likelihood)

    def their_track(template: Array) -> Track:
        return by_lalsuite(likelihood.data, statistic.track(template))

    track, theirs = (track_of(likelihood, point, by) for by in (statistic.track, their_track))
    own_rho2, rho2 = (
        float(np.sum(each.two_f(statistic.segments.rows) - NOISE_TWO_F)) for each in (track, theirs)
    )
    band = track.band
    sums = theirs.terms().sum(axis=1)
    candidate = lalpulsar.PulsarCandidate()
    matrix = lalpulsar.AntennaPatternMatrix()
    matrix.Ad, matrix.Bd, matrix.Cd = aa, bb, ab = sums[2:].real
    matrix.Dd = aa * bb - ab**2
    matrix.Sinv_Tsft = band.geometry.tsft / band.sqrt_psd**2
    candidate.Doppler.refTime = time = lal.LIGOTimeGPS(likelihood.reference_time)
    with failing_as("LALSuite cannot estimate the amplitude; check the SFTs around the signal."):
        lalpulsar.EstimatePulsarAmplitudeParams(candidate, time, *map(complex, sums[:2]), matrix)
    # LALSuite's estimate allows neither for the SFTs' window nor for the amplitude lost to notches.
    seen = band.window.gain * (1 - lost_share(track))
    if wanders:
        seen *= (max(track.coherent_rho2(), 1) / max(rho2, 1)) ** 0.5
    plus = candidate.Amp.aPlus
    cross = candidate.Amp.aCross
    root = max(plus**2 - cross**2, _LEAST_LINEAR_SHARE * plus**2) ** 0.5
    h0 = plus + root
    return {
        "rho2": own_rho2,
        "rho2_pyfstat": rho2,
        "h0": h0 / seen,
        "cosi": cross / h0,
        "psi": candidate.Amp.psi,
        "phi0": candidate.Amp.phi0,
    }
