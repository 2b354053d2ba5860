"""Pulsars from par files and catalogues, as candidates and as known sources."""

import re
from pathlib import Path

import lal
import lalpulsar
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from helpers import ORBIT, POINT, REGION, SPAN, START, TREF, last_rows, read_written, write_run
from samples import CATALOGUES, IN_ORBIT, PULSAR, par

from bilby_cwfu import InputError
from bilby_cwfu.cli import main
from bilby_cwfu.inputs.candidates import read_candidates
from bilby_cwfu.inputs.known_sources import read_known_sources
from bilby_cwfu.inputs.settings.config import Config
from bilby_cwfu.orbit import delay

TIMES = np.linspace(START, START + SPAN, 301)  # MJD 58574 to 58604
STAR = par(PULSAR | {"PEPOCH": "58000"})
BINARIES = "name,F0,F1,ra,dec,asini,period,ecc,tp\n"


def config(text, name="pulsar.par"):
    Path(name).write_text(text)
    files = {"candidates": (name,), "known_sources": (name,)}
    return Config(sft_files=(), reference_time=TREF, **files, **REGION)


def during_the_data(text):
    return read_candidates(config(text), (TIMES[0], TIMES[-1])).table.iloc[0]


@pytest.mark.parametrize("form", CATALOGUES)
def test_a_catalogues_rows_equal_the_same_pulsars_par_files(caplog, form):
    table = read_written(CATALOGUES[form])
    assert "the rotation's; the wave is taken at twice" in caplog.text
    assert table["F0"].tolist() == [100.02003, 347.3758]
    for row, pulsar in enumerate([PULSAR, IN_ORBIT]):
        alone = read_written(par(pulsar), "alone.par").iloc[0]
        assert table.loc[row, alone.index].tolist() == alone.tolist()


def test_a_catalogues_periods_and_positions_in_degrees():
    source = SkyCoord(1.25, -0.5, unit="rad")
    ecliptic = source.transform_to(BarycentricMeanEcliptic())
    for headings, angles in (
        ("RAJD,DECJD", (source.ra.deg, source.dec.deg)),
        ("RAJ (deg),DECJ (deg)", (source.ra.deg, source.dec.deg)),
        ("ELONG,ELAT", (ecliptic.lon.deg, ecliptic.lat.deg)),
    ):
        text = f"NAME,P0,P1,{headings},delta_f0\nB1,0.02,4e-14,{angles[0]},{angles[1]},1e-3\n"
        row = read_written(text).iloc[0]
        assert row[["F0", "F1", "delta_f0"]].tolist() == pytest.approx([100, -2e-10, 1e-3], abs=0)
        assert row[["Alpha", "Delta"]].tolist() == pytest.approx([1.25, -0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("headings", "cells", "frequency", "said"),
    [
        ("PSRJ,RAJ,DECJ,F0,F1", "J1,1:00,2:00,50,0", 100, "the wave is taken at twice"),
        ("name,RAJ,DECJ,F0,F1,P0", "J1,1:00,2:00,50,0,0.02", 100, "the wave is taken at twice"),
        ("name,RAJ,DECJ,F0,F1,P0", "J1,1:00,2:00,50,0,0.04", 50, "taken as the wave's"),
        ("NAME,RAJ,RAJ_ERR,DECJ,F0", "J1,1:00,2,2:00,50", 100, "the wave is taken at twice"),
        (
            "# NAME RAJ DECJ F0 DM",
            " (hms) (dms) (Hz) (cm^-3 pc)\n1 J1 1:00 2:00 50 9",
            100,
            "twice",
        ),
        ("name,RAJ,DECJ,F0,F1", "J1,1:00,2:00,50,0", 50, "taken as the wave's"),
        ("PSRJ,Alpha,Delta,F0,F1", "J1,1,1,50,0", 50, "taken as the wave's"),
        ("PSRJ,RAJ,DECJ,F0,F1,PEPOCH", "J1,1:00,2:00,50,0,1.2e9", 50, "taken as the wave's"),
        ("PSRJ,RAJ,DECJ,freq,F1", "J1,1:00,2:00,50,0", 50, "no reference time"),
    ],
)
def test_only_a_catalogues_frequency_is_doubled(caplog, headings, cells, frequency, said):
    assert read_written(f"{headings}\n{cells}\n")["F0"].tolist() == [frequency]
    assert said in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("PSRJ,RAJ,DECJ,P0 (ms)\nJ1,1:00,2:00,3\n", "line 1: P0 is in ms"),
        ("PSRJ;RAJ;DECJ;P0\n;(hms);(dms);(ms)\nJ1;1:00;2:00;3\n", r"line 1: P0 is in \(ms\)"),
        ("PSRJ,RAJ,DECJ,F0\nJ1,1:00,2:00,3\nJ2,1:00,2:00,*\n", "line 3: this pulsar has no F0"),
        ("PSRJ,RAJ,DECJ,F0,BINARY\nJ1,1:00,2:00,3,BT\n", "line 2: .* a binary without A1"),
        ("PSRJ,RAJ,DECJ,F0,A1,PB\nJ1,1:00,2:00,3,1,1\n", "line 2: .* without T0 or TASC"),
        ("PSRJ,RAJ,DECJ,F0,F1,P1\nJ1,1:00,2:00,3,-1e-15,1e-9\n", "P1 does not agree with F1"),
        (CATALOGUES["long"].replace("50.010015", "50.0100150"), "line 5: the cells do not line up"),
    ],
)
def test_an_unusable_pulsar_of_a_catalogue_is_no_candidate(text, cause):
    with pytest.raises(InputError, match=cause):
        read_written(text)


