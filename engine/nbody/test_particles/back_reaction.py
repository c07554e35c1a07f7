"""The back-reaction of swarm particles on the star and planets, after each pass over the particles.

The star's recoil from the particles shifts all heliocentric positions equally. Together with the kicks on the
planets, this completes the democratic heliocentric map, so the whole system is symplectic between close
encounters.
"""

from oligarch.engine.compiled.jit import entry
from oligarch.engine.compiled.lanes import add, dot, number_at, put, vector_at
from oligarch.engine.nbody.core.kepler import drift
from oligarch.engine.nbody.core.system import (
    ADDED_ENERGY,
    ALIVE,
    EJECTED,
    FATE,
    MASS,
    MERGED,
    PARTNER,
    POSITION,
    VELOCITY,
    System,
    shift,
    star_velocity,
)
from oligarch.engine.nbody.core.trajectory import DURATION
from oligarch.engine.nbody.test_particles.interpolation import (
    KNOWN_STAR_VELOCITY,
    PARTICLE_MOMENT,
    SHIFT,
    update_frame,
)
from oligarch.engine.nbody.test_particles.layout import (
    EXTERNAL_IMPULSE,
    KICK_ROWS,
    KICKS,
    LOST,
    MASS_DISPLACEMENT,
    MOMENT,
    MOMENTUM,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


@entry
def apply_back_reaction(
    planets: System, trajectory: Floats, number: int, totals: Floats, frame_state: Floats
) -> bool:
    """Apply the `totals` of pass `number`. Returns True if `apply_losses` has lost bodies to deal with."""
    table, status, step = planets.table, planets.status[0], trajectory[number % len(trajectory)]
    mu, dt = G_ORBITAL * status.star_mass, number_at(step, DURATION, status.count)
    put(frame_state, PARTICLE_MOMENT, 0, vector_at(totals, MOMENT, 0))
    update_frame(planets, frame_state, star_velocity(planets))
    mass_displacement, lost = vector_at(totals, MASS_DISPLACEMENT, 0), number_at(totals, LOST, 0) > 0.0
    for planet in range(status.count):
        mass, row, survivor = number_at(step, MASS, planet), KICKS + KICK_ROWS * planet, planet
        if mass == 0.0:
            continue
        while number_at(table, FATE, survivor) == MERGED:
            survivor = int(number_at(table, PARTNER, survivor))
        if number_at(table, FATE, survivor) != ALIVE:
            lost |= number_at(table, FATE, survivor) == EJECTED
            continue
        mass_fraction = mass / number_at(table, MASS, survivor)
        first_kick = mass_fraction * vector_at(totals, row, 0)
        middle_kick = mass_fraction * vector_at(totals, row + 3, 0)
        if dot(first_kick, first_kick) > 0.0:  # redo the drift, with the kicks from close encounters
            end = vector_at(table, POSITION, survivor)
            position, velocity = drift(end, vector_at(table, VELOCITY, survivor), mu, -dt)
            position, velocity = drift(position, velocity + first_kick, mu, 0.5 * dt)
            position, velocity = drift(position, velocity + middle_kick, mu, 0.5 * dt)
            put(table, POSITION, survivor, position)
            put(table, VELOCITY, survivor, velocity)
            mass_displacement += number_at(table, MASS, survivor) * (position - end)
        add(table, VELOCITY, survivor, mass_fraction * vector_at(totals, row + 6, 0))

    shift(table, POSITION, (1.0 / status.star_mass) * mass_displacement)
    add(frame_state, SHIFT, 0, (1.0 / status.star_mass) * mass_displacement)
    put(frame_state, KNOWN_STAR_VELOCITY, 0, star_velocity(planets))
    # The star takes the reaction to the external forces on the particles, which changes its kinetic energy.
    impulse = vector_at(totals, EXTERNAL_IMPULSE, 0)
    add(
        table,
        ADDED_ENERGY,
        0,
        dot(impulse, vector_at(totals, MOMENTUM, 0) - 0.5 * impulse) / status.star_mass,
    )
    return lost
