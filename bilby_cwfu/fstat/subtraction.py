"""Taking a star's signal out of the data, so that it hides no weaker one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..data.edit import Order, StoredEdit, packed, unpacked
from ..data.raw import RawBins
from ..data.sinusoid import sinusoids
from ..data.window import Window
from ..parameters import whole_point
from .star import Star


@dataclass(frozen=True, eq=False)
class Subtraction(StoredEdit):
    """The edit that subtracts a star, whose amplitudes have been fitted in each segment.

    Attributes
    ----------
    star
        Its waveform.
    detectors, edges
        The detectors of the fit, and the GPS times that bound its segments. Other SFTs, such as
        those that are joined to these, stay as they are.
    amplitudes
        The complex factors on the antenna patterns a and b, in a row for each segment.
    """

    order = Order.SUBTRACTION
    kind = "subtraction"

    star: Star
    detectors: tuple[str, ...]
    edges: Array
    amplitudes: Array

    def applied(self, raw: RawBins, window: Window) -> RawBins:
        geometry = raw.geometry
        segments = np.searchsorted(self.edges, geometry.start, "right") - 1
        is_fitted = np.isin(raw.detectors, self.detectors)[geometry.detector]
        is_fitted &= (segments >= 0) & (segments < len(self.amplitudes))
        amplitudes = self.amplitudes.take(segments, axis=0, mode="clip") * is_fitted[:, None]
        waves = sinusoids(
            places=self.star.places(geometry),
            width=raw.bins.shape[1],
            window=window,
            first_bin=raw.first,
            envelopes=np.einsum(
                "ip,pin->in", amplitudes, self.star.envelopes(geometry, raw.detectors)
            ),
        )
        return replace(raw, bins=raw.bins - waves.astype(np.complex64))

    def fields(self) -> dict[str, Any]:
        star = self.star
        return {
            "point": dict(star.point),
            "reference_time": star.reference_time,
            "changes": dict(star.changes),
            "transient_window": star.transient_window,
            "walk": None if star.walk is None else packed(star.walk),
            "detectors": self.detectors,
            "edges": self.edges.tolist(),
            "amplitudes": packed(self.amplitudes),
        }

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Subtraction":
        star = Star(
            point=whole_point(fields["point"]),
            reference_time=fields["reference_time"],
            changes=fields["changes"],
            transient_window=fields["transient_window"],
            walk=None if fields["walk"] is None else unpacked(fields["walk"]),
        )
        return cls(
            star=star,
            detectors=tuple(fields["detectors"]),
            edges=np.array(fields["edges"]),
            amplitudes=unpacked(fields["amplitudes"]),
        )
