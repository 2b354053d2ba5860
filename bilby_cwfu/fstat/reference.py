"""The reference engine: PyFstat's semi-coherent F-statistic, one point at a time."""

import logging
from functools import cache
from typing import Any

import numpy as np

from .. import sky
from ..arrays import Array
from ..data.band import Band
from ..data.lalsuite import ephemeris_files, failing_as, file_pattern
from ..data.segments import Segments
from .cover import PARAMETERS


class PyFstatEngine:
    """Σ 2F from `pyfstat.SemiCoherentSearch`, on the files and the cover of `band`."""

    def __init__(self, band: Band, segments: Segments, reference_time: float) -> None:
        earth, sun = ephemeris_files()
        with failing_as(
            f"PyFstat cannot cut these data into {len(segments)} segments, as the last needs "
            "two SFTs; use fewer segments, or the fast engine."
        ):
            self.search = _pyfstat().SemiCoherentSearch(
                label="bilby_cwfu",
                outdir=".",
                tref=reference_time,
                nsegs=len(segments),
                sftfilepattern=file_pattern(band.paths),
                minCoverFreq=band.cover[0],
                maxCoverFreq=band.cover[1],
                earth_ephem=earth,
                sun_ephem=sun,
            )

    def __call__(self, points: Array) -> Array:
        """Return Σ 2F at rows of F0, F1, F2, Alpha, Delta, all within the band's cover."""
        with failing_as("PyFstat cannot evaluate these segments; use fewer, or the fast engine."):
            return np.array([self._evaluate(*point) for point in points.tolist()])

    def _evaluate(self, f0: float, f1: float, f2: float, alpha: float, delta: float) -> float:
        if abs(alpha) > 2 * np.pi or abs(delta) > np.pi / 2:  # which LALSuite refuses
            alpha, delta = map(float, sky.equatorial(sky.direction(alpha, delta)))
        point = dict(zip(PARAMETERS, (f0, f1, f2, alpha, delta), strict=True))
        return self.search.get_semicoherent_twoF(params=point)


@cache
def _pyfstat() -> Any:
    """Import PyFstat without the log handler and the plot settings that it would leave behind."""
    import matplotlib

    # PyFstat adds its own handler unless the root logger has one.
    placeholder = logging.NullHandler()
    logging.root.addHandler(placeholder)
    backend = matplotlib.rcParams._get("backend")  # indexing would choose a backend
    try:
        with matplotlib.rc_context():
            import pyfstat
    finally:
        logging.root.removeHandler(placeholder)
        matplotlib.rcParams._set("backend", backend)
    return pyfstat
