"""The reference engine: PyFstat's semi-coherent F-statistic, one point at a time."""

import gc
import logging
from functools import cache
from typing import Any

import lalpulsar
import numpy as np

from .. import sky
from ..arrays import Array
from ..data.band import Band
from ..data.lalsuite import ephemeris_files, failing_as, file_pattern
from ..data.segments import Segments
from ..data.simulate import Injection
from ..errors import InputError
from ..parameters import PARAMETERS
from .antenna import NOISE_TWO_F


class PyFstatEngine:
    """Σ 2F from `pyfstat.SemiCoherentSearch`, on the files and the cover of `band`."""

    def __init__(self, band: Band, segments: Segments, reference_time: float) -> None:
        # PyFstat's searches refer to themselves, and Python cannot see how much LALSuite holds.
        gc.collect()
        earth, sun = ephemeris_files()
        with failing_as(
            f"PyFstat cannot cut these data into {len(segments)} segments, as the last needs "
            "two SFTs; use fewer segments, or the fast engine."
        ):
            self.search = _pyfstat().SemiCoherentSearch(
                label="bilby_cwfu",
                outdir=".",
                tref=reference_time,
                nsegs=1 if segments.listed else len(segments),
                sftfilepattern=file_pattern(band.paths),
                minCoverFreq=band.cover[0],
                maxCoverFreq=band.cover[1],
                allowedMismatchFromSFTLength=1.0,  # checked already, for the region's own bounds
                earth_ephem=earth,
                sun_ephem=sun,
                injectSources=band.injection and _pyfstat_source(band.injection, reference_time),
            )
        self._windows = _windows(band, segments) if segments.listed else None

    def __call__(self, points: Array) -> Array:
        """Return Σ 2F at isolated or binary templates, all within the band's cover."""
        with failing_as("PyFstat cannot evaluate these segments; use fewer, or the fast engine."):
            return np.array([self._evaluate(*point) for point in points.tolist()])

    def _evaluate(
        self, f0: float, f1: float, f2: float, alpha: float, delta: float, *orbit: float
    ) -> float:
        if abs(alpha) > 2 * np.pi or abs(delta) > np.pi / 2:  # which LALSuite refuses
            alpha, delta = map(float, sky.equatorial(sky.direction(alpha, delta)))
        point = dict(zip(PARAMETERS, (f0, f1, f2, alpha, delta, *orbit), strict=False))
        total = self.search.get_semicoherent_twoF(params=point)
        if self._windows is None:
            return total
        # PyFstat cuts only equal segments, so its atoms go through its own last step again.
        atoms = self.search.FstatResults.multiFatoms[0]
        maps = [w and lalpulsar.ComputeTransientFstatMap(atoms, w, False) for w in self._windows]
        return sum(2 * each.F_mn.data[0, 0] if each else NOISE_TWO_F for each in maps)


def _pyfstat_source(injection: Injection, reference_time: float) -> dict[str, float]:
    if injection.reference_time != reference_time:
        raise InputError("PyFstat adds signals only at its own reference time; use the same one.")
    return dict(injection.signal)


def _windows(band: Band, segments: Segments) -> list[Any]:
    """Return LALSuite's window for each segment, or None for one that it would refuse."""
    geometry, windows = band.geometry, list[Any]()
    for rows in segments.slices():
        slots = (geometry.start[rows] - geometry.epoch) // int(geometry.tsft)
        window = None
        if len(np.unique(slots)) > 1:
            window = lalpulsar.transientWindowRange_t()
            window.type, window.dt0, window.dtau = lalpulsar.TRANSIENT_RECTANGULAR, 1, 1
            window.t0 = geometry.epoch + int(slots[0]) * int(geometry.tsft)
            window.tau = int(slots[-1] + 1 - slots[0]) * int(geometry.tsft)
        windows.append(window)
    return windows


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
