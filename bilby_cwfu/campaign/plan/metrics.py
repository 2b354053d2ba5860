"""The phase metric at the rows of a candidate table.

A metric takes a millisecond, and a table may have ten million rows. So a row's values are rounded
as far as the metric allows, and rows that then agree are of one kind. What is computed for a kind
depends on the rounded values alone, and so not on the table's other rows.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import cache

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data.geometry import Geometry, measure_geometry
from ...data.segmentation import Segmentation
from ...data.segments import Segments, make_segments
from ...fstat.metric import phase_metric, point_gradient
from ...inputs.purpose import Span
from ...orbit import MAX_ECC, is_possible
from ...parameters import PARAMETERS, whole_point
from ...priors.box import Box
from .axes import column

ROWS_AT_ONCE = 200_000  # which keeps the work arrays to some 100 MB

# A half-width changes at most in proportion to F0 and asini, and to the square of the period. These
# steps in their logarithms keep its error to a tenth. The step in time is a share of the data.
_LOG_STEPS = {"F0": 0.1, "asini": 0.2, "period": 0.1, "ecc": 0.3}
_TIME_STEP, _ARGP_STEP = 0.05, np.pi / 4
# This many SFTs in a segment give its metric to a few per cent, and the detector hardly matters.
_STAND_IN_SFTS, _STAND_IN_DETECTOR = 25, "H1"

Kind = Mapping[str, float]


def slabs(count: int) -> Iterator[slice]:
    """Yield the parts in which a table of `count` rows is worked on."""
    return (slice(first, first + ROWS_AT_ONCE) for first in range(0, count, ROWS_AT_ONCE))


def rounded(values: Array, step: float) -> Array:
    """Return the sizes of some values, rounded to a `step` in their logarithm. 0 and NaN stay."""
    with np.errstate(divide="ignore"):
        return np.exp(step * np.rint(np.log(np.abs(values)) / step))


class RowMetrics:
    """The metrics of rows in SFTs of one `geometry`.

    `times` are the GPS start and end of all the segments that will be asked for, if those are not
    the data's own.
    """

    def __init__(self, geometry: Geometry, times: Span | None = None) -> None:
        start, end = times or (geometry.epoch, geometry.end)
        self.geometry = geometry
        self.span = end - start
        self.middle = (start + end) / 2
        self._segments = cache(self._segments_of)
        self._phase_metric = cache(self._phase_metric_at)

    def by_kind(
        self, table: pd.DataFrame, more: Mapping[str, Array], function: Callable[[Kind], Array]
    ) -> Array:
        """Return for each row a `function` of its rounded template, epoch and `more` values."""
        kinds = {name: rounded(column(table, name), step) for name, step in _LOG_STEPS.items()}
        kinds["ecc"] = np.minimum(kinds["ecc"], MAX_ECC)
        kinds["argp"] = _ARGP_STEP * np.rint(column(table, "argp") % (2 * np.pi) / _ARGP_STEP)
        for name in "tp", "epoch":
            steps = np.rint((column(table, name) - self.middle) / self.span / _TIME_STEP)
            kinds[name] = self.middle + steps * _TIME_STEP * self.span
        frame = pd.DataFrame(kinds | dict(more))
        varying = [key for key in frame if frame[key].nunique(dropna=False) > 1] or ["F0"]
        labels = frame.groupby(varying, sort=False, dropna=False).ngroup().to_numpy()
        firsts = np.unique(labels, return_index=True)[1]
        return np.array([function(kind) for kind in frame.iloc[firsts].to_dict("records")])[labels]

    def metric(
        self, kind: Kind, segmentation: Segmentation, names: tuple[str, ...], by_node: bool
    ) -> Array:
        """Return the metric of some segments along the `axes` of these parameters.

        It is zero for a row that is no possible star, which is refused when its priors are made.
        """
        point = whole_point({name: kind.get(name, 0.0) for name in PARAMETERS})
        if "asini" in point and not is_possible(point["asini"], point["period"], point["ecc"]):
            return np.zeros((len(names), len(names)))
        whole = self._phase_metric(tuple(point.values()), kind["epoch"], segmentation)
        return Box(point, names, 0.0, by_node).metric(whole)

    def _phase_metric_at(
        self, template: tuple[float, ...], epoch: float, segmentation: Segmentation
    ) -> Array:
        geometry, segments = self._segments(segmentation)
        return phase_metric(point_gradient(geometry, epoch, np.array(template)), segments)

    def _segments_of(self, segmentation: Segmentation) -> tuple[Geometry, Segments]:
        """A search's segments hold no SFTs if it is followed up in other data, so some stand in."""
        geometry = self.geometry
        if not make_segments(geometry, segmentation).counts.any():
            first, end = np.transpose(segmentation)
            starts = np.linspace(first, end, _STAND_IN_SFTS, endpoint=False).round()
            listed = (_STAND_IN_DETECTOR, tuple(np.unique(starts).tolist()))
            geometry = measure_geometry((listed,), geometry.tsft)
        return geometry, make_segments(geometry, segmentation)
