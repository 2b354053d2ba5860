"""All that a file says is used or refused, and all that is assumed of it is said once."""

import re
import subprocess
import sys
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from helpers import (
    ORBIT,
    POINT,
    SEED,
    START,
    TREF,
    lalsuite,
    last_rows,
    read,
    read_written,
    simulate,
    write_run,
)
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError, read_results
from bilby_cwfu.cli import main

EPOCH = START - 10**7
STAR = "PSRJ J1\nF0 50\nF1 -1e-11\nRAJ 1:00:00\nDECJ 20:00:00\nPEPOCH 58000\n"
BINARY = "A1 2.5\nPB 2\nT0 58000\n"


def cfs(sfts, name, epoch, orbit):
    keys = {"asini": "asini", "period": "Period", "ecc": "Ecc", "tp": "Tp", "argp": "Argp"}
    frequency = POINT["F0"] + POINT["F1"] * (epoch - TREF)
    lalsuite(
        "ComputeFstatistic_v2", f"--DataFiles={sfts}", f"--Alpha={POINT['Alpha']}",
        f"--Delta={POINT['Delta']}", f"--Freq={frequency}", f"--f1dot={POINT['F1']}",
        f"--refTime={epoch}", f"--outputFstat={name}.txt", f"--outputLoudest={name}.loudest",
        *(f"--orbit{keys[key]}={value}" for key, value in orbit.items()),
        "--injectionSources={Freq=100.02;Alpha=1;Delta=1;h0=0;cosi=0;psi=0;phi0=0;"
        f"refTime={TREF};orbitasini=0.1;orbitPeriod=1e6;orbitTp={TREF}}}",
    )  # fmt: skip


@pytest.mark.parametrize("name", ["top.txt", "top.loudest"])
def test_a_searchs_fixed_orbit_leads_to_the_signal(binary_sfts, name):
    cfs(binary_sfts, "top", EPOCH, ORBIT)
    assert read(name).loc[0, [*ORBIT, "epoch"]].tolist() == [*ORBIT.values(), EPOCH]
    assert main(["run", write_run(".", binary_sfts, candidates=name, save_results="none")]) == 0
    row = last_rows("out").iloc[0]
    assert (row["verdict"], row["F0"]) == ("signal", pytest.approx(POINT["F0"], abs=2e-5))


def test_each_of_some_joined_toplists_keeps_its_own_time_and_orbit(binary_sfts):
    cfs(binary_sfts, "a", EPOCH, ORBIT)
    cfs(binary_sfts, "b", TREF + 5, {})
    table = read_written("".join(Path(f"{name}.txt").read_text() for name in "aba"))
    assert table["epoch"].tolist() == [EPOCH, TREF + 5, EPOCH]
    assert table["asini"].tolist() == [ORBIT["asini"], 0, ORBIT["asini"]]


def test_pyfstats_files(sfts, caplog):
    script = f"""
import pyfstat
point = [[value] for value in (100.0, -1e-10, 2e-20, 1.0, 0.5)]
added = dict(F0=100.0, F1=0, F2=0, Alpha=2, Delta=0, h0=1e-26, cosi=0, psi=0, phi=0, tref={TREF})
pyfstat.GridSearch("g", ".", {sfts!r}, *point, tref={EPOCH}, injectSources=added).run()
star = dict(tstart={START}, duration=86400, tref={EPOCH}, F0=100.0, F1=-1e-10, F2=2e-20, Alpha=1.0,
            Delta=0.5, h0=1e-24, cosi=0, detectors="H1", sqrtSX=1e-23, Band=1, outdir=".")
pyfstat.BinaryModulatedWriter(label="binary", **star, **{ORBIT}).make_cff()
pyfstat.GlitchWriter(label="glitch", **star, dtglitch=40000, delta_F0=1e-6).make_cff()
"""
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    names, values = (
        ["F0", "F1", "F2", "Alpha", "Delta", "epoch"],
        [100, -1e-10, 2e-20, 1, 0.5, EPOCH],
    )
    assert read("g_NA_GridSearch.txt").loc[0, names].tolist() == values
    assert read("binary.cff").loc[0, [*names, *ORBIT]].tolist() == [*values, *ORBIT.values()]
    assert caplog.messages == []
    assert read("glitch.cff")["F0"].tolist() == pytest.approx([100, 100.000001], abs=1e-12)
    assert "transient; their windows are not read" in caplog.text


