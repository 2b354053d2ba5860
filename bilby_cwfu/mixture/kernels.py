"""Kernels over many points and modes."""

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


@compiled
def count_within(coordinates: Array, means: Array, inverse_scales: Array, limit: float) -> Array:
    """Return how many modes have each point within a Mahalanobis distance of √`limit`."""
    counts = np.zeros(len(coordinates), np.int64)
    for k in range(len(means)):
        for n in range(len(coordinates)):
            distance2 = 0.0
            for i in range(means.shape[1]):
                normal = 0.0
                for j in range(i + 1):
                    normal += inverse_scales[k, i, j] * (coordinates[n, j] - means[k, j])
                distance2 += normal * normal
            counts[n] += distance2 <= limit
    return counts


@compiled
def apart(places: Array, distance2: float, most: int) -> Array:
    """Return the first `most` rows that are not within √`distance2` of one taken before them."""
    kept, count = np.empty(min(most, len(places)), np.int64), 0
    for n in range(len(places)):
        is_near = count == len(kept)
        for other in kept[:count]:
            if is_near:
                break
            gap2 = 0.0
            for i in range(places.shape[1]):
                gap2 += (places[n, i] - places[other, i]) ** 2
            is_near = gap2 <= distance2
        if not is_near:
            kept[count], count = n, count + 1
    return kept[:count]
