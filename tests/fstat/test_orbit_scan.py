"""The tables and blocks for orbits, against NumPy and the exact engine."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import AMPLITUDE, ORBIT, POINT, TREF, draws, region
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter1d

import bilby_cwfu as cwfu
from bilby_cwfu import kepler, orbit
from bilby_cwfu.fstat.blocks.engine import BlockEngine
from bilby_cwfu.fstat.blocks.layout import orbit_grain
from bilby_cwfu.fstat.drift import averaged
from bilby_cwfu.fstat.orbit_scan.descent import scan_orbits
from bilby_cwfu.fstat.orbit_scan.level import Level
from bilby_cwfu.fstat.orbit_scan.places import places_around
from bilby_cwfu.fstat.phase import bins_and_turns, seen_from, source_vectors
from bilby_cwfu.fstat.tables.build import table_steps
from bilby_cwfu.fstat.tables.local_maps import local_maps
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.parameters import whole_point
from bilby_cwfu.sampling.survey.orbit_starts import plan_orbits
from bilby_cwfu.sampling.survey.space import Space

STAR = POINT | ORBIT | {"F0": 99.98, "period": 9e5, "asini": 6.0}
WIDE = {"delta_asini": 0.2, "delta_period": 3000, "delta_tp": 5000, "delta_f0": 2e-4}


def templates_in(priors, count):
    table = draws(priors, count)
    return np.array(
        [[*whole_point({k: table[k][i] for k in table}).values()] for i in range(count)]
    )


def places_of(data, ecc):
    priors = region(STAR, **{key: STAR[key] for key in ORBIT} | {"ecc": ecc} | WIDE)
    statistic = statistic_of(cwfu.SemiCoherentLikelihood(data, priors, TREF, 90))
    (anchor, *others), geometry = templates_in(priors, 20), statistic.band.geometry
    band = replace(statistic.band, geometry=seen_from(geometry, anchor))
    maps = local_maps(band, statistic.segments, TREF, source_vectors(anchor[None])[0])
    steps = table_steps(statistic.segments.duration, geometry.tsft, 0.2)
    return places_around(anchor, geometry, maps, steps), np.array([anchor, *others]), maps, steps


@given(st.floats(0.1, 500), st.floats(3e5, 1e8), st.floats(0, 0.9), st.floats(-7, 7))
def test_compiled_delays_are_those_of_numpy(asini, period, ecc, argp):
    own, times = np.array([asini, period, ecc, TREF, argp]), TREF + np.linspace(-8e6, 8e6, 32)
    expected = orbit.delay(times, own)[0]
    assert kepler.delays(own[None], times)[0] == pytest.approx(expected, abs=2e-8 * asini)


@pytest.mark.parametrize("ecc", [0.0, 0.3])
def test_a_templates_place_is_its_frequency_and_drift_in_each_segment(data, ecc):
    places, templates, maps, steps = places_of(data, ecc)
    geometry = data.band((99.97, 99.99)).geometry
    bins = [
        bins_and_turns(seen_from(geometry, each), TREF, source_vectors(each[None])[0])[0]
        for each in templates
    ]
    offsets, found = (np.array(bins) - bins[0]).T / geometry.tsft, places.of(templates)
    assert np.abs(found[:, 0]).max() > 50
    for k in np.flatnonzero(np.diff(maps.rows) > 24):
        rows = slice(*maps.rows[k])
        drift, frequency = np.polyfit(geometry.clock[rows] - maps.middles[k], offsets[rows], 1)
        assert found[:, 0, k] == pytest.approx(frequency / steps.frequency, abs=0.5)
        assert found[:, 1, k] == pytest.approx(drift / steps.spin_down, abs=0.5)


def test_a_run_is_the_sum_of_smoothed_tables(data):
    places, templates, maps, _ = places_of(data, 0.0)
    count, length = len(maps.rows), 40
    tables = np.random.default_rng(1).chisquare(4, (count, 41, 800)).astype(np.float32)
    sums, columns = Level(tables, places, 1.0).loudest(templates, length)
    smooth = gaussian_filter1d(tables, 1.0, radius=2)
    for (x, y), found, column in zip(np.rint(places.of(templates)), sums, columns, strict=True):
        x, y = x[:count, None].astype(int) + 400 + np.arange(length), y[:count, None].astype(int)
        run = smooth[np.arange(count)[:, None], y + 20, x].sum(axis=0)
        assert found == pytest.approx(run[column], abs=4)  # bytes round each segment by 0.1
        assert run[column] > run.max() - 5


@pytest.mark.parametrize(
    ("changes", "nsegs", "shortens", "tiles"),
    [
        ({"ecc": 0.0}, 90, False, False),
        ({"delta_ecc": 0.02, "delta_argp": 0.05}, 90, False, False),
        ({"ecc": 0.0, "delta_f0": 0, "delta_f1": 0}, 2, True, True),
        ({"ecc": 0.0, "delta_f0": 0.012, "sky_radius": 0, "delta_f1": 0}, 90, False, True),
    ],
)
def test_the_scan_finds_a_signal_with_most_of_its_power(data, changes, nsegs, shortens, tiles):
    priors = region(STAR, **{key: STAR[key] for key in ORBIT} | WIDE | changes)
    signal = {key: column[1] for key, column in draws(priors, 2).items()}
    loaded = data.with_signal(signal | AMPLITUDE, TREF)
    likelihood = cwfu.SemiCoherentLikelihood(loaded, priors, TREF, nsegs)
    plan = plan_orbits(Space.of(likelihood, priors))
    assert (plan.nsegs > nsegs, plan.tile_count > 1) == (shortens, tiles)
    scanned, statistic = scan_orbits(statistic_of(likelihood), plan), statistic_of(likelihood)
    compared = np.array([[*whole_point(signal).values()], scanned.templates[0]])
    true, found = statistic.with_segmentation(plan.nsegs)(compared) - 4 * plan.nsegs
    assert found > 0.8 * true > 300
    assert 0.7 * found < scanned.powers[0] < found  # bytes clip a signal's loudest segments


@pytest.mark.parametrize(("ecc", "nsegs"), [(0.0, 60), (0.3, 10), (0.6, 1)])
def test_block_sums_agree_with_the_exact_engine_around_an_orbit(data, ecc, nsegs):
    star = STAR | {"ecc": ecc}
    centre = np.array([*whole_point(star).values()])
    for own, relative in (
        (data, 0),
        (data.with_signal(star | AMPLITUDE | {"h0": 2e-24}, TREF), 0.002),
    ):
        priors = region(star, **{key: star[key] for key in ORBIT} | WIDE)
        statistic = statistic_of(cwfu.SemiCoherentLikelihood(own, priors, TREF, nsegs))
        steps = np.array([2e-7, 0, 0, 0, 3e-5, 3e-5, 3e-4, 1, 1e-4 * bool(ecc), 10, 3e-5])
        points = centre + nsegs**0.6 * steps * np.random.default_rng(0).normal(size=(200, 11))
        sources = np.hstack([source_vectors(points), points[:, 6:]])
        grain = orbit_grain(centre[6:], statistic.segments.duration, 1.0)
        engine = BlockEngine(statistic.band, (nsegs,), TREF, sources[0], 200, grain)
        expected = statistic(points) - 4 * nsegs
        errors = engine.powers(sources, 0) - expected
        assert np.sqrt(np.mean(errors**2)) < 0.1 + relative * expected.max()
        assert engine.anchor_count < len(points) / 4
    assert expected.min() < 0.7 * expected.max()


@pytest.mark.parametrize("ecc", [0.0, 0.2, 0.5])
@pytest.mark.parametrize("argp", [0.0, 0.8, 1.6, 4.0])
def test_the_averaged_orbit_fits_the_averaged_delay(ecc, argp):
    """What it misses must be no change of the orbit, or a fit would take it up as a bias."""
    template = np.array([1e-3, 0, 0, 0, 1, 1, 2.0, 1e6, ecc, 0, argp])
    times, within = np.linspace(0, 1e6, 500, endpoint=False), np.linspace(-1470, 1470, 50)
    mean = np.mean([orbit.delay(times + step, template[6:])[0] for step in within], axis=0)
    slopes = np.column_stack([times**0, orbit.delay_gradient(times, template[6:])[:, [0, 2, 3, 4]]])
    basis = np.linalg.qr(slopes).Q[:, 1:]
    before, after = (
        np.linalg.norm((mean - orbit.delay(times, each[6:])[0]) @ basis)
        for each in (template, averaged(template[None], 3000)[0])
    )
    assert after < 0.05 * before
