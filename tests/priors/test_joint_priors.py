"""Our priors in bilby's containers and files."""

import pickle

import bilby
import numpy as np
import pandas as pd
import pytest
from bilby.core.prior import ConditionalPriorDict, PriorDict
from helpers import ORBIT, TREF, draws, region
from hypothesis import given
from hypothesis import strategies as st

import bilby_cwfu as cwfu
from bilby_cwfu.priors import EclipticLatitude, Mixture

NAMES = ["F0", "F1", "Alpha", "Delta"]
UNIT = dict(zip(NAMES, (0.3, 0.8, 0.6, 0.1), strict=True))


def two_modes():
    scales = np.array(
        [[1e-7, 0, 0, 0], [1e-14, 2e-14, 0, 0], [1e-5, 0, 3e-5, 0], [0, 1e-5, 0, 2e-5]]
    )
    means = [100.0, -1e-10, 0.3, 0.4, 100.00001, -1e-10, 0.3, 0.41]
    lists = [0.7, 0.3], means, np.tile(scales[np.tril_indices(4)], 2), [1, -1]
    return PriorDict({name: Mixture(name, NAMES, *lists) for name in NAMES})


def through_result(extension):
    def trip(priors):
        posterior = pd.DataFrame(draws(priors, 3))
        keys = list(priors)
        bilby.result.Result(
            "trip",
            ".",
            priors=priors,
            search_parameter_keys=keys,
            posterior=posterior,
            meta_data={},
        ).save_to_file(extension=extension)
        return bilby.read_in_result(f"trip_result.{extension}").priors

    return trip


def through_prior_file(priors):
    priors.to_file(".", "trip")
    return PriorDict("trip.prior")


TRIPS = {
    "pickle": lambda priors: pickle.loads(pickle.dumps(priors)),
    "json": through_result("json"),
    "hdf5": through_result("hdf5"),
    "prior file": through_prior_file,
}


def mapped(priors, order=NAMES):
    values = priors.rescale(order, [UNIT[name] for name in order])
    return {name: np.ravel(value).item() for name, value in zip(order, values, strict=True)}


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("kind", ["disc", "whole sky", "carried", "mixture", "next stage"])
def test_priors_survive_in_any_key_order(trip, kind, results):
    priors = {
        "disc": region(),
        "whole sky": region(sky_radius=5),
        "carried": region(elapsed=1e8),
        "mixture": two_modes(),
        "next stage": cwfu.next_stage_priors(results[0]),
    }[kind]
    order = ["Delta", "F1", "Alpha", "F0"]
    back = TRIPS[trip](PriorDict({name: priors[name] for name in order}))
    point = mapped(priors)
    assert mapped(back, order) == point
    assert back.ln_prob(point) == pytest.approx(priors.ln_prob(point))
    assert np.isfinite(back.ln_prob(point))
    assert back["Alpha"] == priors["Alpha"]


@pytest.mark.parametrize("trip", TRIPS)
@pytest.mark.parametrize("kind", ["node box", "carried F2", "orbit mixture"])
def test_priors_of_other_parameters_survive(trip, kind, binary_results):
    priors = {
        "node box": region(**ORBIT, delta_ecc=0.3, delta_argp=4, delta_tasc=100),
        "carried F2": region(F2=1e-20, delta_f2=1e-20, elapsed=1e8),
        "orbit mixture": cwfu.next_stage_priors(binary_results[0]),
    }[kind]
    back = TRIPS[trip](priors)
    table, again = draws(priors, 5), draws(PriorDict({name: back[name] for name in priors}), 5)
    assert pd.DataFrame(again).equals(pd.DataFrame(table))
    assert back.ln_prob(table, axis=0) == pytest.approx(priors.ln_prob(table, axis=0))


@pytest.mark.parametrize("trip", TRIPS)
def test_latitude_prior_survives(trip):
    back = TRIPS[trip](PriorDict({"beta": EclipticLatitude("beta")}))
    assert back["beta"].rescale(0.875) == pytest.approx(np.pi / 3)


def test_stored_names_are_the_lasting_ones():
    assert repr(two_modes()["F0"]).startswith("bilby_cwfu.priors.Mixture(")
    assert repr(region()["Alpha"]).startswith("bilby_cwfu.priors.EclipticDisc(")


@given(st.permutations(NAMES), st.sampled_from(NAMES))
def test_a_member_used_alone_leaves_nothing_stale(order, alone):
    priors = two_modes()
    expected = mapped(priors)
    priors[alone].rescale(0.99)
    priors[alone].sample(50)
    priors.ln_prob({alone: expected[alone]})
    assert mapped(priors, order) == expected
    sample = PriorDict({name: priors[name] for name in order}).sample(50)
    assert priors["F0"].contains(sample, level=1 - 1e-9).all()


def test_a_conditional_dict_is_refused_as_bilby_would_mix_up_its_values():
    with pytest.raises(cwfu.InputError, match="plain PriorDict"):
        mapped(ConditionalPriorDict(dict(two_modes())))


def test_part_of_a_joint_prior_has_no_density_but_a_member_has_its_marginal():
    priors = two_modes()
    assert np.isnan(priors.ln_prob({"F0": 100.0}))
    assert priors["F0"].prob(100.0) == pytest.approx(0.7 / (1e-7 * np.sqrt(2 * np.pi)), rel=0.05)


def test_a_broken_up_joint_prior_is_refused(data):
    priors = region()
    priors["Delta"] = bilby.core.prior.Uniform(0.9, 1.1)
    with pytest.raises(cwfu.InputError, match="share one joint prior"):
        cwfu.SemiCoherentLikelihood(data, priors, TREF, 1)
