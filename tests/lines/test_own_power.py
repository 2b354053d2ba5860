"""A track from short segments is only near its signal, and must still tell that from a line."""

import numpy as np
import pytest
from helpers import AMPLITUDE, POINT, SQRT_PSD, TREF, region, simulate

import bilby_cwfu as cwfu
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.likelihood import track_of
from bilby_cwfu.lines.own_power import not_a_signals
from bilby_cwfu.lines.patches import SCALES, find_patches

NSEGS = 90  # of eight hours, in which 3 µHz cost under 3% of the power


def allowed_share(data, offset=0, period=1e6):
    """The track's frequency swings about the signal's by `offset`, as a wrong asini makes it."""
    track = track_of(cwfu.SemiCoherentLikelihood(data, region(), TREF, NSEGS), POINT)
    angles = 2 * np.pi * (track.geometry.start - TREF) / period
    track = track.phase_rotated(offset * period / (2 * np.pi) * np.sin(angles))
    patches = find_patches(track.band.bins, np.flatnonzero(track.geometry.detector == 0), *SCALES)
    assert patches
    return not_a_signals(track, NSEGS, np.ones(len(track.values)), patches).mean()


@pytest.mark.parametrize("period", [8e5, 1e6, 2e6])
def test_a_signal_keeps_its_power_though_the_track_slips(data, period):
    loaded = data.with_signal(POINT | AMPLITUDE | {"h0": 5e-25}, TREF)
    assert not any(allowed_share(loaded, each, period) for each in np.linspace(-3e-6, 3e-6, 13))


def test_a_line_gains_nothing_by_that_allowance(likelihood):
    frequency = np.median(track_of(likelihood, POINT).frequency)
    files = simulate(".", lines=[Line(frequency, SQRT_PSD / 4, ("H1", "L1"))])
    assert allowed_share(cwfu.SFTData(files)) == 1
