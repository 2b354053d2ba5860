"""Small searches by the real programs around the tests' star. Each writes the file "top"."""

import subprocess
import sys
from pathlib import Path

import numpy as np
from helpers import POINT, START, TREF, lalsuite

DAY = 86400
AT_STAR = f"{{{POINT['Alpha']} {POINT['Delta']}}}"


def weave(sfts, *more, side=0, segments=(f"--first-segment={START}/259200", "--segment-count=10")):
    lalsuite(
        "WeaveSetup", "--output-file=setup.fits", "--detectors=H1,L1", *segments,
        f"--ref-time={TREF}", ephemerides=("--ephem-earth", "--ephem-sun"),
    )  # fmt: skip
    lalsuite(
        "Weave", "--setup-file=setup.fits", "--output-file=top", f"--sft-files={sfts}",
        f"--alpha={POINT['Alpha'] - side / 3}/{side}",
        f"--delta={POINT['Delta'] - side / 3}/{side}",
        "--freq=100.0195/1e-3", "--f1dot=-1.3e-10,-8e-11", "--semi-max-mismatch=1",
        "--coh-max-mismatch=0.3", *(more or ["--toplist-limit=1"]), ephemerides=(),
    )  # fmt: skip


def gct(sfts, *more, sky=("--gridType1=3", f"--skyGridFile={AT_STAR}"), rows=20):
    """`more` must give the segments."""
    lalsuite(
        "HierarchSearchGCT", f"--DataFiles1={sfts}", *sky, "--Freq=100.0198", "--FreqBand=4e-4",
        "--dFreq=1e-6", "--f1dot=-1.3e-10", "--df1dot=2e-11", "--f1dotBand=5e-11", "--fnameout=top",
        f"--nCand1={rows}", "--printCand1", f"--refTime={TREF}", *more,
    )  # fmt: skip


def coherent(sfts, **changes):
    """An option that is None is left out."""
    options = {
        "DataFiles": sfts, "Alpha": POINT["Alpha"], "Delta": POINT["Delta"], "Freq": 100.02,
        "FreqBand": 4e-5, "dFreq": 4e-7, "f1dot": -1.1e-10, "f1dotBand": 1.4e-11, "df1dot": 1e-12,
        "refTime": TREF, "NumCandidatesToKeep": 20, "outputFstat": "top",
    } | changes  # fmt: skip
    flags = [f"--{key}={value}" for key, value in options.items() if value is not None]
    lalsuite("ComputeFstatistic_v2", *flags)


def pyfstat_grid(sfts, f0s="(100.02, 100.02004, 2e-6)", f1s="[-1.1e-10, -1e-10, 3e-12]", more=""):
    script = f"""
import numpy as np, pyfstat
search = pyfstat.GridSearch(
    "grid", ".", {sfts!r}, {f0s}, {f1s}, [0], ({POINT["Alpha"]},), np.array([{POINT["Delta"]}]),
    tref={TREF}, minCoverFreq=99.99, maxCoverFreq=100.05, {more}
)
search.run()
print(search.out_file)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], check=True, capture_output=True, text=True
    )
    Path(done.stdout.splitlines()[-1]).rename("top")


def write_segments(days=3, count=10):
    starts = START + days * DAY * np.arange(count)
    np.savetxt("segments", np.column_stack([starts, starts + days * DAY]), "%d")
    return "--segmentList=segments"


def edit(old, new, name="top"):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))
