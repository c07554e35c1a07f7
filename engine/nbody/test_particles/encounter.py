"""One step of a test particle that is close to a planet or the star, integrated under the full force.

The step is cut into adaptive substeps. Coordinates are relative to the *host*, the planet or star with the
strongest tidal field at the particle, so that a close encounter keeps its precision far from the star. `step`
is one row of the planets' trajectory, with a column for each planet and a last one for the star. The OpenCL
twin is kernels_cl/test_particles/encounter.cl.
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
from oligarch.engine.nbody.forces.relativity import relativistic_acceleration
from oligarch.engine.nbody.test_particles.layout import (
    COEFFS,
    HOST_ROUNDING2,
    KICK_DT_BEFORE,
    KICK_ROWS,
    KICKS,
    MASS_DISPLACEMENT,
    STAR_ACCELERATION,
    STUCK,
    SUBSTEP_COST,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


class Relative(NamedTuple):
    """A particle's position and velocity relative to its host."""

    host: int
    separation: Vector
    relative_velocity: Vector


@inlined
def _position_at(step: Floats, source: int, t: Lanes) -> Vector:
    """The interpolated position of a planet or the star, at time `t` since the start of the step."""
    high = vector_at(step, COEFFS + 12, source) + t * vector_at(step, COEFFS + 15, source)
    middle = vector_at(step, COEFFS + 6, source) + t * (vector_at(step, COEFFS + 9, source) + t * high)
    return vector_at(step, COEFFS, source) + t * (vector_at(step, COEFFS + 3, source) + t * middle)


@inlined
def _velocity_at(step: Floats, source: int, t: float) -> Vector:
    high = 4.0 * vector_at(step, COEFFS + 12, source) + 5.0 * t * vector_at(step, COEFFS + 15, source)
    middle = 3.0 * vector_at(step, COEFFS + 9, source) + t * high
    return vector_at(step, COEFFS + 3, source) + t * (2.0 * vector_at(step, COEFFS + 6, source) + t * middle)


@inlined
def _acceleration_at(step: Floats, source: int, t: Lanes) -> Vector:
    high = 12.0 * vector_at(step, COEFFS + 12, source) + 20.0 * t * vector_at(step, COEFFS + 15, source)
    return 2.0 * vector_at(step, COEFFS + 6, source) + t * (
        6.0 * vector_at(step, COEFFS + 9, source) + t * high
    )


@inlined
def _unit_field(from_source: Vector) -> Vector:
    """G over the distance squared, pointing away from the source."""
    return (G_ORBITAL * inverse_cube(maximum(dot(from_source, from_source), MIN_DISTANCE2))) * from_source


@inlined
def _gravity(step: Floats, source: int, from_source: Vector, relativity: float) -> Vector:
    acceleration = -number_at(step, MASS, source) * _unit_field(from_source)
    if relativity and source == step.shape[1] - 1:
        acceleration += relativistic_acceleration(from_source, number_at(step, MASS, source), relativity)
    return acceleration


@inlined
def _host_acceleration(step: Floats, host: int, centre: Vector, t: Lanes, relativity: float) -> Vector:
    """The acceleration of the host, which is at `centre`.

    For a planet it is computed from the forces, so that a moon feels only the tidal field and none of the
    interpolation error. For the star it is the second derivative of the polynomial, which has the right mean
    even during a planet's quick pericentre passage.
    """
    star = step.shape[1] - 1
    if host == star:
        return _acceleration_at(step, star, t)
    acceleration = broadcast(vector(0.0, 0.0, 0.0))
    for source in range(star + 1):
        if source != host:
            acceleration += _gravity(step, source, centre - _position_at(step, source, t), relativity)
    return acceleration


