"""Processor operations that numba does not offer or does not find by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16


@intrinsic
def add_lanes(_: Any, cells: Any, at: Any, pattern: Any, pattern_at: Any) -> Any:
    """Add LANES int16 of `pattern` to `cells`; return by how much the cells' total shortfall below 0 rose.

    Both arrays are C-contiguous and indexed flat, without bounds checks.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(16), LANES)
        zero = ir.Constant(vector, None)

        def address(position: int) -> Any:
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.bitcast(builder.gep(array.data, [arguments[position + 1]]), vector.as_pointer())

        def negative_part(value: Any) -> Any:
            return builder.select(builder.icmp_signed("<", value, zero), value, zero)

        before = builder.load(address(0), align=2)
        after = builder.add(before, builder.load(address(2), align=2))
        builder.store(after, address(0), align=2)
        total = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(ir.IntType(16), [vector]), f"llvm.vector.reduce.add.v{LANES}i16"
        )
        rise = builder.call(total, [builder.sub(negative_part(before), negative_part(after))])
        return builder.sext(rise, ir.IntType(64))

    return types.int64(cells, types.int64, pattern, types.int64), generate


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.Constant(ir.IntType(1), 1))

    return types.int64(types.int64), generate


@intrinsic
def highest_bit(_: Any, word: Any) -> Any:
    """The position of the highest set bit of a word that is not 0."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(arguments[0], ir.Constant(ir.IntType(1), 1)))

    return types.int64(types.int64), generate
