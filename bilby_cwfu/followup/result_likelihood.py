"""The likelihood of a Result, built again from what the Result says of it."""

from bilby.core.result import Result

from ..data.sfts import SFTData
from ..likelihood import FittedLikelihood, SemiCoherentLikelihood
from ..parameters import WANDER
from ..priors.amplitudes import without_amplitudes
from ..priors.changes import without_changes
from .stages.handover import stage_data


def likelihood_of(
    result: Result, data: SFTData, nsegs: int | None = None
) -> SemiCoherentLikelihood:
    """Return it without any wandering, in the Result's own segments or in `nsegs`."""
    stage = stage_data(result)
    priors = without_amplitudes(result.priors)
    priors = without_changes(priors) if WANDER in priors else priors
    segments = nsegs or stage.get("segments", stage["nsegs"])
    return FittedLikelihood(
        data,
        priors,
        stage["reference_time"],
        segments,
        engine="fast",
        transient_window=stage.get("transient_window", "rect"),
        orbit_drift=stage.get("orbit_drift", False),
    )
