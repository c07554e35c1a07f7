"""Steps of the hybrid map in which no planet meets another or plunges, which is most of them.

They are the steps of `step.run` to round-off, with all that cannot happen left out. Up to `WIDTH` planets
stay in the registers, where the time of a step is the length of its chain of dependent operations. So the
jump, which the kicks cannot change, is found beside the forces, and all tests run beside the chain.
"""

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    LANE_NUMBERS,
    WIDTH,
    Lanes,
    Vector,
    add,
    all_lanes,
    bitmask,
    broadcast,
    dot,
    first_lane,
    lanes_at,
    lanes_of,
    low_half,
    match_width,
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
from oligarch.engine.compiled.rotation import rotate
from oligarch.engine.nbody.core.kepler import drift, quick_drift, rsqrt
from oligarch.engine.nbody.core.system import (
    ACCELERATION,
    ALIVE,
    FATE,
    GROUP,
    LAST_JUMP,
    MASS,
    MIN_CHANGEOVER,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    mass_moments,
    shift,
)
from oligarch.engine.nbody.forces.changeover import CROSSING_STEPS, MAX_CHANGEOVER
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.engine.nbody.forces.relativity import relativistic_pull
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

SMALL_RING = 4
"""This many planets, or fewer, meet each other in half the turns."""

Side = tuple[Vector, Vector, Lanes, Lanes]
"""Of a pair: the position, the velocity, and the squares of the widest and the least changeover distance."""


@inlined
def kick(table: Floats, interval: float) -> None:
    for block in range(0, table.shape[1], WIDTH):
        add(table, VELOCITY, block, interval * vectors_at(table, ACCELERATION, block))


@inlined
def _plunge_limit(system: System, block: int, plunge_distance: float) -> Lanes:
    """The pericentre inside which each of a block plunges."""
    contact = system.status[0].star_radius + lanes_at(system.table, RADIUS, block)
    return maximum(plunge_distance, 2.0 * contact)


@inlined
def _dips(position: Vector, velocity: Vector, mu: float, limit: Lanes) -> Lanes:
    """`kepler.dips_within`, from the terms that a drift needs anyway."""
    distance2, speed2, radial = dot(position, position), dot(velocity, velocity), dot(position, velocity)
    beta = 2.0 * mu * rsqrt(distance2) - speed2
    return (distance2 < limit * limit) | (
        (2.0 * mu - beta * limit) * limit > distance2 * speed2 - radial * radial
    )


@inlined
def any_plunges(system: System, plunge_distance: float) -> bool:
    table, found = system.table, 0
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        limit = _plunge_limit(system, block, plunge_distance)
        dips = _dips(position, velocity, G_ORBITAL * system.status[0].star_mass, limit)
        found |= bitmask(dips & (lanes_at(table, FATE, block) == ALIVE))
    return found != 0


@inlined
def drift_each(table: Floats, block: int, chosen: int, mu: float, duration: float) -> None:
    """Kepler motion of the planets in a block whose bits are `chosen`, one by one."""
    while chosen:
        body = block + first_lane(chosen)
        chosen &= chosen - 1
        there, speed = drift(vector_at(table, POSITION, body), vector_at(table, VELOCITY, body), mu, duration)
        put(table, POSITION, body, there)
        put(table, VELOCITY, body, speed)


