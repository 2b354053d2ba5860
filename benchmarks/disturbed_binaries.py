"""Follow up binaries that are unsteady, cross a line or echo a loud one, and list the verdicts.

A line lies where a candidate's track turns in mid run. Regions are `orbit_workload`'s.
"""

import argparse
from pathlib import Path

import bilby
import numpy as np
from disturbed_workload import doppler
from fake_data import SQRT_PSD, observing_times
from orbit_workload import KINDS, draw_seed, with_widths
from speed import command_cost
from workload import REFERENCE_TIME, amplitudes, departures, write_lists

import bilby_cwfu as cwfu
from bilby_cwfu.data.simulate import Line, Observation, simulate_sfts

_BOTH, _SPACING, _KIND = ("H1", "L1"), 0.06, KINDS["circular"]
_STARS = "glitch", "transient", "wander", "masked", "loud"


def write_workload(folder: Path, each: int, seed: int) -> None:
    rng, seeds, truths, lines = np.random.default_rng(seed), {}, {}, []
    bilby.core.utils.random.seed(seed)
    kinds = [kind for kind in (*_STARS, "line") for _ in range(each)]
    for index, kind in enumerate(kinds):
        name, drawn = f"{kind}{index % each}", draw_seed("circular", 100 + _SPACING * index, rng)
        seeds[name] = with_widths("circular", drawn, _KIND.reach)
        if kind in _STARS:
            point = cwfu.candidate_priors(**seeds[name]).sample()
            depth = 6 if kind == "loud" else 25
            truths[name] = point | amplitudes(depth, rng) | departures(kind, point, rng)
        if kind in ("masked", "line"):
            turn = drawn["F0"] * (1 + 2 * np.pi * drawn["asini"] / drawn["period"])
            turn *= doppler(REFERENCE_TIME, drawn["Alpha"], drawn["Delta"])[0]
            lines.append(Line(turn, SQRT_PSD / 2, _BOTH[index % 2 :]))
        if kind == "loud":
            seeds[f"echo{index % each}"] = seeds[name] | {"F0": drawn["F0"] + 4 * _KIND.reach}
    times = {name: observing_times(None, rng) for name in _BOTH}
    band = (99.85, 100.1 + _SPACING * len(kinds))
    observation = Observation(times, dict.fromkeys(_BOTH, SQRT_PSD), band)
    simulate_sfts(folder / "sfts", observation, [*truths.values()], REFERENCE_TIME, seed, lines)
    write_lists(folder, seeds, truths, {"reference_time": REFERENCE_TIME, "nsegs": _KIND.nsegs})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="a workload or a run in it is kept")
    parser.add_argument("--each", type=int, default=2, help="candidates of each kind")
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if not (options.folder / "run.ini").exists():
        write_workload(options.folder, options.each, options.seed)
    command_cost("run", options.folder / "run.ini")
    stages = cwfu.read_run(options.folder / "out").groupby("name")
    rows = stages.tail(1).set_index("name").assign(seconds=stages["seconds"].sum())
    rows["rho2_first"] = stages["rho2"].first()
    shown = "verdict", "model", "source", "rho2_first", "rho2", "masked_share", "seconds", "message"
    print(rows[list(shown)].round(2).to_string())


if __name__ == "__main__":
    main()
