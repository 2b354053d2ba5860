"""All that a run's store remembers of how the run was set."""

from dataclasses import dataclass
from functools import cached_property

from ...data.segmentation import segment_count
from ...followup.settings import AUTO, FollowUpSettings, StageSegments, stage_settings
from ...followup.thresholds import MAX_FALSE_ALARMS
from .config import Config


@dataclass(frozen=True)
class RunSettings:
    """`config` has any prior file folded into its `prior_dict`. Each stage has its segments."""

    config: Config
    segmentations: tuple[StageSegments, ...]

    @property
    def nsegs(self) -> list[int]:
        """The segments of each listed stage, and of the last of any automatic ones."""
        return [
            1 if isinstance(segmentation, str) else segment_count(segmentation)
            for segmentation in self.segmentations
        ]

    @property
    def is_automatic(self) -> bool:
        return self.segmentations[-1] == AUTO

    @property
    def false_alarm_limit(self) -> float:
        return self.config.max_false_alarms or MAX_FALSE_ALARMS

    @cached_property
    def follow_settings(self) -> FollowUpSettings:
        config = self.config
        kwargs = dict(self.config.sampler_kwargs or {})
        if config.max_nstar is not None and config.sampler.lower() == "cwfu":
            kwargs["max_nstar"] = config.max_nstar
        return FollowUpSettings(
            config.reference_time,
            *stage_settings(self.segmentations, config.nlive),
            engine=config.engine,
            sampler=config.sampler,
            sampler_kwargs=kwargs,
            sampling_seed=config.sampling_seed,
            handover=config.handover,
            remove_lines=config.line_removal == "auto",
            model=config.model,
            transient_window=config.transient_window,
            by_need=config.nlive is None,
            stop_below_rho2=config.stop_below_rho2,
        )
