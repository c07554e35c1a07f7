"""The symplectic corrector of the hybrid map, to leading order (Wisdom, Holman & Touma 1996).

The map follows a true orbit closely, but in coordinates that differ from the true ones by the flow of

    chi = -(dt^2/12) dP/dt

where P is the energy of the kicks and the jump, and the derivative is along the drift. Converting at both
ends of a call leaves errors of second order in the masses or fourth order in the step. So the step can
change between calls without the energy drifting.

With an inner group the jump lies inside the drifts. Its part of chi is then nearly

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

_SHIFT, _GAIN = CORRECTION, CORRECTION + 3


@inlined
def _by_kicks(table: Floats, count: int, size: float) -> None:
    """Move each planet by `size` times its acceleration, and slow it by as much of the rate of that."""
    for block in range(0, table.shape[1], WIDTH):
        position, velocity = vectors_at(table, POSITION, block), vectors_at(table, VELOCITY, block)
        pull = jerk = broadcast(vector(0.0, 0.0, 0.0))
        for other in range(count):
            apart = vector_at(table, POSITION, other) - position
            closing = vector_at(table, VELOCITY, other) - velocity
            core = CHANGEOVER_CORE * maximum(
                lanes_at(table, MIN_CHANGEOVER, block), number_at(table, MIN_CHANGEOVER, other)
            )
            distance2 = dot(apart, apart)
            strength = number_at(table, MASS, other) * inverse_cube(maximum(distance2, core * core))
            fading = where(distance2 > core * core, 3.0 * dot(apart, closing) / distance2, 0.0)
            pull += strength * apart
            jerk += strength * (closing - fading * apart)
        put(table, _SHIFT, block, (G_ORBITAL * size) * pull)
        put(table, _GAIN, block, (-G_ORBITAL * size) * jerk)


@inlined
def _less_drifted_share(table: Floats, close: Encounters, size: float) -> None:
    """Take out again the part of each close pair's force that the drift carries."""
    for index in range(close.tally[0].pairs):
        pair = close.pairs[index]
        apart = vector_at(table, POSITION, pair.second) - vector_at(table, POSITION, pair.first)
        closing = vector_at(table, VELOCITY, pair.second) - vector_at(table, VELOCITY, pair.first)
        distance = math.sqrt(dot(apart, apart))
        core = CHANGEOVER_CORE * maximum(
            number_at(table, MIN_CHANGEOVER, pair.first), number_at(table, MIN_CHANGEOVER, pair.second)
        )
        floored, fraction = maximum(distance, core), distance / pair.changeover
        share, strength = 1.0 - changeover_function(fraction), G_ORBITAL * size / floored**3
        fading = changeover_derivative(fraction) / pair.changeover + (distance > core) * 3.0 * share / floored
        pull = (strength * share) * apart
        jerk = strength * (share * closing - (fading * dot(apart, closing) / floored) * apart)
        add(table, _SHIFT, pair.first, -number_at(table, MASS, pair.second) * pull)
        add(table, _SHIFT, pair.second, number_at(table, MASS, pair.first) * pull)
        add(table, _GAIN, pair.first, number_at(table, MASS, pair.second) * jerk)
        add(table, _GAIN, pair.second, -number_at(table, MASS, pair.first) * jerk)


@inlined
def _jump_weight(table: Floats, block: int, has_inner: bool) -> Vector:
    """The weight of each planet's momentum in chi."""
    return where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, -1.0, -0.5 if has_inner else 1.0)


@inlined
def _by_jump(table: Floats, has_inner: bool, size: float) -> None:
    momentum = star_pull = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        mass, position = lanes_at(table, MASS, block), vectors_at(table, POSITION, block)
        momentum += (_jump_weight(table, block, has_inner) * mass) * vectors_at(table, VELOCITY, block)
        pull = (mass * inverse_cube(dot(position, position))) * position
        star_pull += where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, pull)
    moving, shift = sum_lanes(momentum), (G_ORBITAL * size) * sum_lanes(star_pull)
    for block in range(0, table.shape[1], WIDTH):
        position = vectors_at(table, POSITION, block)
        distance2 = dot(position, position)
        tide = inverse_cube(distance2) * (moving - (3.0 * dot(position, moving) / distance2) * position)
        gain = where(lanes_at(table, GROUP, block) == INNER_GROUP + 1, 0.0, (-G_ORBITAL * size) * tide)
        moved = vectors_at(table, _SHIFT, block) + _jump_weight(table, block, has_inner) * shift
        alive = lanes_at(table, FATE, block) == ALIVE
        put(table, _SHIFT, block, where(alive, moved, 0.0))
        put(table, _GAIN, block, where(alive, vectors_at(table, _GAIN, block) + gain, 0.0))


@internal
def find_correction(system: System, close: Encounters) -> None:
    """Fill CORRECTION, for the close pairs and the inner group as they are now."""
    table, status = system.table, system.status[0]
    size = status.dt * status.dt / 12.0
    _by_kicks(table, status.count, size)
    _less_drifted_share(table, close, size)
    _by_jump(table, close.groups[INNER_GROUP].stop > 0, size)


@internal
def correct(system: System, close: Encounters, sign: float) -> None:
    """Go to the true coordinates, or with a `sign` of -1 to the map's.

    The midpoint rule makes each the inverse of the other, so that nothing builds up over many calls.
    """
    table = system.table
    for part in range(2):
        find_correction(system, close)
        for row in range(6):
            for block in range(0, table.shape[1], WIDTH):
                change = sign * lanes_at(table, CORRECTION + row, block)
                change = change - lanes_at(table, FIRST_GUESS + row, block) if part else 0.5 * change
                put(table, FIRST_GUESS + row, block, change)
                add(table, POSITION + row, block, change)
