"""One group of rows, from the table to its records.

The rows are followed up together, in the region that holds all of theirs. If that finds a star, the
star is subtracted from the data, and the rows that it does not explain are followed up again. Each
follow-up is named after the first of the rows that it settles.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...followup.follow import FollowUp
from ...followup.open_rows import Remainder, remainder
from ...followup.stages.doubts import Doubt
from ...followup.stages.start import Group
from ...parameters import PARAMETERS, SPINS
from ...spins import carried_spins
from ..open_run import OpenRun
from ..plan.axes import hulls, region_of, templates
from ..plan.groups import halves
from ..plan.like_rows import GROUP_PREFIX
from ..store.group_records import PARTS, ROWS
from ..store.journal import Record
from .follow_candidate import Followed, Stars, follow_candidate
from .records import save_results, to_record

# The most stars that are subtracted from one region. It is far too small to hold more real ones, so
# further "stars" are what the subtractions have left, and each would cost a signal's follow-up.
MOST_STARS = 8


@dataclass(frozen=True)
class Settled:
    """A candidate that was `followed` up, and the `rows` of the table that it settles."""

    rows: list[int]
    followed: Followed


def follow_group(run: OpenRun, rows: pd.DataFrame, save: str) -> list[tuple[Record, str]]:
    """Follow up a group, and return its records, each with the traceback of any failure."""
    made = []
    for settled in follow_ups(run, rows):
        record, trace = to_record(settled.followed, run, row=settled.rows[0])
        save_results(settled.followed, run.setup, policy=save)
        made.append((settled.rows, record, trace))
        del settled  # whose engines must be freed before the next are made
    if len(made) == 1:
        return [(record, trace) for _, record, trace in made]
    made.sort(key=lambda each: each[0][0], reverse=True)  # the leader's comes last
    lists = [{ROWS: own} for own, _, _ in made]
    lists[-1][PARTS] = [own[0] for own, _, _ in made[:-1]]
    return [
        (replace(record, details=record.details | more), trace)
        for (_, record, trace), more in zip(made, lists, strict=True)
    ]


def follow_ups(run: OpenRun, rows: pd.DataFrame) -> Iterator[Settled]:
    """Yield each follow-up of a group as it ends."""
    todo: list[tuple[pd.DataFrame, Stars]] = [(rows, {})]
    while todo:
        rows, stars = todo.pop()
        region = _region(rows)
        starts = _at_reference_time(run, rows)
        group = Group(int(region.pop("rows", len(rows))), starts if run.is_grouped else None)
        followed = follow_candidate(
            run.setup, row=rows.iloc[0].to_dict(), group_region=region, group=group, stars=stars
        )
        if (
            isinstance(followed.follow_up.error, InputError) and len(rows) > 1
        ):  # as at a band's edge
            todo += [(part, stars) for part in halves(rows)]
            continue
        left = None
        if region:
            followed, left = _what_is_left(followed, _to_explain(rows, starts))
        is_open = left.is_open if left else np.zeros(len(rows), bool)
        star = left.star if left else None
        # A star without a row of its own takes the weakest, but never that of an injection.
        if left and is_open.all() and not (run.holds_injections and star):
            is_open[left.rho2_values.argmin()] = False
        name = f"star{len(stars) + 1}" if is_open.all() else rows["name"].iat[is_open.argmin()]
        if not is_open.all():
            yield Settled(rows.index[~is_open].tolist(), replace(followed, name=name))
        del followed
        if is_open.any() and star:
            todo.append((rows[is_open], {**stars, name: star}))
        elif is_open.any():  # a disturbance cannot be subtracted, but lies in only one half
            parts = halves(rows[is_open]) if is_open.sum() > 1 else [rows[is_open]]
            todo += [(part, stars) for part in parts]


def _what_is_left(followed: Followed, wanted: Array) -> tuple[Followed, Remainder | None]:
    """Return what a follow-up leaves unexplained of some templates, or None if that is the end."""
    follow_up = followed.follow_up
    if follow_up.judged is None:
        return followed, None
    try:
        left = remainder(follow_up.judged, wanted)
    except OSError:
        raise
    except Exception as error:
        return replace(followed, follow_up=FollowUp(follow_up.stages, error=error)), None
    if left.star and left.is_open.any() and len(followed.subtracted) >= MOST_STARS:
        reason = (
            f"{MOST_STARS} stronger signals have been subtracted here already, so "
            f"{left.is_open.sum()} rows that this one does not explain were not followed up again"
        )
        doubts = (*follow_up.doubts, Doubt(reason, is_last=True))
        return replace(followed, follow_up=replace(follow_up, doubts=doubts)), None
    return followed, left


def _region(rows: pd.DataFrame) -> dict[str, float]:
    """Return the columns that take the place of the first row's, or none for a row alone."""
    if len(rows) > 1:
        return region_of(hulls(rows, np.zeros(1, int)).iloc[0])
    given = rows.iloc[0].items()
    return {k.removeprefix(GROUP_PREFIX): v for k, v in given if k.startswith(GROUP_PREFIX)}


def _at_reference_time(run: OpenRun, rows: pd.DataFrame) -> Array:
    """Return the rows' own templates."""
    found = templates(rows)
    elapsed = run.settings.config.reference_time - rows["epoch"].to_numpy()
    found[:, : len(SPINS)] = carried_spins(found[:, : len(SPINS)], elapsed)
    return found


def _to_explain(rows: pd.DataFrame, starts: Array) -> Array:
    """Return the templates that a star must explain: those of the rows, or of their injection."""
    if "true_F0" not in rows:
        return starts
    return rows.reindex(columns=[f"true_{name}" for name in PARAMETERS], fill_value=0.0).to_numpy()
