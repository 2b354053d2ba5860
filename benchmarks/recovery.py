"""Follow up the signals of workloads, and count those recovered at the last stage."""

import argparse
import time
from collections import Counter
from pathlib import Path

import numpy as np
from workload import NSEGS, Case, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.population.recovery import is_recovered
from bilby_cwfu.priors import extent


def follow(case: Case, stages: list[str], settings: dict) -> tuple[bool, float, int, int, float]:
    """Return whether it is recovered, the CPU seconds, evaluations and stages, and the first N★."""
    started = time.process_time()
    results = cwfu.follow_up(
        case.data,
        case.priors,
        case.reference_time,
        stages,
        sampling_seed=1,
        model="steady",
        **settings,
    )
    seconds, stages = time.process_time() - started, [r.meta_data["likelihood"] for r in results]
    nstar = extent.nstar(extent.checked_priors(case.priors), stages[0]["metric"])
    best, true, verdict = best_point(results[-1])[1], 0.0, "noise"
    if case.truth:
        true = 2 * case.likelihood(stages[-1]["nsegs"]).log_likelihood_ratio(case.truth)
        verdict = "recovered" if is_recovered(true, best) else "MISSED"
    evaluations = sum(result.num_likelihood_evaluations for result in results)
    print(
        f"{case.name:<28} N* {nstar:.1e}  rho2 {best:7.1f}, at the truth {true:7.1f}  {verdict:<9}"
        f"{seconds:7.1f} s {evaluations:>8}  {[stage['nsegs'] for stage in stages]}",
        flush=True,
    )
    return verdict == "recovered", seconds, evaluations, len(results), nstar


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    parser.add_argument(
        "--nsegs", nargs="+", action="append", help="the stages; several are compared in one run"
    )
    parser.add_argument("--nested", action="store_true", help="the paper's sampling and hand-over")
    parser.add_argument("--noise", action="store_true", help="the noise candidates instead")
    options = parser.parse_args()
    settings = {"method": "nested", "handover": "paper"} if options.nested else {}
    stage_lists = options.nsegs or [list(NSEGS)]
    rows: list[list] = [[] for _ in stage_lists]
    cases = (case for case in read_cases(*options.workloads) if bool(case.truth) != options.noise)
    for index, case in enumerate(cases):
        case.likelihood(1)  # reads the band, which all lists of stages share
        for turn in np.roll(np.arange(len(stage_lists)), index):
            rows[turn].append(follow(case, stage_lists[turn], settings))
    for stages, table in zip(stage_lists, rows, strict=True):
        found, seconds, evaluations, stages, nstar = np.array(table).T
        print(
            f"{stages}: {found.sum():.0f} of {len(found)} recovered, at "
            f"{seconds.mean():.2f} CPU "
            f"seconds and {evaluations.mean():.0f} evaluations each; N* {nstar.min():.1e} to "
            f"{nstar.max():.1e}; stages {dict(sorted(Counter(map(int, stages)).items()))}"
        )


if __name__ == "__main__":
    main()
