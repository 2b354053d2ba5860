"""Follow up the signals of workloads, and count those recovered at the last stage."""

import argparse
import time
from pathlib import Path

from workload import NSEGS, REFERENCE_TIME, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.analysis.recovery import is_recovered
from bilby_cwfu.handover import best_point


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    parser.add_argument("--nested", action="store_true", help="the paper's sampling and hand-over")
    options = parser.parse_args()
    settings = {"method": "nested", "handover": "paper"} if options.nested else {}
    found, started = [], time.process_time()
    for case in read_cases(*options.workloads):
        if case.truth is None:
            continue
        results = cwfu.follow_up(
            case.data, case.priors, REFERENCE_TIME, NSEGS, sampling_seed=1, **settings
        )
        true = 2 * case.likelihood(NSEGS[-1]).log_likelihood_ratio(case.truth)
        best = best_point(results[-1])[1]
        found.append(is_recovered(true, best))
        verdict = "recovered" if found[-1] else "MISSED"
        print(f"{case.name:<24} rho2 {best:7.1f}, at the truth {true:7.1f}  {verdict}", flush=True)
    seconds = (time.process_time() - started) / len(found)
    print(f"{sum(found)} of {len(found)} recovered, at {seconds:.2f} CPU seconds each")


if __name__ == "__main__":
    main()
