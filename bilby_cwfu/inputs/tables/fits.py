"""FITS files: Weave's toplists, and any other table of candidates."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, gps_time
from ...tables import joined
from ..toplists.search_headers import read_weave_header
from ..toplists.search_statistic import STATISTIC, statistic_place
from ..toplists.searches import Toplist
from .columns import meaning
from .stated import Reading
from .typed_table import TypedTable, from_astropy, read_typed

_BLOCK_BYTES = 2880  # of which a whole file is made
_WEAVE_TIME = "DATE-OBS GPS"  # under which Weave's programs give the reference time


@dataclass(frozen=True)
class FitsFile:
    """The `tables` that have a frequency, and their `toplist`. Only Weave's has a `weave_time`."""

    tables: list[TypedTable]
    toplist: Toplist
    weave_time: float | None


def is_fits(raw: bytes) -> bool:
    return raw.startswith(b"SIMPLE  =")


def parse_fits(raw: bytes, path: Path) -> FitsFile:
    """Return a file's tables of candidates, and what its header says of their search."""
    from astropy.table import Table

    with opened_fits(raw, path) as file:
        header = file[0].header
        is_weave = _WEAVE_TIME in header
        tables = [
            from_astropy(
                Table.read(hdu, unit_parse_strict="silent"),
                keywords={} if is_weave else _keywords(header, hdu.header),
            )
            for hdu in file[1:]
            if hasattr(hdu, "columns") and any(map(_is_frequency, hdu.columns.names))
        ]
        toplist = read_weave_header(header, path) if is_weave else Toplist(path)
        time = header.get(_WEAVE_TIME)
    if not tables:
        raise InputError(
            f"{path} has no table with a column F0 or freq; give a toplist, or a table with F0, "
            "F1, Alpha and Delta."
        )
    tables = [table for table in tables if len(table.lines)] or tables[:1]
    return FitsFile(
        tables=tables,
        toplist=replace(toplist, statistic=shared_statistic(tables)),
        weave_time=gps_time(f"{path}: {_WEAVE_TIME}", time) if is_weave else None,
    )


def _is_frequency(heading: str) -> bool:
    return meaning(heading) == "F0" or heading == "P0"  # which a pulsar catalogue may have instead


def shared_statistic(tables: list[TypedTable]) -> str:
    """Return the heading of a statistic that all tables have, or else of one that some have."""
    every = [heading for table in tables for heading in table.headings]
    shared = [heading for heading in every if all(heading in each.headings for each in tables)]
    for headings in shared, every:
        if (place := statistic_place(headings)) is not None:
            return headings[place]
    return ""


def read_fits(file: FitsFile, reading: Reading) -> pd.DataFrame:
    """Return the candidates of all the file's tables. A template that is in several is one row."""
    # Weave writes no column for a spin-down that it did not search.
    of_search = None if file.weave_time is None else {"F1": 0.0, "epoch": file.weave_time}
    frames = [read_typed(each, reading, file.toplist.statistic, of_search) for each in file.tables]
    if of_search is None and len(frames) == 1:
        return frames[0]
    if of_search is None:
        reading.note(f"it has {len(frames)} tables of candidates, and all are read.")
    frame = _each_once(joined(frames))
    return frame.assign(line=np.arange(len(frame)) + 1)


def _each_once(frame: pd.DataFrame) -> pd.DataFrame:
    """Keep a template's first row, with the statistic of whichever of its rows has one."""
    frame = frame.astype({"name": object}) if "name" in frame else frame
    template = list(frame.columns.difference(["line", STATISTIC]))
    if STATISTIC in frame and frame[STATISTIC].hasnans:
        groups = frame.groupby(template, dropna=False, sort=False)
        frame = frame.assign(**{STATISTIC: groups[STATISTIC].transform("first")})
    return frame.drop_duplicates(template, ignore_index=True)


@contextmanager
def opened_fits(raw: bytes, path: Path) -> Iterator[Any]:
    """Yield a file's list of HDUs. A fault while it is read is taken for damage."""
    from astropy.io import fits

    fault = InputError(f"{path} is a FITS file that is damaged or cut short; copy it again.")
    if len(raw) % _BLOCK_BYTES:  # astropy would pass over the tables that are lost
        raise fault
    try:
        with warnings.catch_warnings(action="ignore"), fits.open(io.BytesIO(raw)) as file:
            end = file[-1].fileinfo()
            if end["datLoc"] + end["datSpan"] != len(raw):
                raise fault
            yield file
    except InputError:
        raise
    except (OSError, LookupError, TypeError, ValueError, AttributeError, fits.VerifyError) as error:
        raise fault from error


def _keywords(*headers: Any) -> dict[str, object]:
    """By convention, a keyword's unit stands in square brackets at the start of its comment."""
    cards = [card for header in headers for card in header.cards]
    keywords: dict[str, object] = {"comments": [c.value for c in cards if c.keyword == "COMMENT"]}
    for card in (card for card in cards if card.keyword not in ("", "COMMENT", "HISTORY")):
        unit = re.match(r"\[[^\]]*\]", card.comment)
        keywords[f"{card.keyword} {unit[0]}" if unit else card.keyword] = card.value
    return keywords
