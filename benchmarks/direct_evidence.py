"""Compare ln Z of noise with direct integration, at every stage and at both efforts.

The direct integral shares only the likelihood and the priors' density with the sampler. A first
pass evaluates a dense random set of templates, far into the tails of every mode. Two more draw
from a mixture of that set's distribution and small Gaussians around the weightiest points so far,
and the last gives ln Z as the plain mean of its weights. A first stage is compared only if its
region is small enough.
"""

import argparse
import itertools
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logsumexp
from workload import Case, read_cases

from bilby_cwfu.followup.settings import FollowUpSettings, stage_settings
from bilby_cwfu.followup.stages.loop import run_stages
from bilby_cwfu.followup.stages.stage import StageSetup
from bilby_cwfu.followup.stages.start import begin
from bilby_cwfu.mixture.model import GaussianMixture
from bilby_cwfu.sampling.effort import FULL, QUICK
from bilby_cwfu.sampling.survey.space import Space

# A first stage's evidence may lie in a corner of its priors, so its first pass is this much denser.
# That gives 100 templates for each unit of N★, in the largest region that is compared.
_DENSER, _LARGEST_NSTAR = 8, 1e4
_FIRST_PASS, _LATER_PASS, _CENTRES = 2**17, 2**15, 300
_WIDTH = 0.15  # of the small Gaussians, as a metric distance; a peak of noise has about 0.1

Distribution = tuple[Callable[[int], np.ndarray], Callable[[np.ndarray], np.ndarray]]


def of_mixture(mixture: GaussianMixture, rng: np.random.Generator) -> Distribution:
    def draw(count: int) -> np.ndarray:
        modes = np.sort(rng.choice(len(mixture.weights), count, p=mixture.weights))
        return mixture.from_normal(modes, rng.standard_normal((count, len(mixture.names))))

    return draw, mixture.ln_flat_density


def broad(space: Space, rng: np.random.Generator) -> Distribution:
    """Return the first priors, or a later stage's with flatter weights and wider copies."""
    if (prior := space.mixture) is None:
        dimension = len(space.chart.names)
        return lambda count: space.region.from_unit(rng.random((count, dimension))), space.ln_prior
    flat = replace(prior, weights=prior.weights**0.3 / np.sum(prior.weights**0.3))
    return of_mixture(flat.joined(replace(flat, scales=1.8 * flat.scales)), rng)


def around_weightiest(space: Space, points: np.ndarray, scores: np.ndarray) -> GaussianMixture:
    """Return Gaussians at the distinct points of highest score, weighted by exp(score)."""
    order = np.argsort(-scores)[: 30 * _CENTRES]
    white, sides = space.coordinates.white(points[order])
    left, centres = np.arange(len(order)), list[int]()
    while len(left) and len(centres) < _CENTRES:
        centres.append(left[0])
        distances = np.linalg.norm(white[left] - white[left[0]], axis=1)
        left = left[(distances > 1.5 * _WIDTH) | (sides[left] != sides[left[0]])]
    # No wider than the priors, along any direction that the data leave open.
    pull = space.coordinates.unwhiten @ space.region.broad.inverse_scales[0].T
    root = np.linalg.inv(np.linalg.cholesky(np.eye(len(pull)) / _WIDTH**2 + pull @ pull.T / 2))
    weights = np.exp(scores[order][centres] - scores.max()) + 1e-3
    roots = np.tile(root, (len(centres), 1, 1))
    return space.coordinates.gaussians(weights, white[centres], roots, sides[centres])


def direct(space: Space, rng: np.random.Generator) -> tuple[float, float]:
    """Return ln Z and its error."""
    draw, ln_broad = broad(space, rng)
    points = draw(_FIRST_PASS * (1 if space.mixture else _DENSER))
    ln_posterior = space.ln_likelihood(points) + space.ln_prior(points)
    for power in 0.1, 0.7:  # the first pass ranks the peaks only roughly
        near = around_weightiest(space, points, power * ln_posterior)
        points = np.vstack([draw(_LATER_PASS), of_mixture(near, rng)[0](_LATER_PASS)])
        ln_posterior = space.ln_likelihood(points) + space.ln_prior(points)
    ln_drawn = np.logaddexp(ln_broad(points), near.ln_flat_density(points)) + np.log(_LATER_PASS)
    ln_evidence = logsumexp(ln_weights := ln_posterior - ln_drawn)
    return ln_evidence, np.sqrt(np.sum(np.exp(2 * (ln_weights - ln_evidence))) - 1 / len(points))


def compared(case: Case, seed: int) -> list[dict]:
    follow_settings = FollowUpSettings(
        case.reference_time, *stage_settings(case.first_nsegs, None), sampling_seed=seed
    )
    rows, rng = [], np.random.default_rng(seed)
    for effort in QUICK, FULL:
        start = begin(case.data, case.priors, follow_settings, "case")
        for stage in list(run_stages(StageSetup.first(start), effort)):
            setup, own, space = stage.setup, stage.outcome, start.space
            if space and (setup.prior or setup.nstar_region < _LARGEST_NSTAR):
                value, error = direct(
                    space.later(setup.segmentation, setup.prior) if setup.prior else space, rng
                )
                rows.append(
                    {"name": case.name, "effort": stage.effort.method, "nsegs": own.nsegs}
                    | {"off": own.ln_evidence - value, "stated": own.ln_evidence_error}
                    | {"direct_error": error}
                )
    return rows


def describe(rows: pd.DataFrame) -> None:
    for effort, own in rows.groupby("effort"):
        off, stated, error = np.sqrt((own[["off", "stated", "direct_error"]] ** 2).mean())
        print(
            f"{effort}: {len(own)} stages; mean {own['off'].mean():+.3f}, rms {off:.3f}, worst "
            f"{own['off'].abs().max():.2f}; stated {stated:.3f}, direct {error:.3f}; rms in stated "
            f"errors {np.sqrt(np.mean((own['off'] / own['stated']) ** 2)):.2f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("workloads", nargs="+", type=Path)
    parser.add_argument("--noise", type=int, default=17, help="candidates from each workload")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--table", type=Path, help="a CSV file for every stage")
    options, rows = parser.parse_args(), []
    for workload in options.workloads:
        cases = (case for case in read_cases(workload) if not case.truth)
        for case in itertools.islice(cases, options.noise):
            rows += compared(case, options.seed)
            if options.table:
                pd.DataFrame(rows).to_csv(options.table, index=False)
    describe(pd.DataFrame(rows))


if __name__ == "__main__":
    main()
