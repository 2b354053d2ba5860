"""Peaks that lie beyond the priors' edge, whose flanks may still hold the evidence."""

import numpy as np

from ..polish import polish
from .draws import Draws
from .peaks import Peaks, peak_roots

_MOST = 8
_NEGLIGIBLE = 7.0  # in ln L, below the loudest point within the priors


def within_priors(draws: Draws, peaks: Peaks) -> Peaks:
    """Return the peaks that the priors allow, and the edge's highest points below the others."""
    space = draws.space
    allowed = space.allowed(space.points(peaks.white, peaks.sides))
    inside = peaks[allowed]
    if allowed.all():
        return inside
    known, sides = space.white(np.vstack([space.spread, draws.points]))
    for index in np.flatnonzero(~allowed)[:_MOST]:
        floor = inside.ln_likelihood.max(initial=-np.inf) - _NEGLIGIBLE
        top, height = peaks.white[index], peaks.ln_likelihood[index]
        if height < floor:
            break
        distances = np.linalg.norm(known - top, axis=1) + 1e9 * (sides != peaks.sides[index])
        nearest = np.argsort(distances)[:8]
        lines = top + np.geomspace(1e-4, 1, 16)[:, None, None] * (known[nearest] - top)
        trials, objective = np.vstack(lines), space.objective(sides[nearest[0]])
        values = objective(trials)
        if height - (height - values.max()) / 4 <= floor:  # not even with most of the drop regained
            continue
        shape = np.sqrt(max(height - values.max(), 1)) * peaks.roots[index]
        white, value = polish(
            objective, trials[values.argmax()], values.max(), shape, draws.rng, 0.1
        )
        point, values = space.points(white[None], sides[nearest[0]]), np.array([value])
        roots = peak_roots(space, point, values, space.guide)[0]
        inside = inside.joined(Peaks(*space.white(point), roots, values))
    return inside
