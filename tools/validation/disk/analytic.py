"""The disk of Chambers (2009), against a separate evaluation of its equations.

Its masses are also compared with "the paper", Bromley & Kenyon (2011).
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from oligarch.plugins.physics import Physics
from oligarch.state.config import config_from
from oligarch.state.constants import AU, SOLAR_MASS, YEAR
from oligarch.state.records import GasBudget
from oligarch.tools.validation.check import Check, between, within

MYR = 1e6 * YEAR
RADII = np.array([1.0, 5.0, 20.0]) * AU
PROFILE = [f"{what} at {radius} AU" for radius in (1, 5, 20) for what in ("Σ", "T")]

# By initial mass (Msun), alpha and time (Myr): mass, inflow (Msun/yr), edge (AU), then PROFILE in cgs.
REFERENCE = {
    (0.1, 1e-2, 0): (0.1, 1.12e-6, 30, 2085, 1487, 644.7, 430.0, 280.6, 123.5),
    (0.1, 1e-2, 1): (0.02736, 1.32e-8, 400.8, 118.1, 310.1, 36.97, 88.55, 8.371, 48.88),
    (0.1, 1e-3, 1): (0.06945, 1.84e-8, 62.19, 907.8, 560.7, 345.6, 131.7, 116.4, 48.88),
    (0.1, 1e-4, 0): (0.1, 3.97e-9, 30, 2283, 481.3, 869.2, 113.1, 251.3, 48.88),
    (0.1, 1e-4, 10): (0.07427, 1.70e-9, 54.38, 1371, 342.6, 474.4, 88.55, 107.4, 48.88),
    (0.1, 1e-5, 0): (0.1, 3.71e-10, 30, 3472, 295.4, 1036, 88.55, 234.6, 48.88),
    (0.1, 1e-5, 10): (0.09648, 3.35e-10, 32.23, 3265, 283.6, 935.2, 88.55, 211.8, 48.88),
    (0.01, 1e-4, 0): (0.01, 3.62e-10, 30, 542.3, 184.6, 101.1, 88.55, 22.89, 48.88),
    (0.01, 1e-4, 10): (0.007583, 1.64e-10, 52.18, 257.2, 176.5, 45.86, 88.55, 10.38, 48.88),
    (0.01, 1e-5, 0): (0.01, 3.58e-11, 30, 561.7, 176.5, 100.1, 88.55, 22.68, 48.88),
    (0.01, 1e-5, 10): (0.009659, 3.25e-11, 32.16, 508.7, 176.5, 90.70, 88.55, 20.54, 48.88),
}


def started(**tables: dict[str, Any]) -> Physics:
    """The plugins of a config with these tables, at time zero."""
    physics = Physics(config_from(tables))
    physics.start()
    return physics


def budget(physics: Physics, time: float) -> GasBudget:
    result = physics.gas_budget(time)
    assert result is not None
    return result


def profile(physics: Physics, time: float) -> list[float]:
    gas = physics.gas(time, RADII)
    return np.stack([gas.surface_density, gas.temperature], axis=1).ravel().tolist()


def worst(case: str, names: list[str], expected: Any, measured: Any, fraction: float) -> Check:
    """The check of the value that is furthest from what is expected."""
    row = int(np.argmax(np.abs(np.divide(measured, expected) - 1)))
    return within(f"{case}, worst of {len(names)}: {names[row]}", expected[row], measured[row], fraction)


def _mass_and_inflow(physics: Physics, time: float) -> tuple[float, float]:
    now, a_year_later = (budget(physics, time + wait).disk / SOLAR_MASS for wait in (0, YEAR))
    return now, now - a_year_later


def reference_table() -> Iterator[Check]:
    for (mass, alpha, age), expected in REFERENCE.items():
        physics, time = started(disk={"mass": f"{mass} Msun", "alpha": alpha}), age * MYR
        edge = physics.disk_extent(time)[1] / AU
        measured = [*_mass_and_inflow(physics, time), edge, *profile(physics, time)]
        case = f"Chambers disk of {mass} Msun, alpha {alpha:g}, at {age} Myr"
        yield worst(case, ["mass", "inflow", "edge", *PROFILE], expected, measured, 0.005)


def paper_masses() -> Iterator[Check]:
    """The paper gives the first three masses to one significant digit. The rest are from its figure 2."""
    physics = started(disk={"alpha": 1e-2})
    for age, expected, half_digit in ((0.1, 0.07, 0.005), (1, 0.03, 0.005), (10, 0.008, 0.0005)):
        name = f"the paper's 0.1 Msun disk with alpha 0.01 at {age} Myr, Msun"
        mass = budget(physics, age * MYR).disk / SOLAR_MASS
        yield between(name, expected, mass, expected - half_digit, expected + half_digit)
    physics = started(disk={"mass": "0.04 Msun", "radius": "10 AU", "alpha": 1e-2})
    for age, pair in {0.1: (0.0180, 6.05e-8), 1: (0.00649, 3.30e-9), 10: (0.00193, 1.03e-10)}.items():
        measured = _mass_and_inflow(physics, age * MYR)
        yield worst(f"figure 2, analytic disk at {age} Myr", ["mass", "inflow"], pair, measured, 0.005)
