"""How loud Gaussian noise gets."""

import math

import pytest
from scipy import stats

from bilby_cwfu.fstat.noise_threshold import noise_threshold


@pytest.mark.parametrize("dimension", [1, 4, 5, 9, 10])
@pytest.mark.parametrize("nstar", [1e3, 1e10])
def test_the_noise_ceiling_holds_in_any_dimension(dimension, nstar):
    """Against the expected number of a χ² field's peaks above a high level."""
    two_f = noise_threshold(1, nstar, dimension) + 4
    peaks = nstar * (two_f / 2) ** (dimension / 2) / math.gamma(dimension / 2 + 1)
    assert peaks * stats.chi2.sf(two_f, 4) < 1.5e-4
