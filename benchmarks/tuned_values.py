"""Find the values that can change a verdict, and change them within this process.

They are the numbers in each module whose name ends in `tuning`, and the public numbers in each
veto's file. A run's workers are forked, so they inherit the changes.
"""

import importlib
import math
import pkgutil
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from types import ModuleType
from unittest import mock

import numpy as np

import bilby_cwfu
from bilby_cwfu.followup.vetoes import VETOES

MOST_FACTOR = 1.5


@dataclass(frozen=True)
class Value:
    """The constant `name` of a `module`, with a `number` for it."""

    module: ModuleType
    name: str
    number: float

    def __str__(self) -> str:
        place = self.module.__name__.removeprefix("bilby_cwfu.")
        return f"{place}.{self.name} = {self.number:.4g}"


def tuned_values() -> list[Value]:
    """Return all such values as they stand, module by module."""
    modules = pkgutil.walk_packages(bilby_cwfu.__path__, prefix="bilby_cwfu.")
    names = {each.name for each in modules if each.name.endswith("tuning")}
    names |= {type(veto).__module__ for veto in VETOES}
    return [
        Value(module, name, number)
        for module in map(importlib.import_module, sorted(names))
        for name, number in vars(module).items()
        if name.isupper() and not name.startswith("_") and type(number) in (int, float)
    ]


def scaled(number: float, factor: float) -> float:
    """Return a number times a factor of up to `MOST_FACTOR`. An integer stays an integer.

    A share must stay below 1, and a ratio above 1. So if a number is near enough to cross 1, its
    distance from 1 is scaled instead.
    """
    if isinstance(number, int):
        return round(number * factor)
    if number != 1 and 1 / MOST_FACTOR <= number <= MOST_FACTOR:
        return 1 + (number - 1) * factor
    return number * factor


def drawn(values: Sequence[Value], draw: int) -> list[Value]:
    """Return the values, each scaled by its own log-uniform factor.

    A factor depends only on the draw and its own value, so adding a value leaves the others alone.
    """
    changed = []
    for value in values:
        rng = np.random.default_rng([draw, zlib.crc32(f"{value.name} {value.number}".encode())])
        factor = math.pow(MOST_FACTOR, rng.uniform(-1, 1))
        changed.append(Value(value.module, value.name, scaled(value.number, factor)))
    return changed


@contextmanager
def in_effect(values: Sequence[Value]) -> Iterator[None]:
    """Give the modules these values, and put their own back afterwards."""
    with ExitStack() as stack:
        for value in values:
            stack.enter_context(mock.patch.object(value.module, value.name, value.number))
        yield
