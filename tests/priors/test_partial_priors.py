"""Priors that replace a part of a candidate's region, in runs and in scripts."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import Gaussian, PriorDict, Uniform
from helpers import (
    ORBIT,
    ORBIT_REGION,
    POINT,
    SEED,
    TREF,
    draws,
    follow,
    last_rows,
    region,
    two_f_by_lalsuite,
    write_run,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.prepare.injections import draw_population
from bilby_cwfu.campaign.prepare.shared_priors import check_shared_priors
from bilby_cwfu.campaign.setup import Setup, resolve
from bilby_cwfu.cli import main
from bilby_cwfu.followup.stages.handover import best_point
from bilby_cwfu.inputs.settings.config import load_config
from bilby_cwfu.priors.density import ln_density

SPINS, SKY = ("F0", "F1", "F2", "F3"), ("Alpha", "Delta")
VALUES = SEED | {"F2": 2e-20, "F3": -1e-28} | ORBIT
WIDTHS = {"F0": 5e-5, "F1": 1.2e-11, "F2": 1e-18, "F3": 1e-26, "Alpha": 0.01, "Delta": 0.01}
WIDTHS |= {key.removeprefix("delta_"): width for key, width in ORBIT_REGION.items()}
EARLIER = 2e7  # seconds
REFUSALS = "cannot be flat|must then be Uniform|no candidate has an orbit|no prior for (period|tp)"


def spins_after(values, elapsed):
    """Return F0 to F3 so many seconds later, by their Taylor series."""
    return {
        name: sum(
            values.get(SPINS[j], 0.0) * elapsed ** (j - k) / math.factorial(j - k)
            for j in range(k, 4)
        )
        for k, name in enumerate(SPINS)
    }


def node_time(orbit):
    return orbit["tp"] - orbit["argp"] * orbit["period"] / (2 * np.pi)


def fills(values, middle, width):
    """Return whether draws are uniform over a range, or all at its middle if it has no width."""
    rounding = 1e-14 * abs(middle) + 1e-6 * width
    offsets = np.quantile(values, [0, 0.25, 0.75, 1]) - middle
    is_within = np.abs(offsets).max() <= width + rounding
    return is_within and np.allclose(
        offsets, np.multiply(width, [-1, -0.5, 0.5, 1]), 0, 0.12 * width + rounding
    )


def prior_text(kind, middle, width):
    if kind == "uniform":
        return f"Uniform({middle - width!r}, {middle + width!r})"
    return f"Gaussian({middle!r}, {width / 10!r})" if kind == "gaussian" else repr(middle)


@st.composite
def cases(draw):
    kinds = st.sampled_from(["fixed", "uniform", "gaussian"])
    orbit = draw(st.sampled_from([None, "delta_tp", "delta_tasc"]))
    with_orbit = orbit or draw(st.integers(0, 4)) == 0
    names = [name for name in WIDTHS if with_orbit or name not in ORBIT]
    highest = draw(st.integers(0, 4))
    return {
        "own": draw(st.dictionaries(st.sampled_from(names), kinds, min_size=1, max_size=4)),
        "sampled": {*SPINS[:highest], *draw(st.sets(st.sampled_from([*SPINS[2:], *ORBIT])))},
        "elapsed": draw(st.sampled_from([EARLIER, 0.0, -EARLIER])),
        "radius": draw(st.sampled_from([0.0134, 0.0, 2.0])),
        "orbit": orbit,
        "per_row": draw(st.booleans()),
        "in_file": draw(st.booleans()),
    }


@settings(max_examples=300)
@given(cases())
def test_every_combination_keeps_the_rest_of_the_region_or_is_refused(sfts, case):
    own, elapsed, has_node = case["own"], case["elapsed"], case["orbit"] == "delta_tasc"
    row = {name: value for name, value in VALUES.items() if case["orbit"] or name not in ORBIT}
    half = {n: WIDTHS[n] * (n in case["sampled"]) for n in row if n not in SKY}
    half |= {"tp": WIDTHS["tp"]} if has_node else {}
    widths = {f"delta_{n.lower()}" if n != "tp" else case["orbit"]: w for n, w in half.items()}
    widths["sky_radius"] = case["radius"]
    middles = {n: (VALUES | spins_after(VALUES, elapsed))[n] + 0.3 * WIDTHS[n] for n in own}
    texts = {n: prior_text(kind, middles[n], WIDTHS[n]) for n, kind in own.items()}
    if case["in_file"]:
        Path("own.prior").write_text("".join(f"{n} = {text}\n" for n, text in texts.items()))
        keys = {"prior_file": "own.prior"}
    else:
        keys = {"prior_dict": "{" + ", ".join(f"{n}: {text}" for n, text in texts.items()) + "}"}
    seed = row | {"reference_time": TREF - elapsed} | (widths if case["per_row"] else {})
    ini = write_run(".", sfts, {"star": seed}, **keys, **({} if case["per_row"] else widths))
    setup = resolve(load_config(Path(ini), {}))
    table = setup.candidates()

    moves = {n: own[n] != "fixed" if n in own else bool(half[n]) for n in SPINS}
    is_flat = elapsed and any(
        n not in own and not moves[n] and any(moves[m] for m in SPINS[k + 1 :])
        for k, n in enumerate(SPINS)
    )
    is_curved = "gaussian" in (own.get("argp"), own.get("period")) and has_node and "tp" not in own
    lacks_orbit = (
        not case["orbit"] and set(own) & set(ORBIT) and not {"asini", "period", "tp"} <= set(own)
    )
    if is_flat or is_curved or lacks_orbit:
        with pytest.raises(cwfu.InputError, match=REFUSALS):
            check_shared_priors(setup, table)
        return
    check_shared_priors(setup, table)
    priors = setup.priors(table.iloc[0].to_dict())
    drawn = {n: np.broadcast_to(values, 1500) for n, values in draws(priors, 1500).items()}

    for name, kind in own.items():
        if kind == "gaussian":
            scaled = (drawn[name] - middles[name]) / (WIDTHS[name] / 10)
            assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.12)
        else:
            assert fills(drawn[name], middles[name], WIDTHS[name] * (kind == "uniform")), name
    as_stated = drawn | spins_after(drawn, -elapsed)
    if has_node:
        as_stated["tp"], row["tp"] = node_time(drawn), node_time(row)
    for name in half.keys() - own.keys():
        assert fills(as_stated[name], row[name], half[name]), name
    disc = draws(region(sky_radius=case["radius"]), 1500)
    for name in set(SKY) - set(own):
        assert np.ptp(drawn[name]) == pytest.approx(np.ptp(disc[name]), rel=0.1)
        assert np.mean(drawn[name]) == pytest.approx(
            np.mean(disc[name]), abs=0.1 * np.ptp(disc[name]) + 1e-12
        )
    sampled = {name: drawn[name] for name in priors if not priors[name].is_fixed}
    assert np.isfinite(ln_density(priors, sampled)).all()


@pytest.mark.parametrize(
    "seed", [SEED, {"Alpha": 0.001, "Delta": 0.0}, {"Alpha": 4.0, "Delta": 1.565}]
)
@pytest.mark.parametrize(("given", "other"), [SKY, SKY[::-1]])
def test_the_other_angle_holds_all_of_the_disc(seed, given, other):
    disc = draws(region(SEED | seed), 20_000)[other]
    prior = region(SEED | seed, priors={given: seed[given]})[other]
    offsets = (disc - prior.minimum) % (2 * np.pi)
    assert offsets.max() <= prior.maximum - prior.minimum < 1.2 * np.ptp(offsets)


def test_a_fixed_prior_on_f3_leaves_no_trace_of_the_candidates_own():
    priors = region(elapsed=EARLIER, F3=1e-26, priors={"F3": 0.0})
    assert priors["F2"].peak == 0


def test_carried_spins_are_normalised_and_survive_a_file():
    own = {"F1": Gaussian(-1e-10, 3e-12)}
    priors = region(elapsed=EARLIER, delta_f2=1e-19, priors=own)
    table = {name: values for name, values in draws(priors, 50).items() if name in SPINS}
    expected = own["F1"].ln_prob(table["F1"]) - math.log(2 * 5e-5 * 2 * 1e-19)
    priors.to_file(".", "kept")
    priors.to_json(".", "kept")
    for each in priors, PriorDict("kept.prior"), PriorDict.from_json("kept_prior.json"):
        assert each.ln_prob(table, axis=0) == pytest.approx(expected)
        assert each.ln_prob(table | {"F0": table["F0"] + 1e-4}, axis=0).max() == -np.inf


STATED = SEED | {"F0": SEED["F0"] + 1.03e-10 * EARLIER, "reference_time": TREF - EARLIER}


@pytest.mark.parametrize(
    ("prior", "remark"),
    [
        ("{F1: Uniform(-1.22e-10, -0.98e-10)}", "take the place of delta-f1"),
        ("{F1: Gaussian(-1.05e-10, 3e-12), Alpha: 1.004}", "Delta is sampled over"),
        ("{F1: -1.03e-10, Delta: Uniform(0.99, 1.0)}", "Alpha is sampled over"),
        ("{F2: Uniform(-1e-20, 1e-20)}", "For F2, the priors replace"),
    ],
)
def test_a_run_finds_the_star_and_says_what_the_priors_replace(sfts, capsys, prior, remark):
    ini = write_run(".", sfts, {"star": STATED}, prior_dict=prior)
    for command in "check", "run":
        assert main([command, ini]) == 0
        assert remark in capsys.readouterr().out
    best = last_rows("out").loc["star"]
    assert (best["verdict"], best["model"]) == ("signal", "steady")
    assert best["rho2"] == pytest.approx(two_f_by_lalsuite(sfts, POINT) - 4, rel=0.02)
    assert cwfu.read_results("out", "star")[0].priors["F0"].minimum < POINT["F0"]


@pytest.mark.parametrize("command", ["check", "run"])
@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        (
            {"prior_dict": "{F0: Uniform(100.022, 100.0221)}"},
            "own reference time, but priors apply",
        ),
        ({"prior_dict": "{ecc: Uniform(0, 0.1)}"}, "no candidate has an orbit"),
        ({"prior_dict": "{asini: Uniform(1, 2)}"}, "no prior for period"),
        ({"prior_dict": "{F1: Uniform(-2e-10, 0)}", "delta_f0": 0}, "F0 is fixed at the cand"),
    ],
)
def test_what_gives_no_region_is_refused_before_the_run(sfts, capsys, command, keys, cause):
    assert main([command, write_run(".", sfts, {"star": STATED}, **keys)]) == 2
    assert cause in capsys.readouterr().err
    assert not Path("out").exists()


def setup_of(sfts, seeds=None, **keys) -> Setup:
    return resolve(load_config(Path(write_run(".", sfts, seeds, **keys)), {}))


def test_priors_on_an_orbit_leave_isolated_candidates_alone(sfts):
    setup = setup_of(
        sfts, {"alone": SEED, "pair": SEED | ORBIT}, prior_dict="{ecc: Uniform(0, 0.3)}"
    )
    alone, pair = map(setup.priors, setup.candidates().to_dict("records"))
    assert "ecc" not in alone
    assert (pair["ecc"].minimum, pair["ecc"].maximum) == (0, 0.3)


def test_without_candidates_a_half_width_bounds_what_has_no_prior(sfts):
    priors = "{F0: Uniform(100.02, 100.0201), F1: -1e-10, Alpha: 1, Delta: 1}"
    setup = setup_of(sfts, candidates=None, prior_dict=priors, delta_f2=1e-19)
    f2 = setup.priors(setup.candidates().iloc[0].to_dict())["F2"]
    assert (f2.minimum, f2.maximum) == (-1e-19, 1e-19)


def test_injections_fill_the_regions_that_the_priors_leave(sfts):
    keys = {"n_injections": 400, "injection_depth": 10, "delta_tasc": 250}
    priors = "{Alpha: 1.004, argp: Uniform(0, 6)}"
    table = draw_population(setup_of(sfts, {"pair": SEED | ORBIT}, prior_dict=priors, **keys))
    truth = pd.DataFrame({name: table[f"true_{name}"] for name in (*SKY, *ORBIT)})
    assert (truth["Alpha"] == 1.004).all()
    assert (truth["Delta"] != table["Delta"]).all()
    assert fills(truth["argp"], 3, 3)
    assert fills(node_time(truth), node_time(ORBIT), 250)


def test_a_binary_keeps_its_node_under_priors_on_the_rest_of_the_orbit(binary_sfts):
    own = {"argp": Uniform(1.9, 2.2), "asini": Gaussian(1.5, 1e-3), "period": ORBIT["period"]}
    priors = region(POINT, shrink=10, **ORBIT, delta_tasc=250, priors=own)
    point, rho2 = best_point(follow(cwfu.SFTData(binary_sfts), priors, (8, 1))[-1])
    assert rho2 == pytest.approx(two_f_by_lalsuite(binary_sfts, POINT | ORBIT) - 4, rel=0.03)
    assert node_time(point) == pytest.approx(node_time(ORBIT), abs=100)


@pytest.mark.parametrize(
    ("built", "changes"),
    [
        ({"elapsed": EARLIER}, {"F1": Uniform(-2e-10, 0)}),
        ({"elapsed": EARLIER}, {"F2": Uniform(-1e-18, 1e-18)}),
        ({"elapsed": EARLIER, "delta_f1": 0}, {"F1": Uniform(-2e-10, 0)}),
        ({"elapsed": EARLIER, "delta_f1": 0}, {"F1": -1.1e-10}),
        ({}, {"Alpha": 1.004}),
        (ORBIT | {"delta_tasc": 250}, {"argp": Uniform(0, 6)}),
        (ORBIT | {"delta_tasc": 250}, {"period": 432_100.0}),
    ],
)
def test_a_script_that_changes_an_entry_on_which_others_rest_is_told_how(
    sfts, built, changes, caplog
):
    try:
        cwfu.SemiCoherentLikelihood(cwfu.SFTData(sfts), dict(region(**built)) | changes, TREF, 8)
        told = caplog.text
    except cwfu.InputError as error:  # a joint prior cannot lose a member
        told = str(error)
    assert "give the new prior to candidate_priors" in told


def test_a_script_may_change_an_entry_that_moves_nothing_else(data):
    priors = dict(region(STATED, elapsed=EARLIER)) | {"F2": Uniform(-1e-22, 1e-22)}
    assert best_point(follow(data, priors, (8, 1))[-1])[1] > 400
