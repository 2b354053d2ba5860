"""The user's SFT files."""

import hashlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

import lalpulsar

from ..errors import InputError
from .band import Band, Stretch, needed_bins
from .catalogue import Catalogue
from .files import Patterns, SFTFile, find_files
from .simulate import Injection, checked_signal

MAX_BAND_BINS = 20_000
_READ_AHEAD_VALUES = 8_000_000  # bins × SFTs; each takes about 35 bytes while it is read
_SFT_LENGTH_MISMATCH = 0.05  # what LALSuite's F-statistic allows


class SFTData:
    """LALSuite SFT files, from which each candidate reads only its own band.

    Parameters
    ----------
    files
        A path, a wildcard pattern, several joined by ``;``, or a list of them. The files may
        have gaps and may be split by time or by frequency.
    detectors
        The detectors to use, as ``["H1", "L1"]`` or ``"H1,L1"``. By default, all in the files.

    Attributes
    ----------
    detectors : tuple of str
        The detectors in use, sorted.
    tsft : float
        The length of each SFT in seconds.
    digest : str
        A hash of the files' paths, sizes and modification times.
    """

    def __init__(self, files: Patterns, detectors: str | Iterable[str] | None = None) -> None:
        self._start(_of_detectors(find_files(files), detectors))

    def _start(self, files: list[SFTFile]) -> None:
        self.files = files
        self.detectors = tuple(sorted({file.detector for file in self.files}))
        self.tsft = _common_length(self.files)
        self.digest = hashlib.sha256(repr(self.files).encode()).hexdigest()
        self._reported: set[str] = set()
        self._catalogue: Catalogue | None = None
        self._stretch: Stretch | None = None
        self._band: Band | None = None
        self._expected: tuple[int, int] | None = None
        self._injection: Injection | None = None

    def __repr__(self) -> str:
        return f"<SFTData: {len(self.files)} files, {'+'.join(self.detectors)}, {self.tsft:g} s>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(["_catalogue", "_stretch", "_band"])

    def band(self, cover: tuple[float, float]) -> Band:
        """Return the data for signals within `cover` (Hz). The latest band stays in memory."""
        if self._band is None or self._band.cover != cover:
            self._check_usable(cover)
            bins = needed_bins(cover, self.tsft)
            catalogue, stretch = self._catalogue_for(*bins), self._stretch
            if stretch is None or stretch.catalogue is not catalogue or not stretch.holds(*bins):
                self._stretch = stretch = None  # frees its memory first
                self._stretch = stretch = self._read_ahead(catalogue, *bins)
            self._band = stretch.band(cover)
        return self._band

    def with_signal(self, signal: Mapping[str, float], reference_time: float) -> "SFTData":
        """Return these data with a signal added by LALSuite, in memory.

        The signal has F0, F1, Alpha, Delta, h0, cosi, psi and phi, and optionally F2. One in a
        binary also has asini, period and tp, and optionally ecc and argp.
        """
        if self._injection is not None:
            raise InputError("These data hold an added signal already; start from the plain ones.")
        injection = Injection(checked_signal(signal), reference_time)
        digest = hashlib.sha256(f"{self.digest}{injection}".encode()).hexdigest()
        other = object.__new__(SFTData)
        changes = {"_injection": injection, "digest": digest, "_stretch": None, "_band": None}
        vars(other).update(vars(self) | changes)
        return other

    def joined(self, other: "SFTData") -> "SFTData":
        """Return these data and `other` together."""
        if self._injection != other._injection:
            raise InputError("The two data sets hold different added signals; add the same one.")
        both = object.__new__(SFTData)
        both._start(sorted({*self.files, *other.files}, key=lambda file: file.path))
        added = self._injection
        return both if added is None else both.with_signal(added.signal, added.reference_time)

    def expect(self, low: float, high: float) -> None:
        """Say that bands from `low` to `high` Hz will be wanted, so that one read serves many."""
        self._expected = needed_bins((low, high), self.tsft)

    def span(self, low: float, high: float) -> tuple[int, int]:
        """Return the GPS start and end of the files that hold frequencies `low` to `high`."""
        self._check_usable((low, high))
        return self._catalogue_for(*needed_bins((low, high), self.tsft)).span

    def rough_span(self) -> tuple[int, int]:
        """Return the GPS start and end of all files, from their headers and sizes alone."""
        return min(file.start for file in self.files), max(file.end for file in self.files)

    def held_bins(self, detector: str) -> list[tuple[int, int]]:
        """Return the unbroken ranges of bins in one detector's files."""
        return _joined_ranges([file for file in self.files if file.detector == detector])

    def is_news(self, message: str) -> bool:
        """Return whether this is the first time that `message` is raised about these data."""
        known = message in self._reported
        self._reported.add(message)
        return not known

    def check_length(self, frequency: float, asini: float = 0.0, period: float = 0.0) -> None:
        """Refuse SFTs that are too long for a signal of this frequency, in this orbit."""
        longest = lalpulsar.FstatMaximumSFTLength(frequency, asini, period, _SFT_LENGTH_MISMATCH)
        if self.tsft > longest:
            raise InputError(
                f"SFTs of {self.tsft:g} s are too long for a signal at {frequency:.1f} Hz"
                f"{' in this orbit' if asini else ''}, which drifts across their bins; "
                f"use SFTs of at most {int(longest)} s."
            )

    def _check_usable(self, cover: tuple[float, float]) -> None:
        if (cover[1] - cover[0]) * self.tsft > MAX_BAND_BINS:
            raise InputError(
                f"The region spans {cover[0]:.4f} to {cover[1]:.4f} Hz, beyond the limit of "
                f"{MAX_BAND_BINS} SFT bins; narrow it in F0 or F1, and check the reference time."
            )
        if cover[0] > 0:
            self.check_length(cover[1])

    def _read_ahead(self, catalogue: Catalogue, first: int, end: int) -> Stretch:
        room = _READ_AHEAD_VALUES // catalogue.count - (end - first)
        if self._expected is not None and self._injection is None and room > 0:
            low = min(first, max(self._expected[0], first - room // 4, catalogue.bins[0]))
            high = max(end, min(self._expected[1], end + room - (first - low), catalogue.bins[1]))
            if (low, high) != (first, end):
                with suppress(InputError):  # a fault in a neighbour's bins is not this band's
                    return Stretch(catalogue, low, high)
        return Stretch(catalogue, first, end, self._injection)

    def _catalogue_for(self, first: int, end: int) -> Catalogue:
        files = [file for file in self.files if file.first_bin < end and file.end_bin > first]
        for detector in self.detectors:
            held = self.held_bins(detector)
            if not any(low <= first and end <= high for low, high in held):
                low, high = min(held, key=lambda bins: max(bins[0] - first, end - bins[1]))
                raise InputError(
                    f"The SFTs' band is too narrow: {first / self.tsft:.4f} to "
                    f"{(end - 1) / self.tsft:.4f} Hz is needed, but the nearest that {detector} "
                    f"holds is {low / self.tsft:.4f} to {(high - 1) / self.tsft:.4f} Hz; "
                    "give SFTs with a wider band."
                )
        if self._catalogue is None or self._catalogue.paths != [file.path for file in files]:
            self._catalogue = Catalogue(files)
        return self._catalogue


def _of_detectors(files: list[SFTFile], detectors: str | Iterable[str] | None) -> list[SFTFile]:
    if detectors is None:
        return files
    if isinstance(detectors, str):
        detectors = detectors.replace(",", " ").split()
    wanted, present = {name.upper() for name in detectors}, {file.detector for file in files}
    if not wanted or wanted - present:
        raise InputError(
            f"There are no SFTs of {', '.join(sorted(wanted - present)) or 'an empty list'}; "
            f"add their files, or choose detectors from {', '.join(sorted(present))}."
        )
    return [file for file in files if file.detector in wanted]


def _common_length(files: list[SFTFile]) -> float:
    for file in files:
        if file.tsft != files[0].tsft:
            raise InputError(
                f"{files[0].path.name} has SFTs of {files[0].tsft:g} s and {file.path.name} of "
                f"{file.tsft:g} s; give SFTs of one length."
            )
    return files[0].tsft


def _joined_ranges(files: list[SFTFile]) -> list[tuple[int, int]]:
    joined: list[tuple[int, int]] = []
    for first, end in sorted({(file.first_bin, file.end_bin) for file in files}):
        if joined and first <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(end, joined[-1][1])
        else:
            joined.append((first, end))
    return joined
