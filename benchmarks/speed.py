"""Time PyFstat, the fast engine, the paper's recipe and our whole follow-up, in one run.

Times are CPU seconds on one thread. Ours is the whole `bilby_cwfu run` process, from its imports to
its verdicts.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits
from workload import NSEGS, Case, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.likelihood import statistic_of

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


def follow_up_cost(workload: Path, *flags: Any) -> tuple[int, float, float]:
    """Return the number of candidates, the CPU seconds for each, and the memory in GB."""
    with tempfile.TemporaryDirectory() as outdir:
        seconds, _, memory = command_cost("run", workload / "run.ini", "--outdir", outdir, *flags)
        count = cwfu.read_run(outdir)["name"].nunique()
    return count, seconds / count, memory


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path, help="the first sets PyFstat's time")
    parser.add_argument("--engines", action="store_true", help="time only the engines")
    options = parser.parse_args()
    case = next(read_cases(options.workloads[0]))
    with threadpool_limits(1):
        pyfstat, single, batch = engine_costs(case)
    print(f"One point, PyFstat            {1e6 * pyfstat:9.1f} µs")
    print(f"One point, fast engine        {1e6 * single:9.1f} µs  {pyfstat / single:6.0f}x")
    print(f"One point of a batch          {1e6 * batch:9.1f} µs  {pyfstat / batch:6.0f}x")
    if options.engines:
        return
    cwfu.follow_up(case.data, case.priors, case.reference_time, NSEGS[:2])  # compiles the kernels
    paper = PAPER_EVALUATIONS * pyfstat
    print(f"A candidate, paper's recipe   {paper:9.1f} s")
    for workload in options.workloads:
        count, seconds, memory = follow_up_cost(workload)
        label = f"One of {count} in {workload.name}"
        print(f"{label:<30}{seconds:9.2f} s   {paper / seconds:6.0f}x  {memory:.2f} GB", flush=True)


if __name__ == "__main__":
    main()
