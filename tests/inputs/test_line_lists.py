"""Lists of known lines."""

from pathlib import Path

import numpy as np
import pytest
from helpers import START, write_run
from lalpulsar.lineFileParser import LineFileParser
from samples import LINES

from bilby_cwfu import InputError
from bilby_cwfu.cli import main
from bilby_cwfu.inputs.lines.line_list import lines_by_detector, read_lines


@pytest.mark.parametrize(("run", "start"), [("O3", START), ("O4", 1368975618)])
def test_line_lists_are_read_as_lalsuite_reads_them(run, start):
    heading = "# LIGO\n# lines\n# of a run\nFrequency [Hz],Type,Offset,First,Last,Left,Right,Note\n"
    rows = [
        "35.9,0,0,1,1,0.01,0.02,a line",
        "1,1,0.5,10,12,0.001,0.002,a comb",
        "60,2,0.1,2,4,0.06,0.05,mains",
        "500,3,0,1,1,5,5,violins",
    ]
    Path("known.csv").write_text(heading + "\n".join(rows))
    Path("unknown.csv").write_text(heading + "20.25,a bump\n31.5,\n")
    theirs = LineFileParser()
    theirs.parse_identified_lines_csv("known.csv", run)
    theirs.parse_unidentified_lines_csv("unknown.csv")
    ours = np.vstack([read_lines(Path(name), start) for name in ("known.csv", "unknown.csv")])
    assert ours == pytest.approx(np.column_stack([theirs.lines_left_side, theirs.lines_right_side]))


def test_ligos_o1_line_lists_go_to_their_detectors(shared):
    lines = lines_by_detector({"": sorted((shared / "lines").iterdir())}, ("H1", "L1"), 1126051217)
    assert lines["H1"][0] == pytest.approx([35.8995, 35.9005])
    assert np.isclose(lines["H1"], [539.46, 540.54]).all(axis=1).any()  # the mains' ninth harmonic
    assert not np.isclose(lines["L1"], [35.8995, 35.9005]).all(axis=1).any()


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("O3H1lines.csv", (1, 0)),
        ("O2L1lines.txt", (0, 1)),
        ("O3aL1lines_unidentified.csv", (0, 1)),
        ("O4AH1lines.csv", (1, 0)),
        ("o3_l1_lines_v1.csv", (0, 1)),
        ("H1_lines_V1.csv", (1, 0)),
        ("lines_LLO.csv", (0, 1)),
        ("Hanford-combs.txt", (1, 0)),
        ("L1/lines.csv", (0, 1)),
        ("H1L1.csv", (1, 1)),
        ("all1_FINAL1_v1.csv", (1, 1)),
        ("O3V1lines.csv", (0, 0)),
    ],
)
def test_a_line_list_belongs_to_the_detector_in_its_name(sfts, capsys, name, counts):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text("60\n")
    assert main(["check", write_run(".", sfts, line_files=name, nsegs=[8])]) == 0
    said = capsys.readouterr().out
    assert "Known lines: {} in H1, {} in L1".format(*counts) in said
    assert f"{name}: these lines are" in said


@pytest.mark.parametrize(
    ("text", "status", "said"),
    [
        ("60;0;0;1;1;0.1;0.1\n", 0, "Known lines: 1 in H1"),
        ("name,frequency\nmains,60\n", 0, "gives no lines"),
        ("60 0.5\n", 0, "only its first column"),
        ("60 +- 0.5\n", 0, "only its first column"),
        ("60,5\n", 2, "line 1: this may have a decimal comma"),
    ],
)
def test_no_part_of_a_line_list_is_dropped_in_silence(sfts, capsys, text, status, said):
    Path("lines.csv").write_text(text)
    assert main(["check", write_run(".", sfts, line_files="lines.csv", nsegs=[8])]) == status
    assert said in "".join(capsys.readouterr())


ROWS = "100.0,0,0,1,1,0.1,0.2\n60.0,2,0,1,2,0.06,0.06\n"
EDGES = np.array([[99.9, 100.2], [59.94, 60.06], [119.88, 120.12]])


def edges_of(text, name="lines.csv"):
    Path(name).write_text(text)
    return read_lines(Path(name), START)


@pytest.mark.parametrize(
    "text",
    [
        LINES,
        LINES + LINES.split("\n")[1],
        ROWS.replace(".0,", ".0 Hz,"),
        ROWS.replace("100.0", "0.1kHz").replace("0.06", "60 mHz"),
        ROWS.replace("100.0", "1D2").replace(",", ";"),
        ROWS.replace(",", " | "),
        ROWS.replace("\n", ',"1238166018 1239166018",1.5 Hz wide\n'),
        ",,,\n," + ROWS.replace("\n", "\n,"),
        "O3 lines of H1, from 20 to 2000 Hz\n2021-05-13\n" + ROWS,
    ],
)
def test_every_form_of_a_list_gives_the_same_lines(text):
    assert edges_of(text) == pytest.approx(EDGES)


@pytest.mark.parametrize(
    "text", ["20.25,a bump\n" + ROWS, ROWS + "Frequency [Hz],Comments\n20.25\n"]
)
def test_a_row_without_widths_takes_none_from_the_others(caplog, text):
    assert np.sort(edges_of(text), axis=0) == pytest.approx(np.sort([[20.25] * 2, *EDGES], axis=0))
    assert "only a frequency is given on line" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("~" + ROWS, "line 1: '~100.0,.* is not a line"),
        ("1OO.5\n60\n", "line 1: '1OO.5' is not a line"),
        (ROWS.replace("100.0", "#REF!"), "line 1: '#REF!,"),
        ("mains," + ROWS, "line 1: 'mains,"),
        (ROWS.replace("100.0,0", "100.0,O"), "line 1: '100.0,O,"),
        (ROWS.replace("0,0,1", "0,,1", 1), "line 1: .* is not a line"),
        (ROWS.replace(",0.2", ""), "line 1: .* starts with 6 numbers"),
        ("50,0.5\n" + ROWS, "line 1: .* starts with 2 numbers"),
        (ROWS + "sixty\n", "line 3: 'sixty'"),
        ("60,5,0,1,1,0.1,0.1\n", "its type is 5"),
        ("0,1.0,1,0.5,10,12,0.1,0.1\n", "harmonics run from 0.5"),
        ("1,1,0,1,9e6,0,0\n" * 2, "line 2: there are too many harmonics"),
        ("60;0;0;1;1;0,1;0,2\n", "line 1: this may have a decimal comma"),
        ("60,1 0 0 1 1 0,1 0,2\n", "line 1: this may have a decimal comma"),
        ('"60,1",0,0,1,1,0,0\n', "line 1: this may have a decimal comma"),
        (LINES.replace("Left width [Hz]", "Left width [mHz]"), "line 2: a column is in mHz"),
        ("frequency,left,right,type,offset,first,last\n" + ROWS, "line 1: .* not in LIGO's order"),
        ("# freq left right type offset first last\n" + ROWS, "line 1: .* not in LIGO's order"),
        ("number,frequency\n1,60.5\n", "line 1: .* not in LIGO's order"),
    ],
)
def test_a_row_that_could_be_misread_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        edges_of(text)


def test_a_combs_widths_grow_as_in_the_run_that_the_lists_name_has():
    comb = "60,2,0,2,3,0.1,0.1\n"
    assert np.ptp(edges_of(comb, "O3H1lines.csv"), axis=1) == pytest.approx([0.4, 0.6])
    assert np.ptp(edges_of(comb, "O4H1lines.csv"), axis=1) == pytest.approx([0.2, 0.3])
