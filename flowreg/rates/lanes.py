"""Two more vector operations beside `add_lanes`: numba unrolls so short a loop instead of vectorising it.

Arrays are int16, C-contiguous and indexed without bounds checks.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from flowreg.core.simd import LANES

_VECTOR = ir.VectorType(ir.IntType(16), LANES)
_ZEROS = ir.Constant(_VECTOR, None)


def _address(context: Any, builder: Any, kind: Any, array: Any, at: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


@intrinsic
def any_sum_negative(_: Any, cells: Any, others: Any, at: Any) -> Any:
    """Whether cells + others is below 0 anywhere in the LANES places from `at`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one, other = (
            builder.load(_address(context, builder, kind, array, arguments[2]), align=2)
            for kind, array in zip(signature.args[:2], arguments[:2], strict=True)
        )
        signs = builder.bitcast(builder.icmp_signed("<", builder.add(one, other), _ZEROS), ir.IntType(LANES))
        return builder.icmp_unsigned("!=", signs, ir.Constant(signs.type, 0))

    return types.boolean(cells, others, types.int64), generate


@intrinsic
def clear_lanes(_: Any, cells: Any, at: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(_ZEROS, _address(context, builder, signature.args[0], *arguments), align=2)
        return context.get_dummy_value()

    return types.void(cells, types.int64), generate
