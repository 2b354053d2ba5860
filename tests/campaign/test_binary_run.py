"""A run whose candidates have orbits, from its input to its report."""

from pathlib import Path

import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    REGION,
    SIGNAL,
    SPAN,
    gappy_times,
    last_rows,
    simulate,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main

SMALL = {key: width / 10 for key, width in REGION.items()}


@pytest.fixture(scope="module")
def out(binary_sfts, tmp_path_factory):
    folder = tmp_path_factory.mktemp("binary_run")
    times = {"H1": [time + SPAN for time in gappy_times(3)]}
    seeds = {"binary": POINT | ORBIT, "noise": POINT | ORBIT | {"F0": 99.98}, "isolated": POINT}
    ini = write_run(
        folder, binary_sfts, seeds, nsegs=8, **SMALL, **ORBIT_REGION,
        n_injections=3, injection_depth=25, injection_f0=[99.96, 100.0],
        confirm_sft_files=simulate(folder / "later", [SIGNAL | ORBIT], times=times, seed=2),
    )  # fmt: skip
    assert [main([command, ini]) for command in ("check", "inject", "run", "report")] == [0] * 4
    return folder / "out"


def test_binaries_and_isolated_stars_share_a_run(out):
    rows = last_rows(out)
    assert rows["verdict"].tolist() == ["signal", "noise", "noise"]
    assert rows.loc["isolated", "asini"] == 0
    found = rows.loc["binary"]
    assert found["asini"] == pytest.approx(ORBIT["asini"], abs=3e-4)
    assert found["rho2_pyfstat"] == pytest.approx(found["rho2"], rel=1e-3)
    assert found["h0"] == pytest.approx(AMPLITUDE["h0"], rel=0.2, abs=0)
    assert found["confirmation"] == "confirmed"
    assert found["period_both"] == pytest.approx(ORBIT["period"], abs=2)
    assert cwfu.read_mixtures(out, "binary")[-1]["F0"].contains(POINT | ORBIT, 0.99)


def test_test_signals_take_the_candidates_orbits(out):
    rows = last_rows(out / "injections")
    binaries = rows[rows["true_asini"] > 0]
    assert rows["recovered"].all()
    assert binaries["true_asini"].nunique() > 0
    assert (binaries["offset_asini"].abs() < 5e-4).all()


def test_the_report_shows_the_orbit(out):
    assert any("asini" in page.read_text() for page in (out / "report").rglob("*.html"))
    assert len(cwfu.plots.plot_corner(cwfu.read_results(out, "binary")[-1]).axes) == 81


def test_check_names_shorter_segments_and_refuses_a_region_of_too_many_tiles(binary_sfts, capsys):
    keys = {"nsegs": 2, "delta_asini": 0.05, "delta_tp": 2000, "delta_f1": 0}
    ini = write_run(".", binary_sfts, {"binary": POINT | ORBIT}, **keys)
    assert main(["check", ini]) == 0
    assert "The tables need shorter segments" in capsys.readouterr().out
    assert main(["check", ini, "--nsegs", "400", "--sky-radius", "0.9", "--max-nstar", "1e8"]) == 2
    assert "its shape makes it as costly as" in capsys.readouterr().err


def test_an_orbit_from_a_prior_file(binary_sfts):
    lines = [f"{name} = {value!r}" for name, value in (POINT | ORBIT).items() if name != "asini"]
    Path("orbit.prior").write_text("\n".join([*lines, "asini = Uniform(1.4, 1.6)"]))
    ini = write_run(".", binary_sfts, candidates=None, prior_file="orbit.prior", nsegs=[1])
    assert main(["run", ini]) == 0
    assert last_rows("out")["asini"].item() == pytest.approx(ORBIT["asini"], abs=3e-4)
