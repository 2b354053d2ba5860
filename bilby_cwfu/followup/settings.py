"""The settings of a follow-up: the sequence of stages, and how each is sampled."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.segmentation import Segmentation, checked_segmentation, segment_count
from ..errors import InputError, gps_time, switch, whole_number
from ..parameters import MAX_NSTAR

AUTO = "auto"  # as the last entry: each candidate's own stages, down to one segment
# The stages and live points of Martins et al., arXiv:2508.18204.
PAPER_NSEGS = (37, 19, 9, 4, 2, 1)
_PAPER_NLIVE = (1500, 750, 500)

StageSegments = Segmentation | str


@dataclass(frozen=True)
class FollowUpSettings:
    """The settings that all candidates of a follow-up share. The last `nlive` serves all after."""

    reference_time: float
    nsegs: tuple[StageSegments, ...]
    nlive: tuple[int, ...]
    engine: str = "fast"
    sampler: str = "cwfu"
    sampler_kwargs: Mapping[str, Any] = field(default_factory=dict)
    sampling_seed: int | None = None
    handover: str = "wide"
    remove_lines: bool = True
    model: str | None = None  # "auto" or one of `MODELS`; None samples the priors as they are
    transient_window: str | None = None
    by_need: bool = False  # whether noise may be left at quick effort
    follows_outside: bool = False  # whether a signal beyond the priors gets a region of its own
    stop_below_rho2: float | None = None  # below which a candidate is given up at any stage
    amplitude_priors: Mapping[str, Any] = field(default_factory=dict)
    known_lines: Mapping[str, Array] = field(default_factory=dict)  # as `Probe` has them

    def __post_init__(self) -> None:
        """Refuse in a script's settings what an ini file's readers would, before any work."""
        gps_time("reference_time", self.reference_time)
        switch("remove_lines", self.remove_lines)
        if self.sampling_seed is not None:
            whole_number("sampling_seed", self.sampling_seed, minimum=0)

    @property
    def ends_coherent(self) -> bool:
        """Whether the last stage has one segment."""
        return self.nsegs[-1] == AUTO or segment_count(self.nsegs[-1]) == 1  # type: ignore[arg-type]

    @property
    def max_nstar(self) -> float:
        """The limit on the size of a region."""
        return float(self.sampler_kwargs.get("max_nstar", MAX_NSTAR))

    @property
    def surveys(self) -> bool:
        """Whether the stage loop may run the survey itself, without bilby's objects between."""
        is_nested = self.sampler_kwargs.get("method") == "nested"
        return self.sampler.lower() == "cwfu" and self.handover == "wide" and not is_nested

    @property
    def why_full_effort(self) -> str | None:
        """The setting that asks for full effort even for noise, as a clause, or None."""
        causes = {
            "nlive is stated": not self.by_need,
            "there is only one stage": len(self.nsegs) == 1,
            f"the sampler is {self.sampler}": self.sampler.lower() != "cwfu",
            f"the engine is {self.engine}": self.engine != "fast",
            f"the handover is {self.handover}": self.handover != "wide",
            f"the model is {self.model}": self.model not in (None, "auto", "steady"),
            "there are sampler-kwargs": bool(set(self.sampler_kwargs) - {"max_nstar"}),
        }
        return next((cause for cause, holds in causes.items() if holds), None)

    def nlive_at(self, stage: int) -> int:
        """Return a stage's number of live points, or of effective samples."""
        return self.nlive[min(stage, len(self.nlive) - 1)]

    def listed(self, stage: int) -> Segmentation | None:
        """Return a stage's segments, or None if each candidate has its own."""
        entry = self.nsegs[min(stage, len(self.nsegs) - 1)]
        return None if isinstance(entry, str) else entry

    def ends_at(self, stage: int, nsegs: int) -> bool:
        """Return whether a stage that had `nsegs` segments is the last."""
        return nsegs == 1 if self.listed(stage) is None else stage == len(self.nsegs) - 1


def checked_stages(nsegs: Any) -> tuple[StageSegments, ...]:
    """Return a user's stages. A number alone is the first stage, and the rest are automatic."""
    listed = list(nsegs) if isinstance(nsegs, Iterable) and not isinstance(nsegs, str) else None
    given = [nsegs, AUTO] if listed is None else listed
    automatic = [isinstance(each, str) and each.lower() == AUTO for each in given]
    if not given or automatic[0] or any(automatic[:-1]):
        raise InputError(
            f"nsegs is {nsegs!r}; give the first stage's number of segments, then any later "
            "stages', and auto only at the end."
        )
    segmentations = tuple(map(checked_segmentation, given[: len(given) - automatic[-1]]))
    return (*segmentations, AUTO) if automatic[-1] and segmentations[-1] != 1 else segmentations


def stage_settings(nsegs: Any, nlive: Any) -> tuple[tuple[StageSegments, ...], tuple[int, ...]]:
    """Return the segments and the numbers of live points for the stages."""
    stage_list = checked_stages(nsegs)
    automatic = stage_list[-1] == AUTO
    if nlive is None:
        count = max(len(stage_list), len(_PAPER_NLIVE) * automatic)
        nlive = [_PAPER_NLIVE[min(k, len(_PAPER_NLIVE) - 1)] for k in range(count)]
    live = tuple(whole_number("nlive", count, 1) for count in np.ravel(nlive).tolist())
    if not live or not (automatic or len(live) in (1, len(stage_list))):
        raise InputError(
            f"nlive has {len(live)} entries for {len(stage_list)} stages; "
            "give one number, or one for each stage."
        )
    return stage_list, live * len(stage_list) if len(live) == 1 else live
