"""The data near one template, summed into blocks of some hours, where a point costs little."""

import numpy as np

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import range_sums
from .frame import Frame
from .ranges import GLITCH_CYCLES, Span

MOST_SEGMENTS = 64  # which divides every number of blocks
BLOCK_CYCLES = 0.3  # the most that a model's phase should turn within a block
_BLOCKS_PER_ORBIT, _MOST_ORBIT_BLOCKS = 6, 2048
_STEADYING = 1e-4  # added to A and B, as a share of their sum


class Blocks:
    """Each block has a GPS time, a share of the sensitivity, and its phase's `slopes`."""

    def __init__(self, frame: Frame, span: Span, cycles: float = GLITCH_CYCLES) -> None:
        count = max(cycles, GLITCH_CYCLES) / BLOCK_CYCLES
        if frame.chart.orbit:  # whose slopes turn with it
            orbits = (span[1] - span[0]) / frame.anchor["period"]
            count = max(count, min(_BLOCKS_PER_ORBIT * orbits, _MOST_ORBIT_BLOCKS))
        count = MOST_SEGMENTS * int(np.ceil(count / MOST_SEGMENTS))
        track, edges = frame.statistic.track(frame.template), np.linspace(*span, count + 1)
        self.frame, self.span, terms = frame, span, track.terms()
        cuts = np.searchsorted(track.geometry.start, edges)
        rows, (times, slopes) = np.column_stack([cuts[:-1], cuts[1:]]), frame.slopes()
        sums, weights = range_sums(terms, rows), (terms[2] + terms[3]).real
        self._sums, self._gram = sums[:, :2].astype(np.complex64), sums[:, 2:].real.copy()
        totals = self._gram[:, 0] + self._gram[:, 1]
        means = range_sums(np.vstack([times - span[0], slopes.T]) * weights, rows)
        means /= np.where(totals > 0, totals, np.inf)[:, None]
        self.times = np.where(totals > 0, span[0] + means[:, 0], (edges[:-1] + edges[1:]) / 2)
        self.slopes, self.shares = means[:, 1:], totals / totals.sum()

    def __len__(self) -> int:
        return len(self.times)

    def phases(self, places: Array) -> Array:
        """Return each block's phase (rad) at some places, less the anchor's."""
        return (places - self.frame.origin) @ self.slopes.T

    def powers(self, phases: Array, windows: Array | None, nsegs: int) -> tuple[Array, Array]:
        """Return ρ² for rows of phases and amplitudes, and ln L's derivatives by the phases."""
        angles = phases.astype(np.float32).reshape(len(phases), nsegs, -1).swapaxes(0, 1)
        turns = np.empty(angles.shape, np.complex64)
        turns.real, turns.imag = np.cos(angles), -np.sin(angles)
        sums, gram = self._sums.reshape(nsegs, -1, 2), self._gram.reshape(nsegs, -1, 3)
        if windows is None:
            gram = gram.sum(axis=1, keepdims=True)
        else:
            windows = windows.reshape(len(phases), nsegs, -1).swapaxes(0, 1)
            turns, gram = turns * windows.astype(np.float32), windows**2 @ gram
        (fa, fb), (aa, bb, ab) = np.moveaxis(turns @ sums, 2, 0), np.moveaxis(gram, 2, 0)
        has_data, more = aa + bb > 1e-9, _STEADYING * (aa + bb) + 1e-12
        aa, bb = aa + more, bb + more
        amplitudes = (
            np.stack([bb * fa - ab * fb, aa * fb - ab * fa], 2) / (aa * bb - ab**2)[..., None]
        )
        two_f = 2 * (amplitudes[..., 0].conj() * fa + amplitudes[..., 1].conj() * fb).real
        fitted = amplitudes.conj().astype(np.complex64) @ sums.swapaxes(1, 2)
        derivatives = 2 * (fitted * turns).imag.swapaxes(0, 1).reshape(phases.shape)
        return (two_f - NOISE_TWO_F * has_data).sum(axis=0), derivatives


def centred(columns: Array, shares: Array, nsegs: int) -> Array:
    """Return columns by block, less their mean in each segment, times the root of `shares`.

    Their products are then a metric. Both arrays may have a further first axis.
    """
    starts = np.arange(nsegs) * shares.shape[-1] // nsegs
    totals = np.add.reduceat(shares, starts, axis=-1)[..., None] + 1e-300
    means = np.add.reduceat(columns * shares[..., None], starts, axis=-2) / totals
    lengths = np.diff(starts, append=shares.shape[-1])
    return (columns - np.repeat(means, lengths, axis=-2)) * np.sqrt(shares)[..., None]
