"""Sky positions in any of their forms, to Alpha and Delta in radians."""

import re
import warnings

import numpy as np

from .. import sky
from ..arrays import Array
from .numbers import CellError
from .units import conversion

_SEXAGESIMAL = re.compile(r"\s*[+-]?\d+\s*[:hd°\s]\s*\d+\s*[:m'′\s]|\s*[+-]?\d+:\d")
_LIMITS = {"Alpha": 2 * np.pi, "longitude": 2 * np.pi, "Delta": np.pi / 2, "latitude": np.pi / 2}
_LIMITS |= {"argp": 2 * np.pi, "delta_argp": 2 * np.pi}


def is_sexagesimal(cell: str) -> bool:
    return bool(_SEXAGESIMAL.match(cell))


def sexagesimal(name: str, cells: list[str]) -> Array:
    """Return radians from hours (for Alpha) or degrees, minutes and seconds."""
    from astropy.coordinates import Angle

    radians = np.empty(len(cells))
    for row, cell in enumerate(cells):
        try:
            if not is_sexagesimal(cell):
                raise ValueError
            with warnings.catch_warnings(action="ignore"):  # of 60.0 seconds, from rounding
                radians[row] = Angle(cell, "hourangle" if name == "Alpha" else "deg").rad
        except ValueError:
            raise CellError(row, f"{name} is {cell!r}; write it like 12:34:56.7.") from None
    return radians


def in_radians(name: str, values: Array, unit: str | None) -> Array:
    """Return angles in radians. Without a unit they must be radians already."""
    radians = conversion(name, unit)(values)
    beyond = np.abs(radians) > _LIMITS[name] + sky.ANGLE_ROUNDING
    if beyond.any():
        row = int(beyond.argmax())
        remedy = "correct it" if unit else "if the angles are in degrees, set angle-unit = deg"
        raise CellError(
            row, f"{name} = {values[row]:g} is out of range for {unit or 'radians'}; {remedy}."
        )
    return radians


def from_ecliptic(longitude: Array, latitude: Array) -> tuple[Array, Array]:
    """Return Alpha and Delta."""
    across = np.cos(latitude)
    vectors = [across * np.cos(longitude), across * np.sin(longitude), np.sin(latitude)]
    return sky.equatorial(np.stack(vectors, axis=-1))
