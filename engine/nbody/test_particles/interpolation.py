"""Interpolating the planets within each step, and keeping track of the frame of the test particles.

Each planet's position is fitted with a polynomial in time, from its recorded state at both ends of the step.

Test particles have heliocentric positions, and velocities in the frame of the planets' table. When that frame
changes between steps, the change is kept in `frame_state` until the particles' next pass (see `layout.py`).
"""

import math

from oligarch.engine.compiled.jit import entry, inlined, internal
from oligarch.engine.compiled.lanes import Vector, add, cross, dot, maximum, number_at, put, vector, vector_at
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    MASS,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    star_velocity,
)
from oligarch.engine.nbody.core.trajectory import (
    DURATION,
    END_POSITION,
    END_VELOCITY,
    TRUE_END,
    TRUE_START,
    record_step_end,
    record_step_start,
)
from oligarch.engine.nbody.forces.changeover import min_changeover, plunge_distance
from oligarch.engine.nbody.test_particles.layout import (
    COEFFS,
    ENCOUNTER_DISTANCE2,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    KICK_DT_AFTER,
    KICK_DT_BEFORE,
    LAST_JUMP,
    STAR_ACCELERATION,
    STAR_VELOCITY,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of `frame_state`, a table of one column.
SHIFT = 0
BOOST = 3
"""The changes of position and of velocity that have yet to be applied to the particles."""
KNOWN_STAR_VELOCITY = 6
"""The star's velocity when the frame was last updated."""
PARTICLE_MOMENT = 9
"""The sum of mass times position over the swarm particles."""
PREVIOUS_KICK_DT_AFTER = 12
FRAME_STATE_ROWS = 13

MAX_QUINTIC_ANGLE = 1.0
"""A planet that moves through more than this angle (radians) in a step gets a cubic instead of a quintic."""
MAX_CUBIC_ANGLE = 3.0
"""Beyond this angle it gets a straight line, which cannot overshoot its orbit."""
MIN_PERTURBATION = 1e-6
"""The fit includes another planet's gravity only if, in one step, that displaces this planet by more than
this fraction of their separation."""


@inlined
def _kepler_terms(position: Vector, velocity: Vector, mu: float) -> tuple[Vector, Vector, float]:
    """The two-body acceleration, its rate of change, and the square of the inverse dynamical time."""
    inverse2 = 1.0 / dot(position, position)
    strength = mu * inverse2 * math.sqrt(inverse2)
    jerk = strength * ((3.0 * inverse2 * dot(position, velocity)) * position - velocity)
    return -strength * position, jerk, maximum(dot(velocity, velocity) * inverse2, strength)


@inlined
def _relative_state(step: Floats, row: int, planet: int, other: int) -> tuple[Vector, Vector]:
    """The position and velocity of a planet relative to another, or to the star."""
    return (
        vector_at(step, row, planet) - vector_at(step, row, other),
        vector_at(step, row + 3, planet) - vector_at(step, row + 3, other),
    )


@internal
def _high_order_terms(
    step: Floats, planet: int, other: int, mu: float
) -> tuple[Vector, Vector, Vector, float]:
    """What the gravity of `other` adds to a planet's polynomial, beyond the Hermite cubic.

    Returns the terms of fourth and fifth order, the acceleration at the start, and the square of the angle
    through which the pair moves. The first three are zero unless the step resolves that motion, so the
    polynomial cannot oscillate wildly.
    """
    dt = number_at(step, DURATION, step.shape[1] - 1)
    start, first_velocity = _relative_state(step, TRUE_START, planet, other)
    end, last_velocity = _relative_state(step, TRUE_END, planet, other)
    first_acceleration, first_jerk, first_rate2 = _kepler_terms(start, first_velocity, mu)
    last_acceleration, last_jerk, last_rate2 = _kepler_terms(end, last_velocity, mu)
    angle2, inverse_dt, zero = dt * dt * maximum(first_rate2, last_rate2), 1.0 / dt, vector(0.0, 0.0, 0.0)
    if not angle2 < MAX_QUINTIC_ANGLE**2:
        return zero, zero, zero, angle2
    fifth = (0.1 * inverse_dt * inverse_dt) * (
        0.5 * (first_jerk + last_jerk) - inverse_dt * (last_acceleration - first_acceleration)
    )
    return (
        (inverse_dt / 24.0) * (last_jerk - first_jerk) - (0.5 * dt) * fifth,
        fifth,
        first_acceleration,
        angle2,
    )


@inlined
def _fit(step: Floats, planet: int, fourth: Vector, fifth: Vector, straight: bool) -> None:
    """Write a planet's heliocentric polynomial: the Hermite cubic, plus terms that leave its ends
    unchanged."""
    dt = number_at(step, DURATION, step.shape[1] - 1)
    start, end, inverse_dt = vector_at(step, TRUE_START, planet), vector_at(step, TRUE_END, planet), 1.0 / dt
    first_velocity = vector_at(step, TRUE_START + 3, planet)
    last_velocity = vector_at(step, TRUE_END + 3, planet)
    mean_velocity = inverse_dt * (end - start)
    if straight:
        first_velocity = last_velocity = mean_velocity
    put(step, COEFFS, planet, start)
    put(step, COEFFS + 3, planet, first_velocity)
    put(
        step,
        COEFFS + 6,
        planet,
        inverse_dt * (3.0 * mean_velocity - 2.0 * first_velocity - last_velocity) + (dt * dt) * fourth,
    )
    cubic = (inverse_dt * inverse_dt) * (first_velocity + last_velocity - 2.0 * mean_velocity)
    put(step, COEFFS + 9, planet, cubic + dt * (dt * fifth - 2.0 * fourth))
    put(step, COEFFS + 12, planet, fourth - (2.0 * dt) * fifth)
    put(step, COEFFS + 15, planet, fifth)


@inlined
def _fit_all(step: Floats) -> bool:
    """Write the planets' heliocentric polynomials and the star's acceleration. Returns True if the step
    resolves every orbit."""
    star = step.shape[1] - 1
    star_mass, dt = number_at(step, MASS, star), number_at(step, DURATION, star)
    star_fourth = star_fifth = star_acceleration = vector(0.0, 0.0, 0.0)
    for planet in range(star):
        fourth, fifth, acceleration, angle2 = _high_order_terms(step, planet, star, G_ORBITAL * star_mass)
        mass_ratio = number_at(step, MASS, planet) / star_mass
        star_fourth, star_fifth = star_fourth - mass_ratio * fourth, star_fifth - mass_ratio * fifth
        star_acceleration -= mass_ratio * acceleration
        put(step, COEFFS + 12, planet, fourth)
        put(step, COEFFS + 15, planet, fifth)
        put(step, ENCOUNTER_DISTANCE2, planet, angle2)
    put(step, STAR_ACCELERATION, star, star_acceleration)

    resolved = True
    for planet in range(star):
        fourth = vector_at(step, COEFFS + 12, planet) - star_fourth
        fifth = vector_at(step, COEFFS + 15, planet) - star_fifth
        for other in range(star):
            separation = vector_at(step, TRUE_START, planet) - vector_at(step, TRUE_START, other)
            mu = G_ORBITAL * number_at(step, MASS, other)
            if (mu * dt * dt / MIN_PERTURBATION) ** 2 > dot(separation, separation) ** 3 and other != planet:
                more_fourth, more_fifth, _, _ = _high_order_terms(step, planet, other, mu)
                fourth, fifth = fourth + more_fourth, fifth + more_fifth
        angle2 = number_at(step, ENCOUNTER_DISTANCE2, planet)
        _fit(step, planet, fourth, fifth, not angle2 < MAX_CUBIC_ANGLE**2)
        resolved &= angle2 < MAX_QUINTIC_ANGLE**2
    return resolved


@inlined
def update_frame(planets: System, frame_state: Floats, velocity: Vector) -> None:
    """Record a change in the star's `velocity` as a change of frame.

    External forces and ejections do not act on the star, so its velocity changes between steps only with the
    frame.
    """
    boost = velocity - vector_at(frame_state, KNOWN_STAR_VELOCITY, 0)
    add(frame_state, BOOST, 0, boost)
    put(frame_state, KNOWN_STAR_VELOCITY, 0, velocity)
    if dot(vector_at(frame_state, PARTICLE_MOMENT, 0), vector_at(frame_state, PARTICLE_MOMENT, 0)) > 0.0:
        add(
            planets.table, ADDED_ANGULAR_MOMENTUM, 0, cross(vector_at(frame_state, PARTICLE_MOMENT, 0), boost)
        )


@entry
def update_frame_at_end(planets: System, frame_state: Floats) -> None:
    """Record any change of frame since the last step."""
    update_frame(planets, frame_state, star_velocity(planets))


@entry
def interpolate_planets(
    planets: System, trajectory: Floats, frame_state: Floats, first: int, stop: int, first_kick_dt: float
) -> None:
    """Complete the rows of `trajectory` for the passes from `first` up to `stop`.

    `first_kick_dt` is the duration of the initial kick: half a step, or zero if the step's length is not yet
    known.
    """
    status = planets.status[0]
    star, zero = status.count, vector(0.0, 0.0, 0.0)
    if first < 0:
        row, status.row = status.row, -1
        record_step_start(planets, trajectory, -status.dt)
        record_step_end(planets, trajectory, status.dt)
        status.row = row
        put(frame_state, KNOWN_STAR_VELOCITY, 0, star_velocity(planets))
    for number in range(first, stop):
        step = trajectory[number % len(trajectory)]
        dt, ended = number_at(step, DURATION, star), status.step == status.steps and number + 1 == status.row
        put(
            step,
            KICK_DT_BEFORE,
            star,
            dt - number_at(frame_state, PREVIOUS_KICK_DT_AFTER, 0) if number >= 0 else 0.0,
        )
        put(step, KICK_DT_AFTER, star, 0.0 if ended else 0.5 * dt if number >= 0 else first_kick_dt)
        put(frame_state, PREVIOUS_KICK_DT_AFTER, 0, number_at(step, KICK_DT_AFTER, star))
        star_mass = total_mass = number_at(step, MASS, star)
        first_momentum = last_momentum = mass_displacement = zero
        resolved = _fit_all(step)
        for planet in range(star):
            mass = number_at(step, MASS, planet)
            put(
                step,
                ENCOUNTER_DISTANCE2,
                planet,
                min_changeover(mass, number_at(step, RADIUS, planet), dt) ** 2,
            )
            total_mass += mass
            first_momentum += mass * vector_at(step, VELOCITY, planet)
            last_momentum += mass * vector_at(step, END_VELOCITY, planet)
            mass_displacement += mass * (
                vector_at(step, END_POSITION, planet) - vector_at(step, POSITION, planet)
            )
        for row in range(COEFFS + 3, COEFFS + 18, 3):
            recoil = zero
            for planet in range(star):
                recoil -= number_at(step, MASS, planet) * vector_at(step, row, planet)
            recoil *= 1.0 / total_mass
            put(step, row, star, recoil)
            for planet in range(star):
                add(step, row, planet, recoil)
        put(
            step,
            ENCOUNTER_DISTANCE2,
            star,
            maximum(plunge_distance(star_mass, dt), 2.0 * status.star_radius) ** 2,
        )

        # During an unresolved pericentre passage, the star's velocity at the ends misjudges its displacement.
        half_inverse_mass = 0.5 / total_mass
        put(
            step,
            FIRST_JUMP,
            star,
            (half_inverse_mass * dt) * first_momentum if resolved else half_inverse_mass * mass_displacement,
        )
        put(
            step,
            LAST_JUMP,
            star,
            (half_inverse_mass * dt) * last_momentum if resolved else half_inverse_mass * mass_displacement,
        )
        update_frame(planets, frame_state, (-1.0 / total_mass) * first_momentum)
        put(step, STAR_VELOCITY, star, (-1.0 / total_mass) * last_momentum)
        put(frame_state, KNOWN_STAR_VELOCITY, 0, vector_at(step, STAR_VELOCITY, star))
        put(step, FRAME_SHIFT, star, vector_at(frame_state, SHIFT, 0))
        put(step, FRAME_BOOST, star, vector_at(frame_state, BOOST, 0))
        put(frame_state, SHIFT, 0, zero)
        put(frame_state, BOOST, 0, zero)
