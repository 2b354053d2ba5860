"""One SFT's Fourier amplitude at a frequency f between its bins.

With x_k the noise-normalised bin k from 0 Hz, κ = f·Tsft and sinc(u) = sin(πu)/(πu), the amplitude
is

    Σ_k (−1)^k x_k sinc(κ − k).

This is the Dirichlet kernel of LALSuite's demodulation method, cut to 8 bins on each side. The sign
refers the phase to the middle of the SFT. We call this sum an atom. Times e^(−2πiφ), with φ the
template's phase in cycles, it is the demodulated value X. LALSuite's atoms also include the antenna
patterns.
"""

import math

import numpy as np

from ..arrays import Array
from ..data.band import KERNEL_BINS
from ..jit.decorators import vectorised

# The kernel is 0/0 at a whole bin, so κ is kept this far (bins) from one. The shift is negligible,
# and yet 1 minus it differs from 1 in single precision.
LEAST_FRACTION = 1e-6


@vectorised
def atom(bins: Array, kappa: float, first_bin: int) -> complex:
    """Return the atom at the column `kappa` of some `bins`, which begin at `first_bin`."""
    below = int(kappa)
    fraction = min(max(kappa - below, LEAST_FRACTION), 1 - LEAST_FRACTION)
    first = np.uint64(below - KERNEL_BINS + 1)
    real = imag = 0.0
    for k in range(np.uint64(2 * KERNEL_BINS)):
        weight = 1 / (fraction + (KERNEL_BINS - 1) - k)
        real += weight * bins[first + k].real
        imag += weight * bins[first + k].imag
    scale = math.sin(math.pi * fraction) / math.pi * (1 - 2 * ((first_bin + below) & 1))
    return complex(scale * real, scale * imag)
