"""Which frequencies the candidates of a table need, for all rows at once."""

import itertools

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.band import WING_BINS
from ..data.sfts import SFTData
from ..fstat.cover import MAX_DOPPLER, SPARE_BINS, orbital_doppler
from ..orbit import MAX_ECC
from ..parameters import SPINS
from ..spins import carried_spins

_NEIGHBOUR_BINS = 500  # candidates whose bands start within this are read together


def frequency_ranges(table: pd.DataFrame, data: SFTData) -> Array:
    """Return each candidate's lowest and highest detector-frame frequency, to about a bin."""

    def column(name: str) -> Array:
        return table[name].to_numpy() if name in table else np.zeros(len(table))

    spins, ends = np.column_stack([column(name) for name in SPINS]), []
    widths = np.column_stack([column(f"delta_{name.lower()}") for name in SPINS])
    doppler = np.full(len(table), MAX_DOPPLER)
    if "asini" in table:
        doppler += (1 + MAX_DOPPLER) * orbital_doppler(
            np.abs(column("asini")) + column("delta_asini"),
            np.maximum(column("period") - column("delta_period"), 1),
            np.clip(column("ecc") + column("delta_ecc"), 0, MAX_ECC),
        )
    for time in data.rough_span():
        elapsed = time - table["epoch"].to_numpy()
        middle = carried_spins(spins, elapsed)[:, 0]
        reach = carried_spins(widths, np.abs(elapsed))[:, 0] + doppler * np.abs(middle)
        ends += [middle - reach, middle + reach]
    ranges = np.column_stack([np.min(ends, axis=0), np.max(ends, axis=0)])
    return ranges + np.outer(SPARE_BINS / lengths_at(data, ranges.mean(axis=1)), [-1, 1])


def lengths_at(data: SFTData, frequencies: Array) -> Array:
    """Return the SFT length that serves each frequency."""
    return np.take(data.lengths, np.searchsorted(data.length_changes, frequencies, "right"))


def in_bins(ranges: Array, tsft: float) -> Array:
    """Return the first and end bin that are read for ranges of frequency."""
    return np.column_stack(
        [np.floor(ranges[:, 0] * tsft) - WING_BINS, np.ceil(ranges[:, 1] * tsft) + WING_BINS]
    )


def covered(data: SFTData, ranges: Array) -> Array:
    """Return whether every detector's files hold each range of frequency."""
    held, lengths = np.ones(len(ranges), bool), lengths_at(data, ranges.mean(axis=1))
    for tsft, detector in itertools.product(set(data.lengths), data.detectors):
        first, end = in_bins(ranges, tsft).T
        lows, highs = np.array(data.of_length(tsft).held_bins(detector)).T
        nearest = np.maximum(np.searchsorted(lows, first, "right") - 1, 0)
        held &= (lengths != tsft) | ((lows[nearest] <= first) & (end <= highs[nearest]))
    return held


def expect_next(data: SFTData, ranges: Array) -> None:
    """Say that rows of low and high frequencies are read next, so that neighbours share a read."""
    low = ranges[0, 0]
    count = max(np.searchsorted(ranges[:, 0], low + _NEIGHBOUR_BINS / data.tsft), 1)
    data.expect(low, ranges[:count, 1].max() + 1 / data.tsft)
