"""The drift and the kick of the adaptive integrators, in which a close pair has its own reference frame.

A single planet drifts on a Kepler orbit about the star. So does the centre of mass of a pair, which is stored
in the first planet's column. The pair's separation is in the second planet's column, and follows the pair's
own Kepler orbit. The kick holds everything else: the gravity of other planets, the star's tidal force on each
pair, and the jump of democratic heliocentric coordinates. Each part is a Hamiltonian flow, solved exactly.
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
from oligarch.engine.nbody.forces.direct import GM, LEFT_OUT, SUM_ACCELERATION, SUM_POSITION, SUM_ROWS
from oligarch.engine.nbody.forces.relativity import relativistic_acceleration
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of the table `frames`, which starts with the rows of the direct sum in `forces/direct.py`.
PAIRED_WITH = LEFT_OUT
"""The column of the other planet of a pair, or -1."""
CURRENT = SUM_ROWS
"""Six rows: the position and velocity in the trial under way. `schemes.py` explains trials."""
INITIAL = CURRENT + 6
"""Six rows: the position and velocity that every trial starts from."""
CHANGE = INITIAL + 6
ERROR = CHANGE + 6
"""Six rows each: the weighted sums of the trials that give the change over the interval and its error."""
ROUNDING_ERROR = ERROR + 6
"""Six rows: the round-off lost from a pair's relative position and velocity when they were last converted
to heliocentric ones."""
MU = ROUNDING_ERROR + 6
"""G times the mass at the focus of the Kepler orbit; zero for an empty column."""
JUMP_MASS = MU + 1
"""The mass that multiplies this column's velocity in the jump: a planet's or a pair's; 0 for a separation."""
HELIOCENTRIC = JUMP_MASS + 1
"""1 for a single planet or a centre of mass, and 0 for a separation."""
CANDIDATE = HELIOCENTRIC + 1
"""The column with which this planet would best be paired, or -1."""
CANDIDATE_RATE2 = CANDIDATE + 1
"""The inverse square of the timescale of the motion relative to that candidate."""
FRAME_ROWS = CANDIDATE_RATE2 + 1


@inlined
def _mass_fraction(frames: Floats, first: int, second: int) -> float:
    """The second planet's fraction of a pair's mass."""
    return number_at(frames, GM, second) / (number_at(frames, GM, first) + number_at(frames, GM, second))


@internal
def to_frames(system: System, frames: Floats) -> None:
    """Pair the planets that are each other's CANDIDATE, and copy the system into `frames`."""
    table, status = system.table, system.status[0]
    for body in range(table.shape[1]):
        candidate = int(number_at(frames, CANDIDATE, body))
        partner = candidate if candidate >= 0 and number_at(frames, CANDIDATE, candidate) == body else -1
        alive = 1.0 if number_at(table, FATE, body) == ALIVE else 0.0
        mass = number_at(table, MASS, body)
        put(frames, GM, body, G_ORBITAL * mass)
        put(frames, MU, body, alive * G_ORBITAL * status.star_mass)
        put(frames, JUMP_MASS, body, mass)
        put(frames, HELIOCENTRIC, body, 1.0)
        if partner != number_at(frames, PAIRED_WITH, body):
            put(frames, PAIRED_WITH, body, partner)
            for offset in (0, 3):
                put(frames, ROUNDING_ERROR + offset, body, vector(0.0, 0.0, 0.0))
        put(frames, INITIAL, body, vector_at(table, POSITION, body))
        put(frames, INITIAL + 3, body, alive * vector_at(table, VELOCITY, body))
        if 0 <= partner < body:
            for offset in (0, 3):
                relative = vector_at(frames, INITIAL + offset, body) - vector_at(
                    frames, INITIAL + offset, partner
                )
                relative += vector_at(frames, ROUNDING_ERROR + offset, body)
                put(frames, INITIAL + offset, body, relative)
                add(frames, INITIAL + offset, partner, _mass_fraction(frames, partner, body) * relative)
            put(frames, MU, body, number_at(frames, GM, partner) + number_at(frames, GM, body))
            add(frames, JUMP_MASS, partner, mass)
            put(frames, JUMP_MASS, body, 0.0)
            put(frames, HELIOCENTRIC, body, 0.0)
    for block in range(0, table.shape[1], WIDTH):
        for offset in range(6):
            put(frames, CURRENT + offset, block, lanes_at(frames, INITIAL + offset, block))
            put(frames, CHANGE + offset, block, broadcast(0.0))
            put(frames, ERROR + offset, block, broadcast(0.0))


