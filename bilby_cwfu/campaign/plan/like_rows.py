"""The regions that software injections get in a run that plans its own.

Each injection is given a row like one of the run's own. It takes that row's half-widths, its place
in a group of the same size, and the distance from the signal that the search's grid would leave.
"""

import numpy as np
import pandas as pd

from ...arrays import Array
from ...inputs.candidates import GROUP, WIDTHS
from ...parameters import PARAMETERS, SPINS
from ...spins import carried_spins
from .axes import PLANE, Boxes, column, hulls, moved
from .plan import Plan

GROUP_PREFIX = "group_"  # of an injection's columns that have the region of its group


def is_grouped(table: pd.DataFrame) -> bool:
    """Return whether a table's rows, or its software injections, are followed up in groups."""
    return GROUP in table or f"{GROUP_PREFIX}rows" in table


def group_regions(plan: Plan, rows_drawn: pd.DataFrame, lenders: Array) -> pd.DataFrame:
    """Give each drawn row the region and the number of `rows` of a group like its lender's."""
    table = plan.table.drop(columns="name")
    leaders = table[GROUP].to_numpy()
    groups, places = np.unique(leaders[lenders], return_inverse=True)
    members = np.flatnonzero(np.isin(leaders, groups))
    members = members[np.argsort(leaders[members], kind="stable")]
    regions = hulls(table.iloc[members], np.searchsorted(leaders[members], groups)).iloc[places]
    offsets = Boxes.of(regions).centres - Boxes.of(table.iloc[lenders]).centres
    offsets[:, PLANE] *= (regions["F0"].to_numpy() / rows_drawn["F0"].to_numpy())[:, None]
    widths = {key: regions[key].to_numpy() for key in WIDTHS if key in regions}
    found = moved(rows_drawn, offsets).assign(**widths)
    sizes = np.bincount(leaders)[leaders[lenders]]
    return found[found.columns.intersection([*PARAMETERS, *WIDTHS])].assign(rows=sizes)


def near_templates(
    plan: Plan, rows_drawn: pd.DataFrame, reference_time: float, rng: np.random.Generator
) -> pd.DataFrame:
    """Return signals whose nearest templates on the search's grid are the `rows_drawn`."""
    assert plan.sizer is not None
    signals = moved(rows_drawn, plan.sizer.grid_offsets(rows_drawn, rng))
    spins = np.column_stack([column(signals, name) for name in SPINS])
    spins = carried_spins(spins, reference_time - signals["epoch"].to_numpy())
    return signals.assign(**dict(zip(SPINS, spins.T, strict=True)))
