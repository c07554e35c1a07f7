"""The planets' mutual gravity in the `hybrid` integrator, with a lookout for pairs that may soon meet."""

from typing import Any

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    add,
    approximate_rsqrt,
    bitmask,
    broadcast,
    dot,
    lanes_at,
    lanes_of,
    maximum,
    minimum,
    number_at,
    put,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.system import (
    ACCELERATION,
    MASS,
    MIN_CHANGEOVER,
    NEAR_FROM,
    NEAR_TO,
    POSITION,
    VELOCITY,
)
from oligarch.engine.nbody.forces.changeover import CHANGEOVER_CORE, CROSSING_STEPS
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


@inlined
def inverse_cube(distance2: Lanes) -> Lanes:
    """distance^-3 to round-off, by a third-order correction of a rough root."""
    rough = approximate_rsqrt(distance2)
    rough2 = rough * rough
    error = 1.0 - distance2 * rough2
    cube = rough * rough2
    return cube + (cube * error) * (1.5 + error * (1.875 + 2.1875 * error))


@inlined
def pull_on_block(table: Floats, block: int, first: int, count: int, dt: float, recoils: Any) -> None:
    """Fill a block's ACCELERATION, NEAR_FROM and NEAR_TO, for the planets from column `first` on.

    Unless `recoils` is None, the block's pull on each of them is added to that planet's lanes there.
    Separations count as at least CORE times the larger reach, so that `pairs.soften` can take a close pair's
    force out again without loss of precision.
    """
    travel2 = ((CROSSING_STEPS + 1.0) * dt) ** 2
    margin2 = (1.0 + 1.0 / CROSSING_STEPS) ** 2
    position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
    own_mass, own_reach = lanes_at(table, MASS, block), lanes_at(table, MIN_CHANGEOVER, block)
    pull = broadcast(vector(0.0, 0.0, 0.0))
    near_from, near_to = broadcast(count), broadcast(-1.0)
    for other in range(first, count):
        apart = vector_at(table, POSITION, other) - position
        distance2 = dot(apart, apart)
        reach2 = maximum(own_reach, number_at(table, MIN_CHANGEOVER, other))
        reach2 *= reach2
        strength = inverse_cube(maximum(distance2, CHANGEOVER_CORE**2 * reach2))
        pull += (number_at(table, MASS, other) * strength) * apart
        if recoils is not None:
            add(recoils, 0, WIDTH * other, (own_mass * strength) * apart)
        if other > block:
            closing = vector_at(table, VELOCITY, other) - velocity
            near = distance2 < maximum(travel2 * dot(closing, closing), margin2 * reach2)
            if bitmask(near):
                near &= lanes_of(LANE_NUMBERS) + block < other
                near_from = where(near, minimum(near_from, other), near_from)
                near_to = where(near, other, near_to)
    put(table, ACCELERATION, block, G_ORBITAL * pull)
    put(table, NEAR_FROM, block, near_from)
    put(table, NEAR_TO, block, near_to)


@internal
def mutual_gravity(table: Floats, count: int, dt: float, recoils: Floats) -> None:
    """Fill those rows for all planets, visiting a pair from two blocks once. `recoils` is working room."""
    for body in range(WIDTH, count):
        put(recoils, 0, WIDTH * body, broadcast(vector(0.0, 0.0, 0.0)))
    for block in range(0, count, WIDTH):
        earlier = broadcast(vector(0.0, 0.0, 0.0))
        for lane in range(min(WIDTH, count - block) if block else 0):
            summed = sum_lanes(vectors_at(recoils, 0, WIDTH * (block + lane)))
            earlier = where(lanes_of(LANE_NUMBERS) == lane, summed, earlier)
        pull_on_block(table, block, block, count, dt, recoils)
        add(table, ACCELERATION, block, -G_ORBITAL * earlier)
