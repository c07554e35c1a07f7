"""The passes of small bodies: the twin of kernels_cl/small.cl.

Away from the planets and the star, a step is the planets' own map: kick/2, jump/2, drift, jump/2, kick/2. A
step that passes close to either has no kicks or jumps, and goes to `passage.guided_step` instead. The test is
made on the middle of the step, so that it is nearly the same forwards and backwards in time.
"""

import math

from oligarch.engine.lanes import (
    WIDTH,
    Lanes,
    Vector,
    add,
    bits,
    cross,
    dot,
    lanes_at,
    larger,
    lowest,
    number_at,
    put,
    root,
    smaller,
    spread,
    total,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.compiled import entry, inlined
from oligarch.engine.nbody.gravity import inverse_cube
from oligarch.engine.nbody.kepler import dips_within, drift, short_drift
from oligarch.engine.nbody.outside import velocity_change
from oligarch.engine.nbody.pairs import CROSSING_STEPS, WIDEST
from oligarch.engine.nbody.path import END_POSITION, END_VELOCITY
from oligarch.engine.nbody.small.layout import (
    ENTERING,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    GUIDED,
    KICK_ROWS,
    KICKS,
    LAST_JUMP,
    LEAVING,
    LOST,
    MAPPED,
    MODE,
    MOMENT,
    MOMENTUM,
    OUTSIDE_IMPULSE,
    PASSES,
    QUIET_COST,
    SOURCE_COST,
    STAR_VELOCITY,
    STAR_ZONE,
    STUCK,
    TRAVEL,
    ZONE,
)
from oligarch.engine.nbody.small.passage import correct, guided_step
from oligarch.engine.nbody.system import (
    ALIVE,
    EJECTED,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    GIVEN_ENERGY,
    GIVEN_SPIN,
    MASS,
    POSITION,
    RADIUS,
    VELOCITY,
    WORK_PER_POLL,
    System,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

TILE = 32 * WIDTH
"""Bodies that go through all their passes together, while they are in the cache, and share sums."""


@inlined
def _cross(flock: System, block: int, step: Floats, number: int, sums: Floats, column: int) -> float:
    """Take a block across a step. Returns the work of its close passages."""
    table, status, star = flock.table, flock.status[0], step.shape[1] - 1
    mu = G_ORBITAL * number_at(step, MASS, star)
    first_jump, last_jump = vector_at(step, FIRST_JUMP, star), vector_at(step, LAST_JUMP, star)
    position = vectors_at(table, POSITION, block) + vector_at(step, FRAME_SHIFT, star)
    velocity = vectors_at(table, VELOCITY, block) + vector_at(step, FRAME_BOOST, star)
    moved, turned, exact = short_drift(position + first_jump, velocity, mu, status.dt)
    alive = lanes_at(table, FATE, block) == ALIVE
    done = alive & exact & (lanes_at(table, MODE, block) == MAPPED)
    put(table, POSITION, block, where(done, moved + last_jump, position))
    put(table, VELOCITY, block, where(done, turned, velocity))
    waiting, work = bits(alive) & ~bits(done), 0.0
    while waiting:
        body = block + lowest(waiting)
        waiting &= waiting - 1
        mode = number_at(table, MODE, body)
        if MAPPED < mode < GUIDED:
            correct(table, body, step, status.dt, 1.0 if mode == ENTERING else -1.0, sums, column)
        if mode >= ENTERING:
            work += guided_step(flock, body, step, number, sums, column)
            if number_at(table, FATE, body) == STUCK:
                return math.inf
        else:
            start = vector_at(table, POSITION, body) + first_jump
            end, speed = drift(start, vector_at(table, VELOCITY, body), mu, status.dt)
            put(table, POSITION, body, end + last_jump)
            put(table, VELOCITY, body, speed)
    return work


@inlined
def _comes_close(step: Floats, position: Vector, velocity: Vector, radius: Lanes, dt: float) -> Lanes:
    """Whether the next step passes close to a planet or the star. `velocity` is heliocentric."""
    star = step.shape[1] - 1
    stride = dt * velocity
    middle = position + 0.5 * stride
    size2 = 64.0 * radius * radius
    plunge2 = number_at(step, ZONE, star) + size2
    close = dot(middle, middle) < STAR_ZONE**2 * plunge2 + dot(stride, stride)
    if bits(close):
        close &= dips_within(position, velocity, G_ORBITAL * number_at(step, MASS, star), root(plunge2))
    widest2 = WIDEST**2 * dot(middle, middle)
    for planet in range(star):
        planet_stride = dt * vector_at(step, END_VELOCITY, planet)
        apart = (vector_at(step, END_POSITION, planet) + 0.5 * planet_stride) - middle
        closing = planet_stride - stride
        travel2 = dot(closing, closing)
        zone2 = smaller(CROSSING_STEPS**2 * travel2, widest2 + travel2) + size2
        close |= dot(apart, apart) < zone2 + number_at(step, ZONE, planet)
    return close


@inlined
def _node(
    flock: System, block: int, present: Lanes, step: Floats, number: int, sums: Floats, column: int
) -> None:
    """The kick that ends a step, ejections, outside forces, and the kick that starts the next."""
    table, status, star = flock.table, flock.status[0], step.shape[1] - 1
    behind = 0.5 * status.dt if number >= 0 else 0.0
    ahead = 0.5 * status.dt if number + 1 < status.steps else 0.0
    position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
    mass = where(present, lanes_at(table, MASS, block), 0.0)
    massive = bits(mass > 0.0)
    alive = lanes_at(table, FATE, block) == ALIVE
    mapped = lanes_at(table, MODE, block) < ENTERING
    before = where(alive & mapped, behind, 0.0)
    distance2 = dot(position, position)
    far = alive & (distance2 > status.ejection_distance**2)
    if bits(far) and number >= 0:
        put(table, FATE, block, where(far, EJECTED, lanes_at(table, FATE, block)))
        put(table, FATE_TIME, block, where(far, (number + 1) * status.dt, lanes_at(table, FATE_TIME, block)))
        put(table, FATE_MASS, block, where(far, mass, lanes_at(table, FATE_MASS, block)))
        put(table, FATE_DISTANCE, block, where(far, root(distance2), lanes_at(table, FATE_DISTANCE, block)))
        alive = lanes_at(table, FATE, block) == ALIVE

    star_velocity = vector_at(step, STAR_VELOCITY, star)
    close = _comes_close(step, position, velocity - star_velocity, lanes_at(table, RADIUS, block), status.dt)
    first_mode = ENTERING if number >= 0 else GUIDED
    put(table, MODE, block, where(close, where(mapped, first_mode, GUIDED), where(mapped, MAPPED, LEAVING)))
    after = where(alive, where(close, 0.0, ahead), 0.0)
    load = G_ORBITAL * mass * (before + after)
    pull = spread(vector(0.0, 0.0, 0.0))
    for planet in range(star):
        away = position - vector_at(step, END_POSITION, planet)
        strength = inverse_cube(larger(dot(away, away), 1e-36))
        pull -= (number_at(step, MASS, planet) * strength) * away
        if massive:
            add(sums, KICKS + KICK_ROWS * planet + 6, column, (load * strength) * away)

    travel = behind * velocity
    velocity += (G_ORBITAL * before) * pull
    if status.damped or status.pushed or len(flock.field):
        change = velocity_change(flock, block, velocity - star_velocity, behind + ahead)
        add(table, GIVEN_ENERGY, block, mass * dot(change, velocity - star_velocity + 0.5 * change))
        add(table, GIVEN_SPIN, block, mass * cross(position, change))
        add(sums, OUTSIDE_IMPULSE, column, mass * change)
        velocity += change
    velocity += (G_ORBITAL * after) * pull
    put(table, VELOCITY, block, velocity)
    if massive:
        kept = where(alive, mass, 0.0)
        add(sums, LOST, column, where(mass > kept, 1.0, 0.0))
        add(sums, TRAVEL, column, mass * travel + (ahead * kept) * velocity)
        add(sums, MOMENT, column, kept * position)
        add(sums, MOMENTUM, column, kept * velocity)


@entry
def sweep(flock: System, path: Floats, stop: int, sums: Floats, share: int, shares: int) -> bool:
    """Bring every `shares`-th tile from `share` up to pass `stop`. False if it is time to poll first.

    A body that gets stuck ends the work at once.
    """
    table, work = flock.table, 0.0
    quiet_cost = WIDTH * (QUIET_COST + SOURCE_COST * path.shape[2])
    for tile in range(share, sums.shape[1] // WIDTH, shares):
        column, end = WIDTH * tile, min(TILE * (tile + 1), table.shape[1])
        for number in range(int(number_at(table, PASSES, end - WIDTH)) - 1, stop):
            step = path[number % len(path)]
            for block in range(TILE * tile, end, WIDTH):
                if number_at(table, PASSES, block) > number + 1:
                    continue
                if work > WORK_PER_POLL:
                    return False
                present = lanes_at(table, FATE, block) == ALIVE
                put(table, PASSES, block, number + 2)
                if not bits(present):
                    continue
                work += quiet_cost
                if number >= 0:
                    work += _cross(flock, block, step, number, sums, column)
                if work == math.inf:
                    add(sums, LOST, column, 1.0)
                    return True
                _node(flock, block, present, step, number, sums, column)
    return True


@entry
def gather(sums: Floats, totals: Floats) -> None:
    """Add up the tiles' sums in a fixed order, and clear them."""
    for row in range(len(sums)):
        found = spread(0.0)
        for column in range(0, sums.shape[1], WIDTH):
            found += lanes_at(sums, row, column)
            put(sums, row, column, spread(0.0))
        put(totals, row, 0, total(found))
