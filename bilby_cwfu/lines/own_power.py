"""Telling a signal's own excess power from a line's, so that no signal is notched.

Along a template's track, the normalised SFT values x have the excess power E = Σ (|x|² − level),
where the level is the mean for noise. A signal on that track gives ρ² = 2E. A line gives far less,
because it has neither the daily Doppler shift nor the antenna patterns. So ρ² is compared with 2E
in cells, each of which is a few days of one detector's data. A cell of n SFTs with a signal in it
has a variance of n + ρ² in E.
"""

import numpy as np

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from . import tuning
from .patches import Patch

_DAY = 86400

# Short data are still cut into this many cells.
_LEAST_CELLS = 5

# A track that was found in short segments may be off in frequency, and lose its coherence over a
# cell. So nearby frequencies are tried too. All are empirical.
_SLIP = 0.1  # the largest offset, in cycles per segment
_MOST_SLIP = 2.0  # in cycles per cell; more trials would also let a line fit better
_SLIP_STEP = 0.25  # in cycles per cell; half a step loses 1 − sinc²(1/8) = 5% of ρ²

# Which cells of a signal hold a line as well. All are empirical.
#
# The signal may have glitched, so each cell is cut into this many parts, with a frequency each.
_CELL_PARTS = 3
# Their offsets from the track, in cycles per cell. The step is a quarter of a cycle per part.
_GLITCH_CYCLES = np.linspace(-6, 6, 17)

# A transient's windows begin and end on a grid of this many times. The cost grows as its square.
_WINDOW_EDGES = 120


def not_a_signals(track: Track, nsegs: int, reaching: Array, patches: list[Patch]) -> Array:
    """Return whether each SFT may be notched.

    All may be, unless the track is a signal's. In that case only those cells may be notched that
    hold clearly more power than the signal accounts for.

    Parameters
    ----------
    track, nsegs
        The region's best template, and the number of segments in which it was found.
    reaching
        For each SFT, the most power that any patch leaks into the region, in units of the noise.
    patches
        The band's patches, which give the noise level.
    """
    geometry, level = track.geometry, np.median([patch.level for patch in patches])
    count = max(round((geometry.end - geometry.epoch) / (tuning.CELL_DAYS * _DAY)), _LEAST_CELLS)
    edges = np.linspace(0, len(reaching), count + 1).astype(int)
    rows, excesses = np.column_stack([edges[:-1], edges[1:]]), np.abs(track.values) ** 2 - level
    cell_times = count * (geometry.start - geometry.epoch) / (geometry.end - geometry.epoch)
    steps = int(min(_SLIP * nsegs / count, _MOST_SLIP) / _SLIP_STEP)
    slipped = [track.phase_rotated(k * _SLIP_STEP * cell_times) for k in range(-steps, steps + 1)]
    cells, marked, explained = [], 0, 0
    for own in geometry.detector == np.unique(geometry.detector)[:, None]:
        sfts, excess, reached = np.add.reduceat(
            [own, own * excesses, own * reaching], edges[:-1], 1
        )
        power, is_marked = _most_power(slipped, rows, own), reached > tuning.MARKED_POWER * sfts
        marked += is_marked.sum()
        explained += np.sum(
            is_marked & (power > np.maximum(2 * tuning.EXPLAINED * excess, tuning.LEAST_CELL_POWER))
        )
        cells.append((own, sfts, excess))
    is_steady = explained >= max(
        tuning.LEAST_EXPLAINED_SHARE * marked, min(tuning.LEAST_EXPLAINED_CELLS, marked), 1
    )
    # A transient's patches reach beyond it, so it may fill few of the cells that they mark.
    window = _transient_window(track, excesses)
    if not (is_steady or window.any()):
        return np.ones(len(reaching), bool)
    lined = np.zeros(len(reaching), bool)
    glitched = [track.phase_rotated(cycles * cell_times) for cycles in _GLITCH_CYCLES]
    cuts = np.linspace(0, len(reaching), _CELL_PARTS * count + 1).astype(int)
    parts = np.column_stack([cuts[:-1], cuts[1:]])
    for own, sfts, excess in cells:
        power = _most_power(glitched, parts, own).reshape(count, _CELL_PARTS).sum(axis=1)
        by_noise = tuning.LINE_SIGMAS * np.sqrt(sfts + np.maximum(power, 0))
        has_more = excess - tuning.ACCOUNTED * power > by_noise
        lined |= own & np.repeat(has_more, np.diff(edges))
    return lined & ~_at_ends(window, edges)


def _most_power(tracks: list[Track], rows: Array, kept: Array) -> Array:
    """Return the highest ρ² of any track, in each (first, end) pair of `rows`."""
    return np.max([each.two_f(rows, kept) for each in tracks], axis=0) - NOISE_TWO_F


def _transient_window(track: Track, excesses: Array) -> Array:
    """Return which SFTs are in the window with the highest 2F, or none if that holds no signal."""
    geometry, places = track.geometry, np.arange(len(excesses))
    times = np.linspace(geometry.epoch, geometry.end, _WINDOW_EDGES)
    pairs = np.argwhere(times - times[:, None] >= tuning.LEAST_WINDOW_DAYS * _DAY)
    if not len(pairs):
        return places < 0
    rows = np.searchsorted(geometry.start, times)[pairs]
    rows = rows[[track.two_f(rows).argmax()]]
    window, power = (rows[0, 0] <= places) & (places < rows[0, 1]), track.two_f(rows)[0]
    singles = [track.two_f(rows, geometry.detector == k)[0] for k in np.unique(geometry.detector)]
    is_shared = len(singles) == 1 or max(singles) < (1 - tuning.LEAST_OTHERS_SHARE) * power
    least = max(2 * tuning.EXPLAINED * excesses[window].sum(), tuning.LEAST_WINDOW_POWER)
    return window & (is_shared and power > least)


def _at_ends(window: Array, edges: Array) -> Array:
    """Return which SFTs are in a cell where a window begins or ends, and which it fills in part."""
    lengths = np.diff(edges)
    filled = np.add.reduceat(window.astype(int), edges[:-1])
    return np.repeat((filled > 0) & (filled < lengths), lengths)
