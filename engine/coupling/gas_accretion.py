"""What passes between the gas disk and the planets, and the disk's own step."""

from dataclasses import dataclass, replace

import numpy as np

from oligarch.engine.coupling import validity
from oligarch.engine.planets.elements import PlanetElements
from oligarch.engine.runtime.random import Stream, generator
from oligarch.plugins.gas_layer import damping_by_growth
from oligarch.plugins.physics import Physics
from oligarch.state.constants import AU, SOLAR_LUMINOSITY, SOLAR_MASS, YEAR
from oligarch.state.records import Event, Floats, State, has_gas


@dataclass(frozen=True)
class GasExchange:
    """What the gas does to the planets in one step, besides migration. The arrays have a row per planet."""

    fastest_rate: float = 0.0
    """The fastest relative growth by gas, per year."""
    damping: Floats | None = None
    """-dln a/dt, -dln e/dt and -dln i/dt per second: the momentum of the accreted gas, and the walk in a."""
    heating: Floats | None = None
    """de^2/dt and di^2/dt by turbulence, per second."""


def exchange(
    state: State, elements: PlanetElements, physics: Physics, dt: float, solids: Floats | None
) -> GasExchange:
    """Evolve the disk over `dt` years, and give the planets their gas and the `solids` (g) they swept up."""
    validity.check_surroundings(state, elements, physics)
    planets, time, seconds = elements.planets, state.time * YEAR, dt * YEAR
    if physics.has("disk") and len(elements.rows):
        rate = None if solids is None else solids / seconds
        planets = replace(planets, disk_edges=physics.disk_extent(time), accretion_rate=rate)
    wanted = physics.gas_accretion(time, seconds, planets)
    giants = float(planets.mass[has_gas(planets.mass, planets.core_mass) | (wanted > 0)].sum())
    gas = physics.advance_disk(
        time, seconds, planets.gas.radius, wanted, giants, planets.mass * elements.bound
    )
    if not len(elements.rows):
        return GasExchange()
    _grow(state, elements, physics, seconds, np.zeros_like(gas) if solids is None else solids, gas)

    damping, growth = None, gas / planets.mass
    if gas.any():
        validity.check_supply(physics, state.time, planets, gas / seconds)
        damping = damping_by_growth(planets) * (np.log1p(growth) / seconds)[:, None]
    if (walk := physics.stirring(planets)) is None:
        return GasExchange(float(growth.max()) / dt, damping)
    # The step of the walk in a is spread over the macro step, so that no planet jumps.
    draws = generator(physics.config.seed, Stream.STIRRING, state.step).standard_normal(len(walk))
    damping = np.zeros_like(walk) if damping is None else damping
    damping[:, 0] += draws * np.sqrt(walk[:, 0] / seconds)
    return GasExchange(float(growth.max()) / dt, damping, walk[:, 1:])


def _grow(
    state: State, elements: PlanetElements, physics: Physics, seconds: float, solids: Floats, gas: Floats
) -> None:
    planets, bodies, rows = elements.planets, state.bodies, elements.rows
    had_gas = has_gas(planets.mass, planets.core_mass)
    radius, luminosity = physics.structure(seconds, planets, solids, gas)
    # Going to cgs and back would cost a planet that has not changed its last bit.
    bodies.radius[rows] = np.where(radius == planets.radius, bodies.radius[rows], radius / AU)
    bodies.luminosity[rows] = luminosity / SOLAR_LUMINOSITY
    bodies.core_mass[rows] += solids / SOLAR_MASS
    bodies.mass[rows] += (solids + gas) / SOLAR_MASS
    state.ledger.gas_accreted += float(gas.sum())
    for row in rows[~had_gas & has_gas(bodies.mass[rows], bodies.core_mass[rows])]:
        distance = float(np.linalg.norm(bodies.position[row]))
        state.events += (
            Event(state.time, "gas_onset", str(bodies.name[row]), "", float(bodies.mass[row]), distance),
        )
