"""The steps and the mismatch of a search's grid, where they depend on its segments."""

import math

import numpy as np

from ...arrays import Array
from ...inputs.toplists.searches import Search


def fine_steps(search: Search, edges: Array) -> dict[str, float]:
    """Return the steps between a search's rows. `edges` has each segment's GPS start and end.

    Unless it is told otherwise, the GCT search refines F1 by √(1 + 60·m₂), and F2 by
    √(2100·(m₄ − m₂²)). Here m_k is the mean k-th power of a segment's distance from the middle of
    the data, in segment lengths (Pletsch, PRD 82, 042002). It rounds both up to an odd number.
    """
    distances = (edges.mean(axis=1) - (edges.min() + edges.max()) / 2) / np.diff(edges).max()
    second = np.mean(distances**2)
    fourth = np.mean(distances**4)
    by_segments = {"F1": 1 + 60 * second, "F2": 2100 * max(fourth - second**2, 0)}
    steps = dict(search.steps)
    for name, stated in search.refinements:
        if name in steps:
            steps[name] /= math.ceil(stated or math.sqrt(by_segments[name])) | 1
    return steps


def coherent_mismatch(search: Search, edges: Array) -> float | None:
    """Return the largest mismatch between a row and the templates of its segments' 2F, if known.

    The GCT search takes each segment's 2F from the nearest template of its coarse grid. In a
    segment of length T, offsets δF0 and δF1 cost (π·T·δF0)²/3 + (π·T²·δF1)²/180.
    """
    if search.coherent_mismatch is not None:
        return search.coherent_mismatch
    if not (search.refinements and search.steps):
        return None
    steps = dict(search.steps)
    length = np.diff(edges).max()
    offset_f0 = steps.get("F0", 0.0) / 2
    offset_f1 = steps.get("F1", 0.0) / 2 + steps.get("F2", 0.0) / 2 * np.ptp(edges) / 2
    return float((np.pi * length * offset_f0) ** 2 / 3 + (np.pi * length**2 * offset_f1) ** 2 / 180)
