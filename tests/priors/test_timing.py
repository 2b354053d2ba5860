"""Priors on a transient's window or a glitch's time, against the times of the SFTs."""

from pathlib import Path

import pytest
from bilby.core.prior import Uniform
from helpers import POINT, SIGNAL, START, TREF, follow, last_rows, region, simulate, write_run

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point

DAY = 86400
END, GAP = START + 30 * DAY, (START + 10 * DAY, START + 20 * DAY)

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def gapped(tmp_path_factory):
    times = [*range(START, GAP[0], 1800), *range(GAP[1], END, 1800)]
    return simulate(tmp_path_factory.mktemp("gap"), [SIGNAL], times={"H1": times, "L1": times})


def window(first_day, last_day, days):
    start = Uniform(START + first_day * DAY, START + last_day * DAY)
    return {"transient_tstart": start, "transient_duration": days * DAY}


def glitch(first_day, last_day):
    return {"tglitch": Uniform(START + first_day * DAY, START + last_day * DAY), "delta_F1": 0.0}


MISSES = {
    "before": (window(-100, -90, 10), "rect", "All of the prior on transient_tstart"),
    "after": (window(30, 40, 10), "exp", "outside the data"),
    "decayed before": (window(-20, -16, 5), "exp", "outside the data"),
    "in the gap": (window(11, 12, 5), "rect", f"gap from GPS {GAP[0]} to {GAP[1]}"),
    "days as seconds": (window(0, 30, 10 / DAY), "rect", "fewer than 2 SFTs"),
    "glitch before": (glitch(-20, -10), "rect", "All of the prior on tglitch"),
}


@pytest.mark.parametrize(("changes", "shape", "cause"), MISSES.values(), ids=MISSES)
def test_priors_that_miss_the_data_are_refused_everywhere(gapped, capsys, changes, shape, cause):
    data, priors = cwfu.SFTData(gapped), dict(region()) | changes
    message = f"{cause}.*span GPS {START} to {END}"
    with pytest.raises(cwfu.InputError, match=message):
        cwfu.SemiCoherentLikelihood(data, priors, TREF, 1, transient_window=shape)
    with pytest.raises(cwfu.InputError, match=message):
        follow(data, priors, transient_window=shape)
    Path("own.prior").write_text("".join(f"{name} = {p!r}\n" for name, p in changes.items()))
    keys = {"prior_file": "own.prior", "transient_window": shape, "injection_depth": 10}
    for command in "check", "run", "inject":
        assert main([command, write_run(".", gapped, **keys)]) == 2
        assert cause in capsys.readouterr().err
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("changes", "shape", "cause"),
    [
        (window(-60, 10, 10), "rect", "71% of the prior on transient_tstart"),
        (window(9, 16, 1), "exp", f"gap from GPS {GAP[0]} to {GAP[1]}"),
        (glitch(25, 50), "rect", "80% of the prior on tglitch"),
    ],
)
def test_priors_that_mostly_miss_are_used_with_a_warning(gapped, caplog, changes, shape, cause):
    priors = dict(region()) | changes
    cwfu.SemiCoherentLikelihood(cwfu.SFTData(gapped), priors, TREF, 1, transient_window=shape)
    (message,) = caplog.messages
    assert cause in message


@pytest.mark.parametrize(
    ("changes", "shape"),
    [
        (window(-20, 10, 10), "rect"),
        (window(-20, -16, 8), "exp"),
        (window(8, 22, 4), "rect"),
        (window(0, 29, 0.5), "exp"),
        ({"transient_duration": 5 * DAY}, "rect"),
    ],
)
def test_windows_that_mostly_hold_data_find_their_power(gapped, changes, shape):
    data = cwfu.SFTData(gapped)
    point, rho2 = best_point(follow(data, dict(region()) | changes, transient_window=shape)[-1])
    found = POINT | {name: point[name] for name in ("transient_tstart", "transient_duration")}
    check = cwfu.SemiCoherentLikelihood(data, found, TREF, 1, "pyfstat", shape)
    assert rho2 > max(2 * check.log_likelihood_ratio(found) - 2, 10)


@pytest.mark.parametrize("days", [(12, 18), (-10, 20)], ids=["in a gap", "partly before"])
def test_a_glitch_needs_only_data_on_both_sides(gapped, days):
    changes = glitch(*days)
    Path("own.prior").write_text("".join(f"{name} = {p!r}\n" for name, p in changes.items()))
    assert main(["run", write_run(".", gapped, prior_file="own.prior")]) == 0
    best = last_rows("out").loc["signal"]
    assert best["verdict"] == "signal"
    assert best["rho2_pyfstat"] == pytest.approx(best["rho2"], rel=0.01)
