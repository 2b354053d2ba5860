"""A candidate's first stage by lalpulsar_Weave, the grid search that users would run instead."""

import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from astropy.io import fits
from workload import Case

from bilby_cwfu.data.ephemeris import ephemeris_files
from bilby_cwfu.priors.draw import table_from_unit

MISMATCHES = 1.0, 0.4  # the most on its semi-coherent grid
_COHERENT_MISMATCH = 0.2
_FLAGS = {"F0": "freq", "F1": "f1dot", "Alpha": "alpha", "Delta": "delta"}


def _box(case: Case) -> dict[str, np.ndarray]:
    table = table_from_unit(case.priors, np.random.default_rng(0).random((4000, len(_FLAGS))))
    return {name: np.array([table[name].min(), table[name].max()]) for name in _FLAGS}


def has_plain_box(case: Case) -> bool:
    """Return whether Weave's box in Alpha and Delta is not far larger than the disc."""
    if set(case.priors) != set(_FLAGS) or not hasattr(case.priors["Alpha"], "joint"):
        return False
    box = _box(case)
    area = np.ptp(box["Alpha"]) * np.ptp(np.sin(box["Delta"]))
    return bool(area < 2 * case.priors["Alpha"].joint.area)


def weave(case: Case, mismatch: float) -> tuple[float, float]:
    """Return the CPU seconds and the best ρ². The set-up, which a campaign shares, is not timed."""
    segments = case.likelihood(case.first_nsegs).meta_data["segments"]
    ranges = [f"--{_FLAGS[n]}={low:.17g},{high:.17g}" for n, (low, high) in _box(case).items()]
    with tempfile.TemporaryDirectory() as scratch:
        listed, setup, top = (
            Path(scratch) / name for name in ("segments", "setup.fits", "top.fits")
        )
        np.savetxt(listed, segments, "%d")
        write_weave_setup(setup, listed, case.data.detectors, round(case.reference_time))
        seconds = run_program(
            "Weave", f"--setup-file={setup}", f"--output-file={top}", "--toplist-limit=10", *ranges,
            f"--sft-files={';'.join(str(file.path) for file in case.data.files)}",
            f"--semi-max-mismatch={mismatch}", f"--coh-max-mismatch={_COHERENT_MISMATCH}",
        )  # fmt: skip
        mean_two_f = fits.getdata(top, "mean2F_toplist")["mean2F"].max()
    return seconds, float(len(segments) * (mean_two_f - 4))


def write_weave_setup(
    setup: Path | str, segment_list: Path | str, detectors: Iterable[str], reference_time: float
) -> None:
    """Write the `setup` file that Weave needs for some segments."""
    earth, sun = ephemeris_files()
    run_program(
        "WeaveSetup", f"--output-file={setup}", f"--segment-list={segment_list}",
        f"--detectors={','.join(detectors)}", f"--ref-time={reference_time}",
        f"--ephem-earth={earth}", f"--ephem-sun={sun}",
    )  # fmt: skip


def run_program(program: str, *arguments: str) -> float:
    """Run one of LALSuite's programs, and return its CPU seconds."""
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    path = Path(sys.executable).with_name(f"lalpulsar_{program}")
    subprocess.run([path, *arguments], check=True, capture_output=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
