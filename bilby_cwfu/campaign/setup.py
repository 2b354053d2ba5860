"""A configuration resolved into all that one candidate's follow-up needs."""

import dataclasses
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from bilby.core.prior import Prior, PriorDict

from ..arrays import Array
from ..data.band import Band
from ..data.segmentation import Segmentation, segment_count
from ..data.sfts import SFTData
from ..errors import InputError
from ..followup.settings import AUTO, PAPER_NSEGS, FollowUpSettings, stage_settings
from ..followup.stages.start import request_of
from ..inputs.candidates import (
    COLUMNS,
    OPTIONAL_COLUMNS,
    first_toplist,
    matching_files,
    read_candidates,
    stated_widths,
)
from ..inputs.known_sources import read_known_sources
from ..inputs.lines.line_list import lines_by_detector
from ..inputs.segment_list import read_segment_list
from ..inputs.settings.config import Config
from ..inputs.settings.run_settings import RunSettings
from ..inputs.toplists.searches import Toplist
from ..likelihood import FittedLikelihood, SemiCoherentLikelihood
from ..parameters import AMPLITUDES, CHANGES, GLITCH, ORBIT, PARAMETERS, SKY, SPINS, TRANSIENT
from ..patterns import LIST_PREFIX, matches
from ..priors import candidate_priors, extent
from ..priors.amplitudes import amplitude_priors, without_amplitudes
from ..priors.band import RegionBand, region_band
from ..priors.box import read_region, with_region
from ..priors.changes import without_changes
from ..priors.constraints import changed
from ..sampling.stage import check_sampler
from ..text import read_text
from .plan.groups import Limits
from .plan.metrics import RowMetrics
from .plan.plan import Plan
from .plan.reproduce import Reading, reproduce
from .plan.search_segments import SFTTimes, segments_of
from .store.reproduction import Reproduction

# The parameters that each half-width bounds.
BOUNDED_BY: dict[str, tuple[str, ...]] = {
    **{f"delta_{name.lower()}": (name,) for name in (*SPINS, *ORBIT)},
    "delta_tasc": ("tp",),
    "sky_radius": SKY,
}
_TRIED_FOR_DATA = 200  # rows, in search of one whose band the SFTs hold


