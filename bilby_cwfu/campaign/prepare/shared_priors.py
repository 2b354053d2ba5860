"""Checking, before a run, what `prior-dict` and `prior-file` make of the candidates' regions."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...arrays import Array
from ...errors import InputError
from ...inputs.notes import logger
from ...inputs.settings.config import spelled
from ...parameters import ORBIT, PARAMETERS, SKY, SPINS
from ...priors.bounds import bounds
from ...priors.changes import TAIL, change_names
from ...priors.timing import check_timing
from ...priors.usable import check_samplable
from ...spins import carried_spins
from ..plan.axes import column
from ..setup import BOUNDED_BY, Setup

_TRIED_FOR_DATA = 20  # candidates, in search of one whose band the SFTs hold


def check_shared_priors(setup: Setup, table: pd.DataFrame) -> None:
    """Refuse priors that do not fit the rows of a table or the data, and say what they replace."""
    if not setup.shared_priors:
        return
    _check_orbits(setup, table)
    _check_reference_time(setup, table)
    for row in _each_kind(setup, table).to_dict("records"):
        try:
            check_samplable(setup.priors(row), by_bilby=False)
        except InputError as error:
            raise InputError(f"With these priors, {row['name']} has no region: {error}") from error
    if change_names(setup.shared_priors):
        _check_timing(setup, table)
    for remark in _remarks(setup, table):
        logger.warning(remark)


def _elapsed(setup: Setup, table: pd.DataFrame) -> Array:
    return setup.config.reference_time - table["epoch"].to_numpy()


def _each_kind(setup: Setup, table: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each pattern of zeros, since that decides how the parts fit together."""
    columns = [column(table, name) for name in (*BOUNDED_BY, "asini", "argp")]
    kinds = sum((each != 0) << bit for bit, each in enumerate([*columns, _elapsed(setup, table)]))
    return table.iloc[np.sort(np.unique(kinds, return_index=True)[1])]


def _check_orbits(setup: Setup, table: pd.DataFrame) -> None:
    named = [name for name in ORBIT if name in setup.shared_priors]
    if named and "asini" not in named and not column(table, "asini").any():
        raise InputError(
            f"There is a prior on {named[0]}, but no candidate has an orbit; give the candidates "
            "an asini, or give priors on asini, period and tp."
        )


def _check_reference_time(setup: Setup, table: pd.DataFrame) -> None:
    """Refuse a prior that holds a candidate only at that candidate's own reference time."""
    stated = np.column_stack([column(table, name) for name in SPINS])
    carried = carried_spins(stated, _elapsed(setup, table))
    for name, before, now in zip(SPINS, stated.T, carried.T, strict=True):
        if name in setup.shared_priors and not setup.shared_priors[name].is_fixed:
            held = _within_prior(setup, name, before)
            if held.any() and not _within_prior(setup, name, now).any():
                row = held.argmax()
                raise InputError(
                    f"The prior on {name} holds {table['name'].iat[row]}'s {name} at that "
                    "candidate's own reference time, but priors apply at the run's reference-time, "
                    f"where {name} is {now[row]:.12g}; move the prior there."
                )


def _within_prior(setup: Setup, name: str, values: Array) -> Array:
    low, high = bounds(setup.shared_priors, name, TAIL)
    values = low + (values - low) % (2 * np.pi) if name in ("Alpha", "argp") else values
    return (low <= values) & (values <= high)


def _check_timing(setup: Setup, table: pd.DataFrame) -> None:
    """Bands rarely differ in their times, and each candidate checks its own again."""
    rows = np.unique(np.linspace(0, len(table) - 1, _TRIED_FOR_DATA).astype(int))
    for row in table.iloc[rows].to_dict("records"):
        try:
            band = setup.region_band(row, setup.data)
            geometry = band.data.geometry(band.cover)
        except InputError:  # which that candidate's record will tell
            continue
        window = setup.config.transient_window or "rect"
        check_timing(setup.shared_priors, setup.data, geometry, window)
        return


def _remarks(setup: Setup, table: pd.DataFrame) -> Iterator[str]:
    """Yield what a user should know of the regions that the priors leave."""
    config = setup.config
    shared = setup.shared_priors
    if not (names := [name for name in PARAMETERS if name in shared]):
        return
    if config.candidates:
        yield (
            f"For {', '.join(names)}, the priors replace each candidate's own value and range. "
            f"They apply at reference-time, GPS {config.reference_time:.0f}."
        )
    ranged = {f"injection_{name.lower()}": (name,) for name in (*SPINS[:2], *SKY)}
    if unused := [
        spelled(key)
        for key, bounded in (BOUNDED_BY | ranged).items()
        if getattr(config, key) and set(bounded) <= set(names)
    ]:
        yield f"The priors take the place of {', '.join(unused)}."
    if not config.candidates:
        return
    others = [name for name in SKY if name not in shared]
    if len(others) == 1:
        radii = column(table, "sky_radius")
        if radii.any():
            yield f"{others[0]} is sampled over the whole range that it has in each sky region."
        if not radii.all():
            yield f"{others[0]} is fixed at the candidate's value wherever there is no sky-radius."
    yield from _orbit_remarks(setup, table)
    yield from _left_out(setup, table, names)


def _orbit_remarks(setup: Setup, table: pd.DataFrame) -> Iterator[str]:
    shared = setup.shared_priors
    is_binary = column(table, "asini") != 0
    if "asini" not in shared and shared.keys() & set(ORBIT) and not is_binary.all():
        yield "The priors on the orbit apply only to the candidates that have one."
    if "argp" in shared and "tp" not in shared:
        has_node = column(table, "delta_tasc")[is_binary] > 0
        if has_node.any():
            yield "With delta-tasc, the time of the ascending node stays, and tp follows argp."
        if not has_node.all():
            yield (
                "tp stays the time of periapsis, so the ascending node moves with argp. If the "
                "candidates give the time of that node, set delta-tasc in place of delta-tp."
            )


def _left_out(setup: Setup, table: pd.DataFrame, names: list[str]) -> Iterator[str]:
    """Yield a sentence for each sampled prior that leaves out some candidates' own values."""
    stated = np.column_stack([column(table, name) for name in SPINS])
    values = dict(zip(SPINS, carried_spins(stated, _elapsed(setup, table)).T, strict=True))
    for name in names:
        own = values[name] if name in values else column(table, name)
        outside = (own != 0) & ~_within_prior(setup, name, own)  # 0 stands for "not stated"
        if outside.any() and not setup.shared_priors[name].is_fixed:
            yield (
                f"The prior on {name} leaves out the value of {outside.sum()} of the "
                f"{len(table)} candidates, such as {table['name'].iat[outside.argmax()]}."
            )
