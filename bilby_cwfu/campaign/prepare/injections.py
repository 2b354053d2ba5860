"""A population of software injections, each somewhere in the region around a drawn centre."""

import logging
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...inputs.candidates import GROUP, OPTIONAL_COLUMNS, REGION_COLUMNS, TOPLIST
from ...inputs.settings.config import Config, spelled
from ...models.ranges import FOLLOWED_WANDER_CYCLES, PHYSICAL_INDICES, index_unit, model_priors
from ...parameters import ORBIT_WIDTHS, PARAMETERS, SKY, TRANSIENT, WANDER, models_with
from ...priors.box import is_within
from ..coverage import amply_covered, covered
from ..plan.like_rows import GROUP_PREFIX, group_regions, near_templates
from ..setup import Setup

_TRANSIENT_SHARES = 0.1, 0.5  # of the data's span
_TRIES = 100  # to draw centres at frequencies that the SFTs hold
_HOPELESS = 2000  # centres; if none of so many fits, `_TRIES` will not find enough either

logger = logging.getLogger("bilby_cwfu")


def draw_population(setup: Setup) -> pd.DataFrame:
    """Return a candidate table with each signal's `true_` parameters, and maybe its `depth`."""
    config = setup.config
    if (config.injection_depth is None) == (config.injection_h0 is None):
        raise InputError(
            "Software injections need a strength; set either injection-depth or injection-h0."
        )
    strength = config.injection_depth or config.injection_h0 or (0, 0)
    if strength[0] <= 0:
        raise InputError("The software injections' depth or h0 is not positive; correct it.")
    rng = np.random.default_rng([config.sampling_seed or 0, 1])
    table = _draw_centres(setup, rng)
    truths = []
    nearby = [dict[str, float]()] * len(table)
    if config.candidates and setup.plan.sizer and setup.shared_priors.keys().isdisjoint(PARAMETERS):
        nearby = near_templates(setup.plan, table, config.reference_time, rng).to_dict("records")
    for centre, near in zip(table.to_dict("records"), nearby, strict=True):
        priors = setup.priors(centre)
        values = priors.rescale(list(priors), rng.random(len(priors)))
        truth = {name: float(value) for name, value in zip(priors, values, strict=True)}
        if near and is_within(priors, {name: [near[name]] for name in truth if name in near})[0]:
            truth |= {name: near[name] for name in truth if name in near}
        truth = _unsteady_parameters(setup, truth, rng) | truth
        truths.append({f"true_{name}": value for name, value in truth.items()})
    count = len(table)
    return pd.concat([table, pd.DataFrame(truths).fillna(0.0)], axis=1).assign(
        true_cosi=rng.uniform(-1, 1, count),
        true_psi=rng.uniform(-np.pi / 4, np.pi / 4, count),
        true_phi=rng.uniform(0, 2 * np.pi, count),
        **{
            "depth" if config.injection_depth else "true_h0": rng.uniform(
                strength[0], strength[1], count
            )
        },
    )


def _unsteady_parameters(
    setup: Setup, truth: dict[str, float], rng: np.random.Generator
) -> dict[str, float]:
    """Draw what the `injection-model`, or the model that the priors ask for, adds to a template."""
    asked = models_with(truth)
    model = setup.config.injection_model
    span = setup.data.rough_span()
    if asked and model not in ("steady", *asked):
        raise InputError(
            f"injection-model is {model}, but the priors are a {asked[0]}'s; keep one."
        )
    model = asked[0] if asked else model
    if model == "braking":
        return {"F2": rng.uniform(*PHYSICAL_INDICES) * index_unit(truth)}
    priors = {} if model == "steady" else model_priors(model, truth, span)
    drawn = {name: float(prior.rescale(rng.random())) for name, prior in priors.items()}
    if model == "glitch":  # whose prior's tails would leave the band
        drawn["delta_F1"] = float(priors["delta_F1"].rescale(rng.uniform(0.05, 0.95)))
    if model == "transient":  # whose prior reaches beyond the data
        duration = rng.uniform(*_TRANSIENT_SHARES) * (span[1] - span[0])
        drawn = dict(
            zip(TRANSIENT, (rng.uniform(span[0], span[1] - duration), duration), strict=True)
        )
    if model == "wander":  # whose prior reaches beyond what can be followed
        ends = np.log([priors[WANDER].minimum, FOLLOWED_WANDER_CYCLES / (span[1] - span[0]) ** 1.5])
        drawn = {WANDER: np.exp(rng.uniform(*ends)), "wander_seed": float(rng.integers(2**31))}
    return drawn


