"""A vector of `LANES` single-precision numbers for numba kernels, with +, − and ×.

LLVM maps it onto whatever SIMD registers the processor has. Its own loop vectoriser cannot read
interleaved rows, which the kernel needs so that its data arrive as one stream.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

LANES = 8

# An intrinsic is called without its first argument, which type checkers cannot follow.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(order))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Return a number in every lane. A vector is returned as it is."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if value == _lanes:
            return args[0]
        single = context.cast(builder, args[0], value, types.float32)
        first_lane = builder.insert_element(_VECTOR(None), single, _INDEX(0))
        return _shuffle(builder, first_lane, [0] * LANES)

    return _lanes(value), build


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Return row `row` of a contiguous float32 array, seen as rows of `LANES`. Unchecked."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        address = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])
        return builder.load(address, align=4)

    return (_lanes(array, types.intp), build) if array.dtype == types.float32 else None


@intrinsic
def nearest_whole(_: Any, vector: Any) -> Any:
    """Round each lane to a whole number."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        rint = cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{LANES}f32")
        return builder.call(rint, args)

    return _lanes(_lanes), build


@intrinsic
def total(_: Any, vector: Any) -> Any:
    """Return the sum of the lanes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        partial, half = args[0], LANES // 2
        while half:
            order = [(lane + half) % LANES for lane in range(LANES)]
            partial, half = builder.fadd(partial, _shuffle(builder, partial, order)), half // 2
        return builder.extract_element(partial, _INDEX(0))

    return types.float32(_lanes), build


def _define(instruction: str, *operators: Any) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args, flags=["contract"])

        return _lanes(_lanes, _lanes), build

    def implementation(left: Any, right: Any) -> Any:
        def lane_by_lane(left: Any, right: Any) -> Any:
            return apply(spread(left), spread(right))

        return lane_by_lane if _lanes in (left, right) else None

    for each in operators:
        overload(each)(implementation)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
