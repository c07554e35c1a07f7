"""Step size control of the adaptive integrators: collisions, close pairs, and the error of an interval."""

import math

from oligarch.engine.compiled.jit import inlined, integer, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    bitmask,
    broadcast,
    dot,
    first_lane,
    lanes_at,
    maximum,
    number_at,
    put,
    sqrt,
    vector_at,
    vectors_at,
)
from oligarch.engine.nbody.adaptive.frames import (
    CANDIDATE,
    CANDIDATE_RATE2,
    ERROR,
    HELIOCENTRIC,
    INITIAL,
    MU,
    PAIRED_WITH,
)
from oligarch.engine.nbody.core.extrapolation import contact_timestep
from oligarch.engine.nbody.core.removal import STAR
from oligarch.engine.nbody.core.system import (
    ALIVE,
    FATE,
    MASS,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    star_velocity,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

ROUND_OFF = 1e-15
"""Relative differences below this are round-off."""
ALWAYS_PAIRED = 1e-4
"""Within this fraction of their distance from the star, planets are paired however light they are."""
MAX_ANGLE_WITH_FORCES = 0.3
"""With external forces, the largest angle in radians that an orbit may sweep in one interval. It is needed
because the error estimate does not include those forces."""


@inlined
def _max_interval(
    system: System, separation: Vector, relative_velocity: Vector, mu: float, contact: float
) -> float:
    """The longest interval that misses no collision and keeps the trajectory smooth for test particles."""
    limit = contact_timestep(separation, relative_velocity, mu, contact)
    steps_per_orbit = system.status[0].steps_per_orbit
    if not (steps_per_orbit and limit):
        return limit
    distance2 = dot(separation, separation)
    rate2 = maximum(dot(relative_velocity, relative_velocity), mu / math.sqrt(distance2)) / distance2
    return min(limit, 2.0 * math.pi / (steps_per_orbit * math.sqrt(rate2)))


@inlined
def _check_pair(system: System, frames: Floats, first: int, second: int) -> float:
    """The longest interval that two planets allow, or zero if they touch.

    If they are close enough to be paired, each becomes the other's CANDIDATE, unless that has a better one.
    """
    table = system.table
    position = vector_at(table, POSITION, first)
    separation = vector_at(table, POSITION, second) - position
    relative_velocity = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
    distance, star_distance = math.sqrt(dot(separation, separation)), math.sqrt(dot(position, position))
    mass = number_at(table, MASS, first) + number_at(table, MASS, second)
    contact = number_at(table, RADIUS, first) + number_at(table, RADIUS, second)
    if distance <= contact + ROUND_OFF * star_distance:
        return 0.0
    if mass > 0.0 and (distance / star_distance) ** 3 < max(
        mass / (3.0 * system.status[0].star_mass), ALWAYS_PAIRED**3
    ):
        rate2 = (dot(relative_velocity, relative_velocity) + G_ORBITAL * mass / distance) / distance**2
        for body, other in ((first, second), (second, first)):
            if rate2 > number_at(frames, CANDIDATE_RATE2, body):
                put(frames, CANDIDATE_RATE2, body, rate2)
                put(frames, CANDIDATE, body, other)
    return _max_interval(system, separation, relative_velocity, G_ORBITAL * mass, contact)


@internal
def check_encounters(system: System, frames: Floats, interval: float) -> tuple[float, int, int]:
    """Shorten `interval` so that no planet can pass through another or the star, and find candidate pairs.

    A planet's CANDIDATE is the one, of those within their mutual Hill radius, whose relative motion has the
    shortest timescale. Returns the interval, which is zero at contact, and the two bodies that limit it, if
    any do.
    """
    table, status = system.table, system.status[0]
    v_star = star_velocity(system)
    limiting_body, limiting_other = integer(-1), integer(STAR)
    for body in range(status.count):
        if number_at(table, FATE, body) == ALIVE:
            position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
            contact = status.star_radius + number_at(table, RADIUS, body)
            limit = _max_interval(system, position, velocity - v_star, G_ORBITAL * status.star_mass, contact)
            if status.has_damping or status.has_push or status.has_friction or len(system.field):
                rate2 = G_ORBITAL * status.star_mass / dot(position, position) ** 1.5
                limit = min(limit, MAX_ANGLE_WITH_FORCES / math.sqrt(rate2))
            if limit < interval:
                interval, limiting_body = limit, body

    # A pair cannot limit the interval if its crossing time and free-fall time are over four intervals, and
    # its separation is well above the sum of its radii.
    search_time2 = (4.0 * interval) ** 2
    for block in range(0, table.shape[1], WIDTH):
        put(frames, CANDIDATE, block, broadcast(-1.0))
        put(frames, CANDIDATE_RATE2, block, broadcast(0.0))
        positions, velocities = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        star_distance2 = dot(positions, positions)
        volume_per_mass = maximum(
            G_ORBITAL * search_time2, star_distance2 * sqrt(star_distance2) * (0.5 / status.star_mass)
        )
        alive = bitmask(lanes_at(table, FATE, block) == ALIVE)
        for first in range(min(block + WIDTH, status.count)):
            separation = positions - vector_at(table, POSITION, first)
            relative_velocity = velocities - vector_at(table, VELOCITY, first)
            distance2 = dot(separation, separation)
            contact2 = lanes_at(table, RADIUS, block) + number_at(table, RADIUS, first)
            contact2 *= 4.0 * contact2
            volume = volume_per_mass * (lanes_at(table, MASS, block) + number_at(table, MASS, first))
            close = distance2 < maximum(
                maximum(search_time2 * dot(relative_velocity, relative_velocity), contact2),
                ALWAYS_PAIRED**2 * star_distance2,
            )
            near = alive & bitmask(close | (distance2 * distance2 * distance2 < volume * volume))
            if not near or number_at(table, FATE, first) != ALIVE:
                continue
            while near:
                second = block + first_lane(near)
                near &= near - 1
                if second > first:
                    limit = _check_pair(system, frames, first, second)
                    if limit < interval:
                        interval, limiting_body, limiting_other = limit, first, second
    return interval, limiting_body, limiting_other


@internal
def worst_error(system: System, frames: Floats, interval: float) -> tuple[float, int]:
    """The largest squared ratio of an estimated error to that allowed, and the column that has it.

    Errors are relative to the size and speed of each column's Kepler orbit, which for a pair is its own.
    """
    status = system.status[0]
    tolerance2 = status.tolerance**2 + ROUND_OFF**2
    worst, worst_body = 0.0, 0
    for body in range(status.count):
        if number_at(frames, MU, body) == 0.0:
            continue
        position, velocity = vector_at(frames, INITIAL, body), vector_at(frames, INITIAL + 3, body)
        distance2 = dot(position, position)
        speed2 = dot(velocity, velocity) + number_at(frames, MU, body) / math.sqrt(distance2)
        noise2 = 0.0
        if number_at(frames, HELIOCENTRIC, body) == 0.0:
            # The star's tidal acceleration is a difference of two accelerations, and has their round-off.
            centre = vector_at(frames, INITIAL, int(number_at(frames, PAIRED_WITH, body)))
            noise2 = (ROUND_OFF * interval * G_ORBITAL * status.star_mass / dot(centre, centre)) ** 2
        position_error, velocity_error = vector_at(frames, ERROR, body), vector_at(frames, ERROR + 3, body)
        error2 = dot(position_error, position_error) / (tolerance2 * distance2 + noise2 * interval**2)
        error2 += dot(velocity_error, velocity_error) / (tolerance2 * speed2 + noise2)
        if math.isnan(error2):
            return math.inf, body
        if error2 > worst:
            worst, worst_body = error2, body
    return worst, worst_body
