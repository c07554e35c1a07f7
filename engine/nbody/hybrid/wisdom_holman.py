"""Plain Wisdom-Holman steps: the hybrid map's fast path, while no planet is near another or the star.

Most steps are of this kind. They equal the steps of `step.run` to round-off, but leave out the handling of
encounters. Up to `WIDTH` planets (one SIMD block) stay in the CPU's registers, where the time of a step is
set by its longest chain of dependent operations. The jump, which the kicks cannot change, is therefore
computed independently of the forces, and all checks are kept off that chain.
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
from oligarch.engine.nbody.forces.relativity import relativistic_acceleration
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

SMALL_RING = 4
"""With this many planets or fewer, half as many rotations of the SIMD lanes cover all pairs."""

PairMember = tuple[Vector, Vector, Lanes, Lanes]
"""The position, the velocity, and the squares of the maximum and the minimum changeover distance."""


@inlined
def kick(table: Floats, interval: float) -> None:
    for block in range(0, table.shape[1], WIDTH):
        add(table, VELOCITY, block, interval * vectors_at(table, ACCELERATION, block))


@inlined
def _plunge_limit(system: System, block: int, plunge_distance: float) -> Lanes:
    """For each planet of a block, the pericentre distance below which it plunges."""
    contact = system.status[0].star_radius + lanes_at(system.table, RADIUS, block)
    return maximum(plunge_distance, 2.0 * contact)


@inlined
def _pericentre_within(position: Vector, velocity: Vector, mu: float, limit: Lanes) -> Lanes:
    """Like `kepler.pericentre_within`, but from terms that the drift computes anyway."""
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
        plunges = _pericentre_within(position, velocity, G_ORBITAL * system.status[0].star_mass, limit)
        found |= bitmask(plunges & (lanes_at(table, FATE, block) == ALIVE))
    return found != 0


@inlined
def drift_each(table: Floats, block: int, chosen: int, mu: float, duration: float) -> None:
    """Kepler motion, one planet at a time, of the planets of a block whose bits are set in `chosen`."""
    while chosen:
        body = block + first_lane(chosen)
        chosen &= chosen - 1
        position, velocity = drift(
            vector_at(table, POSITION, body), vector_at(table, VELOCITY, body), mu, duration
        )
        put(table, POSITION, body, position)
        put(table, VELOCITY, body, velocity)


@inlined
def quick_drift_ungrouped(table: Floats, mu: float, duration: float, jump: Vector) -> None:
    """Shift all planets by `jump`, and then apply Kepler motion to those that are in no group."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block) + jump, vectors_at(table, VELOCITY, block)
        ungrouped = lanes_at(table, GROUP, block) + lanes_at(table, FATE, block) == 0.0
        new_position, new_velocity, exact = quick_drift(
            position, velocity, mu, where(ungrouped, duration, 0.0)
        )
        put(table, POSITION, block, where(exact, new_position, position))
        put(table, VELOCITY, block, where(exact, new_velocity, velocity))
        drift_each(table, block, bitmask(ungrouped) & ~bitmask(exact), mu, duration)


@inlined
def jump_and_drift(system: System) -> None:
    """jump/2, drift, jump/2, for any number of planets."""
    table, status = system.table, system.status[0]
    jump_factor = 0.5 * status.dt / status.star_mass
    quick_drift_ungrouped(
        table, G_ORBITAL * status.star_mass, status.dt, jump_factor * mass_moments(table)[2]
    )
    shift(table, POSITION, jump_factor * mass_moments(table)[2])


@inlined
def _pair_terms(own: PairMember, other: PairMember, dt: float) -> tuple[Vector, Lanes]:
    """The acceleration per unit GM, and a mask that is true wherever `update_close_pairs` might list the pair
    as close."""
    separation, relative_velocity = other[0] - own[0], other[1] - own[1]
    distance2 = dot(separation, separation)
    changeover2 = minimum(
        (CROSSING_STEPS * dt) ** 2 * dot(relative_velocity, relative_velocity), minimum(own[2], other[2])
    )
    closest2 = distance2 + (2.0 * dt) * minimum(dot(separation, relative_velocity), 0.0)
    return inverse_cube(distance2) * separation, closest2 < maximum(changeover2, maximum(own[3], other[3]))


