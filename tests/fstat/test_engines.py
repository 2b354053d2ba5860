"""The fast engine against PyFstat, LALSuite and NumPy."""

import pickle
import subprocess
import sys
import weakref

import lal
import lalpulsar
import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    POINT,
    SEED,
    SQRT_PSD,
    START,
    TREF,
    draws,
    ecliptic,
    region,
    simulate,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.data.ephemeris import ephemeris
from bilby_cwfu.followup.line_checks import split_two_f
from bilby_cwfu.fstat.atoms import atom
from bilby_cwfu.likelihood import statistic_of
from bilby_cwfu.mixture.kernels import ln_sum_of_modes

SUN = np.radians(16.0)  # its ecliptic longitude five days into the data
THREE = {"H1": SQRT_PSD, "L1": 0.6 * SQRT_PSD, "V1": 3 * SQRT_PSD}


def both(data, priors, nsegs):
    return [cwfu.SemiCoherentLikelihood(data, priors, TREF, nsegs, e) for e in ("fast", "pyfstat")]


@pytest.mark.parametrize(
    ("frequency", "tsft", "noise", "place", "nsegs"),
    [
        (20, 7200, THREE, ecliptic(1, 0.02), 3),
        (20, 1800, {"L1": SQRT_PSD}, {"Alpha": 0.0, "Delta": np.pi / 2}, 1),
        (300, 1800, THREE, ecliptic(0, -np.pi / 2), 37),
        (2000, 1800, None, ecliptic(SUN, 0.002), 2),
        (2000, 240, {"H1": SQRT_PSD}, {"Alpha": 1e-4, "Delta": -0.7}, 5),
    ],
)
def test_engines_agree_on_noise_and_on_a_loud_signal(
    tmp_path, frequency, tsft, noise, place, nsegs
):
    margin, seed = 1.1e-4 * frequency + 90 / tsft, SEED | place | {"F0": frequency}
    band = frequency - margin, frequency + margin
    data = cwfu.SFTData(simulate(tmp_path, band=band, tsft=tsft, span=12 * 86400, noise=noise))
    priors = region(seed)
    table = draws(priors, 60)
    fast, reference = (2 * each.log_likelihood_ratios(table) for each in both(data, priors, nsegs))
    assert np.sqrt(np.mean((fast - reference) ** 2)) < 0.1
    signal = {name: column[0] for name, column in table.items()} | AMPLITUDE | {"h0": 4e-24}
    fast, reference = (
        each.log_likelihood_ratio(signal)
        for each in both(data.with_signal(signal, TREF), priors, nsegs)
    )
    assert reference > 2000
    assert fast == pytest.approx(reference, rel=0.002)


def test_a_phase_common_to_all_sfts_does_not_change_a_loud_signals_power(data):
    """An error of 1e-5 that depended on it would move very loud peaks by several widths."""
    signal = POINT | AMPLITUDE | {"F0": 99.98, "F1": 0.0, "h0": 2e-23}
    loaded, long_ago = data.with_signal(signal, TREF), TREF - 5e8
    # So far from the reference time, each step of the anchor turns all phases by 1/20 cycle.
    anchors = [region(signal, F0=signal["F0"] + k * 1e-10, delta_f1=0) for k in range(8)]
    powers = [
        cwfu.SemiCoherentLikelihood(loaded, priors, long_ago, 1).log_likelihood_ratio(signal)
        for priors in anchors
    ]
    assert np.ptp(powers) < 1e-5 * np.mean(powers)


def test_pyfstat_engine_is_pyfstat(sfts, data):
    ours = cwfu.SemiCoherentLikelihood(data, region(), TREF, 8, "pyfstat")
    import pyfstat

    low, high = ours.cover_band
    theirs = pyfstat.SemiCoherentSearch(
        "a", ".", TREF, 8, sfts, minCoverFreq=low, maxCoverFreq=high
    )
    assert ours.log_likelihood_ratio(POINT) == (theirs.get_semicoherent_twoF(params=POINT) - 32) / 2


def test_pyfstats_old_searches_do_not_pile_up(data):
    searches = [
        weakref.ref(statistic_of(both(data, region(), nsegs)[1]).engine.search)
        for nsegs in range(1, 5)
    ]
    assert [search() for search in searches[:-1]] == [None] * 3


def test_points_far_from_the_priors_are_not_extrapolated(data):
    rng = np.random.default_rng(0)
    table = {
        "F0": np.append(100.02 + rng.uniform(-5e-4, 5e-4, 38), [99.96, 100.07]),
        "F1": rng.uniform(-4e-10, 2e-10, 40),
        "F2": rng.uniform(-1e-17, 1e-17, 40),
        "Alpha": rng.uniform(-7, 7, 40),
        "Delta": rng.uniform(-1.5, 1.5, 40),
    }
    fast, reference = (each.log_likelihood_ratios(table) for each in both(data, region(), 8))
    assert fast == pytest.approx(reference, abs=0.1)


