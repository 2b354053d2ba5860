"""An orbit is read under other people's names, or refused; its star is never taken as isolated."""

import numpy as np
import pytest
from helpers import TREF, read_written
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError

STAR, CELLS = "freq,f1dot,alpha,delta", "100,0,1,1"
VALUES = {"asini": 1.44, "period": 68023.7, "tp": float(TREF)}
NAMES = {
    "asini": "asini orbitAsiniSec a0 ap a_p asin(i) asini/c A1 x $a_0$ asini_ls orbital_asini",
    "period": r"period orbitPSec P Porb Pb PB P_orb $P_\mathrm{orb}$ orbital_period Torb period_s",
    "tp": "tp orbitTp orbitTimeAsc T_asc Tasc TASC T0 t_peri time_of_ascension tasc_gps",
}
SPELLINGS = st.fixed_dictionaries({k: st.sampled_from(v.split()) for k, v in NAMES.items()})


def table(in_columns, in_comments=(), separator=","):
    comments = "".join(f"# {key} = {value}\n" for key, value in in_comments)
    headings = "".join(f",{key}" for key, _ in in_columns)
    cells = "".join(f",{value}" for _, value in in_columns)
    return comments + f"{STAR}{headings}\n{CELLS}{cells}\n".replace(",", separator)


@given(SPELLINGS, st.sets(st.sampled_from(list(NAMES))), st.sampled_from(",; \t"))
def test_an_orbit_is_read_from_columns_and_comments(spelled, commented, separator):
    in_columns = [(spelled[name], VALUES[name]) for name in NAMES if name not in commented]
    in_comments = [(spelled[name], VALUES[name]) for name in commented]
    row = read_written(table(in_columns, in_comments, separator)).iloc[0]
    assert row[list(VALUES)].to_dict() == VALUES


@given(SPELLINGS, st.sampled_from(list(NAMES)), st.booleans())
def test_an_orbit_that_lacks_a_part_is_refused(spelled, lacking, has_other_name):
    spelled[lacking] = "what" if has_other_name else None
    parts = [(spelled[name], VALUES[name]) for name in NAMES if spelled[name]]
    if spelled["asini"] == "x" and lacking == "period" and spelled["tp"] == "T0":
        parts[0] = ("a0", 1.44)  # or else nothing would speak of an orbit
    with pytest.raises(InputError, match=f"orbit.*{lacking}"):
        read_written(table(parts))


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("a0", 1.44), ("Porb", 68000), ("period", 68000), ("P [d]", 0.8), ("ecc", 0.1),
        ("T_asc", TREF), ("orbital_phase", 0.3), ("Omega_orb", 1e-4), ("semi-major axis", 2),
        ("binary", "ELL1"), ("EPS1", 1e-3), ("asini_max", 3), ("size [lt-s]", 1),
    ],
)  # fmt: skip
def test_one_column_of_an_orbit_is_refused_unless_it_is_empty(heading, cell):
    text = f"{STAR},{heading}\n{CELLS},0\n{CELLS},\n"
    assert "asini" not in read_written(text)
    with pytest.raises(InputError, match=r"line 4: .* looks like part of an orbit.* asini, period"):
        read_written(f"{text}{CELLS},{cell}\n")


@pytest.mark.parametrize(
    "comment",
    [
        "Porb = 68000",
        "a0 = 1.44",
        "asini 1.44",
        "searched with asini = 1.44 throughout",
        "search.py --orbitAsiniSec=1.44 --orbitPSec 68000",
        "{'asini': 1.44}",
        "asini = 1,44",
        "asini = 1.44 to 3.25",
    ],
)
def test_an_orbit_in_a_comment_that_is_not_understood_is_refused(comment):
    with pytest.raises(InputError, match="asini"):
        read_written(f"# {comment}\n{table([])}")


@pytest.mark.parametrize(
    "comments",
    [
        "# a0 = 1440 lt-ms, P = 18 h, T_asc = 1.2e9 GPS",
        "# asini=1.44 Porb=64800 tasc=1.2e9 ecc=0 argp=0",
        "% a sin(i) [ls]: 1.44\n% orbital period: 0.75 days # of Sco X-1\n% Tasc = 1.2D9",
    ],
)
def test_comments_may_have_units_and_several_values(comments):
    row = read_written(f"{comments}\n{table([])}").iloc[0]
    assert row[list(VALUES)].tolist() == pytest.approx([1.44, 64800, 1.2e9], rel=1e-14)


def test_later_comments_change_the_orbit_under_any_name():
    first = table([], [("a0", 1), ("P", 7e4), ("Tasc", TREF)])
    rows = read_written(f"{first}# P = 8e4\n{CELLS}\n# a0 = 2\n{CELLS}\n")
    assert rows[["asini", "period"]].to_numpy().tolist() == [[1, 7e4], [1, 8e4], [2, 8e4]]
    with pytest.raises(InputError, match="'furlongs'"):
        read_written(f"{first}# asini = 2 furlongs\n{CELLS}\n")


@pytest.mark.parametrize(
    "others",
    [
        [("p", 0.01), ("t0", TREF), ("e", 1e-6)],
        [("Ap", 1e-25), ("x", 0.5), ("TP", 1)],
        [("period", 0.02), ("absorbed", 1), ("phasing", 2), ("binary", False)],
        [("freq_min", 99), ("alpha_s", 3), ("F0_err", 1e-6)],
    ],
)
def test_other_columns_make_no_orbit(others):
    prose = "# Earth orbit: 365 days\n# observing period: 30 days\n# period = 2019 to 2020\n"
    text = prose + table(others)
    assert read_written(text).equals(read_written(table([])))


def test_our_own_headings_count_before_others(caplog):
    others = [("a0", 9), ("Pb", 9e4), ("period_days", 3), ("t0", 5), ("orbitTimeAsc", 1e9)]
    row = read_written(table([*others, *VALUES.items(), ("Omega", 1e-4)])).iloc[0]
    assert row[list(VALUES)].to_dict() == VALUES
    assert "argp" not in row
    assert "not used: 'a0', 'Pb', 'period_days', 't0', 'orbitTimeAsc', 'Omega'" in caplog.text


def test_a_letter_that_is_taken_for_part_of_an_orbit_is_named(caplog):
    row = read_written(table([*VALUES.items(), ("e", 0.1), ("omega [deg]", 90)])).iloc[0]
    assert row[["ecc", "argp"]].tolist() == [0.1, np.pi / 2]
    assert "e is taken as the orbit's ecc" in caplog.text


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ([("A1", 2), ("PB", 5.7), ("tp", TREF)], r"PB is 5.7.*\[d\]"),
        ([("A1", 2), ("period", 7e4), ("TASC", 58000)], "TASC is 58000.*MJD TDB"),
        ([*VALUES.items(), ("OM", 1.4)], r"OM is 1.4.*\[deg\]"),
        ([("asini", ""), ("period", 7e4), ("tp", TREF)], "no asini; add it, or 0"),
    ],
)
def test_tempos_units_and_an_empty_asini_are_not_guessed_at(parts, cause):
    with pytest.raises(InputError, match=cause):
        read_written(table(parts))
