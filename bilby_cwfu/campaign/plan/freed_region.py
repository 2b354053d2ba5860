"""The region for a signal whose parameters were held fixed only because all rows share them."""

from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from ...data.geometry import Geometry
from ...data.segmentation import Segmentation
from ...inputs.candidates import TOPLIST, Listing
from ...inputs.toplists.searches import Search, Toplist
from .axes import WIDTH_OF, region_of
from .fixed_axes import FixedAxes
from .metrics import RowMetrics
from .search_segments import SearchSegments
from .sizes import KnownSearch, Sizer


def freed_region(
    point: Mapping[str, float],
    names: Collection[str],
    with_priors: Collection[str],
    geometry: Geometry,
    segmentation: Segmentation,
    reference_time: float,
) -> dict[str, float]:
    """Return the arguments of `candidate_priors` for a region as a plain table's row would get it.

    Parameters
    ----------
    point
        The region's centre, at the `reference_time`.
    names, with_priors
        The parameters that get a width, and those that are sampled under the user's own priors.
    geometry, segmentation
        The SFTs, and the segments whose metric sizes the region.
    """
    widths = {WIDTH_OF[name]: np.nan if name in names else 0.0 for name in point}
    if "tp" in point:
        widths["delta_tasc"] = widths["delta_tp"]
    row = {"name": "", **point, **widths, "epoch": reference_time, TOPLIST: 0}
    sizer = Sizer(
        listing=Listing(pd.DataFrame([row]), [Toplist(Path())]),
        metrics=RowMetrics(geometry),
        searches=[KnownSearch(Search(), SearchSegments(segmentation), FixedAxes())],
        free=with_priors,
        reference_time=reference_time,
    )
    region = region_of(sizer.sized().iloc[0])
    region["elapsed"] = reference_time - region.pop("epoch")
    return region
