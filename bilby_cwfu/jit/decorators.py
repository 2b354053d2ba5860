"""The decorators that compile a kernel with numba, and cache its machine code on disk.

All use NumPy's error model, in which a division by zero gives inf or nan and raises nothing.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np

from ..arrays import Array
from .cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# These LLVM flags let sums use SIMD. Phases of 1e10 cycles must not be reordered, as they would
# lose precision, so only `vectorised` sets them.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def _compile(function: Function, **options: Any) -> Function:
    kernel = numba.njit(error_model="numpy", **options)(function)
    keep_on_disk(kernel)
    return kernel


def compiled(function: Function) -> Function:
    """Compile a function with numba, keeping the order of its floating-point operations."""
    return _compile(function, fastmath=False)


def vectorised(function: Function) -> Function:
    """Compile as `compiled` does, and let sums be reordered."""
    return _compile(function, fastmath=_REORDER)


def inlined(function: Function) -> Function:
    """Compile a helper of a hot loop, which allocates nothing, into its callers."""
    return _compile(function, fastmath=False, forceinline=True, _nrt=False)


def with_data(kernel: Any, *data: Any) -> Callable[[Array], Array]:
    """Return a kernel of (points, *data) as a function of a table of points alone.

    The data's types are found once, as numba takes microseconds over named tuples at each call.
    """
    entry = kernel.compile((numba.float64[:, ::1], *map(numba.typeof, data)))
    return lambda points: entry(np.ascontiguousarray(points, float), *data)
