"""Whole runs with dust, against independent solutions.

"Disk A" has 0.05 Msun and a cut-off at 50 AU. The "reference point" is that of `laws.py`.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from oligarch.engine import Simulation
from oligarch.plugins.physics import Physics
from oligarch.state.config import Config, config_from
from oligarch.state.constants import (
    AU,
    BOLTZMANN,
    EARTH_MASS,
    EARTHS_PER_SUN,
    HYDROGEN_MASS,
    MOLECULAR_WEIGHT,
    SOLAR_MASS,
    YEAR,
    G,
)
from oligarch.state.orbits import coordinates
from oligarch.state.records import WATER, Bodies, Dust, State
from oligarch.state.run_folder import errors
from oligarch.tools.validation.check import Check, below, within

PER_MYR = EARTH_MASS / (1e6 * YEAR)
DISK_A = (
    f"disk.at_1_au={0.05 * SOLAR_MASS / (2 * math.pi * 50 * AU**2)}",
    "disk.cutoff_au=50",
    "disk.temperature=280",
    "dust.inner=0.3 AU",
    "dust.outer=600 AU",
)
AGES = (1e4, 1e5, 3e5, 1e6, 3e6)
"""Years. Disk A's values are from an implicit solution on 2,000 cells, which two-pop-py matches to 1%."""


def config(law: str, *settings: str) -> Config:
    """Dust in static gas, and nothing else. By default the gas is that of the reference point."""
    plugins = {
        "files": [str(Path(__file__).with_name("set_ups.py"))],
        "disk": "still",
        "dust": law,
        "solid_accretion": "hill",
    } | dict.fromkeys(("atmosphere", "gas_accretion", "planet_structure"), "none")
    return config_from(
        {"backend": "numba", "threads": 1, "swarm": {"enabled": False}, "plugins": plugins}, settings
    )


def planets(earths: Sequence[float], axes: Sequence[float]) -> Bodies:
    mass, angle = np.divide(earths, EARTHS_PER_SUN), 2.0 * np.arange(len(earths))
    return Bodies.create(mass, *coordinates(1 + mass, np.array(axes), 0.0, 0.0, 0.0, 0.0, angle), 1e-5)


def _dust(state: State) -> Dust:
    assert state.dust is not None
    return state.dust


def flux(state: State, radius: float) -> float:
    """The inward flux of dust at `radius` AU, in Earth masses per Myr."""
    return float(np.interp(radius * AU, _dust(state).edges[:-1], _dust(state).flux)) / PER_MYR


def two_populations() -> Iterator[Check]:
    run = Simulation(config("two_population", *DISK_A, "dust.dry_fragmentation_speed=10 m/s"))
    fluxes, masses_beyond = (1099, 587, 80.1, 2.49, 0.206), (142.3, 61.4, 13.9, 2.06, 0.594)
    stokes_numbers = 0.02865, 0.02865, 0.02865, 0.00590, 0.00170
    for age, expected, stokes, mass in zip(AGES, fluxes, stokes_numbers, masses_beyond, strict=True):
        state, where = run.advance(age), f"disk A at 5 AU and {age / 1e6:g} Myr"
        dust = _dust(state)
        beyond = np.interp(5 * AU, dust.edges[:-1], np.cumsum(dust.mass[::-1])[::-1]) / EARTH_MASS
        yield within(f"{where}: flux, Mearth/Myr", expected, flux(state, 5), 0.1)
        yield within(f"{where}: Stokes number", stokes, np.interp(5 * AU, dust.radius, dust.stokes), 0.1)
        yield within(f"{where}: solids beyond, Mearth", mass, beyond, 0.1)
    yield below("disk A: error of the solids' mass", errors(run.state)["solid_mass"] or 0.0, 1e-10)
    run = Simulation(config("two_population", *DISK_A, "dust.fragmentation_speed=1 m/s"))
    gas = Physics(run.config).gas(0.0, np.array([5 * AU]))
    for age, expected in zip(AGES, (12.6, 13.0, 14.0, 17.2, 23.4), strict=True):
        dust = _dust(run.advance(age))
        pebbles = 0.75 * np.interp(5 * AU, dust.radius, dust.stokes * dust.mass / dust.area)
        drift = 4 * math.pi * (5 * AU) ** 2 * pebbles * (gas.lag * gas.omega).item() / PER_MYR
        yield within(f"disk A, fragile, at {age / 1e6:g} Myr: flux by drift alone", expected, drift, 0.1)


