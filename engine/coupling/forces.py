"""The external forces and random kicks that the gas, the swarm and the plugins apply to the planets."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from oligarch.engine.compiled.jit import entry
from oligarch.engine.coupling.gas_accretion import GasExchange
from oligarch.engine.gas.gravity import disk_field
from oligarch.engine.gas.inner_disk import with_gas_to_the_edge
from oligarch.engine.nbody import Forces
from oligarch.engine.planets.elements import PlanetElements
from oligarch.engine.runtime.random import Stream, key, uniform
from oligarch.plugins.migration.edge import SETTLING_TIME
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, G_ORBITAL, YEAR
from oligarch.state.records import Floats, Ints, State

if TYPE_CHECKING:
    from oligarch.engine.coupling.solids.exchange import SolidsExchange


@dataclass(frozen=True)
class OrbitForcing:
    """All that acts on the orbits in one step, besides the bodies' own gravity."""

    forces: Forces
    migration: float = 0.0
    """The largest |dln a/dt| of any planet, per year."""
    heating: Floats | None = None
    """Per planet, the increase of e^2 and i^2 by stirring, less what is damped before the step ends."""


def _sum(*terms: Floats | None) -> Floats | None:
    given = [term for term in terms if term is not None]
    return sum(given[1:], given[0]) if given else None


def orbit_forcing(
    state: State,
    elements: PlanetElements,
    physics: Physics,
    dt: float,
    gas: GasExchange,
    solids: "SolidsExchange | None",
) -> OrbitForcing:
    """The forcing for a macro step of `dt` years."""
    if not len(elements.rows):
        return OrbitForcing(Forces(field=disk_field(physics, state.time) if len(state.bodies) else None))

    def for_all_bodies(rows: Floats | None, unit: float) -> Floats | None:
        if rows is None:
            return None
        table = np.zeros((len(state.bodies), rows.shape[1]))
        table[elements.rows] = rows * unit
        return table

    time, seconds = state.time * YEAR, dt * YEAR
    migration = physics.migration(with_gas_to_the_edge(physics, time, elements.planets))
    damping = _sum(migration, gas.damping)
    forces = Forces(
        damping=for_all_bodies(damping, YEAR),
        push=for_all_bodies(physics.push(time, elements.planets), YEAR**2 / AU),
        field=elements.centres.field,
        friction=for_all_bodies(solids.friction.coefficients if solids else None, 1.0),
    )
    if (heating := _sum(gas.heating, solids.heating if solids else None)) is not None:
        damping_rates = _sum(
            None if damping is None else damping[:, 1:], solids.friction.rates if solids else None
        )
        decay = 1e-300 if damping_rates is None else np.maximum(2 * damping_rates, 1e-300)
        heating = heating * (-np.expm1(-decay * seconds) / decay)
    return OrbitForcing(
        forces, 0.0 if migration is None else _fastest_migration_rate(state, migration[:, 0]), heating
    )


def _fastest_migration_rate(state: State, inward: Floats) -> float:
    """The largest migration rate, per year.

    With a trap at the disk's inner edge, only inward rates count. The trap's outward torque merely holds
    planets in place, and it limits the step separately.
    """
    trapped = SETTLING_TIME in state.memory.get("migration", {})
    return float((inward if trapped else np.abs(inward)).max(initial=0.0)) * YEAR


@entry
def _kick(position: Floats, velocity: Floats, rows: Ints, heating: Floats, mu: float, key: int) -> None:
    """Kick each planet radially and vertically, with normal deviates by Box & Muller (1958)."""
    for planet in range(len(rows)):
        row = rows[planet]
        distance = math.sqrt(position[row, 0] ** 2 + position[row, 1] ** 2 + position[row, 2] ** 2)
        speed = math.sqrt(-2 * math.log1p(-uniform(key, 2 * planet)) * mu / distance)
        angle = 2 * math.pi * uniform(key, 2 * planet + 1)
        outward = speed * math.cos(angle) * math.sqrt(heating[planet, 0]) / distance
        for axis in range(3):
            velocity[row, axis] += outward * position[row, axis]
        velocity[row, 2] += speed * math.sin(angle) * math.sqrt(heating[planet, 1])


def random_kick(state: State, elements: PlanetElements, heating: Floats, seed: int) -> None:
    """Stir the surviving planets with random radial and vertical kicks.

    `heating` holds the mean increase of e^2 and of i^2 for each planet in `elements`.
    """
    bodies, (rows, survived) = state.bodies, elements.survivors(state.bodies)
    random_key = key(seed, Stream.STIRRING, state.step)
    _kick(
        bodies.position,
        bodies.velocity,
        rows,
        np.ascontiguousarray(heating[survived]),
        G_ORBITAL * state.star_mass,
        random_key,
    )
