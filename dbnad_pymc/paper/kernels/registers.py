"""Two things that numba lacks: small arrays that live in registers, and four-wide arithmetic."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Context, Signature
from numba.extending import intrinsic

#: What an intrinsic gives: its signature, and the function that generates its code.
Typed: TypeAlias = tuple[Signature, Callable[..., ir.Value]]

LANES, SMALL = 4, 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic
def small_matrix(_typing: Context) -> Typed:
    """An empty SMALL × SMALL array on the stack. It must not outlive the calling function."""
    kind = types.Array(types.float64, 2, "C")

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        _arguments: Sequence[ir.Value],
    ) -> ir.Value:
        block = cgutils.alloca_once(builder, ir.ArrayType(ir.DoubleType(), SMALL * SMALL))
        array = context.make_array(kind)(context, builder)
        size, row, item = (context.get_constant(types.intp, x) for x in (SMALL, 8 * SMALL, 8))
        data = builder.bitcast(block, ir.DoubleType().as_pointer())
        context.populate_array(
            array, data=data, shape=[size, size], strides=[row, item], itemsize=item, meminfo=None
        )
        return array._getvalue()

    return kind(), generate


@intrinsic
def combine_rows(
    _typing: Context,
    matrix: types.Type,
    rows: types.Type,
    weights: types.Type,
    count: types.Type,
    column: types.Type,
) -> Typed:
    """Set four entries of row ``rows[count]`` to the weighted sum of those of the rows before it.

    Their mirror images are set too. ``matrix`` is square and C-ordered, and ``rows`` is unsigned.
    """

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        matrix, rows, weights = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments, strict=False)
        )
        count, column = arguments[3:]
        width = builder.extract_value(matrix.shape, 1)

        def row(k: ir.Value) -> ir.Value:
            return builder.zext(builder.load(builder.gep(rows.data, [k])), width.type)

        def entry(i: ir.Value, j: ir.Value) -> ir.Value:
            return builder.gep(matrix.data, [builder.add(builder.mul(i, width), j)])

        def lanes(k: ir.Value) -> ir.Value:
            return builder.bitcast(entry(row(k), column), _VECTOR.as_pointer())

        total = cgutils.alloca_once_value(builder, _VECTOR(None))
        with cgutils.for_range(builder, count) as loop:
            weight, spread = builder.load(builder.gep(weights.data, [loop.index])), _VECTOR(None)
            for lane in range(LANES):
                spread = builder.insert_element(spread, weight, ir.IntType(32)(lane))
            term = builder.fmul(
                spread, builder.load(lanes(loop.index), align=8), flags=["contract"]
            )
            builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        result, last = builder.load(total), row(count)
        builder.store(result, lanes(count), align=8)
        for lane in range(LANES):
            mirror = entry(builder.add(column, width.type(lane)), last)
            builder.store(builder.extract_element(result, ir.IntType(32)(lane)), mirror)

    return types.void(matrix, rows, weights, types.intp, types.intp), generate
