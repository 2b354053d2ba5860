"""A checked set of SFT files that hold one band."""

from collections.abc import Sequence
from typing import Any

import lalpulsar

from ..errors import InputError
from .files import SFTFile
from .geometry import Geometry, measure_geometry
from .lalsuite import failing_as, file_pattern

# Checksums cover whole files, so on broad-band data they would cost far more than the band.
MAX_CHECKED_BYTES = 2**30


class Catalogue:
    """LALSuite's catalogue of some files, and the geometry that all their bands share."""

    def __init__(self, files: Sequence[SFTFile]) -> None:
        self.paths = [file.path for file in files]
        self.tsft = files[0].tsft
        self.bins = min(file.first_bin for file in files), max(file.end_bin for file in files)
        self._geometries: dict[tuple[int, ...], Geometry] = {}
        check_sums = sum(file.size for file in files) <= MAX_CHECKED_BYTES
        try:
            self._catalogue = _open(files, check_sums)
        except InputError:
            for file in files:  # to name the file at fault
                _open([file], check_sums)
            raise
        entries = self._catalogue.data  # sorted by time
        first, last = entries[0].header.epoch.gpsSeconds, entries[-1].header.epoch.gpsSeconds
        self.count = self._catalogue.length
        self.span = first, int(last + self.tsft)

    def load(self, low: float, high: float) -> Any:
        """Return LALSuite's MultiSFTVector from `low` to `high` Hz."""
        with failing_as(
            f"The SFTs do not hold {low:.4f} to {high:.4f} Hz exactly once at each time; remove "
            "files that repeat or overlap others, and add any that are missing from the band."
        ):
            return lalpulsar.LoadMultiSFTs(self._catalogue, low, high)

    def geometry(self, sfts: Any) -> Geometry:
        """Return the geometry of SFTs loaded from this catalogue."""
        counts = tuple(vector.length for vector in sfts.data)
        if counts not in self._geometries:
            with failing_as(
                "The SFTs' times lie outside the ephemeris, or their detector is unknown; "
                "use SFTs of a LALSuite detector from the years 2000 to 2040."
            ):
                self._geometries[counts] = measure_geometry(sfts, self.tsft)
        return self._geometries[counts]


def _open(files: Sequence[SFTFile], check_sums: bool) -> Any:
    message = (
        f"{files[0].path} is damaged or cut short; copy it again from its source."
        if len(files) == 1
        else "LALSuite cannot use these SFT files together; give SFTs made with one window."
    )
    with failing_as(message):
        catalogue = lalpulsar.SFTdataFind(file_pattern([file.path for file in files]), None)
        if catalogue.length == 0 or (check_sums and not lalpulsar.CheckCRCSFTCatalog(catalogue)):
            raise InputError(message)
    return catalogue
