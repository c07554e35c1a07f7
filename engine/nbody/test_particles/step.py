"""One step of the test particles, in numba. The OpenCL twin is kernels_cl/test_particles/step.cl.

Away from the planets and the star, a step is the same map as the planets': kick/2, jump/2, drift, jump/2,
kick/2. A step that comes close to either has no kicks or jumps, and is integrated by `encounter.direct_step`
instead. Closeness is tested at the middle of the step, so that the choice is nearly the same forwards and
backwards in time.

`step` is one row of the planets' trajectory. `layout.py` defines the tables, and what a pass is.
"""

import math

from oligarch.engine.compiled.jit import entry, inlined, integer
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Lanes,
    Vector,
    add,
    bitmask,
    broadcast,
    cross,
    dot,
    first_lane,
    lanes_at,
    maximum,
    minimum,
    number_at,
    put,
    sqrt,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.extrapolation import MIN_DISTANCE2
from oligarch.engine.nbody.core.kepler import drift, pericentre_within, short_drift
from oligarch.engine.nbody.core.removal import escapes
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    ALIVE,
    COST_PER_POLL,
    DIRECTLY_INTEGRATED,
    EJECTED,
    EJECTION_EXEMPT,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    MASS,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
)
from oligarch.engine.nbody.core.trajectory import DURATION, END_POSITION, END_VELOCITY, START_TIME
from oligarch.engine.nbody.forces.changeover import CROSSING_STEPS, MAX_CHANGEOVER
from oligarch.engine.nbody.forces.external import velocity_change
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.engine.nbody.forces.relativity import relativistic_acceleration
from oligarch.engine.nbody.test_particles.encounter import correct, direct_step
from oligarch.engine.nbody.test_particles.layout import (
    BASE_COST,
    DIRECT,
    ENCOUNTER_DISTANCE2,
    ENTERING,
    EXTERNAL_IMPULSE,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    KICK_DT_AFTER,
    KICK_DT_BEFORE,
    KICK_ROWS,
    KICKS,
    LAST_JUMP,
    LEAVING,
    LOST,
    MAPPED,
    MASS_DISPLACEMENT,
    MODE,
    MOMENT,
    MOMENTUM,
    PASSES,
    PLUNGE_FACTOR,
    RADIUS_FACTOR2,
    SOURCE_COST,
    STAR_VELOCITY,
    STUCK,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

TILE = 32 * WIDTH
"""The number of particles in a tile. They make all their passes together, while they are in the cache, and
add to the same sums."""


@inlined
def _advance_block(particles: System, block: int, step: Floats, sums: Floats, column: int) -> float:
    """Advance one SIMD block of particles across a step. Returns the cost of its close encounters."""
    table, star = particles.table, step.shape[1] - 1
    mu, dt = G_ORBITAL * number_at(step, MASS, star), number_at(step, DURATION, star)
    first_jump, last_jump = vector_at(step, FIRST_JUMP, star), vector_at(step, LAST_JUMP, star)
    position = vectors_at(table, POSITION, block) + vector_at(step, FRAME_SHIFT, star)
    velocity = vectors_at(table, VELOCITY, block) + vector_at(step, FRAME_BOOST, star)
    new_position, new_velocity, exact = short_drift(position + first_jump, velocity, mu, dt)
    alive = lanes_at(table, FATE, block) == ALIVE
    done = alive & exact & (lanes_at(table, MODE, block) == MAPPED)
    put(table, POSITION, block, where(done, new_position + last_jump, position))
    put(table, VELOCITY, block, where(done, new_velocity, velocity))
    waiting, cost = bitmask(alive) & ~bitmask(done), 0.0
    while waiting:
        body = block + first_lane(waiting)
        waiting &= waiting - 1
        mode = number_at(table, MODE, body)
        if MAPPED < mode < DIRECT:
            correct(table, body, step, 1.0 if mode == ENTERING else -1.0, sums, column)
        if mode >= ENTERING:
            cost += direct_step(particles, body, step, sums, column)
            if number_at(table, FATE, body) == STUCK:
                return math.inf
        else:
            start = vector_at(table, POSITION, body) + first_jump
            end, end_velocity = drift(start, vector_at(table, VELOCITY, body), mu, dt)
            put(table, POSITION, body, end + last_jump)
            put(table, VELOCITY, body, end_velocity)
    return cost


@inlined
def _needs_direct_step(table: Floats, block: int, step: Floats) -> Lanes:
    """Whether the next step comes close to a planet or the star, or the particle never uses the map."""
    star = step.shape[1] - 1
    dt, radius = number_at(step, DURATION, star), lanes_at(table, RADIUS, block)
    position = vectors_at(table, POSITION, block)
    velocity = vectors_at(table, VELOCITY, block) - vector_at(step, STAR_VELOCITY, star)
    displacement = dt * velocity
    middle = position + 0.5 * displacement
    size2 = RADIUS_FACTOR2 * radius * radius
    plunge2 = number_at(step, ENCOUNTER_DISTANCE2, star) + size2
    close = dot(middle, middle) < PLUNGE_FACTOR**2 * plunge2 + dot(displacement, displacement)
    if bitmask(close):
        close &= pericentre_within(position, velocity, G_ORBITAL * number_at(step, MASS, star), sqrt(plunge2))
    max_changeover2 = MAX_CHANGEOVER**2 * dot(middle, middle)
    for planet in range(star):
        planet_displacement = dt * vector_at(step, END_VELOCITY, planet)
        separation = (vector_at(step, END_POSITION, planet) + 0.5 * planet_displacement) - middle
        relative_displacement = planet_displacement - displacement
        displacement2 = dot(relative_displacement, relative_displacement)
        encounter2 = minimum(CROSSING_STEPS**2 * displacement2, max_changeover2 + displacement2) + size2
        close |= dot(separation, separation) < encounter2 + number_at(step, ENCOUNTER_DISTANCE2, planet)
    return close | (lanes_at(table, DIRECTLY_INTEGRATED, block) > 0.0)


@inlined
def _eject(particles: System, block: int, step: Floats, mass: Lanes) -> None:
    """Mark as ejected the particles that end the step beyond the ejection distance, unless exempt."""
    table, star = particles.table, step.shape[1] - 1
    position = vectors_at(table, POSITION, block)
    distance2 = dot(position, position)
    far = (lanes_at(table, FATE, block) == ALIVE) & (distance2 > particles.status[0].ejection_distance ** 2)
    if not bitmask(far):
        return
    total_mass, now = 0.0, number_at(step, START_TIME, star) + number_at(step, DURATION, star)
    for source in range(star + 1):
        total_mass += number_at(step, MASS, source)
    far &= escapes(
        position, vectors_at(table, VELOCITY, block), total_mass, lanes_at(table, EJECTION_EXEMPT, block)
    )
    put(table, FATE, block, where(far, EJECTED, lanes_at(table, FATE, block)))
    put(table, FATE_TIME, block, where(far, now, lanes_at(table, FATE_TIME, block)))
    put(table, FATE_MASS, block, where(far, mass, lanes_at(table, FATE_MASS, block)))
    put(table, FATE_DISTANCE, block, where(far, sqrt(distance2), lanes_at(table, FATE_DISTANCE, block)))


@inlined
def _kick_acceleration(
    particles: System, position: Vector, gm_dt: Lanes, step: Floats, sums: Floats, column: int
) -> Vector:
    """The acceleration in the kicks, divided by G.

    The planets' reaction to `gm_dt`, which is G m dt of the particles, is added to `sums`.
    """
    star, relativity = step.shape[1] - 1, particles.status[0].relativity
    acceleration, massive = broadcast(vector(0.0, 0.0, 0.0)), bitmask(gm_dt > 0.0)
    for planet in range(star):
        from_source = position - vector_at(step, END_POSITION, planet)
        strength = inverse_cube(maximum(dot(from_source, from_source), MIN_DISTANCE2))
        acceleration -= (number_at(step, MASS, planet) * strength) * from_source
        if massive:
            add(sums, KICKS + KICK_ROWS * planet + 6, column, (gm_dt * strength) * from_source)
    if relativity:
        acceleration += (1.0 / G_ORBITAL) * relativistic_acceleration(
            position, number_at(step, MASS, star), relativity
        )
    return acceleration


@inlined
def _step_boundary(
    particles: System, block: int, present: Lanes, step: Floats, number: int, sums: Floats, column: int
) -> None:
    """The kick that ends a step, ejections, external forces, and the kick that starts the next step."""
    table, status, star = particles.table, particles.status[0], step.shape[1] - 1
    dt_before, dt_after = number_at(step, KICK_DT_BEFORE, star), number_at(step, KICK_DT_AFTER, star)
    position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
    mass = where(present, lanes_at(table, MASS, block), 0.0)
    alive = lanes_at(table, FATE, block) == ALIVE
    mapped = lanes_at(table, MODE, block) < ENTERING
    closing_dt = where(alive & mapped, dt_before, 0.0)
    if number >= 0:
        _eject(particles, block, step, mass)
        alive = lanes_at(table, FATE, block) == ALIVE

    star_velocity = vector_at(step, STAR_VELOCITY, star)
    close = _needs_direct_step(table, block, step)
    first_mode = ENTERING if number >= 0 else DIRECT
    put(table, MODE, block, where(close, where(mapped, first_mode, DIRECT), where(mapped, MAPPED, LEAVING)))
    opening_dt = where(alive, where(close, 0.0, dt_after), 0.0)
    acceleration = _kick_acceleration(
        particles, position, G_ORBITAL * mass * (closing_dt + opening_dt), step, sums, column
    )

    old_displacement = dt_before * velocity
    velocity += (G_ORBITAL * closing_dt) * acceleration
    if status.has_damping or status.has_push or len(particles.field):
        change = velocity_change(particles, block, velocity - star_velocity, dt_before + dt_after)
        add(table, ADDED_ENERGY, block, mass * dot(change, velocity - star_velocity + 0.5 * change))
        add(table, ADDED_ANGULAR_MOMENTUM, block, mass * cross(position, change))
        add(sums, EXTERNAL_IMPULSE, column, mass * change)
        velocity += change
    velocity += (G_ORBITAL * opening_dt) * acceleration
    put(table, VELOCITY, block, velocity)
    if bitmask(mass > 0.0):
        surviving_mass = where(alive, mass, 0.0)
        add(sums, LOST, column, where(mass > surviving_mass, 1.0, 0.0))
        add(sums, MASS_DISPLACEMENT, column, mass * old_displacement + (dt_after * surviving_mass) * velocity)
        add(sums, MOMENT, column, surviving_mass * position)
        add(sums, MOMENTUM, column, surviving_mass * velocity)


@entry
def sweep(
    particles: System, trajectory: Floats, stop: int, sums: Floats, thread: int, n_threads: int
) -> bool:
    """Advance every `n_threads`-th tile, starting from tile `thread`, up to pass `stop`.

    Returns False if it stops early because it is time to poll. A particle that gets stuck ends the call at
    once.
    """
    table, cost = particles.table, 0.0
    base_cost = WIDTH * (BASE_COST + SOURCE_COST * trajectory.shape[2])
    for tile in range(thread, sums.shape[1] // WIDTH, n_threads):
        column, end = WIDTH * tile, min(TILE * (tile + 1), table.shape[1])
        for number in range(int(number_at(table, PASSES, end - WIDTH)) - 1, stop):
            step = trajectory[number % len(trajectory)]
            for block in range(TILE * tile, end, WIDTH):
                if number_at(table, PASSES, block) > number + 1:
                    continue
                if cost > COST_PER_POLL:
                    return False
                present = lanes_at(table, FATE, block) == ALIVE
                put(table, PASSES, block, number + 2)
                if not bitmask(present):
                    continue
                cost += base_cost
                if number >= 0:
                    cost += _advance_block(particles, block, step, sums, column)
                if cost == math.inf:
                    add(sums, LOST, column, 1.0)
                    return True
                _step_boundary(particles, block, present, step, number, sums, column)
    return True


@entry
def convert(table: Floats, step: Floats, to_map: bool, unused_sums: Floats) -> None:
    """Convert the particles that use the map to its coordinates at the start, or back at the end.

    `step` is the row of pass -1 for the planets' current state. Their back-reaction goes to `unused_sums`.
    """
    for block in range(0, table.shape[1], WIDTH):
        mode = lanes_at(table, MODE, block)
        mapped = ~bitmask(_needs_direct_step(table, block, step))
        if not to_map:
            mapped = bitmask((mode == MAPPED) | (mode == ENTERING))
        mapped &= bitmask(lanes_at(table, FATE, block) == ALIVE)
        while mapped:
            correct(table, block + first_lane(mapped), step, -1.0 if to_map else 1.0, unused_sums, integer(0))
            mapped &= mapped - 1


@entry
def gather(sums: Floats, totals: Floats) -> None:
    """Add up the tiles' sums in a fixed order, and clear them."""
    for row in range(len(sums)):
        total = broadcast(0.0)
        for column in range(0, sums.shape[1], WIDTH):
            total += lanes_at(sums, row, column)
            put(sums, row, column, broadcast(0.0))
        put(totals, row, 0, sum_lanes(total))
