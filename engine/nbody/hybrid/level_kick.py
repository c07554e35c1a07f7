"""The force between two shells of planets.

The outer shell orbits the centre of mass of the star and the inner one, as if all their mass were there. What
that leaves out is a tide. It is found here in full, with no expansion, as the difference of the two pulls.
"""

from oligarch.engine.compiled.jit import inlined
from oligarch.engine.compiled.lanes import (
    WIDTH,
    Vector,
    add,
    broadcast,
    dot,
    lanes_at,
    number_at,
    put,
    sum_lanes,
    vector,
    vector_at,
    vectors_at,
)
from oligarch.engine.nbody.core.kepler import rsqrt
from oligarch.engine.nbody.core.system import (
    ALIVE,
    FATE,
    MASS,
    POSITION,
    VELOCITY,
    System,
    mass_moments,
    shift,
)
from oligarch.engine.nbody.forces.gravity import inverse_cube
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats

# Rows of the working room, with a column for each of the outer shell.
SITE = 0
"""Where the planet is now, from the star."""
TIDE = 3
"""Its acceleration, over G."""
NEARNESS = 6
"""The inverse of its distance at its own time."""
ROOM_ROWS = 7


@inlined
def _place_outer(inner: System, outer: System, room: Floats, lead: float) -> Vector:
    """Fill the room, with the star's part of the tide. Returns the star's acceleration, over G."""
    table, star_mass, all_mass = outer.table, inner.status[0].star_mass, outer.status[0].star_mass
    centre = (1.0 / all_mass) * mass_moments(inner.table)[1]
    on_star = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        position = vectors_at(table, POSITION, block)
        nearness = rsqrt(dot(position, position))
        fall = (0.5 * G_ORBITAL * all_mass * lead * lead * nearness) * (nearness * nearness)
        position = (position + lead * vectors_at(table, VELOCITY, block)) - fall * position
        site = position + centre
        from_star = inverse_cube(dot(site, site)) * site
        from_centre = (all_mass * inverse_cube(dot(position, position))) * position
        on_star += lanes_at(table, MASS, block) * from_star
        put(room, SITE, block, site)
        put(room, TIDE, block, from_centre - star_mass * from_star)
        put(room, NEARNESS, block, nearness)
    return sum_lanes(on_star)


@inlined
def _kick_outer(outer: System, room: Floats, lead: float, span: float) -> None:
    """Kick the planets where they are now, and carry the change back to their own time."""
    table, mu = outer.table, G_ORBITAL * outer.status[0].star_mass
    for block in range(0, table.shape[1], WIDTH):
        position, nearness = vectors_at(table, POSITION, block), lanes_at(room, NEARNESS, block)
        gain, nearness2 = (G_ORBITAL * span) * vectors_at(room, TIDE, block), nearness * nearness
        stretch = (3.0 * nearness2 * dot(position, gain)) * position - gain
        add(table, VELOCITY, block, gain + (0.5 * mu * lead * lead * nearness * nearness2) * stretch)
        put(table, POSITION, block, position - lead * gain)


@inlined
def kick_between_levels(inner: System, outer: System, room: Floats, lead: float, span: float) -> None:
    """Let the tide act for `span`, when the inner shell is `lead` ahead of the outer one in time.

    The outer planets are carried across `lead` by half a kick and a straight line, kicked, and carried back.
    Each of those is symplectic, and the inner planets feel a tide that moves smoothly.
    """
    table = inner.table
    force = inner.status[0].star_mass * _place_outer(inner, outer, room, lead)
    for body in range(inner.status[0].count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        position, mass = vector_at(table, POSITION, body), number_at(table, MASS, body)
        pull = broadcast(vector(0.0, 0.0, 0.0))
        for block in range(0, room.shape[1], WIDTH):
            apart = vectors_at(room, SITE, block) - position
            unit_pull = inverse_cube(dot(apart, apart)) * apart
            pull += lanes_at(outer.table, MASS, block) * unit_pull
            add(room, TIDE, block, -mass * unit_pull)
        summed = sum_lanes(pull)
        force += mass * summed
        add(table, VELOCITY, body, (G_ORBITAL * span) * summed)
    shift(table, VELOCITY, (-G_ORBITAL * span / outer.status[0].star_mass) * force)
    _kick_outer(outer, room, lead, span)
