"""Growth in a ring of 1,000 equal bodies: the swarm with promotion, against a direct N-body integration."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from oligarch.engine import Simulation
from oligarch.state.config import config_from
from oligarch.state.constants import AU, SOLAR_MASS, SPHERE
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies, Floats, State
from oligarch.tools.validation.check import Check, within
from oligarch.tools.validation.coupling.rings import BASE_CONFIG, NO_GAS, rayleigh, shapes
from oligarch.tools.validation.coupling.terms import TOLERANCE

COUNT, MASS = 1000, 1e24
DENSITY = 1e-4
"""g/cm^3. The radii are inflated 25 times, so that they grow within a few hundred orbits."""
INNER, OUTER, ECC, INC = 0.96, 1.04, 2e-3, 1e-3
PROMOTION = 10
"""The promotion mass, in units of the initial mass of a body."""
RADIUS = math.cbrt(MASS / (SPHERE * DENSITY))


def _simulation(swarm: dict[str, Any], seed: int, bodies: Bodies | None = None) -> Simulation:
    plugins = NO_GAS | {"fragmentation": "perfect_merging", "planet_structure": "constant_density"}
    tables = {"swarm": swarm, "plugins": plugins, "nbody": {"dt": "0.04 yr"}, "seed": seed}
    return Simulation(config_from(BASE_CONFIG | tables), bodies)


def as_swarm(seed: int) -> Simulation:
    density = COUNT * MASS / (math.pi * (OUTER**2 - INNER**2) * AU**2)
    grid = {"annuli": 8, "inner": f"{INNER} AU", "outer": f"{OUTER} AU", "bin_spacing": 1.4}
    limits = {"min_radius": f"{0.5 * RADIUS} cm", "promotion_mass": f"{PROMOTION * MASS} g"}
    solids = {"solids": "power_law", "surface_density": f"{density} g/cm2", "surface_density_slope": 0}
    sizes = {"sizes": "single", "radius": f"{RADIUS} cm", "density": f"{DENSITY} g/cm3", "seeds": 0}
    return _simulation(grid | limits | solids | sizes | {"eccentricity": ECC, "inclination": INC}, seed)


def as_orbits(seed: int) -> Simulation:
    random, mass = np.random.default_rng(seed), np.full(COUNT, MASS / SOLAR_MASS)
    a = np.sqrt(INNER**2 + (OUTER**2 - INNER**2) * (np.arange(COUNT) + 0.5) / COUNT)
    motion = rayleigh(ECC, COUNT, random), rayleigh(INC, COUNT, random)
    orbits = coordinates(1 + mass, a, *motion, *random.uniform(0, 2 * math.pi, (3, COUNT)))
    return _simulation({"enabled": False}, seed, Bodies.create(mass, *orbits, RADIUS / AU))


def size_distribution(state: State) -> dict[str, float]:
    """Statistics of all bodies, both in the swarm and in the N-body integration."""
    number, mass, ecc2 = np.ones(len(state.bodies)), state.bodies.mass * SOLAR_MASS, shapes(state).e ** 2
    if swarm := state.swarm:
        occupied = swarm.number > 0
        parts = (number, swarm.number), (mass, swarm.mass), (ecc2, swarm.ecc2)
        number, mass, ecc2 = (np.concatenate([direct, batches[occupied]]) for direct, batches in parts)
    relative_mass: Floats = mass / (number * MASS)
    return {
        "bodies left": number.sum(),
        "bodies that have not grown": number[relative_mass < 1.5].sum(),
        "mass fraction in bodies of 4 or more": mass[relative_mass > 3.5].sum() / mass.sum(),
        "mean mass, weighted by mass": np.average(relative_mass, weights=mass),
        "RMS e": math.sqrt(np.average(ecc2, weights=number)),
    }


def checks(full: bool) -> Iterator[Check]:
    years, runs = (1000.0, 3) if full else (400.0, 1)
    direct = [size_distribution(as_orbits(seed).advance(years)) for seed in range(runs)]
    hybrid = [size_distribution(as_swarm(seed).advance(years)) for seed in range(4 * runs)]
    for name in direct[0]:
        expected, measured = (float(np.mean([run[name] for run in results])) for results in (direct, hybrid))
        yield within(f"ring of {COUNT:,} bodies after {years:g} yr: {name}", expected, measured, TOLERANCE)
