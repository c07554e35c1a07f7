"""Explicit SIMD numbers and three-vectors for compiled code.

`Lanes` holds `WIDTH` doubles that are worked on together, and `Vector` three numbers or three `Lanes`. The
arithmetic operators mix them freely with plain numbers, so one formula serves one body or a block of them.
LLVM maps the lanes onto whatever registers the processor has. All of it works in compiled functions only.

`low_half` and `to_float32` make lanes that fill half the registers: half as many doubles, or single
precision. Those mix with plain numbers and with their own kind only.

Tables are C-contiguous arrays with a column per body; a vector takes three consecutive rows. Lanes that are
read from a float32 table are singles.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
LANE_NUMBERS = tuple(float(lane) for lane in range(WIDTH))

Lanes: TypeAlias = Any
Vector: TypeAlias = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_FUSED = ("contract",)


_ELEMENTS = {types.float64: ir.DoubleType(), types.float32: ir.FloatType(), types.boolean: ir.IntType(1)}


class _Packed(types.Type):
    """The numba type of a value that lives in registers. Without `lanes` it is a vector of plain numbers."""

    def __init__(self, element: Any, lanes: int, vector: bool) -> None:
        self.element, self.lanes, self.vector = element, lanes, vector
        self.component = ir.VectorType(_ELEMENTS[element], lanes) if lanes else _ELEMENTS[element]
        super().__init__(f"{'Vector' * vector}{element}x{lanes}")


@register_model(_Packed)
class _PackedModel(models.PrimitiveModel):
    def __init__(self, manager: Any, packed: _Packed) -> None:
        super().__init__(
            manager, packed, ir.ArrayType(packed.component, 3) if packed.vector else packed.component
        )


@functools.cache
def _kind(element: Any, lanes: int, vector: bool) -> Any:
    return _Packed(element, lanes, vector) if lanes or vector else element


_LANES = _kind(types.float64, WIDTH, False)


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, _Packed) and kind.vector


def _lanes(kind: Any) -> int:
    return kind.lanes if isinstance(kind, _Packed) else 0


def _common(*kinds: Any, vector: bool | None = None) -> Any:
    """The type to which `kinds` are broadcast, or its `vector` or its component."""
    elements = {kind.element for kind in kinds if _lanes(kind)} - {types.boolean}
    widths = set(map(_lanes, kinds)) - {0}
    if len(elements) > 1 or len(widths) > 1:
        raise TypingError(f"lanes of different types do not mix: {kinds}")
    vector = any(map(_is_vector, kinds)) if vector is None else vector
    return _kind(next(iter(elements), types.float64), max(widths, default=0), vector)


def _mask(*kinds: Any) -> Any:
    return _kind(types.boolean, _lanes(_common(*kinds)), False)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(order)), order))


def _components(context: Any, builder: Any, value: Any, kind: Any, target: Any) -> list[Any]:
    """The one or three components of `value` once it is broadcast to the type `target`."""
    if not isinstance(kind, _Packed) and kind != types.boolean:
        value = context.cast(builder, value, kind, types.float64)
    parts = [builder.extract_value(value, axis) for axis in range(3)] if _is_vector(kind) else [value]
    if (lanes := _lanes(target)) and not _lanes(kind):
        if target.element == types.float32 and kind != types.boolean:
            parts = [builder.fptrunc(part, ir.FloatType()) for part in parts]
        blank = ir.Constant(ir.VectorType(parts[0].type, lanes), None)
        parts = [_shuffle(builder, builder.insert_element(blank, p, _INDEX(0)), [0] * lanes) for p in parts]
    return parts * 3 if _is_vector(target) and not _is_vector(kind) else parts


def _assemble(builder: Any, parts: list[Any]) -> Any:
    return cgutils.pack_array(builder, parts) if len(parts) == 3 else parts[0]


def _broadcast(context: Any, builder: Any, signature: Any, values: Any) -> list[list[Any]]:
    target = _common(signature.return_type, *signature.args)
    return [_components(context, builder, v, k, target) for v, k in zip(values, signature.args, strict=True)]


def _each(emit: Callable[..., Any]) -> Callable[..., Any]:
    """A code generator that broadcasts its arguments and applies `emit` to each component."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        columns = zip(*_broadcast(context, builder, signature, values), strict=True)
        return _assemble(builder, [emit(builder, *column) for column in columns])

    return generate


