"""Time `bilby_cwfu run` on noise with ten times the SFTs, the volume, and the candidates."""

import argparse
import tempfile
from pathlib import Path

import workload
from speed import compile_kernels, follow_up_cost

# The workload's arguments, and the run's.
CASES = {
    "8 candidates": (["--noise=8"], []),
    "10 times the SFTs": (["--noise=8", "--tsft=180"], []),
    "10 times the volume": (["--noise=8"], ["--delta-f0=5e-4"]),
    "10 times the candidates": (["--noise=80"], []),
}

if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    for label, (arguments, flags) in CASES.items():
        with tempfile.TemporaryDirectory() as folder:
            workload.main([folder, "--signals=0", *arguments])
            if label == next(iter(CASES)):
                compile_kernels(Path(folder), "37")
            rows, seconds, memory = follow_up_cost(Path(folder), "--save-results=none", *flags)
        print(f"{label:<25}{len(rows) * seconds:7.1f} CPU s  {memory:.2f} GB", flush=True)
