"""A Numba value that holds LANES float32 numbers, and computes on all of them at once.

LLVM vectorises a loop by itself only if it is short and provably free of aliasing, which the
solver's are not. It maps lanes onto whatever vector registers the machine has. Plain numbers mix
freely with them.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from fim_planner.numerics.arrays import Array
from fim_planner.numerics.compiler import extending, types
from fim_planner.numerics.jit import inlined

LANES = 16

Lanes = Any

_SERIES_LIMIT = 0.125  # up to here, six terms give log(1 + x) to the precision of float32

_FLOATS, _INTEGERS, _FLAGS = (
    ir.VectorType(kind, LANES) for kind in (ir.FloatType(), ir.IntType(32), ir.IntType(1))
)


class _Vector(types.Type):
    pass


_LANES, _MASK = _Vector("float32_lanes"), _Vector("lane_mask")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _FLOATS if kind == _LANES else _FLAGS)


def _spread(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a value as lanes, repeating it if it is a plain number."""
    if kind == _LANES:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _INTEGERS(None))


def _define(function: Callable[..., Any], result: _Vector, build: Callable[..., Any]) -> None:
    """Teach Numba a binary operator."""

    @extending.type_callable(function)
    def typer(_: Any) -> Callable[..., Any]:
        return lambda left, right: result if _LANES in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_spread(context, builder, *pair) for pair in pairs))

    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        extending.lower_builtin(function, *operands)(lower)


_define(operator.add, _LANES, ir.IRBuilder.fadd)
_define(operator.sub, _LANES, ir.IRBuilder.fsub)
_define(operator.mul, _LANES, ir.IRBuilder.fmul)
_define(operator.truediv, _LANES, ir.IRBuilder.fdiv)
_define(operator.lt, _MASK, lambda builder, a, b: builder.fcmp_ordered("<", a, b))


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), _FLOATS.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    """`load(array, index)` reads a contiguous float32 array as if flat, and checks no bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.intp), generate


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.void(array, types.intp, _LANES), generate


def _select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`select(condition, yes, no)` chooses lane by lane. It also serves plain numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if condition != _MASK:
            return builder.select(*arguments)
        pairs = zip(signature.args[1:], arguments[1:], strict=True)
        return builder.select(arguments[0], *(_spread(context, builder, *pair) for pair in pairs))

    if condition == _MASK:
        return _LANES(condition, yes, no), generate
    return types.float64(types.boolean, types.float64, types.float64), generate


def _split_power(_: Any, lanes: Any) -> Any:
    """Return k and m such that each positive lane is m · 2ᵏ, with m from √½ up to √2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits, shift = builder.bitcast(arguments[0], _INTEGERS), _INTEGERS([23] * LANES)
        root_half = 0x3F3504F3  # the bits of √½
        power = builder.ashr(builder.sub(bits, _INTEGERS([root_half] * LANES)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), _FLOATS)
        parts = builder.sitofp(power, _FLOATS), mantissa
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_LANES, 2)(_LANES), generate


def _any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_MASK), generate


any_lane: Any = extending.intrinsic(_any_lane)
load: Any = extending.intrinsic(_load)
store: Any = extending.intrinsic(_store)
select: Any = extending.intrinsic(_select)
_split: Any = extending.intrinsic(_split_power)


@inlined
def add_log1p(totals: Array, at: int, terms: Array, count: int) -> None:
    """Add log(1 + x), for `count` terms x ≥ 0, to the totals from the flat index `at`."""
    largest = load(terms, 0)
    for i in range(0, count, LANES):
        largest = select(largest < load(terms, i), load(terms, i), largest)
    if any_lane(_SERIES_LIMIT - largest < 0.0):
        for i in range(0, count, LANES):
            store(totals, at + i, load(totals, at + i) + _log1p(load(terms, i)))
    else:
        for i in range(0, count, LANES):
            x = load(terms, i)
            series = 1.0 + x * (x * (1 / 3 + x * (x * (1 / 5 - x / 6.0) - 1 / 4)) - 1 / 2)
            store(totals, at + i, load(totals, at + i) + x * series)


@inlined
def _log1p(x: Lanes) -> Lanes:
    power, mantissa = _split(1.0 + x)
    excess = select(power < 0.5, x, mantissa - 1.0)
    s = excess / (2.0 + excess)
    square = s * s
    return power * math.log(2.0) + s * (
        2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    )