def test_a_crosscorr_toplist_gets_its_sky_from_its_log_or_from_priors():
    orbit = {"asini": 0.5, "period": 432_000, "tp": TREF + 5000}
    signal = POINT | orbit | {"F1": 0, "h0": 1e-24, "cosi": 0.5, "psi": 0, "phi": 0}
    files = simulate("sfts", [signal], span=5 * 86400)
    lalsuite(
        "crosscorr_v2", f"--startTime={START}", f"--endTime={TREF}", "--fStart=100.0198",
        "--fBand=4e-4", f"--alphaRad={POINT['Alpha']}", f"--deltaRad={POINT['Delta']}",
        f"--refTime={EPOCH}", "--orbitAsiniSec=0.5", "--orbitPSec=432000", "--maxLag=20000",
        f"--orbitTimeAsc={orbit['tp']}", f"--sftLocation={files}", "--toplistFilename=top.dat",
        "--logFilename=search.txt", "--treatWarningsAsErrors=no",
    )  # fmt: skip
    row = read("top.dat").loc[0, ["Alpha", "Delta", "F1", *orbit, "epoch"]]
    assert row.tolist() == [POINT["Alpha"], POINT["Delta"], 0, *orbit.values(), EPOCH]
    Path("search.txt").unlink()
    with pytest.raises(InputError, match=r"no sky position; .*prior-dict"):
        read("top.dat")
    keys = {"prior_dict": "{Alpha: 1.004, Delta: 0.997}", "delta_f1": 0, "nsegs": [4, 1]}
    assert main(["run", write_run(".", files, candidates="top.dat", **keys)]) == 0
    row = last_rows("out").iloc[0]
    assert (row["verdict"], row["F0"]) == ("signal", pytest.approx(POINT["F0"], abs=1e-6))


def test_a_weave_setup_file_is_a_segment_list(sfts):
    lalsuite(
        "WeaveSetup", "--output-file=setup.fits", "--detectors=H1,L1", "--segment-count=3",
        f"--first-segment={START}/432000", "--segment-gap=100", f"--ref-time={EPOCH}",
        ephemerides=("--ephem-earth", "--ephem-sun"),
    )  # fmt: skip
    assert main(["run", write_run(".", sfts, segment_list="setup.fits", nsegs=[3])]) == 0
    segments = read_results("out", "signal")[0].meta_data["likelihood"]["segments"]
    assert segments.tolist() == [
        [START + k * 432100, START + k * 432100 + 432000] for k in range(3)
    ]


@given(
    st.lists(st.integers(10**9, 2 * 10**9), min_size=1, max_size=4),
    st.sampled_from(
        ["# reference-time = {}", "% tref: {}", "#refTime {}", "# ref_time (GPS) = {}"]
    ),
)
def test_a_stated_time_holds_until_the_next(epochs, form):
    parts = [f"{form.format(epoch)}\nF0,F1,Alpha,Delta\n1,0,1,1\n2,0,1,1\n" for epoch in epochs]
    assert read_written("".join(parts))["epoch"].tolist() == np.repeat(epochs, 2).tolist()


