"""The power in a band's bins, summed over runs of SFTs."""

import numpy as np

from ..arrays import Array
from ..jit.decorators import compiled


@compiled
def summed_power(bins: Array, rows: Array, edges: Array) -> Array:
    """Return Σ |bin|² of each column, over the SFTs `rows[edges[k]:edges[k + 1]]` for each k."""
    sums = np.zeros((len(edges) - 1, bins.shape[1]))
    for k in range(len(sums)):
        out = sums[k]
        for row in rows[edges[k] : edges[k + 1]]:
            line = bins[row]
            for j in range(len(out)):
                out[j] += line[j].real * line[j].real + line[j].imag * line[j].imag
    return sums
