"""SIMD vectors of sixteen 32-bit numbers, with arithmetic. Each number is in a lane of its own.

``at`` is a flat position in an array, and is not checked. ``where`` and ``root`` also take plain
numbers, so that one formula serves both.
"""

import operator
from collections.abc import Callable, Iterable, Sequence
from typing import cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager
from numba.core.typing import Context, Signature
from numba.extending import intrinsic, models, overload, register_model

from dbnad_pymc.paper.kernels.registers import Typed

WIDTH = 16
_INT = ir.IntType(32)
_ELEMENTS = {"Floats": ir.FloatType(), "Integers": _INT, "Flags": ir.IntType(1)}


class Lanes(types.Type):
    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(_ELEMENTS[self.name], WIDTH)


FLOATS, INTEGERS, FLAGS = map(Lanes, _ELEMENTS)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _shuffle(
    builder: ir.IRBuilder, first: ir.Value, second: ir.Value, lanes: Iterable[int]
) -> ir.Value:
    return builder.shuffle_vector(first, second, INTEGERS.vector([_INT(k) for k in lanes]))


def _as_lanes(
    context: BaseContext, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: Lanes
) -> ir.Value:
    """A number is repeated in every lane."""
    if isinstance(given, Lanes):
        return value
    value = context.cast(builder, value, given, types.float32 if wanted is FLOATS else types.int32)
    one = builder.insert_element(wanted.vector(None), value, _INT(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _kind(*given: types.Type) -> Lanes | None:
    return next((each for each in given if isinstance(each, Lanes)), None)


def _binary(emit: Callable[..., ir.Value], result: Lanes | None = None) -> Callable[..., Lanes]:
    @intrinsic
    def function(_typing: Context, left: types.Type, right: types.Type) -> Typed:
        kind = cast(Lanes, _kind(left, right))

        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            signature: Signature,
            arguments: Sequence[ir.Value],
        ) -> ir.Value:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, kind, *(_as_lanes(context, builder, *p, kind) for p in pairs))

        return (result or kind)(left, right), generate

    return function


def _overload(symbol: Callable[..., object], function: Callable[..., Lanes]) -> None:
    @overload(symbol, jit_options={"forceinline": True, "no_cpython_wrapper": True})
    def resolve(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: function(left, right)) if _kind(left, right) else None


def _arithmetic(name: str) -> Callable[..., Lanes]:
    def emit(builder: ir.IRBuilder, kind: Lanes, left: ir.Value, right: ir.Value) -> ir.Value:
        if kind is FLOATS:
            return getattr(builder, f"f{name}")(left, right, flags=["contract"])
        return getattr(builder, name)(left, right)

    return _binary(emit)


def _compare(
    builder: ir.IRBuilder, kind: Lanes, symbol: str, left: ir.Value, right: ir.Value
) -> ir.Value:
    return (builder.fcmp_ordered if kind is FLOATS else builder.icmp_signed)(symbol, left, right)


def _comparison(symbol: str) -> Callable[..., Lanes]:
    return _binary(lambda builder, kind, *pair: _compare(builder, kind, symbol, *pair), FLAGS)


for _symbols, _function in (
    ((operator.add, operator.iadd), _arithmetic("add")),
    ((operator.sub, operator.isub), _arithmetic("sub")),
    ((operator.mul, operator.imul), _arithmetic("mul")),
    ((operator.truediv,), _arithmetic("div")),
    ((operator.and_, operator.iand), _arithmetic("and_")),
    ((operator.or_, operator.ior), _arithmetic("or_")),
    ((operator.xor,), _arithmetic("xor")),
    ((operator.rshift,), _arithmetic("lshr")),
    ((operator.lshift,), _arithmetic("shl")),
    ((operator.lt,), _comparison("<")),
    ((operator.ge,), _comparison(">=")),
    ((operator.gt,), _comparison(">")),
    ((operator.eq,), _comparison("==")),
    ((operator.ne,), _comparison("!=")),
):
    for _symbol in _symbols:
        _overload(_symbol, _function)

#: The second wins where the first is NaN.
larger = _binary(lambda b, kind, x, y: b.select(_compare(b, kind, ">", x, y), x, y))