@inlined
def _trial_substep(
    step: Floats,
    body: Relative,
    time: float,
    interval: float,
    relativity: float,
    mass: float,
    sums: Floats,
    column: int,
) -> tuple[Vector, Vector]:
    """Try a substep by leapfrog, with a different number of steps in each lane.

    Returns the departures from a straight line, in position and velocity. The impulse of `mass` on each
    planet is divided among the start, middle and end of the step by Lagrange weights, and added to `sums`.
    """
    (host, separation, relative_velocity), star = body, step.shape[1] - 1
    dt = number_at(step, DURATION, star)
    offset = dv = broadcast(vector(0.0, 0.0, 0.0))
    lane_dt = interval * lanes_of(STEP_FRACTIONS)
    for stage in range(TRIALS):
        kick_dt = where(lanes_of(STEP_COUNTS) > stage, lane_dt, 0.0)
        elapsed = minimum((stage + 0.5) * lane_dt, interval)
        now = time + elapsed
        relative = separation + elapsed * relative_velocity + offset
        centre = _position_at(step, host, now)
        acceleration = 0.0 - _host_acceleration(step, host, centre, now, relativity)
        for source in range(star + 1):
            from_source = (
                relative if source == host else relative - (_position_at(step, source, now) - centre)
            )
            acceleration += _gravity(step, source, from_source, relativity)
            if mass > 0.0 and source != star:
                field = _unit_field(from_source)
                impulse, phase, row = mass * lanes_of(WEIGHTS) * kick_dt, now / dt, KICKS + KICK_ROWS * source
                add(sums, row, column, (impulse * (1.0 - phase) * (1.0 - 2.0 * phase)) * field)
                add(sums, row + 3, column, (impulse * 4.0 * phase * (1.0 - phase)) * field)
                add(sums, row + 6, column, (impulse * phase * (2.0 * phase - 1.0)) * field)
        dv += kick_dt * acceleration
        offset += where(lanes_of(STEP_COUNTS) > stage + 1, kick_dt, 0.5 * kick_dt) * dv
    return offset, dv


@inlined
def _choose_host(step: Floats, body: Relative, time: float, radius: float) -> tuple[float, Relative]:
    """The longest substep that misses no collision, and the particle relative to its best host.

    If the particle touches a body, the substep is zero and that body is the host.
    """
    host, separation, relative_velocity = body
    centre, centre_velocity = _position_at(step, host, time), _velocity_at(step, host, time)
    longest, strongest, best = math.inf, -1.0, body
    for source in range(step.shape[1]):
        mu = G_ORBITAL * number_at(step, MASS, source)
        if mu == 0.0:
            continue
        from_source, velocity_from_source = separation, relative_velocity
        if source != host:
            from_source -= _position_at(step, source, time) - centre
            velocity_from_source -= _velocity_at(step, source, time) - centre_velocity
        limit = contact_timestep(
            from_source, velocity_from_source, mu, radius + number_at(step, RADIUS, source)
        )
        if limit == 0.0:
            return 0.0, Relative(source, from_source, velocity_from_source)
        longest = minimum(limit, longest)
        tide2 = mu * mu / dot(from_source, from_source) ** 3
        if tide2 > strongest:
            strongest, best = tide2, Relative(source, from_source, velocity_from_source)
    return longest, best


@inlined
def _record_collision(table: Floats, body: int, step: Floats, state: Relative, time: float) -> None:
    """Record a particle's collision with its host, and the energy and angular momentum that this removes."""
    (host, separation, relative_velocity), star = state, step.shape[1] - 1
    mass, host_mass = number_at(table, MASS, body), number_at(step, MASS, host)
    heliocentric = separation + (_position_at(step, host, time) - _position_at(step, star, time))
    put(table, FATE, body, HIT_STAR if host == star else MERGED)
    put(table, PARTNER, body, host)
    add(table, FATE_TIME, body, time)
    put(table, FATE_MASS, body, mass if host == star else mass + host_mass)
    put(table, FATE_DISTANCE, body, math.sqrt(dot(heliocentric, heliocentric)))
    reduced_mass, distance = mass * host_mass / (mass + host_mass), math.sqrt(dot(separation, separation))
    potential_depth = G_ORBITAL * host_mass / distance if distance > 0.0 else 0.0
    add(
        table,
        ADDED_ENERGY,
        body,
        reduced_mass * (potential_depth - 0.5 * dot(relative_velocity, relative_velocity)),
    )
    add(table, ADDED_ANGULAR_MOMENTUM, body, -reduced_mass * cross(separation, relative_velocity))


