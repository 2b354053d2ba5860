"""Measure how many independent trials a region holds at the height of the noise ceiling.

Noise that is as loud as the ceiling at some template is, near it, like a signal of that loudness.
The number of trials is then the region's volume over the peak's, which is L / Z at the peak. So a
signal is added at that height, and integrated over with the exact engine in one segment.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import bilby
import numpy as np
from workload import Case, amplitudes, read_cases

import bilby_cwfu as cwfu
from bilby_cwfu.fstat.noise_threshold import noise_threshold, trials
from bilby_cwfu.priors import extent
from bilby_cwfu.sampling.survey.integrand import first_draws
from bilby_cwfu.sampling.survey.peaks import maximised
from bilby_cwfu.sampling.survey.space import Space

_LOUD_DEPTH = 3.0


def space_with(case: Case, signal: dict[str, float]) -> Space:
    data = case.data.with_signal(signal, case.reference_time)
    priors = extent.checked_priors(case.priors)
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, case.reference_time, 1, orbit_drift=True)
    return replace(Space.of(likelihood, priors), engine=None)


def measured(case: Case, rng: np.random.Generator) -> tuple[float, float, float]:
    """Return the ceiling, and ln of the trials for each N★: as measured, and as it allows."""
    signal = case.priors.sample() | amplitudes(_LOUD_DEPTH, rng)
    space = space_with(case, signal)
    point, nstar = np.array([[signal[name] for name in space.chart.names]]), space.region_nstar
    threshold = float(noise_threshold(1, nstar, point.size))
    signal["h0"] *= np.sqrt(threshold / (2 * space.ln_likelihood(point)[0]))
    space = replace(space_with(case, signal).around(point[0], threshold), engine=None)
    peaks = maximised(space, point, space.ln_likelihood(point))
    draws = first_draws(space, peaks, 200, rng)
    draws.refine(200)
    # Noise elsewhere in the region is no part of this peak.
    near = draws.ln_likelihood > threshold / 8
    ln_trials = peaks.ln_likelihood[0] - np.logaddexp.reduce(draws.ln_weights[0, near])
    return threshold, ln_trials - np.log(nstar), float(np.log(trials(nstar, point.size) / nstar))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path, help="their noise candidates are used")
    parser.add_argument("--peaks", type=int, default=4, help="how many in each workload")
    options, rng = parser.parse_args(), np.random.default_rng(1)
    bilby.core.utils.random.seed(1)
    for workload in options.workloads:
        cases = [case for case in read_cases(workload) if case.truth is None]
        rows = [measured(cases[k % len(cases)], rng) for k in range(options.peaks)]
        thresholds, found, allowed = np.transpose(rows)
        print(
            f"{workload.name}: ceiling {thresholds.mean():.0f}; trials for each N* "
            f"{np.exp(found).mean():.2g} ({np.exp(found.min()):.2g} to {np.exp(found.max()):.2g}), "
            f"and the ceiling allows {np.exp(allowed).mean():.2g}",
            flush=True,
        )


if __name__ == "__main__":
    main()
