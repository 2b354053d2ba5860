"""The test of fit, the blocks and the integral, each against what it should give."""

from copy import copy

import numpy as np
import pytest
from helpers import POINT, SAMPLING_SEED, TREF, region
from scipy import special, stats

import bilby_cwfu as cwfu
from bilby_cwfu.fstat.track import range_sums
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.mixture.fit import MIN_RHO2
from bilby_cwfu.models.block_search import BlockMaximiser
from bilby_cwfu.models.blocks import Blocks, centred
from bilby_cwfu.models.compare import coherent_span
from bilby_cwfu.models.families import Decay, Glitch, Rectangle, Steady
from bilby_cwfu.models.frame import Frame
from bilby_cwfu.models.gaussians import Gaussians, RowIntegrand
from bilby_cwfu.models.ranges import model_priors
from bilby_cwfu.models.residuals import fit_p_value
from bilby_cwfu.models.wander import RandomWalk
from bilby_cwfu.parameters import WANDER
from bilby_cwfu.sampling.importance import Integral


@pytest.fixture(scope="module")
def frame(data):
    statistic = statistic_of(cwfu.SemiCoherentLikelihood(data, region(), TREF, 1))
    return Frame(statistic, region(), POINT)


def p_values(frame, rho2, gains, count):
    """Return those of a signal with these `gains` in each SFT, in fresh Gaussian noise."""
    track, rng = copy(frame.statistic.track(frame.template)), np.random.default_rng(1)
    wave, slopes, found = track.fitted_values(), frame.slopes()[1], []
    wave = wave * np.sqrt(rho2 / 2) / np.linalg.norm(wave)
    for _ in range(count):
        track.values = wave * gains(track.geometry) + rng.normal(0, 0.5**0.5, (len(wave), 2)) @ [
            1,
            1j,
        ]
        found.append(fit_p_value(track, slopes))
    return np.array(found)


def test_the_test_of_fit_is_uniform_for_a_steady_wave(frame):
    assert stats.kstest(p_values(frame, 200, lambda _: 1, 300), "uniform").pvalue > 0.01


def test_it_allows_for_calibration_on_a_very_loud_one(frame):
    def gains(geometry):
        drift = 1 + 0.02 * np.exp(1j * geometry.clock / 3e5)
        return drift * np.where(geometry.detector, 1.04 + 0.04j, 0.96 - 0.04j)

    assert p_values(frame, 1e6, gains, 5).min() > 0.05


@pytest.mark.parametrize(
    "gains",
    [
        lambda geometry: 1 + 0.7 * np.sin(geometry.clock / 3e5),
        lambda geometry: np.exp(0.7j * np.sin(geometry.clock / 1e5)),
        lambda geometry: 0.3 + geometry.detector,
    ],
    ids=["time", "phase", "detectors"],
)
def test_it_fails_a_wave_whose_power_is_spread_otherwise(frame, gains):
    assert p_values(frame, 700, gains, 10).max() < 1e-4


@pytest.mark.parametrize("nsegs", [1, 8])
def test_blocks_give_the_engines_power(frame, nsegs):
    blocks = Blocks(frame, coherent_span(frame.statistic))
    places = frame.origin + np.random.default_rng(0).normal(0, 0.002, (20, 4))
    powers = blocks.powers(Steady(blocks, {}).waves(places, places[:, :0]), nsegs)[0]
    exact = (
        frame.statistic.with_segmentation(nsegs)(frame.templates(frame.points(places))) - 4 * nsegs
    )
    assert powers == pytest.approx(exact, rel=0.01, abs=1)


def family_and_rows(frame, model, kind):
    """Return a model's family, and rows near the signal at which it keeps some of its power."""
    blocks, rng = Blocks(frame, span := coherent_span(frame.statistic)), np.random.default_rng(1)
    priors = model_priors(model, frame.anchor, span)
    family = kind(blocks, priors[WANDER] if model == "wander" else priors)
    own = family.draws(21, rng)
    return family, np.hstack([frame.origin + rng.normal(0, 0.001, (21, 4)), own])


def plain_wave(family, row):
    """Return one row's phase (rad) and amplitude in each block, by the models' formulas."""
    times, own = family.blocks.times, row[None, 4:]
    phase, amplitude = family.blocks.phases(row[:4]), np.ones(len(times))
    if isinstance(family, RandomWalk):
        return phase + family.phases(own)[0], amplitude
    values = family.values(own)[0]
    age = times - values[0]
    if isinstance(family, Glitch):
        gained = values[3] + 2 * np.pi * values[1] * age + np.pi * values[2] * age**2
        return phase + (age > 0) * gained, amplitude
    age /= values[1]
    shape = np.exp(-age) * (age < 3) if isinstance(family, Decay) else age < 1
    return phase, shape * (age > 0)


