"""Whole runs of a disk with a magnetic wind, against the similarity solution of Tabone et al. (2022)."""

import math
from collections.abc import Iterator

import numpy as np

from oligarch.engine import Simulation
from oligarch.plugins.disk.material import SOUND_SPEED2_PER_KELVIN
from oligarch.plugins.disk.viscous import Viscous
from oligarch.plugins.physics import Physics
from oligarch.state.config import config_from
from oligarch.state.constants import AU, SOLAR_MASS, YEAR, G
from oligarch.state.records import Floats
from oligarch.tools.validation.check import Check, below
from oligarch.tools.validation.disk.analytic import MYR, budget, worst
from oligarch.tools.validation.disk.viscous import unaccounted

MASS, RADIUS, ACCRETION_TIME, END = 0.01 * SOLAR_MASS, 50 * AU, MYR, 2 * MYR
QUANTITIES = ["mass", "Σ at 1 AU", "Σ at 10 AU", "Σ at 100 AU", "inflow at 0.1 AU"]

# By the wind's alpha over the viscous one: the fraction of the mass left, Σ in cgs, and inflow in Msun/yr.
SOLUTION = {
    0: (0.57735, 54.08, 5.093, 0.2795, 9.603e-10),
    1: (0.46253, 40.79, 4.829, 0.2543, 6.241e-10),
    10: (0.38469, 40.64, 5.773, 0.2082, 4.582e-10),
    1e6: (0.36788, 42.32, 6.287, 0.1848, 4.283e-10),
}


class SelfSimilar(Viscous):
    """The viscous disk at T = 280 K (r/AU)^(-1/2), which starts on the similarity solution."""

    name = "self_similar"

    def temperature(self, surface_density: Floats) -> Floats:
        return 280 * np.sqrt(AU / self.radius)

    def first_mass(self) -> Floats:
        psi, lever_arm = self.parameters.wind_alpha / self.parameters.alpha, self.parameters.lever_arm
        xi = 0.25 * (1 + psi) * (math.sqrt(1 + 4 * psi / ((lever_arm - 1) * (1 + psi) ** 2)) - 1)
        return super().first_mass() * (self.radius / RADIUS) ** xi / math.gamma(1 + xi)


def evolved(psi: float, cells: int) -> tuple[list[float], float]:
    """The `QUANTITIES` at the end, and the error of the gas budget. The solution has no inner edge."""
    viscosity_per_alpha = SOUND_SPEED2_PER_KELVIN * 280 * math.sqrt(AU * RADIUS**2 / (G * SOLAR_MASS))
    alpha = RADIUS**2 / (3 * viscosity_per_alpha * ACCRETION_TIME * (1 + psi))
    disk = {"mass": "0.01 Msun", "radius": "50 AU", "alpha": alpha, "wind_alpha": psi * alpha}
    disk |= {"grid_inner": "1e-6 AU", "grid_outer": "2000 AU", "cells": cells}
    plugins = {"disk": "self_similar", "files": [__file__]}
    run = Simulation(config_from({"plugins": plugins, "disk": disk, "swarm": {"enabled": False}}))
    physics = Physics(run.config)
    physics.follow(run.advance(END / YEAR))
    gas, final_budget = physics.gas(END, np.array([1, 10, 100, 0.1]) * AU), budget(physics, END)
    inflow = -2 * math.pi * gas.radius * gas.surface_density * gas.radial_velocity * YEAR / SOLAR_MASS
    return [final_budget.disk / MASS, *gas.surface_density[:3], inflow[3]], unaccounted(final_budget)


def checks() -> Iterator[Check]:
    for psi, expected in SOLUTION.items():
        (measured, error), case = evolved(psi, 3000), f"magnetic wind with ψ = {psi:g}"
        yield worst(case, QUANTITIES, expected, measured, 0.02)
        yield below(f"{case}: gas budget, relative error", error, 1e-10)