@pytest.mark.parametrize(
    "lines",
    [
        "GLEP_1 58300\nGLPH_1 0.3\nGLF0_1 2e-5\nGLF1_1 -3e-14",
        "GLEP_1 58400\nGLF0D_1 1e-6\nGLTD_1 100\nGLEP_2 58700\nGLF0_2 1e-4",
        "GLEP_1 58590\nGLF0_1 1e-10",
        "F4 3e-36\nF5 -1e-43",
        "WAVEEPOCH 58100\nWAVE_OM 0.003\nWAVE1 0.3 0.2\nWAVE2 -0.1 0.05",
    ],
)
def test_a_candidate_keeps_lalsuites_phase_through_glitches_and_timing_noise(lines):
    row = during_the_data(f"{STAR}{lines}\n")
    theirs = lalpulsar.ReadTEMPOParFile("pulsar.par")
    Path("rest.par").write_text(par(PULSAR | {"F0": 1e-20, "F1": 0}))
    at_rest = lalpulsar.ReadTEMPOParFile("rest.par")  # LALSuite compares two ephemerides
    stamps = lalpulsar.CreateTimestampVector(len(TIMES))
    for k, time in enumerate(TIMES):
        stamps.data[k] = lal.LIGOTimeGPS(time)
    no_delay = lal.CreateREAL8Vector(len(TIMES))
    no_delay.data[:] = 0
    turns = lalpulsar.HeterodynedPulsarPhaseDifference(
        theirs, at_rest, stamps, 2.0, no_delay, 0, None, 0, None, 1, None, 1,
        lal.CachedDetectors[0], lalpulsar.EphemerisData(), None, lalpulsar.TIMECORRECTION_ORIGINAL,
    ).data  # fmt: skip
    elapsed = TIMES - row["epoch"]
    spins = row.reindex(["F0", "F1", "F2", "F3"], fill_value=0.0) / [1, 2, 6, 24]
    ours = sum(spin * elapsed ** (k + 1) for k, spin in enumerate(spins))
    assert abs(np.exp(2j * np.pi * (ours - turns)).mean()) > 0.99


@pytest.mark.parametrize(
    ("lines", "step"),
    [
        ("PWEP_1 58000\nPWSTART_1 58500\nPWSTOP_1 58700\nPWF0_1 1e-6", 2e-6),
        ("PWEP_1 58000\nPWSTART_1 58000\nPWSTOP_1 58500\nPWF0_1 1e-6", 0),
        ("SIFUNC 2 0\nIFUNC1 58000 0 0\nIFUNC2 59000 8.64 0", 1e-7 * 100.02003),
        ("WXEPOCH 58589\nWXFREQ_0001 1e-5\nWXSIN_0001 86.4", -2e-8 * np.pi * 100.02003),
    ],
)
def test_other_terms_shift_the_frequency_by_their_slope(lines, step):
    shift = during_the_data(f"{STAR}{lines}\n")["F0"] - 100.02003
    assert shift == pytest.approx(step, rel=1e-5, abs=1e-13)


@pytest.mark.parametrize(
    "lines",
    [
        "BINARY DD\nPB 5.74\nT0 52000.5\nECC 2e-5\nOM 1.4\nPBDOT 3.7e-10\nOMDOT 0.014",
        "BINARY DD\nPB 0.32\nT0 56000.1\nECC 0.3\nOM 70\nGAMMA 0.004\nPBDOT -2.4e-12\nEDOT 1e-12",
        "BINARY ELL1\nPB 0.32\nTASC 56000.1\nEPS1 1e-4\nEPS2 -2e-4\nEPS1DOT 3e-12\nXDOT 4e-12",
    ],
)
def test_a_changing_orbit_has_lalsuites_delay_during_the_data(lines):
    orbit = during_the_data(f"{STAR}A1 2.3\n{lines}\n")[list(ORBIT)].to_numpy(float)
    theirs, delays = lalpulsar.ReadTEMPOParFile("pulsar.par"), []
    for time in TIMES:
        given, found = lalpulsar.BinaryPulsarInput(), lalpulsar.BinaryPulsarOutput()
        given.tb = time
        lalpulsar.BinaryPulsarDeltaTNew(found, given, theirs)
        delays.append(-found.deltaT)
    steady = "\n".join(
        line for line in lines.split("\n") if "DOT" not in line and "GAM" not in line
    )
    unchanged = during_the_data(f"{STAR}A1 2.3\n{steady}\n")[list(ORBIT)].to_numpy(float)
    errors = [
        2 * np.pi * 100 * np.std(delay(TIMES, each)[0] - delays) for each in (orbit, unchanged)
    ]
    assert errors[0] < 0.1 < errors[1]
    assert abs(orbit[3] - unchanged[3]) < orbit[1]


