"""Scripts are refused the slips that ini files are."""

import numpy as np
import pandas as pd
import pytest
from helpers import ORBIT, POINT, SIGNAL, SPAN, START, TREF, follow, region

import bilby_cwfu as cwfu

MJD = 58600
NO_GPS_TIMES = [MJD, MJD + 2_400_000.5, 2019.3, 0, TREF * 1000]


@pytest.mark.parametrize("time", NO_GPS_TIMES)
def test_a_reference_time_must_be_a_gps_time_in_every_function(data, results, time):
    for call in (
        lambda: cwfu.follow_up(data, region(), time, [8, 1]),
        lambda: cwfu.scrambled_rho2(data, region(), time, [10, 1]),
        lambda: cwfu.SemiCoherentLikelihood(data, region(), time, 8),
        lambda: cwfu.carried_priors(results[-1], time),
        lambda: cwfu.confirm(results[-1], data, data, time),
        lambda: data.with_signal(SIGNAL, time),
    ):
        with pytest.raises(cwfu.InputError, match=r"reference_time is .*give a GPS time"):
            call()


@pytest.mark.parametrize(
    "segments",
    [
        [[MJD, MJD + 10], [MJD + 10, MJD + 20]],
        [[MJD, START + SPAN]],
        [[0, SPAN]],
        [[START * 1000, TREF * 1000]],
        [["2019-04-01", "2019-05-01"]],
        [[START, TREF], [TREF]],
    ],
)
def test_segments_must_have_gps_times(data, segments):
    with pytest.raises(cwfu.InputError, match="GPS"):
        cwfu.SemiCoherentLikelihood(data, region(), TREF, segments)
    with pytest.raises(cwfu.InputError, match="GPS"):
        follow(data, region(), [segments, 1])


def test_a_segment_may_be_open_at_either_end(data):
    values = [
        cwfu.SemiCoherentLikelihood(data, region(), TREF, segments).log_likelihood(POINT)
        for segments in ([[0, TREF], [TREF, 5e9]], [[START, TREF], [TREF, START + SPAN]])
    ]
    assert values[0] == pytest.approx(values[1], rel=1e-5)


def test_the_time_of_a_seed_may_not_be_an_mjd(data):
    priors = region(F1=0.0, delta_f1=1e-15, elapsed=TREF - MJD)
    with pytest.raises(cwfu.InputError, match="elapsed, is 58600, an MJD"):
        follow(data, priors)


@pytest.mark.parametrize(
    ("name", "fixed"),
    [
        ("tp", ORBIT),
        ("tglitch", {"tglitch": TREF, "delta_F0": 1e-6}),
        ("transient_tstart", {"transient_tstart": TREF, "transient_duration": 1e6}),
    ],
)
def test_no_time_of_a_prior_or_a_point_may_be_an_mjd(data, name, fixed):
    with pytest.raises(cwfu.InputError, match=f"{name} .*GPS time"):
        follow(data, POINT | fixed | {name: MJD})
    likelihood = cwfu.SemiCoherentLikelihood(data, POINT | fixed, TREF, 8)
    for call in (
        lambda: likelihood.log_likelihood({name: MJD}),
        lambda: likelihood.log_likelihood_ratios({name: [TREF, MJD]}),
        lambda: cwfu.line_checks(likelihood, {name: MJD}),
    ):
        with pytest.raises(cwfu.InputError, match=f"{name} is 58600, an MJD"):
            call()


@pytest.mark.parametrize(
    "keys", [{"remove_lines": "off"}, {"max_nstar": -1}, {"sampling_seed": -1}], ids=str
)
def test_a_setting_that_an_ini_file_could_not_have_is_refused_by_name(data, keys):
    (name,) = keys
    with pytest.raises(cwfu.InputError, match=f"^{name} is "):
        follow(data, region(), **keys)


def test_a_pattern_of_files_is_no_data(sfts, data, results):
    for call in (
        lambda: cwfu.confirm(results[-1], data, sfts),
        lambda: cwfu.confirm(results[-1], sfts, data),
        lambda: cwfu.kept_data(results[-1], sfts),
    ):
        with pytest.raises(cwfu.InputError, match="SFTData"):
            call()


def test_numbers_that_would_give_nan_are_refused(data, likelihood):
    background = cwfu.Background([50, 60], count=10)
    signals = pd.DataFrame({"F0": 100.0, "depth": np.linspace(20, 80, 30), "found": True})
    for name, call in (
        ("quantile", lambda: background.false_alarms(70, quantile=95)),
        ("quantile", lambda: background.threshold(0.1, quantile=95)),
        ("false_alarms", lambda: background.threshold(np.nan)),
        ("count", lambda: cwfu.Background([50], count=np.inf)),
        ("depth", lambda: cwfu.sensitivity(signals.assign(depth=signals["depth"] - 20))),
        ("found", lambda: cwfu.sensitivity(signals.assign(found="no"))),
        ("nstar", lambda: cwfu.line_checks(likelihood, POINT, nstar=np.nan)),
        ("high", lambda: data.expect(100, np.nan)),
    ):
        with pytest.raises(cwfu.InputError, match=name):
            call()
