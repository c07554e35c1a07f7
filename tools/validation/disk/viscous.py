"""The viscous disk, against the similarity solution and against Bromley & Kenyon (2011).

The reference values for their figures 1-3 are from a separate solution of the same equations.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from oligarch.plugins import Demand
from oligarch.plugins.disk.heating import Heating
from oligarch.plugins.disk.viscous import Viscous
from oligarch.plugins.physics import Physics
from oligarch.state.config import Config
from oligarch.state.constants import AU, HYDROGEN_MASS, JUPITER_MASS, MOLECULAR_WEIGHT, SOLAR_MASS, YEAR
from oligarch.state.records import Floats, GasBudget
from oligarch.tools.validation.check import Check, below, within
from oligarch.tools.validation.disk.analytic import MYR, PROFILE, budget, profile, started, worst

NO_PLANETS = np.zeros(0)

# By time (Myr): mass (Msun), inflow (Msun/yr), then PROFILE in cgs.
SPREADING = {
    0.1: (0.0181, 4.34e-8, 168, 397, 76.1, 109, 24.5, 37.3),
    1: (0.00798, 3.77e-9, 33.7, 172, 11.4, 64.7, 2.82, 34.1),
    10: (0.00241, 1.31e-10, 1.40, 144, 0.410, 63.0, 0.106, 34.0),
}

STAGES = [
    "inflow falls to the wind's rate",
    "direct photoevaporation starts",
    "hole at 30 AU",
    "hole at 100 AU",
]
# By the wind's rate (Msun/yr): the times (Myr) of STAGES, and the lifetime.
DISPERSAL = {
    1e-8: (0.29, 0.626, 0.646, 0.667, 0.67),
    1e-9: (1.69, 2.828, 2.859, 2.912, 3.0),
    1e-10: (7.73, 12.386, 12.42, 12.49, 12.9),
}


class LinearViscosity(Viscous):
    """A fixed temperature that makes the viscosity proportional to radius."""

    def temperature(self, surface_density: Floats) -> Floats:
        return 280 * np.sqrt(AU / self.radius)


def similarity_solution() -> Iterator[Check]:
    """Lynden-Bell & Pringle (1974). It has no inner edge, so the grid starts close to the centre."""
    scale, mass = 10 * AU, 0.1 * SOLAR_MASS
    disk = LinearViscosity(
        Viscous.Parameters.model_validate(
            {"radius": "10 AU", "alpha": 1e-3, "grid_inner": "1e-6 AU", "cells": 2000}
        ),
        Config(),
    )
    disk.start()
    viscous_time = scale**2 / (3 * float(disk.gas(np.array([scale])).viscosity[0]))
    for start, end in ((0, 1), (1, 10)):
        disk.advance_disk(
            start * viscous_time, (end - start) * viscous_time, Demand(NO_PLANETS, NO_PLANETS, 0.0), None
        )
        scaled_time = 1 + end
        radius = np.geomspace(0.1, 3 * scaled_time, 50) * scale
        exact = (
            mass
            / (2 * math.pi * scale * radius)
            * scaled_time**-1.5
            * np.exp(-radius / (scale * scaled_time))
        )
        case = f"Lynden-Bell & Pringle at {end} t_s"
        names = [f"Σ at {r / AU:.3g} AU" for r in radius]
        yield worst(case, names, exact, disk.gas(radius).surface_density, 0.005)
        yield within(
            f"{case}: mass, Msun", 0.1 / math.sqrt(scaled_time), disk.gas_budget().disk / SOLAR_MASS, 0.005
        )


def heat_balance() -> Iterator[Check]:
    radius, density = np.array([1, 0.3, 5, 5]) * AU, np.array([1e3, 1e4, 100, 0])
    measured = Heating(Config().star, radius, np.array([1e-2, 1e-2, 1e-3, 1e-3]), 3.0).temperature(density)
    names = ["viscous", "evaporating", "mixed", "starlight alone"]
    yield worst("midplane temperature, K", names, (1288.58, 1988.02, 74.820, 62.985), measured, 0.001)


def _paper_disk(wind_rate: float = 0.0, **disk: Any) -> Physics:
    return started(
        plugins={"disk": "viscous", "wind": "alexander" if wind_rate else "none"},
        disk={"mass": "0.04 Msun", "radius": "10 AU", "alpha": 1e-2} | disk,
        wind={"rate": f"{wind_rate} Msun/yr"} if wind_rate else {},
    )


def _evolve(physics: Physics, start: float, end: float) -> float:
    """Returns the mean inflow to the star, Msun/yr."""
    before = budget(physics, start).star
    physics.advance_disk(start, end - start, NO_PLANETS, NO_PLANETS, 0.0)
    return (budget(physics, end).star - before) / SOLAR_MASS * YEAR / (end - start)


def unaccounted(gas: GasBudget) -> float:
    """The relative error of the gas budget."""
    return math.fsum([gas.disk, gas.star, gas.wind, gas.outflow, gas.planets]) / gas.initial - 1


def spreading() -> Iterator[Check]:
    physics, time = _paper_disk(), 0.0
    for age, expected in SPREADING.items():
        _evolve(physics, time, 0.999 * age * MYR)
        inflow = _evolve(physics, 0.999 * age * MYR, time := age * MYR)
        measured = [budget(physics, time).disk / SOLAR_MASS, inflow, *profile(physics, time)]
        case = f"figures 1 and 2, viscous disk at {age} Myr"
        yield worst(case, ["mass", "inflow", *PROFILE], expected, measured, 0.02)
    yield below("gas budget after 10 Myr, relative error", unaccounted(budget(physics, time)), 1e-10)


def _hole(physics: Physics, time: float) -> float:
    """How far starlight gets along the midplane, AU: to a column of 1e18 particles per cm^2."""
    gas = physics.gas(time, np.geomspace(0.2, 200, 300) * AU)
    density = gas.surface_density / (math.sqrt(2 * math.pi) * gas.scale_height)
    column = np.cumsum(density * np.gradient(gas.radius)) / (MOLECULAR_WEIGHT * HYDROGEN_MASS)
    return gas.radius[column < 1e18].max(initial=0.0) / AU


def photoevaporation() -> Iterator[Check]:
    for rate, (*stages, lifetime) in DISPERSAL.items():
        physics = _paper_disk(rate)
        memory, reached = physics.start(), [math.nan] * len(STAGES)
        time, dt = 0.0, lifetime * MYR / 500
        while budget(physics, time).disk > 0 and time < 2 * lifetime * MYR:
            inflow = _evolve(physics, time, time := time + dt)
            hole = _hole(physics, time)
            for stage, now in enumerate([inflow < rate, memory["wind"]["direct"], hole > 30, hole > 100]):
                if now and math.isnan(reached[stage]):
                    reached[stage] = time / MYR
        case = f"figure 3, wind of {rate:g} Msun/yr"
        yield worst(f"{case}, Myr", STAGES, stages, reached, 0.1)
        yield within(f"{case}: lifetime, Myr", lifetime, time / MYR, 0.1)
        yield below(f"{case}: gas budget, relative error", unaccounted(budget(physics, time)), 1e-10)


def budget_with_planets() -> Iterator[Check]:
    """Planets in and beyond a dead zone demand more gas than the disk supplies, as a wind clears the disk."""
    dead_zone = [["0.8 AU", 1e-2], ["1 AU", 1e-3], ["10 AU", 1e-3], ["12 AU", 1e-2]]
    physics, dt = _paper_disk(1e-8, alpha_profile=dead_zone), 0.01 * MYR
    wanted = np.full(2, 0.1 * JUPITER_MASS)
    given = [physics.advance_disk(step * dt, dt, np.array([5, 15]) * AU, wanted, 0.0) for step in range(200)]
    gas, case = budget(physics, 200 * dt), "dead zone, wind and two planets"
    yield below(f"{case}: gas budget, relative error", unaccounted(gas), 1e-10)
    yield below(
        f"{case}: planets' gain less the disk's loss", (np.sum(given) - gas.planets) / gas.initial, 1e-10
    )