def front() -> Iterator[Check]:
    run = Simulation(config("pebble_front", *DISK_A))
    for age, expected in zip(AGES, (1129, 346, 135, 23.4, 1.14), strict=True):
        yield within(
            f"disk A, pebble front, at {age / 1e6:g} Myr: flux", expected, flux(run.advance(age), 5), 0.1
        )
    temperature = 0.033**2 * G * SOLAR_MASS * MOLECULAR_WEIGHT * HYDROGEN_MASS / (BOLTZMANN * AU)
    state = Simulation(config("pebble_front", f"disk.temperature={temperature}")).advance(1e6)
    dust = _dust(state)
    pebbles, stokes = (np.interp(5 * AU, dust.radius, values) for values in (dust.passing, dust.stokes))
    yield within("pebble front in a disk with h = 0.033 at 1 AU, 1 Myr: flux", 96.37, flux(state, 5), 0.02)
    yield within(
        "pebble front in a disk with h = 0.033 at 1 AU, 1 Myr: pebbles at 5 AU, g/cm2", 0.1160, pebbles, 0.02
    )
    yield within("pebble front in a disk with h = 0.033 at 1 AU, 1 Myr: Stokes number", 0.0375, stokes, 0.02)


def ice_line() -> Iterator[Check]:
    state = Simulation(config("pebble_front", *DISK_A, "composition.enabled=true")).advance(1e5)
    assert state.composition is not None
    crossing_fraction = 0.4035 / 0.643
    yield within(
        "fraction of the flux that crosses the water line",
        crossing_fraction,
        flux(state, 3.2) / flux(state, 3.8),
        1e-3,
    )
    state = Simulation(
        config("pebble_front", *DISK_A, "composition.enabled=true"), planets([1e-3], [5])
    ).advance(3e4)
    assert state.composition is not None
    water = state.composition.fractions(state.bodies.name)[0, WATER]
    yield within("water in a planet that grows beyond that line", 0.372, water, 2e-3)
    yield below("largest mass error of any species", errors(state)["solid_mass"] or 0.0, 1e-10)


def filtering() -> Iterator[Check]:
    """Pebbles drift past a planet at the reference point. Its efficiency follows from its accretion rate."""
    for earths, efficiency in ((5.0, 0.2025), (1.0, 0.06926), (0.1, 0.01008)):
        run = Simulation(
            config("one_size", "disk.turbulence=1e-4", "dust.dust_to_gas=1e-8"), planets([earths], [5])
        )
        state = run.advance(2e4)
        accretion_rate = state.bodies.accretion_rate[0] * EARTHS_PER_SUN * 1e6
        yield within(
            f"fraction of the flux that {earths:g} Mearth accretes",
            efficiency,
            accretion_rate / flux(state, 5.2),
            0.03,
        )
        passed = flux(state, 4.8) / flux(state, 5.2)
        yield within(f"fraction of the flux that passes {earths:g} Mearth", 1 - efficiency, passed, 0.01)
    for earths, passed in ((20.0, True), (20.6, False)):
        run = Simulation(
            config("one_size", "disk.turbulence=1e-4", "dust.dust_to_gas=1e-8"), planets([earths], [5])
        )
        state = run.advance(2e4)
        fraction = flux(state, 4.5) / flux(state, 8)
        name = f"fraction of the flux that passes {earths:g} Mearth, where the isolation mass is 20.27"
        yield (
            within(name, 1 - 0.2025 * 4 ** (2 / 3), fraction, 0.03) if passed else below(name, fraction, 1e-4)
        )


def trap() -> Iterator[Check]:
    """Drift and diffusion balance where the dust-to-gas ratio goes as the pressure to the power St/alpha."""
    grid = "dust.inner=3.5 AU", "dust.outer=6.5 AU", "dust.cells=100"
    state = Simulation(config("one_size", *grid, "disk.ring_au=5", "dust.diffuses=true")).advance(1e6)
    dust = _dust(state)
    middle = np.average(dust.radius, weights=dust.mass)
    width = math.sqrt(np.average((dust.radius - middle) ** 2, weights=dust.mass)) / AU
    yield within("width of the ring in a pressure bump, AU", 0.5 / math.sqrt(1 + 30), width, 0.03)


def collapse() -> Iterator[Check]:
    """Planetesimal formation reduces a dense stream of pebbles to the threshold, however long the steps."""
    swarm = (
        "swarm.enabled=true",
        "swarm.solids=none",
        "swarm.annuli=4",
        "swarm.inner=4.9 AU",
        "swarm.outer=7 AU",
    )
    inert = (
        "swarm.collisions=false",
        "swarm.stirring=false",
        "plugins.solid_accretion=none",
        "swarm.min_radius=1 km",
    )
    pebbles = "disk.turbulence=1e-4", "dust.dust_to_gas=0.04", "plugins.planetesimal_formation=li_youdin"
    state = Simulation(config("one_size", *swarm, *inert, *pebbles)).advance(3e4)
    dust = _dust(state)
    assert state.swarm is not None
    ratio = np.interp(5 * AU, dust.radius, dust.mass / dust.area) / 100
    yield within("dust-to-gas ratio that the streaming instability leaves", 0.02825, ratio, 0.01)
    yield within(
        "planetesimals in the swarm over those recorded",
        1.0,
        state.swarm.mass.sum() / dust.formed.sum(),
        1e-10,
    )


def checks() -> Iterator[Check]:
    for group in (two_populations, front, ice_line, filtering, trap, collapse):
        yield from group()
