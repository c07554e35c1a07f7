"""The response of the star and planets to swarm particles, after each pass.

The particles' share of the star's recoil shifts every heliocentric position alike. With the kicks it
completes the democratic heliocentric map, so the whole system is symplectic between close passages.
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
    follow_frame,
)
from oligarch.engine.nbody.test_particles.layout import (
    EXTERNAL_IMPULSE,
    KICK_ROWS,
    KICKS,
    LOST,
    MOMENT,
    MOMENTUM,
    TRAVEL,
)
from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import Floats


@entry
def react(planets: System, trajectory: Floats, number: int, totals: Floats, carry: Floats) -> bool:
    """Apply the `totals` of pass `number`. True if there are losses for `losses.settle` to deal with."""
    table, status, step = planets.table, planets.status[0], trajectory[number % len(trajectory)]
    mu, dt = G_ORBITAL * status.star_mass, number_at(step, DURATION, status.count)
    put(carry, PARTICLE_MOMENT, 0, vector_at(totals, MOMENT, 0))
    follow_frame(planets, carry, star_velocity(planets))
    travel, lost = vector_at(totals, TRAVEL, 0), number_at(totals, LOST, 0) > 0.0
    for planet in range(status.count):
        mass, row, carrier = number_at(step, MASS, planet), KICKS + KICK_ROWS * planet, planet
        if mass == 0.0:
            continue
        while number_at(table, FATE, carrier) == MERGED:
            carrier = int(number_at(table, PARTNER, carrier))
        if number_at(table, FATE, carrier) != ALIVE:
            lost |= number_at(table, FATE, carrier) == EJECTED
            continue
        share = mass / number_at(table, MASS, carrier)
        first, middle = share * vector_at(totals, row, 0), share * vector_at(totals, row + 3, 0)
        if dot(first, first) > 0.0:  # go back along the orbit for the kicks of close passages
            end = vector_at(table, POSITION, carrier)
            position, velocity = drift(end, vector_at(table, VELOCITY, carrier), mu, -dt)
            position, velocity = drift(position, velocity + first, mu, 0.5 * dt)
            position, velocity = drift(position, velocity + middle, mu, 0.5 * dt)
            put(table, POSITION, carrier, position)
            put(table, VELOCITY, carrier, velocity)
            travel += number_at(table, MASS, carrier) * (position - end)
        add(table, VELOCITY, carrier, share * vector_at(totals, row + 6, 0))

    shift(table, POSITION, (1.0 / status.star_mass) * travel)
    add(carry, SHIFT, 0, (1.0 / status.star_mass) * travel)
    put(carry, KNOWN_STAR_VELOCITY, 0, star_velocity(planets))
    # The star takes the reaction to outside forces on particles, and this much energy with it.
    impulse = vector_at(totals, EXTERNAL_IMPULSE, 0)
    add(
        table,
        ADDED_ENERGY,
        0,
        dot(impulse, vector_at(totals, MOMENTUM, 0) - 0.5 * impulse) / status.star_mass,
    )
    return lost
