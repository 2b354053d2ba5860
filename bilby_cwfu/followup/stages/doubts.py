"""What a user must be told about the posteriors of a candidate's stages."""

from collections.abc import Sequence
from typing import NamedTuple

from ...parameters import UNSTEADY, described
from ...sampling.sample_count import why_too_few
from .stage import Outside, Stage


class Doubt(NamedTuple):
    """Why a posterior is in doubt, as a clause, and whether it is the last stage's."""

    reason: str
    is_last: bool


def doubt_about(stages: Sequence[Stage]) -> Doubt | None:
    """Return the doubt about the latest of some stages that has one."""
    if outside := stages[-1].outside:
        return Doubt(_left_outside(outside), True)
    for stage in reversed(stages):
        index = stage.setup.index
        is_last = stage is stages[-1]
        if reason := why_too_few(stage.result, stage.setup.sampling["nlive"]):
            return Doubt(reason if is_last else f"at stage {index}, {reason}", is_last)
    return None


def _left_outside(outside: Outside) -> str:
    model = outside.stages[-1].model_name if outside.stages else None
    return (
        f"the signal lies outside the region of the priors, at {described(outside.point)}, where "
        f"it has rho2 = {outside.rho2:.1f}{f' with the model {model}' * (model in UNSTEADY)}. The "
        "posterior keeps to the priors, and so does not describe it; "
        + (
            f"it could not be followed there: {outside.obstacle.rstrip('.')}"
            if outside.obstacle
            else "move or widen them to hold that point"
        )
    )
