"""The FITS toplists of lalpulsar_Weave, and the segments of its setup files."""

import io
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import Array
from ..errors import InputError
from .columns import read_headings, statistic_columns
from .searches import Toplist, read_weave_header


def is_fits(raw: bytes) -> bool:
    return raw.startswith(b"SIMPLE  =")


def read_weave_segments(raw: bytes, path: Path) -> Array:
    """Return the GPS start and end of each segment in a file of lalpulsar_WeaveSetup."""
    from astropy.io import fits

    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(raw)) as file:
            table = file["segments"].data
            return np.column_stack(
                [table[f"{e}_s"] + 1e-9 * table[f"{e}_ns"] for e in ("start", "end")]
            )
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a whole setup file of Weave; give one.") from error


def read_weave(raw: bytes, path: Path) -> tuple[pd.DataFrame, Toplist]:
    """Return the candidates of all the file's toplists, each template once, and its search."""
    from astropy.io import fits

    frames = []
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(raw)) as file:
            epoch = float(file[0].header["DATE-OBS GPS"])
            toplist = read_weave_header(file[0].header, path)
            for table in (each.data for each in file[1:] if each.name.lower().endswith("toplist")):
                statistics = statistic_columns(table.names)
                columns = read_headings(table.names) + statistics
                toplist = replace(toplist, statistic=statistics[0].heading if statistics else "")
                frames.append(
                    pd.DataFrame({c.name: table[c.heading].astype(float) for c in columns})
                )
        frame = pd.concat(frames).drop_duplicates(ignore_index=True)
    except (OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a whole output file of Weave; give one.") from error
    if "unsupported" in frame and frame.pop("unsupported").any():
        raise InputError(f"{path} has spin-downs beyond F3, which cannot be followed up.")
    if frame.empty:
        raise InputError(f"{path} has no candidates; give a toplist with some.")
    return frame.assign(epoch=epoch, line=np.arange(len(frame)) + 1), toplist
