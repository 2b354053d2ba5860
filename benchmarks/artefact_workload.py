"""Write a workload with the artefacts of real spectra, and candidates on each of them.

A candidate named after an artefact holds no signal, and stays on it for as long as a template can.
One named `beneath_<artefact>` holds a signal whose track crosses it for some weeks. truth.csv gives
that signal's `rho2_weighted`: its ρ² if each SFT were weighted by the artefact's known power.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import lalpulsar
import numpy as np
from disturbed_workload import DAY, touching
from fake_data import DAYS, SQRT_PSD, START, TSFT, make_sfts, observing_times
from workload import REFERENCE_TIME, REGIONS, amplitudes, read_cases, sky_position, write_lists

from bilby_cwfu import sky
from bilby_cwfu.fstat.track import Track, atoms_at
from bilby_cwfu.likelihood import track_of

SPACING = 0.12  # Hz, between artefacts
SMOOTHED_SFTS = 25  # over which an artefact's power on a track is averaged


@dataclass(frozen=True)
class Canvas:
    """One detector's SFTs, on which artefacts are drawn in units of the noise's amplitude."""

    detector: str
    starts: np.ndarray
    bins: np.ndarray  # each column's frequency times Tsft
    rng: np.random.Generator

    def curve(self, days: float) -> np.ndarray:
        """Return a smooth random function of time with unit variance, and that time scale."""
        rates, phases = self.rng.normal(0, 1 / (days * DAY), 8), self.rng.uniform(0, 7, 8)
        return np.cos(np.outer(self.starts - START, rates) + phases).sum(axis=1) / 2

    def line(
        self, frequency: np.ndarray | float, power: np.ndarray | float, locked: bool = False
    ) -> np.ndarray:
        """Return a sinusoid in each SFT. Unless it is `locked` to GPS time, its phase is random."""
        frequency = np.broadcast_to(frequency, self.starts.shape)
        first = frequency * (self.starts - START) % 1 if locked else self.rng.random(len(frequency))
        apart = frequency[:, None] * TSFT - self.bins
        wave = np.sinc(apart) * np.exp(1j * np.pi * (2 * first[:, None] + apart))
        return np.reshape(np.sqrt(power), (-1, 1)) * wave

    def noise(self, frequency: float, width: float, power: np.ndarray) -> np.ndarray:
        """Return Gaussian noise with a Lorentzian spectrum of a full `width` (Hz)."""
        spectrum = np.outer(power, 1 / (1 + 4 * ((self.bins / TSFT - frequency) / width) ** 2))
        return np.sqrt(spectrum / 2) * (self.rng.normal(size=(*spectrum.shape, 2)) @ [1, 1j])


def violins(canvas: Canvas, at: float) -> np.ndarray:
    drift, rng = 1e-4 * canvas.curve(10), canvas.rng
    return sum(
        canvas.line(at + offset + drift, power * np.exp(1.5 * canvas.curve(10)))
        for offset, power in zip(
            rng.uniform(-7e-3, 7e-3, 10), 10 ** rng.uniform(0.5, 2.3, 10), strict=True
        )
    )


def hopping(canvas: Canvas, at: float) -> np.ndarray:
    locks = np.append(0, np.cumsum(np.diff(canvas.starts) > TSFT))
    places = at + canvas.rng.uniform(-3e-3, 3e-3, len(locks))[locks]
    return canvas.line(places, 50.0 * (canvas.detector == "L1"))


def wandering(canvas: Canvas, at: float) -> np.ndarray:
    path = at + 4e-3 * canvas.curve(15) + 1e-3 * np.cos(2 * np.pi * canvas.starts / DAY)
    return canvas.line(path, 100.0 * (canvas.detector == "H1"))


ARTEFACTS: dict[str, Callable[[Canvas, float], np.ndarray]] = {
    "violins": violins,
    "narrow_bump": lambda c, at: c.noise(at, 3e-3, 2 * np.exp(0.3 * c.curve(5))),
    "broad_bump": lambda c, at: c.noise(at, 2e-2, 9.0 * (c.curve(7) > 0) * (c.detector == "L1")),
    "wandering": wandering,
    "hopping": hopping,
    "comb_tooth": lambda c, at: c.line(at, 0.2, locked=True),
    "calibration": lambda c, at: c.line(at, 2e6 * (c.detector == "H1"), locked=True),
}


def add_artefacts(folder: Path, places: dict[str, float], rng: np.random.Generator) -> list:
    """Add the artefacts to each detector's file, and return their first bin and their bins."""
    added = []
    for path in sorted((folder / "sfts").glob("*.sft")):
        sfts = lalpulsar.LoadSFTs(lalpulsar.SFTdataFind(str(path), None), -1, -1)
        head, starts = sfts.data[0], np.array([sft.epoch.gpsSeconds for sft in sfts.data])
        bins = round(head.f0 * TSFT) + np.arange(head.data.length)
        canvas = Canvas(head.name[:2], starts, bins, rng)
        drawn = sum(ARTEFACTS[kind](canvas, at) for kind, at in places.items()).astype("c8")
        for sft, row in zip(sfts.data, drawn, strict=True):
            sft.data.data += row * np.float32(SQRT_PSD * np.sqrt(TSFT / 2))
        path.unlink()
        lalpulsar.WriteSFTVector2NamedFile(sfts, str(path), "rectangular", 0, "")
        added.append((bins[0], drawn))
    return added


