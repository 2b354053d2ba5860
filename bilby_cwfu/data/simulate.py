"""Simulated SFTs: Gaussian noise and signals, both made by LALSuite, and lines."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import lal
import lalpulsar
import numpy as np

from .. import sky
from ..arrays import Array
from ..errors import InputError
from ..parameters import CHANGES, ORBIT, SPINS
from .edit import Order, StoredEdit
from .ephemeris import ephemeris
from .lalsuite import failing_as, write_sfts
from .pieces import Piece, signal_pieces
from .raw import RawBins, bins_of
from .sinusoid import sinusoids
from .window import Window

# The width of LALSuite's covering band for any sky position, as a share of the frequency. The
# Earth's motion shifts a frequency by just over 1e-4 to either side.
_DOPPLER_RANGE = 2.2e-4
# Each seed takes this many of LALSuite's seeds, so that no two detectors or seeds share noise.
_SEED_STRIDE = 16


@dataclass(frozen=True)
class Observation:
    """Each detector's SFT start times (GPS) and noise level (1/√Hz), and the band (Hz)."""

    timestamps: Mapping[str, Sequence[int]]
    sqrt_psd: Mapping[str, float]
    band: tuple[float, float]
    tsft: int = 1800


@dataclass(frozen=True)
class Line:
    """A sinusoid of strain `amplitude` in some detectors, between two GPS times.

    It has the `frequency` (Hz) at `start`, and that changes at the rate `drift` (Hz/s).
    """

    frequency: float
    amplitude: float
    detectors: Collection[str]
    drift: float = 0.0
    start: float = 0.0
    end: float = math.inf

    def add_to(self, sfts: Any) -> None:
        """Add the line to one detector's LALSuite SFTVector."""
        window = Window()
        for sft in sfts.data:
            if sft.name[:2] in self.detectors and self.start <= float(sft.epoch) < self.end:
                elapsed, tsft = float(sft.epoch) - self.start, 1 / sft.deltaF
                frequency = self.frequency + self.drift * (elapsed + tsft / 2)
                cycles = elapsed * (self.frequency + self.drift * elapsed / 2) % 1
                place = (frequency - sft.f0) * tsft
                shape = sinusoids(np.array([place]), sft.data.length, window)[0]
                shape = shape * np.exp(1j * np.pi * (2 * cycles + place))
                sft.data.data[:] += self.amplitude * tsft / 2 * shape


@dataclass(frozen=True)
class Injection(StoredEdit):
    """A signal, as for `simulate_sfts`, that is added to SFTs as they are read."""

    order = Order.INJECTION
    kind = "injection"

    signal: Mapping[str, float]
    reference_time: float

    def applied(self, raw: RawBins, window: Window) -> RawBins:
        sfts = raw.as_sfts()
        self.add_to(sfts, window)
        return replace(raw, bins=bins_of(sfts, raw.geometry))

    def fields(self) -> dict[str, Any]:
        return {"signal": dict(self.signal), "reference_time": float(self.reference_time)}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Injection":
        return cls(signal=fields["signal"], reference_time=fields["reference_time"])

    def add_to(self, sfts: Any, window: Window) -> None:
        """Add the signal to a LALSuite MultiSFTVector that was made with `window`.

        Each SFT has the piece that holds in its middle. LALSuite's own windows would round a
        piece's start to a sample, which rotates its phase by another angle in each detector.
        """
        for vector in sfts.data:
            rows, first = list(vector.data), vector.data[0]
            starts = np.array([sft.epoch.gpsSeconds for sft in rows])
            middles = starts + 0.5 / first.deltaF
            for piece in signal_pieces(self.signal, self.reference_time, middles[[0, -1]].tolist()):
                held = np.flatnonzero((piece.start <= middles) & (middles < piece.end))
                if not len(held):
                    continue
                made = self._simulated(piece, [rows[k] for k in held], window)
                for k, bins in zip(held, made, strict=True):
                    rows[k].data.data[:] += piece.amplitude(middles[k]) * bins

    def _simulated(self, piece: Piece, sfts: Sequence[Any], window: Window) -> list[Array]:
        """Return the bins of one piece, at the times and frequencies of some SFTs."""
        try:
            return self._with_margin(piece, sfts, window, 0)
        except InputError:  # LALSuite wants room for the Doppler shift of any sky position
            margin = math.ceil(_DOPPLER_RANGE * sfts[0].f0 / sfts[0].deltaF)
            return self._with_margin(piece, sfts, window, margin)

    def _with_margin(
        self, piece: Piece, sfts: Sequence[Any], window: Window, margin: int
    ) -> list[Array]:
        """Simulate a band that has `margin` more bins on each side, and cut those off."""
        first, phase = sfts[0], self.signal["phi"] + piece.turns % 1 * math.tau
        count = first.data.length
        band = first.f0 - margin * first.deltaF, (count + 2 * margin) * first.deltaF
        settings = _settings(first.name[:2], [sft.epoch for sft in sfts], 1 / first.deltaF, *band)
        sources = _sources([{**self.signal, **piece.point, "phi": phase}], self.reference_time)
        with failing_as(
            f"LALSuite cannot simulate this signal within {first.f0:.4f} to "
            f"{first.f0 + count * first.deltaF:.4f} Hz, the band that is read; keep it near the "
            "priors."
        ):
            years = ephemeris(float(first.epoch), float(sfts[-1].epoch))
            made = lalpulsar.CWMakeFakeMultiData(0, None, sources, settings, years)[0]
        rows = [sft.data.data.copy() for sft in made.data[0].data]
        # LALSuite's own setting for the SFTs' window cannot be reached from Python.
        rows = [window.applied(row) for row in rows] if window.gain < 1 else rows
        return [row[margin : margin + count] for row in rows]


