"""Checking a configuration without running it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

import lal
import numpy as np
import pandas as pd

from ...errors import InputError
from ...inputs.candidates import GROUP
from ...likelihood import statistic_of
from ...priors import extent
from ..coverage import covered
from ..plan.groups import group_count
from ..setup import Setup
from ..store.reproduction import warning_about
from .cost import by_size, cost_of
from .cost_sample import estimate
from .injections import draw_population
from .shared_priors import check_shared_priors

Table = dict[str, list[str]]  # the cells under each heading


def check_setup(setup: Setup) -> Iterator[str | Table]:
    """Yield lines and tables that describe the run. Raise at the first input that is unusable."""
    config = setup.config
    table = setup.candidates()
    check_shared_priors(setup, table)
    yield f"{len(table)} candidates from {table['F0'].min():.4f} to {table['F0'].max():.4f} Hz"
    yield from setup.plan.account
    yield from _reproductions(setup)
    if config.line_files:
        yield "Known lines: " + ", ".join(f"{len(v)} in {k}" for k, v in setup.known_lines.items())
    if config.known_sources:
        yield f"Known sources: {len(setup.known_sources)}"
    if config.injection_depth or config.injection_h0:
        yield f"{len(draw_population(setup))} software injections"
    if setup.new_data:
        held = covered(setup, setup.new_data, table).sum()
        yield f"The SFTs for confirmation hold the bands of {held} of the candidates"
    usable, bad = by_size(setup, table)
    typical, larger = np.split(usable[len(usable) // 2 :], [1])
    for row in typical:
        yield from _describe(setup, table.iloc[row])
    # The suspects' own errors name the causes; the largest region is the one that may be refused.
    for row in [*bad[:3], *larger[-1:]]:
        try:
            cost_of(setup, table.iloc[row])
        except InputError as error:
            others = f" (and up to {len(bad) - 1} more)" if len(bad) > 1 else ""
            raise InputError(f"{table['name'].iat[row]}{others} would fail: {error}") from error
    yield from _costs(setup)


def _reproductions(setup: Setup) -> Iterator[str]:
    """Yield how the search's statistic compares with ours, or why it does not."""
    reproductions = setup.reproductions()
    for each in reproductions:
        yield f"{'Reproduced' if each.agrees else 'NOT reproduced'}: {each.text}"
    if warning := warning_about(reproductions):
        yield warning
    if setup.config.candidates and not reproductions:
        cause = (
            "the SFTs hold none of the rows tried"
            if setup.plan.samples
            else "no statistic is given"
        )
        yield f"The rows could not be compared with their search, as {cause}."


def _costs(setup: Setup) -> Iterator[str]:
    """Yield the estimated cost, and advice if grouping would at least halve it."""
    table = setup.candidates()
    cost = estimate(setup, table)
    unit = "group" if GROUP in table else "candidate"
    basis = f"following up {cost.tried} of them" if cost.tried else "a formula for noise"
    yield (
        f"\nEstimated cost: {cost.seconds / group_count(table):.2g} s a {unit}, "
        f"{cost.seconds / 3600:.2g} core-hours in all, by {basis}"
    )
    if GROUP in table or len(table) < 2:
        return
    grouped = setup.grouped(setup.plan).table
    if 2 * group_count(grouped) <= len(table):
        seconds = estimate(setup, grouped).seconds
        if 2 * seconds <= cost.seconds:
            yield (
                f"Many rows are close together. With grouping = on, they would be followed up in "
                f"{group_count(grouped)} groups, for {seconds / 3600:.2g} core-hours."
            )


def _describe(setup: Setup, candidate: pd.Series) -> Iterator[str | Table]:
    priors = extent.checked_priors(setup.priors(candidate.to_dict()))
    data = setup.data
    stages = defaultdict[str, list[str]](list)
    for stage in range(len(setup.segmentations)):
        row = {"stage": stage, "nsegs": setup.nsegs[stage]}
        likelihood = setup.likelihood(candidate.to_dict(), row, setup.config.engine)
        geometry = statistic_of(likelihood).band.geometry
        segments = statistic_of(likelihood).segments
        if stage == 0:
            counts = zip(data.detectors, np.bincount(geometry.detector), strict=True)
            yield f"SFTs of {geometry.tsft:g} s: " + ", ".join(f"{n} of {of}" for of, n in counts)
            first = geometry.epoch
            end = geometry.end
            days = (end - first) / 86400
            start = datetime(*lal.GPSToUTC(first)[:5])
            yield f"Data span: {days:.1f} days from {start:%F}, GPS {first} to {end}"
            yield f"\nFor {candidate['name']}, a typical candidate:"
            yield f"Sampled: {', '.join(extent.sampled_chart(priors).names)}"
        nstar = extent.nstar(priors, likelihood.meta_data["metric"])
        stages["stage"].append(
            "last" if setup.follow_settings.listed(stage) is None else str(stage)
        )
        stages["segments"].append(str(len(segments)))
        stages["days each"].append(f"{segments.duration / 86400:.2f}")
        stages["N* of the region"].append(f"{nstar:.2g}")
    yield stages
    cost = cost_of(setup, candidate)
    if cost.scanned_nsegs != setup.nsegs[0]:
        yield f"The tables need shorter segments: peaks are first found in {cost.scanned_nsegs}."
