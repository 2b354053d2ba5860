"""A template's terms in each SFT by LALSuite's ComputeFstat, which is what PyFstat calls.

LALSuite reads, normalises and demodulates the SFTs by itself, so its values are a check on ours.
Reading takes it far longer than a template does. It therefore reads a tile on a fixed grid of
frequencies, which serves all the signals there. The noise weights are means over the bins that are
read, so the tile's weights are divided out of the terms, and those of the signal's band put in.
"""

import math
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import lal
import lalpulsar
import numpy as np

from ... import sky
from ...arrays import Array
from ...data.band import WING_BINS, Band, needed_bins
from ...data.ephemeris import ephemeris
from ...data.geometry import Geometry
from ...data.lalsuite import failing_as, file_pattern, write_sfts
from ...data.notch import Bins
from ...data.sfts import SFTData
from ...parameters import ISOLATED, ORBIT, SPINS
from ..cover import widened_cover
from ..track import Track

# LALSuite's limit on the mismatch from the SFTs' length. We have checked that length already, for
# the region's own bounds, so this is set above any real mismatch.
ANY_MISMATCH = 2.0
# The grid's step, at which a tile takes about twice as long to read as one band does; empirical.
CHECK_TILE_BINS = 256
# With more bins × SFTs in a tile than this, which take 300 MB, only the band itself is read.
_MOST_TILE_VALUES = 10_000_000

_latest = WeakKeyDictionary[SFTData, dict[tuple[float, float], tuple[Any, Array]]]()  # one tile


def by_lalsuite(data: SFTData, track: Track) -> Track:
    """Return a steady template's track in `data`, with LALSuite's terms in place of ours."""
    band, doppler = track.band, lalpulsar.PulsarDopplerParams()
    doppler.refTime = lal.LIGOTimeGPS(track.reference_time)
    doppler.fkdot[: len(SPINS)] = track.point[: len(SPINS)]
    doppler.Alpha, doppler.Delta = sky.in_range(*track.point[len(SPINS) : len(ISOLATED)])
    for name, value in zip(ORBIT, track.point[len(ISOLATED) :].tolist(), strict=False):
        setattr(doppler, name, value)
    if (tile := _tile(data, band)) not in _latest.get(data, ()):
        _latest.clear()  # frees its memory first
        _latest[data] = {tile: _read(data, tile)}
    (source, weights), results = _latest[data][tile], lalpulsar.FstatResults()
    with failing_as("LALSuite cannot evaluate this template; check the SFTs around it."):
        wanted = lalpulsar.FSTATQ_2F | lalpulsar.FSTATQ_ATOMS_PER_DET
        lalpulsar.ComputeFstat(results, source, doppler, 1, wanted)
    gains = np.sqrt(band.weights / weights) ** np.array([1, 1, 2, 2, 2])[:, None]
    return track.with_terms(terms_of(results, band.geometry) * gains)


def terms_of(results: Any, geometry: Geometry) -> Array:
    """Return the atoms of LALSuite's FstatResults as `Track.terms` does.

    LALSuite counts their phase from the middle of the data. Here it counts from the reference time,
    so that the templates before and after a glitch can be joined.
    """
    terms = [
        (atom.Fa_alpha, atom.Fb_alpha, atom.a2_alpha, atom.b2_alpha, atom.ab_alpha)
        for detector in results.multiFatoms[0].data
        for atom in detector.data
    ]
    elapsed, spins = float(results.refTimePhase - results.doppler.refTime), results.doppler.fkdot
    turns = sum(spins[k] * elapsed ** (k + 1) / math.factorial(k + 1) for k in range(len(SPINS)))
    rotation = np.exp(-2j * np.pi * (turns % 1))
    return (np.array(terms)[geometry.order] * [rotation, rotation, 1, 1, 1]).T


@contextmanager
def pattern_for(band: Band) -> Iterator[str]:
    """Yield the user's own files, or where LALSuite would read other data from those, a copy."""
    if _is_as_read(band):
        yield file_pattern([file.path for file in band.catalogue.files])
        return
    with tempfile.TemporaryDirectory() as folder:
        sfts = band.raw().as_sfts()
        paths = [Path(folder, f"{index}.sft") for index in range(sfts.length)]
        for path, vector in zip(paths, sfts.data, strict=True):
            write_sfts(vector, path)
        yield file_pattern(paths)


def _is_as_read(band: Band) -> bool:
    is_held = band.catalogue.holds(*needed_bins(band.cover, band.geometry.tsft))
    return is_held and band.catalogue.is_plain and not band.edits


def _tile(data: SFTData, band: Band) -> tuple[float, float]:
    """Return the cover to read. Data with notches have their values only in the fitted bins."""
    step, (first, end) = CHECK_TILE_BINS, needed_bins(band.cover, data.tsft)
    if band.notches:
        bins: Bins = band.source_bins[0] + WING_BINS, band.source_bins[1] - WING_BINS
    else:
        low, width = (first + WING_BINS) // step * step, end - first - 2 * WING_BINS
        bins = low, low + step * (1 + math.ceil(width / step))
    is_small = (bins[1] - bins[0]) * len(band.weights) <= _MOST_TILE_VALUES
    return widened_cover(data, band, bins) if is_small else band.cover


def _read(data: SFTData, cover: tuple[float, float]) -> tuple[Any, Array]:
    """Return LALSuite's FstatInput for a band, and its noise weights in our order of SFTs."""
    band, options = (
        data.band(cover),
        lalpulsar.FstatOptionalArgs(lalpulsar.FstatOptionalArgsDefaults),
    )
    options.allowedMismatchFromSFTLength, years = ANY_MISMATCH, ephemeris(*band.catalogue.span)
    with pattern_for(band) as pattern, failing_as("LALSuite cannot read the signal's band."):
        found = band.catalogue.whole if _is_as_read(band) else lalpulsar.SFTdataFind(pattern, None)
        source = lalpulsar.CreateFstatInput(found, *cover, 0, years, options)
        weights = lalpulsar.GetFstatInputNoiseWeights(source)
    return source, np.concatenate([each.data for each in weights.data])[band.geometry.order]
