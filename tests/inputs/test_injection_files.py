"""The files from which Makefakedata makes its signals."""

from pathlib import Path

import lalpulsar
import numpy as np
import pytest
from helpers import ORBIT, START, TREF, lalsuite, read, read_written
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError

NAMES = ["F0", "F1", "Alpha", "Delta", "epoch"]
STAR = f"f0 = 80.1\nlongitude = 2.1\nlatitude = 0.6\nrefTime = {TREF}\n"
OLDER = {
    "refTime": TREF, "aPlus": 3e-25, "aCross": 2e-25, "psi": 0.2, "phi0": 1, "f0": 80.1,
    "latitude": 0.6, "longitude": 2.1, "f1dot": "-2.0E-10", "f2dot": 0, "Tsft": 20, "fmin": 0,
    "Band": 8192, "detector": "LHO", "ephemDir": '"/a/b"', "actuationScale": -1.5,
}  # fmt: skip


@given(
    st.permutations(list(OLDER)),
    st.sampled_from(["{} = {}", "{}={};", "  {}\t=\t{}  "]),
    st.sampled_from(["", " ## epoch, frequency, ra, dec", "\t% F0 = 1; in radians"]),
)
def test_older_keys_in_any_order_with_comments(keys, form, comment):
    text = "".join(f"{form.format(key, OLDER[key])}{comment}\n" for key in keys)
    assert read_written(text)[NAMES].to_numpy().tolist() == [[80.1, -2e-10, 2.1, 0.6, TREF]]


def test_the_options_that_makefakedata_v4_logs(caplog):
    lalsuite(
        "Makefakedata_v4", "--IFO=H1", f"--startTime={START}", "--duration=1800", "--fmin=80",
        "--Band=1", "--Freq=80.5", "--f1dot=-1e-10", "--Alpha=6:00:00", "--Delta=0.5", "--h0=1",
        "--cosi=0", "--outSingleSFT", "--outSFTbname=a.sft", "--noiseSqrtSh=1", "--logfile=log",
    )  # fmt: skip
    assert read("log").loc[0, NAMES].tolist() == pytest.approx(
        [80.5, -1e-10, np.pi / 2, 0.5, START]
    )
    assert "its startTime is the reference time" in caplog.text


def test_the_options_of_makefakedata_v5():
    stars = [f"{{Alpha=1;Delta=0.5;Freq={f};h0=1;cosi=0;refTime={TREF}}}" for f in (80.2, 80.4)]
    Path("options").write_text(
        f'IFOs = "H1"\nstartTime = {START}\nduration = 1800\nfmin = 80\nBand = 1\n'
        f'injectionSources = "{",".join(stars)}"\noutSFTdir = "."\nrandSeed = 1\n'
    )
    assert read("options")[NAMES].to_numpy().tolist() == [
        [f, 0, 1, 0.5, TREF] for f in (80.2, 80.4)
    ]


def test_times_are_read_as_lalsuite_reads_them():
    Path("star.cff").write_text(
        "[TS0]\nFreq = 80\nAlpha = 1\nDelta = 1\nh0 = 1\ncosi = 0\nrefTime = 58600.5MJD\n"
        f"orbitasini = 1\norbitPeriod = 7e4\norbitTp = {TREF}GPS\n"
    )
    theirs = lalpulsar.PulsarParamsFromFile("star.cff", None).data[0].Doppler
    expected = [float(theirs.refTime), float(theirs.tp)]
    assert read("star.cff").loc[0, ["epoch", "tp"]].tolist() == pytest.approx(expected, 0, 1e-6)


@pytest.mark.parametrize(
    ("keys", "tp"),
    [
        ("orbitasini orbitEcc orbitArgp orbitTpSSBsec orbitTpSSBnan", TREF + 0.5),
        (
            "orbitSemiMajorAxis orbitEccentricity orbitArgPeriapse "
            "orbitTperiSSBsec orbitTperiSSBns",
            TREF + 0.5 - 2 * 0.9 * np.sin(1),
        ),
    ],
)
def test_older_orbits(keys, tp):
    values = zip(keys.split(), [2, 0.1, 1, TREF, 500_000_000], strict=True)
    text = STAR + "orbitPeriod = 7e4\n" + "".join(f"{key} = {value}\n" for key, value in values)
    expected = {"asini": 2, "period": 7e4, "ecc": 0.1, "tp": tp, "argp": 1}
    assert read_written(text).loc[0, list(ORBIT)].to_dict() == pytest.approx(expected, 0, 1e-6)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (f"orbitTpSSBsec = {TREF}", "the orbit has no asini"),
        ("orbitWobble = 1", "line 5: orbitWobble cannot"),
        ("lineFeature = TRUE", "lineFeature cannot"),
        ('injectionSources = "stars.cff"', "names other files"),
        ("Freq = 90", "Freq is given twice"),
    ],
)
def test_what_may_change_the_signal_is_refused(line, cause):
    with pytest.raises(InputError, match=cause):
        read_written(f"{STAR}{line}\n")