FAMILIES = [
    ("glitch", Glitch),
    ("transient", Rectangle),
    ("transient", Decay),
    ("wander", RandomWalk),
]


@pytest.mark.parametrize("nsegs", [1, 8])
@pytest.mark.parametrize(("model", "kind"), FAMILIES)
def test_the_kernels_of_the_blocks_follow_their_formulas(frame, model, kind, nsegs):
    family, rows = family_and_rows(frame, model, kind)
    blocks, maximiser, track = family.blocks, BlockMaximiser(family, nsegs), frame.statistic.track
    terms, edges = track(frame.template).terms(), np.linspace(*blocks.span, len(blocks) + 1)
    cuts = np.searchsorted(frame.statistic.band.geometry.start, edges)
    sums = range_sums(terms, np.column_stack([cuts[:-1], cuts[1:]]))
    _, powers, rises = maximiser.heights(rows, with_slopes=True)
    precisions, smooth = maximiser.precisions(rows, powers), np.ones(rows.shape[1], bool)
    smooth[4 : 4 + family.shapes] = False

    def plain_rho2(row):
        phase, amplitude = plain_wave(family, row)
        factors = np.column_stack([*[amplitude * np.exp(-1j * phase)] * 2, *[amplitude**2] * 3])
        fa, fb, aa, bb, ab = (sums * factors).reshape(nsegs, -1, 5).sum(axis=1).T
        held, aa, bb = (aa + bb).real > 1e-9, aa + 1e-4 * (aa + bb), bb + 1e-4 * (aa + bb)
        form = bb * abs(fa) ** 2 + aa * abs(fb) ** 2 - 2 * ab * (fa * fb.conj()).real
        return np.sum(2 * form[held] / (aa * bb - ab**2)[held] - 4).real

    for row, rho2, rise, precision in zip(rows, powers, rises, precisions, strict=True):
        assert rho2 == pytest.approx(plain_rho2(row), rel=1e-3, abs=0.05)
        steps = np.diag(1e-3 / np.sqrt(np.diag(precision)))[smooth]
        pulls = np.append(row[:4], family.pulls(row[None, 4:]))
        plain = [(plain_rho2(row + s) - plain_rho2(row - s)) / 4 - pulls @ s for s in steps]
        assert steps @ rise == pytest.approx(plain, rel=0.01, abs=2e-5)
        (phase, amplitude), gains = plain_wave(family, row), steps[:, smooth].diagonal()
        slopes = np.transpose([plain_wave(family, row + s)[0] - phase for s in steps])
        weights = blocks.shares * amplitude**2
        columns = centred(slopes, weights / weights.sum(), nsegs)
        expected = max(rho2, MIN_RHO2) * columns.T @ columns + np.diag(gains**2)
        assert steps @ precision @ steps.T == pytest.approx(expected, rel=1e-3, abs=1e-9)


@pytest.mark.parametrize(("model", "kind"), FAMILIES)
def test_a_family_projects_the_phase_that_it_adds(frame, model, kind):
    family, rows = family_and_rows(frame, model, kind)
    weights = np.random.default_rng(2).normal(size=(3, len(family.blocks)))
    added = [plain_wave(family, row)[0] - family.blocks.phases(row[:4]) for row in rows]
    assert family.projected(rows[:, 4:], weights) == pytest.approx(added @ weights.T, abs=1e-5)


@pytest.mark.parametrize("concentration", [0.5, 30])
def test_the_integral_of_a_ridge_that_winds_round_its_periodic_axis(concentration):
    integrand = RowIntegrand(
        lambda rows: stats.norm.logpdf(rows[:, :2], [0, 1.5], [1, 0.5]).sum(1) - np.log(2 * np.pi),
        lambda rows: concentration * np.cos(rows[:, 2] - 3 * rows[:, 0]),
    )
    integral = Integral(integrand, 3, np.random.default_rng(SAMPLING_SEED))
    roots = np.array([[[1.2, 0, 3.6], [0, 1, 0], [0, 0, 1.0]]])
    first = Gaussians.of(np.ones(1), np.zeros((1, 3)), roots, 2 * np.pi)
    integral.add((integrand.proposal(first), 400))
    integral.refine(2000)
    assert integral.ln_evidence == pytest.approx(np.log(special.i0(concentration)), abs=0.06)
