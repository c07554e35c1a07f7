"""Removal of planets (merger, impact on the star, ejection), and the total energy and angular momentum."""

import math

from oligarch.engine.compiled.jit import inlined, integer, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Lanes,
    Vector,
    add,
    bitmask,
    broadcast,
    cross,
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
from oligarch.engine.nbody.core.merger import Body, merged
from oligarch.engine.nbody.core.system import (
    ADDED_ANGULAR_MOMENTUM,
    ADDED_ENERGY,
    ALIVE,
    CORE_MASS,
    EJECTED,
    EJECTION_EXEMPT,
    FATE,
    FATE_DISTANCE,
    FATE_MASS,
    FATE_TIME,
    HIT_STAR,
    MASS,
    MERGED,
    PARTNER,
    POSITION,
    RADIUS,
    VELOCITY,
    System,
    mass_moments,
    park,
    shift,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

STAR = -1
"""Given in place of another planet's column when the body has touched the star."""
SPACE = -2
"""Given in place of another planet's column when the body has passed the ejection distance."""


@internal
def energy_and_angular_momentum(table: Floats, star_mass: float, relativity: float) -> tuple[float, Vector]:
    """Energy and angular momentum about the barycentre. Points that coincide have no mutual energy."""
    energy = broadcast(0.0)
    angular_momentum = momentum = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        mass = lanes_at(table, MASS, block)
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        distance = sqrt(dot(position, position))
        mass_over_r = where(distance > 0.0, star_mass / distance, 0.0)
        mass_over_r *= 1.0 + 0.5 * relativity * mass_over_r
        for other in range(block + WIDTH):
            separation = position - vector_at(table, POSITION, other)
            distance = sqrt(dot(separation, separation))
            weight = 1.0 if other < block else 0.5  # pairs within a block are visited twice
            mass_over_r += where(distance > 0.0, weight * number_at(table, MASS, other) / distance, 0.0)
        energy += mass * (0.5 * dot(velocity, velocity) - G_ORBITAL * mass_over_r)
        angular_momentum += mass * cross(position, velocity)
        momentum += mass * velocity
    total_momentum = sum_lanes(momentum)
    return sum_lanes(energy) + 0.5 * dot(total_momentum, total_momentum) / star_mass, sum_lanes(
        angular_momentum
    )


@inlined
def _body_at(table: Floats, column: int) -> Body:
    return Body(
        number_at(table, MASS, column),
        number_at(table, CORE_MASS, column),
        number_at(table, RADIUS, column),
        vector_at(table, POSITION, column),
        vector_at(table, VELOCITY, column),
    )


@inlined
def _put_body(table: Floats, column: int, body: Body) -> None:
    put(table, MASS, column, body.mass)
    put(table, CORE_MASS, column, body.core_mass)
    put(table, RADIUS, column, body.radius)
    put(table, POSITION, column, body.position)
    put(table, VELOCITY, column, body.velocity)


@internal
def remove(system: System, body: int, other: int, time: float) -> int:
    """Merge `body` with the planet `other` or with the `STAR`, or eject it if `other` is `SPACE`.

    Of two planets the heavier survives, or the one in the earlier column if their masses are equal. Returns
    the column of the removed planet, which records its fate and the changes of energy and angular momentum.
    """
    table, status = system.table, system.status[0]
    energy, angular_momentum = energy_and_angular_momentum(table, status.star_mass, status.relativity)
    if other >= 0:
        mass_difference = number_at(table, MASS, body) - number_at(table, MASS, other)
        if mass_difference > 0.0 or (mass_difference == 0.0 and body < other):
            body, other = other, body
    outcome = _body_at(table, body)
    park(table, body)

    if other >= 0:
        fate, outcome = MERGED, merged(_body_at(table, other), outcome)
        _put_body(table, other, outcome)
    elif other == STAR:
        fate = HIT_STAR
        status.star_mass += outcome.mass
        shift(table, POSITION, (-outcome.mass / status.star_mass) * outcome.position)
    else:
        fate = EJECTED
        shift(
            table, VELOCITY, (outcome.mass / (status.star_mass + mass_moments(table)[0])) * outcome.velocity
        )

    put(table, FATE, body, fate)
    put(table, PARTNER, body, other)
    put(table, FATE_TIME, body, time)
    put(table, FATE_MASS, body, outcome.mass)
    put(table, FATE_DISTANCE, body, math.sqrt(dot(outcome.position, outcome.position)))
    energy_after, angular_momentum_after = energy_and_angular_momentum(
        table, status.star_mass, status.relativity
    )
    add(table, ADDED_ENERGY, body, energy_after - energy)
    add(table, ADDED_ANGULAR_MOMENTUM, body, angular_momentum_after - angular_momentum)
    return body


@inlined
def escapes(position: Vector, velocity: Vector, total_mass: float, ejection_exempt: Lanes) -> Lanes:
    """Whether bodies beyond the ejection distance are to be removed: all but those that are bound and exempt.

    `velocity` is barycentric.
    """
    bound = dot(velocity, velocity) * sqrt(dot(position, position)) < 2.0 * G_ORBITAL * total_mass
    return where(bound, ejection_exempt, 0.0) == 0.0


@inlined
def eject(system: System) -> None:
    """Remove the planets that are beyond the ejection distance."""
    table, status = system.table, system.status[0]
    for block in range(0, table.shape[1], WIDTH):
        position = vectors_at(table, POSITION, block)
        far = dot(position, position) > status.ejection_distance**2
        beyond = bitmask(far & (lanes_at(table, FATE, block) == ALIVE))
        if beyond:
            velocity = vectors_at(table, VELOCITY, block)
            total_mass = status.star_mass + mass_moments(table)[0]
            beyond &= bitmask(
                escapes(position, velocity, total_mass, lanes_at(table, EJECTION_EXEMPT, block))
            )
        while beyond:
            remove(system, block + first_lane(beyond), integer(SPACE), status.step * status.dt)
            beyond &= beyond - 1
