"""The geometry of groups."""

import numpy as np
import pandas as pd
import pytest
from helpers import ORBIT, ORBIT_REGION, POINT, TREF, draws, ecliptic, planned
from hypothesis import given
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.campaign.plan import groups
from bilby_cwfu.campaign.plan.axes import hulls, region_of
from bilby_cwfu.campaign.plan.metrics import RowMetrics
from bilby_cwfu.priors import extent
from bilby_cwfu.priors.box import is_within

SMALL = {"delta_f0": 1e-5, "delta_f1": 3e-12, "sky_radius": 0.004}


def cluster(rng, count, centre=POINT, spread=(2e-5, 5e-12, 4e-3, 4e-3), **more):
    table = pd.DataFrame(rng.normal(list(centre.values()), spread, (count, 4)), columns=[*POINT])
    return table.assign(**(SMALL | {"epoch": float(TREF)} | more))


def priors_of(row):
    region = region_of(row)
    return extent.checked_priors(
        cwfu.candidate_priors(elapsed=TREF - region.pop("epoch"), **region)
    )


def leaders_of(data, table, per_row=groups.NSTAR_PER_ROW):
    metrics, limits = RowMetrics(data.geometry((100.0, 100.05))), groups.Limits(per_row, 1e11, 0.02)
    return groups.group_leaders(table.reset_index(drop=True).assign(name=""), metrics, 8, limits)


@given(
    st.integers(0, 2**31),
    st.sampled_from([0.9, -0.5, 0.04, 1.565]),
    st.sampled_from([0.0, 3.0]),
    st.sampled_from(["isolated", "by tp", "by node", "directed"]),
)
def test_a_groups_region_holds_those_of_all_its_rows(seed, latitude, longitude, kind):
    rng, centre = np.random.default_rng(seed), POINT | ecliptic(longitude, latitude)
    table = cluster(rng, 4, centre, epoch=TREF - 1e6)
    if kind == "directed":
        table = table.assign(Alpha=centre["Alpha"], Delta=centre["Delta"], sky_radius=0.0)
    elif kind != "isolated":
        scatter = rng.normal(0, list(ORBIT_REGION.values()), (4, 5))
        table[list(ORBIT)] = list(ORBIT.values()) + scatter
        table = table.assign(**ORBIT_REGION, delta_tasc=0.0)
        table = table.assign(delta_tp=0.0, delta_tasc=250.0) if kind == "by node" else table
    whole = priors_of(hulls(table, np.zeros(1, int)).iloc[0])
    for _, row in table.iterrows():
        assert is_within(whole, draws(priors_of(row), 200)).mean() > 0.995
    assert whole["Alpha"].is_fixed == (kind == "directed")


@given(st.integers(0, 2**31))
def test_clusters_stay_whole_and_apart_in_any_order(data, seed):
    rng = np.random.default_rng(seed)
    centres = [POINT | {"F0": 100 + 0.03 * k, "F1": -1e-10 - k * 4e-10} for k in range(3)]
    table = pd.concat(cluster(rng, 60, each, label=k) for k, each in enumerate(centres))
    table = table.iloc[rng.permutation(len(table))]
    leaders, labels = leaders_of(data, table), table["label"].to_numpy()
    assert leaders.tolist() == [np.argmax(labels == label) for label in labels]


@pytest.mark.parametrize("per_row", [0, 1e6])
def test_no_group_is_much_larger_than_its_limit(data, likelihood, per_row):
    table = cluster(np.random.default_rng(1), 400, spread=(1e-3, 2e-11, 0.02, 0.02))
    leaders, metric = leaders_of(data, table, per_row), likelihood.meta_data["metric"]
    own = extent.nstar(priors_of(table.iloc[0]), metric)
    for _, members in table.groupby(leaders):
        size = extent.nstar(priors_of(hulls(members, np.zeros(1, int)).iloc[0]), metric)
        assert size < 1.5 * max(min(per_row * len(members), groups.MOST_NSTAR), len(members) * own)
    assert (len(set(leaders)) < 100) == (per_row > 0)


@pytest.mark.parametrize(
    "other",
    [
        {"epoch": TREF + 1.0},
        {"sky_radius": 0.0},
        {"F2": 1e-22},
        ecliptic(1.0, -0.5),
    ],
)
def test_rows_that_differ_in_what_is_fixed_are_not_grouped(data, other):
    table = pd.DataFrame([POINT | ecliptic(1.0, 0.5) | SMALL | {"epoch": TREF, "F2": 0.0}] * 4)
    table = table.astype(float)
    table.loc[[1, 3], list(other)] = list(other.values())
    assert leaders_of(data, table).tolist() == [0, 1, 0, 1]


def test_a_table_in_several_parts_is_grouped_like_a_whole_one(data, monkeypatch):
    rng = np.random.default_rng(2)
    table = pd.concat(
        cluster(rng, 20, POINT | {"F0": 100 + 0.01 * k, "F1": -k * 1e-9}) for k in range(9)
    )
    whole = leaders_of(data, table)
    monkeypatch.setattr(groups, "ROWS_AT_ONCE", 50)
    assert (
        leaders_of(data, table).tolist()
        == whole.tolist()
        == np.repeat(range(0, 180, 20), 20).tolist()
    )
    parts = list(groups.in_groups(pd.DataFrame({"group": whole})))
    assert np.concatenate([places for places, _ in parts]).tolist() == list(range(180))
    assert np.concatenate([places[starts] for places, starts in parts]).tolist() == sorted(
        set(whole)
    )


@pytest.mark.parametrize(
    ("keys", "is_grouped"),
    [({}, True), ({"grouping": "off"}, False), (SMALL, False), (SMALL | {"grouping": "on"}, True)],
)
def test_grouping_is_on_by_default_only_without_half_widths(sfts, keys, is_grouped):
    table = cluster(np.random.default_rng(0), 5)[list(POINT)]
    assert ("group" in planned(sfts, table, nsegs=8, **keys).candidates()) == is_grouped
