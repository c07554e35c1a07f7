"""Capture of solids, gas accretion and cooling, against separate integrations of their equations.

Some are also compared with "the paper", Bromley & Kenyon (2011).
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from oligarch.plugins import Accretors, Gas, Planets
from oligarch.plugins.disk.material import SOUND_SPEED2_PER_KELVIN
from oligarch.state import constants as c
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check, between, within
from oligarch.tools.validation.disk.analytic import MYR, started, worst

# By mass (Mearth), accretion rate (Mearth/yr) and opacity: capture over core radius for 1 m, 100 m and 10 km.
CAPTURE = {
    (0.1, 1e-6, 0.01): (3.84, 1.81, 1),
    (1, 1e-6, 0.01): (20.9, 9.95, 4.09),
    (1, 1e-6, 1): (19.5, 5.13, 1.16),
    (1, 1e-4, 4): (9.42, 1.27, 1),
    (10, 1e-6, 1): (115, 35.6, 8.79),
}

# By disk mass (Msun) and alpha: Jupiter masses at 3 and 10 Myr of a core that starts at 3 AU at 1 Myr.
GROWTH = {
    (0.1, 1e-5): (10.8, 15.8),
    (0.1, 1e-4): (8.9, 12.9),
    (0.1, 1e-3): (6.3, 8.5),
    (0.1, 1e-2): (2.8, 3.4),
    (0.02, 1e-5): (6.8, 10.4),
}

TRACK = ["R after accretion", "R at 1 Myr", "R at 10 Myr", "R at 4.5 Gyr"]
# By eta: the peak luminosity (Lsun), then TRACK in Jupiter radii.
COOLING = {
    0.15: (2.4e-9, 1.059, 1.059, 1.059, 1.000),
    0.2: (1.0e-6, 1.584, 1.567, 1.476, 1.032),
    0.3: (3.6e-5, 3.294, 2.254, 1.534, 1.032),
    0.4: (1.2e-4, 4.966, 2.366, 1.537, 1.032),
    0.5: (1.8e-4, 5.602, 2.378, 1.537, 1.032),
}

# By mass (Msun): log L/Lsun at 10, 100 and 1000 Myr in the tables of Baraffe et al. (2003).
TABULATED_LUMINOSITY = {
    0.001: (-5.870, -6.957, -8.185),
    0.005: (-4.429, -5.686, -6.831),
    0.01: (-3.704, -4.978, -6.235),
}


def midplane(
    radius: ArrayLike, density: float, temperature: float, alpha: float = 1e-4, slope: float = 1.0
) -> Gas:
    """Gas with the shape of `radius`, all cgs, around a solar mass. The temperature falls as r^-1/2."""
    values = np.broadcast_arrays(np.array(radius, dtype=float), density, temperature, alpha, slope, 0.5)
    return Gas(values[0], values[1], values[2], values[3], values[4], values[5], c.SOLAR_MASS)


def isothermal_disk(
    radius: ArrayLike, density: float, aspect: float, alpha: float, slope: float = 1.0
) -> Gas:
    """As `midplane`, from the isothermal aspect ratio at the first radius and the isothermal alpha."""
    speed2 = aspect**2 * c.G * c.SOLAR_MASS / np.ravel(radius)[0]
    temperature = speed2 * c.MOLECULAR_WEIGHT * c.HYDROGEN_MASS / c.BOLTZMANN
    return midplane(radius, density, temperature, alpha / c.ADIABATIC_INDEX, slope)


def core(gas: Gas, mass: float = 10 * c.EARTH_MASS, radius: float = c.JUPITER_RADIUS) -> Planets:
    """A bare core on a circular orbit at each radius of `gas`."""
    one = np.ones_like(gas.radius)
    return Planets(mass * one, mass * one, radius * one, 0 * one, 0 * one, 0 * one, gas)


def accretor(gas: Gas, mass: float, solid_radius: Floats, rate: float = 0.0) -> Accretors:
    """One body in `gas` of shape (1, 1), met at two Hill speeds by solids of its own density, 1.5 g/cm^3."""
    one, solids = np.ones((1, 1)), solid_radius[None]
    radius, speed = (
        np.cbrt(mass / (1.5 * c.SPHERE)),
        2 * gas.omega * gas.radius * np.cbrt(mass / (3 * c.SOLAR_MASS)),
    )
    stokes = 3 * solids / np.maximum(gas.surface_density, 1e-30)
    return Accretors(mass * one, radius * one, rate * one, 0 * one, 0 * one, gas, solids, 1.5, stokes, speed)


def capture_radii() -> Iterator[Check]:
    """At 5 AU, in gas of 125 K and 1e-11 g/cm^3."""
    gas = midplane([[5 * c.AU]], 1.0, 125.0)
    gas = replace(gas, surface_density=1e-11 / gas.density)
    for (mass, rate, opacity), expected in CAPTURE.items():
        body = accretor(gas, mass * c.EARTH_MASS, np.array([1e2, 1e4, 1e6]), rate * c.EARTH_MASS / c.YEAR)
        measured = started(atmosphere={"opacity": f"{opacity} cm2/g"}).capture_radius(body) / body.radius
        case = f"capture radius in core radii, {mass} Mearth, {rate:g} Mearth/yr, {opacity} cm2/g"
        yield worst(case, ["1 m", "100 m", "10 km"], expected, measured[0], 0.01)


def pebble_efficiency() -> Iterator[Check]:
    """The fraction of drifting pebbles that an Earth mass accretes (Ormel & Liu 2018)."""
    physics, stokes, lag, aspect = started(plugins={"solid_accretion": "ormel_liu"}), 0.03, 2e-3, 0.05
    gas = isothermal_disk([[c.AU]], 100.0, aspect, 1e-4, slope=2 * lag / aspect**2 - 1.75)
    body = accretor(gas, 3e-6 * c.SOLAR_MASS, np.ones(1))
    body = replace(body, radius=1e-5 * gas.radius, stokes=np.full((1, 1), 4 / math.pi * stokes))
    flux = 4 * math.pi * lag * stokes * c.AU**2 * gas.omega
    for e, expected in ((0.0, 0.072813), (0.02, 0.042937)):
        moving = replace(body, eccentricity=np.full((1, 1), e), inclination=np.full((1, 1), e / 2))
        measured = (physics.sweeping(moving).area_rate / flux).item()
        yield within(f"pebble accretion efficiency at e = {e:g}, i = {e / 2:g}", expected, measured, 0.001)


def growth_times() -> Iterator[Check]:
    """From 10 Earth masses, in the paper's reference gas: 100 g/cm^2, 1.78e-8/s and 0.67 km/s."""
    physics, radius = started(), math.cbrt(c.G * c.SOLAR_MASS / 1.78e-8**2)
    planet = core(midplane([radius], 100.0, 0.67e5**2 / SOUND_SPEED2_PER_KELVIN))

    def shortfall(log_time: float, jupiters: float) -> float:
        mass = planet.mass + physics.gas_accretion(0.0, math.exp(log_time) * MYR, planet)
        return math.log(mass.item() / (jupiters * c.JUPITER_MASS))

    for jupiters, expected in {0.1: 0.0709, 0.3: 0.137, 1: 0.383, 3: 2.80, 10: 111, 20: 1740}.items():
        measured = math.exp(brentq(shortfall, -5, 9, args=(jupiters,), xtol=1e-5))
        yield within(f"time to grow to {jupiters} Mjup, Myr", expected, measured, 0.01)


