"""What users are told of how their table's columns were understood."""

import re
from collections.abc import Container

from .. import angles, units
from ..notes import Note
from ..numbers import number_in
from . import orbit_names
from .cells import Cells
from .columns import ANGLES, Column, glitch_columns, is_of_glitch, meaning, split_unit
from .comments import GLITCH_NOTE, TRANSIENT_NOTE
from .stated import Reading

_OF_PULSARS = frozenset({"PSRJ", "JNAME", "RAJ", "ELONG", "PEPOCH"})
_USUAL_UNITS = {"asini": "light seconds", "period": "seconds"}
_SCALED_RATE = re.compile(r"(?:\b[pnuµμm]|(?:\b1e|\b10\^\{?)-\d+\}? ?)Hz ?(?:/ ?s\b|s\^?\{?-)")


def note_columns(
    headings: list[str], columns: list[Column], cells: Cells, reading: Reading
) -> None:
    """Say which units and meanings are assumed, judging by one row, and what is not used."""
    note = reading.note
    first = cells.only([0])
    plain = [each for each in columns if not each.unit]
    plain = [each for each in plain if not angles.is_sexagesimal(first.texts(each.index)[0])]
    in_radians = [each.heading for each in plain if each.name in ANGLES]
    if in_radians and reading.angle_unit is None:
        note(
            f"no unit is stated for {', '.join(in_radians)}; radians are assumed (see angle-unit)."
        )
    for column in plain:
        if column.name in _USUAL_UNITS and not column.word.endswith("sec"):
            note(
                f"no unit is stated for {column.heading}; {_USUAL_UNITS[column.name]} are assumed."
            )
    for column in columns:
        if column.name.removeprefix("delta_") in orbit_names.PARTS and not meaning(column.heading):
            note(f"{column.heading} is taken as the orbit's {column.name}.")
        if column.name == "epoch" and units.conversion("epoch", column.unit).mjd_scale == "":
            note(units.MJD_NOTE)
    used = {column.heading for column in columns}
    has_rotation_heading = any(column.word == "f0" for column in columns)
    if has_rotation_heading and _OF_PULSARS & {split_unit(cell)[0].upper() for cell in headings}:
        note(
            "F0 and F1 are taken as the wave's. If they are the rotation's, as in a pulsar "
            "catalogue, use that catalogue's headings alone: PSRJ, RAJ, DECJ, F0, F1 and PEPOCH."
        )
    for heading in sorted(filter(is_of_glitch, used)):
        note(f"there is no tglitch, so {heading} is taken as a half-width, not a glitch's step.")
    note_unused(headings, {column.index for column in columns}, note)


def note_units_in_prose(comments: str, columns: list[Column], note: Note) -> None:
    """Say so if comments speak of a unit such as nHz/s, which the spin-down's column lacks."""
    for column in columns:
        if column.name == "F1" and not column.unit and (match := _SCALED_RATE.search(comments)):
            note(
                f"its comments mention {match[0]}, but {column.heading} is taken in Hz/s; "
                f"if that is wrong, give the unit in the heading, as in {column.heading} [nHz/s]."
            )


def note_changes(headings: list[str], cells: Cells, note: Note) -> None:
    """Say so if any of the rows has a glitch or a transient's window."""
    windows = [k for k, heading in enumerate(headings) if heading.startswith("transient_")]
    for places, remark in (glitch_columns(headings), GLITCH_NOTE), (windows, TRANSIENT_NOTE):
        if any(number_in(text) for place in places for text in cells.texts(place)):
            note(remark)


def note_unused(headings: list[str], used: Container[int], note: Note) -> None:
    """Name the columns whose places are not among those `used`."""
    if unused := [repr(c.strip()) for k, c in enumerate(headings) if k not in used and c.strip()]:
        note(f"these columns are not used: {', '.join(unused)}.")
