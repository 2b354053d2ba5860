"""Measure what the amplitudes, the estimates and the ephemerides add to the cost of a run.

The workload should hold signals alone. After a run, its workers' part is done again in this process
and timed, without the start-up.
"""

import argparse
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from bilby_cwfu.campaign.merge import merge_run as merge
from bilby_cwfu.campaign.open_run import OpenRun
from bilby_cwfu.campaign.worker import records
from bilby_cwfu.campaign.worker.follow_group import follow_group
from bilby_cwfu.cli import main as command
from bilby_cwfu.followup import follow as following

ADDED = (following, "add_amplitudes"), (records, "estimates"), (merge, "write_sources")


def timed(function: Callable[..., Any], seconds: Counter) -> Callable[..., Any]:
    def wrapper(*given: Any) -> Any:
        started, value = time.process_time(), function(*given)
        seconds[function.__name__] += time.process_time() - started
        return value

    return wrapper


def follow(run: OpenRun, row: int) -> None:
    follow_group(run, run.members([row]), save="signals")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workload", type=Path)
    ini, seconds = str(parser.parse_args().workload / "run.ini"), Counter()
    for module, name in ADDED:
        setattr(module, name, timed(getattr(module, name), seconds))
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        command(["run", ini, "--nsegs", "37", "--outdir", folder])
        run = OpenRun(folder)
        run.setup.data.expect(run.table["low"].min(), run.table["high"].max())
        follow(run, 0)
        del seconds["add_amplitudes"], seconds["estimates"]
        started = time.process_time()
        for row in run.table.sort_values("F0").index:
            follow(run, row)
        rest = time.process_time() - started - seconds.total()
    print(f"\nThe rest takes {rest / len(run.table):.2f} s for each candidate.")
    for name, own in *seconds.items(), ("All three", seconds.total()):
        print(f"{name}: {own:.2f} s, which adds {own / rest:.1%}")


if __name__ == "__main__":
    main()
