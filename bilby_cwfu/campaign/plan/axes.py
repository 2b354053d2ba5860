"""The regions of a candidate table as boxes, and the one region that holds those of some rows.

The axes are the spins at the row's own epoch, x and y on the ecliptic plane, and the orbit. Where
a row has a `delta_tasc`, the axis of tp is the time of the ascending node.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ... import sky
from ...arrays import Array
from ...orbit import periapsis_lag
from ...parameters import ORBIT, PARAMETERS, SKY, SPINS
from ...priors.candidate import SKY_RADIUS_FREQUENCY

# The half-width along each of `PARAMETERS`.
WIDTH_OF = {name: "sky_radius" if name in SKY else f"delta_{name.lower()}" for name in PARAMETERS}
PLANE = [PARAMETERS.index(name) for name in SKY]
_TP = PARAMETERS.index("tp")


def column(table: pd.DataFrame, name: str) -> Array:
    """Return a column of a candidate table, which leaves out those that are all zero."""
    return table[name].to_numpy() if name in table else np.zeros(len(table))


def templates(table: pd.DataFrame) -> Array:
    """Return each row's `PARAMETERS`, at its own epoch."""
    return np.column_stack([column(table, name) for name in PARAMETERS])


@dataclass(frozen=True, eq=False)
class Boxes:
    """Rows of `centres` and half `widths` along the axes, and their `sides` of the ecliptic."""

    centres: Array
    widths: Array
    sides: Array

    @classmethod
    def of(cls, table: pd.DataFrame) -> "Boxes":
        """Return the regions of a table's rows."""
        centres = templates(table)
        node_widths = column(table, "delta_tasc")
        widths = np.column_stack([column(table, key) for key in WIDTH_OF.values()]).astype(float)
        directions = sky.direction(*centres[:, PLANE].T)
        centres[:, PLANE] = directions[:, :2]
        with np.errstate(all="ignore"):  # such a row is refused when its priors are made
            widths[:, PLANE] *= SKY_RADIUS_FREQUENCY / centres[:, :1]
        centres[:, _TP] -= (node_widths > 0) * _lag(table)
        widths[:, _TP] += node_widths
        return cls(centres, widths, sky.hemisphere_of(directions))


def hulls(table: pd.DataFrame, starts: Array) -> pd.DataFrame:
    """Return the first row of each group, with the least region that holds all of the group's.

    The groups' rows follow each other in the table, and begin at the places `starts`. They must
    share their epoch, their hemisphere and whatever is fixed.
    """
    boxes = Boxes.of(table)
    first = table.iloc[starts]
    lows = np.minimum.reduceat(boxes.centres - boxes.widths, starts)
    highs = np.maximum.reduceat(boxes.centres + boxes.widths, starts)
    middles = (lows + highs) / 2
    halves = (highs - lows) / 2
    plane = boxes.centres[:, PLANE]  # its middle must not be pushed beyond the ecliptic
    middle = (np.minimum.reduceat(plane, starts) + np.maximum.reduceat(plane, starts)) / 2
    offsets = plane - np.repeat(middle, np.diff(starts, append=len(table)), axis=0)
    radii = np.maximum.reduceat(np.hypot(*offsets.T) + boxes.widths[:, PLANE[0]], starts)
    middles[:, PLANE] = np.column_stack(sky.equatorial(sky.lift(middle, boxes.sides[starts])))
    halves[:, PLANE] = (radii * middles[:, 0] / SKY_RADIUS_FREQUENCY)[:, None]
    is_sampled = boxes.widths[starts] > 0
    middles = np.where(is_sampled, middles, templates(first))
    halves = halves * is_sampled
    values = dict(zip(PARAMETERS, middles.T, strict=True))
    values |= dict(zip(WIDTH_OF.values(), halves.T, strict=True))
    by_node = column(first, "delta_tasc") > 0
    values["tp"] = values["tp"] + by_node * periapsis_lag(values["period"], values["argp"])
    values["delta_tasc"], values["delta_tp"] = halves[:, _TP] * [by_node, ~by_node]
    return first.assign(**{key: each for key, each in values.items() if key in table})


def moved(table: pd.DataFrame, offsets: Array) -> pd.DataFrame:
    """Return a table whose rows are displaced by some `offsets` along the axes."""
    boxes = Boxes.of(table)
    centres = boxes.centres + offsets
    centres[:, PLANE] = np.column_stack(sky.equatorial(sky.lift(centres[:, PLANE], boxes.sides)))
    values = dict(zip(PARAMETERS, centres.T, strict=True))
    by_node = column(table, "delta_tasc") > 0
    values["tp"] = values["tp"] + by_node * periapsis_lag(values["period"], values["argp"])
    return table.assign(
        **{name: values[name] for name, own in zip(PARAMETERS, offsets.T, strict=True) if own.any()}
    )


def region_of(row: pd.Series) -> dict[str, float]:
    """Return the columns of a row that give its region."""
    keys = dict.fromkeys([*SPINS, *SKY, *ORBIT, *WIDTH_OF.values(), "delta_tasc", "epoch"])
    return {key: float(row[key]) for key in keys if key in row}


def _lag(table: pd.DataFrame) -> Array:
    return periapsis_lag(column(table, "period"), column(table, "argp"))