@dataclass(frozen=True)
class Setup(RunSettings):
    """A run's settings, with the SFTs, priors and candidates that they name.

    It `knows_segments` unless those of its first stage are only the default, and it
    `has_searchs_segments` if they were read from a toplist. Any SFTs that are `opened` already
    serve as its `data`.
    """

    knows_segments: bool = dataclasses.field(default=True, kw_only=True)
    has_searchs_segments: bool = dataclasses.field(default=False, kw_only=True)
    opened: SFTData | None = dataclasses.field(default=None, kw_only=True)

    @cached_property
    def data(self) -> SFTData:
        return self.opened or SFTData(self.config.sft_files, self.config.detectors)

    @cached_property
    def new_data(self) -> SFTData | None:
        """The SFTs in which survivors are confirmed."""
        files = self.config.confirm_sft_files
        return SFTData(files, self.config.confirm_detectors) if files else None

    @cached_property
    def shared_priors(self) -> PriorDict:
        """The priors that replace every candidate's own."""
        return PriorDict(dict(without_amplitudes(self._stated_priors)))

    @cached_property
    def amplitude_priors(self) -> dict[str, Prior]:
        """Any priors on a signal's h0, cosi, psi and phi0."""
        return amplitude_priors(self._stated_priors)

    @cached_property
    def _stated_priors(self) -> PriorDict:
        shared = PriorDict()
        for name, text in (self.config.prior_dict or {}).items():
            if name == "conversion_function" or re.match(r"[\w.]*(Constraint|Conditional)", text):
                raise InputError(
                    f"{name} is part of a Constraint or a condition, which needs a Python function "
                    "that a run cannot hold; remove it, or call follow_up from a script."
                )
            if name not in (known := (*PARAMETERS, *CHANGES, *AMPLITUDES)):
                raise InputError(f"There is a prior on {name!r}; give only {', '.join(known)}.")
            try:
                shared[name] = PriorDict({name: text})[name]
                shared[name].minimum  # noqa: B018 (bilby leaves what it cannot parse as text)
            except Exception as error:  # bilby evaluates the text, so anything can go wrong
                inverted = "<= minimum" in str(error)
                cause = "has inverted bounds" if inverted else f"cannot be read ({error})"
                raise InputError(
                    f"The prior on {name} {cause}; write it like Uniform(minimum=1, maximum=2)."
                ) from error
        return shared

    def priors(self, candidate: Mapping[str, Any]) -> PriorDict:
        """Return the first priors of a row of the candidate table, or of any `region` in it."""
        if text := candidate.get("region"):
            return with_region(self.priors({**candidate, "region": ""}), read_region(text))
        region = {key: candidate[key] for key in (*COLUMNS, *OPTIONAL_COLUMNS) if key in candidate}
        elapsed = self.config.reference_time - region.pop("epoch")
        shared = dict(self.shared_priors)
        if not region.get("asini") and "asini" not in shared:  # like an orbit's half-widths
            shared = {name: prior for name, prior in shared.items() if name not in ORBIT}
        return candidate_priors(**region, elapsed=elapsed, priors=shared)

    def steady_priors(self, candidate: Mapping[str, Any]) -> PriorDict:
        """Return those without any on a glitch, a transient or wandering."""
        return without_changes(self.priors(candidate))

    def likelihood(
        self,
        candidate: Mapping[str, Any],
        row: Mapping[str, Any],
        engine: str = "fast",
        data: SFTData | None = None,
    ) -> SemiCoherentLikelihood:
        """Return the likelihood of a row's `stage` and `nsegs`, and any glitch or window in it."""
        listed = self.follow_settings.listed(row["stage"])
        nsegs = row["nsegs"]
        changes = {name: row[name] for name in (*GLITCH, *TRANSIENT) if pd.notna(row.get(name))}
        return FittedLikelihood(
            data or self.data,
            changed(self.steady_priors(candidate), changes),
            self.config.reference_time,
            listed if listed and segment_count(listed) == nsegs else nsegs,
            engine,
            row.get("transient_window") or "rect",
            orbit_drift=True,
        )

    def band(self, candidate: Mapping[str, Any]) -> Band:
        """Return the band that a candidate's stages read, before any line is taken out."""
        chosen = self.region_band(candidate, self.data)
        return chosen.data.band(chosen.cover)

    def region_band(self, candidate: Mapping[str, Any], data: SFTData) -> RegionBand:
        """Return where a candidate's region lies in some SFTs, or refuse SFTs that lack it."""
        priors = extent.checked_priors(self.priors(candidate))
        return region_band(data, priors, self.config.reference_time)

    @cached_property
    def known_sources(self) -> pd.DataFrame:
        return read_known_sources(self.config, self.data.rough_span())

    def candidates(self) -> pd.DataFrame:
        """Return the table of the `plan`."""
        return self.plan.table

    @cached_property
    def known_lines(self) -> dict[str, Array]:
        """Each detector's listed lines."""
        files = {key: matching_files(each) for key, each in (self.config.line_files or {}).items()}
        return lines_by_detector(files, self.data.detectors, self.data.rough_span()[0])

    @cached_property
    def worker_settings(self) -> FollowUpSettings:
        """Those of each candidate's follow-up. Unlike a script, a run may leave the priors."""
        lines: dict[str, Array] = {}
        with suppress(InputError):  # which the merge will meet again, and report
            lines = self.known_lines if self.config.line_files else {}
        return dataclasses.replace(
            self.follow_settings,
            follows_outside=True,
            amplitude_priors=self.amplitude_priors,
            known_lines=lines,
        )

    @cached_property
    def plan(self) -> Plan:
        """The candidates with their regions, in groups if the run has them."""
        config = self.config
        if self.shared_priors and not config.candidates:
            return Plan(self._only_candidate())
        listing = read_candidates(config, self.data.rough_span())
        plan = Plan.as_stated(listing)
        if listing.unsized:
            plan = plan.sized(
                listing,
                sfts=self._sft_times(plan),
                first=self.follow_settings.listed(0) if self.knows_segments else None,
                free=self.sampled_by_priors,
                reference_time=config.reference_time,
            )
        del listing  # whose unsized columns take memory
        is_grouped = config.grouping == "on" or (config.grouping is None and plan.derived)
        return self.grouped(plan) if is_grouped else plan

    @property
    def sampled_by_priors(self) -> list[str]:
        """The parameters that the `shared_priors` sample."""
        return [name for name, prior in self.shared_priors.items() if not prior.is_fixed]

    def reproductions(self) -> list[Reproduction]:
        """Return how our statistic compares with the search's, for samples of the plan's rows."""
        priors = self.shared_priors
        reading = Reading(
            first=self.follow_settings.listed(0) if self.plan.derived else None,
            priors={name: getattr(priors[name], "peak", np.nan) for name in priors},
        )
        return reproduce(self.plan.samples, self.data, reading)

    def grouped(self, plan: Plan) -> Plan:
        """Return a plan with its rows in groups that suit the first stage."""
        settings = self.follow_settings
        metrics = RowMetrics(self._sft_times(plan).geometry)
        limits = Limits.of(settings.surveys, settings.max_nstar, metrics.geometry.tsft)
        return plan.grouped(metrics, settings.listed(0) or 1, limits)

    def _sft_times(self, plan: Plan) -> SFTTimes:
        """Bands rarely differ in their times, so any row that the SFTs hold serves for all."""
        errors = []
        for place in np.unique(np.linspace(0, len(plan.table) - 1, _TRIED_FOR_DATA).astype(int)):
            row = plan.table.iloc[place]
            try:
                return SFTTimes.at(self.data, [row.get(name, 0.0) for name in SPINS], row["epoch"])
            except InputError as error:
                errors.append(f"{row['name']} would fail: {error}")
        raise InputError(errors[0])

    def _only_candidate(self) -> pd.DataFrame:
        """Return the table of a run without candidate files, whose priors describe its only one."""
        row = dict.fromkeys(COLUMNS, 0.0) | extent.centre(extent.checked_priors(self.shared_priors))
        row["epoch"] = self.config.reference_time
        for key, names in BOUNDED_BY.items():  # a parameter without a prior is sampled around 0
            if getattr(self.config, key) and self.shared_priors.keys().isdisjoint(names):
                row[key] = getattr(self.config, key)
        return pd.DataFrame([{"name": self.config.label, **row}])


