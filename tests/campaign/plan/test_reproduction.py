"""The comparison of a search's statistic with ours, and where a user meets it."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    ORBIT,
    POINT,
    REGION,
    SPAN,
    START,
    TREF,
    gappy_times,
    noise_seed,
    planned,
    simulate,
    write_unsized,
)
from real_searches import DAY, coherent, edit, gct, weave, write_segments

from bilby_cwfu.cli import main
from bilby_cwfu.data.simulate import Observation, simulate_sfts

WARNING = "the search's statistic is not reproduced"


def agreements(sfts, candidates="top", **keys):
    return [each.agrees for each in planned(sfts, candidates, **keys).reproductions()]


@pytest.fixture(scope="module")
def noise_sfts(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("noise"), [])


@pytest.fixture(scope="module")
def other_noise(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("other"), [], seed=77)


SEARCHES = {
    "Weave": lambda sfts: weave(sfts, "--toplist-limit=100", side=0.02),
    "Weave by BSGL": lambda sfts: weave(
        sfts, "--toplists=log10BSGL", "--lrs-Fstar0sc=60", side=0.02
    ),
    "GCT": lambda sfts: gct(sfts, write_segments()),
    "coherent": coherent,
}


@pytest.mark.parametrize("search", SEARCHES)
def test_a_star_is_reproduced_in_its_own_sfts_alone(sfts, other_noise, search):
    SEARCHES[search](sfts)
    assert agreements(sfts) == agreements(sfts, **REGION) == [True]
    assert agreements(other_noise) == agreements(other_noise, **REGION) == [False]


@pytest.mark.parametrize("search", ["Weave", "Weave by BSGL"])
def test_so_is_the_noise_that_a_search_has_selected(noise_sfts, other_noise, search):
    SEARCHES[search](noise_sfts)
    assert agreements(noise_sfts) == [True]
    assert agreements(other_noise) == [False]


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (f"refTime={TREF}", f"refTime={TREF + 2 * DAY}"),
        ("tStack=259200", "tStack=86400"),
        ("e-10 0 ", "e-11 0 "),
    ],
)
def test_a_misread_header_or_column_is_noticed(sfts, old, new):
    gct(sfts, "--tStack=259200", "--nStacksMax=30")
    assert agreements(sfts) == [True]
    edit(old, new)
    assert agreements(sfts) == [False]


def test_a_dropped_orbit_is_noticed_unless_priors_give_it(binary_sfts):
    flags = {"asini": "asini", "period": "Period", "ecc": "Ecc", "tp": "Tp", "argp": "Argp"}
    coherent(binary_sfts, **{f"orbit{flag}": ORBIT[name] for name, flag in flags.items()})
    assert agreements(binary_sfts) == [True]
    edit(" --orbit", " --other")
    (found,) = planned(binary_sfts, "top").reproductions()
    assert not found.agrees
    assert "the orbit (we took none)" in found.causes
    assert agreements(binary_sfts, prior_dict=str(ORBIT).replace("'", "")) == [True]


@pytest.mark.parametrize(
    ("heading", "factor"), [("2F", 1), ("2F", 10), ("sum_2F", 10), ("SNR", 0.3)]
)
def test_a_plain_tables_statistic_is_compared_too(sfts, heading, factor):
    gct(sfts, write_segments())
    rows = pd.DataFrame(
        np.loadtxt("top", comments="%")[:, [0, 1, 2, 3, 6]],
        columns=["F0", "Alpha", "Delta", "F1", heading],
    )
    rows[heading] *= factor
    assert agreements(sfts, rows, nsegs=10) == agreements(sfts, rows, nsegs=3, **REGION) == [True]
    assert agreements(sfts, rows, nsegs=10, angle_unit="deg") == [False]


def test_a_row_that_is_only_right_to_a_bin_stands_out_in_short_segments(tmp_path):
    sfts = simulate(tmp_path / "strong", [POINT | {"h0": 4e-25, "cosi": 0.6, "psi": 0, "phi": 0}])
    row = pd.DataFrame([POINT | {"F0": POINT["F0"] + 1.5e-4, "significance": 9}])
    assert agreements(sfts, row, **REGION) == [True]
    assert agreements(sfts, row.assign(F0=POINT["F0"] + 5e-3), **REGION) == [False]


def test_one_misread_file_among_many_of_another_search_is_noticed(sfts):
    gct(sfts, write_segments())
    for number in range(20):
        Path(f"a{number}.top").write_text(Path("top").read_text())
    coherent(sfts)
    edit(f"refTime = {TREF}", f"refTime = {START}")
    edit(f"refTime={TREF}", f"refTime={START}")
    Path("top").rename("z.top")
    found = planned(sfts, "*.top").reproductions()
    assert {Path(each.toplist).name for each in found if not each.agrees} == {"z.top"}


def test_a_failure_is_told_at_the_start_at_the_end_and_atop_the_report(sfts, other_noise, capsys):
    gct(sfts, write_segments())
    assert main(["check", write_unsized(sfts, "top")]) == 0
    printed = capsys.readouterr().out
    assert "Reproduced: " in printed
    assert WARNING not in printed
    assert main(["check", write_unsized(other_noise, "top")]) == 0
    assert WARNING in capsys.readouterr().out
    assert main(["run", "planned.ini"]) == main(["report", "out"]) == 0
    printed = capsys.readouterr()
    assert WARNING in printed.err
    assert WARNING in printed.out.partition("0 failed.")[2]
    (found,) = planned(other_noise, "top").reproductions()
    assert f"<2F> = {found.stated:.4g}, and we compute {found.computed:.4g}" in printed.err
    page = Path("out/report/index.html").read_text()
    assert page.index("statistic is not reproduced") < page.index('id="answer"')
    assert "&lt;2F&gt;" in page


@pytest.mark.parametrize("search", ["Weave", "coherent"])
def test_a_follow_up_in_later_data_is_warned_of_and_finds_the_star(sfts, search, tmp_path, caplog):
    SEARCHES[search](sfts)
    later = {
        name: [time + SPAN + DAY for time in gappy_times(k)] for k, name in enumerate(["H1", "L1"])
    }
    star = POINT | {"h0": 3e-25, "cosi": 0.6, "psi": 0.3, "phi": 1.0}
    observation = Observation(later, dict.fromkeys(later, 1e-23), (99.9, 100.15))
    simulate_sfts(tmp_path / "later", observation, [star], TREF, noise_seed(5))
    assert main(["run", write_unsized(f"{tmp_path}/later/*.sft", "top")]) == 0
    assert WARNING in caplog.text
    assert pd.read_csv("out/sources.csv")["model"].tolist() == ["steady"]


def test_a_table_without_a_statistic_is_said_to_be_unchecked(sfts, capsys):
    assert main(["check", write_unsized(sfts, pd.DataFrame([POINT]), **REGION)]) == 0
    assert "could not be compared with their search, as no statistic" in capsys.readouterr().out
