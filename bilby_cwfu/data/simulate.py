"""Simulated SFTs: Gaussian noise and signals, both made by LALSuite, and lines."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import lal
import lalpulsar
import numpy as np

from .. import sky
from ..parameters import ORBIT
from .lalsuite import ephemeris, failing_as
from .window import Window


@dataclass(frozen=True)
class Observation:
    """Each detector's SFT start times (GPS) and noise level (1/√Hz), and the band (Hz)."""

    timestamps: Mapping[str, Sequence[int]]
    sqrt_psd: Mapping[str, float]
    band: tuple[float, float]
    tsft: int = 1800


@dataclass(frozen=True)
class Line:
    """A sinusoid in some detectors, whose frequency (Hz) may `drift` (Hz/s) from `start`."""

    frequency: float
    amplitude: float
    detectors: Collection[str]
    drift: float = 0.0
    start: float = 0.0
    end: float = math.inf

    def add_to(self, sfts: Any) -> None:
        """Add the line to one detector's LALSuite SFTVector."""
        for sft in sfts.data:
            if sft.name[:2] in self.detectors and self.start <= float(sft.epoch) < self.end:
                elapsed, tsft = float(sft.epoch) - self.start, 1 / sft.deltaF
                frequency = self.frequency + self.drift * (elapsed + tsft / 2)
                cycles = elapsed * (self.frequency + self.drift * elapsed / 2) % 1
                offsets = (frequency - sft.f0) * tsft - np.arange(sft.data.length)
                shape = np.exp(1j * np.pi * (2 * cycles + offsets)) * np.sinc(offsets)
                sft.data.data[:] += self.amplitude * tsft / 2 * shape


@dataclass(frozen=True)
class Injection:
    """A signal, as for `simulate_sfts`, that is added to SFTs as they are read."""

    signal: Mapping[str, float]
    reference_time: float

    def add_to(self, sfts: Any, window: Window) -> None:
        """Add the signal to a LALSuite MultiSFTVector that was made with `window`."""
        first, settings = sfts.data[0].data[0], lalpulsar.CWMFDataParams()
        settings.fMin, settings.Band = first.f0, first.data.length * first.deltaF
        lalpulsar.MultiLALDetectorFromMultiSFTs(settings.multiIFO, sfts)
        settings.multiNoiseFloor.length = sfts.length
        settings.multiTimestamps = lalpulsar.ExtractMultiTimestampsFromSFTs(sfts)
        sources = _sources([self.signal], self.reference_time)
        with failing_as(
            f"LALSuite cannot simulate this signal within {first.f0:.4f} to "
            f"{first.f0 + settings.Band:.4f} Hz, the band that is read; keep it near the priors."
        ):
            signal, _ = lalpulsar.CWMakeFakeMultiData(0, None, sources, settings, ephemeris())
            if window.gain < 1:  # LALSuite's own setting for it cannot be reached from Python
                for sft in (sft for vector in signal.data for sft in vector.data):
                    sft.data.data[:] = window.applied(sft.data.data)
            lalpulsar.MultiSFTVectorAdd(sfts, signal)


def simulate_sfts(
    folder: Path,
    observation: Observation,
    signals: Sequence[Mapping[str, float]],
    reference_time: float,
    seed: int,
    lines: Sequence[Line] = (),
) -> list[Path]:
    """Write one SFT file for each detector into `folder`, and return their paths.

    A signal has F0, F1, Alpha, Delta, h0, cosi, psi and phi, and optionally F2 and an orbit.
    """
    folder.mkdir(parents=True, exist_ok=True)
    sources = _sources(signals, reference_time) if signals else None
    paths = []
    for index, detector in enumerate(sorted(observation.timestamps)):
        # LALSuite takes a seed of 0 to mean "at random".
        settings = _settings(observation, detector, seed=1 + index + 16 * seed)
        sfts, _ = lalpulsar.CWMakeFakeMultiData(0, None, sources, settings, ephemeris())
        for line in lines:
            line.add_to(sfts.data[0])
        path = folder / f"{detector}.sft"
        lalpulsar.WriteSFTVector2NamedFile(sfts.data[0], str(path), "rectangular", 0, "simulated")
        paths.append(path)
    return paths


def _settings(observation: Observation, detector: str, seed: int) -> Any:
    settings = lalpulsar.CWMFDataParams()
    settings.fMin, settings.Band = observation.band[0], observation.band[1] - observation.band[0]
    settings.randSeed = seed
    lalpulsar.ParseMultiLALDetector(settings.multiIFO, [detector])
    lalpulsar.ParseMultiNoiseFloor(
        settings.multiNoiseFloor, [repr(float(observation.sqrt_psd[detector]))], 1
    )
    times = observation.timestamps[detector]
    stamps = lalpulsar.CreateTimestampVector(len(times))
    stamps.deltaT = observation.tsft
    stamps.data = [lal.LIGOTimeGPS(int(time)) for time in times]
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
        source.Doppler.fkdot[:3] = signal["F0"], signal["F1"], signal.get("F2", 0.0)
        for name in ORBIT if signal.get("asini") else ():
            setattr(source.Doppler, name, float(signal.get(name, 0.0)))
    return sources
