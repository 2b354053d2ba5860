"""FITS tables, Weave's among them, and the other formats that astropy writes."""

import io
import re
from contextlib import chdir, suppress
from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import SkyCoord
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from astropy.time import Time
from helpers import REGION, START, TREF, lalsuite, read, read_written
from hypothesis import given
from hypothesis import strategies as st
from samples import PULSAR, par

from bilby_cwfu import InputError
from bilby_cwfu.inputs.candidates import first_toplist
from bilby_cwfu.inputs.segment_list import read_segment_list

FORMATS = ["fits", "ascii.ecsv", "votable"]
SEEDS = ["F0", "F1", "Alpha", "Delta"]
EPOCH = START + 1000


def stars(**more):
    plain = {"freq": [80.1, 90.2], "f1dot": [-2e-10, 0.0], "ra": [2.1, 1.0], "dec": [0.6, -1.0]}
    return Table(plain | more)


def written(table, kind):
    table.write("table", format=kind, overwrite=True)
    return "table"


@pytest.mark.parametrize("kind", [*FORMATS, "ascii.mrt"])
def test_units_names_and_empty_cells(kind, caplog):
    table = stars(
        name=["a", "b"],
        f1dot=[-0.2, 0] * u.nHz / u.s,
        ra=[90, 45] * u.deg,
        a0=MaskedColumn([1.5, 9], mask=[False, True], unit="s"),
        Porb=MaskedColumn([2, 9], mask=[False, True], unit="d"),
        Tasc=MaskedColumn([TREF, 9], mask=[False, True]),
        delta_f0=MaskedColumn([9.0, 2], mask=[True, False], unit="mHz"),
        snr=MaskedColumn([7.5, 9], mask=[False, True]),
        flag=[1, 2],
    )
    rows = read(written(table, kind))
    expected = [
        [80.1, -2e-10, np.pi / 2, 0.6, 1.5, 172800, TREF, REGION["delta_f0"], 7.5],
        [90.2, 0, np.pi / 4, -1, 0, 0, 0, 2e-3, np.nan],
    ]
    names = [*SEEDS, "asini", "period", "tp", "delta_f0", "statistic"]
    np.testing.assert_allclose(rows[names], expected, rtol=1e-14)
    assert rows["name"].tolist() == ["a", "b"]
    for remark in "for dec; radians", "no reference time is stated", "not used: 'flag'":
        assert remark in caplog.text


@pytest.mark.parametrize("kind", FORMATS)
@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"freq": [80.1, np.nan]}, "line 2: freq is"),
        ({"freq": MaskedColumn([80.1, 1], mask=[False, True])}, "line 2: freq is ''"),
        ({"f1dot": [0, 0] * u.kg}, "the unit 'kg' is not known for F1"),
        ({"ra": [1, 250]}, "line 2: Alpha = 250 .* angle-unit"),
        ({"tref": [TREF, 58000]}, "line 2: tref is 58000"),
        ({"Porb": [0, 68000]}, "line 2: 'Porb' .* part of an orbit"),
        ({"f4dot": [0, 1e-40]}, "line 2: f4dot cannot"),
        ({"name": ["a", "a"]}, "'a' is also the name"),
        ({"f1dot": np.zeros((2, 3))}, "line 1: f1dot is"),
    ],
)
def test_the_checks_of_text_tables_apply(kind, columns, cause):
    with pytest.raises(InputError, match=cause):
        read(written(stars(**columns), kind))


@pytest.mark.parametrize("kind", FORMATS[:2])
def test_keywords_sky_coordinates_and_angles_as_text(kind):
    table = QTable(stars(f1dot=[-2, 0] * u.Unit("1e-10 Hz/s")))
    table["sky"] = SkyCoord(table["ra"], table["dec"], unit="rad").galactic
    table.remove_columns(["ra", "dec"])
    table.meta = {"tref": EPOCH, "asini": 2.0, "period": 7e4, "tp": TREF, "epoch": 2000.0}
    rows = read(written(table, kind))
    np.testing.assert_allclose(rows[SEEDS], stars().to_pandas(), rtol=1e-12)
    assert rows.loc[1, ["epoch", "asini", "period", "tp"]].tolist() == [EPOCH, 2, 7e4, TREF]
    rows = read(written(stars(ra=["06:00:00", "12:00:00"]), kind))
    assert rows["Alpha"].tolist() == pytest.approx([np.pi / 2, np.pi])


def test_times_in_ecsv():
    table = stars(epoch=Time([EPOCH, TREF], format="gps"))
    assert read(written(table, "ascii.ecsv"))["epoch"].tolist() == pytest.approx(
        [EPOCH, TREF], 0, 1
    )


def test_a_keywords_unit_and_single_precision(caplog):
    hdu = fits.BinTableHDU(stars(freq=np.float32([80.1, 90.2]), asini=[1, 2], tp=[TREF, TREF]))
    hdu.header["PERIOD"] = 18.0, "[h] of the orbit"
    hdu.writeto("table")
    assert read("table")["period"].tolist() == [64800, 64800]
    assert "freq has only 7 digits" in caplog.text


@pytest.mark.parametrize("kind", FORMATS)
def test_a_pulsar_catalogue_keeps_its_meaning(kind):
    table = Table({key: [value] for key, value in PULSAR.items()})
    table["F0"] = [float(PULSAR["F0"])] * u.Hz
    assert read(written(table, kind)).equals(read_written(par(PULSAR), "a.par"))


