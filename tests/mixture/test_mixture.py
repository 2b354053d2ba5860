import numpy as np
import pytest
from helpers import ecliptic
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bilby_cwfu import sky
from bilby_cwfu.mixture.chart import Chart
from bilby_cwfu.mixture.fit import fit_mixture
from bilby_cwfu.mixture.kernels import apart
from bilby_cwfu.mixture.model import GaussianMixture, ellipsoid_count
from bilby_cwfu.mixture.parabola import LEAST_BEND, parabolas, stencil

CHART = Chart(("F0", "F1", "Alpha", "Delta"))
UNITS = np.array([1e-6, 1e-13, 1e-4, 1e-4])  # offsets of unit mismatch
METRIC = np.diag(UNITS**-2.0)
PLACES = {
    "ecliptic pole": ecliptic(0, np.pi / 2),
    "celestial pole": {"Alpha": 0.0, "Delta": np.pi / 2},
    "Alpha = 0": {"Alpha": 0.0, "Delta": 0.5},
}


def peaks(places, rho2, sides=None):
    """A mixture of peaks with ρ² = `rho2`, at places on the ecliptic plane."""
    count = len(places)
    means = np.column_stack([np.full(count, 100.0), np.full(count, -1e-10), places])
    scales = np.tile(np.diag(UNITS / np.sqrt(rho2)), (count, 1, 1))
    return GaussianMixture(
        CHART, np.full(count, 1 / count), means, scales, np.array(sides or [1] * count)
    )


def sample(mixture, count, seed=0):
    return mixture.from_unit(np.random.default_rng(seed).random((count, len(mixture.names))))


def divergence(truth, rho2, count=1500):
    """Return the nats by which a fit to `truth`'s samples misses it, and the fit."""
    fit = fit_mixture(CHART, sample(truth, count), np.ones(count), METRIC, rho2)
    fresh = sample(truth, 4000, seed=1)
    return np.mean(truth.ln_density(fresh) - fit.ln_density(fresh)), fit


def test_density_is_scipys():
    root = np.array([[2.0, 0], [-1.0, 0.5]])
    means = np.array([[0.0, 1.0], [3.0, 0.0]])
    mixture = GaussianMixture(
        Chart(("F0", "F1")), np.array([0.25, 0.75]), means, np.array([root, root / 2]), np.ones(2)
    )
    points = sample(mixture, 100)
    first, second = (
        stats.multivariate_normal(m, root @ root.T / k).pdf(points)
        for m, k in zip(means, (1, 4), strict=True)
    )
    assert np.exp(mixture.ln_density(points)) == pytest.approx(0.25 * first + 0.75 * second)


def test_a_mode_across_the_ecliptic_is_normalised_and_sampled_as_its_density_says():
    mixture = GaussianMixture(
        Chart(("Alpha", "Delta")),
        np.ones(1),
        np.array([[0.85, 0.2]]),
        0.2 * np.eye(2)[None],
        np.ones(1),
    )
    grid = np.meshgrid(
        (np.arange(1000) + 0.5) / 500 * np.pi, (np.arange(500) - 249.5) / 500 * np.pi
    )
    points = np.column_stack([axis.ravel() for axis in grid])
    mass = np.exp(mixture.ln_density(points)) * (np.pi / 500) ** 2
    assert mass.sum() == pytest.approx(1, abs=1e-3)
    south = np.mean(mixture.chart.hemispheres(sample(mixture, 40_000)) < 0)
    assert south == pytest.approx(mass[mixture.chart.hemispheres(points) < 0].sum(), abs=0.01)
    assert south > 0.2


@given(st.floats(0.2, 4))
def test_one_modes_levels_and_regions_are_chi_squared(sigmas):
    mixture, level = peaks([[0.3, 0.4]], 400), stats.chi2(4).cdf(sigmas**2)
    point = mixture.from_normal(np.zeros(1, int), np.full((1, 4), sigmas / 2))
    assert mixture.credible_level(point) == pytest.approx(level, abs=0.006)
    assert mixture.contains(point, level * 1.001)
    assert not mixture.contains(point, level * 0.999)


