"""bilby's Constraints, which act only through a conversion function that is easily lost."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

import numpy as np
from bilby.core.prior import PriorDict
from scipy.stats import qmc

from ..errors import InputError
from .draw import sampled_keys, table_from_unit

Conversion = Callable[[dict[str, Any]], Mapping[str, Any]]

_BATCH, _BATCHES = 2**14, 256
_ENOUGH = 2500  # allowed draws, which give their share to 2% or better


@dataclass(frozen=True)
class LostConversion:
    """Stands in for a missing conversion function, so that no sampler ignores the Constraints."""

    names: tuple[str, ...]

    def __call__(self, sample: Any) -> NoReturn:
        raise InputError(
            f"The Constraint on {', '.join(self.names)} would be ignored, as the priors have no "
            "conversion_function that gives it (a Result on disk and a copy of a PriorDict lose "
            "theirs); set priors.conversion_function."
        )


def conversion_of(priors: Mapping[str, Any]) -> Conversion | None:
    """Return the priors' own conversion function, which a subclass may have as its default."""
    function = getattr(priors, "conversion_function", None)
    is_bilbys = getattr(function, "__func__", None) is PriorDict.default_conversion_function
    return None if is_bilbys else function


def changed(priors: Mapping[str, Any], changes: Mapping[str, Any]) -> PriorDict:
    """Return a plain `PriorDict` with some priors replaced, and the same Constraints at work."""
    new = PriorDict(dict(priors) | dict(changes), conversion_function=conversion_of(priors))
    if new.constraint_keys and conversion_of(new) is None:
        new.conversion_function = LostConversion(tuple(new.constraint_keys))
    return new


def check_constraints(priors: PriorDict) -> None:
    """Refuse a Constraint on something that the conversion function does not give."""
    if priors.constraint_keys:
        keys = sampled_keys(priors)
        given = priors.conversion_function(table_from_unit(priors, np.full((2, len(keys)), 0.5)))
        if missing := [key for key in priors.constraint_keys if key not in given]:
            LostConversion(tuple(missing))(given)


def ln_allowed_share(priors: PriorDict) -> float:
    """Return the log of the priors' share that their Constraints allow.

    As in bilby, priors are normalised over that share.
    """
    if not priors.constraint_keys:
        return 0.0
    check_constraints(priors)
    points, allowed = qmc.Sobol(len(sampled_keys(priors)), seed=0), 0
    while allowed < _ENOUGH and points.num_generated < _BATCH * _BATCHES:
        table = table_from_unit(priors, points.random(_BATCH))
        allowed += int(np.count_nonzero(priors.evaluate_constraints(table)))
    if not allowed:
        raise InputError("The Constraints allow almost none of the priors; narrow the priors.")
    return math.log(allowed / points.num_generated)
