"""The random walks of nested sampling."""

import numpy as np
from helpers import SAMPLING_SEED

from bilby_cwfu.sampling.walk import Walk


def test_no_point_is_its_own_neighbour():
    # Of two points, half of the distant pairs are one point twice, but no pair of neighbours is.
    live = np.array([[0.5], [0.5 + 1e-6]])
    walk = Walk(lambda points: np.ones(len(points)), 1, np.random.default_rng(SAMPLING_SEED))
    points, _ = walk(live, np.ones(2), threshold=0.0, count=4000)
    # Some others hop onto the other point: 0.1 of the moves, in one of two directions.
    expected = 0.25 + 0.75 * 0.05
    assert abs(np.isin(points, live).mean() - expected) < 0.04


def test_a_lone_point_stays_where_it_is():
    walk = Walk(lambda points: np.ones(len(points)), 3, np.random.default_rng(SAMPLING_SEED))
    points, _ = walk(np.array([[0.5]]), np.ones(1), threshold=0.0, count=2)
    assert points.tolist() == [[0.5], [0.5]]