def test_volumes_count_overlaps_once():
    one = (stats.chi2(4).ppf(0.999) / 400) ** 2
    for places, expected in (
        ([[0.3, 0.4]], one),
        ([[0.3, 0.4]] * 2, one),
        ([[0.3, 0.4], [0.5, 0.1]], 2 * one),
    ):
        assert ellipsoid_count(peaks(places, 400).volume(0.999), METRIC) == pytest.approx(expected)


@pytest.mark.parametrize("rho2", [200, 1e9])
@pytest.mark.parametrize("place", PLACES)
def test_fit_holds_at_poles_and_seams_for_weak_and_very_loud_signals(place, rho2):
    missed, fit = divergence(peaks([sky.direction(*PLACES[place].values())[:2]], rho2), rho2)
    assert len(fit.weights) == 1
    assert missed < 0.03


def test_fit_finds_two_modes_either_side_of_the_ecliptic():
    missed, fit = divergence(peaks([[0.9999, 0], [0.9999, 0]], 400, sides=[1, -1]), 400)
    assert sorted(fit.hemispheres) == [-1, 1]
    assert missed < 0.05


def test_fit_splits_touching_modes():
    missed, fit = divergence(peaks([[0.3, 0.4], [0.30003, 0.4]], 400), 400)
    assert len(fit.weights) == 2
    assert missed < 0.05


def test_fit_holds_for_many_peaks():
    places = 0.3 + 3e-4 * np.indices((5, 8)).reshape(2, -1).T
    missed, fit = divergence(peaks(places, 100), 100)
    assert len(fit.weights) == 40
    assert missed < 0.5


def test_fit_covers_a_peak_on_the_regions_edge():
    points = sample(peaks([[0.3, 0.4]], 400), 8000)
    points = points[points[:, 0] > 100]
    fit = fit_mixture(CHART, points[:1500], np.ones(1500), METRIC, 400)
    assert fit.contains(points[1500:], 0.999).mean() > 0.99


def test_fit_honours_weights():
    points = sample(peaks([[0.3, 0.4], [0.5, 0.1]], 400), 3000)
    weights = np.where(CHART.coordinates(points, 1)[0][:, 2] < 0.4, 9.0, 1.0)
    assert max(fit_mixture(CHART, points, weights, METRIC, 400).weights) == pytest.approx(
        0.9, abs=0.02
    )


@pytest.mark.parametrize("count", [1, 3, 100, 1500])
def test_samples_that_form_no_cluster_are_still_covered(count):
    points = sample(peaks([[0.3, 0.4]], 1e-3), count)
    assert (
        fit_mixture(CHART, points, np.ones(count), METRIC, 20).contains(points, 0.999).mean() > 0.98
    )


@pytest.mark.parametrize("dimension", [1, 4, 9])
def test_parabolas_are_those_of_a_quadratic_and_always_bend(dimension):
    rng = np.random.default_rng(dimension)
    roots, slopes = rng.normal(size=(40, dimension, dimension)), rng.normal(size=(40, dimension))
    true = roots @ roots.transpose(0, 2, 1) + rng.uniform(-1, 1, (40, 1, 1)) * np.eye(dimension)
    steps = stencil(dimension)
    rises = slopes @ steps.T - np.einsum("ni,kij,nj->kn", steps, true, steps) / 2
    found_slopes, to_top, curvatures = parabolas(rises, dimension)
    assert found_slopes == pytest.approx(slopes)
    assert np.einsum("kij,kj->ki", curvatures, to_top) == pytest.approx(slopes)
    expected = np.maximum(np.linalg.eigvalsh(true), LEAST_BEND)
    assert np.linalg.eigvalsh(curvatures) == pytest.approx(expected)


def test_points_that_are_kept_apart_cover_the_rest():
    places = np.random.default_rng(0).random((300, 3))
    kept = apart(places, 0.04, 300)
    near = np.sum((places[:, None] - places[kept]) ** 2, axis=2) <= 0.04
    assert (near[kept] == np.eye(len(kept))).all()
    assert (near & (kept <= np.arange(300)[:, None])).any(axis=1).all()
    assert apart(places, 0.04, 5).tolist() == kept[:5].tolist()
