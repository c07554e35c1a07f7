"""One step of a small body that is close to a planet or the star, integrated under the full force.

The coordinates are relative to the *host*, the source with the strongest tide, so that a close passage keeps
its precision far from the star.
"""

import math

from oligarch.engine.lanes import (
    Lanes,
    Vector,
    add,
    cross,
    dot,
    lanes_of,
    larger,
    number_at,
    put,
    smaller,
    spread,
    total,
    vector,
    vector_at,
    where,
)
from oligarch.engine.nbody.compiled import inlined, internal
from oligarch.engine.nbody.extrapolation import (
    ROUNDING,
    STEP_COUNTS,
    STEP_FRACTIONS,
    TRIALS,
    WEIGHTS,
    safe_time,
    squared_error,
    step_factor,
)
from oligarch.engine.nbody.gravity import inverse_cube
from oligarch.engine.nbody.small.layout import CURVE, KICK_ROWS, KICKS, STUCK, SUBSTEP_COST, TRAVEL
from oligarch.engine.nbody.system import (
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    GIVEN_ENERGY,
    GIVEN_SPIN,
    HIT_STAR,
    MASS,
    MERGED,
    PARTNER,
    POSITION,
    RADIUS,
    VELOCITY,
    WORK_PER_STEP,
    System,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


@inlined
def _place(step: Floats, source: int, t: Lanes) -> Vector:
    high = vector_at(step, CURVE + 12, source) + t * vector_at(step, CURVE + 15, source)
    middle = vector_at(step, CURVE + 6, source) + t * (vector_at(step, CURVE + 9, source) + t * high)
    return vector_at(step, CURVE, source) + t * (vector_at(step, CURVE + 3, source) + t * middle)


@inlined
def _pace(step: Floats, source: int, t: float) -> Vector:
    high = 4.0 * vector_at(step, CURVE + 12, source) + 5.0 * t * vector_at(step, CURVE + 15, source)
    middle = 3.0 * vector_at(step, CURVE + 9, source) + t * high
    return vector_at(step, CURVE + 3, source) + t * (2.0 * vector_at(step, CURVE + 6, source) + t * middle)


@inlined
def _bend(step: Floats, source: int, t: Lanes) -> Vector:
    high = 12.0 * vector_at(step, CURVE + 12, source) + 20.0 * t * vector_at(step, CURVE + 15, source)
    return 2.0 * vector_at(step, CURVE + 6, source) + t * (
        6.0 * vector_at(step, CURVE + 9, source) + t * high
    )


@inlined
def _try(
    step: Floats,
    host: int,
    apart: Vector,
    closing: Vector,
    time: float,
    interval: float,
    dt: float,
    mass: float,
    sums: Floats,
    column: int,
) -> tuple[Vector, Vector]:
    """Departures from a straight line, in position and velocity, with a leapfrog of its own in each lane.

    The pull of `mass` on each planet is shared among the start, middle and end of the step by Lagrange's
    weights, and added to `sums`.
    """
    star = step.shape[1] - 1
    offset = gain = spread(vector(0.0, 0.0, 0.0))
    length = interval * lanes_of(STEP_FRACTIONS)
    for stage in range(TRIALS):
        kick = where(lanes_of(STEP_COUNTS) > stage, length, 0.0)
        elapsed = smaller((stage + 0.5) * length, interval)
        now = time + elapsed
        relative = apart + elapsed * closing + offset
        centre = _place(step, host, now)
        pull = 0.0 - _bend(step, host, now)
        for source in range(star + 1):
            away = relative if source == host else relative - (_place(step, source, now) - centre)
            field = (G_ORBITAL * inverse_cube(larger(dot(away, away), 1e-36))) * away
            pull -= number_at(step, MASS, source) * field
            if mass > 0.0 and source != star:
                impulse, phase, row = mass * lanes_of(WEIGHTS) * kick, now / dt, KICKS + KICK_ROWS * source
                add(sums, row, column, (impulse * (1.0 - phase) * (1.0 - 2.0 * phase)) * field)
                add(sums, row + 3, column, (impulse * 4.0 * phase * (1.0 - phase)) * field)
                add(sums, row + 6, column, (impulse * phase * (2.0 * phase - 1.0)) * field)
        gain += kick * pull
        offset += where(lanes_of(STEP_COUNTS) > stage + 1, kick, 0.5 * kick) * gain
    return offset, gain


@inlined
def _survey(
    step: Floats, host: int, apart: Vector, closing: Vector, time: float, radius: float
) -> tuple[float, int, Vector, Vector]:
    """The longest safe interval, and the best host (any that the body touches) with the coordinates."""
    centre, centre_pace = _place(step, host, time), _pace(step, host, time)
    longest, strongest, best, best_apart, best_closing = math.inf, -1.0, host, apart, closing
    for source in range(step.shape[1]):
        mu = G_ORBITAL * number_at(step, MASS, source)
        if mu == 0.0:
            continue
        away, parting = apart, closing
        if source != host:
            away -= _place(step, source, time) - centre
            parting -= _pace(step, source, time) - centre_pace
        limit = safe_time(away, parting, mu, radius + number_at(step, RADIUS, source))
        if limit == 0.0:
            return 0.0, source, away, parting
        longest = smaller(limit, longest)
        tide2 = mu * mu / dot(away, away) ** 3
        if tide2 > strongest:
            strongest, best, best_apart, best_closing = tide2, source, away, parting
    return longest, best, best_apart, best_closing


@inlined
def _touch(
    table: Floats, body: int, step: Floats, host: int, apart: Vector, closing: Vector, time: float
) -> None:
    """Note the fate of a body at contact, and the energy and spin that the collision takes."""
    star = step.shape[1] - 1
    mass, host_mass = number_at(table, MASS, body), number_at(step, MASS, host)
    heliocentric = apart + (_place(step, host, time) - _place(step, star, time))
    put(table, FATE, body, HIT_STAR if host == star else MERGED)
    put(table, PARTNER, body, host)
    add(table, FATE_TIME, body, time)
    put(table, FATE_MASS, body, mass if host == star else mass + host_mass)
    put(table, FATE_DISTANCE, body, math.sqrt(dot(heliocentric, heliocentric)))
    reduced, distance = mass * host_mass / (mass + host_mass), math.sqrt(dot(apart, apart))
    depth = G_ORBITAL * host_mass / distance if distance > 0.0 else 0.0
    add(table, GIVEN_ENERGY, body, reduced * (depth - 0.5 * dot(closing, closing)))
    add(table, GIVEN_SPIN, body, -reduced * cross(apart, closing))


@internal
def correct(
    table: Floats, body: int, step: Floats, dt: float, sign: float, sums: Floats, column: int
) -> None:
    """Go from the map's coordinates to the true ones at the start of a step, or back if `sign` is -1.

    This is the leading term of the symplectic corrector (Wisdom, Holman & Touma 1996). Without it each
    change between the map and the full force would leave an error of second order in the step.
    """
    star, mass, size = step.shape[1] - 1, number_at(table, MASS, body), sign * dt * dt / 12.0
    position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    moved = turned = vector(0.0, 0.0, 0.0)
    for source in range(star + 1):
        away, parting = position - vector_at(step, CURVE, source), velocity - _pace(step, source, 0.0)
        if source == star:  # the jump moves the body through the star's field
            parting = 0.0 - _pace(step, star, 0.0)
        inverse2 = 1.0 / larger(dot(away, away), 1e-36)
        strength = size * G_ORBITAL * inverse2 * math.sqrt(inverse2)
        tide = strength * (parting - (3.0 * inverse2 * dot(away, parting)) * away)
        if source == star:
            moved += size * _bend(step, star, 0.0)
            turned -= number_at(step, MASS, star) * tide
            add(sums, TRAVEL, column, (mass * number_at(step, MASS, star) * strength) * away)
        else:
            moved -= (number_at(step, MASS, source) * strength) * away
            turned += number_at(step, MASS, source) * tide
            # Opposite kicks at the two ends of the step displace the planet.
            row, stride = KICKS + KICK_ROWS * source, (mass * strength / dt) * away
            add(sums, row, column, stride - mass * tide)
            add(sums, row + 6, column, 0.0 - stride)
    add(table, POSITION, body, moved)
    add(table, VELOCITY, body, turned)


@internal
def guided_step(flock: System, body: int, step: Floats, number: int, sums: Floats, column: int) -> float:
    """Take one body across step `number`, and return the work done.

    A body that touches its host coasts on relative to it, so that merging the two at the end of the step
    leaves their centre of mass where it belongs.
    """
    table, status = flock.table, flock.status[0]
    dt, star, mass = status.dt, step.shape[1] - 1, number_at(table, MASS, body)
    start, first_velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    host, apart, closing = star, start, first_velocity - vector_at(step, CURVE + 3, star)
    left, proposed, work = dt, dt, 0.0
    while left > 0.0:
        time = dt - left
        longest, host, apart, closing = _survey(
            step, host, apart, closing, time, number_at(table, RADIUS, body)
        )
        work += SUBSTEP_COST * (star + 2)
        if longest == 0.0:
            put(table, FATE_TIME, body, number * dt)
            _touch(table, body, step, host, apart, closing, time)
            apart += left * closing
            break
        if work > WORK_PER_STEP:
            put(table, FATE, body, STUCK)
            put(table, FATE_TIME, body, number * dt)
            break
        interval = smaller(smaller(longest, proposed), left)
        centre, load, accepted = vector_at(step, CURVE, host), 0.0, False
        while True:  # an accepted substep of a body with mass is repeated, to collect its pull
            offset, gain = _try(step, host, apart, closing, time, interval, dt, load, sums, column)
            moved = total(lanes_of(WEIGHTS) * offset)
            allowed2 = status.tolerance**2 * dot(apart, apart) + ROUNDING**2 * dot(moved, moved)
            error2 = squared_error(offset, gain, interval) / (allowed2 + 1e-32 * dot(centre, centre))
            accepted = error2 <= 1.0
            if load == mass or not accepted:
                break
            load = mass
        if accepted:
            apart += interval * closing + moved
            closing += total(lanes_of(WEIGHTS) * gain)
            left -= interval
        if left > 0.0:
            proposed = interval * step_factor(error2)

    end, last_velocity = apart + _place(step, host, dt), closing + _pace(step, host, dt)
    put(table, POSITION, body, end - _place(step, star, dt))
    put(table, VELOCITY, body, last_velocity)
    # The nodes count half a step of travel at each end's velocity.
    add(sums, TRAVEL, column, mass * (end - start - (0.5 * dt) * (first_velocity + last_velocity)))
    return work
