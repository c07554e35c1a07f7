"""The symplectic corrector of the hybrid map, to leading order (Wisdom, Holman & Touma 1996).

The map follows a true orbit closely, but in coordinates that differ from the true ones by the flow of

    chi = -(dt^2/12) dP/dt

where P is the Hamiltonian of the kicks and the jump (see `step.py`), and the derivative is along the drift.
Converting at both ends of a call leaves errors of second order in the masses or fourth order in the timestep.
The timestep can therefore change between calls without the energy drifting.

With an inner group, the jump comes between two half drifts. Its part of chi is then nearly

    (dt^2/12) (p_inner + p_rest/2) . F/M

with the momenta p of the group and of the other planets, and the star's force F on those others.
"""

import math

from oligarch.engine.compiled.jit import inlined, internal
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    add,
    broadcast,
    dot,
    lanes_at,
    maximum,
    number_at,
    put,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
    where,
)
from oligarch.engine.nbody.core.system import (
    ALIVE,
    CORRECTION,
    FATE,
    FIRST_GUESS,
    GROUP,
    MASS,
    MIN_CHANGEOVER,
    POSITION,
    VELOCITY,
    System,
)
from oligarch.engine.nbody.forces.changeover import (
    CHANGEOVER_CORE,
    INNER_GROUP,
    Encounters,
    changeover_derivative,
    changeover_function,
)
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

_DELTA_POSITION, _DELTA_VELOCITY = CORRECTION, CORRECTION + 3


@inlined
def _set_kick_term(table: Floats, count: int, factor: float) -> None:
    """Set the correction due to the kicks: `factor` times the acceleration for the position, and minus
    `factor` times the jerk for the velocity."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        acceleration = jerk = broadcast(vector(0.0, 0.0, 0.0))
        for other in range(count):
            separation = vector_at(table, POSITION, other) - position
            relative_velocity = vector_at(table, VELOCITY, other) - velocity
            core = CHANGEOVER_CORE * maximum(
                lanes_at(table, MIN_CHANGEOVER, block), number_at(table, MIN_CHANGEOVER, other)
            )
            distance2 = dot(separation, separation)
            strength = number_at(table, MASS, other) * inverse_cube(maximum(distance2, core * core))
            decay_rate = where(
                distance2 > core * core, 3.0 * dot(separation, relative_velocity) / distance2, 0.0
            )
            acceleration += strength * separation
            jerk += strength * (relative_velocity - decay_rate * separation)
        put(table, _DELTA_POSITION, block, (G_ORBITAL * factor) * acceleration)
        put(table, _DELTA_VELOCITY, block, (-G_ORBITAL * factor) * jerk)


@inlined
def _subtract_close_pairs(table: Floats, encounters: Encounters, factor: float) -> None:
    """Subtract the correction due to the part of each close pair's force that belongs to the drift."""
    for index in range(encounters.tally[0].pairs):
        pair = encounters.pairs[index]
        separation = vector_at(table, POSITION, pair.second) - vector_at(table, POSITION, pair.first)
        relative_velocity = vector_at(table, VELOCITY, pair.second) - vector_at(table, VELOCITY, pair.first)
        distance = math.sqrt(dot(separation, separation))
        core = CHANGEOVER_CORE * maximum(
            number_at(table, MIN_CHANGEOVER, pair.first), number_at(table, MIN_CHANGEOVER, pair.second)
        )
        clamped_distance, scaled_distance = maximum(distance, core), distance / pair.changeover
        drift_fraction = 1.0 - changeover_function(scaled_distance)
        strength = G_ORBITAL * factor / clamped_distance**3
        falloff = (
            changeover_derivative(scaled_distance) / pair.changeover
            + (distance > core) * 3.0 * drift_fraction / clamped_distance
        )
        acceleration = (strength * drift_fraction) * separation
        jerk = strength * (
            drift_fraction * relative_velocity
            - (falloff * dot(separation, relative_velocity) / clamped_distance) * separation
        )
        add(table, _DELTA_POSITION, pair.first, -number_at(table, MASS, pair.second) * acceleration)
        add(table, _DELTA_POSITION, pair.second, number_at(table, MASS, pair.first) * acceleration)
        add(table, _DELTA_VELOCITY, pair.first, number_at(table, MASS, pair.second) * jerk)
        add(table, _DELTA_VELOCITY, pair.second, -number_at(table, MASS, pair.first) * jerk)


@inlined
def _jump_weight(table: Floats, block: int, has_inner: bool) -> Vector:
    """The weight of each planet's momentum in chi."""
    return where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, -1.0, -0.5 if has_inner else 1.0)


@inlined
def _add_jump_term(table: Floats, has_inner: bool, factor: float) -> None:
    """Add the correction due to the jump, and clear the correction of planets that have been removed."""
    momentum = star_force = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        mass, position = lanes_at(table, MASS, block), vectors_at(table, POSITION, block)
        momentum += (_jump_weight(table, block, has_inner) * mass) * vectors_at(table, VELOCITY, block)
        force = (mass * inverse_cube(dot(position, position))) * position
        star_force += where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, force)
    total_momentum, shift = sum_lanes(momentum), (G_ORBITAL * factor) * sum_lanes(star_force)
    for block in range(0, table.shape[1], WIDTH):
        position = vectors_at(table, POSITION, block)
        distance2 = dot(position, position)
        tidal_term = inverse_cube(distance2) * (
            total_momentum - (3.0 * dot(position, total_momentum) / distance2) * position
        )
        dv = where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, (-G_ORBITAL * factor) * tidal_term)
        displacement = (
            vectors_at(table, _DELTA_POSITION, block) + _jump_weight(table, block, has_inner) * shift
        )
        alive = lanes_at(table, FATE, block) == ALIVE
        put(table, _DELTA_POSITION, block, where(alive, displacement, 0.0))
        put(table, _DELTA_VELOCITY, block, where(alive, vectors_at(table, _DELTA_VELOCITY, block) + dv, 0.0))


@internal
def find_correction(system: System, encounters: Encounters) -> None:
    """Fill the CORRECTION rows, for the current close pairs and inner group."""
    table, status = system.table, system.status[0]
    factor = status.dt * status.dt / 12.0
    _set_kick_term(table, status.count, factor)
    _subtract_close_pairs(table, encounters, factor)
    _add_jump_term(table, encounters.groups[INNER_GROUP].stop > 0, factor)


@internal
def correct(system: System, encounters: Encounters, sign: float) -> None:
    """Convert to the true coordinates, or with a `sign` of -1 to the map's.

    The midpoint rule makes each conversion the inverse of the other, so no error builds up over many calls.
    """
    table = system.table
    for stage in range(2):
        find_correction(system, encounters)
        for row in range(6):
            for block in range(0, table.shape[1], WIDTH):
                change = sign * lanes_at(table, CORRECTION + row, block)
                change = change - lanes_at(table, FIRST_GUESS + row, block) if stage else 0.5 * change
                put(table, FIRST_GUESS + row, block, change)
                add(table, POSITION + row, block, change)