@internal
def from_frames(system: System, frames: Floats) -> None:
    """Write the result of the trials back to the system."""
    table = system.table
    for body in range(system.status[0].count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        partner = int(number_at(frames, PAIRED_WITH, body))
        for offset, row in ((0, POSITION), (3, VELOCITY)):
            value = vector_at(frames, INITIAL + offset, body) + vector_at(frames, CHANGE + offset, body)
            if 0 <= partner < body:
                first = vector_at(table, row, partner) - _mass_fraction(frames, partner, body) * value
                put(table, row, partner, first)
                put(frames, ROUNDING_ERROR + offset, body, value - ((first + value) - first))
                value += first
            put(table, row, body, value)


@inlined
def end_trial(frames: Floats, weight: float, error_weight: float) -> None:
    """Add the trial to the weighted sums, and reset the positions and velocities for the next trial."""
    for block in range(0, frames.shape[1], WIDTH):
        for offset in range(6):
            initial = lanes_at(frames, INITIAL + offset, block)
            change = lanes_at(frames, CURRENT + offset, block) - initial
            add(frames, CHANGE + offset, block, weight * change)
            add(frames, ERROR + offset, block, error_weight * change)
            put(frames, CURRENT + offset, block, initial)


@inlined
def drift_all(frames: Floats, duration: float) -> None:
    for block in range(0, frames.shape[1], WIDTH):
        position, velocity = vectors_at(frames, CURRENT, block), vectors_at(frames, CURRENT + 3, block)
        mu = lanes_at(frames, MU, block)
        new_position, new_velocity, exact = short_drift(position, velocity, mu, duration)
        put(frames, CURRENT, block, where(exact, new_position, position))
        put(frames, CURRENT + 3, block, where(exact, new_velocity, velocity))
        inexact = bitmask(mu > 0.0) & ~bitmask(exact)
        while inexact:
            body = block + first_lane(inexact)
            body_position = vector_at(frames, CURRENT, body)
            body_velocity = vector_at(frames, CURRENT + 3, body)
            body_position, body_velocity = drift(
                body_position, body_velocity, number_at(frames, MU, body), duration
            )
            put(frames, CURRENT, body, body_position)
            put(frames, CURRENT + 3, body, body_velocity)
            inexact &= inexact - 1


@inlined
def _jump(frames: Floats, star_mass: float, duration: float) -> None:
    momentum = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, frames.shape[1], WIDTH):
        momentum += lanes_at(frames, JUMP_MASS, block) * vectors_at(frames, CURRENT + 3, block)
    jump = (duration / star_mass) * sum_lanes(momentum)
    for block in range(0, frames.shape[1], WIDTH):
        add(frames, CURRENT, block, lanes_at(frames, HELIOCENTRIC, block) * jump)


@inlined
def begin_kick(frames: Floats, count: int, star_mass: float, duration: float) -> None:
    """Take half the jump, and put each planet's heliocentric position where the direct sum reads it."""
    _jump(frames, star_mass, 0.5 * duration)
    for block in range(0, frames.shape[1], WIDTH):
        put(frames, SUM_POSITION, block, vectors_at(frames, CURRENT, block))
    for second in range(count):
        if number_at(frames, HELIOCENTRIC, second) == 0.0:
            first = int(number_at(frames, PAIRED_WITH, second))
            separation = vector_at(frames, CURRENT, second)
            add(frames, SUM_POSITION, first, -_mass_fraction(frames, first, second) * separation)
            put(frames, SUM_POSITION, second, vector_at(frames, SUM_POSITION, first) + separation)


@inlined
def _star_gravity(position: Vector, star_mass: float) -> Vector:
    distance2 = dot(position, position)
    return (-G_ORBITAL * star_mass / (distance2 * sqrt(distance2))) * position


@inlined
def end_kick(frames: Floats, count: int, star_mass: float, relativity: float, duration: float) -> None:
    """Apply the direct sum, relativity and the star's tidal forces, and take the other half of the jump."""
    for block in range(0, count if relativity else 0, WIDTH):
        add(
            frames,
            SUM_ACCELERATION,
            block,
            relativistic_acceleration(vectors_at(frames, SUM_POSITION, block), star_mass, relativity),
        )
    for second in range(count):
        if number_at(frames, HELIOCENTRIC, second) == 0.0:
            first = int(number_at(frames, PAIRED_WITH, second))
            on_centre = _star_gravity(vector_at(frames, CURRENT, first), star_mass)
            one = _star_gravity(vector_at(frames, SUM_POSITION, first), star_mass) - on_centre
            other = _star_gravity(vector_at(frames, SUM_POSITION, second), star_mass) - on_centre
            one += vector_at(frames, SUM_ACCELERATION, first)
            other += vector_at(frames, SUM_ACCELERATION, second)
            put(frames, SUM_ACCELERATION, first, one + _mass_fraction(frames, first, second) * (other - one))
            put(frames, SUM_ACCELERATION, second, other - one)
    for block in range(0, frames.shape[1], WIDTH):
        add(frames, CURRENT + 3, block, duration * vectors_at(frames, SUM_ACCELERATION, block))
    _jump(frames, star_mass, 0.5 * duration)
