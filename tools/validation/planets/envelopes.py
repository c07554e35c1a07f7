"""The `contraction` and `composition` plugins, against separate evaluations of the published formulas."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from oligarch.plugins import Gas, Planets
from oligarch.plugins.disk.gaps_and_bumps import Gaps
from oligarch.plugins.planet_structure.composition import core_radius, envelope_depth, giant_luminosity
from oligarch.state.constants import (
    ADIABATIC_INDEX,
    AU,
    BOLTZMANN,
    EARTH_MASS,
    EARTH_RADIUS,
    HYDROGEN_MASS,
    JUPITER_MASS,
    MOLECULAR_WEIGHT,
    SOLAR_LUMINOSITY,
    SOLAR_MASS,
    YEAR,
    G,
)
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check
from oligarch.tools.validation.disk.analytic import MYR, started, worst

MASSES = np.array([5, 10, 30, 100, 317.8])
GAP_DEPTHS = (0.9720, 0.8965, 0.4905, 0.07975, 0.008507)
# Mearth/Myr.
COOLING = {"ikoma": (55.90, 632.5, 2.958e4, 2.0e6, 1.144e8), "johansen": (12.5, 200, 1.62e4, 2.0e6, 2.04e8)}
CAPTURE, INFLOW = (2199, 5110, 1.210e4, 9794, 4882), 1241


def planet_at_5_au(earths: float, **changes: Any) -> Planets:
    """A bare core where Σ = 100 g/cm^2, h = 0.05 and the isothermal alpha is 1e-3."""
    one, zero = np.ones(1), np.zeros(1)
    temperature = 0.05**2 * G * SOLAR_MASS / (5 * AU) * MOLECULAR_WEIGHT * HYDROGEN_MASS / BOLTZMANN
    gas = Gas(
        5 * AU * one, 100 * one, temperature * one, 1e-3 / ADIABATIC_INDEX * one, one, one / 2, SOLAR_MASS
    )
    mass = earths * EARTH_MASS * one
    return Planets(mass, mass, EARTH_RADIUS * one, zero, zero, zero, replace(gas, **changes))


def _rates(law: dict[str, Any], **changes: Floats) -> list[float]:
    physics = started(plugins={"gas_accretion": "contraction"}, gas_accretion=law)
    gains = [physics.gas_accretion(0.0, 1e3, planet_at_5_au(mass, **changes))[0] for mass in MASSES]
    return [gain / 1e3 * MYR / EARTH_MASS for gain in gains]


def contraction() -> Iterator[Check]:
    """Each of the three limits on gas accretion is checked with the other two removed."""
    names, unlimited = [f"{mass:g} Mearth" for mass in MASSES], np.array([1e30])
    for cooling, expected in COOLING.items():
        measured = _rates({"cooling": cooling}, surface_density=unlimited)
        yield worst(f"contraction by cooling ({cooling}), Mearth/Myr", names, expected, measured, 0.002)
    measured = _rates({"opacity": "1e-9 cm2/g"}, undrained_inflow=unlimited)
    yield worst("contraction through the gap, Mearth/Myr", names, CAPTURE, measured, 0.002)
    slowest = np.minimum(np.minimum(COOLING["johansen"], CAPTURE), 0.8 * INFLOW)
    yield worst("contraction with all three limits, Mearth/Myr", names, slowest, _rates({}), 0.002)
    planets = [planet_at_5_au(mass) for mass in MASSES]
    floors = [Gaps.of(one.gas, one.mass).at(one.gas.radius).factor[0] for one in planets]
    yield worst("fraction of the gas left in a gap", names, GAP_DEPTHS, floors, 0.002)


def composition() -> Iterator[Check]:
    cores = core_radius(np.full(3, 4 * EARTH_MASS), np.array([0, 0, 0.25]), np.array([0, 0.3, 0]))
    names = ["rock", "30% iron", "25% water"]
    yield worst("radius of 4 Mearth, Rearth", names, (1.556, 1.465, 1.757), cores / EARTH_RADIUS, 0.001)
    yield worst("the same in Zeng et al. (2016)", names, (1.570, 1.468, 1.735), cores / EARTH_RADIUS, 0.02)

    cases = [(5, 0.05, 100, 5000), (5, 0.01, 100, 5000), (10, 0.1, 10, 100)]
    radii = [
        (mass * (1 - gas_fraction)) ** 0.25
        + envelope_depth(np.array(mass * EARTH_MASS), np.array(gas_fraction), np.array(light), age * MYR)
        / EARTH_RADIUS
        for mass, gas_fraction, light, age in cases
    ]
    names = [f"{mass} Mearth with {gas_fraction:.0%} gas" for mass, gas_fraction, _, _ in cases]
    yield worst("Lopez & Fortney (2014) on their cores, Rearth", names, (3.276, 2.188, 4.986), radii, 0.001)

    starts, mass, age = ["warm", "cold"], np.array(5 * JUPITER_MASS), np.array(1e7 * YEAR)
    light = [giant_luminosity(mass, age, start) / SOLAR_LUMINOSITY for start in starts]
    yield worst("5 Mjup at 10 Myr, Lsun", starts, (10**-4.591, 10**-5.123), light, 0.003)


def checks() -> Iterator[Check]:
    yield from contraction()
    yield from composition()