def simulate_sfts(
    folder: Path,
    observation: Observation,
    signals: Sequence[Mapping[str, float]],
    reference_time: float,
    seed: int,
    lines: Sequence[Line] = (),
) -> list[Path]:
    """Write one SFT file for each detector into `folder`, and return their paths.

    Parameters
    ----------
    folder, observation
        Where to write, and the SFTs' times, noise levels and band.
    signals, reference_time
        Each signal has the keys that `SFTData.with_signal` takes, with its spins at this GPS time.
    seed
        The seed of the Gaussian noise.
    lines
        The instrumental lines to add.
    """
    folder.mkdir(parents=True, exist_ok=True)
    steady = [signal for signal in signals if signal.keys().isdisjoint(CHANGES)]
    unsteady = [Injection(signal, reference_time) for signal in signals if signal not in steady]
    sources, paths = _sources(steady, reference_time) if steady else None, []
    for index, detector in enumerate(sorted(observation.timestamps)):
        (low, high), level = observation.band, float(observation.sqrt_psd[detector])
        times = [lal.LIGOTimeGPS(int(time)) for time in observation.timestamps[detector]]
        settings = _settings(detector, times, observation.tsft, low, high - low)
        settings.randSeed = 1 + index + _SEED_STRIDE * seed  # LALSuite takes 0 to mean "at random"
        lalpulsar.ParseMultiNoiseFloor(settings.multiNoiseFloor, [repr(level)], 1)
        years = ephemeris(float(min(times)), float(max(times)))
        sfts, _ = lalpulsar.CWMakeFakeMultiData(0, None, sources, settings, years)
        for injection in unsteady:
            injection.add_to(sfts, Window())
        for line in lines:
            line.add_to(sfts.data[0])
        path = folder / f"{detector}.sft"
        write_sfts(sfts.data[0], path, comment="simulated")
        paths.append(path)
    return paths


def _settings(detector: str, times: Sequence[Any], tsft: float, low: float, width: float) -> Any:
    """Return LALSuite's settings for one detector's SFTs without noise, from `low` Hz on."""
    settings = lalpulsar.CWMFDataParams()
    settings.fMin, settings.Band, settings.multiNoiseFloor.length = low, width, 1
    lalpulsar.ParseMultiLALDetector(settings.multiIFO, [detector])
    stamps = lalpulsar.CreateTimestampVector(len(times))
    stamps.deltaT, stamps.data = tsft, times
    settings.multiTimestamps = lalpulsar.CreateMultiLIGOTimeGPSVector(1)
    settings.multiTimestamps.data[0] = stamps
    return settings


def _sources(signals: Sequence[Mapping[str, float]], reference_time: float) -> Any:
    sources = lalpulsar.CreatePulsarParamsVector(len(signals))
    for source, signal in zip(sources.data, signals, strict=True):
        source.Amp.aPlus = signal["h0"] * (1 + signal["cosi"] ** 2) / 2
        source.Amp.aCross = signal["h0"] * signal["cosi"]
        source.Amp.psi, source.Amp.phi0 = signal["psi"], signal["phi"]
        source.Doppler.refTime = lal.LIGOTimeGPS(reference_time)
        source.Doppler.Alpha, source.Doppler.Delta = sky.in_range(signal["Alpha"], signal["Delta"])
        source.Doppler.fkdot[: len(SPINS)] = [signal.get(name, 0.0) for name in SPINS]
        for name in ORBIT if signal.get("asini") else ():
            setattr(source.Doppler, name, float(signal.get(name, 0.0)))
    return sources
