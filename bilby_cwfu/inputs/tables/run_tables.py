"""A run's own verdicts.csv and summary.csv, as the candidates of another run."""

import itertools
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...errors import InputError, gps_time
from ..notes import Note
from ..settings.ini import read_ini
from .header import Header, Row

_OWN_COLUMNS = frozenset({"name", "F0", "stage", "nsegs", "status"})
_SETTINGS = "config_complete.ini"
_MOST_NAMED = 5


def is_run_table(header: Header) -> bool:
    return _OWN_COLUMNS.issubset(map(str.strip, header.cells))


def stated_time(path: Path, note: Note) -> dict[str, float]:
    """Return the "epoch" of the table's spins, if the table still lies in its run's folder."""
    settings = path.with_name(_SETTINGS)
    if not settings.is_file():
        note(
            f"it is a run's table, without the {_SETTINGS} beside it that has the run's reference "
            "time; check that candidate-reference-time, or else reference-time, is that time."
        )
        return {}
    text, place = read_ini(settings).get("reference_time", ("", str(settings)))
    try:
        time = gps_time("reference-time", text)
    except InputError as error:
        raise InputError(f"{place}: {error}") from error
    note(f"it is a run's table, whose spins apply at GPS {time:.0f}, as {_SETTINGS} says.")
    return {"epoch": time}


def last_points(rows: Iterable[Row], header: Header, note: Note) -> Iterator[Row]:
    """Yield the last row of each candidate that has a best point, which a failed stage lacks."""
    headings = [cell.strip() for cell in header.cells]
    name = headings.index("name")
    frequency = headings.index("F0")
    lost = []
    for label, own in itertools.groupby(rows, lambda row: row[1][name]):
        finished = [row for row in own if row[1][frequency].strip()]
        if not finished:
            lost.append(label)
            continue
        line, cells = finished[-1]
        cells[name] = label.removeprefix("'")  # which keeps a spreadsheet from running a name
        yield line, cells
    note("each candidate, whatever its verdict, is taken at its last best point.")
    if lost:
        more = f" and {len(lost) - _MOST_NAMED} more" * (len(lost) > _MOST_NAMED)
        note(
            f"{', '.join(lost[:_MOST_NAMED])}{more} failed in that run, and so cannot be followed "
            "up from this table; take such candidates from the first run's own candidates."
        )
