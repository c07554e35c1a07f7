"""The kick between the two timestep levels: the gravity between the inner planets and the outer ones.

The outer planets orbit the centre of mass of the star and the inner planets, as if all that mass were at one
point. The kick applies what this leaves out. It is computed exactly, with no multipole expansion, as the true
force minus the point mass's force.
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

# Rows of the scratch table, which has a column for each outer planet.
OUTER_POSITION = 0
"""The planet's heliocentric position at the time of the inner level."""
OUTER_ACCELERATION = 3
"""Its acceleration in the kick, divided by G."""
INVERSE_DISTANCE = 6
"""The inverse of its distance from the centre of mass, at the time of the outer level."""
SCRATCH_ROWS = 7


@inlined
def _predict_outer(inner: System, outer: System, scratch: Floats, lead: float) -> Vector:
    """Fill `scratch`, with only the star's part of the kick. Returns the star's acceleration divided by G."""
    table, star_mass, central_mass = outer.table, inner.status[0].star_mass, outer.status[0].star_mass
    centre = (1.0 / central_mass) * mass_moments(inner.table)[1]
    on_star = broadcast(vector(0.0, 0.0, 0.0))
    for block in range(0, table.shape[1], WIDTH):
        position = vectors_at(table, POSITION, block)
        inverse_r = rsqrt(dot(position, position))
        infall = (0.5 * G_ORBITAL * central_mass * lead * lead * inverse_r) * (inverse_r * inverse_r)
        position = (position + lead * vectors_at(table, VELOCITY, block)) - infall * position
        heliocentric = position + centre
        from_star = inverse_cube(dot(heliocentric, heliocentric)) * heliocentric
        from_centre = (central_mass * inverse_cube(dot(position, position))) * position
        on_star += lanes_at(table, MASS, block) * from_star
        put(scratch, OUTER_POSITION, block, heliocentric)
        put(scratch, OUTER_ACCELERATION, block, from_centre - star_mass * from_star)
        put(scratch, INVERSE_DISTANCE, block, inverse_r)
    return sum_lanes(on_star)


@inlined
def _kick_outer(outer: System, scratch: Floats, lead: float, duration: float) -> None:
    """Kick the outer planets at the time of the inner level, and map the change back to their own time."""
    table, mu = outer.table, G_ORBITAL * outer.status[0].star_mass
    for block in range(0, table.shape[1], WIDTH):
        position, inverse_r = vectors_at(table, POSITION, block), lanes_at(scratch, INVERSE_DISTANCE, block)
        dv = (G_ORBITAL * duration) * vectors_at(scratch, OUTER_ACCELERATION, block)
        inverse_r2 = inverse_r * inverse_r
        tidal_term = (3.0 * inverse_r2 * dot(position, dv)) * position - dv
        add(table, VELOCITY, block, dv + (0.5 * mu * lead * lead * inverse_r * inverse_r2) * tidal_term)
        put(table, POSITION, block, position - lead * dv)


@inlined
def kick_between_levels(inner: System, outer: System, scratch: Floats, lead: float, duration: float) -> None:
    """Apply the kick for `duration`, when the inner level is `lead` ahead of the outer one.

    The outer planets are advanced by `lead` with half a kick and a straight drift, then kicked, then
    taken back. Each of these operations is symplectic, and the force on the inner planets varies smoothly in
    time.
    """
    table = inner.table
    force = inner.status[0].star_mass * _predict_outer(inner, outer, scratch, lead)
    for body in range(inner.status[0].count):
        if number_at(table, FATE, body) != ALIVE:
            continue
        position, mass = vector_at(table, POSITION, body), number_at(table, MASS, body)
        acceleration = broadcast(vector(0.0, 0.0, 0.0))
        for block in range(0, scratch.shape[1], WIDTH):
            separation = vectors_at(scratch, OUTER_POSITION, block) - position
            unit_field = inverse_cube(dot(separation, separation)) * separation
            acceleration += lanes_at(outer.table, MASS, block) * unit_field
            add(scratch, OUTER_ACCELERATION, block, -mass * unit_field)
        total_acceleration = sum_lanes(acceleration)
        force += mass * total_acceleration
        add(table, VELOCITY, body, (G_ORBITAL * duration) * total_acceleration)
    shift(table, VELOCITY, (-G_ORBITAL * duration / outer.status[0].star_mass) * force)
    _kick_outer(outer, scratch, lead, duration)
