"""Telling a signal's own power on its track from a line's, so that no signal is taken out."""

import numpy as np

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from .patches import Patch

_DAY = 86400
_CELL_DAYS, _LEAST_CELLS = 5, 5
_EXPLAINED = 0.6  # of the power on a template's track, where that is the signal's own
_LEAST_CELL_POWER = 12.0
_SIGNAL_CELLS = 0.3, 3  # the least share and number of the marked cells that a signal explains
# A track that was found in short segments slips from its signal by up to this, in cycles a segment.
_SLIP, _MOST_SLIP, _SLIP_STEP = 0.1, 2.0, 0.25  # the last two are in a cell
# A signal's frequency may differ from the track's by these cycles in a cell, in each of its parts.
_GLITCH_CYCLES, _CELL_PARTS = np.linspace(-6, 6, 17), 3
_WINDOW_EDGES, _LEAST_WINDOW_DAYS = 120, 2  # a line looks like a signal for some hours
_LEAST_WINDOW_POWER = 100.0
_LEAST_OTHERS_SHARE = 0.15  # of a window's power, that comes from beyond its loudest detector


def not_a_signals(track: Track, nsegs: int, reaching: Array, patches: list[Patch]) -> Array:
    """Return which SFTs may be notched: all, or if the track is a signal's, those with more.

    The track is the loudest in `nsegs` segments.
    """
    geometry, level = track.geometry, np.median([patch.level for patch in patches])
    count = max(round((geometry.end - geometry.epoch) / (_CELL_DAYS * _DAY)), _LEAST_CELLS)
    edges = np.linspace(0, len(reaching), count + 1).astype(int)
    rows, excesses = np.column_stack([edges[:-1], edges[1:]]), np.abs(track.values) ** 2 - level
    cell_times = count * (geometry.start - geometry.epoch) / (geometry.end - geometry.epoch)
    steps = int(min(_SLIP * nsegs / count, _MOST_SLIP) / _SLIP_STEP)
    slipped = [track.turned(k * _SLIP_STEP * cell_times) for k in range(-steps, steps + 1)]
    cells, marked, explained = [], 0, 0
    for own in geometry.detector == np.unique(geometry.detector)[:, None]:
        sfts, excess, reached = np.add.reduceat(
            [own, own * excesses, own * reaching], edges[:-1], 1
        )
        power, is_marked = _most_power(slipped, rows, own), reached > 0.05 * sfts
        marked += is_marked.sum()
        explained += np.sum(
            is_marked & (power > np.maximum(2 * _EXPLAINED * excess, _LEAST_CELL_POWER))
        )
        cells.append((own, sfts, excess))
    is_steady = explained >= max(_SIGNAL_CELLS[0] * marked, min(_SIGNAL_CELLS[1], marked), 1)
    # A transient's patches reach beyond it, so it may fill few of the cells that they mark.
    window = _transient_window(track, excesses)
    if not (is_steady or window.any()):
        return np.ones(len(reaching), bool)
    lined = np.zeros(len(reaching), bool)
    glitched = [track.turned(cycles * cell_times) for cycles in _GLITCH_CYCLES]
    cuts = np.linspace(0, len(reaching), _CELL_PARTS * count + 1).astype(int)
    parts = np.column_stack([cuts[:-1], cuts[1:]])
    for own, sfts, excess in cells:
        power = _most_power(glitched, parts, own).reshape(count, _CELL_PARTS).sum(axis=1)
        has_more = excess - 0.65 * power > 5 * np.sqrt(sfts + np.maximum(power, 0))
        lined |= own & np.repeat(has_more, np.diff(edges))
    return lined & ~_at_ends(window, edges)


def _most_power(tracks: list[Track], rows: Array, kept: Array) -> Array:
    """Return the highest ρ² of any track, in each (first, end) pair of `rows`."""
    return np.max([each.two_f(rows, kept) for each in tracks], axis=0) - NOISE_TWO_F


def _transient_window(track: Track, excesses: Array) -> Array:
    """Return which SFTs are in the track's loudest window, if that holds a signal."""
    geometry, places = track.geometry, np.arange(len(excesses))
    times = np.linspace(geometry.epoch, geometry.end, _WINDOW_EDGES)
    pairs = np.argwhere(times - times[:, None] >= _LEAST_WINDOW_DAYS * _DAY)
    if not len(pairs):
        return places < 0
    rows = np.searchsorted(geometry.start, times)[pairs]
    rows = rows[[track.two_f(rows).argmax()]]
    window, power = (rows[0, 0] <= places) & (places < rows[0, 1]), track.two_f(rows)[0]
    singles = [track.two_f(rows, geometry.detector == k)[0] for k in np.unique(geometry.detector)]
    is_shared = len(singles) == 1 or max(singles) < (1 - _LEAST_OTHERS_SHARE) * power
    least = max(2 * _EXPLAINED * excesses[window].sum(), _LEAST_WINDOW_POWER)
    return window & (is_shared and power > least)


def _at_ends(window: Array, edges: Array) -> Array:
    """Return which SFTs are in a cell where a window begins or ends, and which it fills in part."""
    lengths = np.diff(edges)
    filled = np.add.reduceat(window.astype(int), edges[:-1])
    return np.repeat((filled > 0) & (filled < lengths), lengths)
