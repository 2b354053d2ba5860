"""One SFT's demodulated value, which LALSuite calls an atom."""

import math

import numpy as np

from ..arrays import Array
from ..data.band import KERNEL_BINS
from ..jit.decorators import vectorised


@vectorised
def atom(bins: Array, kappa: float) -> complex:
    """Return Σ (−1)^k bins[k] sinc(κ − k) over the 16 bins nearest κ."""
    below = int(kappa)
    fraction = min(max(kappa - below, 1e-6), 1 - 1e-6)
    first = np.uint64(below - KERNEL_BINS + 1)
    real = imag = 0.0
    for k in range(np.uint64(2 * KERNEL_BINS)):
        weight = 1 / (fraction + (KERNEL_BINS - 1) - k)
        real += weight * bins[first + k].real
        imag += weight * bins[first + k].imag
    scale = math.sin(math.pi * fraction) / math.pi * (1 - 2 * (below & 1))
    return complex(scale * real, scale * imag)
