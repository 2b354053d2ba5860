"""Write a workload of noise that is as loud at one template as a large search leaves it.

In each first-stage segment, the part of the noise that the template sees is scaled up. Its phases
stay random, so nothing is coherent between the segments.
"""

import argparse
from pathlib import Path

import bilby
import lalpulsar
import numpy as np
import workload
from fake_data import SQRT_PSD, TSFT

from bilby_cwfu.data.band import KERNEL_BINS
from bilby_cwfu.fstat.track import Track
from bilby_cwfu.likelihood import statistic_of, track_of

POWERS = 160, 190  # the range of ρ² in 37 segments, for a search of some 1e19 templates


def added_atoms(track: Track, segments: list[slice], rho2: float) -> np.ndarray:
    """Return what must be added to each SFT's atom to raise a track's ρ² to `rho2`."""
    seen, patterns = np.zeros(len(track.values), complex), track.values_of(np.eye(2))
    for rows in segments:
        basis = np.linalg.qr(patterns[rows]).Q
        seen[rows] = basis @ (basis.T @ track.values[rows])
    scale = np.sqrt((rho2 + 4 * len(segments)) / (2 * np.sum(np.abs(seen) ** 2)))
    return (scale - 1) * seen / track.phasor


def select(folder: Path, rng: np.random.Generator) -> None:
    paths = sorted((folder / "sfts").glob("*.sft"))
    sfts = lalpulsar.LoadMultiSFTs(lalpulsar.SFTdataFind(f"{folder}/sfts/*.sft", None), -1, -1)
    each = [sft for vector in sfts.data for sft in vector.data]
    added, first_bin = np.zeros((len(each), each[0].data.length), complex), round(each[0].f0 * TSFT)
    for case in workload.read_cases(folder):
        likelihood = case.likelihood(case.first_nsegs)
        track, segments = (
            track_of(likelihood, case.priors.sample()),
            statistic_of(likelihood).segments,
        )
        atoms = added_atoms(track, segments.slices(), rng.uniform(*POWERS))
        near = track.kappa.astype(int)[:, None] + np.arange(1 - KERNEL_BINS, KERNEL_BINS + 1)
        shapes = (-1.0) ** (near + track.band.first_bin) * np.sinc(track.kappa[:, None] - near)
        columns = near + track.band.first_bin - first_bin
        added[track.geometry.order[:, None], columns] += atoms[:, None] * shapes
    for sft, bins in zip(each, added * SQRT_PSD * np.sqrt(TSFT / 2), strict=True):
        sft.data.data += bins.astype(np.complex64)
    for path, vector in zip(paths, sfts.data, strict=True):
        path.unlink()
        lalpulsar.WriteSFTVector2NamedFile(vector, str(path), "rectangular", 0, "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--noise", type=int, default=400, help="the number of candidates")
    parser.add_argument("--seed", type=int, default=1)
    options, others = parser.parse_known_args()  # the others are those of `workload`
    flags = f"--noise={options.noise}", f"--seed={options.seed}", "--signals=0", "--frequency=100"
    workload.main([str(options.folder), *flags, *others])
    bilby.core.utils.random.seed(options.seed)
    select(options.folder, np.random.default_rng(options.seed))


if __name__ == "__main__":
    main()