def test_values_in_comments_and_an_epoch_column_are_used():
    text = f"# asini = 2\n# tp = {TREF}\n# F2: 1e-20\nF0,F1,Alpha,Delta,period,epoch\n"
    row = read_written(f"{text}1,0,1,1,4000,{EPOCH}\n").iloc[0]
    assert row[["asini", "period", "tp", "F2", "epoch"]].tolist() == [2, 4000, TREF, 1e-20, EPOCH]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("F0,F1,Alpha,Delta,tref\n1,0,1,1,58000\n", "line 2: tref is 58000; give a GPS time"),
        ("# reference time: 58000\nF0,F1,Alpha,Delta\n1,0,1,1\n", "is 58000; give a GPS time"),
        ("# f4dot = 1e-30\nF0,F1,Alpha,Delta\n1,0,1,1\n", "spins beyond F3"),
        ("# f4dot = 1e-30\n# f5dot = 0\nF0,F1,Alpha,Delta\n1,0,1,1\n", "comments give f4dot"),
        ("# F0 F1 Alpha Delta DELTA_F0 tglitch\n1 0 1 1 1e-6 1.2e9\n", "step or a half-width"),
        (
            "# F0 F1 Alpha Delta\n1 0 1 1\n# F0 F1 Delta Alpha\n1 0 1 0\n",
            "line 3: .* other columns",
        ),
        ("Freq = 1\nAlpha = 1\nDelta = 1\nf4dot = 1e-30\n", "line 4: f4dot cannot"),
        ("Freq = 1\nAlpha = 1\nDelta = 1\nglitch = 1\n", "line 4: glitch cannot"),
        ("Freq = 1\nAlpha = 1\nDelta = 1\nFreq = 2\n", "line 4: Freq is given twice"),
        ("[a]\nFreq = 1\nAlpha = 1\n", "line 2: this source has no Delta"),
        (STAR + "F0 51\n", "F0 has another value at line 7"),
        (STAR + "UNITS TT\n", "UNITS is TT"),
        (STAR + "BINARY BT\nPB 2\nT0 58000\n", "an orbit without A1"),
        (STAR + "A1 2\nPB 2\nTASC 58000\nECC 0.1\n", "mixes two orbits"),
        (STAR + BINARY + "EPS1 1e-3\n", "mixes two orbits"),
    ],
)
def test_what_cannot_be_used_is_refused(content, cause):
    with pytest.raises(InputError, match=cause):
        read_written(content)


@pytest.mark.parametrize(
    "line",
    [
        "GLF0D_1 1e-7",
        "GLPH_2 0.3",
        "WAVE1 0 0.02",
        "ORBWAVEC0 1e-4",
        "PWF0_1 1e-9",
        "WXSIN_0001 1e-3",
        "IFUNC1 58000 0.01 0",
        "F4 1D-30",
        "XDOT 1e-14",
        "FB1 1e-19",
        "NEVER_HEARD_OF yes",
    ],
)
def test_par_terms_that_may_change_the_phase_are_refused_by_name(line):
    with pytest.raises(InputError, match=f"line 7: {line.split()[0]} cannot be followed up"):
        read_written(f"{STAR}{line}\n")


def test_a_timing_solutions_harmless_lines_change_nothing():
    harmless = (
        "DM 71.02 1 1e-4\nDMX_0001 1e-3\nDMXR1_0001 55000\nJUMP -fe L-wide 1e-5 1\n"
        "JUMP -fe 430 2e-5\n"
        "T2EFAC -f x 1.1\nTNRedAmp -14\nFD1 1e-5\nEPHEM DE440\nCLK TT(BIPM2019)\nTZRMJD 55000.1\n"
        "START 53000\nNTOA 5\nCHI2R 1.1 400\nPX 0.8\nC an old comment\nGLEP_1 55000\nGLF0_1 0\n"
        "F3 0.0D+00\nWAVE_OM 0.01\nWAVE1 0 0\nH0 1e-25\nCOSIOTA 0.3\nUNITS tdb # of TEMPO\n"
    )
    assert read_written(STAR + harmless).equals(read_written(STAR))


