"""The ``cwfu_dynesty`` sampler."""

import inspect
from typing import Any

import dynesty
from bilby.core.sampler.dynesty import Dynesty

from .saved_result import drop_stale_result

PAPER_SETTINGS = {
    "bound": "multi",
    "sample": "rwalk",
    "walks": 25,
    "facc": 0.5,  # dynesty's own; bilby's is 0.2
    "update_interval": 2.0,  # a float counts in units of nlive
    "first_update": {"min_eff": 5.0},
    "bootstrap": 25,
    "enlarge": 1,
}


class CwfuDynesty(Dynesty):
    """dynesty with its own random walk and the settings of Martins et al. (arXiv:2508.18204).

    Any keyword of bilby's ``dynesty`` sampler overrides them. Checkpoints are off unless asked
    for, since bilby would resume one that was made with other priors.
    """

    sampler_name = "cwfu_dynesty"

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        no_checkpoints = {"resume": False, "check_point": False, "check_point_plot": False}
        super().__init__(*args, **(no_checkpoints | kwargs))
        drop_stale_result(self)

    @property
    def external_sampler_name(self) -> str:
        return "dynesty"

    @property
    def default_kwargs(self) -> dict[str, Any]:
        return super().default_kwargs | PAPER_SETTINGS

    @property
    def sampler_init_kwargs(self) -> dict[str, Any]:
        # bilby would put its own walk in place of "rwalk", and drop the bound.
        known = inspect.signature(dynesty.NestedSampler).parameters
        return {key: value for key, value in self.kwargs.items() if key in known}
