"""Passing `Lanes` round in rings, so that each lane meets its neighbours without leaving the registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


@intrinsic(prefer_literal=True)
def rotate(typing: Any, value: Any, places: Any, ring: Any) -> Any:
    """In each lane, the `value` from `places` further on, within rings of `ring` lanes.

    It may be lanes of numbers or of vectors, or a tuple of those. `places` and `ring` must be constants.
    """
    if not (isinstance(places, types.IntegerLiteral) and isinstance(ring, types.IntegerLiteral)):
        return None
    size = ring.literal_value

    def turn(builder: Any, part: Any) -> Any:
        if isinstance(part.type, ir.VectorType):
            lanes = range(part.type.count)
            sources = [
                (lane - lane % size + (lane + places.literal_value) % size) % len(lanes) for lane in lanes
            ]
            return builder.shuffle_vector(
                part, part, ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), sources)
            )
        for index in range(len(part.type)):
            part = builder.insert_value(part, turn(builder, builder.extract_value(part, index)), index)
        return part

    return value(value, places, ring), lambda context, builder, signature, values: turn(builder, values[0])
