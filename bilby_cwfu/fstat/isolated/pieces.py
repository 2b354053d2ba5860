"""Each SFT's atom, as piecewise cubics in the offset from an anchor template.

With κ the anchor's frequency in bins and φ its phase in mid SFT, the atom at an offset of δ bins
is X(δ) = e^(−iφ) Σ (−1)^k x_k sinc(κ + δ − k), over the 16 bins nearest κ + δ. Piece p serves
the chunks whose middle has an offset nearest p·`PIECE_STEP`.
"""

import numpy as np

from ...arrays import Array
from ...jit.decorators import compiled
from ...jit.simd import LANES
from ..atoms import atom

PIECE_STEP = 0.125
DRIFT = 0.19  # how far δ may stray within a chunk from its value in the middle
PIECE_ROWS = 8  # the real and imaginary part of four coefficients
_NODE_COUNT = 5
# Only the ends of chunks in the corners of a cell drift far, so the fit favours the middle.
_NODES = 0.17 * np.cos(np.pi * (np.arange(_NODE_COUNT) + 0.5) / _NODE_COUNT)
_FIT = np.linalg.pinv(np.vander(_NODES, 4, increasing=True))


@compiled
def fill_piece(bins: Array, kappa: Array, phasor: Array, centre: float, out: Array) -> None:
    """Write the cubics of one chunk's SFTs around the offset `centre` into the groups of `out`."""
    values = np.empty(_NODE_COUNT, np.complex128)
    for i in range(len(kappa)):
        for node in range(_NODE_COUNT):
            values[node] = phasor[i] * atom(bins[i], kappa[i] + centre + _NODES[node])
        for power in range(4):
            coefficient = 0j
            for node in range(_NODE_COUNT):
                coefficient += _FIT[power, node] * values[node]
            out[i // LANES, 2 * power, i % LANES] = coefficient.real
            out[i // LANES, 2 * power + 1, i % LANES] = coefficient.imag