def _overload(symbols: list[Any], emit: Callable[..., Any], result: Callable[..., Any] = _common) -> None:
    def typing(context: Any) -> Any:
        def typer(left: Any, right: Any) -> Any:
            packed = [isinstance(kind, _Packed) for kind in (left, right)]
            usable = all(isinstance(kind, _Packed | types.Number) for kind in (left, right))
            return result(left, right) if usable and any(packed) else None

        return typer

    for symbol in symbols:
        type_callable(symbol)(typing)
        for pair in ((_Packed, _Packed), (_Packed, types.Number), (types.Number, _Packed)):
            lower_builtin(symbol, *pair)(_each(emit))


_overload([operator.add, operator.iadd], lambda b, x, y: b.fadd(x, y, flags=_FUSED))
_overload([operator.sub, operator.isub], lambda b, x, y: b.fsub(x, y, flags=_FUSED))
_overload([operator.mul, operator.imul], lambda b, x, y: b.fmul(x, y, flags=_FUSED))
_overload([operator.truediv, operator.itruediv], lambda b, x, y: b.fdiv(x, y))
_overload([operator.lt], lambda b, x, y: b.fcmp_ordered("<", x, y), _mask)
_overload([operator.gt], lambda b, x, y: b.fcmp_ordered(">", x, y), _mask)
_overload([operator.eq], lambda b, x, y: b.fcmp_ordered("==", x, y), _mask)
_overload([operator.and_, operator.iand], lambda b, x, y: b.and_(x, y), _mask)
_overload([operator.or_, operator.ior], lambda b, x, y: b.or_(x, y), _mask)


def _call(builder: Any, name: str, *values: Any) -> Any:
    """One of LLVM's functions that returns the type of its first argument."""
    shape = ir.FunctionType(values[0].type, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), values)


def _square_root(builder: Any, value: Any) -> Any:
    wide = isinstance(value.type, ir.VectorType)
    suffix = f"v{value.type.count}{value.type.element.intrinsic_name}" if wide else value.type.intrinsic_name
    return _call(builder, f"llvm.sqrt.{suffix}", value)


@intrinsic
def sqrt(typing: Any, value: Any) -> Any:
    """The square root."""
    return _common(value)(value), _each(_square_root)


@intrinsic
def approximate_rsqrt(typing: Any, value: Any) -> Any:
    """1/sqrt of `Lanes` to 2^-14, or of singles to 2^-11: the processor's estimate, if it has one."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        features, (given,) = context.codegen().magic_tuple()[2].split(","), values
        if value.element == types.float32 and "+avx" in features:
            return _call(builder, "llvm.x86.avx.rsqrt.ps.256", given)
        if value.element == types.float64 and "+avx512vl" in features:
            return _call(
                builder, f"llvm.x86.avx512.rsqrt14.pd.{64 * value.lanes}", given, given, ir.IntType(8)(-1)
            )
        narrow = ir.VectorType(ir.FloatType(), value.lanes)
        rooted = _square_root(builder, builder.fptrunc(given, narrow))
        return builder.fpext(builder.fdiv(ir.Constant(narrow, [1.0] * value.lanes), rooted), given.type)

    return value(value), generate


@intrinsic
def where(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `condition` holds, `otherwise` in the rest."""
    result = _common(condition, chosen, otherwise)
    return result(condition, chosen, otherwise), _each(lambda b, c, x, y: b.select(c, x, y))


