"""Verdicts, thresholds, lines and amplitudes."""

from pathlib import Path

import lalpulsar
import numpy as np
import pandas as pd
import pytest
from helpers import (
    AMPLITUDE,
    POINT,
    SEED,
    SIGNAL,
    START,
    TREF,
    ecliptic,
    lalsuite,
    last_rows,
    region,
    simulate,
    write_run,
)
from scipy.special import logsumexp

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Line
from bilby_cwfu.followup import thresholds
from bilby_cwfu.followup.posterior.second_opinion import agrees
from bilby_cwfu.followup.vetoes import OneDetector
from bilby_cwfu.likelihood import statistic_of, track_of

LINE = 99.9801
DOPPLER = 1 - 5.6e-5  # of SEED, in the middle of the data
AT_POLE = {"F0": LINE, "F1": 0.0, **ecliptic(0, -np.pi / 2)}


def with_line(detectors, frequency=LINE, amplitude=3e-25, seconds=np.inf):
    line = Line(frequency, amplitude, detectors, start=START, end=START + seconds)
    return simulate("sfts", [SIGNAL], lines=[line])


def listing(frequency, width=1e-4):
    Path("lines.csv").write_text(f"{frequency},0,0,1,1,{width},{width},made up\n")
    return "lines.csv"


def judged(ini, *flags):
    assert main(["verdicts" if flags else "run", ini, *flags]) == 0
    return last_rows("out").iloc[0]


@pytest.mark.parametrize("seed", [AT_POLE, SEED | {"F0": LINE / DOPPLER}], ids=["pole", "crossing"])
def test_a_line_in_one_detector_is_a_line_listed_or_not(seed):
    files = with_line(["H1"], amplitude=1e-24)
    ini = write_run(".", files, {"c": seed}, line_removal="off")
    assert judged(ini)[["verdict", "reason"]].tolist() == ["line", OneDetector.reason]
    assert judged(ini, "--line-files", f"{{H1: {listing(LINE)}}}")["verdict"] == "line"


def test_a_line_in_both_detectors_at_the_pole_is_a_line_when_listed():
    files = with_line(["H1", "L1"])
    ini = write_run(".", files, {"c": AT_POLE}, line_removal="off")
    before = judged(ini)
    after = judged(ini, "--line-files", listing(LINE))
    assert before["rho2"] > 200
    assert (after["verdict"], after["line_overlap"]) == ("line", pytest.approx(1))
    assert after["seconds"] == before["seconds"]


def test_a_signal_that_crosses_a_line_stays_a_signal(likelihood):
    crossing = float(np.median(track_of(likelihood, POINT).frequency))
    files = with_line(["H1", "L1"], crossing)
    row = judged(write_run(".", files, line_files=listing(crossing, 1e-5)))
    assert row["verdict"] == "signal"
    assert 0.1 < row["line_overlap"] < 0.9


def test_a_burst_that_fades_with_coherence_is_no_signal():
    files = with_line(["H1", "L1"], amplitude=1.5e-24, seconds=3e5)
    assert judged(write_run(".", files, {"c": AT_POLE}))["verdict"] != "signal"


def test_amplitudes_are_those_of_lalsuites_program(sfts):
    row = judged(write_run(".", sfts))
    point = [
        f"--{theirs}={float(row[ours])!r}"
        for theirs, ours in (
            ("Freq", "F0"),
            ("f1dot", "F1"),
            ("Alpha", "Alpha"),
            ("Delta", "Delta"),
        )
    ]
    lalsuite(
        "ComputeFstatistic_v2",
        f"--DataFiles={sfts}",
        *point,
        f"--refTime={TREF}",
        "--outputLoudest=loudest",
    )
    pairs = (
        line.split("=")
        for line in Path("loudest").read_text().splitlines()
        if "=" in line and line[0] != "%"
    )
    theirs = {key.strip(): value.strip(" ;") for key, value in pairs}
    for name in ("h0", "cosi", "psi", "phi0"):
        assert row[name] == pytest.approx(float(theirs[name]), rel=0.02, abs=0)
    assert row["h0"] == pytest.approx(AMPLITUDE["h0"], rel=0.3, abs=0)
    assert agrees(row["rho2"], row["rho2_pyfstat"])
    assert not agrees(1.02 * row["rho2"], row["rho2_pyfstat"])


def test_line_checks_are_pyfstats(sfts, data):
    likelihood = cwfu.SemiCoherentLikelihood(data, region(), TREF, 1)
    checks = cwfu.line_checks(likelihood, POINT)
    search = cwfu.SemiCoherentLikelihood(data, region(), TREF, 1, "pyfstat")
    search.log_likelihood_ratio(POINT)
    theirs, found = statistic_of(search).engine.search, lalpulsar.FstatResults()
    wanted = lalpulsar.FSTATQ_2F | lalpulsar.FSTATQ_2F_PER_DET
    lalpulsar.ComputeFstat(found, theirs.FstatInput, theirs.PulsarDopplerParams, 1, wanted)
    expected = [found.twoFPerDet(0)[0], found.twoFPerDet(1)[0], found.twoF[0]]
    assert checks.segments.loc[0, ["H1", "L1", "all"]].tolist() == pytest.approx(expected, rel=1e-3)
    assert checks.cumulative[["H1", "L1", "all"]].iloc[-1].tolist() == pytest.approx(
        expected, rel=1e-3
    )
    assert np.abs(checks.cumulative["all"] - checks.cumulative["expected"]).max() < 4 * np.sqrt(
        expected[2]
    )
    lines = logsumexp(np.array(expected[:2]) / 2, b=0.5)  # Gaussian noise is negligible here
    # With even odds of a line, LALSuite halves each hypothesis.
    assert checks.log10_bsgl == pytest.approx(
        (expected[2] / 2 - lines + np.log(2)) / np.log(10), abs=0.05
    )


def test_thresholds_lose_the_stated_share_of_new_signals():
    rng = np.random.default_rng(0)
    losses = []
    for _ in range(300):
        cut = thresholds.thresholds_from(
            pd.DataFrame(rng.random((99, 2)), columns=["log_evidence", "R"]), 0.1
        )
        losses.append(1 - (1 - cut.log_evidence) * (1 - cut.R))
    assert np.mean(losses) == pytest.approx(0.0975, abs=0.005)
    assert (
        thresholds.thresholds_from(
            pd.DataFrame(rng.random((18, 2)), columns=["log_evidence", "R"]), 0.1
        )
        is None
    )
    assert thresholds.signals_needed(0.1) == 19
