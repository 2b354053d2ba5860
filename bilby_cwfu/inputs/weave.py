"""The segments in a setup file of lalpulsar_Weave, or in a toplist made with --segment-info."""

from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .tables.fits import opened_fits

_PREFIXES = {"segments": "", "segment_info": "segment_"}  # of the columns, by the table's name


def read_weave_segments(raw: bytes, path: Path) -> Array:
    """Return the GPS start and end of each segment."""
    with opened_fits(raw, path) as file:
        for hdu in file[1:]:
            name = hdu.name or hdu.header.get("HDUNAME", "")  # older files have only the latter
            if (prefix := _PREFIXES.get(name.lower())) is not None:
                starts, ends = (
                    hdu.data[f"{prefix}{edge}_s"] + 1e-9 * hdu.data[f"{prefix}{edge}_ns"]
                    for edge in ("start", "end")
                )
                return np.column_stack([starts, ends])
    raise InputError(f"{path} has no table of segments; give a setup file of Weave.")
