"""Warnings for a run that leaves what the model holds for. The laws' own ranges are with the plugins."""

import math
from dataclasses import replace

import numpy as np

from oligarch.engine.planets.elements import PlanetElements
from oligarch.plugins.disk.gaps_and_bumps import gap_depth
from oligarch.plugins.physics import THINNEST_DISK, Physics
from oligarch.plugins.records import Gas, Impacts, Planets
from oligarch.state.constants import AU, JUPITER_MASS, SPHERE, YEAR, G
from oligarch.state.records import Floats, Ints, State, Swarm, has_gas

NEGLIGIBLE = 1e-3
"""The impacts in an annulus with less than this part of the mean initial solids do not matter."""

_JUPITERS_PER_MYR = JUPITER_MASS / (1e6 * YEAR)


def check_supply(physics: Physics, time: float, planets: Planets, rate: Floats) -> None:
    """Each planet, with those beyond it, should take gas (`rate`, g/s) no faster than the disk brings it."""
    gas, order = planets.gas, np.argsort(-planets.gas.radius, kind="stable")
    feeding = order[rate[order] > 0]
    taken, inflow = np.cumsum(rate[feeding]), gas.supply[feeding]
    if (taken > inflow * (1 + 1e-9)).any():
        law, worst = physics.identities["gas_accretion"].name, np.argmax(taken - inflow)
        where = f"{gas.radius[feeding[worst]] / AU:.3g} AU"
        physics.warn(
            "gas supply",
            f"The gas_accretion plugin {law!r} outruns the disk's inflow at {time:.4g} yr: the gas accretion "
            f"rate of the planets from {where} outward is {taken[worst] / _JUPITERS_PER_MYR:.3g} Mjup/Myr, "
            f"and the disk supplies up to {inflow[worst] / _JUPITERS_PER_MYR:.3g} Mjup/Myr there.",
        )


def check_surroundings(state: State, elements: PlanetElements, physics: Physics) -> None:
    """Hold the disk and the fragmentation law to their ranges, where there are planets or solids."""
    if len(elements.rows):
        physics.check_disk(elements.planets.gas)
        if physics.carves_gaps:
            _check_carvers(state.time, elements.planets, physics)
    swarm = state.swarm
    if swarm is not None and swarm.time == state.time and _is_due(state, swarm):
        solids = swarm.mass.sum(axis=1)
        (annuli,) = np.nonzero(solids > NEGLIGIBLE * state.ledger.initial_solids / len(solids))
        gas = physics.gas(state.time * YEAR, 0.5 * (swarm.edges[annuli] + swarm.edges[annuli + 1]))
        physics.check_disk(gas)
        if physics.config.swarm.collisions:
            _check_impacts(swarm, annuli, gas, physics)
        _check_craters(swarm, elements.planets, physics)


def _is_due(state: State, swarm: Swarm) -> bool:
    """A step changes the swarm little, so it is checked every eighth, and whenever it is 3% older."""
    now, then = (int(32 * math.log1p(state.time + wait)) for wait in (0.0, max(swarm.dt, state.dt)))
    return state.step % 8 == 0 or now != then


def _check_carvers(time: float, planets: Planets, physics: Physics) -> None:
    """A gap is that of a circular orbit in the midplane, whatever the planet's."""
    gas, e, degrees = planets.gas, planets.eccentricity, np.degrees(planets.inclination)
    if not (astray := ((e > 0.3) | (degrees > 15)) & (gas.surface_density > THINNEST_DISK)).any():
        return
    left = gap_depth(
        planets.mass / gas.star_mass, gas.isothermal_aspect_ratio, gas.isothermal_turbulent_alpha
    )
    for planet in np.flatnonzero(astray & (left < 0.5)):
        physics.warn(
            "gaps",
            f"disk.gaps is used outside its range at {time:.4g} yr: the planet at "
            f"{gas.radius[planet] / AU:.3g} AU has e = {e[planet]:.2g} and i = {degrees[planet]:.2g} deg, "
            "and the shape of its gap holds up to 0.3 and 15 deg.",
        )


def _check_impacts(swarm: Swarm, annuli: Ints, gas: Gas, physics: Physics) -> None:
    """The typical impact of an annulus is within the batch that holds most of its mass, unless entrained."""
    batch, density = (annuli, swarm.mass[annuli].argmax(axis=1)), physics.config.swarm.density.cgs
    mass = swarm.mass[batch] / swarm.number[batch]
    radius = np.cbrt(mass / (SPHERE * density))
    random2 = (1.25 * swarm.ecc2[batch] + swarm.inc2[batch]) * (gas.omega * gas.radius) ** 2
    impacts = Impacts(mass, mass, np.sqrt(random2 + 2 * G * mass / radius), density)
    physics.check("fragmentation", impacts, gas.radius, gas.stokes(radius, density) >= 1)


def _check_craters(swarm: Swarm, planets: Planets, physics: Physics) -> None:
    """Small bodies also fall onto the planets that are among them, and make debris if those have no gas."""
    distance = planets.gas.radius
    hit = (
        ~has_gas(planets.mass, planets.core_mass) & (distance > swarm.edges[0]) & (distance < swarm.edges[-1])
    )
    if hit.any():
        impacts = Impacts(planets.mass, 1e-9 * planets.mass, 0 * distance, physics.config.swarm.density.cgs)
        physics.check("fragmentation", replace(impacts, speed=impacts.escape_speed), distance, hit)
