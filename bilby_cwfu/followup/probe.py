"""What a veto measures: the data along one template's track."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from ..arrays import Array
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.track import Track
from ..lines.no_doppler import LineFit, fit_lines
from ..lines.screening import kept_rho2, lost_share
from . import vetoes
from .rows import Row, Rows


@dataclass(frozen=True, eq=False)
class Probe:
    """A template's `track`, in some segments.

    Attributes
    ----------
    track
        Each SFT's time, detector, frequency and demodulated value.
    segments
        Each segment's first SFT, and the one after its last.
    known_lines
        For each detector, a row of (low, high) frequencies in Hz for each listed line.
    """

    track: Track
    segments: Array
    known_lines: Mapping[str, Array] = field(default_factory=dict)

    @property
    def nsegs(self) -> int:
        return len(self.segments)

    def rho2_in(self, is_kept: Array | None = None) -> float:
        """Return ρ² of some of the SFTs, or of all."""
        return float(self.track.two_f(self.segments, is_kept).sum()) - NOISE_TWO_F * self.nsegs

    @property
    def is_masked(self) -> bool:
        """Whether line removal has taken a part of this template's signal."""
        return lost_share(self.track) > 0

    @property
    def rho2_kept(self) -> float:
        """ρ² for the waveform that line removal leaves of a signal."""
        return kept_rho2(self.track, self.segments)

    @cached_property
    def line_fit(self) -> LineFit:
        """How well lines with no Doppler shift explain the track."""
        return fit_lines(self.track)


def is_vetoed(probe: Probe) -> bool:
    """Return whether a template that is no stage's best point fails a veto that denies models."""
    row: Row = {"nsegs": probe.nsegs, "rho2": probe.rho2_in()}
    for detector, name in enumerate(probe.track.band.detectors):
        own = probe.rho2_in(probe.track.geometry.detector == detector)
        row[f"twoF_{name}"] = own + NOISE_TWO_F * probe.nsegs
    denying = [veto for veto in vetoes.VETOES if veto.denies_models]
    for veto in denying:
        row |= veto.measure(probe)
    return any(veto.fails(Rows(row))[0] for veto in denying)