@intrinsic
def spread(_typing: Context, number: types.Type) -> Typed:
    kind = FLOATS if isinstance(number, types.Float) else INTEGERS
    return kind(number), lambda c, b, _, arguments: _as_lanes(c, b, arguments[0], number, kind)


@intrinsic
def count_from(_typing: Context, _first: types.Type) -> Typed:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        first = _as_lanes(context, builder, arguments[0], types.intp, INTEGERS)
        return builder.add(first, INTEGERS.vector([_INT(k) for k in range(WIDTH)]))

    return INTEGERS(types.intp), generate


def _select(
    _context: BaseContext,
    builder: ir.IRBuilder,
    _signature: Signature,
    arguments: Sequence[ir.Value],
) -> ir.Value:
    return builder.select(*arguments)


@intrinsic
def where(_typing: Context, flags: types.Type, yes: types.Type, no: types.Type) -> Typed:
    kind = _kind(yes, no)
    if kind is None:
        return types.float64(types.boolean, types.float64, types.float64), _select

    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        pairs = zip(arguments, signature.args, strict=True)
        return builder.select(*(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    return kind(flags, yes, no), generate


@intrinsic
def root(_typing: Context, value: types.Type) -> Typed:
    kind, suffix = (FLOATS, f"v{WIDTH}f32") if value == FLOATS else (types.float64, "f64")

    def generate(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.{suffix}")
        return builder.call(function, arguments)

    return kind(kind), generate


@intrinsic
def recast(_typing: Context, value: types.Type) -> Typed:
    """Read a vector's bits as integers if they were floats, and as floats if not."""
    kind = INTEGERS if value == FLOATS else FLOATS
    return kind(value), lambda _c, builder, _s, given: builder.bitcast(given[0], kind.vector)


@intrinsic
def as_bits(_typing: Context, _flags: types.Type) -> Typed:
    """An integer with bit k set where lane k is."""

    def generate(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(FLAGS), generate


@intrinsic
def lane(_typing: Context, value: types.Type, _number: types.Type) -> Typed:
    kind = types.float32 if value == FLOATS else types.int32
    return kind(value, types.intp), lambda _c, builder, _s, given: builder.extract_element(*given)


@intrinsic(prefer_literal=True)
def delayed(_typing: Context, value: types.Type, by: types.Type) -> Typed | None:
    """The lanes moved up by a constant number, with zeros below them."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    lanes = range(WIDTH - by.literal_value, 2 * WIDTH - by.literal_value)
    return value(value, by), lambda _c, b, _s, given: _shuffle(
        b, value.vector(None), given[0], lanes
    )


@intrinsic
def following(_typing: Context, _before: types.Type, _value: types.Type) -> Typed:
    """The last lane of the first, and then the second without its last."""
    lanes = range(WIDTH - 1, 2 * WIDTH - 1)
    return FLOATS(FLOATS, FLOATS), lambda _c, builder, _s, given: _shuffle(
        builder, given[0], given[1], lanes
    )


@intrinsic
def opaque(_typing: Context, _number: types.Type) -> Typed:
    """The number, hidden from the optimiser. Loops with such a step are not unrolled."""

    def generate(
        _context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> ir.Value:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", arguments, False)

    return types.intp(types.intp), generate


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    array: types.Array,
    arguments: Sequence[ir.Value],
    kind: Lanes,
) -> ir.Value:
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.vector.as_pointer())


def _loader(kind: Lanes) -> Callable[..., np.ndarray]:
    @intrinsic
    def function(_typing: Context, array: types.Type, _at: types.Type) -> Typed:
        def generate(
            context: BaseContext,
            builder: ir.IRBuilder,
            _signature: Signature,
            arguments: Sequence[ir.Value],
        ) -> ir.Value:
            return builder.load(_address(context, builder, array, arguments, kind), align=4)

        return kind(array, types.intp), generate

    return function


load, load_integers = _loader(FLOATS), _loader(INTEGERS)


@intrinsic
def store(_typing: Context, array: types.Type, _at: types.Type, value: types.Type) -> Typed:
    def generate(
        context: BaseContext,
        builder: ir.IRBuilder,
        _signature: Signature,
        arguments: Sequence[ir.Value],
    ) -> None:
        builder.store(arguments[2], _address(context, builder, array, arguments, value), align=4)

    return types.void(array, types.intp, value), generate
