"""A vector of eight doubles for numba code, like OpenCL's `double8`.

Loops as long as the pair rates' defeat LLVM's vectoriser, so they name their vectors outright. LLVM splits a
vector into whatever the processor has. Arithmetic mixes vectors with plain numbers; the functions here can be
called from compiled code only.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8

Lanes = Any
"""Annotation for a vector, or a number that stands for one."""

_REALS = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _REALS)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _LANES:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_REALS(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)([0] * WIDTH))
        vectors.append(value)
    return vectors


def _register(operation: Callable[..., Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(context: Any) -> Any:
        return lambda left, right: _LANES if _LANES in (left, right) else None

    @lower_builtin(operation, _LANES, _LANES)
    @lower_builtin(operation, _LANES, types.Number)
    @lower_builtin(operation, types.Number, _LANES)
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(
            *_as_vectors(context, builder, signature, values), flags=["contract"]
        )


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _register(getattr(operator, _name), _instruction)
    _register(getattr(operator, "i" + _name), _instruction)


def _lanewise(kinds: tuple[Any, ...], emit: Callable[..., Any], result: Any = _LANES) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature, values))

    return result(*kinds), generate


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """`number` in every lane."""
    return _lanewise((number,), lambda builder, vector: vector)


@intrinsic
def if_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `left < right`, else `otherwise`."""
    return _lanewise(
        (left, right, then, otherwise), lambda b, x, y, yes, no: b.select(b.fcmp_ordered("<", x, y), yes, no)
    )


@intrinsic
def smaller(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y))


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    return _lanewise((left, right), lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y))


@intrinsic
def root(_: Any, value: Any) -> Any:
    """Square root."""

    def emit(builder: Any, vector: Any) -> Any:
        kind = ir.FunctionType(_REALS, [_REALS])
        return builder.call(
            cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), [vector]
        )

    return _lanewise((value,), emit)


@intrinsic
def any_less(_: Any, left: Any, right: Any) -> Any:
    """Whether `left < right` in some lane."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered("<", x, y), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", mask, ir.IntType(WIDTH)(0))

    return _lanewise((left, right), emit, types.boolean)


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, added pairwise."""

    def emit(builder: Any, vector: Any) -> Any:
        terms = [builder.extract_element(vector, ir.IntType(32)(lane)) for lane in range(WIDTH)]
        while len(terms) > 1:
            half = len(terms) // 2
            terms = [builder.fadd(low, high) for low, high in zip(terms[:half], terms[half:], strict=True)]
        return terms[0]

    return _lanewise((value,), emit, types.float64)


def _bits(builder: Any, vector: Any) -> Any:
    return builder.bitcast(vector, _INTEGERS)


def _integers(value: int) -> Any:
    return _INTEGERS([value] * WIDTH)


@intrinsic
def mantissa(_: Any, value: Any) -> Any:
    """f in value = f 2^n, with 1 <= f < 2, for a positive value."""

    def emit(builder: Any, vector: Any) -> Any:
        fraction = builder.and_(_bits(builder, vector), _integers(2**52 - 1))
        return builder.bitcast(builder.or_(fraction, _integers(1023 << 52)), _REALS)

    return _lanewise((value,), emit)


@intrinsic
def exponent(_: Any, value: Any) -> Any:
    """n in value = f 2^n, with 1 <= f < 2, for a positive value."""

    def emit(builder: Any, vector: Any) -> Any:
        biased = builder.or_(builder.lshr(_bits(builder, vector), _integers(52)), _integers(1075 << 52))
        return builder.fsub(builder.bitcast(biased, _REALS), _REALS([2.0**52 + 1023] * WIDTH))

    return _lanewise((value,), emit)


@intrinsic
def bit_pattern(_: Any, number: Any) -> Any:
    """The 64 bits of one double, as an integer."""
    return types.int64(types.float64), lambda c, builder, s, values: builder.bitcast(
        values[0], ir.IntType(64)
    )


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, values[0])
    parts = zip(cgutils.unpack_tuple(builder, values[1]), index_type, strict=True)
    index = [context.cast(builder, part, kind, types.intp) for part, kind in parts]
    return builder.bitcast(
        cgutils.get_item_pointer(context, builder, array_type, array, index), _REALS.as_pointer()
    )


def _is_row_major(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `WIDTH` values of a C-ordered array that start at the tuple `index`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=8)

    return (_LANES(array, index), generate) if _is_row_major(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector where `load` would read it."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return (types.void(array, index, _LANES), generate) if _is_row_major(array) else None


def padded(count: int) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // WIDTH) * WIDTH
