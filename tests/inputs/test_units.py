"""A unit is converted wherever a file states it, or refused by name."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from astropy.time import Time
from helpers import TREF, read_written
from hypothesis import given
from hypothesis import strategies as st
from samples import CATALOGUES

from bilby_cwfu import InputError

DEGREE = np.pi / 180
VALUES = {"F0": 80.1, "F1": -2e-10, "Alpha": 2.1, "Delta": 0.6, "asini": 1.5, "period": 68000}
VALUES |= {"tp": TREF, "delta_f0": 1e-4, "delta_f1": 1e-12, "sky_radius": 0.01, "delta_tp": 90}
ANGLES = {"rad": 1, "deg": DEGREE, "Degrees": DEGREE, "arcmin": DEGREE / 60, "mrad": 1e-3}
FREQUENCIES = {"Hz": 1, "HZ": 1, "mHz": 1e-3, "kHz": 1e3, "µHz": 1e-6, "1/s": 1}
RATES = {"Hz/s": 1, "nHz/s": 1e-9, "1e-10 Hz/s": 1e-10, "10^-9 Hz/s": 1e-9, "s^-2": 1}
RATES |= {"Hz/day": 1 / 86400, "pHz/sec": 1e-12}
SPANS = {"s": 1, "days": 86400, "d": 86400, "h": 3600, "hours": 3600, "min": 60}
SIZES = {
    "F0": FREQUENCIES, "F1": RATES, "Alpha": ANGLES | {"hourangle": 15 * DEGREE, "h": 15 * DEGREE},
    "Delta": ANGLES, "asini": {"ls": 1, "lt-s": 1, "lt-ms": 1e-3, "km": 1 / 299792.458},
    "period": SPANS, "tp": {"GPS": 1, "s": 1}, "delta_f0": FREQUENCIES, "delta_f1": RATES,
    "sky_radius": ANGLES, "delta_tp": SPANS,
}  # fmt: skip
UNITS = st.fixed_dictionaries({name: st.sampled_from(list(SIZES[name])) for name in VALUES})
PLAIN = "F0 F1 Alpha Delta\n"


@given(
    UNITS,
    st.sampled_from([",", ";", "\t", " ", "  "]),
    st.sampled_from(["{}", "[{}]", "({})"]),
    st.sampled_from(["heading", "", "# ", "% ", "# units: "]),
)
def test_units_in_the_headings_or_below_them(units, separator, brackets, place):
    if place == "heading":
        lines = [["SNR", *(f"{name} [{unit}]" for name, unit in units.items())]]
    else:
        lines = [["SNR", *units], [f"{place}-", *map(brackets.format, units.values())]]
    lines.append(["9", *(repr(VALUES[name] / SIZES[name][unit]) for name, unit in units.items())])
    row = read_written("".join(separator.join(line) + "\n" for line in lines)).iloc[0]
    assert row[list(VALUES)].to_dict() == pytest.approx(VALUES, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "top",
    [
        "# Idx  Frequency  Spindown  RA   DEC\n#      Hz         nHz/s     deg  deg\n",
        "Idx Frequency Spindown RA DEC\nHz nHz/s deg deg\n",
        "Idx Frequency Spindown RA DEC\n--- --- --- --- ---\n\n- Hz nHz/s deg deg\n",
        "Idx,Frequency,Spindown,RA,DEC\n,Hz,nHz/s,deg,deg\n",
        "Idx,Frequency,Spindown,RA,DEC\n# Hz nHz/s deg deg\n",
        "Idx\tFrequency\tSpindown\tRA\tDEC\n#\tHz\tnHz/s\tdeg\tdeg\n",
        "# units: - Hz nHz/s deg deg\n# Idx Frequency Spindown RA DEC\n",
        "Idx Frequency Spindown RA DEC\n# - Hz nHz s^-1 deg deg\n",
        "Idx freq_Hz f1dot_nHz_s ra_deg dec_deg\n",
        "Idx,freq/Hz,f1dot/nHz/s,ra deg,dec/deg\n",
        "Idx,F0,F1 (×10⁻⁹ Hz s⁻¹),ra_deg,dec_deg\n",
        "Idx,F0,F1 [$10^{-9}$ Hz s$^{-1}$],ra_deg,dec_deg\n",
    ],
)
def test_other_layouts_of_units_also_in_joined_files(top):
    separator = next(each for each in ",\t " if each in top)
    text = top + separator.join(["1", "80.1", "-0.2", "90", "45"]) + "\n"
    rows = read_written(text * 2)[["F0", "F1", "Alpha", "Delta"]].to_numpy()
    np.testing.assert_allclose(rows, [[80.1, -2e-10, np.pi / 2, np.pi / 4]] * 2, rtol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{PLAIN}# Hz furlongs deg deg\n", "'F1', the unit 'furlongs' is not known"),
        (f"{PLAIN}# Hz furlongs gon gon\n", "the unit 'furlongs' is not known"),
        (f"{PLAIN}# Hz 1e-10 deg deg\n", "the unit '1e-10' is not known"),
        (f"{PLAIN}Hz deg deg deg\n", "'F1', the unit 'deg' is not known"),
        ("F0[MHZ] F1 Alpha Delta\n", "the unit 'MHZ' is not known"),
        ("F0 F1[x1e10 Hz/s] Alpha Delta\n", "the unit 'x1e10 Hz/s' is not known"),
        ("F0 F1[Hz/s] Alpha Delta\nHz nHz/s rad rad\n", "also said to be in 'nHz/s'"),
        ("F0 F1 Alpha[hms] Delta\n", "write it like 12:34:56.7"),
        (f"{PLAIN}#         nHz/s deg\n", "does not line up"),
        (f"{PLAIN}# Hz Hz/s rad rad\n1 0 1 1\n# Hz nHz/s rad rad\n", "line 4: other units begin"),
        (f"# F2 = 3 furlongs\n{PLAIN}", "the unit 'furlongs' is not known for F2"),
        (f"# asini = 1\n# period = 7e4\n# tasc = 58000 MJD\n{PLAIN}", "write MJD TDB"),
        (CATALOGUES["short"].replace("(s^-2) ", "(nHz/s)"), "a column is in nHz/s"),
    ],
)
def test_a_unit_that_is_not_clear_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        read_written(f"{text}1 0 1 1\n")


@pytest.mark.parametrize(
    "comment", ["second day", "day 1", "100 Hz, 150 Hz", "f2dot = -1e-18, 1e-18", "f2dot: 0.1 to 2"]
)
def test_a_comment_that_is_no_unit_and_no_value_changes_nothing(comment):
    lines = ["F0,F1,Alpha,Delta\n", "1,1e-10,1,1\n", "2,0,1,1\n"]
    text = "".join(f"# {comment}\n{line}" for line in lines)
    assert read_written(text).equals(read_written("".join(lines)))


def test_prose_below_the_headings_is_no_row_of_units(caplog):
    text = f"{PLAIN}# all loud at 50 Hz\n# spin-downs are in nHz/s here\n1 -1e-9 1 1\n"
    assert read_written(text)["F1"].tolist() == [-1e-9]
    assert "mention nHz/s, but F1 is taken in Hz/s" in caplog.text


@pytest.mark.parametrize("scale", ["TT", "TDB", "UTC"])
def test_an_mjd_with_its_scale(scale):
    time = Time(58600.25, format="mjd", scale="utc" if scale == "UTC" else "tt").gps
    headings = f"F0,F1,Alpha,Delta,asini,period,tasc [MJD {scale}],tref_mjd_{scale.lower()}"
    rows = read_written(f"{headings}\n1,0,1,1,2,7e4,58600.25,58600.25\n1,0,1,1,,,,58600.25\n")
    np.testing.assert_allclose(rows[["tp", "epoch"]], [[time, time], [0, time]], 0, 1e-5)


@pytest.mark.parametrize(
    "text",
    [
        "F0 F1 Alpha Delta epoch(MJD)\n1 0 1 1 58600\n",
        f"# reference time = 58600 MJD\n{PLAIN}1 0 1 1\n",
        f"# epoch (MJD): 58600\n{PLAIN}1 0 1 1\n",
    ],
)
def test_a_reference_time_without_a_scale_is_tdb_and_says_so(caplog, text):
    time = Time(58600, format="mjd", scale="tt").gps
    assert read_written(text)["epoch"].tolist() == pytest.approx([time], abs=1e-5)
    assert "TDB is assumed" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "F0,F1,ra_deg,dec_deg\n100,0,10,10\n",
        "F0 F1 RA DEC\n(Hz) (Hz/s) (hms) (dms)\n100 0 1:00:00 2:00:00\n",
    ],
)
def test_units_alone_make_no_pulsar_catalogue(text):
    assert read_written(text)["F0"].tolist() == [100]


def test_the_usual_units_do_not_load_astropy():
    Path("a.txt").write_text(f"{PLAIN}Hz Hz/s deg rad\n1 0 1 1\n")
    script = """
import sys, pathlib
from bilby_cwfu.inputs.tables.stated import Reading
from bilby_cwfu.inputs.tables.text_table import read_table
read_table([open("a.txt").read()], Reading(pathlib.Path("a.txt")))
print("astropy" in sys.modules)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