def _draw_centres(setup: Setup, rng: np.random.Generator) -> pd.DataFrame:
    config = setup.config
    data = setup.data
    count = setup.config.n_injections
    alphas = config.injection_alpha or (0, 2 * np.pi)
    deltas = config.injection_delta or (-np.pi / 2, np.pi / 2)
    if max(map(abs, alphas)) > 2 * np.pi + 1e-3 or max(map(abs, deltas)) > np.pi / 2 + 1e-3:
        raise InputError("injection-alpha or injection-delta is not on the sky; give radians.")
    candidates = setup.candidates() if config.candidates or setup.shared_priors else None
    f0_range, f1_range, region = _ranges(config, candidates)
    lent = _lent_columns(config, candidates, directed=region["sky_radius"] == 0)
    if candidates is not None and (setup.plan.sizer or GROUP in candidates):
        lent = candidates[[*lent, *REGION_COLUMNS, "epoch", TOPLIST]]

    def draw() -> pd.DataFrame:
        centres = pd.DataFrame(
            {"F0": rng.uniform(*f0_range, count), "F1": rng.uniform(*f1_range, count)}
        )
        centres = centres.assign(
            F2=0.0,
            Alpha=rng.uniform(alphas[0], alphas[1], count),
            Delta=np.arcsin(rng.uniform(np.sin(deltas[0]), np.sin(deltas[1]), count)),
            **region,
            epoch=config.reference_time,
        )
        if not len(lent.columns):
            return centres
        lenders = rng.integers(len(lent), size=count)
        centres = centres.assign(**lent.iloc[lenders].to_dict("list"))
        centres["F0"] += centres["F1"] * (centres["epoch"] - config.reference_time)
        if candidates is None or GROUP not in candidates:
            return centres
        return centres.join(group_regions(setup.plan, centres, lenders).add_prefix(GROUP_PREFIX))

    # Near the SFTs' edge only some sky positions fit, which biases the population. So centres are
    # put there only if the SFTs have no room elsewhere.
    if (table := _kept(draw, partial(amply_covered, data), count)) is None:
        table = _kept(draw, partial(covered, setup, data), count)
        if table is not None:
            logger.warning(
                "The SFTs' band is so narrow that it may not hold every sky position. The software "
                "injections are drawn only where it holds their regions."
            )
    if table is not None:
        return table.assign(name=pd.Series([f"injection{k}" for k in range(count)], dtype=object))
    raise InputError(
        f"The SFTs hold almost none of {f0_range[0]:g} to {f0_range[1]:g} Hz; "
        "set injection-f0 to a range within their band."
    )


def _kept(
    draw: Callable[[], pd.DataFrame], fits: Callable[[pd.DataFrame], Array], count: int
) -> pd.DataFrame | None:
    """Return the first `count` centres that fit, or None if too few do."""
    kept = []
    for tries in range(1, _TRIES + 1):
        centres = draw()
        groups = centres.filter(regex=f"^{GROUP_PREFIX}").rename(
            columns=lambda key: key.removeprefix(GROUP_PREFIX)
        )
        kept.append(centres[fits(centres.assign(**groups))])
        if (found := sum(map(len, kept))) >= count:
            return pd.concat(kept, ignore_index=True)[:count]
        if not found and tries * count >= _HOPELESS:
            break
    return None


def _lent_columns(config: Config, candidates: pd.DataFrame | None, directed: bool) -> pd.DataFrame:
    """Return what a centre takes from a candidate: F2, any orbit, and a directed search's sky."""
    if candidates is None:
        for key in ORBIT_WIDTHS:
            if getattr(config, key):
                raise InputError(f"{spelled(key)} needs orbits; give candidates that have them.")
        widths = {"delta_f2": config.delta_f2, "delta_f3": config.delta_f3}
        return pd.DataFrame({key: [width] for key, width in widths.items() if width})
    ranged = zip(SKY, (config.injection_alpha, config.injection_delta), strict=True)
    names = [name for name, given in ranged if directed and given is None]
    names += ["F2"] if candidates["F2"].any() else []
    return candidates[[*names, *candidates.columns.intersection(OPTIONAL_COLUMNS)]]


def _ranges(
    config: Config, table: pd.DataFrame | None
) -> tuple[tuple[float, float], tuple[float, float], dict[str, float]]:
    """Return the ranges of F0 and F1, and the region; the candidates supply what is not set."""
    values = {
        key: getattr(config, key) for key in ("injection_f0", "injection_f1", *REGION_COLUMNS)
    }
    unset = [key for key, value in values.items() if value is None]
    if unset:
        if table is None:
            raise InputError(
                f"Software injections need {spelled(unset[0])}; set it, or give candidates."
            )
        spins = table["F0"] + table["F1"] * (config.reference_time - table["epoch"]), table["F1"]
        defaults = {f"injection_f{k}": (each.min(), each.max()) for k, each in enumerate(spins)}
        defaults |= table[list(REGION_COLUMNS)].median().to_dict()
        values |= {key: defaults[key] for key in unset}
    return values.pop("injection_f0"), values.pop("injection_f1"), values
