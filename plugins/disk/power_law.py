"""A power-law disk of fixed shape, whose mass decays exponentially. All cgs."""

import math
from typing import Self

import numpy as np
from pydantic import model_validator

from oligarch.plugins import Gas, Section, hookimpl, setting
from oligarch.plugins.disk.analytic import AnalyticDisk
from oligarch.plugins.disk.material import THIN, turbulent_alpha
from oligarch.state.config import Length, Mass, Temperature, Time
from oligarch.state.constants import AU
from oligarch.state.errors import InputError
from oligarch.state.records import Floats

LAST_E_FOLDING = 40.0
"""After this many lifetimes the remaining gas is below round-off, and the disk's mass is set to zero."""


class PowerLaw(AnalyticDisk):
    """Surface density and temperature are powers of radius, and the gas decays exponentially."""

    name = "power_law"
    version = "1"
    initial_conditions = ("mass", "inner", "radius", "slope")
    holds_for = (THIN,)

    class Parameters(Section):
        mass: Mass = setting("0.1 Msun", "Initial mass of gas")
        alpha: float = setting(1e-4, "Viscosity parameter; it does not move the gas", ge=1e-10, le=1)
        turbulent_alpha: float | None = turbulent_alpha()
        radius: Length = setting("30 AU", "Outer edge")
        inner: Length = setting("0.1 AU", "Inner edge")
        slope: float = setting(1.0, "n in surface density ~ r^-n", ge=-4, le=4)
        lifetime: Time = setting("3 Myr", "Time in which the gas falls by a factor e")
        temperature: Temperature = setting("280 K", "Midplane temperature at 1 AU")
        temperature_slope: float = setting(0.5, "n in temperature ~ r^-n", ge=-4, le=4)

        @model_validator(mode="after")
        def _ordered(self) -> Self:
            if self.inner.cgs >= self.radius.cgs:
                raise InputError(f"disk.inner ({self.inner}) must be less than disk.radius ({self.radius})")
            return self

    def mass(self, time: float) -> float:
        lifetimes = (time - self.memory["since"]) / self.parameters.lifetime.cgs
        return self.memory["mass"] * math.exp(-lifetimes) if lifetimes < LAST_E_FOLDING else 0.0

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return self.parameters.inner.cgs, self.parameters.radius.cgs

    @hookimpl
    def gas(self, time: float, radius: Floats) -> Gas:
        disk, (inner, outer) = self.parameters, self.disk_extent()
        span, power = math.log(outer / inner), 2 - disk.slope
        area = 2 * math.pi * inner**2 * (math.expm1(power * span) / power if power else span)
        inside = (radius >= inner) & (radius <= outer)
        density = inside * (self.mass(time) / area) * (radius / inner) ** -disk.slope
        temperature = disk.temperature.cgs * (radius / AU) ** -disk.temperature_slope
        star_mass = self.config.star.mass.cgs
        midplane = radius, density, temperature, disk.alpha, disk.slope, disk.temperature_slope, star_mass
        return Gas(*midplane, turbulence=disk.turbulent_alpha, velocity=np.zeros(np.shape(radius)))
