"""SIMD vectors of sixteen 32-bit numbers, with arithmetic. Each number is in a lane of its own.

``at`` is a flat position in an array, and is not checked. ``where`` and ``root`` also take plain
numbers, so that one formula serves both.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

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
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, kind.vector)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(first, second, INTEGERS.vector([_INT(k) for k in lanes]))


def _as_lanes(context: Any, builder: Any, value: Any, given: Any, wanted: Lanes) -> Any:
    """A number is repeated in every lane."""
    if isinstance(given, Lanes):
        return value
    value = context.cast(builder, value, given, types.float32 if wanted is FLOATS else types.int32)
    one = builder.insert_element(wanted.vector(None), value, _INT(0))
    return _shuffle(builder, one, one, [0] * WIDTH)


def _kind(*given: Any) -> Any:
    return next((each for each in given if isinstance(each, Lanes)), None)


def _binary(emit: Callable[..., Any], result: Lanes | None = None) -> Any:
    @intrinsic
    def function(_typing: Any, left: Any, right: Any) -> Any:
        kind = _kind(left, right)

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pairs = zip(arguments, signature.args, strict=True)
            return emit(builder, kind, *(_as_lanes(context, builder, *p, kind) for p in pairs))

        return (result or kind)(left, right), generate

    return function


def _overload(symbol: Any, function: Any) -> None:
    @overload(symbol, jit_options={"forceinline": True, "no_cpython_wrapper": True})
    def resolve(left, right):  # type: ignore[no-untyped-def]  # numba compares the annotations
        return (lambda left, right: function(left, right)) if _kind(left, right) else None


def _arithmetic(name: str) -> Any:
    def emit(builder: Any, kind: Lanes, left: Any, right: Any) -> Any:
        if kind is FLOATS:
            return getattr(builder, f"f{name}")(left, right, flags=["contract"])
        return getattr(builder, name)(left, right)

    return _binary(emit)


def _compare(builder: Any, kind: Lanes, symbol: str, left: Any, right: Any) -> Any:
    return (builder.fcmp_ordered if kind is FLOATS else builder.icmp_signed)(symbol, left, right)


def _comparison(symbol: str) -> Any:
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
def spread(_typing: Any, number: Any) -> Any:
    kind = FLOATS if isinstance(number, types.Float) else INTEGERS
    return kind(number), lambda c, b, _, arguments: _as_lanes(c, b, arguments[0], number, kind)


@intrinsic
def count_from(_typing: Any, _first: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = _as_lanes(context, builder, arguments[0], types.intp, INTEGERS)
        return builder.add(first, INTEGERS.vector([_INT(k) for k in range(WIDTH)]))

    return INTEGERS(types.intp), generate


def _select(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.select(*arguments)


@intrinsic
def where(_typing: Any, flags: Any, yes: Any, no: Any) -> Any:
    kind = _kind(yes, no)
    if kind is None:
        return types.float64(types.boolean, types.float64, types.float64), _select

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return builder.select(*(_as_lanes(context, builder, *pair, kind) for pair in pairs))

    return kind(flags, yes, no), generate


@intrinsic
def root(_typing: Any, value: Any) -> Any:
    kind, suffix = (FLOATS, f"v{WIDTH}f32") if value == FLOATS else (types.float64, "f64")

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        shape = ir.FunctionType(arguments[0].type, [arguments[0].type])
        function = cgutils.get_or_insert_function(builder.module, shape, f"llvm.sqrt.{suffix}")
        return builder.call(function, arguments)

    return kind(kind), generate


@intrinsic
def recast(_typing: Any, value: Any) -> Any:
    """The same bits, as integers if they were floats and as floats if not."""
    kind = INTEGERS if value == FLOATS else FLOATS
    return kind(value), lambda _c, builder, _s, given: builder.bitcast(given[0], kind.vector)


@intrinsic
def as_bits(_typing: Any, _flags: Any) -> Any:
    """An integer with bit k set where lane k is."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.zext(builder.bitcast(arguments[0], ir.IntType(WIDTH)), ir.IntType(64))

    return types.int64(FLAGS), generate


@intrinsic
def lane(_typing: Any, value: Any, _number: Any) -> Any:
    kind = types.float32 if value == FLOATS else types.int32
    return kind(value, types.intp), lambda _c, builder, _s, given: builder.extract_element(*given)


@intrinsic(prefer_literal=True)
def delayed(_typing: Any, value: Any, by: Any) -> Any:
    """The lanes moved up by a constant number, with zeros below them."""
    if not isinstance(by, types.IntegerLiteral):
        return None
    lanes = range(WIDTH - by.literal_value, 2 * WIDTH - by.literal_value)
    return value(value, by), lambda _c, b, _s, given: _shuffle(
        b, value.vector(None), given[0], lanes
    )


@intrinsic
def following(_typing: Any, _before: Any, _value: Any) -> Any:
    """The last lane of the first, and then the second without its last."""
    lanes = range(WIDTH - 1, 2 * WIDTH - 1)
    return FLOATS(FLOATS, FLOATS), lambda _c, builder, _s, given: _shuffle(
        builder, given[0], given[1], lanes
    )


@intrinsic
def opaque(_typing: Any, _number: Any) -> Any:
    """The number, hidden from the optimiser. Loops with such a step are not unrolled."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", arguments, False)

    return types.intp(types.intp), generate


def _address(context: Any, builder: Any, array: Any, arguments: Any, kind: Lanes) -> Any:
    data = context.make_array(array)(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.vector.as_pointer())


def _loader(kind: Lanes) -> Any:
    @intrinsic
    def function(_typing: Any, array: Any, _at: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
            return builder.load(_address(context, builder, array, arguments, kind), align=4)

        return kind(array, types.intp), generate

    return function


load, load_integers = _loader(FLOATS), _loader(INTEGERS)


@intrinsic
def store(_typing: Any, array: Any, _at: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, arguments, value), align=4)

    return types.void(array, types.intp, value), generate
