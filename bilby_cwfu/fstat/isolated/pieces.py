"""Each SFT's demodulated value, as piecewise cubics in the frequency offset from an anchor.

With κ the anchor's frequency in bins and φ its phase in mid SFT, the value δ bins away is

    X(δ) = e^(−2πiφ) Σ_k (−1)^k x_k sinc(κ + δ − k),

summed over the 16 bins nearest κ + δ (see `atoms`). Piece p is a least-squares cubic around
δ = p·`PIECE_STEP`. A chunk uses the piece that is nearest to the δ in its middle.
"""

import numpy as np

from ...arrays import Array
from ...jit.decorators import compiled
from ...jit.simd import LANES
from ..atoms import atom

# A cubic is used up to PIECE_STEP/2 + DRIFT from its centre. A shorter range is more accurate, but
# needs more pieces and more cells. The values are empirical, and
# tests/fstat/test_engines.py holds the resulting Σ 2F to PyFstat's.
PIECE_STEP = 0.125  # bins between the pieces' centres
DRIFT = 0.19  # bins by which δ may differ, within a chunk, from its value in the middle
_NODE_COUNT = 5  # Chebyshev nodes of the fit, one more than the cubic's coefficients
# Only the ends of chunks in the corners of a cell drift far, so the fit favours the middle.
_FIT_REACH = 0.17  # bins to each side

PIECE_ROWS = 8  # the real and imaginary part of four coefficients
_NODES = _FIT_REACH * np.cos(np.pi * (np.arange(_NODE_COUNT) + 0.5) / _NODE_COUNT)
_FIT = np.linalg.pinv(np.vander(_NODES, 4, increasing=True))


@compiled
def fill_piece(bins: Array, kappa: Array, phasor: Array, centre: float, out: Array) -> None:
    """Write the cubics of one chunk's SFTs around the offset `centre` into the groups of `out`."""
    values = np.empty(_NODE_COUNT, np.complex128)
    for i in range(len(kappa)):
        for node in range(_NODE_COUNT):
            # The first bin gives all atoms one sign, on which 2F does not depend.
            values[node] = phasor[i] * atom(bins[i], kappa[i] + centre + _NODES[node], 0)
        for power in range(4):
            coefficient = 0j
            for node in range(_NODE_COUNT):
                coefficient += _FIT[power, node] * values[node]
            out[i // LANES, 2 * power, i % LANES] = coefficient.real
            out[i // LANES, 2 * power + 1, i % LANES] = coefficient.imag
