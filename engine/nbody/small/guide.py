"""From the recorded ends of each step, the smooth paths and the frame that small bodies need.

Small bodies have heliocentric positions, and velocities in the frame of the planets' table. When that frame
moves between steps, the change waits in the `carry` until their next pass.
"""

import math

from oligarch.engine.lanes import Vector, add, cross, dot, larger, number_at, put, vector, vector_at
from oligarch.engine.nbody.compiled import entry, inlined
from oligarch.engine.nbody.pairs import plunge_distance, reach
from oligarch.engine.nbody.path import END, END_POSITION, END_VELOCITY, START, record
from oligarch.engine.nbody.small.layout import (
    CURVE,
    FIRST_JUMP,
    FRAME_BOOST,
    FRAME_SHIFT,
    LAST_JUMP,
    STAR_VELOCITY,
    ZONE,
)
from oligarch.engine.nbody.system import (
    GIVEN_SPIN,
    MASS,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    star_velocity,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of the carry, a table of one column.
SHIFT = 0
BOOST = 3
KNOWN_STAR_VELOCITY = 6
PARTICLE_MOMENT = 9
CARRY_ROWS = 12

SMOOTH_ANGLE = 1.0
"""A planet that turns by more than this in a step gets a cubic instead of a quintic."""
CUBIC_ANGLE = 3.0
"""Beyond this it gets a straight line, which cannot overshoot its orbit."""


@inlined
def _kepler_terms(position: Vector, velocity: Vector, mu: float) -> tuple[Vector, Vector, float]:
    """Acceleration, its rate of change, and the square of the rate at which the orbit changes."""
    inverse2 = 1.0 / dot(position, position)
    strength = mu * inverse2 * math.sqrt(inverse2)
    jerk = strength * ((3.0 * inverse2 * dot(position, velocity)) * position - velocity)
    return -strength * position, jerk, larger(dot(velocity, velocity) * inverse2, strength)


@inlined
def _fit(step: Floats, planet: int, mu: float, dt: float) -> bool:
    """Write a planet's heliocentric curve, and say whether the step resolves its orbit.

    The curve is Hermite's cubic plus the fourth and fifth derivatives of Kepler motion. Unlike a quintic
    through the true accelerations, it stays tame when the planet is in a close encounter.
    """
    start, end = vector_at(step, POSITION, planet), vector_at(step, END_POSITION, planet)
    first, last = vector_at(step, VELOCITY, planet), vector_at(step, END_VELOCITY, planet)
    first_pull, first_jerk, first_rate2 = _kepler_terms(start, first, mu)
    last_pull, last_jerk, last_rate2 = _kepler_terms(end, last, mu)
    angle2 = dt * dt * larger(first_rate2, last_rate2)
    rate = 1.0 / dt
    mean = rate * (end - start)
    fourth = fifth = vector(0.0, 0.0, 0.0)
    if angle2 < SMOOTH_ANGLE**2:
        fifth = (0.1 * rate * rate) * (0.5 * (first_jerk + last_jerk) - rate * (last_pull - first_pull))
        fourth = (rate / 24.0) * (last_jerk - first_jerk) - (0.5 * dt) * fifth
    elif not angle2 < CUBIC_ANGLE**2:
        first = last = mean
    put(step, CURVE, planet, start)
    put(step, CURVE + 3, planet, first)
    put(step, CURVE + 6, planet, rate * (3.0 * mean - 2.0 * first - last) + (dt * dt) * fourth)
    cubic = (rate * rate) * (first + last - 2.0 * mean)
    put(step, CURVE + 9, planet, cubic + dt * (dt * fifth - 2.0 * fourth))
    put(step, CURVE + 12, planet, fourth - (2.0 * dt) * fifth)
    put(step, CURVE + 15, planet, fifth)
    return angle2 < SMOOTH_ANGLE**2


@inlined
def follow_frame(planets: System, carry: Floats, velocity: Vector) -> None:
    """Outside forces and ejections leave the star alone, so a change in its `velocity` is one of frame."""
    boost = velocity - vector_at(carry, KNOWN_STAR_VELOCITY, 0)
    add(carry, BOOST, 0, boost)
    put(carry, KNOWN_STAR_VELOCITY, 0, velocity)
    if dot(vector_at(carry, PARTICLE_MOMENT, 0), vector_at(carry, PARTICLE_MOMENT, 0)) > 0.0:
        add(planets.table, GIVEN_SPIN, 0, cross(vector_at(carry, PARTICLE_MOMENT, 0), boost))


@entry
def close_frame(planets: System, carry: Floats) -> None:
    """Catch up with the frame after the last step."""
    follow_frame(planets, carry, star_velocity(planets))


@entry
def chart(planets: System, path: Floats, carry: Floats, first: int, stop: int) -> None:
    """Complete the rows of `path` for the passes from `first` up to `stop`."""
    status = planets.status[0]
    dt, star, zero = status.dt, status.count, vector(0.0, 0.0, 0.0)
    if first < 0:
        status.step = -1
        record(planets, path, START)
        record(planets, path, END)
        status.step = 0
        put(carry, KNOWN_STAR_VELOCITY, 0, star_velocity(planets))
    for number in range(first, stop):
        step = path[number % len(path)]
        star_mass = total_mass = number_at(step, MASS, star)
        first_momentum = last_momentum = travel = zero
        resolved = True
        for planet in range(star):
            mass = number_at(step, MASS, planet)
            resolved &= _fit(step, planet, G_ORBITAL * (star_mass + mass), dt)
            put(step, ZONE, planet, reach(mass, number_at(step, RADIUS, planet), dt) ** 2)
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
        put(step, ZONE, star, larger(plunge_distance(star_mass, dt), 2.0 * status.star_radius) ** 2)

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
