"""Each source counts once."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import (
    AMPLITUDE,
    ORBIT,
    ORBIT_REGION,
    POINT,
    SEED,
    SIGNAL,
    TREF,
    follow,
    last_rows,
    region,
    simulate,
    write_run,
)

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main
from bilby_cwfu.likelihood import statistic_of, track_of
from bilby_cwfu.population.sources import attribute

AGAIN = SEED | {"F0": 100.02004, "Alpha": 1.008}
OTHER = {"F0": 100.018, "F1": -4e-10, "Alpha": 4.0, "Delta": -0.5}


@pytest.fixture(scope="module")
def echo(likelihood):
    """A template elsewhere on the sky, whose track touches that of `POINT`."""
    point = POINT | {"Alpha": 1.15, "Delta": 0.9}
    own, other = track_of(likelihood, POINT), track_of(likelihood, point)
    slope, gap = np.polyfit(own.geometry.start - TREF, own.frequency - other.frequency, 1)
    return point | {"F0": point["F0"] + gap, "F1": point["F1"] + slope}


@pytest.fixture(scope="module")
def crowded(tmp_path_factory):
    signals = [SIGNAL | {"h0": 6e-25}, OTHER | AMPLITUDE]
    return simulate(tmp_path_factory.mktemp("crowded"), signals)


def test_duplicates_and_echoes_name_their_source_and_other_signals_do_not(crowded, echo, capsys):
    ini = write_run(".", crowded, {"one": SEED, "again": AGAIN, "echo": echo, "other": OTHER})
    assert main(["run", ini]) == 0
    rows = last_rows("out")
    assert rows["verdict"].drop("echo").tolist() == ["signal"] * 3
    # A secondary maximum is a signal only if the follow-up has led to the star's own peak.
    is_on_the_peak = rows.at["echo", "rho2"] > 0.99 * rows.at["one", "rho2"]
    assert rows.at["echo", "verdict"] == ("signal" if is_on_the_peak else "noise")
    assert rows["source"].tolist() == ["one"] * 3 + ["other"]
    assert "Sources: 2 new." in capsys.readouterr().out

    pd.DataFrame([{"name": "=pulsar", **POINT}]).to_csv("known.csv", index=False)
    assert main(["verdicts", ini, "--known-sources", "known.csv"]) == 0
    assert last_rows("out")["source"].tolist() == ["=pulsar"] * 3 + ["other"]
    assert "Sources: 1 new, 1 known (=pulsar)." in capsys.readouterr().out
    assert ",'=pulsar," in Path("out/summary.csv").read_text()
    assert main(["report", "out", "--figures", "0"]) == 0
    assert "1 new source and 1 known among 4" in Path("out/report/index.html").read_text()


def test_scripts_group_their_results(crowded):
    data, seeds = cwfu.SFTData(crowded), {"one": SEED, "other": OTHER, "again": AGAIN}
    table = cwfu.group_sources({k: follow(data, region(v))[-1] for k, v in seeds.items()}, data)
    assert table["source"].tolist() == ["one", "other", "one"]
    assert set(table["kind"]) == {"same"}


@pytest.mark.parametrize(("orbit", "source"), [(ORBIT, "star"), (ORBIT | {"asini": 9.0}, "c")])
def test_a_known_binary_is_matched_by_its_orbit(binary_sfts, orbit, source):
    pd.DataFrame([{"name": "star", **POINT, **orbit}]).to_csv("known.csv", index=False)
    keys = {"delta_f0": 5e-6, "delta_f1": 0, "sky_radius": 0, "known_sources": "known.csv"}
    ini = write_run(".", binary_sfts, {"c": POINT | ORBIT}, **keys, **ORBIT_REGION)
    assert main(["run", ini]) == 0
    assert last_rows("out").loc["c", ["verdict", "source"]].tolist() == ["signal", source]


def test_many_random_pairs_are_grouped_in_pairs(likelihood):
    rng, count = np.random.default_rng(0), 1000
    stars = pd.DataFrame(
        {
            "F0": rng.uniform(100, 101, count),
            "F1": rng.uniform(-2e-9, 0, count),
            "Alpha": rng.uniform(0, 2 * np.pi, count),
            "Delta": np.arcsin(rng.uniform(-1, 1, count)),
            "rho2_total": rng.uniform(200, 2000, count),
        }
    )
    twins = stars.assign(
        F0=stars["F0"] + rng.normal(0, 2e-8, count), rho2_total=stars["rho2_total"] - 1
    )
    loud = pd.concat([stars, twins], ignore_index=True).assign(
        name=lambda table: table.index.astype(str), nsegs=1, is_signal=True, was_notched=False
    )
    found = attribute(loud, loud[:0], statistic_of(likelihood).band.geometry, TREF)
    assert {k: each.source for k, each in found.items()} == {
        count + k: str(k) for k in range(count)
    }


@pytest.mark.parametrize(
    ("is_outside", "powers", "source"),
    [
        ([True, False], [500, 499], "second"),
        ([True, True], [499, 500], "first"),
        ([True, False], [500, 400], "first"),  # the second is not on the peak
    ],
)
def test_a_source_is_named_after_a_candidate_whose_region_holds_it(
    likelihood, is_outside, powers, source
):
    signals = pd.DataFrame([POINT, POINT]).assign(
        name=["first", "second"],
        rho2_total=powers,
        is_outside=is_outside,
        nsegs=1,
        is_signal=True,
        was_notched=False,
    )
    found = attribute(signals, signals[:0], statistic_of(likelihood).band.geometry, TREF)
    assert [each.source for each in found.values()] == [source]


def test_a_run_names_a_source_so_too(sfts):
    seeds = {"beside": POINT | {"F0": POINT["F0"] + 3e-5}, "on": POINT}
    assert main(["run", write_run(".", sfts, seeds, delta_f0=1e-5)]) == 0
    rows = last_rows("out")
    assert (rows["region"] != "").tolist() == [True, False]
    assert rows["source"].tolist() == ["on", "on"]