@inlined
def _pair_member(table: Floats, block: int) -> PairMember:
    position, min_changeover = vectors_at(table, POSITION, block), lanes_at(table, MIN_CHANGEOVER, block)
    return (
        position,
        vectors_at(table, VELOCITY, block),
        MAX_CHANGEOVER**2 * dot(position, position),
        min_changeover * min_changeover,
    )


@inlined
def _ring_forces(own: PairMember, gm: Lanes, dt: float, small_ring: bool) -> tuple[Vector, int]:
    """The mutual accelerations within one block, and a bit mask of the planets that may be near an encounter.

    The lanes are rotated up to half way round, which covers every pair, and the reactions are rotated back.
    """
    if small_ring:
        first, near = _pair_terms(own, rotate(own, 1, SMALL_RING), dt)
        opposite, near_opposite = _pair_terms(own, rotate(own, 2, SMALL_RING), dt)
        acceleration = rotate(gm, 1, SMALL_RING) * first + rotate(gm, 2, SMALL_RING) * opposite
        return acceleration - rotate(gm, -1, SMALL_RING) * rotate(first, -1, SMALL_RING), bitmask(
            near | near_opposite
        )
    first, near = _pair_terms(own, rotate(own, 1, WIDTH), dt)
    second, near_second = _pair_terms(own, rotate(own, 2, WIDTH), dt)
    third, near_third = _pair_terms(own, rotate(own, 3, WIDTH), dt)
    opposite, near_opposite = _pair_terms(own, rotate(own, 4, WIDTH), dt)
    acceleration = rotate(gm, 1, WIDTH) * first - rotate(gm, -1, WIDTH) * rotate(first, -1, WIDTH)
    acceleration += rotate(gm, 2, WIDTH) * second - rotate(gm, -2, WIDTH) * rotate(second, -2, WIDTH)
    acceleration += rotate(gm, 3, WIDTH) * third - rotate(gm, -3, WIDTH) * rotate(third, -3, WIDTH)
    return acceleration + rotate(gm, 4, WIDTH) * opposite, bitmask(
        near | near_second | near_third | near_opposite
    )


@inlined
def _two_block_forces(system: System) -> int:
    """Fill ACCELERATION for two blocks. The result is non-zero if an encounter or ejection may be near."""
    table, status = system.table, system.status[0]
    low, high = _pair_member(table, 0), _pair_member(table, WIDTH)
    low_gm, high_gm = G_ORBITAL * lanes_at(table, MASS, 0), G_ORBITAL * lanes_at(table, MASS, WIDTH)
    low_acceleration, flagged = _ring_forces(low, low_gm, status.dt, status.count <= SMALL_RING)
    high_acceleration = broadcast(vector(0.0, 0.0, 0.0))
    if status.count > WIDTH + 1:
        high_acceleration, near = _ring_forces(high, high_gm, status.dt, status.count <= WIDTH + SMALL_RING)
        flagged |= near
    for body in range(WIDTH, status.count):
        position, min_changeover = vector_at(table, POSITION, body), number_at(table, MIN_CHANGEOVER, body)
        other = (
            position,
            vector_at(table, VELOCITY, body),
            MAX_CHANGEOVER**2 * dot(position, position),
            min_changeover * min_changeover,
        )
        unit_field, near_body = _pair_terms(low, other, status.dt)
        low_acceleration += (G_ORBITAL * number_at(table, MASS, body)) * unit_field
        high_acceleration -= where(
            lanes_of(LANE_NUMBERS) == body - WIDTH, sum_lanes(low_gm * unit_field), 0.0
        )
        flagged |= bitmask(near_body)
    put(table, ACCELERATION, 0, low_acceleration)
    put(table, ACCELERATION, WIDTH, high_acceleration)
    for block in (0, WIDTH):
        position = vectors_at(table, POSITION, block)
        far = dot(position, position) > status.ejection_distance**2
        flagged |= bitmask(far & (lanes_at(table, FATE, block) == ALIVE))
    return flagged


