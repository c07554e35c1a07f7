"""The mutual gravity of dozens of planets, with the pairs that are far apart in single precision.

That errs by some 1e-7 of their pull, where the map itself errs by 1e-3 of it, and takes a third of the time.
Pairs that are near, or may soon meet, are in double precision as in `gravity.py`.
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

CROWD = 2 * WIDTH + 1
"""Fewer planets are always in double precision."""
NEAREST = 0.01
"""Times the distance from the star. A separation below this would keep fewer than five digits."""
PARKING = 1e6
"""As in `system.py`, but within the range of single precision."""

Singles = NDArray[np.float32]

# The rows of the singles. Each planet has a column in the first, and a block of lanes in `_RECOIL`.
_PLACE = 0
_TRAVEL = 3
"""How far it goes in the time that the lookout covers."""
_GM = 6
_LEAST2 = 7
"""The squared distance within which any other planet is near."""
_RECOIL = 8
_ROWS = 11


def float32_table(count: int) -> Singles:
    columns = WIDTH * padded(count) + 2 * WIDTH if count >= CROWD else 2 * WIDTH
    return zeroed_table(_ROWS, columns // 2).view(np.float32)


@inlined
def _copy(system: System, room: Singles) -> None:
    table, status = system.table, system.status[0]
    for block in range(0, status.count, WIDTH):
        alive, place = lanes_at(table, FATE, block) == ALIVE, vectors_at(table, POSITION, block)
        parked = vector(PARKING * (lanes_of(LANE_NUMBERS) + (block + 1.0)), 0.0, 0.0)
        least = (1.0 + 1.0 / CROSSING_STEPS) * lanes_at(table, MIN_CHANGEOVER, block)
        least2 = where(alive, maximum(least * least, NEAREST**2 * dot(place, place)), 0.0)
        put(room, _PLACE, block, to_float32(where(alive, place, parked)))
        put(
            room,
            _TRAVEL,
            block,
            to_float32(((CROSSING_STEPS + 1.0) * status.dt) * vectors_at(table, VELOCITY, block)),
        )
        put(room, _GM, block, to_float32(G_ORBITAL * lanes_at(table, MASS, block)))
        put(room, _LEAST2, block, to_float32(least2))
        put(table, ACCELERATION, block, broadcast(vector(0.0, 0.0, 0.0)))
        put(table, NEAR_FROM, block, broadcast(status.count))
        put(table, NEAR_TO, block, broadcast(-1.0))
    for body in range(status.count):
        put(room, _RECOIL, WIDTH * body, to_float32(broadcast(vector(0.0, 0.0, 0.0))))


@inlined
def _pull_exactly(table: Floats, first: int, second: int) -> None:
    """A near pair, with its separation floored and its planets marked as in `gravity.pull_on_block`."""
    apart = vector_at(table, POSITION, second) - vector_at(table, POSITION, first)
    core = CHANGEOVER_CORE * maximum(
        number_at(table, MIN_CHANGEOVER, first), number_at(table, MIN_CHANGEOVER, second)
    )
    distance2 = maximum(dot(apart, apart), core * core)
    pull = (G_ORBITAL / (distance2 * math.sqrt(distance2))) * apart
    add(table, ACCELERATION, first, number_at(table, MASS, second) * pull)
    add(table, ACCELERATION, second, -number_at(table, MASS, first) * pull)
    put(table, NEAR_FROM, first, min(number_at(table, NEAR_FROM, first), float(second)))
    put(table, NEAR_TO, first, float(second))


@inlined
def _pull_on_block(table: Floats, count: int, room: Singles, block: int) -> None:
    """Each planet of the block with all the later ones."""
    place, travel = vectors_at(room, _PLACE, block), vectors_at(room, _TRAVEL, block)
    gm, least2 = lanes_at(room, _GM, block), lanes_at(room, _LEAST2, block)
    columns, pull = to_float32(lanes_of(LANE_NUMBERS) + block), to_float32(broadcast(vector(0.0, 0.0, 0.0)))
    for other in range(block + 1, count):
        apart, closing = vector_at(room, _PLACE, other) - place, vector_at(room, _TRAVEL, other) - travel
        distance2 = dot(apart, apart)
        rough = approximate_rsqrt(distance2)
        rough2 = rough * rough
        error, cube = 1.0 - distance2 * rough2, rough * rough2
        strength = cube + (cube * error) * (1.5 + 1.875 * error)
        near = distance2 < maximum(dot(closing, closing), maximum(least2, number_at(room, _LEAST2, other)))
        if other < block + WIDTH or bitmask(near):
            earlier = columns < other
            strength, found = where(earlier, where(near, 0.0, strength), 0.0), bitmask(near & earlier)
            while found:
                _pull_exactly(table, block + first_lane(found), other)
                found &= found - 1
        pull += (number_at(room, _GM, other) * strength) * apart
        add(room, _RECOIL, WIDTH * other, (gm * strength) * apart)
    add(table, ACCELERATION, block, to_float64(pull))


@internal
def planets_gravity(system: System, close: Encounters) -> None:
    """Fill ACCELERATION, NEAR_FROM and NEAR_TO for all planets."""
    table, status, room = system.table, system.status[0], close.singles
    if not (status.mixed_precision and status.count >= CROWD):
        mutual_gravity(table, status.count, status.dt, close.trial)
        return
    _copy(system, room)
    for block in range(0, status.count, WIDTH):
        _pull_on_block(table, status.count, room, block)
    for body in range(status.count):
        add(table, ACCELERATION, body, 0.0 - sum_lanes(vectors_at(room, _RECOIL, WIDTH * body)))