@pytest.mark.parametrize(
    ("more", "keys", "cause"),
    [
        ("", {"delta_f0": 1e-6}, "moves F0 by 1.6e-06 Hz"),
        ("", {"delta_f0": 0}, "moves F0"),
        (BINARY, {}, "moves tp by 21 s"),
        (BINARY, {"delta_tp": 30}, "moves tp"),
        (BINARY, {"delta_tp": 300}, None),
        ("", {}, None),
    ],
)
def test_a_par_file_needs_its_units_where_they_matter(caplog, more, keys, cause):
    if cause:
        with pytest.raises(InputError, match=f"states no units.*{cause}.*add UNITS"):
            read_written(STAR + more, **keys)
    else:
        assert read_written(STAR + more, **keys)["F0"].tolist() == [100]
        assert "no UNITS line; TDB is assumed" in caplog.text
    assert read_written(f"{STAR}{more}UNITS tcb\n", **keys)["F0"].iat[0] > 100


@pytest.mark.parametrize("frame", ["icrs", BarycentricMeanEcliptic()])
def test_proper_motion_moves_the_position_as_astropy_does(frame):
    keys = ("PMRA", "PMDEC") if frame == "icrs" else ("PMELONG", "PMELAT")
    row = read_written(f"{STAR}POSEPOCH 50000\n{keys[0]} 120\n{keys[1]} -70\n").iloc[0]
    years = ((TREF + 51.184) / 86400 + 44244 - 50000) / 365.25
    then = SkyCoord("1h", "20d").transform_to(frame)
    now = then.spherical_offsets_by(120 * years * u.mas, -70 * years * u.mas)
    assert SkyCoord(row["Alpha"], row["Delta"], unit="rad").separation(now.icrs).mas < 0.1


@pytest.mark.parametrize("command", ["check", "run"])
def test_each_assumption_is_said_once(sfts, capsys, command):
    Path("lines.csv").write_text("60\n")
    keys = {"line_files": "lines.csv", "nsegs": [8], "injection_depth": 30, "n_injections": 1}
    ini = write_run(".", sfts, {"c": SEED | {"flag": 9}}, **keys)
    Path("more.csv").write_text("F0,F1,Alpha,Delta\n100,0,1,1\n")
    assert main([command, ini, "--candidates", "[candidates.csv, more.csv]"]) == 0
    said = "".join(capsys.readouterr())
    for remark in (
        f"candidates.csv (and 1 more): no reference time is stated; the run's, GPS {TREF},",
        "no unit is stated for Alpha, Delta; radians",
        "lines.csv: these lines are assumed to be in H1, L1",
        "these columns are not used: 'flag'",
    ):
        assert said.count(remark) == 1
    stated = [
        f"--candidate-reference-time={TREF}",
        "--angle-unit=rad",
        "--line-files={H1: lines.csv}",
    ]
    assert main([command, ini, "--candidates=more.csv", "--outdir=other", *stated]) == 0
    assert "assumed" not in "".join(capsys.readouterr())


@pytest.mark.parametrize(
    "keys", [{"line_files": "{H1: a.csv, H1: b.csv}"}, {"prior_file": "twice.prior"}]
)
def test_an_entry_that_is_given_twice_is_refused(sfts, capsys, keys):
    Path("twice.prior").write_text("F2 = 0\nF2 = 1e-20\n")
    assert main(["check", write_run(".", sfts, **keys)]) == 2
    assert re.search("twice; give it once|F2 has a prior already", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("text", "name", "f3"),
    [
        ("F0,F1,Alpha,Delta,f3dot\n100,0,1,1,1e-30\n", "a.csv", 1e-30),
        ("# F3 = 1e-30\nF0,F1,Alpha,Delta\n100,0,1,1\n", "a.csv", 1e-30),
        ("Freq = 100\nAlpha = 1\nDelta = 1\nf3dot = 1e-30\n", "a.cff", 1e-30),
        ("F0 50\nF3 1D-30\nRAJ 01:00:00\nDECJ 10:00:00\nPEPOCH 58600\nUNITS TDB\n", "a.par", 2e-30),
    ],
)
def test_f3_is_read(text, name, f3):
    assert read_written(text, name, delta_f3=1e-31)[["F3", "delta_f3"]].values.tolist() == [
        [f3, 1e-31]
    ]
