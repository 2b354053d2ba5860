"""F3, glitches and transients against PyFstat's own searches, and against LALSuite's signals."""

import pickle

import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import PriorDict, Uniform
from helpers import AMPLITUDE, ORBIT, POINT, SEED, SPAN, START, TREF, draws, region, simulate
from hypothesis import given
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.data.pieces import signal_pieces
from bilby_cwfu.fstat.cover import MAX_DOPPLER, cover_band
from bilby_cwfu.fstat.reference.engine import _pyfstat
from bilby_cwfu.spins import carried_spins, stored_region, whole_region

DAY = 86400
TEMPLATE = "F0", "F1", "F2", "Alpha", "Delta"
GLITCH = {
    "tglitch": Uniform(START + 3 * DAY, START + 27 * DAY),
    "delta_F0": Uniform(0, 2e-5),
    "delta_F1": Uniform(-1e-12, 1e-12),
}
WINDOW = {
    "transient_tstart": Uniform(START + 100, START + 20 * DAY),
    "transient_duration": Uniform(2 * DAY, 15 * DAY),
}
LOUD = POINT | AMPLITUDE | {"h0": 4e-24}


@pytest.fixture(scope="module")
def quiet(tmp_path_factory):
    return cwfu.SFTData(simulate(tmp_path_factory.mktemp("quiet"), band=(99.96, 100.08)))


def two_f(data, priors, table, nsegs=1, **settings):
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, nsegs, **settings)
    return 2 * likelihood.log_likelihood_ratios(table) + 4 * nsegs


def near_the_signal(priors, count=24):
    """Half of the points are on the signal, and the rest in noise."""
    table = pd.DataFrame(draws(PriorDict(priors), count)).assign(F2=0.0)
    table.loc[::2, list(POINT)] = list(POINT.values())
    return table


def pyfstat_settings(sfts, data, priors):
    low, high = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1).cover_band
    start, end = data.rough_span()
    times = {"tref": TREF, "minStartTime": start, "maxStartTime": end}
    return times | {"sftfilepattern": sfts, "minCoverFreq": low, "maxCoverFreq": high}


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
@pytest.mark.parametrize("window", ["rect", "exp"])
def test_a_transients_statistic_is_pyfstats(sfts, data, window, engine):
    priors = region() | WINDOW
    table = near_the_signal(priors).round(dict.fromkeys(WINDOW, 0))
    search = _pyfstat().ComputeFstat(
        transientWindowType=window, **pyfstat_settings(sfts, data, priors)
    )
    theirs = [
        search.get_fullycoherent_detstat(
            params={key: row[key] for key in TEMPLATE},
            tstart=row["transient_tstart"],
            tend=row["transient_tstart"] + row["transient_duration"],
        )
        for row in table.to_dict("records")
    ]
    ours = two_f(data, priors, table, engine=engine, transient_window=window)
    assert max(theirs) > 100
    assert ours == pytest.approx(theirs, rel=0.002, abs=0.1)


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
def test_a_glitchs_statistic_is_pyfstats_less_the_noise_of_its_second_part(sfts, data, engine):
    priors = region() | GLITCH
    table = near_the_signal(priors)
    search = _pyfstat().SemiCoherentGlitchSearch("a", ".", **pyfstat_settings(sfts, data, priors))
    rows = table[[*TEMPLATE, "delta_F0", "delta_F1", "tglitch"]].to_numpy()
    theirs = np.array([search.get_semicoherent_nglitch_twoF(*row) for row in rows])
    assert theirs.max() > 100
    assert two_f(data, priors, table, engine=engine) == pytest.approx(
        theirs - 4, rel=0.002, abs=0.1
    )


@pytest.mark.parametrize("nsegs", [1, 8])
@pytest.mark.parametrize("orbit", [{}, ORBIT], ids=["isolated", "binary"])
def test_engines_agree_with_f3(quiet, nsegs, orbit):
    priors = region(F2=1e-17, delta_f2=1e-17, F3=-3e-22, delta_f3=3e-22, **orbit)
    table = draws(priors, 20)
    signal = {name: column[0] for name, column in table.items()} | AMPLITUDE | {"h0": 4e-24}
    data = quiet.with_signal(signal, TREF)
    fast, reference = (two_f(data, priors, table, nsegs, engine=e) for e in ("fast", "pyfstat"))
    assert fast == pytest.approx(reference, rel=0.002, abs=0.15)
    assert fast[0] > 2 * two_f(data, priors, signal | {"F3": 0.0}, 1)


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
@pytest.mark.parametrize("orbit", [{}, ORBIT], ids=["isolated", "binary"])
def test_a_glitch_with_its_phase_keeps_all_of_a_signals_power(quiet, engine, orbit):
    glitch = {"tglitch": TREF + 4e5, "delta_F0": 3e-6, "delta_F1": -2e-12, "delta_phi": 1.3}
    point = POINT | orbit
    steady = two_f(quiet.with_signal(LOUD | orbit, TREF), point, point)
    data = quiet.with_signal(LOUD | orbit | glitch, TREF)
    values = two_f(data, point | glitch, {"delta_phi": [1.3, -1.3]}, engine=engine)
    assert values[0] == pytest.approx(steady, rel=0.02)
    assert values[1] < steady / 2