@internal
def steps_in_two_blocks(system: System, plunge_distance: float, max_steps: int) -> tuple[int, bool]:
    """Like `steps_in_one_block`, for two blocks, and without relativity."""
    table, half_dt = system.table, 0.5 * system.status[0].dt
    for n_steps in range(max_steps):
        if any_plunges(system, plunge_distance):
            return n_steps, True
        kick(table, half_dt)
        jump_and_drift(system)
        if _two_block_forces(system):
            return n_steps + 1, False
        kick(table, half_dt)
    return max_steps, True


@inlined
def steps_in_one_block(system: System, plunge_distance: float, max_steps: int) -> tuple[int, bool]:
    """Take up to `max_steps` plain steps of planets that fit in one SIMD block.

    Returns the number of steps, and whether the last is complete. If it is not, an encounter or an ejection
    may be near, and that step stops before its forces are computed. Results are identical to the bit however
    the steps are divided among calls.
    """
    if system.status[0].count <= SMALL_RING:
        return _steps_in_registers(
            system, plunge_distance, max_steps, low_half(lanes_at(system.table, MASS, 0)), True
        )
    return _steps_in_registers(system, plunge_distance, max_steps, lanes_at(system.table, MASS, 0), False)


@inlined
def _steps_in_registers(
    system: System, plunge_distance: float, max_steps: int, mass: Lanes, small_ring: bool
) -> tuple[int, bool]:
    """The loop of `steps_in_one_block`, on as many SIMD lanes as `mass` has."""
    table, status = system.table, system.status[0]
    dt, star_mass, relativity = status.dt, status.star_mass, status.relativity
    mu, half_dt, ejection_distance2 = G_ORBITAL * star_mass, 0.5 * dt, status.ejection_distance**2
    alive = match_width(lanes_at(table, FATE, 0), mass) == ALIVE
    min_changeover = match_width(lanes_at(table, MIN_CHANGEOVER, 0), mass)
    lane_dt, jump_factor, gm = where(alive, dt, 0.0), (half_dt / star_mass) * mass, G_ORBITAL * mass
    limit = match_width(_plunge_limit(system, 0, plunge_distance), mass)
    min_changeover2 = min_changeover * min_changeover
    position = match_width(vectors_at(table, POSITION, 0), mass)
    velocity = match_width(vectors_at(table, VELOCITY, 0), mass)
    acceleration = match_width(vectors_at(table, ACCELERATION, 0), mass)

    # The previous call's jump is still valid if nothing has changed the momentum since.
    jump = sum_lanes(jump_factor * velocity)
    change = jump - vector_at(table, LAST_JUMP, 1)
    if dot(change, change) == 0.0:
        jump = vector_at(table, LAST_JUMP, 0)
    n_steps, complete = 0, True
    while n_steps < max_steps:
        kicked_velocity = velocity + half_dt * acceleration
        if relativity:
            kicked_velocity += half_dt * relativistic_acceleration(position, star_mass, relativity)
            jump = sum_lanes(jump_factor * kicked_velocity)
        start = position + jump
        new_position, new_velocity, exact = quick_drift(start, kicked_velocity, mu, lane_dt)
        if not all_lanes(exact) or bitmask(alive & _pericentre_within(start, kicked_velocity, mu, limit)):
            break
        acceleration, near = _ring_forces(
            (
                new_position,
                new_velocity,
                MAX_CHANGEOVER**2 * dot(new_position, new_position),
                min_changeover2,
            ),
            gm,
            dt,
            small_ring,
        )
        jump = sum_lanes(jump_factor * new_velocity)
        position, velocity, n_steps = new_position + jump, new_velocity, n_steps + 1
        if relativity:
            velocity += half_dt * relativistic_acceleration(position, star_mass, relativity)
        complete = not (near or bitmask(alive & (dot(position, position) > ejection_distance2)))
        if not complete:
            break
        velocity += half_dt * acceleration
    if n_steps:
        put(table, POSITION, 0, position)
        put(table, VELOCITY, 0, velocity)
        put(table, ACCELERATION, 0, acceleration)
        put(table, LAST_JUMP, 0, jump)
        put(table, LAST_JUMP, 1, sum_lanes(jump_factor * velocity))
    return n_steps, complete
