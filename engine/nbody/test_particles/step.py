"""The passes of small bodies: the twin of kernels_cl/test_particles/step.cl.

Away from the planets and the star, a step is the planets' own map: kick/2, jump/2, drift, jump/2, kick/2. A
step that passes close to either has no kicks or jumps, and goes to `passage.direct_step` instead. The test is
made on the middle of the step, so that it is nearly the same forwards and backwards in time.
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
from oligarch.engine.nbody.forces.relativity import relativistic_pull
from oligarch.engine.nbody.test_particles.encounter import correct, direct_step
from oligarch.engine.nbody.test_particles.layout import (
    AHEAD,
    BEHIND,
    BODY_ZONE2,
    DIRECT,
    ENTERING,
    EXTERNAL_IMPULSE,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    KICK_ROWS,
    KICKS,
    LAST_JUMP,
    LEAVING,
    LOST,
    MAPPED,
    MODE,
    MOMENT,
    MOMENTUM,
    PASSES,
    QUIET_COST,
    SOURCE_COST,
    STAR_VELOCITY,
    STAR_ZONE,
    STUCK,
    TRAVEL,
    ZONE,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

TILE = 32 * WIDTH
"""Bodies that go through all their passes together, while they are in the cache, and share sums."""


@inlined
def _cross_step(flock: System, block: int, step: Floats, sums: Floats, column: int) -> float:
    """Take a block across a step. Returns the work of its close passages."""
    table, star = flock.table, step.shape[1] - 1
    mu, dt = G_ORBITAL * number_at(step, MASS, star), number_at(step, DURATION, star)
    first_jump, last_jump = vector_at(step, FIRST_JUMP, star), vector_at(step, LAST_JUMP, star)
    position = vectors_at(table, POSITION, block) + vector_at(step, FRAME_SHIFT, star)
    velocity = vectors_at(table, VELOCITY, block) + vector_at(step, FRAME_BOOST, star)
    moved, turned, exact = short_drift(position + first_jump, velocity, mu, dt)
    alive = lanes_at(table, FATE, block) == ALIVE
    done = alive & exact & (lanes_at(table, MODE, block) == MAPPED)
    put(table, POSITION, block, where(done, moved + last_jump, position))
    put(table, VELOCITY, block, where(done, turned, velocity))
    waiting, work = bitmask(alive) & ~bitmask(done), 0.0
    while waiting:
        body = block + first_lane(waiting)
        waiting &= waiting - 1
        mode = number_at(table, MODE, body)
        if MAPPED < mode < DIRECT:
            correct(table, body, step, 1.0 if mode == ENTERING else -1.0, sums, column)
        if mode >= ENTERING:
            work += direct_step(flock, body, step, sums, column)
            if number_at(table, FATE, body) == STUCK:
                return math.inf
        else:
            start = vector_at(table, POSITION, body) + first_jump
            end, speed = drift(start, vector_at(table, VELOCITY, body), mu, dt)
            put(table, POSITION, body, end + last_jump)
            put(table, VELOCITY, body, speed)
    return work


@inlined
def _needs_guiding(table: Floats, block: int, step: Floats) -> Lanes:
    """Whether the next step passes close to a planet or the star, or the body is always guided."""
    star = step.shape[1] - 1
    dt, radius = number_at(step, DURATION, star), lanes_at(table, RADIUS, block)
    position = vectors_at(table, POSITION, block)
    velocity = vectors_at(table, VELOCITY, block) - vector_at(step, STAR_VELOCITY, star)
    stride = dt * velocity
    middle = position + 0.5 * stride
    size2 = BODY_ZONE2 * radius * radius
    plunge2 = number_at(step, ZONE, star) + size2
    close = dot(middle, middle) < STAR_ZONE**2 * plunge2 + dot(stride, stride)
    if bitmask(close):
        close &= pericentre_within(position, velocity, G_ORBITAL * number_at(step, MASS, star), sqrt(plunge2))
    widest2 = MAX_CHANGEOVER**2 * dot(middle, middle)
    for planet in range(star):
        planet_stride = dt * vector_at(step, END_VELOCITY, planet)
        apart = (vector_at(step, END_POSITION, planet) + 0.5 * planet_stride) - middle
        closing = planet_stride - stride
        travel2 = dot(closing, closing)
        zone2 = minimum(CROSSING_STEPS**2 * travel2, widest2 + travel2) + size2
        close |= dot(apart, apart) < zone2 + number_at(step, ZONE, planet)
    return close | (lanes_at(table, DIRECTLY_INTEGRATED, block) > 0.0)


@inlined
def _eject(flock: System, block: int, step: Floats, mass: Lanes) -> None:
    """Note the fate of the bodies that end the step beyond the ejection distance."""
    table, star = flock.table, step.shape[1] - 1
    position = vectors_at(table, POSITION, block)
    distance2 = dot(position, position)
    far = (lanes_at(table, FATE, block) == ALIVE) & (distance2 > flock.status[0].ejection_distance ** 2)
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
def _kicked_pull(
    flock: System, position: Vector, load: Lanes, step: Floats, sums: Floats, column: int
) -> Vector:
    """The acceleration that the kicks carry, over G. The planets get their reaction to G m dt = `load`."""
    star, relativity = step.shape[1] - 1, flock.status[0].relativity
    pull, massive = broadcast(vector(0.0, 0.0, 0.0)), bitmask(load > 0.0)
    for planet in range(star):
        away = position - vector_at(step, END_POSITION, planet)
        strength = inverse_cube(maximum(dot(away, away), MIN_DISTANCE2))
        pull -= (number_at(step, MASS, planet) * strength) * away
        if massive:
            add(sums, KICKS + KICK_ROWS * planet + 6, column, (load * strength) * away)
    if relativity:
        pull += (1.0 / G_ORBITAL) * relativistic_pull(position, number_at(step, MASS, star), relativity)
    return pull


@inlined
def _node(
    flock: System, block: int, present: Lanes, step: Floats, number: int, sums: Floats, column: int
) -> None:
    """The kick that ends a step, ejections, outside forces, and the kick that starts the next."""
    table, status, star = flock.table, flock.status[0], step.shape[1] - 1
    behind, ahead = number_at(step, BEHIND, star), number_at(step, AHEAD, star)
    position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
    mass = where(present, lanes_at(table, MASS, block), 0.0)
    alive = lanes_at(table, FATE, block) == ALIVE
    mapped = lanes_at(table, MODE, block) < ENTERING
    before = where(alive & mapped, behind, 0.0)
    if number >= 0:
        _eject(flock, block, step, mass)
        alive = lanes_at(table, FATE, block) == ALIVE

    star_velocity = vector_at(step, STAR_VELOCITY, star)
    close = _needs_guiding(table, block, step)
    first_mode = ENTERING if number >= 0 else DIRECT
    put(table, MODE, block, where(close, where(mapped, first_mode, DIRECT), where(mapped, MAPPED, LEAVING)))
    after = where(alive, where(close, 0.0, ahead), 0.0)
    pull = _kicked_pull(flock, position, G_ORBITAL * mass * (before + after), step, sums, column)

    travel = behind * velocity
    velocity += (G_ORBITAL * before) * pull
    if status.has_damping or status.has_push or len(flock.field):
        change = velocity_change(flock, block, velocity - star_velocity, behind + ahead)
        add(table, ADDED_ENERGY, block, mass * dot(change, velocity - star_velocity + 0.5 * change))
        add(table, ADDED_ANGULAR_MOMENTUM, block, mass * cross(position, change))
        add(sums, EXTERNAL_IMPULSE, column, mass * change)
        velocity += change
    velocity += (G_ORBITAL * after) * pull
    put(table, VELOCITY, block, velocity)
    if bitmask(mass > 0.0):
        kept = where(alive, mass, 0.0)
        add(sums, LOST, column, where(mass > kept, 1.0, 0.0))
        add(sums, TRAVEL, column, mass * travel + (ahead * kept) * velocity)
        add(sums, MOMENT, column, kept * position)
        add(sums, MOMENTUM, column, kept * velocity)


@entry
def sweep(flock: System, trajectory: Floats, stop: int, sums: Floats, share: int, shares: int) -> bool:
    """Bring every `shares`-th tile from `share` up to pass `stop`. False if it is time to poll first.

    A body that gets stuck ends the work at once.
    """
    table, work = flock.table, 0.0
    quiet_cost = WIDTH * (QUIET_COST + SOURCE_COST * trajectory.shape[2])
    for tile in range(share, sums.shape[1] // WIDTH, shares):
        column, end = WIDTH * tile, min(TILE * (tile + 1), table.shape[1])
        for number in range(int(number_at(table, PASSES, end - WIDTH)) - 1, stop):
            step = trajectory[number % len(trajectory)]
            for block in range(TILE * tile, end, WIDTH):
                if number_at(table, PASSES, block) > number + 1:
                    continue
                if work > COST_PER_POLL:
                    return False
                present = lanes_at(table, FATE, block) == ALIVE
                put(table, PASSES, block, number + 2)
                if not bitmask(present):
                    continue
                work += quiet_cost
                if number >= 0:
                    work += _cross_step(flock, block, step, sums, column)
                if work == math.inf:
                    add(sums, LOST, column, 1.0)
                    return True
                _node(flock, block, present, step, number, sums, column)
    return True


@entry
def convert(table: Floats, step: Floats, opening: bool, spare: Floats) -> None:
    """Take the mapped bodies to the map's coordinates before the opening node, or back after the last.

    `step` is the row of pass -1 for the planets as they are now. The planets' response goes to `spare`.
    """
    for block in range(0, table.shape[1], WIDTH):
        mode = lanes_at(table, MODE, block)
        mapped = ~bitmask(_needs_guiding(table, block, step))
        if not opening:
            mapped = bitmask((mode == MAPPED) | (mode == ENTERING))
        mapped &= bitmask(lanes_at(table, FATE, block) == ALIVE)
        while mapped:
            correct(table, block + first_lane(mapped), step, -1.0 if opening else 1.0, spare, integer(0))
            mapped &= mapped - 1


@entry
def gather(sums: Floats, totals: Floats) -> None:
    """Add up the tiles' sums in a fixed order, and clear them."""
    for row in range(len(sums)):
        found = broadcast(0.0)
        for column in range(0, sums.shape[1], WIDTH):
            found += lanes_at(sums, row, column)
            put(sums, row, column, broadcast(0.0))
        put(totals, row, 0, sum_lanes(found))