def resolve(config: Config) -> Setup:
    """Read the files that the settings name, and refuse settings that cannot work."""
    if config.prior_file:
        priors = _prior_file(Path(config.prior_file)) | dict(config.prior_dict or {})
        config = dataclasses.replace(config, prior_file=None, prior_dict=priors)
    config = dataclasses.replace(
        config,
        sft_files=_anchored(config.sft_files),
        confirm_sft_files=_anchored(config.confirm_sft_files or ()) or None,
    )
    listed = [read_segment_list(path) for path in matching_files(config.segment_list or ())]
    counts = [segment_count(segmentation) for segmentation in listed]
    nsegs = config.nsegs or (_halvings(counts) if listed else ())
    search = _first_toplist(config)
    data = SFTData(config.sft_files, config.detectors) if search else None
    is_searchs = False
    if search and data and (searched := _searched_segments(search, data, listed)):
        nsegs = config.nsegs or (*(counts or [segment_count(searched)]), AUTO)
        is_searchs = not listed and nsegs[0] == segment_count(searched) and len(nsegs) > 1
        if is_searchs:
            listed = [searched]
            counts = [segment_count(searched)]
    knows_segments = bool(nsegs)
    nsegs = nsegs or PAPER_NSEGS
    if list(nsegs[: len(counts)]) != counts:
        raise InputError(
            f"nsegs is {list(nsegs)}, but the segment lists have {counts} segments; "
            "make them agree, or leave nsegs out."
        )
    segmentations, nlive = stage_settings([*listed, *nsegs[len(listed) :]], config.nlive)
    setup = Setup(
        dataclasses.replace(
            config, nsegs=nsegs[: len(segmentations)], nlive=config.nlive and nlive
        ),
        segmentations,
        knows_segments=knows_segments,
        has_searchs_segments=is_searchs,
        opened=data,
    )
    if setup.new_data and segmentations[-1] not in (1, AUTO):
        raise InputError("confirm-sft-files needs a coherent last stage; end nsegs with 1 or auto.")
    for count in nlive:
        check_sampler(config.sampler, {"nlive": count, **setup.follow_settings.sampler_kwargs})
    if setup.amplitude_priors and segmentations[-1] not in (1, AUTO):
        raise InputError(
            "Priors on the amplitudes need a coherent stage; end nsegs with 1 or auto."
        )
    request_of(setup.shared_priors, setup.follow_settings, setup.data.rough_span())
    return setup


def _first_toplist(config: Config) -> Toplist | None:
    """Return the header of the first candidate file, if it is a search's and must size regions."""
    if None in stated_widths(config).values() and config.candidates:
        with suppress(InputError):  # which is raised when the rows are read, if they are needed
            toplist = first_toplist(matching_files(config.candidates)[0])
            return toplist if toplist.search.program else None
    return None


def _searched_segments(
    toplist: Toplist, data: SFTData, listed: list[Segmentation]
) -> Segmentation | None:
    """Return a toplist's segments as a first stage. Any band serves if the SFTs lack its own."""
    files = data.files[:: math.ceil(len(data.files) / _TRIED_FOR_DATA)]
    frequencies = [(file.first_bin + file.end_bin) / 2 / file.tsft for file in files]
    errors = []
    for frequency in [*(toplist.band or ()), *frequencies]:
        try:
            sfts = SFTTimes.at(data, [frequency, 0.0, 0.0, 0.0], data.rough_span()[0])
        except InputError as error:
            errors.append(error)
        else:
            segments = segments_of(toplist.search.times, sfts, listed[0] if listed else None)
            return segments.as_first_stage(sfts) if segments else None
    raise errors[0]


def _anchored(patterns: tuple[str, ...]) -> tuple[str, ...]:
    """Spell out any list with relative names, which a job in another folder would not find."""
    anchored: list[str] = []
    for pattern in patterns:
        paths = matches(pattern) if pattern.startswith(LIST_PREFIX) else []
        relative = not all(path.is_absolute() for path in paths)
        anchored += [str(path.absolute()) for path in paths] if relative else [pattern]
    return tuple(anchored)


def _halvings(counts: list[int]) -> tuple[int, ...]:
    return tuple(counts) if counts[-1] == 1 else _halvings([*counts, counts[-1] // 2])


def _prior_file(path: Path) -> dict[str, str]:
    entries = {}
    for number, line in enumerate(read_text(path).split("\n"), 1):
        name, equals, text = (part.strip() for part in line.partition("="))
        if name and not name.startswith("#"):
            if not equals:
                raise InputError(f"{path}, line {number}: write each prior as name = Prior(...).")
            if name in entries:
                raise InputError(f"{path}, line {number}: {name} has a prior already; keep one.")
            entries[name] = text.replace("\\\\", "\\")  # bilby writes its labels escaped
    return entries