@intrinsic
def maximum(typing: Any, left: Any, right: Any) -> Any:
    """The maximum; `right` if either is NaN."""
    return _common(left, right)(left, right), _each(lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    """The minimum; `right` if either is NaN."""
    return _common(left, right)(left, right), _each(lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def broadcast(typing: Any, value: Any) -> Any:
    """A number or a vector, repeated in every lane."""
    return _common(value, _LANES)(value), _each(lambda builder, part: part)


def _recast(value: Any, element: Any, lanes: int, emit: Callable[..., Any]) -> Any:
    """The signature and the code of a function that turns each component of `value` into other lanes."""
    result = _kind(element, lanes, _is_vector(value))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = _components(context, builder, values[0], value, value)
        return _assemble(builder, [emit(builder, part, result.component) for part in parts])

    return result, generate


@intrinsic
def to_float32(typing: Any, value: Any) -> Any:
    """`Lanes` in single precision."""
    result, generate = _recast(value, types.float32, value.lanes, lambda b, part, to: b.fptrunc(part, to))
    return result(value), generate


@intrinsic
def to_float64(typing: Any, value: Any) -> Any:
    """Single-precision lanes as doubles."""
    result, generate = _recast(value, types.float64, value.lanes, lambda b, part, to: b.fpext(part, to))
    return result(value), generate


@intrinsic
def match_width(typing: Any, value: Any, like: Any) -> Any:
    """The first of the lanes in `value`, as many as `like` has."""
    first = list(range(like.lanes))
    result, generate = _recast(value, value.element, like.lanes, lambda b, part, _: _shuffle(b, part, first))
    return result(value, like), generate


@intrinsic
def low_half(typing: Any, value: Any) -> Any:
    """The first half of the lanes."""
    first = list(range(value.lanes // 2))
    result, generate = _recast(value, value.element, len(first), lambda b, part, _: _shuffle(b, part, first))
    return result(value), generate


@intrinsic
def sum_lanes(typing: Any, value: Any) -> Any:
    """The sum over the lanes, in a fixed order."""

    def emit(builder: Any, part: Any) -> Any:
        while (half := part.type.count // 2) > 0:
            low, high = list(range(half)), list(range(half, 2 * half))
            part = builder.fadd(_shuffle(builder, part, low), _shuffle(builder, part, high))
        return builder.fpext(builder.extract_element(part, _INDEX(0)), ir.DoubleType())

    return _kind(types.float64, 0, _is_vector(value))(value), _each(emit)


@intrinsic
def bitmask(typing: Any, mask: Any) -> Any:
    """An integer whose bit k is set if the comparison holds in lane k."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.bitcast(values[0], ir.IntType(mask.lanes)), ir.IntType(64))

    return types.int64(mask), generate


@intrinsic
def all_lanes(typing: Any, mask: Any) -> Any:
    """Whether the comparison holds in all lanes."""
    packed = ir.IntType(mask.lanes)
    return types.boolean(mask), lambda c, b, s, values: b.icmp_signed(
        "==", b.bitcast(values[0], packed), packed(-1)
    )


@intrinsic
def first_lane(typing: Any, found: Any) -> Any:
    """The first lane in some `bitmask`. `found &= found - 1` then drops it."""
    return types.int64(types.int64), lambda c, b, s, values: b.cttz(values[0], cgutils.true_bit)


@intrinsic
def lanes_of(typing: Any, numbers: Any) -> Any:
    """`Lanes` from a tuple of `WIDTH` floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packed = ir.Constant(_DOUBLES, None)
        for lane in range(WIDTH):
            packed = builder.insert_element(packed, builder.extract_value(values[0], lane), _INDEX(lane))
        return packed

    return _LANES(numbers), generate


@intrinsic
def vector(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """A vector from its components."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        target = _common(*signature.args)
        given = zip(values, signature.args, strict=True)
        return _assemble(builder, [_components(context, builder, v, k, target)[0] for v, k in given])

    return _common(x, y, z, vector=True)(x, y, z), generate


@intrinsic
def components(typing: Any, value: Any) -> Any:
    """The tuple (x, y, z) of a vector."""
    return types.UniTuple(_common(value, vector=False), 3)(value), lambda c, b, s, values: values[0]


@intrinsic
def dot(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _broadcast(context, builder, signature, values)
        x, y, z = (builder.fmul(a[axis], b[axis], flags=_FUSED) for axis in range(3))
        return builder.fadd(builder.fadd(x, y, flags=_FUSED), z, flags=_FUSED)

    return _common(left, right, vector=False)(left, right), generate


@intrinsic
def cross(typing: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        a, b = _broadcast(context, builder, signature, values)
        cyclic = ((1, 2), (2, 0), (0, 1))
        parts = [builder.fsub(builder.fmul(a[i], b[j]), builder.fmul(a[j], b[i])) for i, j in cyclic]
        return _assemble(builder, parts)

    return _common(left, right)(left, right), generate


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@intrinsic
def mantissa(typing: Any, value: Any) -> Any:
    """f in value = f 2^n, with 1 <= f < 2, for positive `Lanes`."""

    def emit(builder: Any, part: Any) -> Any:
        fraction = builder.and_(builder.bitcast(part, _INTEGERS), _integers(2**52 - 1))
        return builder.bitcast(builder.or_(fraction, _integers(1023 << 52)), _DOUBLES)

    return _LANES(value), _each(emit)


@intrinsic
def exponent(typing: Any, value: Any) -> Any:
    """n in value = f 2^n, with 1 <= f < 2, for positive `Lanes`."""

    def emit(builder: Any, part: Any) -> Any:
        biased = builder.lshr(builder.bitcast(part, _INTEGERS), _integers(52))
        shifted = builder.bitcast(builder.or_(biased, _integers(1075 << 52)), _DOUBLES)
        return builder.fsub(shifted, _DOUBLES([2.0**52 + 1023] * WIDTH))

    return _LANES(value), _each(emit)


@intrinsic
def bit_pattern(typing: Any, number: Any) -> Any:
    """The 64 bits of one double, as an integer."""
    return types.int64(types.float64), lambda c, b, s, values: b.bitcast(values[0], ir.IntType(64))


def _addresses(context: Any, builder: Any, signature: Any, values: Any, kind: Any) -> list[Any]:
    """Where the components of a value of type `kind` lie, given arguments that start (table, row, column)."""
    table = context.make_array(signature.args[0])(context, builder, values[0])
    row, column = (context.cast(builder, values[k], signature.args[k], types.intp) for k in (1, 2))
    length = builder.extract_value(table.shape, 1)
    rows = [builder.add(row, row.type(axis)) for axis in range(3 if _is_vector(kind) else 1)]
    found = [builder.gep(table.data, [builder.add(builder.mul(each, length), column)]) for each in rows]
    return [builder.bitcast(one, kind.component.as_pointer()) for one in found] if _lanes(kind) else found


def _is_table(kind: Any) -> bool:
    return (
        isinstance(kind, types.Array)
        and (kind.ndim, kind.layout) == (2, "C")
        and kind.dtype in types.real_domain
    )


def _reader(lanes: int, vector: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values, signature.return_type)
        parts = [builder.load(address, align=4) for address in addresses]
        return _assemble(
            builder, parts if lanes else [builder.fpext(part, ir.DoubleType()) for part in parts]
        )

    def read(typing: Any, table: Any, row: Any, column: Any) -> Any:
        if not _is_table(table):
            return None
        return _kind(table.dtype if lanes else types.float64, lanes, vector)(table, row, column), generate

    return intrinsic(read)


number_at = _reader(0, vector=False)
"""`table[row, column]`, without the cost of allowing negative indices."""
vector_at = _reader(0, vector=True)
"""The vector of one body."""
lanes_at = _reader(WIDTH, vector=False)
"""The numbers of the `WIDTH` bodies from `column` on."""
vectors_at = _reader(WIDTH, vector=True)
"""The vectors of the `WIDTH` bodies from `column` on."""


def _writer(accumulate: bool) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = _common(signature.args[3])
        parts = _components(context, builder, values[3], signature.args[3], kind)
        for part, address in zip(parts, _addresses(context, builder, signature, values, kind), strict=True):
            value = builder.fadd(builder.load(address, align=4), part, flags=_FUSED) if accumulate else part
            builder.store(value, address, align=4)
        return context.get_dummy_value()

    def write(typing: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
        fits = _is_table(table) and table.dtype == getattr(value, "element", types.float64)
        return (types.none(table, row, column, value), generate) if fits else None

    return intrinsic(write)


put = _writer(accumulate=False)
"""`put(table, row, column, value)` stores a number, a vector, or lanes of either."""
add = _writer(accumulate=True)
"""Like `put`, but adds to what is there."""


def _start_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, array_type, array, index), _DOUBLES.as_pointer()
    )


def _is_row_major(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` values of a C-ordered array that start at the tuple `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_start_of(context, builder, signature, values), align=8)

    return (_LANES(array, index), generate) if _is_row_major(array) else None


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Write `Lanes` where `load` would read it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _start_of(context, builder, signature, values), align=8)

    return (types.void(array, index, _LANES), generate) if _is_row_major(array) else None


def padded(count: int) -> int:
    """`count` rounded up to whole `Lanes`."""
    return -(-count // WIDTH) * WIDTH