@pytest.mark.parametrize(
    ("lines", "key"),
    [
        ("GLF0_1 1e-6\nGLEP_1 58590", "GLF0_1"),
        ("WAVE1 0.02 0\nWAVE_OM 1", "WAVE1"),
        ("OMDOT 170\nA1 1.4\nPB 0.1\nT0 58000\nECC 0.09", "OMDOT"),
        ("A1_2 100", "A1_2"),
    ],
)
def test_a_term_that_matters_stops_a_candidate_but_not_a_known_source(caplog, lines, key):
    with pytest.raises(InputError, match=f"line 8: {key} cannot be followed up"):
        during_the_data(f"{STAR}{lines}\n")
    known = read_known_sources(config(f"{STAR}{lines}\n"), (TIMES[0], TIMES[-1]))
    assert known[["name", "F0"]].to_numpy().tolist() == [[PULSAR["PSRJ"], 100.02003]]
    assert f"no template follows {key}" in caplog.text


def test_every_amplitude_that_lalsuite_knows_is_passed_over(caplog):
    keys = "HPLUS HCROSS HSCALARB HVECTORX_F PHI0TENSOR PSIVECTOR H0_F THETA TRANSIENTTAU"
    lines = "".join(f"{key} 0.5\n" for key in keys.split()) + "TRANSIENTWINDOWTYPE RECT\n"
    assert read_written(STAR + lines).equals(read_written(STAR))
    assert "transient; their windows are not read" in caplog.text


@pytest.mark.parametrize(
    ("text", "names", "said"),
    [
        (
            "PSRJ,RAJ,DECJ,F0\nJ1,1:00,2:00,*\nJ2,1:00,+02,3\n",
            ["J2"],
            "1 of its .*line 2: .* no F0",
        ),
        ("name,F0,F1,ra,dec\na,x,0,1,1\nb,1,0,1,1\nc,1,0,9,1\nd,1,0,1,1,1\n", ["b"], "3 of its"),
        ("name,F0,F1,ra,dec,asini\na,1,0,1,1,2\nb,1,0,1,1,\nc,-1,0,1,1,\n", ["b"], "no period"),
        ("name,F0,F1,ra,dec\na,1e308,0,1,1\nb,1,0,1,1\nc,1,1e305,1,1\n", ["b"], "2 of.*spins"),
        (f"{BINARIES}a,1,0,1,1,1,1e4,0,1e9\nb,1,0,1,1,1e3,1e4,0.9,1e9\n", ["a"], "impossible"),
        (f"{BINARIES}a,1,0,1,1,1e-305,1e-303,0,1e9\nb,1,0,1,1,1e308,9,0,1e9\n", [], "2 of its"),
        ("PSRJ J1\nF0 50\nPEPOCH 58000\n", [], "gives no known source: it has no RAJ"),
        ("a\0b", [], "gives no known source: it is not a text file"),
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_known_source_that_cannot_be_used_is_left_out_with_a_note(caplog, text, names, said):
    assert read_known_sources(config(text, "known.txt"))["name"].tolist() == names
    assert any(re.search(said, message) for message in caplog.messages)


def test_a_catalogue_names_a_signal_among_files_that_give_no_name(sfts, capsys):
    source, mjd = SkyCoord(POINT["Alpha"], POINT["Delta"], unit="rad"), TREF / 86400 + 44244
    cells = source.ra.deg, source.dec.deg, POINT["F0"] / 2, POINT["F1"] / 2, mjd
    Path("a.known").write_text(f"PSRJ,RAJD,DECJD,F0,F1,PEPOCH\nJ1,{','.join(map(str, cells))}\n")
    Path("b.known").write_text(par(IN_ORBIT) + "A1_2 100\n")
    Path("c.known").write_text("nothing\n")
    ini = write_run(".", sfts, known_sources="*.known", save_results="none")
    assert main(["run", ini]) == 0
    assert last_rows("out").loc["signal", "source"] == "J1"
    assert "c.known: it gives no known source" in capsys.readouterr().out
    assert main(["verdicts", ini, "--known-sources", "c.known"]) == 0
    assert last_rows("out").loc["signal", "source"] == "signal"
