"""The values that a table states outside its columns, from their checks to its rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ...errors import InputError, gps_time
from ...orbit import periapsis_lag
from ...parameters import SKY
from ...tables import compact, with_columns
from ..notes import Note, logger
from ..purpose import LeaveOut, refuse
from ..toplists.program_options import Options
from . import orbit_names
from .assignments import Context
from .columns import named_columns
from .comments import Statement, lalsuite_time, read_statement


@dataclass(frozen=True)
class Reading:
    """A table's `path`, what the user's settings say of it, and how the user is told of things.

    `epoch` is for a file that states none, and `has_sky` says that priors give the sky.
    """

    path: Path
    angle_unit: str | None = None
    epoch: float | None = None
    has_sky: bool = False
    note: Note = logger.warning
    leave_out: LeaveOut = refuse


def checked_statement(
    comments: str, headings: Sequence[str], place: str, reading: Reading, is_binary: bool = False
) -> Statement:
    """Return what comments say, and tell the user. Earlier comments tell whether it `is_binary`."""
    context = Context(headings, is_binary, reading.angle_unit)
    try:
        statement = read_statement(comments, context)
        _check_unclear(statement, context)
        if statement.is_toplist and "epoch" not in statement.values.given and reading.epoch is None:
            statement.values.given["epoch"] = _time_in_options(statement, reading)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    for remark in statement.remarks:
        reading.note(remark)
    names = [key for key in statement.values.given if key != "epoch"]
    if names and not statement.is_search:
        reading.note(
            f"its comments give {', '.join(names)}, taken in Hz, s and "
            f"{reading.angle_unit or 'rad'} unless they state a unit, where rows lack them."
        )
    return statement


def _check_unclear(statement: Statement, context: Context) -> None:
    """A comment may be prose about a column, so it need be clear only where there is none."""
    known = named_columns(context.headings, statement.values.given)
    parts = {orbit_names.part_of(column.name) for column in known}
    parts |= set(SKY) if "latitude" in parts else set()
    is_binary = context.is_binary or "asini" in {*parts, *statement.values.given}
    for name, fault in statement.values.unclear.items():
        if orbit_names.part_of(name) not in parts and (is_binary or name != "period"):
            raise InputError(fault)


def _time_in_options(statement: Statement, reading: Reading) -> float:
    for name in statement.option_files:
        if text := Options.of([f"@{name}"], short={}, output=reading.path).text("refTime"):
            time = gps_time(f"refTime in {name}", lalsuite_time("refTime", text))
            reading.note(f"its reference time, GPS {time:.0f}, is taken from {name}.")
            return time
    raise InputError(
        "this toplist does not state its reference time; "
        "set candidate-reference-time to the one that the search used."
    )


def with_stated(
    frame: pd.DataFrame, stated: dict[int, dict[str, float]], orbital: list[str], path: Path
) -> pd.DataFrame:
    """Fill what rows lack from the values that were `stated` at the last line before them.

    `orbital` are the comments' keys that point to an orbit.
    """
    if max(stated) > frame["line"].iat[-1] and not stated[0]:  # in a footer
        stated[0] = stated[max(stated)] if len(stated) == 2 else {}
    places = np.searchsorted(list(stated), frame["line"]) - 1
    own = set(frame)
    for name, column in pd.DataFrame(list(stated.values())).items():
        values = column.to_numpy()[places]
        values = np.where(frame[name].isna(), values, frame[name]) if name in frame else values
        frame = with_columns(frame, {str(name): compact(values)})
    if orbital and "asini" not in frame:
        raise InputError(
            f"{path}: its comments give {orbital[0]!r}, but no asini, so the orbit would be lost. "
            f"On lines such as '# asini = 1.44', {orbit_names.REMEDY}"
        )
    return _with_periapsis(frame, prefers_node="tasc" in own) if "tasc" in frame else frame


def _with_periapsis(frame: pd.DataFrame, prefers_node: bool) -> pd.DataFrame:
    """Replace tasc by tp. Of the two, a column counts before a comment."""
    lag = periapsis_lag(frame.get("period", np.nan), np.nan_to_num(frame.get("argp", 0.0)))
    tp = np.asarray(frame["tasc"] + lag)
    if "tp" in frame:
        given = frame["tp"].to_numpy()
        tp = np.where(np.isnan(tp) if prefers_node else ~np.isnan(given), given, tp)
    return with_columns(frame, {"tp": compact(tp)}, frame.columns.drop("tasc"))