def test_a_value_depends_on_neither_batch_nor_history(data):
    table = draws(region(shrink=1 / 30), 40)
    together = cwfu.SemiCoherentLikelihood(data, region(), TREF, 8).log_likelihood_ratios(table)
    single = cwfu.SemiCoherentLikelihood(data, region(), TREF, 8).log_likelihood_ratio
    alone = [single({name: column[k] for name, column in table.items()}) for k in range(39, -1, -1)]
    assert alone[::-1] == together.tolist()


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
def test_likelihoods_pickle(data, engine):
    likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, 3, engine)
    again = pickle.loads(pickle.dumps(likelihood))
    assert again.log_likelihood_ratio(POINT) == likelihood.log_likelihood_ratio(POINT)


def test_fixed_parameters_may_be_left_out_but_no_others(data):
    likelihood = cwfu.SemiCoherentLikelihood(data, region(POINT, sky_radius=0), TREF, 1)
    spins = {"F0": POINT["F0"], "F1": POINT["F1"]}
    assert likelihood.log_likelihood_ratio(spins) == likelihood.log_likelihood_ratio(POINT)
    for point, cause in (
        ({"F0": 100.02}, "no F1"),
        (spins | {"asini": 1}, "asini"),
        (spins | {"F0": np.nan}, "F0 is not finite"),
    ):
        with pytest.raises(cwfu.InputError, match=cause):
            likelihood.log_likelihood_ratio(point)


def test_pyfstat_leaves_no_log_and_no_plot_settings(sfts):
    script = f"""
import logging, matplotlib, bilby_cwfu as cwfu
priors = cwfu.candidate_priors(100.02, 0, 1, 1, delta_f0=1e-5, delta_f1=0, sky_radius=0)
state = lambda: (dict(dict.items(matplotlib.rcParams)), logging.root.handlers[:])
before = state()
cwfu.SemiCoherentLikelihood(cwfu.SFTData({sfts!r}), priors, {TREF}, 1, "pyfstat")
assert state() == before and not logging.getLogger("pyfstat").handlers
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_metric_is_lalsuites(tmp_path):
    span = 20 * 86400
    data = cwfu.SFTData(simulate(tmp_path, times={"H1": list(range(START, START + span, 1800))}))
    ours = cwfu.SemiCoherentLikelihood(data, region(), TREF, 4).meta_data["metric"]
    setup = lalpulsar.DopplerMetricParams()
    setup.coordSys.dim = 4
    for k, name in enumerate(("FREQ", "F1DOT", "N3X_ECL", "N3Y_ECL")):
        setup.coordSys.coordIDs[k] = getattr(lalpulsar, f"DOPPLERCOORD_{name}")
    setup.detMotionType = lalpulsar.DETMOTION_SPIN | lalpulsar.DETMOTION_ORBIT
    lal.SegListInitSimpleSegments(setup.segmentList, lal.LIGOTimeGPS(START), 4, span / 4)
    lalpulsar.ParseMultiLALDetector(setup.multiIFO, ["H1"])
    doppler = setup.signalParams.Doppler
    doppler.refTime, doppler.Alpha, doppler.Delta = (
        lal.LIGOTimeGPS(TREF),
        SEED["Alpha"],
        SEED["Delta"],
    )
    doppler.fkdot[0], setup.projectCoord = SEED["F0"], -1
    theirs = lalpulsar.ComputeDopplerPhaseMetric(setup, ephemeris(1.1e9, 1.4e9)).g_ij.data
    scale = np.sqrt(np.outer(np.diag(theirs), np.diag(theirs)))
    assert ours[np.ix_([0, 1, 3, 4], [0, 1, 3, 4])] / scale == pytest.approx(
        theirs / scale, abs=2e-3
    )


def test_atom_is_its_formula():
    rng = np.random.default_rng(0)
    bins = (rng.normal(size=40) + 1j * rng.normal(size=40)).astype(np.complex64)
    for kappa, first_bin in (15.0, 0), (16.3, 7), (21.999, 180_000):
        near = np.arange(-7, 9) + int(kappa)
        assert atom(bins, kappa, first_bin) == pytest.approx(
            np.sum((-1) ** (first_bin + near) * bins[near] * np.sinc(kappa - near)), abs=1e-4
        )


def test_kernel_is_the_plain_sum_over_sfts(likelihood):
    table = draws(region(), 10)
    plain = [
        split_two_f(likelihood, {k: v[i] for k, v in table.items()})["all"].sum() for i in range(10)
    ]
    assert 2 * likelihood.log_likelihood_ratios(table) + 32 == pytest.approx(
        plain, rel=1e-3, abs=0.05
    )


def test_mode_sum_is_logsumexp():
    rng = np.random.default_rng(0)
    points, means, peaks = rng.normal(size=(20, 3)), rng.normal(size=(5, 3)), rng.normal(size=5)
    inverses = np.tril(rng.normal(size=(5, 3, 3)))
    terms = (
        peaks
        - np.sum(np.einsum("kij,nkj->nki", inverses, points[:, None] - means) ** 2, axis=2) / 2
    )
    totals, best = ln_sum_of_modes(
        points, means.T.copy(), inverses.transpose(1, 2, 0).copy(), peaks
    )
    assert totals == pytest.approx(logsumexp(terms, axis=1))
    assert best.tolist() == terms.argmax(axis=1).tolist()
