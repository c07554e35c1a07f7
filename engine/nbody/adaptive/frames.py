"""The drift and the kick of the adaptive integrators, in which a close pair has a frame of its own.

A single planet drifts on a Kepler orbit about the star. Of a pair, the centre of mass does so, in the first
planet's column, while the separation follows the pair's own Kepler orbit, in the second's. The kick is all
that is left: the pulls of other planets, the star's tide on each pair, and the jump of democratic
heliocentric coordinates. Each part is a Hamiltonian flow, solved exactly.
"""

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    add,
    bitmask,
    broadcast,
    dot,
    first_lane,
    lanes_at,
    number_at,
    put,
    sqrt,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.kepler import drift, short_drift
from oligarch.engine.nbody.core.system import ALIVE, FATE, MASS, POSITION, VELOCITY, System
from oligarch.engine.nbody.forces.direct import GM, LEFT_OUT, PULL, SITE, SUM_ROWS
from oligarch.engine.nbody.forces.relativity import relativistic_pull
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of the table of frames, after those of the direct sum. A phase is a position and a velocity.
MATE = LEFT_OUT
"""The column of the other planet of a pair, or -1."""
NOW = SUM_ROWS
"""The phase of the trial under way."""
ORIGIN = NOW + 6
"""The phase that every trial starts from."""
CHANGE = ORIGIN + 6
ERROR = CHANGE + 6
REMAINDER = ERROR + 6
"""What rounding has left out of a pair's relative phase, when it was last made heliocentric."""
MU = REMAINDER + 6
"""G times the mass at the focus of the Kepler orbit; zero for an empty column."""
CARRIED = MU + 1
"""The mass whose momentum is in this column."""
HELIOCENTRIC = CARRIED + 1
"""1 for a single planet or a centre of mass, and 0 for a separation."""
CHOICE = HELIOCENTRIC + 1
"""The column with which this planet would best be paired, or -1."""
CHOICE_RATE = CHOICE + 1
FRAME_ROWS = CHOICE_RATE + 1


@inlined
def _share(frames: Floats, first: int, second: int) -> float:
    """The second planet's fraction of a pair's mass."""
    return number_at(frames, GM, second) / (number_at(frames, GM, first) + number_at(frames, GM, second))


@internal
def enter(system: System, frames: Floats) -> None:
    """Pair the planets that have chosen each other, and copy everything into the frames."""
    table, status = system.table, system.status[0]
    for body in range(table.shape[1]):
        choice = int(number_at(frames, CHOICE, body))
        mate = choice if choice >= 0 and number_at(frames, CHOICE, choice) == body else -1
        alive = 1.0 if number_at(table, FATE, body) == ALIVE else 0.0
        mass = number_at(table, MASS, body)
        put(frames, GM, body, G_ORBITAL * mass)
        put(frames, MU, body, alive * G_ORBITAL * status.star_mass)
        put(frames, CARRIED, body, mass)
        put(frames, HELIOCENTRIC, body, 1.0)
        if mate != number_at(frames, MATE, body):
            put(frames, MATE, body, mate)
            for part in (0, 3):
                put(frames, REMAINDER + part, body, vector(0.0, 0.0, 0.0))
        put(frames, ORIGIN, body, vector_at(table, POSITION, body))
        put(frames, ORIGIN + 3, body, alive * vector_at(table, VELOCITY, body))
        if 0 <= mate < body:
            for part in (0, 3):
                relative = vector_at(frames, ORIGIN + part, body) - vector_at(frames, ORIGIN + part, mate)
                relative += vector_at(frames, REMAINDER + part, body)
                put(frames, ORIGIN + part, body, relative)
                add(frames, ORIGIN + part, mate, _share(frames, mate, body) * relative)
            put(frames, MU, body, number_at(frames, GM, mate) + number_at(frames, GM, body))
            add(frames, CARRIED, mate, mass)
            put(frames, CARRIED, body, 0.0)
            put(frames, HELIOCENTRIC, body, 0.0)
    for block in range(0, table.shape[1], WIDTH):
        for part in range(6):
            put(frames, NOW + part, block, lanes_at(frames, ORIGIN + part, block))
            put(frames, CHANGE + part, block, broadcast(0.0))
            put(frames, ERROR + part, block, broadcast(0.0))


