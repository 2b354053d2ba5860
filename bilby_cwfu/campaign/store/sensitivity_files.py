"""Reading the two tables of a run's sensitivity, in the folder of its software injections."""

import io
from pathlib import Path

import pandas as pd

from .damage import DamagedFile

DEPTHS, POINTS = "sensitivity.csv", "efficiency_curve.csv"
# The columns that stand first and last in each table. A file that is cut short lacks the last.
_ENDS = {DEPTHS: ("f0_low", "depth_95_err"), POINTS: ("f0_low", "efficiency_high")}


def read_sensitivity(folder: Path) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the table of depths and that of the efficiency curves, if both are there."""
    if not all((folder / name).is_file() for name in _ENDS):
        return None
    return _table(folder / DEPTHS), _table(folder / POINTS)


def _table(path: Path) -> pd.DataFrame:
    damage = DamagedFile.at(path, f"delete it, and give `bilby_cwfu merge {path.parent}`")
    contents = path.read_bytes()
    try:
        table = pd.read_csv(io.BytesIO(contents))
        table.astype(float)
    except ValueError as error:
        raise damage from error
    if table.empty or not contents.endswith(b"\n") or not set(_ENDS[path.name]) <= set(table):
        raise damage
    return table
