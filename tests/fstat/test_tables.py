"""The scan's tables and sums, against the exact statistic and NumPy."""

import numpy as np
import pytest
from helpers import SEED, TREF
from scipy.interpolate import RegularGridInterpolator

from bilby_cwfu import sky
from bilby_cwfu.followup.line_checks import split_two_f
from bilby_cwfu.fstat.metric import centred_products
from bilby_cwfu.fstat.tables.build import COLUMN_MISMATCH, build_tables, table_steps
from bilby_cwfu.fstat.tables.groups import grouped
from bilby_cwfu.fstat.tables.local_maps import local_maps
from bilby_cwfu.fstat.tables.lookup import highest_templates, quantise
from bilby_cwfu.fstat.tables.refine import refine_in_tables
from bilby_cwfu.likelihood import statistic_of


@pytest.mark.parametrize(("column", "row"), [(-250, 0), (0, 0), (41, 1), (250, -3), (7, 14)])
def test_tables_hold_each_segments_two_f(likelihood, column, row):
    statistic, point = statistic_of(likelihood), SEED | {"F2": 0.0}
    anchor = np.array([SEED["F0"], SEED["F1"], 0, 0, *sky.direction(SEED["Alpha"], SEED["Delta"])])
    maps = local_maps(statistic.band, statistic.segments, TREF, anchor)
    steps = table_steps(statistic.segments.duration, 1800, 0.1)
    tables = build_tables(statistic.band, maps, steps, TREF, anchor, np.array([2e-4, 2e-10]))
    middle, rate = np.array(tables.shape) // 2, row * steps.spin_down
    for k, table in enumerate(tables):
        shift = column * steps.frequency - rate * maps.frequency[k, 1]
        moved = point | {"F0": SEED["F0"] + shift, "F1": SEED["F1"] + rate}
        exact = split_two_f(likelihood, moved)["all"][k]
        found = table[middle[1] + row, middle[2] + column]
        assert np.sqrt(found) == pytest.approx(np.sqrt(exact), abs=0.2)


def slopes(count):
    """F0 moves all segments alike, F1 moves each by its time, and x bends the track."""
    to_index, times = np.zeros((2, count, 7)), np.linspace(-1, 1, count)
    to_index[0, :, 0], to_index[0, :, 1], to_index[0, :, 4] = 1, 3 * times, 4 * np.cos(2 * times)
    return to_index


def lattice():
    starts = np.zeros((40, 7))
    starts[:, 0], starts[:, 4] = -150, np.arange(-20, 20)
    return starts, np.arange(-15.0, 16)


@pytest.mark.parametrize(("count", "stride"), [(3, 1), (11, 2), (37, 1), (90, 2)])
def test_scan_is_a_sum_of_shifted_rows(count, stride):
    """With whole slopes and the finest sharing, no template stands in for another."""
    tables = np.random.default_rng(0).chisquare(4, (count, 3, 1200)).astype(np.float32)
    to_index, (starts, rates) = np.rint(slopes(count)), lattice()
    to_index[1, :, 1] = 1e-3
    groups = grouped(to_index, starts, 0.1, 1e-7)
    small, unit = quantise(tables, stride, groups.margin)
    found = highest_templates(small, to_index, groups, rates, 150, 10, 0)[0]
    counts = np.minimum(np.floor(tables[:, 1] / unit + 0.5), 31)
    firsts = (groups.starts @ to_index[0].T)[:, None] + np.outer(rates, to_index[0, :, 1]) + 600
    sums = sum(
        counts[k, firsts[..., k, None].astype(int) + stride * np.arange(150)] for k in range(count)
    )
    assert found[:, 0].tolist() == sums[found[:, 1], found[:, 2], found[:, 3]].tolist()
    assert found[:, 0].max() == sums.max()
    least = np.median(found[:, 0]).astype(int)
    above = highest_templates(small, to_index, groups, rates, 150, 10, least)[0]
    assert sorted(above.tolist()) == sorted(found[found[:, 0] > least].tolist())


