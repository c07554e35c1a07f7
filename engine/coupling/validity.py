"""Warnings for a run that leaves the model's range of validity. Each plugin declares its own ranges."""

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
"""An annulus with less than this fraction of the mean initial solids per annulus is not checked."""

_JUPITERS_PER_MYR = JUPITER_MASS / (1e6 * YEAR)


def check_supply(physics: Physics, time: float, planets: Planets, rate: Floats) -> None:
    """Warn if a planet and those outside it accrete gas (`rate`, g/s) faster than the disk supplies it."""
    gas, order = planets.gas, np.argsort(-planets.gas.radius, kind="stable")
    accreting = order[rate[order] > 0]
    total_rate, inflow = np.cumsum(rate[accreting]), gas.supply[accreting]
    if (total_rate > inflow * (1 + 1e-9)).any():
        law, worst = physics.identities["gas_accretion"].name, np.argmax(total_rate - inflow)
        where = f"{gas.radius[accreting[worst]] / AU:.3g} AU"
        physics.warn(
            "gas supply",
            f"The gas_accretion plugin {law!r} outruns the disk's inflow at {time:.4g} yr: the gas accretion "
            f"rate of the planets from {where} outward is "
            f"{total_rate[worst] / _JUPITERS_PER_MYR:.3g} Mjup/Myr, "
            f"and the disk supplies up to {inflow[worst] / _JUPITERS_PER_MYR:.3g} Mjup/Myr there.",
        )


def check_model_ranges(state: State, elements: PlanetElements, physics: Physics) -> None:
    """Warn if the disk or the fragmentation law is out of range where there are planets or solids."""
    if len(elements.rows):
        physics.check_disk(elements.planets.gas)
        if physics.carves_gaps:
            _check_gap_openers(state.time, elements.planets, physics)
    swarm = state.swarm
    if swarm is not None and swarm.time == state.time and _is_due(state, swarm):
        solids = swarm.mass.sum(axis=1)
        (annuli,) = np.nonzero(solids > NEGLIGIBLE * state.ledger.initial_solids / len(solids))
        gas = physics.gas(state.time * YEAR, 0.5 * (swarm.edges[annuli] + swarm.edges[annuli + 1]))
        physics.check_disk(gas)
        if physics.config.swarm.collisions:
            _check_impacts(swarm, annuli, gas, physics)
        _check_impacts_on_planets(swarm, elements.planets, physics)


def _is_due(state: State, swarm: Swarm) -> bool:
    """The swarm changes slowly, so it is checked every eighth step, and whenever it is 3% older."""
    now, later = (int(32 * math.log1p(state.time + wait)) for wait in (0.0, max(swarm.dt, state.dt)))
    return state.step % 8 == 0 or now != later


def _check_gap_openers(time: float, planets: Planets, physics: Physics) -> None:
    """Warn of a deep gap whose planet is eccentric or inclined: gaps assume a circular, planar orbit."""
    gas, e, degrees = planets.gas, planets.eccentricity, np.degrees(planets.inclination)
    if not (out_of_range := ((e > 0.3) | (degrees > 15)) & (gas.surface_density > THINNEST_DISK)).any():
        return
    gas_fraction = gap_depth(
        planets.mass / gas.star_mass, gas.isothermal_aspect_ratio, gas.isothermal_turbulent_alpha
    )
    for planet in np.flatnonzero(out_of_range & (gas_fraction < 0.5)):
        physics.warn(
            "gaps",
            f"disk.gaps is used outside its range at {time:.4g} yr: the planet at "
            f"{gas.radius[planet] / AU:.3g} AU has e = {e[planet]:.2g} and i = {degrees[planet]:.2g} deg, "
            "and the shape of its gap holds up to 0.3 and 15 deg.",
        )


def _check_impacts(swarm: Swarm, annuli: Ints, gas: Gas, physics: Physics) -> None:
    """Check the fragmentation law on a typical impact in each of the `annuli`.

    That is one between two bodies of the batch that holds the most mass. It is skipped if the gas entrains
    that batch.
    """
    batch, density = (annuli, swarm.mass[annuli].argmax(axis=1)), physics.config.swarm.density.cgs
    mass = swarm.mass[batch] / swarm.number[batch]
    radius = np.cbrt(mass / (SPHERE * density))
    random_speed2 = (1.25 * swarm.ecc2[batch] + swarm.inc2[batch]) * (gas.omega * gas.radius) ** 2
    impacts = Impacts(mass, mass, np.sqrt(random_speed2 + 2 * G * mass / radius), density)
    physics.check("fragmentation", impacts, gas.radius, gas.stokes(radius, density) >= 1)


def _check_impacts_on_planets(swarm: Swarm, planets: Planets, physics: Physics) -> None:
    """Check the fragmentation law for planets within the swarm that have no gas, and so make debris."""
    distance = planets.gas.radius
    hit = (
        ~has_gas(planets.mass, planets.core_mass) & (distance > swarm.edges[0]) & (distance < swarm.edges[-1])
    )
    if hit.any():
        impacts = Impacts(planets.mass, 1e-9 * planets.mass, 0 * distance, physics.config.swarm.density.cgs)
        physics.check("fragmentation", replace(impacts, speed=impacts.escape_speed), distance, hit)
