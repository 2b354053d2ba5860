import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from bilby.core.prior import PriorDict
from helpers import REGION, SEED, draws, ecliptic, region
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import bilby_cwfu as cwfu
from bilby_cwfu import sky
from bilby_cwfu.priors import EclipticDisc, EclipticLatitude, WholeSky
from bilby_cwfu.priors.disc import Disc

longitudes = st.floats(0, 2 * np.pi)
latitudes = st.one_of(st.floats(-np.pi / 2, np.pi / 2), st.floats(-0.05, 0.05))
radii = st.floats(-5, -0.1).map(lambda exponent: 10**exponent)


def disc_priors(longitude, latitude, radius):
    seed = ecliptic(longitude, latitude).values()
    return PriorDict({name: EclipticDisc(name, *seed, radius) for name in ("Alpha", "Delta")})


@given(longitudes, st.floats(-np.pi / 2, np.pi / 2))
def test_ecliptic_directions_are_astropys(alpha, delta):
    theirs = SkyCoord(alpha, delta, unit="rad").transform_to(BarycentricMeanEcliptic())
    assert sky.direction(alpha, delta) == pytest.approx(theirs.cartesian.xyz.value, abs=1e-6)


@given(st.floats(-3, 3), st.floats(-3, 3), st.sampled_from([-1, 1]))
def test_the_plane_maps_one_to_one_onto_the_sphere(x, y, side):
    vector = sky.lift(np.array([x, y]), side)
    assert np.linalg.norm(vector) == pytest.approx(1)
    assert sky.flatten(vector, side)[0] == pytest.approx([x, y], abs=1e-9)


def test_latitude_prior_is_normalised_and_inverts_its_cdf():
    prior, unit = EclipticLatitude("beta"), np.linspace(0, 1, 11)
    assert prior.cdf(prior.rescale(unit)) == pytest.approx(unit)
    for top in (-1.0, 0.3, np.pi / 2):
        assert integrate.quad(prior.prob, -np.pi / 2, top)[0] == pytest.approx(prior.cdf(top))


def test_whole_sky_is_uniform_on_the_plane_in_both_hemispheres():
    table = draws(PriorDict({name: WholeSky(name) for name in ("Alpha", "Delta")}), 20_000)
    x, y, z = sky.direction(table["Alpha"], table["Delta"]).T
    assert stats.kstest(x**2 + y**2, "uniform").pvalue > 1e-3
    assert stats.binomtest(int(np.sum(z > 0)), len(z)).pvalue > 1e-3


@given(longitudes, latitudes, radii)
def test_draws_have_density_and_lie_within_the_radius_of_seed_or_mirror(
    longitude, latitude, radius
):
    priors = disc_priors(longitude, latitude, radius)
    table = draws(priors, 300)
    assert np.isfinite(priors.ln_prob(table, axis=0)).all()
    vectors = sky.direction(table["Alpha"], table["Delta"])
    seed = sky.direction(priors["Alpha"].alpha, priors["Alpha"].delta)
    home = sky.hemisphere_of(vectors) == sky.hemisphere_of(seed)
    mirror = seed[:2] * (1 - radius**2) / max(seed[:2] @ seed[:2], 1e-30)
    centres = np.where(home[:, None], seed[:2], mirror)
    assert np.linalg.norm(vectors[:, :2] - centres, axis=1).max() <= radius * (1 + 1e-6)


@given(longitudes, latitudes, radii)
def test_the_map_from_the_square_keeps_area(longitude, latitude, radius):
    disc = Disc(*ecliptic(longitude, latitude).values(), radius)
    unit, step = np.random.default_rng(0).uniform(0.02, 0.98, (50, 2)), 1e-5

    def plane(shift):
        return sky.direction(*disc.from_unit(unit + shift).T)[:, :2]

    slopes = [(plane(step * axis) - plane(-step * axis)) / (2 * step) for axis in np.eye(2)]
    jacobians = np.abs(np.linalg.det(np.stack(slopes, axis=-1)))
    assert np.quantile(jacobians, [0.1, 0.9]) == pytest.approx(disc.area, rel=1e-3)


@pytest.mark.parametrize("latitude", [np.pi / 2, 0.9, 0.3, 0.0, -0.2])
def test_disc_density_integrates_to_one_over_alpha_and_delta(latitude):
    alpha, delta = np.meshgrid(
        (np.arange(1400) + 0.5) / 700 * np.pi, (np.arange(700) - 349.5) / 700 * np.pi
    )
    density = disc_priors(0.1, latitude, 0.3).prob(
        {"Alpha": alpha.ravel(), "Delta": delta.ravel()}, axis=0
    )
    assert density.mean() * 2 * np.pi**2 == pytest.approx(1, abs=3e-3)


def test_radius_is_given_at_100_hz():
    assert region(F0=400)["Alpha"].radius == pytest.approx(REGION["sky_radius"] / 4)


def test_zero_widths_fix_and_a_huge_radius_is_the_whole_sky():
    assert region(delta_f1=0, sky_radius=0).non_fixed_keys == ["F0"]
    assert isinstance(region(sky_radius=2)["Delta"], WholeSky)


@given(st.floats(-5e8, 5e8).filter(bool))
def test_a_carried_region_holds_the_same_signals(elapsed):
    old, carried = draws(region(), 200), region(elapsed=elapsed)
    moved = old | {"F0": old["F0"] + old["F1"] * elapsed}
    assert carried.ln_prob(moved, axis=0) == pytest.approx(region().ln_prob(old, axis=0))
    beyond = moved | {"F0": moved["F0"] + 2.01 * REGION["delta_f0"]}
    assert np.isneginf(carried.ln_prob(beyond, axis=0)).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"delta_f0": -1e-5}, "inverts"),
        ({"sky_radius": -1}, "inverts"),
        ({"Delta": 45.0}, "radians"),
        ({"F0": -3.0}, "positive"),
        ({"F1": np.nan}, "F1 is nan"),
    ],
)
def test_impossible_regions_are_refused(change, cause):
    with pytest.raises(cwfu.InputError, match=cause):
        cwfu.candidate_priors(**(SEED | REGION | change))


@given(longitudes, latitudes, radii)
def test_a_disc_lies_within_its_bounds(longitude, latitude, radius):
    priors = disc_priors(longitude, latitude, radius)
    edges = np.random.default_rng(0).uniform(-0.3, 1.3, (2, 4000)).clip(0, 1)
    for name, values in zip(priors, priors.rescale(list(priors), edges), strict=True):
        assert priors[name].minimum <= values.min() <= values.max() <= priors[name].maximum


def test_a_usual_disc_fills_much_of_its_bounds():
    priors, unit = region(), np.random.default_rng(0).random((2, 1000))
    table = {
        n: priors[n].minimum + priors[n].width * u
        for n, u in zip(("Alpha", "Delta"), unit, strict=True)
    }
    assert np.mean(priors.prob(table, axis=0) > 0) > 0.1
