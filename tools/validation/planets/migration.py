"""Each migration law, as measured on one planet in a whole simulation.

The planet is at 5 AU, in gas of 100 g/cm^2 with an isothermal aspect ratio h of 0.05.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from oligarch.engine import Simulation
from oligarch.plugins.disk.material import SOUND_SPEED2_PER_KELVIN
from oligarch.state import constants as c
from oligarch.state.config import config_from
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies, Floats
from oligarch.tools.validation.check import Check, within

AXIS, DENSITY, ASPECT = 5.0, 100.0, 0.05
OMEGA = math.sqrt(c.G_ORBITAL / AXIS**3)
TEMPERATURE = c.ADIABATIC_INDEX * (ASPECT * AXIS * c.AU * OMEGA / c.YEAR) ** 2 / SOUND_SPEED2_PER_KELVIN
LOCAL_MASS = DENSITY * (AXIS * c.AU) ** 2 / c.SOLAR_MASS
"""Sigma a^2 in solar masses."""
EARTH, JUPITER = c.EARTH_MASS / c.SOLAR_MASS, c.JUPITER_MASS / c.SOLAR_MASS
TOLERANCE = 0.02


def _disk(alpha: float = 1e-3, slope: float = 1.0, temperature_slope: float = 0.5) -> dict[str, Any]:
    """A disk that does not fade. `alpha` is nu/(h^2 a^2 Omega), as the torque formulas define it."""
    mass = 2 * math.pi * LOCAL_MASS * (2 ** (2 - slope) - 0.5 ** (2 - slope)) / (2 - slope)
    return {
        "mass": f"{mass} Msun",
        "inner": f"{AXIS / 2} AU",
        "radius": f"{AXIS * 2} AU",
        "slope": slope,
        "alpha": alpha / c.ADIABATIC_INDEX,
        "temperature": f"{TEMPERATURE * AXIS**temperature_slope} K",
        "temperature_slope": temperature_slope,
        "lifetime": "1000 Gyr",
    }


def _decay_times(
    law: str, mass: float, disk: dict[str, Any], e: float = 0.0, orbits: int = 20, **parameters: Any
) -> Floats:
    """-dt/dln x in years, for x = a, e and i. The inclination starts at e/2."""
    table = {
        "swarm": {"enabled": False},
        "plugins": {"disk": "power_law", "gas_accretion": "none", "migration": law},
        "disk": disk,
        "migration": parameters,
    }
    planet = Bodies.create(mass, *coordinates(1 + mass, AXIS, e, e / 2))
    span = orbits * 2 * math.pi / OMEGA
    after = Simulation(config_from(table), planet).advance(span).bodies
    with np.errstate(divide="ignore", invalid="ignore"):
        return span / np.log(np.divide(orbit_shape(planet, 1.0), orbit_shape(after, 1.0)))[:, 0]


def _migration_check(name: str, expected_time: float, measured_time: float) -> Check:
    expected, measured = (-1e6 * AXIS / time for time in (expected_time, measured_time))
    return within(f"da/dt in AU/Myr, {name}", expected, measured, TOLERANCE)


def prescribed() -> Iterator[Check]:
    times = {"a_time": "1 Myr", "e_time": "20 kyr", "i_time": "50 kyr"}
    a, e, i = _decay_times("prescribed", EARTH, _disk(), e=0.1, orbits=200, **times)
    yield _migration_check("prescribed", 1e6, a)
    yield within("decay time of e, prescribed, yr", 2e4, e, TOLERANCE)
    yield within("decay time of i, prescribed, yr", 5e4, i, TOLERANCE)


def tanaka() -> Iterator[Check]:
    wave_time, disk = 1317.0, _disk()
    yield _migration_check(
        "tanaka, 10 Mearth, type I", 1.382e5, _decay_times("tanaka", 10 * EARTH, disk, gap=False)[0]
    )
    yield _migration_check(
        "tanaka, 10 Mearth, shallow gap", 1.506e5, _decay_times("tanaka", 10 * EARTH, disk)[0]
    )
    yield _migration_check("tanaka, 1 Mjup, type II", 4.35e5, _decay_times("tanaka", JUPITER, disk)[0])

    _, e, i = _decay_times("tanaka", 10 * EARTH, disk, e=0.005, gap=False)
    yield within("decay time of e, Tanaka & Ward, yr", wave_time / 0.780, e, TOLERANCE)
    yield within("decay time of i, Tanaka & Ward, yr", wave_time / 0.544, i, TOLERANCE)

    # Ida et al. (2020) for one Earth mass, with C_T/C_M = 4.25/21.
    mach = math.hypot(0.15, 0.075) / ASPECT
    a, e, _ = _decay_times("tanaka", EARTH, disk, e=0.15, gap=False)
    yield _migration_check("tanaka, 1 Mearth at e = 0.15", 1.382e6 * (1 + mach * 4.25 / 21), a)
    yield within("decay time of e at e = 0.15, yr", 10 * wave_time / 0.780 * (1 + mach**3 / 15), e, TOLERANCE)

    # Masset & Papaloizou (2003) on top of Kanagawa et al. (2018). The deficit is 0.7 of this planet's mass.
    mass = 0.5 * JUPITER
    gap = mass**2 / (ASPECT**5 * 1e-3)
    gap_depth = 1 / (1 + 0.04 * gap)
    rate = 2 * mass * LOCAL_MASS * OMEGA / ASPECT**2 * gap_depth * (2.241 - 0.336 * math.exp(-gap / 20))
    deficit = 4 * math.pi * LOCAL_MASS * 1.1 * math.sqrt(mass / ASPECT) * (1 - gap_depth)
    measured = _decay_times("tanaka", mass, disk, type_iii=True)[0]
    yield _migration_check("tanaka, 0.5 Mjup, type III", (1 - deficit / mass) / rate, measured)


def paardekooper() -> Iterator[Check]:
    """The opacity is the one that gives a thermal diffusivity of 1e-5 a^2 Omega."""
    mass, gamma, omega = 3e-5, c.ADIABATIC_INDEX, OMEGA / c.YEAR
    radiation = 16 * gamma * (gamma - 1) * c.STEFAN_BOLTZMANN * TEMPERATURE**4
    opacity = 2 * math.pi * radiation / (3 * (DENSITY * omega) ** 2 * 1e-5 * (AXIS * c.AU) ** 2 * omega)
    for alpha, torque in {1e-2: -0.2572, 1e-3: -0.3367, 1e-5: -2.7201}.items():
        disk = _disk(alpha, slope=0.6, temperature_slope=0.9)
        measured = _decay_times("paardekooper", mass, disk, gap=False, opacity=f"{opacity} cm2/g")[0]
        expected = ASPECT**2 / (-2 * torque * mass * LOCAL_MASS * OMEGA)
        yield _migration_check(f"paardekooper, 10 Mearth, alpha {alpha:g}", expected, measured)
