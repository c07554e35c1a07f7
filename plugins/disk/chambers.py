"""The analytic disk of Chambers (2009), as used in Bromley & Kenyon (2011), section 2.1. All cgs."""

import functools
import math

import numpy as np

from oligarch.plugins.disk.analytic import AnalyticDisk
from oligarch.plugins.disk.material import (
    EVAPORATION_TEMPERATURE,
    MOLECULAR,
    SOUND_SPEED2_PER_KELVIN,
    THIN,
    turbulent_alpha,
)
from oligarch.plugins.hookspecs import hookimpl
from oligarch.plugins.records import Gas
from oligarch.state.config import Config, Length, Mass, Opacity, Section, setting
from oligarch.state.constants import ADIABATIC_INDEX, STEFAN_BOLTZMANN, G
from oligarch.state.errors import InputError
from oligarch.state.records import Floats

# One value per zone, from the inside out: evaporating grains, viscous heating, stellar irradiation.
DENSITY_SLOPES = np.array([24 / 19, 3 / 5, 15 / 14])
INFLOW_POWERS = np.array([17 / 19, 3 / 5, 1.0])


class Solution:
    """The constants of a disk that starts with `mass` inside `edge`."""

    def __init__(self, disk: "Chambers", star_mass: float, mass: float, edge: float) -> None:
        star, alpha = disk.config.star, disk.parameters.alpha
        omega = math.sqrt(G * star_mass / edge**3)
        virial = ADIABATIC_INDEX * G * star_mass / (SOUND_SPEED2_PER_KELVIN * star.radius.cgs)
        irradiated = (4 / 7) ** (1 / 4) * star.temperature.cgs * (star.radius.cgs / edge) ** (3 / 7)
        irradiated *= (star.temperature.cgs / virial) ** (1 / 7)
        heating = 27 * disk.parameters.opacity.cgs * alpha * SOUND_SPEED2_PER_KELVIN * omega
        heating /= 64 * STEFAN_BOLTZMANN

        density = 7 * mass / (10 * math.pi * edge**2)
        viscous = (heating * density**2) ** (1 / 3)
        if viscous < irradiated:
            for _ in range(100):
                viscous = (heating * density**2 * irradiated) ** (1 / 4)
                inner_deficit = 33 / 98 * (viscous / irradiated) ** (52 / 33)
                density = 13 * mass / (28 * math.pi * edge**2) / (1 - inner_deficit)
        temperature = max(viscous, irradiated)

        self.mass, self.edge = mass, edge
        self.density_times_temperature = density * temperature
        self.zone_density = density * np.array(
            [
                (temperature / viscous) ** (4 / 19) * (temperature / EVAPORATION_TEMPERATURE) ** (14 / 19),
                (temperature / viscous) ** (4 / 5),
                temperature / irradiated,
            ]
        )
        self.inflow = 3 * math.pi * alpha * SOUND_SPEED2_PER_KELVIN * temperature * density / omega
        self.viscous_time = 3 * mass / (16 * self.inflow)
        self.first_stage = self.viscous_time * ((temperature / irradiated) ** (112 / 73) - 1)

    def decline(self, age: float) -> tuple[float, float]:
        """The disk's mass and inflow rate at `age`, as fractions of their initial values."""
        scaled_time = 1 + min(age, self.first_stage) / self.viscous_time
        mass, inflow = scaled_time ** (-3 / 16), scaled_time ** (-19 / 16)
        if age <= self.first_stage:
            return mass, inflow
        scaled_time = 1 + (age - self.first_stage) * 13 * inflow * self.inflow / (7 * mass * self.mass)
        return mass * scaled_time ** (-7 / 13), inflow * scaled_time ** (-20 / 13)

    def zone_boundaries(self, inflow: float) -> tuple[float, float]:
        """The radii beyond which grains survive, and beyond which irradiation dominates the heating."""
        evaporating, viscous, irradiated = self.zone_density.tolist()
        return (
            self.edge * (evaporating / viscous) ** (95 / 63) * inflow ** (4 / 9),
            self.edge * (irradiated / viscous) ** (70 / 33) * inflow ** (28 / 33),
        )


class Chambers(AnalyticDisk):
    """Analytic viscous disk with three zones: evaporating grains, viscous heating and irradiation."""

    name = "chambers"
    version = "2"
    mends = ("1",)
    citation = "Chambers (2009), ApJ 705, 1206"
    initial_conditions = ("mass", "radius")
    holds_for = (THIN, MOLECULAR)

    class Parameters(Section):
        mass: Mass = setting("0.1 Msun", "Initial mass of gas")
        alpha: float = setting(1e-4, "Viscosity parameter", ge=1e-10, le=1)
        turbulent_alpha: float | None = turbulent_alpha()
        radius: Length = setting("30 AU", "Initial outer edge")
        opacity: Opacity = setting("3 cm2/g", "Opacity where grains survive")

    def __init__(self, parameters: Parameters, config: Config) -> None:
        super().__init__(parameters, config)
        if parameters.radius.cgs <= config.star.radius.cgs:
            raise InputError(f"disk.radius ({parameters.radius}) must be above star.radius")
        self.star_changed(config.star.mass.cgs)

    @hookimpl
    def star_changed(self, mass: float) -> None:
        self._star_mass, self._solution_from = mass, functools.cache(self._solve)

    def _solve(self, mass: float) -> Solution:
        """The edge moves out as mass is lost, so that angular momentum is conserved."""
        edge = self.parameters.radius.cgs * (self.parameters.mass.cgs / mass) ** 2
        return Solution(self, self._star_mass, mass, edge)

    @property
    def solution(self) -> Solution:
        return self._solution_from(self.memory["mass"])

    def mass(self, time: float) -> float:
        return self.solution.mass * self.solution.decline(time - self.memory["since"])[0]

    @hookimpl
    def disk_extent(self, time: float) -> tuple[float, float]:
        mass, _ = self.solution.decline(time - self.memory["since"])
        return self.config.star.radius.cgs, self.solution.edge / mass**2

    @hookimpl
    def gas(self, time: float, radius: Floats) -> Gas:
        solution = self.solution
        mass, inflow = solution.decline(time - self.memory["since"])
        evaporation, transition = solution.zone_boundaries(inflow)
        zone = (radius >= evaporation) * (1 + (radius >= transition))
        scaled, slope = radius / solution.edge, DENSITY_SLOPES[zone]
        density = (solution.zone_density * inflow**INFLOW_POWERS)[zone] * scaled**-slope
        temperature = solution.density_times_temperature * inflow / (scaled * np.sqrt(scaled) * density)
        inside = (radius >= self.config.star.radius.cgs) & (radius <= solution.edge / mass**2)
        alpha, turbulence = self.parameters.alpha, self.parameters.turbulent_alpha
        return Gas(
            radius, density * inside, temperature, alpha, slope, 1.5 - slope, self._star_mass, turbulence
        )
