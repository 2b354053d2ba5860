"""The user's SFT files, from which bands are read as they are needed.

A cover is the (lowest, highest) frequency in Hz that some signals can have in a detector. Its band
has further bins on each side, for the F-statistic's sums and for the noise level.
"""

import hashlib
import logging
from bisect import bisect
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import lalpulsar

from ..errors import InputError, finite_number, gps_time
from . import holdings
from .band import KERNEL_BINS, WING_BINS, Band, Stretch, needed_bins
from .catalogue import Catalogue
from .edit import Edit, PassingEdit, of_kind, stored
from .files import Patterns, SFTFile, find_files
from .geometry import Geometry
from .notch import Bins, Notch, Notches
from .signal import checked_signal
from .simulate import Injection

# The widest cover, in bins. A band is held in memory for all SFTs, so a wrong unit or reference
# time could otherwise exhaust the memory. Empirical.
MAX_BAND_BINS = 20_000
# The bins on each side of a cover that the F-statistic of its signals may read.
SUMMED_BINS = KERNEL_BINS + 1

# Reading ahead serves many candidates with one pass through the files. Both are empirical.
#
# The most bins × SFTs in one read. Each takes about 16 bytes meanwhile, or 130 MB in all.
_READ_AHEAD_VALUES = 8_000_000
# Candidates come in order of rising frequency, so at most one part in this many of the spare bins
# goes below the band.
_READ_BEHIND_DIVISOR = 4

# The mismatch from a signal's drift within one SFT that LALSuite's F-statistic allows.
_SFT_LENGTH_MISMATCH = 0.05
# The limit for a binary, by LALSuite's estimate, which grows as the fourth power of the SFTs'
# length. Over the whole orbit, the real loss of ρ² is then up to 40%. A lower limit would refuse
# SFTs in which a strong signal can still be followed up. Empirical.
_ORBIT_MISMATCH = 1.2

logger = logging.getLogger("bilby_cwfu")


def longest_sft(frequency: float, asini: float, period: float) -> float:
    """Return the longest SFT (s) that LALSuite allows, in which a signal drifts by about a bin.

    `frequency` is in Hz, `asini` in light seconds and `period` in seconds. An isolated star has 0
    for the last two.
    """
    return lalpulsar.FstatMaximumSFTLength(frequency, asini, period, _SFT_LENGTH_MISMATCH)


