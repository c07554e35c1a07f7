"""From the recorded ends of each step, the smooth paths and the frame that small bodies need.

Small bodies have heliocentric positions, and velocities in the frame of the planets' table. When that frame
moves between steps, the change waits in the `carry` until their next pass.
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
    AHEAD,
    BEHIND,
    CURVE,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    LAST_JUMP,
    STAR_PULL,
    STAR_VELOCITY,
    ZONE,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of the carry, a table of one column.
SHIFT = 0
BOOST = 3
KNOWN_STAR_VELOCITY = 6
PARTICLE_MOMENT = 9
LAST_AHEAD = 12
CARRY_ROWS = 13

SMOOTH_ANGLE = 1.0
"""A planet that turns by more than this in a step gets a cubic instead of a quintic."""
CUBIC_ANGLE = 3.0
"""Beyond this it gets a straight line, which cannot overshoot its orbit."""
FAINT_PULL = 1e-6
"""Another planet bends a curve only if its pull moves this planet by more of their distance in a step."""


@inlined
def _kepler_terms(position: Vector, velocity: Vector, mu: float) -> tuple[Vector, Vector, float]:
    """Acceleration, its rate of change, and the square of the rate at which the orbit changes."""
    inverse2 = 1.0 / dot(position, position)
    strength = mu * inverse2 * math.sqrt(inverse2)
    jerk = strength * ((3.0 * inverse2 * dot(position, velocity)) * position - velocity)
    return -strength * position, jerk, maximum(dot(velocity, velocity) * inverse2, strength)


@inlined
def _phase(step: Floats, row: int, planet: int, other: int) -> tuple[Vector, Vector]:
    """The position and velocity of a planet relative to another, or to the star."""
    return (
        vector_at(step, row, planet) - vector_at(step, row, other),
        vector_at(step, row + 3, planet) - vector_at(step, row + 3, other),
    )


@internal
def _bends(step: Floats, planet: int, other: int, mu: float) -> tuple[Vector, Vector, Vector, float]:
    """What the pull of `other` adds to a planet's curve, beyond Hermite's cubic.

    Returns the terms of fourth and fifth order, the pull at the start, and the square of the angle by which
    the pair turns. The first three are zero unless the step resolves that, so the curve stays tame.
    """
    dt = number_at(step, DURATION, step.shape[1] - 1)
    start, first = _phase(step, TRUE_START, planet, other)
    end, last = _phase(step, TRUE_END, planet, other)
    first_pull, first_jerk, first_rate2 = _kepler_terms(start, first, mu)
    last_pull, last_jerk, last_rate2 = _kepler_terms(end, last, mu)
    angle2, rate, zero = dt * dt * maximum(first_rate2, last_rate2), 1.0 / dt, vector(0.0, 0.0, 0.0)
    if not angle2 < SMOOTH_ANGLE**2:
        return zero, zero, zero, angle2
    fifth = (0.1 * rate * rate) * (0.5 * (first_jerk + last_jerk) - rate * (last_pull - first_pull))
    return (rate / 24.0) * (last_jerk - first_jerk) - (0.5 * dt) * fifth, fifth, first_pull, angle2


@inlined
def _fit(step: Floats, planet: int, fourth: Vector, fifth: Vector, straight: bool) -> None:
    """Write a planet's heliocentric curve: Hermite's cubic, plus terms that leave its ends alone."""
    dt = number_at(step, DURATION, step.shape[1] - 1)
    start, end, rate = vector_at(step, TRUE_START, planet), vector_at(step, TRUE_END, planet), 1.0 / dt
    first, last = vector_at(step, TRUE_START + 3, planet), vector_at(step, TRUE_END + 3, planet)
    mean = rate * (end - start)
    if straight:
        first = last = mean
    put(step, CURVE, planet, start)
    put(step, CURVE + 3, planet, first)
    put(step, CURVE + 6, planet, rate * (3.0 * mean - 2.0 * first - last) + (dt * dt) * fourth)
    cubic = (rate * rate) * (first + last - 2.0 * mean)
    put(step, CURVE + 9, planet, cubic + dt * (dt * fifth - 2.0 * fourth))
    put(step, CURVE + 12, planet, fourth - (2.0 * dt) * fifth)
    put(step, CURVE + 15, planet, fifth)


@inlined
def _fit_all(step: Floats) -> bool:
    """Write the planets' heliocentric curves and the star's pull. True if the step resolves each orbit."""
    star = step.shape[1] - 1
    star_mass, dt = number_at(step, MASS, star), number_at(step, DURATION, star)
    star_fourth = star_fifth = star_pull = vector(0.0, 0.0, 0.0)
    for planet in range(star):
        fourth, fifth, pull, angle2 = _bends(step, planet, star, G_ORBITAL * star_mass)
        share = number_at(step, MASS, planet) / star_mass
        star_fourth, star_fifth = star_fourth - share * fourth, star_fifth - share * fifth
        star_pull -= share * pull
        put(step, CURVE + 12, planet, fourth)
        put(step, CURVE + 15, planet, fifth)
        put(step, ZONE, planet, angle2)
    put(step, STAR_PULL, star, star_pull)

    resolved = True
    for planet in range(star):
        fourth = vector_at(step, CURVE + 12, planet) - star_fourth
        fifth = vector_at(step, CURVE + 15, planet) - star_fifth
        for other in range(star):
            apart = vector_at(step, TRUE_START, planet) - vector_at(step, TRUE_START, other)
            mu = G_ORBITAL * number_at(step, MASS, other)
            if (mu * dt * dt / FAINT_PULL) ** 2 > dot(apart, apart) ** 3 and other != planet:
                more_fourth, more_fifth, _, _ = _bends(step, planet, other, mu)
                fourth, fifth = fourth + more_fourth, fifth + more_fifth
        angle2 = number_at(step, ZONE, planet)
        _fit(step, planet, fourth, fifth, not angle2 < CUBIC_ANGLE**2)
        resolved &= angle2 < SMOOTH_ANGLE**2
    return resolved


@inlined
def follow_frame(planets: System, carry: Floats, velocity: Vector) -> None:
    """Outside forces and ejections leave the star alone, so a change in its `velocity` is one of frame."""
    boost = velocity - vector_at(carry, KNOWN_STAR_VELOCITY, 0)
    add(carry, BOOST, 0, boost)
    put(carry, KNOWN_STAR_VELOCITY, 0, velocity)
    if dot(vector_at(carry, PARTICLE_MOMENT, 0), vector_at(carry, PARTICLE_MOMENT, 0)) > 0.0:
        add(planets.table, ADDED_ANGULAR_MOMENTUM, 0, cross(vector_at(carry, PARTICLE_MOMENT, 0), boost))


@entry
def close_frame(planets: System, carry: Floats) -> None:
    """Catch up with the frame after the last step."""
    follow_frame(planets, carry, star_velocity(planets))


@entry
def interpolate_planets(
    planets: System, trajectory: Floats, carry: Floats, first: int, stop: int, opening: float
) -> None:
    """Complete the rows of `trajectory` for the passes from `first` up to `stop`.

    `opening` is the time that the first node's kicks stand for: half a step, or zero if that is unknown.
    """
    status = planets.status[0]
    star, zero = status.count, vector(0.0, 0.0, 0.0)
    if first < 0:
        row, status.row = status.row, -1
        record_step_start(planets, trajectory, -status.dt)
        record_step_end(planets, trajectory, status.dt)
        status.row = row
        put(carry, KNOWN_STAR_VELOCITY, 0, star_velocity(planets))
    for number in range(first, stop):
        step = trajectory[number % len(trajectory)]
        dt, ended = number_at(step, DURATION, star), status.step == status.steps and number + 1 == status.row
        put(step, BEHIND, star, dt - number_at(carry, LAST_AHEAD, 0) if number >= 0 else 0.0)
        put(step, AHEAD, star, 0.0 if ended else 0.5 * dt if number >= 0 else opening)
        put(carry, LAST_AHEAD, 0, number_at(step, AHEAD, star))
        star_mass = total_mass = number_at(step, MASS, star)
        first_momentum = last_momentum = travel = zero
        resolved = _fit_all(step)
        for planet in range(star):
            mass = number_at(step, MASS, planet)
            put(step, ZONE, planet, min_changeover(mass, number_at(step, RADIUS, planet), dt) ** 2)
            total_mass += mass
            first_momentum += mass * vector_at(step, VELOCITY, planet)
            last_momentum += mass * vector_at(step, END_VELOCITY, planet)
            travel += mass * (vector_at(step, END_POSITION, planet) - vector_at(step, POSITION, planet))
        for row in range(CURVE + 3, CURVE + 18, 3):
            recoil = zero
            for planet in range(star):
                recoil -= number_at(step, MASS, planet) * vector_at(step, row, planet)
            recoil *= 1.0 / total_mass
            put(step, row, star, recoil)
            for planet in range(star):
                add(step, row, planet, recoil)
        put(step, ZONE, star, maximum(plunge_distance(star_mass, dt), 2.0 * status.star_radius) ** 2)

        # Samples of the star's velocity misjudge its travel while a planet swings past it.
        half = 0.5 / total_mass
        put(step, FIRST_JUMP, star, (half * dt) * first_momentum if resolved else half * travel)
        put(step, LAST_JUMP, star, (half * dt) * last_momentum if resolved else half * travel)
        follow_frame(planets, carry, (-1.0 / total_mass) * first_momentum)
        put(step, STAR_VELOCITY, star, (-1.0 / total_mass) * last_momentum)
        put(carry, KNOWN_STAR_VELOCITY, 0, vector_at(step, STAR_VELOCITY, star))
        put(step, FRAME_SHIFT, star, vector_at(carry, SHIFT, 0))
        put(step, FRAME_BOOST, star, vector_at(carry, BOOST, 0))
        put(carry, SHIFT, 0, zero)
        put(carry, BOOST, 0, zero)
