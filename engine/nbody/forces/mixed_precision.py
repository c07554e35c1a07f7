"""The mutual gravity of dozens of planets, with the pairs that are far apart in single precision.

This takes a third of the time. Its error is about 1e-7 of a pair's force, while the map's own error is 1e-3
of it. Pairs that are near, or may soon have a close encounter, are in double precision as in `gravity.py`.
"""

import math

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    add,
    approximate_rsqrt,
    bitmask,
    broadcast,
    dot,
    first_lane,
    lanes_at,
    lanes_of,
    maximum,
    number_at,
    padded,
    put,
    sum_lanes,
    to_float32,
    to_float64,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.system import (
    ACCELERATION,
    ALIVE,
    FATE,
    MASS,
    MIN_CHANGEOVER,
    NEAR_FROM,
    NEAR_TO,
    POSITION,
    VELOCITY,
    System,
    zeroed_table,
)
from oligarch.engine.nbody.forces.changeover import CHANGEOVER_CORE, CROSSING_STEPS, Encounters
from oligarch.engine.nbody.forces.gravity import mutual_gravity
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

MIN_PLANETS = 2 * WIDTH + 1
"""With fewer planets than this, all pairs are in double precision."""
MIN_SEPARATION = 0.01
"""Pairs closer than this fraction of their distance from the star are in double precision. In single
precision their separation would have fewer than five correct digits."""
PARKING = 1e6
"""The spacing of parked columns, as in `core/system.py`, but small enough for single precision."""

Float32Table = NDArray[np.float32]

# Rows of the single-precision table. A planet has a block of lanes in `_REACTION`, and a column in the rest.
_POSITION = 0
_TRAVEL = 3
"""The planet's velocity times the time for which the search for encounters looks ahead."""
_GM = 6
_NEAR_DISTANCE2 = 7
"""The squared distance within which any other planet is near."""
_REACTION = 8
_ROWS = 11


def float32_table(count: int) -> Float32Table:
    columns = WIDTH * padded(count) + 2 * WIDTH if count >= MIN_PLANETS else 2 * WIDTH
    return zeroed_table(_ROWS, columns // 2).view(np.float32)


@inlined
def _fill_float32_table(system: System, table32: Float32Table) -> None:
    """Copy the planets into the single-precision table, and reset the sums in both tables."""
    table, status = system.table, system.status[0]
    for block in range(0, status.count, WIDTH):
        alive, position = lanes_at(table, FATE, block) == ALIVE, vectors_at(table, POSITION, block)
        parked = vector(PARKING * (lanes_of(LANE_NUMBERS) + (block + 1.0)), 0.0, 0.0)
        near_distance = (1.0 + 1.0 / CROSSING_STEPS) * lanes_at(table, MIN_CHANGEOVER, block)
        near_distance2 = where(
            alive, maximum(near_distance * near_distance, MIN_SEPARATION**2 * dot(position, position)), 0.0
        )
        put(table32, _POSITION, block, to_float32(where(alive, position, parked)))
        put(
            table32,
            _TRAVEL,
            block,
            to_float32(((CROSSING_STEPS + 1.0) * status.dt) * vectors_at(table, VELOCITY, block)),
        )
        put(table32, _GM, block, to_float32(G_ORBITAL * lanes_at(table, MASS, block)))
        put(table32, _NEAR_DISTANCE2, block, to_float32(near_distance2))
        put(table, ACCELERATION, block, broadcast(vector(0.0, 0.0, 0.0)))
        put(table, NEAR_FROM, block, broadcast(status.count))
        put(table, NEAR_TO, block, broadcast(-1.0))
    for body in range(status.count):
        put(table32, _REACTION, WIDTH * body, to_float32(broadcast(vector(0.0, 0.0, 0.0))))


@inlined
def _add_near_pair(table: Floats, first: int, second: int) -> None:
    """Add one pair's gravity in double precision, and mark it as near, as `gravity_on_block` would."""
    separation = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
    core = CHANGEOVER_CORE * maximum(
        number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second)
    )
    distance2 = maximum(dot(separation, separation), core * core)
    acceleration = (G_ORBITAL / (distance2 * math.sqrt(distance2))) * separation
    add(table, ACCELERATION, first, number_at(table, MASS, second) * acceleration)
    add(table, ACCELERATION, second, -number_at(table, MASS, first) * acceleration)
    put(table, NEAR_FROM, first, min(number_at(table, NEAR_FROM, first), float(second)))
    put(table, NEAR_TO, first, float(second))


@inlined
def _add_block_gravity(table: Floats, count: int, table32: Float32Table, block: int) -> None:
    """Add the gravity between each planet of the block and all the planets in later columns."""
    position, travel = vectors_at(table32, _POSITION, block), vectors_at(table32, _TRAVEL, block)
    gm, near_distance2 = lanes_at(table32, _GM, block), lanes_at(table32, _NEAR_DISTANCE2, block)
    columns = to_float32(lanes_of(LANE_NUMBERS) + block)
    acceleration = to_float32(broadcast(vector(0.0, 0.0, 0.0)))
    for other in range(block + 1, count):
        separation = vector_at(table32, _POSITION, other) - position
        relative_travel = vector_at(table32, _TRAVEL, other) - travel
        distance2 = dot(separation, separation)
        estimate = approximate_rsqrt(distance2)
        estimate2 = estimate * estimate
        error, cube = 1.0 - distance2 * estimate2, estimate * estimate2
        inverse_r3 = cube + (cube * error) * (1.5 + 1.875 * error)
        near = distance2 < maximum(
            dot(relative_travel, relative_travel),
            maximum(near_distance2, number_at(table32, _NEAR_DISTANCE2, other)),
        )
        if other < block + WIDTH or bitmask(near):
            earlier = columns < other
            inverse_r3, found = where(earlier, where(near, 0.0, inverse_r3), 0.0), bitmask(near & earlier)
            while found:
                _add_near_pair(table, block + first_lane(found), other)
                found &= found - 1
        acceleration += (number_at(table32, _GM, other) * inverse_r3) * separation
        add(table32, _REACTION, WIDTH * other, (gm * inverse_r3) * separation)
    add(table, ACCELERATION, block, to_float64(acceleration))


@internal
def planets_gravity(system: System, encounters: Encounters) -> None:
    """Fill ACCELERATION, NEAR_FROM and NEAR_TO for all planets."""
    table, status, table32 = system.table, system.status[0], encounters.float32_scratch
    if not (status.mixed_precision and status.count >= MIN_PLANETS):
        mutual_gravity(table, status.count, status.dt, encounters.trial)
        return
    _fill_float32_table(system, table32)
    for block in range(0, status.count, WIDTH):
        _add_block_gravity(table, status.count, table32, block)
    for body in range(status.count):
        add(table, ACCELERATION, body, 0.0 - sum_lanes(vectors_at(table32, _REACTION, WIDTH * body)))
