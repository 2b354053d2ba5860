"""Follow up continuous gravitational-wave candidates with bilby."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError

if TYPE_CHECKING:
    from . import plots, priors
    from .campaign.results import read_mixtures, read_results
    from .campaign.store.summary import read_run
    from .data.sfts import SFTData
    from .followup.confirmation.carried_priors import carried_priors
    from .followup.confirmation.confirm import confirm
    from .followup.for_scripts import follow_up, scrambled_rho2
    from .followup.line_checks import line_checks
    from .followup.posterior.amplitudes import with_amplitudes
    from .followup.stages.handover import next_stage_priors
    from .likelihood import SemiCoherentLikelihood
    from .lines.screening import kept_data
    from .population.background import Background
    from .population.grouping import group_sources
    from .population.sensitivity import sensitivity
    from .priors import candidate_priors
    from .sampling.reweight import plain_result, use_first_priors

__all__ = [
    "Background",
    "InputError",
    "SFTData",
    "SemiCoherentLikelihood",
    "__version__",
    "candidate_priors",
    "carried_priors",
    "confirm",
    "follow_up",
    "group_sources",
    "kept_data",
    "line_checks",
    "next_stage_priors",
    "plain_result",
    "plots",
    "priors",
    "read_mixtures",
    "read_results",
    "read_run",
    "scrambled_rho2",
    "sensitivity",
    "use_first_priors",
    "with_amplitudes",
]

# Loaded on first use: bilby, LALSuite and numba take seconds, which `--help` should not.
_HOMES = {
    "Background": ".population.background",
    "SFTData": ".data.sfts",
    "SemiCoherentLikelihood": ".likelihood",
    "candidate_priors": ".priors",
    "carried_priors": ".followup.confirmation.carried_priors",
    "confirm": ".followup.confirmation.confirm",
    "follow_up": ".followup.for_scripts",
    "group_sources": ".population.grouping",
    "kept_data": ".lines.screening",
    "next_stage_priors": ".followup.stages.handover",
    "line_checks": ".followup.line_checks",
    "plain_result": ".sampling.reweight",
    "read_mixtures": ".campaign.results",
    "read_results": ".campaign.results",
    "read_run": ".campaign.store.summary",
    "scrambled_rho2": ".followup.for_scripts",
    "sensitivity": ".population.sensitivity",
    "use_first_priors": ".sampling.reweight",
    "with_amplitudes": ".followup.posterior.amplitudes",
}


def __getattr__(name: str) -> Any:
    if name in ("plots", "priors"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