@pytest.mark.parametrize("window", ["rect", "exp"])
def test_an_added_transient_is_loudest_in_its_own_window(quiet, window):
    times = {"transient_tstart": START + 8.0 * DAY, "transient_duration": 5.0 * DAY}
    data = quiet.with_signal(LOUD | times | {"transient_window": window}, TREF)
    steps = np.array([[0, 0], [1, 0], [-1, 0], [0, 2], [0, -2]]) * DAY
    table = dict(zip(times, (list(times.values()) + steps).T, strict=True))
    values = two_f(data, POINT | times, table, transient_window=window)
    other = two_f(
        data, POINT | times, table, transient_window={"rect": "exp", "exp": "rect"}[window]
    )
    assert values.argmax() == 0
    assert values[0] > other.max()


def test_a_wandering_signal_is_one_walk_of_its_strength_with_one_phase():
    signal, span = POINT | {"wander": 2e-10, "wander_seed": 3}, (TREF - 3e8, TREF + 3e8)
    pieces = signal_pieces(signal, TREF, span)
    f0, turns, start, end = np.array([(p.point["F0"], p.turns, p.start, p.end) for p in pieces]).T
    assert start[1:].tolist() == end[:-1].tolist()
    assert np.diff(f0).std() == pytest.approx(2e-10 * np.sqrt(2 * DAY), rel=0.04)
    assert np.diff(turns) + np.diff(f0) * (start[1:] - TREF) == pytest.approx(0, abs=1e-4)
    assert all(each in pieces for each in signal_pieces(signal, TREF, (TREF + 1e7, TREF + 2e7)))


SPINS = st.tuples(st.floats(50, 900), *(st.floats(-size, size) for size in (1e-8, 1e-15, 1e-21)))


@given(SPINS, st.floats(-2e7, 2e7))
def test_spins_are_carried_as_a_polynomial(spins, elapsed):
    polynomial = np.polynomial.Polynomial(np.divide(spins, [1, 1, 2, 6]))
    expected = [polynomial.deriv(k)(elapsed) for k in range(4)]
    errors = np.abs(carried_spins(np.array(spins), elapsed) - expected)
    assert (errors <= [1e-12, 1e-20, 1e-27, 1e-34]).all()


@given(SPINS)
def test_the_band_just_holds_a_track_that_turns(spins):
    times = np.linspace(-1e7, 1e7, 2001)
    track = carried_spins(np.tile(spins, (len(times), 1)), times)[:, 0]
    low, high = cover_band([(each, each) for each in spins], (-1e7, 1e7), 1800)
    assert 0 < track.min() * (1 - MAX_DOPPLER) - low < 2e-3
    assert 0 < high - track.max() * (1 + MAX_DOPPLER) < 2e-3


@pytest.mark.parametrize("rows", [4, 7])
@pytest.mark.parametrize("f3", [0.0, 1e-25])
def test_a_region_is_stored_with_f3_only_if_it_has_one(rows, f3):
    bounds = np.arange(1.0, 2 * rows + 1).reshape(-1, 2)
    bounds[3] = -f3, f3
    assert len(stored_region(bounds)) == rows - (not f3)
    assert whole_region(stored_region(bounds).ravel()).tolist() == bounds.tolist()


def test_a_transients_likelihood_survives_pickling(data):
    priors = region() | WINDOW
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, TREF, 1, transient_window="exp")
    table = draws(PriorDict(priors), 3)
    again = pickle.loads(pickle.dumps(likelihood))
    assert (
        again.log_likelihood_ratios(table).tolist()
        == likelihood.log_likelihood_ratios(table).tolist()
    )


def test_a_subclass_keeps_its_own_meaning_of_a_glitchs_names(data):
    class Own(cwfu.SemiCoherentLikelihood):
        def log_likelihood_ratio(self, parameters=None):
            return super().log_likelihood_ratio(parameters) + parameters["delta_F0"]

    point = POINT | {"delta_F0": 1.0}
    steady = cwfu.SemiCoherentLikelihood(data, POINT, TREF, 1).log_likelihood_ratio(POINT)
    assert Own(data, point, TREF, 1).log_likelihood_ratio(point) == steady + 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delta_F0": Uniform(0, 1e-6)}, "no tglitch"),
        ({"transient_tstart": START}, "no transient_duration"),
        ({"tglitch": Uniform(0, SPAN)}, "give GPS times"),
        (WINDOW | {"transient_duration": Uniform(-DAY, DAY)}, "keep it above 0"),
    ],
)
def test_priors_on_half_a_change_or_an_impossible_one_are_refused(data, changes, message):
    with pytest.raises(cwfu.InputError, match=message):
        cwfu.SemiCoherentLikelihood(data, SEED | changes, TREF, 1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"delta_F0": 1e-6}, "no tglitch"),
        ({"tglitch": 5 * DAY}, "tglitch"),
        ({"tglitch": TREF, "wander": 1e-10}, "only one of those"),
        ({"transient_tstart": TREF, "transient_duration": 0}, "at least 1"),
        ({"transient_tstart": TREF, "transient_duration": DAY, "transient_window": "hann"}, "rect"),
        ({"transientStartTime": TREF}, "write it as transient_tstart"),
    ],
)
def test_such_a_signal_is_refused_too(data, changes, message):
    with pytest.raises(cwfu.InputError, match=message):
        data.with_signal(LOUD | changes, TREF)
