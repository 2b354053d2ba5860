"""A signal is checked by its worker, and the merge reads its band only for missing checks."""

from pathlib import Path

import numpy as np
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    SEED,
    TREF,
    last_rows,
    region,
    remove_checks,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.data.catalogue import Catalogue
from bilby_cwfu.followup.posterior.second_opinion import OPINION_KEYS, second_opinion
from bilby_cwfu.likelihood import track_of

CHECKED = [*OPINION_KEYS, "line_overlap"]


@pytest.fixture
def reads(monkeypatch):
    made, read = [], Catalogue._read
    monkeypatch.setattr(Catalogue, "_read", lambda *given: made.append(1) or read(*given))
    return made


def merged(reads):
    """Finish the run that is planned in `out`, and return the number of its merge's reads."""
    assert main(["shard", "out", "0"]) == 0
    reads.clear()
    assert main(["merge", "out"]) == 0
    return len(reads)


@pytest.fixture
def ini(sfts, likelihood):
    Path("lines.csv").write_text(
        f"{track_of(likelihood, POINT).frequency.max() + 1e-3},0,0,1,1,0,0\n"
    )
    seeds = {"signal": SEED, "noise": SEED | {"F0": 100.05}}
    return write_run(".", sfts, seeds, line_files="lines.csv", scheduler="slurm")


def test_the_merge_reads_no_bins_for_a_signal(ini, reads):
    assert main(["submit", ini, "--dry-run"]) == 0
    assert merged(reads) == 0
    row = last_rows("out").loc["signal"]
    assert row["rho2_pyfstat"] == pytest.approx(row["rho2"], rel=1e-3)
    assert 0 < row["line_overlap"] < 0.5


def test_records_without_checks_get_the_same_ones_from_the_merge(ini, reads):
    assert main(["run", ini, "--outdir", "new"]) == main(["submit", ini, "--dry-run"]) == 0
    assert main(["shard", "out", "0"]) == 0
    remove_checks("out")
    assert merged(reads) > 0
    old, new = (last_rows(each).loc["signal", CHECKED].astype(float) for each in ("out", "new"))
    assert b"rho2_pyfstat" not in Path("out/store/shard0000.journal").read_bytes()
    assert old.tolist() == pytest.approx(new.tolist(), rel=1e-6, abs=0)


def test_a_list_of_lines_that_has_changed_is_checked_anew(ini, likelihood, reads):
    assert main(["run", ini]) == 0
    before = last_rows("out").loc["signal", "line_overlap"]
    Path("lines.csv").write_text(
        f"{np.median(track_of(likelihood, POINT).frequency)},0,0,1,1,0,0\n"
    )
    assert main(["verdicts", ini]) == 0
    assert last_rows("out").loc["signal", "line_overlap"] > before + 0.2
    reads.clear()
    assert main(["merge", "out"]) == 0
    assert not reads  # as the merge has kept its own check


@pytest.mark.parametrize("nsegs", [1, 8])
@pytest.mark.parametrize("orbit", [{}, ORBIT], ids=["isolated", "binary"])
def test_the_check_is_pyfstats_value_in_the_candidates_own_band(sfts, binary_sfts, orbit, nsegs):
    """LALSuite reads a wider band for it, whose noise weights would give another value."""
    data = cwfu.SFTData(binary_sfts if orbit else sfts)
    priors = region(**orbit, **ORBIT_REGION) if orbit else region()
    ours, theirs = (
        cwfu.SemiCoherentLikelihood(data, priors, TREF, nsegs, engine)
        for engine in ("fast", "pyfstat")
    )
    found = second_opinion(ours, POINT | orbit)["rho2_pyfstat"]
    assert found == pytest.approx(2 * theirs.log_likelihood_ratio(POINT | orbit), rel=1e-4)


@pytest.mark.parametrize("engine", ["fast", "pyfstat"])
def test_a_glitch_is_checked_at_any_reference_time(data, engine):
    """LALSuite counts phases from the middle of the data, and each part would get another."""
    glitch = {"tglitch": TREF + 2e5, "delta_F0": 2e-6, "delta_phi": 0.3}
    point, time = POINT | {"F0": 100.05} | glitch, TREF - 7.5e5
    glitched = data.with_signal(point | AMPLITUDE, time)
    ours, tested = (
        cwfu.SemiCoherentLikelihood(glitched, point, time, 1, name) for name in ("fast", engine)
    )
    rho2 = 2 * ours.log_likelihood_ratio(point)
    assert rho2 > 400
    assert 2 * tested.log_likelihood_ratio(point) == pytest.approx(rho2, rel=2e-3)
    assert second_opinion(tested, point)["rho2_pyfstat"] == pytest.approx(rho2, rel=2e-3)
