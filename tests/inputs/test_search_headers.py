"""The reference time and the fixed values in a search's header, however they are spelled."""

from contextlib import chdir
from pathlib import Path

import pytest
from helpers import REGION, START, TREF, lalsuite, read, read_written
from hypothesis import given
from hypothesis import strategies as st

from bilby_cwfu import InputError
from bilby_cwfu.inputs.candidates import first_toplist, read_candidates
from bilby_cwfu.inputs.settings.config import Config

EPOCH = START + 1000
MJD, MJD_AS_GPS = "58570.5MJD", 1237809548.816  # as LALSuite converts it


@pytest.fixture(scope="module")
def searches(sfts, tmp_path_factory):
    """A folder with toplists of ComputeFstatistic_v2 and of the GCT search."""
    with chdir(folder := tmp_path_factory.mktemp("searches")):
        Path("orbit.cfg").write_text("orbitasini = 0.1\norbitPeriod = 1e5\nf2dot = 1e-20\n")
        Path("time.cfg").write_text(f"# refTime = {TREF}\nrefTime = {EPOCH}\n")
        lalsuite(
            "ComputeFstatistic_v2", "-D", sfts, "-a", 1, "-d", 0.5, "-f", 100, "-s", -1e-10,
            "@orbit.cfg", "--orbitTp", MJD, f"--maxStartTime={START + 86400}", "--outputFstat=cfs",
        )  # fmt: skip
        for name, options in ("gct", ("--refT", EPOCH)), ("from_file", ("@time.cfg",)):
            lalsuite(
                "HierarchSearchGCT", f"--DataFiles1={sfts}", "--gridType1=3", "-f", 100,
                "--skyGridFile={1 0.5}", "--FreqBand=2e-5", "--dFreq=1e-6", "--nStacksMax=2",
                "--tStack=86400", "-o", name, "--nCand1=2", "--printCand1", *options,
            )  # fmt: skip
    return folder


def test_short_flags_a_file_of_options_and_no_reference_time(searches):
    row = read(searches / "cfs").iloc[0]
    assert row[["F1", "F2", "asini", "period", "tp"]].tolist() == [
        -1e-10,
        1e-20,
        0.1,
        1e5,
        MJD_AS_GPS,
    ]
    assert START <= row["epoch"] < START + 86400


def test_the_gct_searchs_time_comes_from_its_arguments_or_its_file(searches, caplog):
    assert set(read(searches / "gct")["epoch"]) == {EPOCH}
    assert set(read(searches / "from_file")["epoch"]) == {EPOCH}
    assert "is taken from time.cfg" in caplog.text
    with pytest.raises(InputError, match="candidate-reference-time"):
        read_written((searches / "from_file").read_text())


@pytest.mark.parametrize("name", ["cfs", "gct"])
@given(
    st.text(" \t", max_size=2), st.text(" \t", max_size=2), st.sampled_from(["\n", "\r\n", "\n\n"])
)
def test_blanks_around_the_lines_of_joined_files_change_nothing(searches, name, before, after, end):
    def listed(text):
        Path("top").write_bytes(text.encode())
        config = Config(sft_files=(), reference_time=TREF, candidates=("top",), **REGION)
        listing = read_candidates(config)
        tops = [*listing.toplists, first_toplist(Path("top"))]
        return listing.table.to_dict(), [(each.search, each.band) for each in tops]

    text = (searches / name).read_text() * 2
    table, tops = listed(text)
    assert [bool(search.program) for search, _ in tops] == [True] * 3
    assert listed("".join(before + line + after + end for line in text.splitlines())) == (
        table,
        tops,
    )


@pytest.mark.parametrize(("time", "gps"), [(f"{EPOCH}GPS", EPOCH), (MJD, MJD_AS_GPS)])
def test_times_as_they_were_typed(time, gps):
    command = f"%% cmdline: cfs --refTime {time} --orbitasini 1 --orbitPeriod=1e5 --orbitTp={time}"
    row = read_written(f"{command}\n%% freq alpha delta f1dot\n100 1 1 0\n").iloc[0]
    assert row[["epoch", "tp"]].tolist() == pytest.approx([gps, gps], 0, 1e-6)


@pytest.mark.parametrize(
    "form", ["{}", "np.float64({})", "({},)", "array([{}])", "(np.int64({}),)"]
)
def test_pythons_spellings_in_pyfstats_header(form):
    entries = f"'F2': {form.format(1e-20)},\n#   'injectSources': [{{'tref': {TREF}, 'F2': 1}}],"
    header = f"# PyFstat: 2.4.0\n# {{\n#   {entries}\n#   'tref': {form.format(EPOCH)}\n# }}\n"
    row = read_written(f"{header}# F0 F1 Alpha Delta twoF\n100 0 1 1 9\n").iloc[0]
    assert row[["F2", "epoch"]].tolist() == [1e-20, EPOCH]
