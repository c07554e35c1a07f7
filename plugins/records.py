"""What hooks receive and return. Everything is cgs, times in seconds, and arrays broadcast together."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from oligarch.state.constants import ADIABATIC_INDEX, BOLTZMANN, HYDROGEN_MASS, MOLECULAR_WEIGHT, SPHERE, G
from oligarch.state.records import DiskProfile, Floats, Ints


def _rows(value: Any, rows: Ints) -> Any:
    """Some rows of `value`, unless it is the same for all."""
    return value[rows] if isinstance(value, np.ndarray) and value.ndim and len(value) > 1 else value


@dataclass(frozen=True)
class Gas:
    """The disk midplane at some radii. Where there is no gas the temperature is still above zero."""

    radius: Floats
    surface_density: Floats
    temperature: Floats
    alpha: Floats
    density_slope: Floats
    """-dln(surface density)/dln r."""
    temperature_slope: Floats
    """-dln T/dln r."""
    star_mass: float

    @cached_property
    def omega(self) -> Floats:
        return np.sqrt(G * self.star_mass / self.radius**3)

    @cached_property
    def isothermal_sound_speed(self) -> Floats:
        return np.sqrt(BOLTZMANN * self.temperature / (MOLECULAR_WEIGHT * HYDROGEN_MASS))

    @cached_property
    def sound_speed(self) -> Floats:
        return ADIABATIC_INDEX**0.5 * self.isothermal_sound_speed

    @cached_property
    def scale_height(self) -> Floats:
        return self.sound_speed / self.omega

    @cached_property
    def density(self) -> Floats:
        """Sigma/(2H), as in Bromley & Kenyon (2011), section 2.2.1."""
        return self.surface_density / (2 * self.scale_height)

    @cached_property
    def viscosity(self) -> Floats:
        return self.alpha * self.sound_speed * self.scale_height

    @cached_property
    def pressure_slope(self) -> Floats:
        """-dln P/dln r."""
        return self.density_slope + 0.5 * self.temperature_slope + 1.5

    @cached_property
    def lag(self) -> Floats:
        """The fraction eta by which the gas orbits slower than a Keplerian body."""
        return 0.5 * self.pressure_slope * (self.isothermal_sound_speed / (self.omega * self.radius)) ** 2

    def select(self, rows: Ints) -> "Gas":
        """The gas at some of the radii."""
        return Gas(*[_rows(getattr(self, name), rows) for name in self.__match_args__])


@dataclass(frozen=True)
class Rings:
    """The cells of a numerical disk, from the inside out."""

    radius: Floats
    width: Floats
    surface_density: Floats
    scale_height: Floats


Wind = Callable[[Rings], Floats]
"""The wind of a run, as a disk sees it: the loss from each ring in g/cm^2/s."""


@dataclass(frozen=True)
class Demand:
    """The gas that planets ask of the disk over one step, shape (n,)."""

    radius: Floats
    wanted: Floats
    giant_mass: float
    """Summed mass of the planets that accrete gas."""


@dataclass(frozen=True)
class Impacts:
    """Collisions between two solid bodies, the target being the heavier."""

    target_mass: Floats
    projectile_mass: Floats
    speed: Floats
    """At contact, so it includes the mutual escape speed."""
    density: float

    @cached_property
    def total_mass(self) -> Floats:
        return self.target_mass + self.projectile_mass

    @cached_property
    def merged_radius(self) -> Floats:
        """Radius of one body with the mass of both."""
        return np.cbrt(self.total_mass / (SPHERE * self.density))

    @cached_property
    def energy(self) -> Floats:
        """Kinetic energy in the centre-of-mass frame per unit of total mass, erg/g."""
        return 0.5 * self.target_mass * self.projectile_mass * (self.speed / self.total_mass) ** 2


@dataclass(frozen=True)
class Debris:
    """The outcome of `Impacts`. What is not ejected is one remnant."""

    mass: Floats
    """Ejected mass, from zero to the mass of both bodies."""
    largest: Floats
    """Mass of the largest fragment."""
    slope: float = 3.5
    """q in dN/dr ~ r^-q, between 1 and 4."""


@dataclass(frozen=True)
class PebblePairs:
    """Pairs of entrained particles. Arrays broadcast to (annuli, slots, slots); `gas` is (annuli, 1, 1)."""

    stokes: Floats
    other_stokes: Floats
    dispersion_speed: Floats
    """Their relative speed if they move at the paper's h and v."""
    gas: Gas


@dataclass(frozen=True)
class Accretors:
    """Bodies that sweep up solids, with shape (n, 1), and the solids they meet, (1, slots) or (n, slots)."""

    mass: Floats
    radius: Floats
    accretion_rate: Floats
    """Of solids, over the last step; zero at the start."""
    eccentricity: Floats
    inclination: Floats
    gas: Gas
    """At their semimajor axes."""
    solid_radius: Floats
    solid_density: float
    stokes: Floats
    """Of the solids: 2 r rho/Sigma, as the paper defines it. Very large where there is no gas."""
    approach_speed: Floats

    def select(self, rows: Ints) -> "Accretors":
        """Some of the bodies, with the solids that they meet."""
        parts = {field.name: _rows(getattr(self, field.name), rows) for field in fields(self)}
        parts["gas"] = self.gas.select(rows)
        return Accretors(**parts)


@dataclass(frozen=True)
class Sweeping:
    """How `Accretors` take up entrained solids: dM/dt = Sigma_solid (scale * gas-free rate + area_rate)."""

    scale: Floats
    area_rate: Floats
    """cm^2/s."""


@dataclass(frozen=True)
class Planets:
    """Bodies with orbits of their own, shape (n,)."""

    mass: Floats
    core_mass: Floats
    radius: Floats
    luminosity: Floats
    eccentricity: Floats
    inclination: Floats
    gas: Gas
    """At their semimajor axes; for unbound planets, the present distance with no gas."""


@dataclass(frozen=True)
class Parent:
    """What was in a plugin's place in the run that a fork branches from."""

    time: float
    name: str
    """`none` if nothing was."""
    version: str
    parameters: dict[str, Any]
    """As its config file has them."""
    memory: dict[str, Any]
    disk: DiskProfile | None
    """The parent's gas, whichever plugin made it."""
