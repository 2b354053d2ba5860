"""What a group's follow-up leaves open."""

import numpy as np
import pytest
from helpers import POINT, SIGNAL, TREF, region, simulate, stages_of

import bilby_cwfu as cwfu
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup.judge import judge
from bilby_cwfu.followup.open_rows import remainder
from bilby_cwfu.followup.star_fit import fit_star
from bilby_cwfu.fstat.star import Star
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.parameters import PARAMETERS, whole_point

OTHER = SIGNAL | {"F0": POINT["F0"] + 5e-3, "h0": 1e-25}


def rows(*points):
    return np.array([[point.get(name, 0.0) for name in PARAMETERS] for point in points])


def test_subtracting_a_star_gives_the_data_without_it():
    plain, both = (
        cwfu.SFTData(simulate(name, stars))
        for name, stars in [("plain", []), ("both", [SIGNAL | {"h0": 4e-25}])]
    )
    with_star, without = (
        statistic_of(cwfu.SemiCoherentLikelihood(data, region(), TREF, 8)) for data in (both, plain)
    )
    star = np.array(list(whole_point(SIGNAL).values()))
    geometry = with_star.band.geometry
    starts = geometry.start[with_star.segments.rows[:, 0]]
    edit = fit_star(Star(whole_point(SIGNAL), TREF), both, geometry, starts)
    near = star + np.outer(np.linspace(1e-5, 4e-5, 20), np.eye(6)[0])
    left = with_star.on(both.with_edits([edit]))(near) - without(near)
    assert (with_star(near) - without(near)).max() > 100
    # The fit also takes the noise at the star's own template, which its sidebands share.
    assert np.abs(left).max() < without(star[None])[0]
    assert np.median(np.abs(left)) < 0.02 * np.median(with_star(near) - without(near))


@pytest.mark.parametrize("is_star", [True, False])
def test_a_strong_peak_leaves_a_distant_signals_row_open_and_not_its_own(is_star):
    line = Line(100.0137, 1e-24, ["H1"])  # on the track of POINT
    data = cwfu.SFTData(
        simulate("sfts", [OTHER, *[SIGNAL] * is_star], lines=[line] * (not is_star))
    )
    middle = POINT | {"F0": POINT["F0"] + 2.5e-3}
    priors = region(middle, delta_f0=2.6e-3, delta_f1=0, sky_radius=0)
    stages = stages_of(data, priors, [15], remove_lines=False)
    peak = stages[-1].outcome.point
    left = remainder(judge(stages), rows(peak, peak | {"F0": peak["F0"] + 4e-6}, OTHER))
    assert (left.is_open.tolist(), left.star is not None) == ([False, False, True], is_star)
