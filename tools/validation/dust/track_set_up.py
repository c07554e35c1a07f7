"""The disk, pebbles and torque of Johansen, Ida & Brasser (2019), as plugins for `plugins.files`. All cgs."""

import math

import numpy as np

from oligarch.plugins import Demand, Gas, GasBudget, Grains, Layer, Planets, Plugin, Section, hookimpl
from oligarch.plugins.dust.gridded import GriddedDust
from oligarch.plugins.migration.torques import DiskTorque, TorqueParameters
from oligarch.plugins.solid_accretion.ormel_liu import isolation_mass
from oligarch.state.constants import (
    ADIABATIC_INDEX,
    AU,
    BOLTZMANN,
    HYDROGEN_MASS,
    MOLECULAR_WEIGHT,
    SOLAR_MASS,
    YEAR,
    G,
)
from oligarch.state.records import Floats

ALPHA, TURBULENCE = 1e-2, 1e-4
STOKES, PEBBLES_PER_GAS = 0.03, 0.02


class Fading(Plugin):
    """A steady disk whose inflow falls from 1e-7 to 1e-8 Msun/yr in 3 Myr. It loses nothing to planets."""

    slot = "disk"
    name = "fading"
    version = "1"

    class Parameters(Section):
        age_myr: float = 0.0

    @hookimpl
    def gas(self, time: float, radius: Floats) -> Gas:
        age = self.parameters.age_myr + time / (1e6 * YEAR)
        inflow = 1e-7 * SOLAR_MASS / YEAR * (1 + age / 0.86534) ** (-20 / 13)
        sound2 = 6.5e4**2 * (radius / AU) ** (-3 / 7)
        density = inflow * np.sqrt(G * SOLAR_MASS / radius**3) / (3 * math.pi * ALPHA * sound2)
        temperature = sound2 * MOLECULAR_WEIGHT * HYDROGEN_MASS / BOLTZMANN
        alpha, turbulence, *slopes = ALPHA / ADIABATIC_INDEX, TURBULENCE / ADIABATIC_INDEX, 15 / 14, 3 / 7
        one = np.ones_like(radius)
        return Gas(
            radius,
            density,
            temperature,
            alpha * one,
            slopes[0] * one,
            slopes[1] * one,
            SOLAR_MASS,
            turbulence * one,
        )

    @hookimpl
    def gas_budget(self) -> GasBudget:
        return GasBudget(initial=1e32, disk=1e32, star=0.0)

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return 0.05 * AU, 100 * AU

    @hookimpl
    def advance_disk(self, demand: Demand) -> Floats:
        return demand.wanted


class Stream(GriddedDust):
    """The outermost cell releases a fixed fraction of the gas inflow, as pebbles of one Stokes number."""

    name = "stream"
    version = "1"

    @hookimpl
    def initial_dust(self, gas: Gas) -> Floats:
        return np.where(gas.radius == gas.radius[-1], 1e3, 0.0)

    @hookimpl
    def grains(self, dt: float, layer: Layer) -> Grains:
        gas, released = layer.gas, np.zeros_like(layer.mass)
        released[-1] = PEBBLES_PER_GAS * gas.inflow[-1] * dt
        velocity = gas.radial_velocity - 2 * STOKES * gas.lag * gas.omega * gas.radius
        return Grains(np.array(STOKES), 1.6, np.array(1.0), velocity, released=released)

    @hookimpl
    def isolation_mass(self, gas: Gas, stokes: Floats) -> Floats:
        return isolation_mass(gas, gas.pressure_slope)


class Isothermal(DiskTorque):
    """Their type I torque, with the gap and the damping of the built-in laws."""

    name = "isothermal"
    version = "1"

    class Parameters(TorqueParameters):
        pass

    def torques(self, planets: Planets, aspect: Floats) -> tuple[Floats, Floats]:
        return np.full_like(aspect, -4.4171 / 2), np.zeros_like(aspect)
