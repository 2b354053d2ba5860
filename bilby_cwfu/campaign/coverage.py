"""Which frequencies the candidates of a table need, for all rows at once."""

import itertools
from contextlib import suppress

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.band import WING_BINS
from ..data.sfts import SFTData
from ..errors import InputError
from ..fstat.cover import BAND_PARAMETERS, MAX_DOPPLER, SPARE_BINS, orbital_doppler
from ..lines.cleaning import TILE_BINS
from ..orbit import MAX_ECC
from ..parameters import SPINS
from ..spins import carried_spins
from .plan.axes import column, hulls
from .plan.groups import in_groups
from .plan.metrics import slabs
from .setup import Setup

_NEIGHBOUR_BINS = 500  # candidates whose bands start within this are read together


def frequency_ranges(table: pd.DataFrame, data: SFTData) -> Array:
    """Return each candidate's lowest and highest detector-frame frequency, to about a bin."""
    spins = np.column_stack([column(table, name) for name in SPINS])
    ends = []
    widths = np.column_stack([column(table, f"delta_{name.lower()}") for name in SPINS])
    doppler = np.full(len(table), MAX_DOPPLER)
    if "asini" in table:
        doppler += (1 + MAX_DOPPLER) * orbital_doppler(
            np.abs(column(table, "asini")) + column(table, "delta_asini"),
            np.maximum(column(table, "period") - column(table, "delta_period"), 1),
            np.clip(column(table, "ecc") + column(table, "delta_ecc"), 0, MAX_ECC),
        )
    for time in data.rough_span():
        elapsed = time - table["epoch"].to_numpy()
        middle = carried_spins(spins, elapsed)[:, 0]
        reach = carried_spins(widths, np.abs(elapsed))[:, 0] + doppler * np.abs(middle)
        ends += [middle - reach, middle + reach]
    ranges = np.column_stack([np.min(ends, axis=0), np.max(ends, axis=0)])
    return ranges + np.outer(SPARE_BINS / lengths_at(data, ranges.mean(axis=1)), [-1, 1])


def group_ranges(table: pd.DataFrame, data: SFTData) -> dict[str, Array]:
    """Return the same for the region of each row's group, as the columns `low` and `high`."""
    numbers = table.drop(columns="name")
    low, high = np.empty((2, len(table)))
    for places, starts in in_groups(table):
        rows = numbers.iloc[places]
        sizes = np.diff(starts, append=len(places))
        ranges = frequency_ranges(hulls(rows, starts) if sizes.max() > 1 else rows, data)
        low[places], high[places] = np.repeat(ranges, sizes, axis=0).T
    return {"low": low, "high": high}


def overlaps_any(ranges: Array, others: Array, margin: Array | float = 0.0) -> Array:
    """Return whether each row of low and high frequencies is within `margin` of one of `others`."""
    low, high = ranges.T
    starts, ends = np.sort(others, axis=0).T
    return np.searchsorted(starts, high + margin) > np.searchsorted(ends, low - margin, "right")


def lengths_at(data: SFTData, frequencies: Array) -> Array:
    """Return the SFT length that serves each frequency."""
    return np.take(data.lengths, np.searchsorted(data.length_changes, frequencies, "right"))


def in_bins(ranges: Array, tsft: float) -> Array:
    """Return the first and end bin that are read for ranges of frequency."""
    return np.column_stack(
        [np.floor(ranges[:, 0] * tsft) - WING_BINS, np.ceil(ranges[:, 1] * tsft) + WING_BINS]
    )


def amply_covered(data: SFTData, table: pd.DataFrame) -> Array:
    """Return whether the SFTs hold each row's band for any sky position, with bins to spare."""
    return _held(data, frequency_ranges(table, data))


def covered(setup: Setup, data: SFTData, table: pd.DataFrame) -> Array:
    """Return whether the SFTs hold each row's region. Rows near their edge are tried one by one."""
    numbers = table.drop(columns="name", errors="ignore")
    return np.concatenate([_covered(setup, data, numbers.iloc[part]) for part in slabs(len(table))])


def _covered(setup: Setup, data: SFTData, table: pd.DataFrame) -> Array:
    ranges = frequency_ranges(table, data)
    held = _held(data, ranges)
    is_moved = bool(set(BAND_PARAMETERS) & set(setup.shared_priors))  # unknown to the table
    rows = np.flatnonzero(~held & (is_moved | _held(data, ranges, in_part=True)))
    for row in rows[np.argsort(ranges[rows, 0])]:  # so that neighbours share their files
        with suppress(InputError):
            setup.region_band(table.iloc[row].to_dict(), data)
            held[row] = True
    return held


def _held(data: SFTData, ranges: Array, in_part: bool = False) -> Array:
    """Return whether every detector's files hold each range of frequency, or any part of it."""
    held = np.ones(len(ranges), bool)
    lengths = lengths_at(data, ranges.mean(axis=1))
    for tsft, detector in itertools.product(set(data.lengths), data.detectors):
        first, end = in_bins(ranges, tsft).T
        if in_part:  # the files need only begin before its end, and end after its start
            first, end = end, first
        lows, highs = np.array(data.of_length(tsft).held_bins(detector)).T
        nearest = np.maximum(np.searchsorted(lows, first, "right") - 1, 0)
        held &= (lengths != tsft) | ((lows[nearest] <= first) & (end <= highs[nearest]))
    return held


def expect_next(data: SFTData, ranges: Array) -> None:
    """Say that rows of low and high frequencies are read next, so that neighbours share a read."""
    low = ranges[0, 0]
    count = max(np.searchsorted(ranges[:, 0], low + _NEIGHBOUR_BINS / data.tsft), 1)
    spare = (TILE_BINS + 1) / data.tsft  # for the fits of any lines
    data.expect(low - spare, ranges[:count, 1].max() + spare)