def growth_in_disks() -> Iterator[Check]:
    times = np.concatenate([np.geomspace(1, 3, 51), np.geomspace(3, 10, 51)[1:]]) * MYR
    for (mass, alpha), expected in GROWTH.items():
        physics = started(disk={"mass": f"{mass} Msun", "alpha": alpha})
        planet, history = core(physics.gas(MYR, np.array([3 * c.AU]))), []
        for start, dt in zip(times, np.diff(times), strict=False):
            planet = replace(planet, gas=physics.gas(start + dt / 2, planet.gas.radius))
            planet = replace(planet, mass=planet.mass + physics.gas_accretion(start, dt, planet))
            history.append(planet.mass.item() / c.JUPITER_MASS)
        case = f"giant at 3 AU in {mass} Msun with alpha {alpha:g}, Mjup"
        yield worst(case, ["at 3 Myr", "at 10 Myr"], expected, [history[49], history[-1]], 0.02)


def cooling() -> Iterator[Check]:
    """The paper's test: 10 Earth masses and one Jupiter radius, gaining 1e-5 Mjup/yr up to 1 Mjup."""
    gained = np.array([c.JUPITER_MASS - 10 * c.EARTH_MASS])
    accretion_time, n_steps, zero = gained.item() / c.JUPITER_MASS / 1e-5 * c.YEAR, 50, np.zeros(1)
    steps = [(accretion_time / n_steps, gained / n_steps)] * n_steps
    steps += [(dt, zero) for dt in np.diff([accretion_time, MYR, 10 * MYR, 4500 * MYR])]
    for eta, (peak, *expected) in COOLING.items():
        physics = started(plugins={"planet_structure": "polytrope"}, planet_structure={"eta": eta})
        planet = core(midplane([5 * c.AU], 0.0, 100.0))
        radii, brightest = [], 0.0
        for dt, gas in steps:
            radius, _ = physics.structure(dt, planet, zero, gas)
            planet = replace(planet, mass=planet.mass + gas, radius=radius)
            _, luminosity = physics.structure(0.0, planet, zero, zero)  # no accretion luminosity
            radii.append(radius.item() / c.JUPITER_RADIUS)
            brightest = max(brightest, luminosity.item() / c.SOLAR_LUMINOSITY)
        yield worst(f"cooling track for eta = {eta}, Rjup", TRACK, expected, radii[-4:], 0.005)
        yield within(f"peak luminosity for eta = {eta}, Lsun", peak, brightest, 0.05)
        if eta == 0.3:
            yield between("the paper's radius at 4.5 Gyr, Rjup", 1.03, radii[-1], 1.025, 1.035)


def young_giants() -> Iterator[Check]:
    """A core of 10 Earth masses gets its gas in 0.1 Myr, and cools. The tables are for a hot start."""
    zero = np.zeros(1)
    for solar_masses, log_luminosities in TABULATED_LUMINOSITY.items():
        physics = started(planet_structure={"young_radius": "1.7 Rjup"})
        planet, luminosities = core(midplane([5 * c.AU], 0.0, 100.0), radius=0.3 * c.JUPITER_RADIUS), []
        gas = solar_masses * c.SOLAR_MASS - planet.mass
        for dt, gained in zip(np.diff([0, 0.1, 10, 100, 1000]), [gas, zero, zero, zero], strict=True):
            radius, luminosity = physics.structure(dt * MYR, planet, zero, gained)
            planet = replace(planet, mass=planet.mass + gained, radius=radius)
            luminosities.append(luminosity.item() / c.SOLAR_LUMINOSITY)
        case = f"luminosity of a giant of {solar_masses} Msun, Lsun"
        yield worst(
            case,
            ["at 10 Myr", "at 100 Myr", "at 1 Gyr"],
            np.power(10, log_luminosities),
            luminosities[1:],
            0.4,
        )