class SFTData:
    """LALSuite SFT files, from which each candidate reads only its own band.

    Parameters
    ----------
    files
        A path, a wildcard pattern, ``list:FILE``, several joined by ``;``, or a list of them. The
        files may have gaps, may be split by time or by frequency, and may have another SFT length
        in another band. Of SFTs that overlap in time, a set that does not is used, with a warning.
    detectors
        The detectors to use, as ``["H1", "L1"]`` or ``"H1,L1"``. By default, all in the files.

    Attributes
    ----------
    detectors : tuple of str
        The detectors in use, sorted.
    tsft : float
        The length of each SFT in seconds; the longest, if bands differ in that.
    digest : str
        A hash of the files' paths, sizes and modification times, and of the edits.
    edits : tuple
        The changes that are made to the SFTs as they are read, in their order: a software
        injection, subtracted stars, and notches.
    """

    def __init__(self, files: Patterns, detectors: str | Iterable[str] | None = None) -> None:
        self._start(holdings.of_detectors(find_files(files), detectors))

    @classmethod
    def of_files(cls, files: list[SFTFile]) -> "SFTData":
        """Return the data of files that `find_files` has already described."""
        data = object.__new__(cls)
        data._start(files)
        return data

    def _start(self, files: list[SFTFile]) -> None:
        self.files = files
        self.detectors = tuple(sorted({file.detector for file in self.files}))
        self.lengths, self.length_changes = holdings.length_changes(files)
        self.tsft = max(self.lengths)
        self._parts: dict[float, SFTData] = {}
        self.digest = self._files_digest = hashlib.sha256(repr(self.files).encode()).hexdigest()
        self._reported: set[str] = set()
        self._refusals: dict[tuple[SFTFile, ...], str] = {}
        self._catalogue: Catalogue | None = None
        self._stretch: Stretch | None = None
        self._band: Band | None = None
        self._expected: tuple[int, int] | None = None
        self.edits: tuple[Edit, ...] = ()
        self._beneath: SFTData | None = None  # these data without their passing edits, if any

    def __repr__(self) -> str:
        return f"<SFTData: {len(self.files)} files, {'+'.join(self.detectors)}, {self.tsft:g} s>"

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | dict.fromkeys(["_catalogue", "_stretch", "_band"])

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "edits" in state:
            vars(self).update(state)
            return
        # Versions up to 0.10 kept each kind of edit in an attribute of its own.
        data = SFTData.of_files(state["files"])
        if injection := state.get("_injection"):
            data = data.with_signal(injection.signal, injection.reference_time)
        vars(self).update(vars(data.notched(state.get("notches", ()), state.get("fitted_bins"))))

    def near(self, frequency: float) -> "SFTData":
        """Return the data of the SFT length that serves `frequency`. Bands are read from those."""
        return self.of_length(self.lengths[bisect(self.length_changes, frequency)])

    def of_length(self, tsft: float) -> "SFTData":
        """Return the data of one of the `lengths`."""
        if not self.length_changes:
            return self
        if tsft not in self._parts:
            part = self._of([file for file in self.files if file.tsft == tsft])
            part._reported, self._parts[tsft] = self._reported, part
        return self._parts[tsft]

    def band(self, cover: tuple[float, float]) -> Band:
        """Return the data for signals within `cover` (Hz). The latest band stays in memory.

        The SFTs must hold the bins that the F-statistic sums. The bins beyond those only give the
        noise level, and where the SFTs end before them, that level is taken from one side.
        """
        if self._band is not None and self._band.cover == cover:
            return self._band
        if self._beneath is not None:
            band = self._beneath.band(cover)
            for edit in of_kind(self.edits, PassingEdit):
                band = edit.change(band)
            self._band = band
        else:
            bins, catalogue = self.source_bins(cover), self._catalogue_for(cover)
            stretch = self._stretch
            if stretch is None or stretch.catalogue is not catalogue or not stretch.serves(bins):
                self._stretch = stretch = None  # frees its memory first
                self._stretch = stretch = self._read_ahead(catalogue, *bins)
            self._band = stretch.band(cover)
        return self._band

    def with_signal(self, signal: Mapping[str, float], reference_time: float) -> "SFTData":
        """Return these data with a software injection, which LALSuite adds in memory.

        The SFTs' window is applied to the signal. The signal may be unsteady in one of three ways:

        - tglitch, with any of delta_F0, delta_F1 and delta_phi;
        - transient_tstart and transient_duration, with a transient_window of "rect" or "exp";
        - wander (Hz/√s), with a whole number as wander_seed. F0 then takes a step every two days.

        Parameters
        ----------
        signal
            F0, F1, Alpha, Delta, h0, cosi, psi and phi, and optionally F2 and F3, in PyFstat's
            units. A signal in a binary also has asini, period and tp, and optionally ecc and argp.
            Keys other than these and the ones above are refused.
        reference_time
            The GPS time at which the spins and the phase are given.

        Returns
        -------
        SFTData
            New data. These data and their files are left as they are.
        """
        if of_kind(self.edits, Injection):
            raise InputError("These data hold an added signal already; start from the plain ones.")
        time = gps_time("reference_time", reference_time)
        return self.with_edits([Injection(checked_signal(signal, time), time)])

    def with_edits(self, edits: Iterable[Edit]) -> "SFTData":
        """Return these data with further edits. A stored one that they have is not made again.

        Edits are applied in their `order`, whichever was added first.
        """
        held = {edit.text for edit in stored(self.edits)}
        added = [edit for edit in edits if edit.text not in held]
        if not added:
            return self
        every = (*self.edits, *added)
        other = self._with_only(every)
        if other.has_passing_edits:
            # Bands are then taken from data that may have them in memory.
            is_same = not stored(added)
            other._beneath = (self._beneath or self) if is_same else self._with_only(stored(every))
        return other

    def notched(self, notches: Sequence[Notch], fitted: Bins | None = None) -> "SFTData":
        """Return these data with any further `notches`, which were `fitted` in some bins."""
        return self.with_edits([Notches(tuple(notches), fitted)]) if notches else self

    def edited(self, edit: Callable[[Band], Band], label: str) -> "SFTData":
        """Return these data with each band passed through `edit`, which the `label` names."""
        return self.with_edits([PassingEdit(edit, label)])

    def joined(self, other: "SFTData") -> "SFTData":
        """Return these data and `other` together, with the edits of both."""
        if self.has_passing_edits or other.has_passing_edits:
            raise InputError("Edited data cannot be joined; join the plain ones, and edit those.")
        if of_kind(self.edits, Injection) != of_kind(other.edits, Injection):
            raise InputError("The two data sets hold different added signals; add the same one.")
        both = self._of(sorted({*self.files, *other.files}, key=lambda file: file.path))
        return both.with_edits(other.edits)

    @property
    def notches(self) -> tuple[Notch, ...]:
        """The notches among the edits."""
        return Notches.among(self.edits).notches

    @property
    def has_passing_edits(self) -> bool:
        """Whether the bands are changed after their normalisation, which LALSuite cannot see."""
        return bool(of_kind(self.edits, PassingEdit))

    def expect(self, low: float, high: float) -> None:
        """Announce that bands from `low` to `high` Hz will be needed, so that one read serves many.

        This saves time in a loop over candidates of rising frequency, and changes no result.
        """
        low = finite_number("low", low)
        high = finite_number("high", high)
        part = self.near(low)
        part._expected = needed_bins((low, high), part.tsft)

    def span(self, cover: tuple[float, float]) -> tuple[int, int]:
        """Return the GPS start and end of the SFTs that serve signals within `cover` (Hz)."""
        return self._catalogue_for(cover).span

    def geometry(self, cover: tuple[float, float]) -> Geometry:
        """Return the geometry of those SFTs, without reading their band."""
        return self._catalogue_for(cover).geometry

    def rough_span(self, frequency: float | None = None) -> tuple[int, int]:
        """Return the GPS start and end of the files with `frequency`, or all, from the headers."""
        files = [
            file
            for file in (self.files if frequency else ())
            if file.first_bin <= (frequency or 0) * file.tsft < file.end_bin
        ] or self.files
        return min(file.start for file in files), max(file.end for file in files)

    def held_bins(self, detector: str) -> list[tuple[int, int]]:
        """Return the unbroken ranges of bins in one detector's files."""
        return self._held_bins[detector]

    def common_bins(self, cover: tuple[float, float]) -> tuple[int, int]:
        """Return the unbroken range of bins that all detectors hold at or near `cover` (Hz)."""
        firsts, ends = zip(*self._nearest_ranges(cover).values(), strict=True)
        return max(firsts), min(ends)

    def too_narrow(self, cover: tuple[float, float]) -> InputError:
        """Return the error that asks for the band of signals within `cover` (Hz)."""
        first, end = needed_bins(cover, self.tsft)
        ranges = self._nearest_ranges(cover)
        name = max(ranges, key=lambda name: max(ranges[name][0] - first, end - ranges[name][1]))
        return holdings.too_narrow(ranges[name], first, end, self.tsft, name)

    def is_news(self, message: str) -> bool:
        """Return whether this is the first time that `message` is raised about these data."""
        known = message in self._reported
        self._reported.add(message)
        return not known

    def warn_once(self, message: str) -> None:
        """Log a warning, unless it has been given about these data."""
        if self.is_news(message):
            logger.warning(message)

    def check_length(self, frequency: float, asini: float = 0.0, period: float = 0.0) -> None:
        """Refuse SFTs that are too long for a signal of this frequency, in this orbit."""
        longest = longest_sft(frequency, asini, period)
        if self.tsft > longest * (_ORBIT_MISMATCH / _SFT_LENGTH_MISMATCH) ** (0.25 * bool(asini)):
            raise InputError(
                f"SFTs of {self.tsft:g} s are too long for a signal at {frequency:.1f} Hz"
                f"{' in this orbit' if asini else ''}, which drifts across their bins; "
                f"use SFTs of at most {int(longest)} s."
            )

    def check_cover(self, cover: tuple[float, float]) -> None:
        """Refuse a band (Hz) that is too wide to read, or too high for SFTs of this length."""
        if (cover[1] - cover[0]) * self.tsft > MAX_BAND_BINS:
            raise InputError(
                f"The region spans {cover[0]:.4f} to {cover[1]:.4f} Hz, beyond the limit of "
                f"{MAX_BAND_BINS} SFT bins; narrow it in F0 or F1, and check the reference time."
            )
        if cover[0] > 0:
            self.check_length(cover[1])

    @cached_property
    def _held_bins(self) -> dict[str, list[tuple[int, int]]]:
        return {
            name: holdings.joined_ranges(file for file in self.files if file.detector == name)
            for name in self.detectors
        }

    def _nearest_ranges(self, cover: tuple[float, float]) -> dict[str, tuple[int, int]]:
        bins = needed_bins(cover, self.tsft)
        return {name: holdings.nearest_range(held, *bins) for name, held in self._held_bins.items()}

    def _of(self, files: list[SFTFile]) -> "SFTData":
        """Return other files, with the edits that these have."""
        return SFTData.of_files(files).with_edits(self.edits)

    def _with_only(self, edits: Sequence[Edit]) -> "SFTData":
        """Return a copy with other edits, which shares the files and the warnings, but no band."""
        merged = [edit for edit in edits if not isinstance(edit, Notches)]
        if (notches := Notches.among(edits)).notches:
            merged.append(notches)
        other = object.__new__(SFTData)
        vars(other).update(vars(self), _stretch=None, _band=None, _parts={}, _beneath=None)
        other.edits = tuple(sorted(merged, key=lambda edit: edit.order))
        marks = self._files_digest + "".join(edit.text for edit in other.edits)
        other.digest = hashlib.sha256(marks.encode()).hexdigest()
        return other

    def _read_ahead(self, catalogue: Catalogue, first: int, end: int) -> Stretch:
        """Read the bins `first:end`, and as many of the expected ones around them as fit."""
        room = _READ_AHEAD_VALUES // catalogue.count - (end - first)
        if self.edits:
            return Stretch(catalogue, (first, end), stored(self.edits))
        if self._expected is not None and room > 0:
            low = min(
                first,
                max(self._expected[0], first - room // _READ_BEHIND_DIVISOR, catalogue.bins[0]),
            )
            high = max(end, min(self._expected[1], end + room - (first - low), catalogue.bins[1]))
            if (low, high) != (first, end):
                with suppress(InputError):  # a fault in a neighbour's bins is not this band's
                    return Stretch(catalogue, (low, high))
        return Stretch(catalogue, (first, end))

    def source_bins(self, cover: tuple[float, float]) -> Bins:
        """Return the bins to read for a band: its own, or all that notches were fitted in."""
        first, end = needed_bins(cover, self.tsft)
        low, high = Notches.among(self.edits).fitted or (first, end)
        return (low, high) if low <= first and end <= high else (first, end)

    def _catalogue_for(self, cover: tuple[float, float]) -> Catalogue:
        self.check_cover(cover)
        (first, end), held = self.source_bins(cover), self.common_bins(cover)
        if max(held[0] - first, end - held[1]) > WING_BINS - SUMMED_BINS:
            raise self.too_narrow(cover)
        files = holdings.files_for(self.files, max(first, held[0]), min(end, held[1]))
        if self._catalogue is None or self._catalogue.files != files:
            self._catalogue = self._opened(files, held)
            self._report_overlap(self._catalogue)
        return self._catalogue

    def _opened(self, files: list[SFTFile], held: tuple[int, int]) -> Catalogue:
        """Finding a file damaged means reading all of it, so a refusal is remembered."""
        if refusal := self._refusals.get(tuple(files)):
            raise InputError(refusal)
        try:
            return Catalogue(files, held)
        except InputError as error:
            self._refusals[tuple(files)] = str(error)
            raise

    def _report_overlap(self, catalogue: Catalogue) -> None:
        counts = [
            f"{len(starts)} of {len(starts) + catalogue.left_out[name]} in {name}"
            for name, starts in catalogue.starts.items()
            if catalogue.left_out[name]
        ]
        if counts:
            self.warn_once(
                "The SFTs overlap in time, which would count their noise twice, so only a set that "
                f"does not is used: {', '.join(counts)}."
            )


def check_sft_data(name: str, data: Any) -> None:
    """Refuse, under its `name`, an argument that is no `SFTData`, such as the files' pattern."""
    if not isinstance(data, SFTData):
        raise InputError(f"{name} is {data!r}; give bilby_cwfu.SFTData(files).")
