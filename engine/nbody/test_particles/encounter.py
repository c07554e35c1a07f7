"""One step of a small body that is close to a planet or the star, integrated under the full force.

The coordinates are relative to the *host*, the source with the strongest tide, so that a close passage keeps
its precision far from the star.
"""

import math
from typing import NamedTuple

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    Lanes,
    Vector,
    add,
    broadcast,
    cross,
    dot,
    lanes_of,
    maximum,
    minimum,
    number_at,
    put,
    sum_lanes,
    vector,
    vector_at,
    where,
)
from oligarch.engine.nbody.core.extrapolation import (
    MIN_DISTANCE2,
    ROUNDING,
    STEP_COUNTS,
    STEP_FRACTIONS,
    TRIALS,
    WEIGHTS,
    contact_timestep,
    squared_error,
    step_factor,
)
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    HIT_STAR,
    MASS,
    MAX_COST_PER_STEP,
    MERGED,
    PARTNER,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
)
from oligarch.engine.nbody.core.trajectory import DURATION, START_TIME
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.engine.nbody.forces.relativity import relativistic_pull
from oligarch.engine.nbody.test_particles.layout import (
    BEHIND,
    CURVE,
    HOST_ROUNDING2,
    KICK_ROWS,
    KICKS,
    STAR_PULL,
    STUCK,
    SUBSTEP_COST,
    TRAVEL,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


class Relative(NamedTuple):
    """A body in the frame of its host."""

    host: int
    apart: Vector
    closing: Vector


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
def _field_of(away: Vector) -> Vector:
    """G over the distance squared, pointing away from a source."""
    return (G_ORBITAL * inverse_cube(maximum(dot(away, away), MIN_DISTANCE2))) * away


@inlined
def _gravity(step: Floats, source: int, away: Vector, relativity: float) -> Vector:
    pull = -number_at(step, MASS, source) * _field_of(away)
    if relativity and source == step.shape[1] - 1:
        pull += relativistic_pull(away, number_at(step, MASS, source), relativity)
    return pull


@inlined
def _host_pull(step: Floats, host: int, centre: Vector, t: Lanes, relativity: float) -> Vector:
    """The acceleration of the host, which is at `centre`.

    A planet's is the force on it, so that a moon feels only the tide and none of the error of the curve. The
    star's is that of its curve, which has the right mean even while a planet swings past it.
    """
    star = step.shape[1] - 1
    if host == star:
        return _bend(step, star, t)
    pull = broadcast(vector(0.0, 0.0, 0.0))
    for source in range(star + 1):
        if source != host:
            pull += _gravity(step, source, centre - _place(step, source, t), relativity)
    return pull


@inlined
def _attempt(
    step: Floats,
    body: Relative,
    time: float,
    interval: float,
    relativity: float,
    mass: float,
    sums: Floats,
    column: int,
) -> tuple[Vector, Vector]:
    """Departures from a straight line, in position and velocity, with a leapfrog of its own in each lane.

    The pull of `mass` on each planet is shared among the start, middle and end of the step by Lagrange's
    weights, and added to `sums`.
    """
    (host, apart, closing), star = body, step.shape[1] - 1
    dt = number_at(step, DURATION, star)
    offset = gain = broadcast(vector(0.0, 0.0, 0.0))
    length = interval * lanes_of(STEP_FRACTIONS)
    for stage in range(TRIALS):
        kick = where(lanes_of(STEP_COUNTS) > stage, length, 0.0)
        elapsed = minimum((stage + 0.5) * length, interval)
        now = time + elapsed
        relative = apart + elapsed * closing + offset
        centre = _place(step, host, now)
        pull = 0.0 - _host_pull(step, host, centre, now, relativity)
        for source in range(star + 1):
            away = relative if source == host else relative - (_place(step, source, now) - centre)
            pull += _gravity(step, source, away, relativity)
            if mass > 0.0 and source != star:
                field = _field_of(away)
                impulse, phase, row = mass * lanes_of(WEIGHTS) * kick, now / dt, KICKS + KICK_ROWS * source
                add(sums, row, column, (impulse * (1.0 - phase) * (1.0 - 2.0 * phase)) * field)
                add(sums, row + 3, column, (impulse * 4.0 * phase * (1.0 - phase)) * field)
                add(sums, row + 6, column, (impulse * phase * (2.0 * phase - 1.0)) * field)
        gain += kick * pull
        offset += where(lanes_of(STEP_COUNTS) > stage + 1, kick, 0.5 * kick) * gain
    return offset, gain


@inlined
def _survey(step: Floats, body: Relative, time: float, radius: float) -> tuple[float, Relative]:
    """The longest safe interval, and the body as seen from its best host: one that it touches, if any."""
    host, apart, closing = body
    centre, centre_pace = _place(step, host, time), _pace(step, host, time)
    longest, strongest, best = math.inf, -1.0, body
    for source in range(step.shape[1]):
        mu = G_ORBITAL * number_at(step, MASS, source)
        if mu == 0.0:
            continue
        away, parting = apart, closing
        if source != host:
            away -= _place(step, source, time) - centre
            parting -= _pace(step, source, time) - centre_pace
        limit = contact_timestep(away, parting, mu, radius + number_at(step, RADIUS, source))
        if limit == 0.0:
            return 0.0, Relative(source, away, parting)
        longest = minimum(limit, longest)
        tide2 = mu * mu / dot(away, away) ** 3
        if tide2 > strongest:
            strongest, best = tide2, Relative(source, away, parting)
    return longest, best


@inlined
def _touch(table: Floats, body: int, step: Floats, seen: Relative, time: float) -> None:
    """Note the fate of a body at contact, and the energy and spin that the collision takes."""
    (host, apart, closing), star = seen, step.shape[1] - 1
    mass, host_mass = number_at(table, MASS, body), number_at(step, MASS, host)
    heliocentric = apart + (_place(step, host, time) - _place(step, star, time))
    put(table, FATE, body, HIT_STAR if host == star else MERGED)
    put(table, PARTNER, body, host)
    add(table, FATE_TIME, body, time)
    put(table, FATE_MASS, body, mass if host == star else mass + host_mass)
    put(table, FATE_DISTANCE, body, math.sqrt(dot(heliocentric, heliocentric)))
    reduced, distance = mass * host_mass / (mass + host_mass), math.sqrt(dot(apart, apart))
    depth = G_ORBITAL * host_mass / distance if distance > 0.0 else 0.0
    add(table, ADDED_ENERGY, body, reduced * (depth - 0.5 * dot(closing, closing)))
    add(table, ADDED_ANGULAR_MOMENTUM, body, -reduced * cross(apart, closing))


@internal
def correct(table: Floats, body: int, step: Floats, sign: float, sums: Floats, column: int) -> None:
    """Go from the map's coordinates to the true ones at the start of a step, or back if `sign` is -1.

    This is the leading term of the symplectic corrector (Wisdom, Holman & Touma 1996). Without it each
    change between the map and the full force would leave an error of second order in the step.
    """
    star, mass = step.shape[1] - 1, number_at(table, MASS, body)
    dt = number_at(step, DURATION, star)
    size = sign * dt * dt / 12.0
    position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    moved = turned = vector(0.0, 0.0, 0.0)
    for source in range(star + 1):
        away, parting = position - vector_at(step, CURVE, source), velocity - _pace(step, source, 0.0)
        if source == star:  # the jump moves the body through the star's field
            parting = 0.0 - _pace(step, star, 0.0)
        inverse2 = 1.0 / maximum(dot(away, away), MIN_DISTANCE2)
        strength = size * G_ORBITAL * inverse2 * math.sqrt(inverse2)
        tide = strength * (parting - (3.0 * inverse2 * dot(away, parting)) * away)
        if source == star:
            moved += size * vector_at(step, STAR_PULL, star)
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
def direct_step(flock: System, body: int, step: Floats, sums: Floats, column: int) -> float:
    """Take one body across a step, and return the work done.

    A body that touches its host coasts on relative to it, so that merging the two at the end of the step
    leaves their centre of mass where it belongs.
    """
    table, status = flock.table, flock.status[0]
    star, mass = step.shape[1] - 1, number_at(table, MASS, body)
    began, dt = number_at(step, START_TIME, star), number_at(step, DURATION, star)
    start, first_velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    seen = Relative(star, start, first_velocity - vector_at(step, CURVE + 3, star))
    left, proposed, work = dt, dt, 0.0
    while left > 0.0:
        time = dt - left
        longest, seen = _survey(step, seen, time, number_at(table, RADIUS, body))
        host, apart, closing = seen
        work += SUBSTEP_COST * (star + 2)
        if longest == 0.0:
            put(table, FATE_TIME, body, began)
            _touch(table, body, step, seen, time)
            seen = Relative(host, apart + left * closing, closing)
            break
        if work > MAX_COST_PER_STEP:
            put(table, FATE, body, STUCK)
            put(table, FATE_TIME, body, began)
            break
        interval = minimum(minimum(longest, proposed), left)
        centre, load, accepted = vector_at(step, CURVE, host), 0.0, False
        while True:  # an accepted substep of a body with mass is repeated, to collect its pull
            offset, gain = _attempt(step, seen, time, interval, status.relativity, load, sums, column)
            moved = sum_lanes(lanes_of(WEIGHTS) * offset)
            allowed2 = status.tolerance**2 * dot(apart, apart) + ROUNDING**2 * dot(moved, moved)
            error2 = squared_error(offset, gain, interval) / (allowed2 + HOST_ROUNDING2 * dot(centre, centre))
            accepted = error2 <= 1.0
            if load == mass or not accepted:
                break
            load = mass
        if accepted:
            gained = sum_lanes(lanes_of(WEIGHTS) * gain)
            seen = Relative(host, apart + (interval * closing + moved), closing + gained)
            left -= interval
        if left > 0.0:
            proposed = interval * step_factor(error2)

    end, last_velocity = seen.apart + _place(step, seen.host, dt), seen.closing + _pace(step, seen.host, dt)
    put(table, POSITION, body, end - _place(step, star, dt))
    put(table, VELOCITY, body, last_velocity)
    # The nodes count the travel at each end's velocity.
    behind = number_at(step, BEHIND, star)
    add(sums, TRAVEL, column, mass * (end - start - (dt - behind) * first_velocity - behind * last_velocity))
    return work
