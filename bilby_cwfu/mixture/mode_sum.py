"""The sum over a mixture's modes."""

import math

import numpy as np

from ..arrays import Array
from ..jit.decorators import compiled

_NEGLIGIBLE = 37.0  # ln(1e16)


@compiled
def ln_sum_of_modes(
    coordinates: Array, means: Array, inverse_scales: Array, ln_peaks: Array
) -> tuple[Array, Array]:
    """Return ln Σ_k exp(ln_peaks[k] − d_k²/2) at each point, and the mode that adds most.

    d_k is the Mahalanobis distance. The mode is the last axis of `means` and `inverse_scales`.
    """
    dimension, count = means.shape
    totals, likeliest = np.empty(len(coordinates)), np.empty(len(coordinates), np.int64)
    terms, normal = np.empty(count), np.empty(count)
    for n in range(len(coordinates)):
        for k in range(count):
            terms[k] = ln_peaks[k]
        for i in range(dimension):
            for k in range(count):
                normal[k] = 0
            for j in range(i + 1):
                for k in range(count):
                    normal[k] += inverse_scales[i, j, k] * (coordinates[n, j] - means[j, k])
            for k in range(count):
                terms[k] -= normal[k] * normal[k] / 2
        best = 0
        for k in range(count):
            if terms[k] > terms[best]:
                best = k
        total = 0.0
        for k in range(count):
            if terms[k] > terms[best] - _NEGLIGIBLE:
                total += math.exp(terms[k] - terms[best])
        totals[n], likeliest[n] = terms[best] + math.log(total), best
    return totals, likeliest
