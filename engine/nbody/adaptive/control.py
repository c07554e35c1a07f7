"""What the adaptive integrators decide before and after each attempt: contact, pairs, step limit, error."""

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
from oligarch.engine.nbody.adaptive.frames import CHOICE, CHOICE_RATE, ERROR, HELIOCENTRIC, MATE, MU, ORIGIN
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

RESOLUTION = 1e-15
"""Relative differences below this are round-off."""
ALWAYS_PAIRED = 1e-4
"""Within this fraction of their distance from the star, planets are paired however light they are."""
FORCED_ANGLE = 0.3
"""Outside forces are outside the error estimate, so under them no orbit turns by more than this at a time."""


@inlined
def _longest(system: System, apart: Vector, closing: Vector, mu: float, contact: float) -> float:
    """The longest interval that misses no contact, and that leaves a path smooth enough for small bodies."""
    longest, steps_per_orbit = contact_timestep(apart, closing, mu, contact), system.status[0].steps_per_orbit
    if not (steps_per_orbit and longest):
        return longest
    distance2 = dot(apart, apart)
    rate2 = maximum(dot(closing, closing), mu / math.sqrt(distance2)) / distance2
    return min(longest, 2.0 * math.pi / (steps_per_orbit * math.sqrt(rate2)))


@inlined
def _meet(system: System, frames: Floats, first: int, second: int) -> float:
    """Offer two planets to each other as mates. Returns how long a step they allow; zero if they touch."""
    table = system.table
    position = vector_at(table, POSITION, first)
    apart = vector_at(table, POSITION, second) - position
    closing = vector_at(table, VELOCITY, second) - vector_at(table, VELOCITY, first)
    distance, orbit = math.sqrt(dot(apart, apart)), math.sqrt(dot(position, position))
    mass = number_at(table, MASS, first) + number_at(table, MASS, second)
    contact = number_at(table, RADIUS, first) + number_at(table, RADIUS, second)
    if distance <= contact + RESOLUTION * orbit:
        return 0.0
    if mass > 0.0 and (distance / orbit) ** 3 < max(
        mass / (3.0 * system.status[0].star_mass), ALWAYS_PAIRED**3
    ):
        rate2 = (dot(closing, closing) + G_ORBITAL * mass / distance) / distance**2
        for body, other in ((first, second), (second, first)):
            if rate2 > number_at(frames, CHOICE_RATE, body):
                put(frames, CHOICE_RATE, body, rate2)
                put(frames, CHOICE, body, other)
    return _longest(system, apart, closing, G_ORBITAL * mass, contact)


@internal
def survey(system: System, frames: Floats, interval: float) -> tuple[float, int, int]:
    """Shorten `interval` so that no planet can pass through another or the star, and let each choose a mate.

    A planet chooses, of those within their mutual Hill radius, the one whose relative motion is quickest.
    Returns the interval, which is zero at contact, and the two bodies that limit it, if any do.
    """
    table, status = system.table, system.status[0]
    recoil = star_velocity(system)
    one, another = integer(-1), integer(STAR)
    for body in range(status.count):
        if number_at(table, FATE, body) == ALIVE:
            position, velocity = vector_at(table, POSITION, body), vector_at(table, VELOCITY, body)
            contact = status.star_radius + number_at(table, RADIUS, body)
            limit = _longest(system, position, velocity - recoil, G_ORBITAL * status.star_mass, contact)
            if status.has_damping or status.has_push or status.has_friction or len(system.field):
                rate2 = G_ORBITAL * status.star_mass / dot(position, position) ** 1.5
                limit = min(limit, FORCED_ANGLE / math.sqrt(rate2))
            if limit < interval:
                interval, one = limit, body

    # A pair further apart than four times its travel, its free fall and its size cannot limit the interval.
    reach2 = (4.0 * interval) ** 2
    for block in range(0, table.shape[1], WIDTH):
        put(frames, CHOICE, block, broadcast(-1.0))
        put(frames, CHOICE_RATE, block, broadcast(0.0))
        positions, velocities = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        orbit2 = dot(positions, positions)
        volume_per_mass = maximum(G_ORBITAL * reach2, orbit2 * sqrt(orbit2) * (0.5 / status.star_mass))
        alive = bitmask(lanes_at(table, FATE, block) == ALIVE)
        for first in range(min(block + WIDTH, status.count)):
            apart = positions - vector_at(table, POSITION, first)
            closing = velocities - vector_at(table, VELOCITY, first)
            distance2 = dot(apart, apart)
            contact2 = lanes_at(table, RADIUS, block) + number_at(table, RADIUS, first)
            contact2 *= 4.0 * contact2
            volume = volume_per_mass * (lanes_at(table, MASS, block) + number_at(table, MASS, first))
            close = distance2 < maximum(
                maximum(reach2 * dot(closing, closing), contact2), ALWAYS_PAIRED**2 * orbit2
            )
            near = alive & bitmask(close | (distance2 * distance2 * distance2 < volume * volume))
            if not near or number_at(table, FATE, first) != ALIVE:
                continue
            while near:
                second = block + first_lane(near)
                near &= near - 1
                if second > first:
                    limit = _meet(system, frames, first, second)
                    if limit < interval:
                        interval, one, another = limit, first, second
    return interval, one, another


@internal
def worst_error(system: System, frames: Floats, interval: float) -> tuple[float, int]:
    """The largest squared ratio of an estimated error to that allowed, and the column that has it.

    Errors are relative to the size and speed of each column's Kepler orbit, which for a pair is its own.
    """
    status = system.status[0]
    tolerance2 = status.tolerance**2 + RESOLUTION**2
    worst, culprit = 0.0, 0
    for body in range(status.count):
        if number_at(frames, MU, body) == 0.0:
            continue
        position, velocity = vector_at(frames, ORIGIN, body), vector_at(frames, ORIGIN + 3, body)
        distance2 = dot(position, position)
        speed2 = dot(velocity, velocity) + number_at(frames, MU, body) / math.sqrt(distance2)
        noise2 = 0.0
        if number_at(frames, HELIOCENTRIC, body) == 0.0:
            # A tide is a difference of two pulls of the star, and has their round-off.
            centre = vector_at(frames, ORIGIN, int(number_at(frames, MATE, body)))
            noise2 = (RESOLUTION * interval * G_ORBITAL * status.star_mass / dot(centre, centre)) ** 2
        offset, gain = vector_at(frames, ERROR, body), vector_at(frames, ERROR + 3, body)
        error2 = dot(offset, offset) / (tolerance2 * distance2 + noise2 * interval**2)
        error2 += dot(gain, gain) / (tolerance2 * speed2 + noise2)
        if math.isnan(error2):
            return math.inf, body
        if error2 > worst:
            worst, culprit = error2, body
    return worst, culprit
