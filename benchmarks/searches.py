"""Real searches of a patch of sky by LALSuite, which keep a toplist for each slice of frequency."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fake_data import START
from weave import run_program, write_weave_setup

from bilby_cwfu.data.ephemeris import ephemeris_files

SLICE = 0.06  # Hz
F1_RANGE = -6e-11, 0.0
_MISMATCHES = "--semi-max-mismatch=1.0", "--coh-max-mismatch=0.3"
_SKY_STEPS = 12  # of the frequency, as the spins make up for most of an offset on the sky
_EARTH_SPEED = 1e-4  # in units of c


@dataclass(frozen=True)
class Patch:
    """What is searched: slices from the frequencies `lows`, in a square of sky or at a point."""

    folder: Path
    lows: list[float]
    alpha: float
    delta: float
    side: float
    nsegs: int
    seconds: int
    reference_time: int
    keep: int

    def write_segments(self) -> Path:
        edges = np.linspace(START, START + self.seconds, self.nsegs + 1).astype(int)
        np.savetxt(self.folder / "segments.txt", np.column_stack([edges[:-1], edges[1:]]), "%d")
        (self.folder / "toplists").mkdir(exist_ok=True)
        return self.folder / "segments.txt"


def weave(patch: Patch) -> float:
    """Search with lalpulsar_Weave, and return its CPU seconds without the set-up."""
    setup = patch.folder / "setup.fits"
    write_weave_setup(setup, patch.write_segments(), ("H1", "L1"), patch.reference_time)
    common = [
        f"--setup-file={setup}", f"--sft-files={patch.folder}/sfts/*.sft", *_MISMATCHES,
        f"--alpha={patch.alpha}/{patch.side}", f"--delta={patch.delta}/{patch.side}",
        "--f1dot={},{}".format(*F1_RANGE), f"--toplist-limit={patch.keep}",
    ]  # fmt: skip
    outputs = {low: f"--output-file={patch.folder}/toplists/{low:.2f}Hz" for low in patch.lows}
    return sum(
        run_program("Weave", *common, f"--freq={f}/{SLICE}", to) for f, to in outputs.items()
    )


def gct(patch: Patch) -> float:
    """Search with lalpulsar_HierarchSearchGCT, on a grid about as fine as Weave's."""
    (earth, sun), length = ephemeris_files(), patch.seconds / patch.nsegs
    # Each step moves a segment's frequency by some 0.4 cycles at most, which is a mismatch of 0.15.
    step = 0.4 / length
    sky_step = _SKY_STEPS * step / (_EARTH_SPEED * patch.lows[-1])
    offsets = np.linspace(0, patch.side, math.ceil(patch.side / sky_step) + 1)
    points = "; ".join(f"{patch.alpha + a} {patch.delta + d}" for a in offsets for d in offsets)
    coarse = min(1 / length**2, np.ptp(F1_RANGE) / 2)
    refinement = math.ceil(coarse * patch.seconds / (4 * step))
    common = [
        f"--DataFiles1={patch.folder}/sfts/*.sft", f"--segmentList={patch.write_segments()}",
        "--gridType1=3", f"--skyGridFile={{{points}}}", f"--FreqBand={SLICE}", f"--dFreq={step}",
        f"--f1dot={F1_RANGE[0] + coarse / 2}", f"--f1dotBand={np.ptp(F1_RANGE) - coarse}",
        f"--df1dot={coarse}", f"--gammaRefine={refinement}", f"--refTime={patch.reference_time}",
        f"--nCand1={patch.keep}", "--printCand1", "--FstatMethod=ResampBest",
        f"--ephemEarth={earth}", f"--ephemSun={sun}",
    ]  # fmt: skip
    outputs = {low: f"--fnameout={patch.folder}/toplists/{low:.2f}Hz" for low in patch.lows}
    return sum(
        run_program("HierarchSearchGCT", *common, f"--Freq={f}", to) for f, to in outputs.items()
    )


SEARCHES = {"weave": weave, "gct": gct}
