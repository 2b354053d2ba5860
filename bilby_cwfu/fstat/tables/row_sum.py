"""Adding up many runs of bytes, with the totals held in SIMD registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ...jit.simd import intrinsic

BLOCK = 64
GROUP = 8  # runs that are added as bytes, before the sum is widened
LARGEST_ENTRY = 255 // GROUP

_BYTES = ir.VectorType(ir.IntType(8), BLOCK)
_COUNTS = ir.VectorType(ir.IntType(16), BLOCK)


@intrinsic
def sum_block(_: Any, flat: Any, places: Any, first: Any, sums: Any) -> Any:
    """Set `sums[j] = Σ flat[places + j]` for `BLOCK` values of j from `first`; return the largest.

    `flat` is uint8, `places` int32 and `sums` uint16, all contiguous. `places` has whole groups,
    and no entry exceeds `LARGEST_ENTRY`. Nothing is checked.
    """

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, starts, out = (
            context.make_array(signature.args[n])(context, builder, args[n]) for n in (0, 1, 3)
        )
        base = builder.gep(source.data, [args[2]])
        running = cgutils.alloca_once_value(builder, _COUNTS(None))
        number = starts.nitems.type
        with cgutils.for_range_slice(builder, number(0), starts.nitems, number(GROUP)) as (at, _):
            group = _BYTES(None)
            for member in range(GROUP):
                place = builder.load(builder.gep(starts.data, [builder.add(at, number(member))]))
                address = builder.bitcast(builder.gep(base, [place]), _BYTES.as_pointer())
                group = builder.add(group, builder.load(address, align=1))
            builder.store(builder.add(builder.load(running), builder.zext(group, _COUNTS)), running)
        total, target = builder.load(running), builder.gep(out.data, [args[2]])
        builder.store(total, builder.bitcast(target, _COUNTS.as_pointer()), align=2)
        kind, name = ir.FunctionType(ir.IntType(16), [_COUNTS]), f"umax.v{BLOCK}i16"
        largest = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.{name}")
        return builder.call(largest, [total])

    return types.uint16(flat, places, types.int64, sums), build
