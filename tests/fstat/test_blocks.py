"""The block engine against PyFstat and the fast engine."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import AMPLITUDE, SEED, SQRT_PSD, START, TREF, ecliptic, region, simulate

import bilby_cwfu as cwfu
from bilby_cwfu.followup.line_checks import split_two_f
from bilby_cwfu.fstat.blocks.engine import BlockEngine, OutOfReach
from bilby_cwfu.fstat.phase import source_vectors
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.parameters import ISOLATED

DAY = 86400
THREE = {"H1": SQRT_PSD, "L1": 0.6 * SQRT_PSD, "V1": 3 * SQRT_PSD}
WITH_HOLES = tuple((START + k * 4 * DAY + 777, START + (k * 4 + 3) * DAY) for k in range(1, 7))


def around(seed, count):
    """Return templates whose frequencies part by a few cycles in a segment."""
    widths = np.array([4e-6, 2e-12, 1e-18, 0, 1 / seed["F0"], 1 / seed["F0"]])
    middle = np.array([seed.get(name, 0.0) for name in ISOLATED])
    return middle + widths * np.random.default_rng(0).uniform(-1, 1, (count, 6))


def engine_of(likelihood, points, segmentations, most=500):
    return BlockEngine(
        statistic_of(likelihood).band, segmentations, TREF, source_vectors(points)[0], most
    )


@pytest.mark.parametrize(
    ("frequency", "tsft", "noise", "place", "segmentations"),
    [
        (25, 7200, THREE, ecliptic(1, 0.02), (6, 1)),
        (100, 1800, {"L1": SQRT_PSD}, {"Alpha": 0.0, "Delta": 1.55}, (30, 7)),
        (300, 1800, None, ecliptic(0, -1.55), (WITH_HOLES, 2)),
        (1500, 1800, None, ecliptic(np.radians(16), 0.002), (8, 1)),  # behind the Sun
    ],
)
def test_it_agrees_with_pyfstat_on_noise_and_on_a_loud_signal(
    tmp_path, frequency, tsft, noise, place, segmentations
):
    margin, seed = 1.1e-4 * frequency + 90 / tsft, SEED | place | {"F0": frequency}
    band = frequency - margin, frequency + margin
    data = cwfu.SFTData(simulate(tmp_path, band=band, tsft=tsft, noise=noise))
    priors, points = region(seed, delta_f2=1e-18), around(seed, 400)
    loud = data.with_signal(seed | AMPLITUDE | {"h0": 2e-24}, TREF)
    for own, relative in (data, 0), (loud, 0.002):
        engine = engine_of(cwfu.SemiCoherentLikelihood(own, priors, TREF, 1), points, segmentations)
        for stage, segmentation in enumerate(segmentations):
            # The last points are served by anchors that others have made.
            found = engine.powers(source_vectors(points), stage)[-40:]
            pyfstat = cwfu.SemiCoherentLikelihood(own, priors, TREF, segmentation, "pyfstat")
            table = dict(zip(ISOLATED, points[-40:].T, strict=True))
            expected = 2 * pyfstat.log_likelihood_ratios(table)
            assert np.sqrt(np.mean((found - expected) ** 2)) < 0.1 + relative * expected.max()
        assert engine.anchor_count < len(points) / 2


def test_its_split_by_detector_is_the_tracks(likelihood):
    points = around(SEED, 1)
    found = engine_of(likelihood, points, (8, 3)).split_two_f(source_vectors(points)[0], 0)
    expected = split_two_f(likelihood, dict(zip(ISOLATED, points[0], strict=True)))
    assert found == pytest.approx(np.array(list(expected.values())), abs=0.02, rel=1e-3)


def test_turning_the_blocks_is_scrambling_the_sfts(likelihood):
    statistic, points = statistic_of(likelihood), around(SEED, 30)
    turns = np.random.default_rng(1).random(8)
    counts = np.diff([*statistic.segments.rows[:, 0], len(statistic.band.bins)])
    phases = np.repeat(np.exp(-2j * np.pi * turns), counts).astype(np.complex64)[:, None]
    data = likelihood.data.edited(lambda band: replace(band, bins=band.bins * phases), "turned")
    found = engine_of(likelihood, points, (8, 1)).powers(source_vectors(points), 1, turns)
    assert found == pytest.approx(
        statistic.with_segmentation(1).on(data)(points) - 4, abs=0.1, rel=0.002
    )


@pytest.mark.parametrize(("most", "shift"), [(2, 0.0), (500, 0.05)])
def test_it_refuses_more_anchors_than_it_has_room_for_and_other_bands(likelihood, most, shift):
    points = around(SEED, 50)
    engine = engine_of(likelihood, points, (8,), most)
    with pytest.raises(OutOfReach):
        engine.powers(source_vectors(points + shift * np.eye(6)[0]), 0)


@pytest.mark.parametrize(("tsft", "count"), [(300, 5), (900, 3)])
def test_segments_that_barely_tell_the_polarisations_apart_do_not_blow_up(tmp_path, tsft, count):
    times = {
        "H1": [START + k * 3 * DAY + tsft * j + 7000 * k for k in range(9) for j in range(count)]
    }
    data, seed = (
        cwfu.SFTData(simulate(tmp_path, band=(99.7, 100.3), tsft=tsft, times=times)),
        SEED | ecliptic(2, 0.3),
    )
    segmentation = tuple((START + k * 3 * DAY, START + (k + 1) * 3 * DAY) for k in range(9))
    likelihood, points = (
        cwfu.SemiCoherentLikelihood(data, region(seed), TREF, segmentation),
        around(seed, 2000),
    )
    found = engine_of(likelihood, points, (segmentation,)).powers(source_vectors(points), 0)
    errors = found + 4 * len(segmentation) - statistic_of(likelihood)(points)
    assert np.sqrt(np.mean(errors**2)) < 0.1