@internal
def leave(system: System, frames: Floats) -> None:
    """Write the result of the trials back to the system."""
    table = system.table
    for body in range(system.status[0].count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        mate = int(number_at(frames, MATE, body))
        for part, row in ((0, POSITION), (3, VELOCITY)):
            value = vector_at(frames, ORIGIN + part, body) + vector_at(frames, CHANGE + part, body)
            if 0 <= mate < body:
                first = vector_at(table, row, mate) - _share(frames, mate, body) * value
                put(table, row, mate, first)
                put(frames, REMAINDER + part, body, value - ((first + value) - first))
                value += first
            put(table, row, body, value)


@inlined
def end_trial(frames: Floats, weight: float, error_weight: float) -> None:
    """Add the trial to the weighted sums, and go back to the start."""
    for block in range(0, frames.shape[1], WIDTH):
        for part in range(6):
            origin = lanes_at(frames, ORIGIN + part, block)
            moved = lanes_at(frames, NOW + part, block) - origin
            add(frames, CHANGE + part, block, weight * moved)
            add(frames, ERROR + part, block, error_weight * moved)
            put(frames, NOW + part, block, origin)


@inlined
def drift_all(frames: Floats, duration: float) -> None:
    for block in range(0, frames.shape[1], WIDTH):
        position, velocity = vectors_at(frames, NOW, block), vectors_at(frames, NOW + 3, block)
        mu = lanes_at(frames, MU, block)
        moved, turned, exact = short_drift(position, velocity, mu, duration)
        put(frames, NOW, block, where(exact, moved, position))
        put(frames, NOW + 3, block, where(exact, turned, velocity))
        missed = bitmask(mu > 0.0) & ~bitmask(exact)
        while missed:
            body = block + first_lane(missed)
            here, speed = vector_at(frames, NOW, body), vector_at(frames, NOW + 3, body)
            here, speed = drift(here, speed, number_at(frames, MU, body), duration)
            put(frames, NOW, body, here)
            put(frames, NOW + 3, body, speed)
            missed &= missed - 1


@inlined
def _jump(frames: Floats, star_mass: float, duration: float) -> None:
    momentum = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, frames.shape[1], WIDTH):
        momentum += lanes_at(frames, CARRIED, block) * vectors_at(frames, NOW + 3, block)
    jump = (duration / star_mass) * sum_lanes(momentum)
    for block in range(0, frames.shape[1], WIDTH):
        add(frames, NOW, block, lanes_at(frames, HELIOCENTRIC, block) * jump)


@inlined
def begin_kick(frames: Floats, count: int, star_mass: float, duration: float) -> None:
    """Take half the jump, and put each planet's heliocentric position where the direct sum reads it."""
    _jump(frames, star_mass, 0.5 * duration)
    for block in range(0, frames.shape[1], WIDTH):
        put(frames, SITE, block, vectors_at(frames, NOW, block))
    for second in range(count):
        if number_at(frames, HELIOCENTRIC, second) == 0.0:
            first, apart = int(number_at(frames, MATE, second)), vector_at(frames, NOW, second)
            add(frames, SITE, first, -_share(frames, first, second) * apart)
            put(frames, SITE, second, vector_at(frames, SITE, first) + apart)


@inlined
def _star_pull(position: Vector, star_mass: float) -> Vector:
    distance2 = dot(position, position)
    return (-G_ORBITAL * star_mass / (distance2 * sqrt(distance2))) * position


@inlined
def end_kick(frames: Floats, count: int, star_mass: float, relativity: float, duration: float) -> None:
    """Apply the direct sum, relativity and the tides, and take the other half of the jump."""
    for block in range(0, count if relativity else 0, WIDTH):
        add(frames, PULL, block, relativistic_pull(vectors_at(frames, SITE, block), star_mass, relativity))
    for second in range(count):
        if number_at(frames, HELIOCENTRIC, second) == 0.0:
            first = int(number_at(frames, MATE, second))
            on_centre = _star_pull(vector_at(frames, NOW, first), star_mass)
            one = _star_pull(vector_at(frames, SITE, first), star_mass) - on_centre
            other = _star_pull(vector_at(frames, SITE, second), star_mass) - on_centre
            one += vector_at(frames, PULL, first)
            other += vector_at(frames, PULL, second)
            put(frames, PULL, first, one + _share(frames, first, second) * (other - one))
            put(frames, PULL, second, other - one)
    for block in range(0, frames.shape[1], WIDTH):
        add(frames, NOW + 3, block, duration * vectors_at(frames, PULL, block))
    _jump(frames, star_mass, 0.5 * duration)
