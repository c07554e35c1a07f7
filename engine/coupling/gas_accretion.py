"""One macro step of the gas disk, with the planets' gas accretion and their stirring by turbulence."""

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
    """The largest dln M/dt by gas accretion, per year."""
    damping: Floats | None = None
    """-dln a/dt, -dln e/dt and -dln i/dt per second, from accreted momentum and the random walk in a."""
    heating: Floats | None = None
    """de^2/dt and di^2/dt by turbulence, per second."""


def exchange(
    state: State, elements: PlanetElements, physics: Physics, dt: float, solids: Floats | None
) -> GasExchange:
    """Evolve the disk for `dt` years, and add the accreted gas and `solids` (g) to the planets."""
    validity.check_model_ranges(state, elements, physics)
    planets, time, seconds = elements.planets, state.time * YEAR, dt * YEAR
    if physics.has("disk") and len(elements.rows):
        rate = None if solids is None else solids / seconds
        planets = replace(planets, disk_edges=physics.disk_extent(time), accretion_rate=rate)
    requested = physics.gas_accretion(time, seconds, planets)
    giant_mass = float(planets.mass[has_gas(planets.mass, planets.core_mass) | (requested > 0)].sum())
    gas = physics.advance_disk(
        time, seconds, planets.gas.radius, requested, giant_mass, planets.mass * elements.bound
    )
    if not len(elements.rows):
        return GasExchange()
    _grow(state, elements, physics, seconds, np.zeros_like(gas) if solids is None else solids, gas)

    damping, growth = None, gas / planets.mass
    if gas.any():
        validity.check_supply(physics, state.time, planets, gas / seconds)
        damping = damping_by_growth(planets) * (np.log1p(growth) / seconds)[:, None]
    if (diffusion := physics.stirring(planets)) is None:
        return GasExchange(float(growth.max()) / dt, damping)
    # The random step in a is applied as a steady rate over the macro step, so that no planet jumps.
    deviates = generator(physics.config.seed, Stream.STIRRING, state.step).standard_normal(len(diffusion))
    damping = np.zeros_like(diffusion) if damping is None else damping
    damping[:, 0] += deviates * np.sqrt(diffusion[:, 0] / seconds)
    return GasExchange(float(growth.max()) / dt, damping, diffusion[:, 1:])


def _grow(
    state: State, elements: PlanetElements, physics: Physics, seconds: float, solids: Floats, gas: Floats
) -> None:
    """Add `solids` and `gas` (g) to the planets, and update their radii and luminosities."""
    planets, bodies, rows = elements.planets, state.bodies, elements.rows
    had_gas = has_gas(planets.mass, planets.core_mass)
    radius, luminosity = physics.structure(seconds, planets, solids, gas)
    # Converting to cgs and back could alter the last bit of a radius that has not changed.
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
