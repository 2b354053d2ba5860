"""A second opinion on a signal's best point, and its amplitude, both from LALSuite."""

from collections.abc import Mapping

import lalpulsar

from ..data.lalsuite import failing_as
from ..fstat.reference.engine import PyFstatEngine
from ..likelihood import SemiCoherentLikelihood, statistic_of, track_of, unsteady_sums
from ..lines.screening import lost_share


def agrees(power: float, reference: float) -> bool:
    """Return whether two values of ρ² are as close as the engines should be."""
    return abs(power - reference) <= 1 + 0.005 * abs(reference)


def second_opinion(
    likelihood: SemiCoherentLikelihood, point: Mapping[str, float], wanders: bool = False
) -> dict[str, float]:
    """Return a PyFstat likelihood's ρ² at `point`, and coherent estimates of h0, cos ι, ψ, φ0.

    If the star `wanders`, h0 is scaled up by what the coherent sum lost against the segments.
    """
    power = 2 * likelihood.log_likelihood_ratio(point)
    sums, track = unsteady_sums(likelihood, point), track_of(likelihood, point)
    engine = statistic_of(likelihood).engine
    assert isinstance(engine, PyFstatEngine)
    search, found, candidate = engine.search, lalpulsar.FstatResults(), lalpulsar.PulsarCandidate()
    with failing_as("LALSuite cannot estimate the amplitude; check the SFTs around the signal."):
        wanted = lalpulsar.FSTATQ_2F | lalpulsar.FSTATQ_FAFB
        lalpulsar.ComputeFstat(found, search.FstatInput, search.PulsarDopplerParams, 1, wanted)
        candidate.Doppler = search.PulsarDopplerParams
        fa, fb, matrix = complex(found.Fa[0]), complex(found.Fb[0]), found.Mmunu
        if sums is not None:
            fa, fb, (matrix.Ad, matrix.Bd, matrix.Cd) = sums[0], sums[1], sums[2:].real
            matrix.Dd = matrix.Ad * matrix.Bd - matrix.Cd**2
        lalpulsar.EstimatePulsarAmplitudeParams(candidate, found.refTimePhase, fa, fb, matrix)
    # LALSuite takes no notice of the window, nor of what went with any lines.
    seen = statistic_of(likelihood).band.window.gain * (1 - lost_share(track))
    if wanders:
        seen *= (max(track.coherent_power(), 1) / max(power, 1)) ** 0.5
    plus, cross = candidate.Amp.aPlus, candidate.Amp.aCross
    root = max(plus**2 - cross**2, 1e-12 * plus**2) ** 0.5
    h0 = plus + root
    return {
        "rho2_pyfstat": power,
        "h0": h0 / seen,
        "cosi": cross / h0,
        "psi": candidate.Amp.psi,
        "phi0": candidate.Amp.phi0,
    }