@inlined
def drift_quickly(table: Floats, mu: float, duration: float, jump: Vector) -> None:
    """A `jump` of all planets, and then Kepler motion of those that are in no group."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block) + jump, vectors_at(table, VELOCITY, block)
        single = lanes_at(table, GROUP, block) + lanes_at(table, FATE, block) == 0.0
        moved, turned, exact = quick_drift(position, velocity, mu, where(single, duration, 0.0))
        put(table, POSITION, block, where(exact, moved, position))
        put(table, VELOCITY, block, where(exact, turned, velocity))
        drift_each(table, block, bitmask(single) & ~bitmask(exact), mu, duration)


@inlined
def jump_and_drift(system: System) -> None:
    """jump/2, drift, jump/2, for any number of planets."""
    table, status = system.table, system.status[0]
    lever = 0.5 * status.dt / status.star_mass
    drift_quickly(table, G_ORBITAL * status.star_mass, status.dt, lever * mass_moments(table)[2])
    shift(table, POSITION, lever * mass_moments(table)[2])


@inlined
def _meet(own: Side, other: Side, dt: float) -> tuple[Vector, Lanes]:
    """The pull of a unit GM, and a mask that holds wherever `pairs.soften` might list the pair."""
    apart, closing = other[0] - own[0], other[1] - own[1]
    distance2 = dot(apart, apart)
    wanted2 = minimum((CROSSING_STEPS * dt) ** 2 * dot(closing, closing), minimum(own[2], other[2]))
    closest2 = distance2 + (2.0 * dt) * minimum(dot(apart, closing), 0.0)
    return inverse_cube(distance2) * apart, closest2 < maximum(wanted2, maximum(own[3], other[3]))


@inlined
def _side(table: Floats, block: int) -> Side:
    position, reach = vectors_at(table, POSITION, block), lanes_at(table, MIN_CHANGEOVER, block)
    return (
        position,
        vectors_at(table, VELOCITY, block),
        MAX_CHANGEOVER**2 * dot(position, position),
        reach * reach,
    )


@inlined
def _ring_forces(own: Side, gm: Lanes, dt: float, few: bool) -> tuple[Vector, int]:
    """The accelerations of one block, and whether any of it may be about to meet.

    The planets are passed half way round a ring, and their reactions are passed back.
    """
    if few:
        first, near = _meet(own, rotate(own, 1, SMALL_RING), dt)
        across, near_across = _meet(own, rotate(own, 2, SMALL_RING), dt)
        pull = rotate(gm, 1, SMALL_RING) * first + rotate(gm, 2, SMALL_RING) * across
        return pull - rotate(gm, -1, SMALL_RING) * rotate(first, -1, SMALL_RING), bitmask(near | near_across)
    first, near = _meet(own, rotate(own, 1, WIDTH), dt)
    second, near_second = _meet(own, rotate(own, 2, WIDTH), dt)
    third, near_third = _meet(own, rotate(own, 3, WIDTH), dt)
    across, near_across = _meet(own, rotate(own, 4, WIDTH), dt)
    pull = rotate(gm, 1, WIDTH) * first - rotate(gm, -1, WIDTH) * rotate(first, -1, WIDTH)
    pull += rotate(gm, 2, WIDTH) * second - rotate(gm, -2, WIDTH) * rotate(second, -2, WIDTH)
    pull += rotate(gm, 3, WIDTH) * third - rotate(gm, -3, WIDTH) * rotate(third, -3, WIDTH)
    return pull + rotate(gm, 4, WIDTH) * across, bitmask(near | near_second | near_third | near_across)


@inlined
def _two_block_forces(system: System) -> int:
    """Fill ACCELERATION for two blocks. Returns whether any planets may be about to meet, or be ejected."""
    table, status = system.table, system.status[0]
    low, high = _side(table, 0), _side(table, WIDTH)
    low_gm, high_gm = G_ORBITAL * lanes_at(table, MASS, 0), G_ORBITAL * lanes_at(table, MASS, WIDTH)
    low_pull, alarm = _ring_forces(low, low_gm, status.dt, status.count <= SMALL_RING)
    high_pull = broadcast(vector(0.0, 0.0, 0.0))
    if status.count > WIDTH + 1:
        high_pull, near = _ring_forces(high, high_gm, status.dt, status.count <= WIDTH + SMALL_RING)
        alarm |= near
    for body in range(WIDTH, status.count):
        position, reach = vector_at(table, POSITION, body), number_at(table, MIN_CHANGEOVER, body)
        other = (
            position,
            vector_at(table, VELOCITY, body),
            MAX_CHANGEOVER**2 * dot(position, position),
            reach * reach,
        )
        unit_pull, meeting = _meet(low, other, status.dt)
        low_pull += (G_ORBITAL * number_at(table, MASS, body)) * unit_pull
        high_pull -= where(lanes_of(LANE_NUMBERS) == body - WIDTH, sum_lanes(low_gm * unit_pull), 0.0)
        alarm |= bitmask(meeting)
    put(table, ACCELERATION, 0, low_pull)
    put(table, ACCELERATION, WIDTH, high_pull)
    for block in (0, WIDTH):
        position = vectors_at(table, POSITION, block)
        far = dot(position, position) > status.ejection_distance**2
        alarm |= bitmask(far & (lanes_at(table, FATE, block) == ALIVE))
    return alarm


@internal
def steps_in_two_blocks(system: System, plunge_distance: float, most: int) -> tuple[int, bool]:
    """Like `steps_in_one_block`, for two blocks, and without relativity."""
    table, half = system.table, 0.5 * system.status[0].dt
    for taken in range(most):
        if any_plunges(system, plunge_distance):
            return taken, True
        kick(table, half)
        jump_and_drift(system)
        if _two_block_forces(system):
            return taken + 1, False
        kick(table, half)
    return most, True


@inlined
def steps_in_one_block(system: System, plunge_distance: float, most: int) -> tuple[int, bool]:
    """Take up to `most` steps of planets that fit in one block, for as long as they are quiet.

    Returns how many, and whether the last is whole. If not, an encounter or an ejection may be near, and the
    step ends before its forces are found. No bit depends on how the steps are shared among calls.
    """
    if system.status[0].count <= SMALL_RING:
        return _steps_in_registers(
            system, plunge_distance, most, low_half(lanes_at(system.table, MASS, 0)), True
        )
    return _steps_in_registers(system, plunge_distance, most, lanes_at(system.table, MASS, 0), False)


@inlined
def _steps_in_registers(
    system: System, plunge_distance: float, most: int, mass: Lanes, few: bool
) -> tuple[int, bool]:
    """On as many lanes as `mass` has."""
    table, status = system.table, system.status[0]
    dt, star_mass, relativity = status.dt, status.star_mass, status.relativity
    mu, half, far2 = G_ORBITAL * star_mass, 0.5 * dt, status.ejection_distance**2
    alive, reach = (
        match_width(lanes_at(table, FATE, 0), mass) == ALIVE,
        match_width(lanes_at(table, MIN_CHANGEOVER, 0), mass),
    )
    own_dt, lever, gm = where(alive, dt, 0.0), (half / star_mass) * mass, G_ORBITAL * mass
    limit, reach2 = match_width(_plunge_limit(system, 0, plunge_distance), mass), reach * reach
    position, velocity = (
        match_width(vectors_at(table, POSITION, 0), mass),
        match_width(vectors_at(table, VELOCITY, 0), mass),
    )
    pull = match_width(vectors_at(table, ACCELERATION, 0), mass)

    # The last call's jump still holds if nothing has changed the momentum since.
    jump = sum_lanes(lever * velocity)
    change = jump - vector_at(table, LAST_JUMP, 1)
    if dot(change, change) == 0.0:
        jump = vector_at(table, LAST_JUMP, 0)
    taken, whole = 0, True
    while taken < most:
        kicked = velocity + half * pull
        if relativity:
            kicked += half * relativistic_pull(position, star_mass, relativity)
            jump = sum_lanes(lever * kicked)
        start = position + jump
        moved, turned, exact = quick_drift(start, kicked, mu, own_dt)
        if not all_lanes(exact) or bitmask(alive & _dips(start, kicked, mu, limit)):
            break
        pull, near = _ring_forces((moved, turned, MAX_CHANGEOVER**2 * dot(moved, moved), reach2), gm, dt, few)
        jump = sum_lanes(lever * turned)
        position, velocity, taken = moved + jump, turned, taken + 1
        if relativity:
            velocity += half * relativistic_pull(position, star_mass, relativity)
        whole = not (near or bitmask(alive & (dot(position, position) > far2)))
        if not whole:
            break
        velocity += half * pull
    if taken:
        put(table, POSITION, 0, position)
        put(table, VELOCITY, 0, velocity)
        put(table, ACCELERATION, 0, pull)
        put(table, LAST_JUMP, 0, jump)
        put(table, LAST_JUMP, 1, sum_lanes(lever * velocity))
    return taken, whole
