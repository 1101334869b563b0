"""Numba values that hold several float32 numbers, and compute on all of them at once.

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
"""For nodes side by side."""
FEW = 4
"""For the kinds of information in hand at one node."""

Lanes = Any

_SERIES_LIMIT = 0.125  # up to here, six terms give log(1 + x) to the precision of float32
_HALF_BIAS = (127 - 15) << 10  # between the exponents of float32 and float16


class _Vector(types.Type):
    def __init__(self, width: int, is_mask: bool = False) -> None:
        self.width, self.is_mask = width, is_mask
        super().__init__(f"{'mask' if is_mask else 'float32'}x{width}")


@extending.register_model(_Vector)
class _VectorModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = ir.IntType(1) if kind.is_mask else ir.FloatType()
        super().__init__(manager, kind, ir.VectorType(element, kind.width))


def _floats(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


def _integers(width: int, bits: int = 32) -> Any:
    return ir.VectorType(ir.IntType(bits), width)


def _each(width: int, number: int) -> Any:
    return _integers(width)([number] * width)


def _spread(context: Any, builder: Any, width: int, kind: Any, value: Any) -> Any:
    """Return a value as lanes, repeating it if it is a plain number."""
    if isinstance(kind, _Vector):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_floats(width)(None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _integers(width)(None))


def _define(function: Callable[..., Any], build: Callable[..., Any], is_mask: bool = False) -> None:
    """Teach Numba a binary operator."""

    def result(left: Any, right: Any) -> _Vector | None:
        widths = [kind.width for kind in (left, right) if isinstance(kind, _Vector)]
        return _Vector(widths[0], is_mask) if widths else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs, width = zip(signature.args, arguments, strict=True), signature.return_type.width
        return build(builder, *(_spread(context, builder, width, *pair) for pair in pairs))

    extending.type_callable(function)(lambda _: result)
    for operands in ((_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)):
        extending.lower_builtin(function, *operands)(lower)


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(operator.lt, lambda builder, a, b: builder.fcmp_ordered("<", a, b), is_mask=True)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(builder.gep(array.data, [arguments[1]]), kind.as_pointer())


def _loader(width: int) -> Any:
    """`load(array, index)` reads a contiguous array as if flat, and checks no bounds.

    Numba has no float16, so uint16 stands for it. Its subnormal numbers are not supported.
    """

    def load(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            kind = _integers(width, 16) if array.dtype == types.uint16 else _floats(width)
            address = _address(context, builder, signature, arguments, kind)
            if array.dtype != types.uint16:
                return builder.load(address, align=4)
            return _from_half(builder, width, builder.load(address, align=2))

        return _Vector(width)(array, types.intp), generate

    return extending.intrinsic(load)


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        half = array.dtype == types.uint16
        value = _to_half(builder, lanes.width, arguments[2]) if half else arguments[2]
        address = _address(context, builder, signature, arguments, value.type)
        builder.store(value, address, align=2 if half else 4)
        return context.get_dummy_value()

    return types.void(array, types.intp, lanes), generate


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)` starts a load into the second-level cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        word = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(function, [address, word(0), word(2), word(1)])  # to read, nearby, of data
        return context.get_dummy_value()

    return types.void(array, types.intp), generate


def _from_half(builder: Any, width: int, halves: Any) -> Any:
    bits = builder.zext(halves, _integers(width))
    size = builder.add(builder.and_(bits, _each(width, 0x7FFF)), _each(width, _HALF_BIAS))
    sign = builder.shl(builder.and_(bits, _each(width, 0x8000)), _each(width, 16))
    return builder.bitcast(builder.or_(builder.shl(size, _each(width, 13)), sign), _floats(width))


def _to_half(builder: Any, width: int, lanes: Any) -> Any:
    """Round to the nearest, and hold the size within that of the normal numbers."""
    bits = builder.bitcast(lanes, _integers(width))
    size = builder.add(builder.and_(bits, _each(width, 0x7FFFFFFF)), _each(width, 1 << 12))
    size = builder.sub(builder.lshr(size, _each(width, 13)), _each(width, _HALF_BIAS))
    for comparison, limit in (("<", _each(width, 0x0400)), (">", _each(width, 0x7BFF))):
        size = builder.select(builder.icmp_signed(comparison, size, limit), limit, size)
    sign = builder.and_(builder.lshr(bits, _each(width, 16)), _each(width, 0x8000))
    return builder.trunc(builder.or_(size, sign), _integers(width, 16))


def _select(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """`select(condition, yes, no)` chooses lane by lane. It also serves plain numbers."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not isinstance(condition, _Vector):
            return builder.select(*arguments)
        pairs = zip(signature.args[1:], arguments[1:], strict=True)
        choices = (_spread(context, builder, condition.width, *pair) for pair in pairs)
        return builder.select(arguments[0], *choices)

    if isinstance(condition, _Vector):
        return _Vector(condition.width)(condition, yes, no), generate
    return types.float64(types.boolean, types.float64, types.float64), generate


def _split_power(_: Any, lanes: Any) -> Any:
    """Return k and m such that each positive lane is m · 2ᵏ, with m from √½ up to √2."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        width, root_half = lanes.width, 0x3F3504F3  # the bits of √½
        bits, shift = builder.bitcast(arguments[0], _integers(width)), _each(width, 23)
        power = builder.ashr(builder.sub(bits, _each(width, root_half)), shift)
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(power, shift)), _floats(width))
        parts = builder.sitofp(power, _floats(width)), mantissa
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(lanes, 2)(lanes), generate


def _repeat_few(_: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _spread(context, builder, FEW, signature.args[0], arguments[0])

    return _Vector(FEW)(number), generate


def _any_lane(_: Any, mask: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(mask.width))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), generate


load, load_few = _loader(LANES), _loader(FEW)
any_lane: Any = extending.intrinsic(_any_lane)
store: Any = extending.intrinsic(_store)
prefetch: Any = extending.intrinsic(_prefetch)
select: Any = extending.intrinsic(_select)
repeat_few: Any = extending.intrinsic(_repeat_few)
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
    return _log_of_parts(power, select(power < 0.5, x, mantissa - 1.0))


@inlined
def log(x: Lanes) -> Lanes:
    power, mantissa = _split(x)
    return _log_of_parts(power, mantissa - 1.0)


@inlined
def _log_of_parts(power: Lanes, excess: Lanes) -> Lanes:
    """Return log(2ᵏ (1 + excess))."""
    s = excess / (2.0 + excess)
    square = s * s
    return power * math.log(2.0) + s * (
        2.0 + square * (2 / 3 + square * (2 / 5 + square * (2 / 7)))
    )