@internal
def correct(table: Floats, body: int, step: Floats, sign: float, sums: Floats, column: int) -> None:
    """Convert from the map's coordinates to the true ones at the start of a step, or back if `sign` is -1.

    This is the leading term of the symplectic corrector (Wisdom, Holman & Touma 1996). Without it, each
    switch between the map and direct integration would leave an error of second order in the timestep.
    """
    star, mass = step.shape[1] - 1, number_at(table, MASS, body)
    dt = number_at(step, DURATION, star)
    factor = sign * dt * dt / 12.0
    position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    displacement = dv = vector(0.0, 0.0, 0.0)
    for source in range(star + 1):
        from_source = position - vector_at(step, COEFFS, source)
        relative_velocity = velocity - _velocity_at(step, source, 0.0)
        if source == star:  # the jump moves the body through the star's field
            relative_velocity = 0.0 - _velocity_at(step, star, 0.0)
        inverse2 = 1.0 / maximum(dot(from_source, from_source), MIN_DISTANCE2)
        strength = factor * G_ORBITAL * inverse2 * math.sqrt(inverse2)
        tidal_term = strength * (
            relative_velocity - (3.0 * inverse2 * dot(from_source, relative_velocity)) * from_source
        )
        if source == star:
            displacement += factor * vector_at(step, STAR_ACCELERATION, star)
            dv -= number_at(step, MASS, star) * tidal_term
            add(
                sums, MASS_DISPLACEMENT, column, (mass * number_at(step, MASS, star) * strength) * from_source
            )
        else:
            displacement -= (number_at(step, MASS, source) * strength) * from_source
            dv += number_at(step, MASS, source) * tidal_term
            # Opposite kicks at the two ends of the step displace the planet.
            row, displacing_kick = KICKS + KICK_ROWS * source, (mass * strength / dt) * from_source
            add(sums, row, column, displacing_kick - mass * tidal_term)
            add(sums, row + 6, column, 0.0 - displacing_kick)
    add(table, POSITION, body, displacement)
    add(table, VELOCITY, body, dv)


@internal
def direct_step(particles: System, body: int, step: Floats, sums: Floats, column: int) -> float:
    """Integrate one particle directly across a step, and return the cost.

    A particle that touches its host continues in a straight line relative to it, so that merging the two at
    the end of the step leaves their centre of mass in the right place.
    """
    table, status = particles.table, particles.status[0]
    star, mass = step.shape[1] - 1, number_at(table, MASS, body)
    start_time, dt = number_at(step, START_TIME, star), number_at(step, DURATION, star)
    start, first_velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
    state = Relative(star, start, first_velocity - vector_at(step, COEFFS + 3, star))
    remaining, proposed, cost = dt, dt, 0.0
    while remaining > 0.0:
        time = dt - remaining
        longest, state = _choose_host(step, state, time, number_at(table, RADIUS, body))
        host, separation, relative_velocity = state
        cost += SUBSTEP_COST * (star + 2)
        if longest == 0.0:
            put(table, FATE_TIME, body, start_time)
            _record_collision(table, body, step, state, time)
            state = Relative(host, separation + remaining * relative_velocity, relative_velocity)
            break
        if cost > MAX_COST_PER_STEP:
            put(table, FATE, body, STUCK)
            put(table, FATE_TIME, body, start_time)
            break
        interval = minimum(minimum(longest, proposed), remaining)
        centre, reacting_mass, accepted = vector_at(step, COEFFS, host), 0.0, False
        while True:  # if the particle has mass, an accepted substep is repeated to sum the back-reaction
            offset, dv = _trial_substep(
                step, state, time, interval, status.relativity, reacting_mass, sums, column
            )
            displacement = sum_lanes(lanes_of(WEIGHTS) * offset)
            allowed2 = status.tolerance**2 * dot(separation, separation) + ROUNDING**2 * dot(
                displacement, displacement
            )
            error2 = squared_error(offset, dv, interval) / (allowed2 + HOST_ROUNDING2 * dot(centre, centre))
            accepted = error2 <= 1.0
            if reacting_mass == mass or not accepted:
                break
            reacting_mass = mass
        if accepted:
            delta_velocity = sum_lanes(lanes_of(WEIGHTS) * dv)
            state = Relative(
                host,
                separation + (interval * relative_velocity + displacement),
                relative_velocity + delta_velocity,
            )
            remaining -= interval
        if remaining > 0.0:
            proposed = interval * step_factor(error2)

    end = state.separation + _position_at(step, state.host, dt)
    last_velocity = state.relative_velocity + _velocity_at(step, state.host, dt)
    put(table, POSITION, body, end - _position_at(step, star, dt))
    put(table, VELOCITY, body, last_velocity)
    # Subtract the displacement that the two step boundaries count, at the velocities there.
    dt_before = number_at(step, KICK_DT_BEFORE, star)
    add(
        sums,
        MASS_DISPLACEMENT,
        column,
        mass * (end - start - (dt - dt_before) * first_velocity - dt_before * last_velocity),
    )
    return cost