def weighted_power(track: Track, added: list) -> float:
    """Return the ρ² of a signal's `track` in clean data, with each SFT's part over its level."""
    shares, levels = track.expected_shares(), np.ones(len(track.values))
    for detector, (first_bin, drawn) in enumerate(added):
        own = track.geometry.detector == detector
        powers = np.abs(atoms_at(drawn, track.frequency[own] * TSFT - first_bin, first_bin)) ** 2
        levels[own] += np.convolve(powers, np.full(SMOOTHED_SFTS, 1 / SMOOTHED_SFTS), "same")
    return track.coherent_rho2() * float(np.sum(shares / levels))


def write_workload(options: argparse.Namespace) -> None:
    rng, folder, seeds, truths = np.random.default_rng(options.seed), options.folder, {}, {}
    places = {
        kind: options.frequency + SPACING * (k + rng.random() / 100)
        for k, kind in enumerate(ARTEFACTS)
    }
    for kind, at in places.items():
        for k in range(options.lines + options.signals):
            time, is_line = REFERENCE_TIME + rng.uniform(-40, 40) * DAY, k < options.lines
            place = sky_position("pole" if is_line else "any", rng)
            alpha, delta = sky.in_range(*rng.normal(place, 0.3))
            name = f"{kind}{k}" if is_line else f"beneath_{kind}{k}"
            seeds[name] = point = touching(at, 0.0, time, alpha % (2 * np.pi), delta)
            truths |= {} if is_line else {name: point | amplitudes(options.depth, rng)}
    times, wing = {name: observing_times(None, rng) for name in ("H1", "L1")}, 0.1 + 4e-4 * at
    band = options.frequency - wing, at + wing
    make_sfts(folder / "sfts", times, band, TSFT, truths.values(), REFERENCE_TIME, options.seed)
    settings = REGIONS[options.region] | {"reference_time": REFERENCE_TIME, "nsegs": DAYS // 5 + 1}
    write_lists(folder, seeds, truths, settings)
    tracks = {
        case.name.rpartition("/")[2]: track_of(
            case.likelihood(1), truths[case.name.rpartition("/")[2]]
        )
        for case in read_cases(folder)
        if case.truth
    }
    added = add_artefacts(folder, places, rng)
    for name, track in tracks.items():
        truths[name]["rho2_weighted"] = weighted_power(track, added)
    write_lists(folder, seeds, truths, settings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lines", type=int, default=16, help="candidates on each artefact alone")
    parser.add_argument("--signals", type=int, default=0, help="beneath each artefact")
    parser.add_argument("--frequency", type=float, default=100.0, help="that of the first")
    parser.add_argument("--depth", type=float, default=45.0, help="sqrt(PSD) / h0")
    parser.add_argument("--region", choices=["standard", "wide"], default="standard")
    parser.add_argument("--seed", type=int, default=1)
    write_workload(parser.parse_args())


if __name__ == "__main__":
    main()