def test_a_votable_is_not_followed_to_another_file():
    text = Path(written(stars(), "votable")).read_text()
    link = '<BINARY><STREAM href="rows.bin"/></BINARY>'
    with pytest.raises(InputError, match="keeps its rows elsewhere"):
        read_written(re.sub(r"(?s)<TABLEDATA>.*</TABLEDATA>", link, text))


@pytest.mark.parametrize("kind", FORMATS)
@given(st.data())
def test_only_input_errors_come_of_damage(kind, data):
    raw = bytearray(Path(written(stars(name=["a", "b"], ra=[1, 2] * u.deg), kind)).read_bytes())
    used = [place for place, byte in enumerate(raw) if byte not in b" \0"]
    for place in data.draw(st.lists(st.sampled_from(used), min_size=1, max_size=3)):
        raw[place] = data.draw(st.sampled_from(b"0A' =\n\xff"))
    with suppress(InputError):
        assert np.isfinite(read_written(bytes(raw))[SEEDS].to_numpy()).all()


@pytest.fixture(scope="module")
def weave(sfts, tmp_path_factory):
    """A folder with the files of some searches."""

    def search(name, *more):
        lalsuite(
            "Weave", "--setup-file=setup", f"--output-file={name}", f"--sft-files={sfts}",
            "--alpha=1/0", "--delta=0.5/0", "--semi-max-mismatch=0.5", "--coh-max-mismatch=0.3",
            "--toplist-limit=5", *more, ephemerides=(),
        )  # fmt: skip

    with chdir(folder := tmp_path_factory.mktemp("weave")):
        lalsuite(
            "WeaveSetup", "--output-file=setup", "--detectors=H1,L1", "--segment-count=2",
            f"--first-segment={START}/172800", f"--ref-time={EPOCH}",
            ephemerides=("--ephem-earth", "--ephem-sun"),
        )  # fmt: skip
        ranges, lines = ("--freq=100/1e-3", "--f1dot=-1e-10,0"), "--lrs-Fstar0sc=10"
        search("no_spindown", ranges[0])
        search("sum2F", *ranges, "--toplists=sum2F", "--extra-statistics=coh2F")
        search(
            "next", "--freq=100.001/1e-3", ranges[1], "--toplists=sum2F", "--extra-statistics=coh2F"
        )
        search("log10BSGL", *ranges, "--toplists=log10BSGL", lines)
        search("all", *ranges, "--toplists=all", "--segment-info", lines)
        lalsuite("WeaveConcat", "-i", "sum2F,next", "-o", "joined", ephemerides=())
    return folder


def toplists(file):
    return [hdu for hdu in file[1:] if hdu.name.endswith("toplist")]


def best_of(file, heading):
    return {
        row["freq"]: row[heading]
        for hdu in toplists(file)
        for row in hdu.data
        if heading in hdu.columns.names
    }


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("no_spindown", "mean2F"),
        ("sum2F", "sum2F"),
        ("log10BSGL", "log10BSGL"),
        ("all", "mean2F"),
        ("joined", "sum2F"),
    ],
)
def test_each_of_weaves_templates_is_one_row_with_the_named_statistic(weave, caplog, name, heading):
    rows = read(weave / name, angle_unit="deg")
    with fits.open(weave / name) as file:
        expected = best_of(file, heading)
    assert sorted(zip(rows["F0"], rows["statistic"], strict=True)) == sorted(expected.items())
    assert first_toplist(weave / name).statistic == heading
    assert (set(rows["epoch"]), rows["F1"].any()) == ({EPOCH}, name != "no_spindown")
    assert rows["Alpha"].to_numpy() == pytest.approx(1)
    assert caplog.messages == []


@pytest.mark.parametrize(
    ("kept", "heading"),
    [
        ([("mean2F", "log10BSGL"), ("log10BSGL",)], "log10BSGL"),
        ([("log10BSGL",), ("mean2F",)], "mean2F"),
    ],
)
def test_toplists_with_different_statistics(weave, kept, heading):
    with fits.open(weave / "all") as file:
        rows = Table(toplists(file)[0].data)
        parts = rows[:4]["alpha", "delta", "freq", "f1dot", *kept[0]]
        others = rows[2:]["alpha", "delta", "freq", "f1dot", *kept[1]]
        tables = [fits.BinTableHDU(each, name="toplist") for each in (parts, others)]
        fits.HDUList([file[0].copy(), *tables]).writeto("mixed", output_verify="ignore")
    expected = np.array(rows[heading], float)
    expected[: 2 * (heading not in kept[0])] = np.nan
    np.testing.assert_array_equal(read("mixed")["statistic"], expected)
    assert first_toplist(Path("mixed")).statistic == heading


@pytest.mark.parametrize(
    ("name", "reader"),
    [("all", lambda path: read(path).to_dict()), ("setup", read_segment_list)],
)
def test_older_files_name_their_tables_otherwise(weave, name, reader):
    raw = (weave / name).read_bytes()
    Path("older").write_bytes(raw.replace(b"EXTNAME =", b"COMMENT  "))
    with fits.open("older") as file:
        assert {hdu.name for hdu in file[1:]} == {""}
    assert reader(Path("older")) == reader(weave / name)


def test_a_file_that_is_cut_short_or_has_no_candidates_is_refused(weave):
    raw = (weave / "all").read_bytes()
    with fits.open(io.BytesIO(raw)) as file:
        second = file[2].fileinfo()
    for end in second["hdrLoc"] + 100, second["datLoc"]:
        with pytest.raises(InputError, match="cut short"):
            read_written(raw[:end])
    with pytest.raises(InputError, match="no table with a column F0 or freq"):
        read(weave / "setup")