@pytest.mark.parametrize("seed", range(4))
def test_shared_sums_keep_a_track_that_is_as_wide_as_a_signals(seed):
    rng, to_index, (starts, rates) = np.random.default_rng(seed), slopes(37), lattice()
    true = np.array(
        [rng.uniform(-99, -20), rng.choice(rates), 0, 0, rng.choice(starts[:, 4]), 0, 0]
    )
    misses = np.arange(1200) - 600 - (to_index[0] @ true)[:, None]
    tables = np.repeat(20 * np.sinc(misses / 4)[:, None] ** 2, 3, axis=1).astype(np.float32)
    groups = grouped(to_index, starts, 0.1, 0.6)
    assert len(groups.centres) < len(starts) / 3
    small, unit = quantise(tables, 1, groups.margin)
    found = highest_templates(small, to_index, groups, rates, 200, 5, 0)[0]
    best = found[found[:, 0].argmax()]
    assert best[0] * unit > 37 * 20 * (1 - (3 * COLUMN_MISMATCH + 2 * 0.6**2) / 12 - 0.03)
    assert (groups.starts[best[1], 4], rates[best[2]]) == (true[4], true[1])


def test_climbs_rise_on_the_interpolated_tables():
    rng, to_index = np.random.default_rng(0), slopes(21)
    tables, offsets = rng.chisquare(4, (21, 5, 400)).astype("f4"), rng.normal(size=(30, 7))
    to_index[1, :, 1], anchor = 0.4, np.eye(7)[6]
    offsets[:, 4:] = 0  # on the sphere

    def plain():
        places = (to_index[::-1] @ offsets.T).transpose(1, 2, 0) + np.array([2, 200])
        grid = np.arange(5), np.arange(400)
        pairs = zip(tables.astype(float), places.clip(0, [4, 399]), strict=True)
        return sum(RegularGridInterpolator(grid, table)(own) for table, own in pairs)

    before, moves = plain(), 0.3 * np.eye(7)[:2]
    unmoved = refine_in_tables(tables, to_index, anchor, offsets, moves, 0)
    assert unmoved == pytest.approx(before, 1e-4)
    after = refine_in_tables(tables, to_index, anchor, offsets, moves, 6)
    assert after == pytest.approx(plain(), 1e-4)
    assert (after > before).mean() > 0.9


def test_climbs_reach_the_top_of_a_peak_like_a_signals():
    rng, to_index = np.random.default_rng(0), slopes(37)
    to_index[1] = 0
    tables = np.tile(4 + 5 * np.sinc((np.arange(400) - 200) / 4) ** 2, (37, 3, 1)).astype("f4")
    metric = COLUMN_MISMATCH * to_index[0, :, :2].T @ to_index[0, :, :2] / 37
    moves = np.pad(np.linalg.inv(np.linalg.cholesky(metric)), ((0, 0), (0, 5)))
    offsets = rng.uniform(-0.6, 0.6, (30, 2)) @ moves
    powers = refine_in_tables(tables, to_index, np.eye(7)[6], offsets, moves, 9) - 4 * 37
    assert powers.min() > 0.98 * 5 * 37


def test_centred_products_are_covariances():
    columns, rows = np.random.default_rng(0).normal(1e6, 1, (50, 3)), np.array([[0, 20], [25, 50]])
    expected = [np.cov(columns[first:end].T, bias=True) * (end - first) for first, end in rows]
    assert centred_products(columns, rows) == pytest.approx(np.array(expected))


def test_tables_far_below_the_noise_keep_their_shape_as_bytes():
    """The screening counts a strong line as noise, which scales all 2F down."""
    tables = np.random.default_rng(0).chisquare(4, (8, 3, 64)).astype(np.float32)
    (usual, unit), (faint, faint_unit) = (quantise(tables * k, 1, 0) for k in (1, 2**-14))
    assert np.array_equal(faint, usual)
    assert faint_unit == unit * 2**-14
