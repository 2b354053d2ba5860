"""Time PyFstat, our engines, the paper's recipe, Weave and our whole follow-up, in one run.

Times are CPU seconds on one thread. Ours is the whole `bilby_cwfu run` process, from its imports to
its verdicts.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from weave import MISMATCHES, has_plain_box, weave
from workload import Case, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.fstat.blocks.engine import BlockEngine
from bilby_cwfu.fstat.phase import source_vectors
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.priors import extent

PAPER_EVALUATIONS = 1.1e6  # for one candidate in a standard region, with its dynesty settings
# A process inherits its parent's peak memory, so a small one in between does the measuring.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss)
"""


def command_cost(*arguments: Any) -> tuple[float, float, float]:
    """Run the command. Return its CPU and wall seconds, and its largest process's memory in GB."""
    command = [sys.executable, "-m", "bilby_cwfu", *map(str, arguments)]
    started = time.perf_counter()
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, check=True
    )
    seconds, kilobytes = map(float, done.stdout.split())
    return seconds, time.perf_counter() - started, kilobytes / 1e6


def follow_up_cost(workload: Path, *flags: Any) -> tuple[pd.DataFrame, float, float]:
    """Return a row for each candidate, the CPU seconds for each, and the memory in GB."""
    with tempfile.TemporaryDirectory() as outdir:
        seconds, _, memory = command_cost("run", workload / "run.ini", "--outdir", outdir, *flags)
        rows = cwfu.read_run(outdir, per_candidate=True)
    return rows, seconds / len(rows), memory


def compile_kernels(workload: Path, nsegs: str) -> None:
    """Run the demo, which has a signal and a line, and a workload's last candidate."""
    with tempfile.TemporaryDirectory() as scratch:
        command_cost("demo", "--outdir", scratch)
        lines = (workload / "candidates.csv").read_text().splitlines(keepends=True)
        (last := Path(scratch) / "last.csv").write_text(lines[0] + lines[-1])
        follow_up_cost(workload, "--nsegs", nsegs, "--candidates", last)


def seconds_each(work: Callable[[], Any], count: int) -> float:
    started = time.process_time()
    work()
    return (time.process_time() - started) / count


def engine_costs(case: Case) -> list[float]:
    """Return the seconds for a point: by PyFstat, by the fast engine alone, and in a batch."""
    table = case.priors.sample(2000)
    points = [
        dict(zip(table, row, strict=True)) for row in np.transpose(list(table.values())).tolist()
    ]
    fast = case.likelihood(case.first_nsegs)
    pyfstat = statistic_of(case.likelihood(case.first_nsegs, "pyfstat")).engine.search
    ways = [
        (lambda: [pyfstat.get_semicoherent_twoF(params=point) for point in points[:50]], 50),
        (lambda: [fast.log_likelihood_ratio(point) for point in points], len(points)),
        (lambda: fast.log_likelihood_ratios(table), len(points)),
    ]
    # In turns, so that a change in the machine's load meets all alike.
    return np.median([[seconds_each(*way) for way in ways] for _ in range(9)], axis=0).tolist()


def block_cost(case: Case) -> float:
    """Return the seconds for a point near an anchor that is there already."""
    statistic = statistic_of(case.likelihood(case.first_nsegs))
    centre = extent.centre(extent.checked_priors(case.priors))
    sources = source_vectors(np.tile(list(centre.values()), (20_000, 1)))
    engine = BlockEngine(statistic.band, (case.first_nsegs,), case.reference_time, sources[0], 1)
    timed = [seconds_each(lambda: engine.powers(sources, 0), len(sources)) for _ in range(9)]
    return float(np.median(timed))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path, help="the first sets PyFstat's time")
    parser.add_argument("--engines", action="store_true", help="time only the engines")
    parser.add_argument("--nsegs", default="37", help="the stages, as an ini file has it")
    parser.add_argument(
        "--weave", type=int, default=3, help="how many of the first workload's regions Weave gets"
    )
    options = parser.parse_args()
    case = next(read_cases(options.workloads[0]))
    with threadpool_limits(1):
        pyfstat, single, batch = engine_costs(case)
    print(f"One point, PyFstat            {1e6 * pyfstat:9.1f} µs")
    print(f"One point, fast engine        {1e6 * single:9.1f} µs  {pyfstat / single:6.0f}x")
    print(f"One point of a batch          {1e6 * batch:9.1f} µs  {pyfstat / batch:6.0f}x")
    if "asini" not in case.priors:
        blocks = block_cost(case)
        print(f"One point, block engine       {1e6 * blocks:9.2f} µs  {pyfstat / blocks:6.0f}x")
    if options.engines:
        return
    compile_kernels(options.workloads[0], options.nsegs)
    for workload in options.workloads:
        rows, seconds, memory = follow_up_cost(workload, "--nsegs", options.nsegs)
        with threadpool_limits(1):  # again, as the machine's load may have changed meanwhile
            before, pyfstat = pyfstat, engine_costs(case)[0]
        paper = PAPER_EVALUATIONS * (before + pyfstat) / 2
        label = f"One of {len(rows)} in {workload.name}"
        print(f"A candidate, paper's recipe   {paper:9.1f} s")
        print(f"{label:<30}{seconds:9.3f} s   {paper / seconds:6.0f}x  {memory:.2f} GB", flush=True)
        if options.weave and workload == options.workloads[0]:
            compare_weave(workload, rows, options.weave, seconds)


def compare_weave(workload: Path, rows: pd.DataFrame, count: int, ours: float) -> None:
    """Print the first stage's cost and power by Weave, beside those of our whole follow-up."""
    cases = list(itertools.islice(filter(has_plain_box, read_cases(workload)), count))
    powers = rows.set_index("name")["rho2_first"]
    own = np.mean([powers[case.name.rpartition("/")[2]] for case in cases])
    for mismatch in MISMATCHES:
        seconds, rho2 = np.mean([weave(case, mismatch) for case in cases], axis=0)
        print(
            f"First stage by Weave at {mismatch:<6}{seconds:9.1f} s   {seconds / ours:6.0f}x ours; "
            f"rho2 {rho2:.0f} of our {own:.0f}, in {len(cases)} regions",
            flush=True,
        )


if __name__ == "__main__":
    main()
