"""Vary each threshold of the mixture's fit, and score it on an independent run's samples."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from workload import NSEGS, REFERENCE_TIME, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.followup.stages.handover import fit_posterior
from bilby_cwfu.mixture.fit import CALIBRATED

TRIALS = {
    "neighbour_mismatch": (0.003, 0.03, 1.0),
    "bic_gain": (0, 100, 1000),
    "mode_occupancy": (10, 150),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    pairs = [
        [
            cwfu.follow_up(case.data, case.priors, REFERENCE_TIME, NSEGS[:1], sampling_seed=k)[0]
            for k in (1, 2)
        ]
        for case in read_cases(*parser.parse_args().workloads)
        if case.truth
    ]
    changes = [{}, *({key: value} for key, values in TRIALS.items() for value in values)]
    print(f"{len(pairs)} signals; ln density is relative to {CALIBRATED}")
    print("change                         ln density  worst   inside 99%  modes")
    baseline = None
    for change in changes:
        scores = []
        for fitted, fresh in pairs:
            mixture = fit_posterior(fitted, settings=replace(CALIBRATED, **change))
            points = fresh.posterior[list(mixture.names)].to_numpy()
            inside = mixture.contains(points, 0.99).mean()
            scores.append([mixture.ln_density(points).mean(), inside, len(mixture.weights)])
        density, inside, modes = np.transpose(scores)
        baseline = density if baseline is None else baseline
        gain = density - baseline
        print(
            f"{change!s:<32}{gain.mean():+9.3f}{gain.min():+7.2f}{inside.mean():13.3f}{modes.mean():7.1f}"
        )


if __name__ == "__main__":
    main()
