"""Cyclic rotation of SIMD lanes, which pairs each body with the others without leaving the registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def rotate(typing: Any, value: Any, places: Any, group: Any) -> Any:
    """`value` with its lanes rotated down by `places`, separately in each group of `group` lanes.

    It may be lanes of numbers or of vectors, or a tuple of those. `places` and `group` must be constants.
    """
    if not (isinstance(places, types.IntegerLiteral) and isinstance(group, types.IntegerLiteral)):
        return None
    size = group.literal_value

    def shuffle(builder: Any, part: Any) -> Any:
        if isinstance(part.type, ir.VectorType):
            lanes = range(part.type.count)
            sources = [
                (lane - lane % size + (lane + places.literal_value) % size) % len(lanes) for lane in lanes
            ]
            return builder.shuffle_vector(
                part, part, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), sources)
            )
        for index in range(len(part.type)):
            part = builder.insert_value(part, shuffle(builder, builder.extract_value(part, index)), index)
        return part

    return value(value, places, group), lambda context, builder, signature, values: shuffle(
        builder, values[0]
    )
