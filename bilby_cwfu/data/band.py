"""The normalised SFT bins of one narrow band."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lalpulsar
import numpy as np

from ..arrays import Array
from ..errors import InputError
from .catalogue import Catalogue
from .geometry import Geometry
from .lalsuite import failing_as

MEDIAN_WINDOW = 101
KERNEL_BINS = 8  # on each side of the signal
WING_BINS = KERNEL_BINS + MEDIAN_WINDOW // 2 + 1


@dataclass(frozen=True, eq=False)
class Band:
    """SFT bins divided by their noise level, as LALSuite's F-statistic takes them.

    `bins` and `weights` have a row for each row of `geometry`. Signals may lie within `cover`
    (Hz); the bins reach `WING_BINS` further on each side.
    """

    cover: tuple[float, float]
    first_bin: int
    bins: Array
    weights: Array
    geometry: Geometry
    paths: list[Path]


def read_band(catalogue: Catalogue, cover: tuple[float, float]) -> Band:
    """Load, check and normalise the bins that signals within `cover` need."""
    wing = WING_BINS / catalogue.tsft
    sfts = catalogue.load(cover[0] - wing, cover[1] + wing)
    for vector in sfts.data:
        if vector.length < 2:
            name = vector.data[0].name[:2]
            raise InputError(f"{name} has only one SFT; add more, or leave {name} out.")
    # Views, which LALSuite normalises in place.
    views = [sft.data.data for vector in sfts.data for sft in vector.data]
    raw = np.array(views)
    # Checked first, because a NaN can crash LALSuite's running median.
    _refuse(sfts, ~np.isfinite(raw), "NaN or infinite bins")
    _refuse(sfts, np.broadcast_to(~raw.any(axis=1, keepdims=True), raw.shape), "only zeros")
    with failing_as("LALSuite cannot estimate the SFTs' noise level; check that they hold noise."):
        noise = lalpulsar.NormalizeMultiSFTVect(sfts, MEDIAN_WINDOW, None)
        bins = np.array(views)
        _refuse(sfts, ~np.isfinite(bins), "no noise")
        weights = lalpulsar.ComputeMultiNoiseWeights(noise, MEDIAN_WINDOW, 0)
    geometry = catalogue.geometry(sfts)
    return Band(
        cover=cover,
        first_bin=round(sfts.data[0].data[0].f0 * catalogue.tsft),
        bins=bins[geometry.order],
        weights=np.concatenate([vector.data for vector in weights.data])[geometry.order],
        geometry=geometry,
        paths=catalogue.paths,
    )


def _refuse(sfts: Any, bad: Array, fault: str) -> None:
    if not bad.any():
        return
    row, column = np.unravel_index(bad.argmax(), bad.shape)
    sft = [sft for vector in sfts.data for sft in vector.data][row]
    raise InputError(
        f"The {sft.name[:2]} SFT at GPS {sft.epoch.gpsSeconds} has {fault} near "
        f"{sft.f0 + column * sft.deltaF:.4f} Hz ({bad.any(axis=1).sum()} of {len(bad)} SFTs are "
        "affected); remove those SFTs or make them again."
    )
