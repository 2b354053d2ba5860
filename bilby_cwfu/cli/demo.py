"""A small simulated data set, with a signal that two candidates share, a line, and noise."""

from pathlib import Path

from ..data.simulate import Line, Observation, simulate_sfts
from ..errors import InputError

_START, _DAYS, _TSFT = 1238166018, 60, 1800
_REFERENCE_TIME = _START + _DAYS * 43200
_POINT = {"F0": 100.02003, "F1": -1.004e-10, "Alpha": 1.004, "Delta": 0.997}
_SIGNAL = _POINT | {"h0": 1.3e-25, "cosi": 0.6, "psi": 0.3, "phi": 1.0}
_LINE = Line(100.08202, 6e-25, ("H1", "L1"))
_CANDIDATES = """\
name,F0,F1,Alpha,Delta
signal,100.02,-1e-10,1.0,1.0
noise1,100.00,-3e-10,4.0,0.6
noise2,100.04,-2e-11,2.5,-0.9
noise3,100.06,-5e-10,5.5,-0.25
line,100.082,-1e-12,4.7,1.15
duplicate,100.02005,-1.04e-10,1.008,0.995
"""
_INI = f"""\
label = demo
outdir = out
sft-files = sfts/*.sft
candidates = candidates.csv
reference-time = {_REFERENCE_TIME}
delta-f0 = 5e-5
delta-f1 = 1.2e-11
sky-radius = 0.0134
nsegs = [12, 4, 1]
sampling-seed = 1
"""


def write_demo(folder: Path) -> Path:
    """Write SFTs, candidates and an ini file into `folder`, and return the ini file's path."""
    texts = {folder / "candidates.csv": _CANDIDATES, folder / "run.ini": _INI}
    occupied = folder.is_dir() and any(folder.iterdir())
    if occupied and not all(p.is_file() and p.read_text() == text for p, text in texts.items()):
        raise InputError(f"{folder} holds files that are not the demo's; give another --outdir.")
    folder.mkdir(parents=True, exist_ok=True)
    for path, text in texts.items():
        path.write_text(text)
    if not all((folder / "sfts" / f"{name}.sft").exists() for name in ("H1", "L1")):
        times = range(_START, _START + _DAYS * 86400, _TSFT)
        timestamps = {  # each detector is down for a part of every few days
            "H1": [time for time in times if (time - _START) % 250_000 < 190_000],
            "L1": [time for time in times if (time - _START) % 330_000 > 70_000],
        }
        observation = Observation(timestamps, {"H1": 5e-24, "L1": 4.5e-24}, (99.93, 100.13), _TSFT)
        simulate_sfts(folder / "sfts", observation, [_SIGNAL], _REFERENCE_TIME, 1, [_LINE])
    return folder / "run.ini"
