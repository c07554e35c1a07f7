"""The planets' mutual gravity in the `hybrid` integrator, and the search for upcoming close encounters."""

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
    """distance^-3 to round-off, by a third-order correction of an approximate inverse square root."""
    estimate = approximate_rsqrt(distance2)
    estimate2 = estimate * estimate
    error = 1.0 - distance2 * estimate2
    cube = estimate * estimate2
    return cube + (cube * error) * (1.5 + error * (1.875 + 2.1875 * error))


@inlined
def gravity_on_block(table: Floats, block: int, first: int, count: int, dt: float, reactions: Any) -> None:
    """Fill a block's ACCELERATION, NEAR_FROM and NEAR_TO, from the planets in columns `first` and later.

    Unless `reactions` is None, the acceleration of each of those planets due to the block, divided by -G, is
    added to that planet's lanes in it. Separations have a floor of `CHANGEOVER_CORE` times the larger
    MIN_CHANGEOVER, so that `changeover.update_close_pairs` can subtract a close pair's force without loss of
    precision.

    A pair is near if it could come within its changeover distance in one step.
    """
    search_time2 = ((CROSSING_STEPS + 1.0) * dt) ** 2
    margin2 = (1.0 + 1.0 / CROSSING_STEPS) ** 2
    position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
    own_mass, own_changeover = lanes_at(table, MASS, block), lanes_at(table, MIN_CHANGEOVER, block)
    acceleration = broadcast(vector(0.0, 0.0, 0.0))
    near_from, near_to = broadcast(count), broadcast(-1.0)
    for other in range(first, count):
        separation = vector_at(table, POSITION, other) - position
        distance2 = dot(separation, separation)
        changeover2 = maximum(own_changeover, number_at(table, MIN_CHANGEOVER, other))
        changeover2 *= changeover2
        inverse_r3 = inverse_cube(maximum(distance2, CHANGEOVER_CORE**2 * changeover2))
        acceleration += (number_at(table, MASS, other) * inverse_r3) * separation
        if reactions is not None:
            add(reactions, 0, WIDTH * other, (own_mass * inverse_r3) * separation)
        if other > block:
            relative_velocity = vector_at(table, VELOCITY, other) - velocity
            near = distance2 < maximum(
                search_time2 * dot(relative_velocity, relative_velocity), margin2 * changeover2
            )
            if bitmask(near):
                near &= lanes_of(LANE_NUMBERS) + block < other
                near_from = where(near, minimum(near_from, other), near_from)
                near_to = where(near, other, near_to)
    put(table, ACCELERATION, block, G_ORBITAL * acceleration)
    put(table, NEAR_FROM, block, near_from)
    put(table, NEAR_TO, block, near_to)


@internal
def mutual_gravity(table: Floats, count: int, dt: float, reactions: Floats) -> None:
    """Fill ACCELERATION, NEAR_FROM and NEAR_TO for all planets.

    A pair of planets in different blocks is computed only once. `reactions` is scratch space.
    """
    for body in range(WIDTH, count):
        put(reactions, 0, WIDTH * body, broadcast(vector(0.0, 0.0, 0.0)))
    for block in range(0, count, WIDTH):
        from_earlier_blocks = broadcast(vector(0.0, 0.0, 0.0))
        for lane in range(min(WIDTH, count - block) if block else 0):
            summed = sum_lanes(vectors_at(reactions, 0, WIDTH * (block + lane)))
            from_earlier_blocks = where(lanes_of(LANE_NUMBERS) == lane, summed, from_earlier_blocks)
        gravity_on_block(table, block, block, count, dt, reactions)
        add(table, ACCELERATION, block, -G_ORBITAL * from_earlier_blocks)
