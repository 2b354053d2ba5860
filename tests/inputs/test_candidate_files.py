import gzip
from pathlib import Path

import lalpulsar
import numpy as np
import pytest
from astropy.coordinates import BarycentricMeanEcliptic, SkyCoord
from astropy.time import Time
from helpers import (
    ORBIT,
    POINT,
    REGION,
    START,
    TREF,
    lalsuite,
    last_rows,
    read,
    read_written,
    write_run,
)
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.inputs.segment_list import read_segment_list
from bilby_cwfu.inputs.tables.stated import Reading
from bilby_cwfu.inputs.tables.text_table import read_table

SEEDS = ["F0", "F1", "Alpha", "Delta"]
PLAIN = "name,F0,F1,Alpha,Delta\nä,100.125,-1.5e-10,1.25,-0.5\nb,1200.5,0,6.0,1.5\n"
VALUES = [[100.125, -1.5e-10, 1.25, -0.5], [1200.5, 0, 6.0, 1.5]]


FORMS = {
    "plain": PLAIN,
    "marked UTF-8": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 without a mark": PLAIN.encode("utf-16-le"),
    "Windows-1252 and CRLF": PLAIN.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "tabs": PLAIN.replace(",", "\t"),
    "aligned, under a # header": "# " + PLAIN.replace(",", "   "),
    "decimal commas": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "title and empty rows": "Run 3, made 2024-01-02,,,,\n,,,,\n\n" + PLAIN + ",,,,\n# the end\n",
    "aliases and Fortran": PLAIN.replace(
        "name,F0,F1,Alpha,Delta", "ID, FREQ (Hz), f1dot, RA, dec"
    ).replace("e-10", "D-10"),
    "pasted from Markdown": f"```csv\n{PLAIN}```\n",
    "commas, but exponents with points": PLAIN.replace(",", ";")
    .replace(".", ",")
    .replace("1,5e", "1.5e"),
    "thousands": PLAIN.replace("1200.5", '"1,200.5"'),
    "other columns": PLAIN.replace("Delta\n", "Delta,note\n").replace(
        "-0.5\n", '-0.5,"two\nlines"\n'
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_table(form):
    table = read_written(FORMS[form])
    assert table["name"].tolist() == ["ä", "b"]
    assert table[SEEDS].to_numpy().tolist() == VALUES


@given(
    st.lists(
        st.tuples(
            st.floats(10, 3000), st.floats(-1e-8, 1e-8), st.floats(0, 6.28), st.floats(-1.57, 1.57)
        ),
        min_size=1,
    ),
    st.sampled_from([",", ";", "\t", " "]),
    st.permutations(range(4)),
)
def test_numbers_come_back_exactly(rows, separator, order):
    lines = [separator.join(str(row[k]) for k in order) for row in [SEEDS, *rows]]
    table = read_table(["\n".join(lines)], Reading(Path("x")))[0]
    assert table[SEEDS].to_numpy().tolist() == [list(row) for row in rows]


def test_names_stay_text_and_are_optional():
    table = read_written("name,F0,F1,Alpha,Delta\n007,1,0,1,1\nNA,1,0,1,1\n,1,0,1,1\n#4,1,0,1,1\n")
    assert table["name"].tolist() == ["007", "NA", "candidate2", "#4"]


def test_region_columns_override_the_settings_where_filled():
    table = read_written("F0,F1,Alpha,Delta,delta-f0\n1,0,1,1,2e-3\n1,0,1,1,\n")
    assert table["delta_f0"].tolist() == [2e-3, REGION["delta_f0"]]


def test_angles_in_degrees_hours_and_ecliptic_coordinates():
    source = SkyCoord(1.25, -0.5, unit="rad")
    ecliptic = source.transform_to(BarycentricMeanEcliptic())
    forms = [
        ("ra_deg,Dec [deg]", f"{source.ra.deg},{source.dec.deg}", {}),
        ("ra,dec", f"{source.ra.deg},{source.dec.deg}", {"angle_unit": "deg"}),
        ("RAJ,DECJ", source.to_string("hmsdms", sep=":").replace(" ", ","), {}),
        ("lambda,beta", f"{ecliptic.lon.rad},{ecliptic.lat.rad}", {}),
    ]
    for headings, cells, keys in forms:
        table = read_written(f"F0,F1,{headings}\n100,0,{cells}\n", **keys)
        assert table[["Alpha", "Delta"]].to_numpy()[0] == pytest.approx([1.25, -0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("100.1,0,1,1\n100.2,0,1,1\n", "line 1: there is no header"),
        ("F0,F1,ra,dec\n100,0,1,1\n100,0,250,10\n", "line 3: Alpha = 250 .* angle-unit"),
        (PLAIN + "\nb,1,0,1,1\n", "line 5: 'b' is also the name at candidates.csv, line 3"),
        ("F0,freq,F1,Alpha,Delta\n", "line 1: 'F0' and 'freq' both mean F0"),
        ("F0,Alpha,Delta\n1,1,1\n", "line 1: there is no column F1"),
        ("F0 [rpm],F1,Alpha,Delta\n1,0,1,1\n", "line 1: .* the unit 'rpm' is not known"),
        (PLAIN + "c,abc,0,1,1\n", "line 4: F0 is 'abc'"),
        ("F0,F1,ra,dec\n1,0,1,1\n#VALUE!,0,1,1\n", "line 3: F0 is '#VALUE!'"),
        ("F0,F1,ra,dec,tglitch,delta F0\n1,0,1,1,1.2e9,1e-6\n", "step or a half-width"),
        (PLAIN + "c,100,0,1\n", "line 4: Delta is ''"),
        (PLAIN + "c,100,5,0,1,1\n", "line 4: there are 6 cells under 5"),
        (PLAIN + 'c,"1,200",0,1,1\n', "line 4: the file mixes decimal points and commas"),
        ("F0,F1,Alpha,Delta,f4dot\n1,0,1,1,1e-30\n", "line 2: f4dot cannot"),
        ("F0,F1,Alpha,Delta\n", "has no candidates"),
        (gzip.compress(PLAIN.encode(), mtime=0)[:-9], "damaged"),
        (b"PK\3\4\0\0\0\0junk", "not a text file"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(content, message):
    with pytest.raises(InputError, match=f"candidates.csv.*{message}"):
        read_written(content)


EPOCH = START - 10**7
AT_EPOCH = POINT["F0"] + POINT["F1"] * (EPOCH - TREF)


def cfs(sfts):
    lalsuite(
        "ComputeFstatistic_v2", f"--DataFiles={sfts}", f"--Alpha={POINT['Alpha']}",
        f"--Delta={POINT['Delta']}", f"--Freq={AT_EPOCH - 1e-5}", "--FreqBand=2e-5",
        f"--f1dot={POINT['F1']}", f"--refTime={EPOCH}", "--outputFstat=top",
        "--NumCandidatesToKeep=2",
    )  # fmt: skip


def gct(sfts, *epoch):
    lalsuite(
        "HierarchSearchGCT", f"--DataFiles1={sfts}", "--gridType1=3",
        f"--skyGridFile={{{POINT['Alpha']} {POINT['Delta']}}}", f"--Freq={AT_EPOCH - 1e-5}",
        "--FreqBand=2e-5", "--dFreq=1e-6", f"--f1dot={POINT['F1']}", "--nStacksMax=6",
        "--tStack=432000", "--fnameout=top", "--nCand1=2", "--printCand1", "--semiCohToplist",
        *(epoch or ("--refTime", EPOCH)),
    )  # fmt: skip


def weave(sfts):
    lalsuite(
        "WeaveSetup", "--output-file=setup.fits", "--detectors=H1,L1", "--segment-count=6",
        f"--first-segment={START}/432000", f"--ref-time={EPOCH}",
        ephemerides=("--ephem-earth", "--ephem-sun"),
    )  # fmt: skip
    lalsuite(
        "Weave", "--setup-file=setup.fits", "--output-file=top", f"--sft-files={sfts}",
        f"--alpha={POINT['Alpha']}/0", f"--delta={POINT['Delta']}/0",
        f"--freq={AT_EPOCH - 1e-5}/2e-5",
        f"--f1dot={POINT['F1'] - 5e-13}/1e-12", "--semi-max-mismatch=0.3", "--coh-max-mismatch=0.3",
        "--toplist-limit=2", ephemerides=(),
    )  # fmt: skip


@pytest.mark.parametrize("search", [cfs, gct, weave])
def test_a_real_toplist_leads_to_the_signal_at_our_reference_time(sfts, results, search):
    search(sfts)
    Path("top.gz").write_bytes(gzip.compress(Path("top").read_bytes()))
    assert read("top.gz").equals(read("top"))
    assert read("top")["epoch"].tolist() == [EPOCH] * 2
    assert main(["run", write_run(".", sfts, candidates="top.gz", save_results="none")]) == 0
    (best, rho2), found = best_point(results[-1]), last_rows("out")
    assert found["F0"].to_numpy() == pytest.approx(best["F0"], abs=1e-6)
    assert found["rho2"].to_numpy() == pytest.approx(rho2, rel=0.01)


def test_a_toplist_without_its_reference_time_must_be_given_one(sfts):
    gct(sfts, "--blocksRngMed=101")
    with pytest.raises(InputError, match="candidate-reference-time"):
        read("top")
    assert read("top", candidate_reference_time=TREF + 5)["epoch"].iat[0] == TREF + 5


def test_lalsuites_reference_toplists(shared):
    table = read(shared / "toplists" / "testCFSv2.dat.ref.gz")
    assert table.loc[0, [*SEEDS, "epoch"]].tolist() == [
        100.1234465277778,
        -1e-10,
        2,
        -0.5,
        711595934,
    ]
    both = read(shared / "toplists" / "*.gz")
    assert set(both["epoch"]) == {711595934, 800000000}


def test_hardware_injections_par_files(shared):
    folder = shared / "hardware-injections"
    three = read(folder / "PULSAR03.par").iloc[0]
    assert three["name"] == "JPULSAR03"
    assert three["F0"] + three["F1"] * (1131700000 - three["epoch"]) == pytest.approx(
        108.85715939445, abs=1e-11
    )
    assert three[["Alpha", "Delta"]].tolist() == pytest.approx(
        [3.113188712, -0.583578803], abs=1e-9
    )
    assert three["epoch"] == pytest.approx(751680013, abs=1e-3)
    assert len(read(folder / "PULSAR0*.par")) == 10


@pytest.mark.parametrize("number", [16, 17])
def test_binary_hardware_injections_are_read_as_lalsuite_reads_them(shared, number):
    path = shared / "hardware-injections" / f"PULSAR{number}.par"
    theirs = lalpulsar.ReadTEMPOParFile(str(path))
    keys = {"asini": "A1", "period": "PB", "ecc": "ECC", "tp": "T0", "argp": "OM"}
    expected = [lalpulsar.PulsarGetREAL8ParamOrZero(theirs, key) for key in keys.values()]
    row = read(path).iloc[0]
    assert [row.get(name, 0.0) for name in keys] == pytest.approx(expected, rel=1e-13, abs=1e-9)


def test_an_ell1_orbit_is_the_same_as_its_keplerian_form():
    star = "F0 50\nRAJ 1:00:00\nDECJ 2:00:00\nPEPOCH 58000\nUNITS TDB\nA1 2.5\n"
    keplerian = read_written(star + "PB 2\nECC 1e-3\nOM 90\nT0 58000.5\n", "a.par")
    ell1 = read_written(star + f"FB0 {1 / 172800!r}\nEPS1 1e-3\nEPS2 0\nTASC 58000\n", "b.par")
    assert ell1[list(ORBIT)].to_numpy() == pytest.approx(keplerian[list(ORBIT)], rel=1e-14)
    with pytest.raises(InputError, match="line 9: PBDOT cannot"):
        read_written(star + "PB 2\nT0 58000\nPBDOT 1e-8\n", "c.par")


def test_orbit_columns_and_their_half_widths():
    text = (
        "F0,F1,Alpha,Delta,asini,period (s),tasc,argp_deg,delta-asini\n"
        "1,0,1,1,2,4000,1.2e9,90,0.5\n1,0,1,1,3,4000,1.2e9,,\n1,0,1,1,,,,,\n"
    )
    table = read_written(text, delta_asini=0.1)
    assert table[["asini", "tp", "delta_asini"]].to_numpy().tolist() == [
        [2, 1.2e9 + 1000, 0.5],
        [3, 1.2e9, 0.1],
        [0, 0, 0],
    ]
    assert "period" not in read_written("F0,F1,Alpha,Delta,period (ms)\n1,0,1,1,2000\n")


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("asini,period", "2,4000", "line 2: the orbit has no tp"),
        ("asini,period (kg),tp", "2,4,1.2e9", "'period .kg.', the unit 'kg'"),
        ("asini,period,tp,tasc", "2,4000,1.2e9,1.2e9", "tp and tasc both"),
        ("size,period,tp", "2,4000,1.2e9", "part of an orbit, .* parts asini"),
        ("F2", "0", "delta-asini is set, but no candidate has an asini"),
    ],
)
def test_unclear_orbits_are_refused(columns, cells, cause):
    with pytest.raises(InputError, match=cause):
        read_written(f"F0,F1,Alpha,Delta,{columns}\n1,0,1,1,{cells}\n", delta_asini=0.1)


def test_par_file_in_tcb_with_ecliptic_position_and_fit_flags():
    text = "PSR B1\nF0 50.0 1 1D-9\nF1 -2.5D-11\nELONG 90\nELAT 0\nPEPOCH 58000\nUNITS TCB\n"
    row = read_written(text, "star.par").iloc[0]
    tdb = Time(58000, format="mjd", scale="tcb").tdb.mjd
    assert row["epoch"] == pytest.approx((tdb - 44244) * 86400 - 51.184, abs=1e-3)
    assert row["F0"] == pytest.approx(100 * (1 + 1.5505198e-8), rel=1e-14)
    assert row[["Alpha", "Delta"]].tolist() == pytest.approx(np.radians([90, 23.4392911]))


def test_segment_lists():
    path = Path("segments.txt")
    path.write_text("% start end\n1238166018 1238266018 27.8 55\n1238300000 1238400000.0\n")
    assert read_segment_list(path) == ((1238166018, 1238266018), (1238300000, 1238400000))
    path.write_text("1238166018 1238366018\n1238300000 1238400000\n")
    with pytest.raises(InputError, match="overlaps"):
        read_segment_list(path)
