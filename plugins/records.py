"""What hooks receive and return. Everything is cgs, times in seconds, and arrays broadcast together."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from oligarch.plugins.drag_law import drag
from oligarch.state.constants import ADIABATIC_INDEX, BOLTZMANN, HYDROGEN_MASS, MOLECULAR_WEIGHT, SPHERE, G
from oligarch.state.records import DiskProfile, Floats, Ints

_NO_GAS = 1e-45
"""Stands for a density of zero in a divisor."""


def _rows(value: Any, rows: Ints) -> Any:
    """Some rows of `value`, unless it is the same for all."""
    return value[rows] if isinstance(value, np.ndarray) and value.ndim and len(value) > 1 else value


@dataclass(frozen=True)
class Gas:
    """The disk midplane at some radii. Where there is no gas the temperature is still above zero.

    `alpha`, `sound_speed`, `scale_height`, `density` and `stokes` are those of Bromley & Kenyon (2011), whose
    sound speed is adiabatic. Most other fits want the forms that are named isothermal or midplane.
    """

    radius: Floats
    surface_density: Floats
    temperature: Floats
    alpha: Floats
    density_slope: Floats
    """-dln(surface density)/dln r."""
    temperature_slope: Floats
    """-dln T/dln r."""
    star_mass: float
    """As it is now, with the planets that it has swallowed."""
    turbulence: Floats | None = None
    """A disk may give this and the next three. Laws read the properties: here `turbulent_alpha`."""
    wind_alpha: Floats | None = None
    """The torque of a magnetic wind, as an `alpha`. It adds to `inflow`."""
    velocity: Floats | None = None
    """Read as `radial_velocity`."""
    undrained_inflow: Floats | None = None
    """Read as `supply`."""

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
    def isothermal_scale_height(self) -> Floats:
        return self.isothermal_sound_speed / self.omega

    @cached_property
    def isothermal_aspect_ratio(self) -> Floats:
        return self.isothermal_scale_height / self.radius

    @cached_property
    def isothermal_alpha(self) -> Floats:
        """The alpha that gives the same viscosity with the isothermal sound speed and scale height."""
        return ADIABATIC_INDEX * self.alpha

    @cached_property
    def turbulent_alpha(self) -> Floats:
        """The alpha that stirs solids and fills gaps. Unless the disk sets it apart, it is `alpha`."""
        return self.alpha if self.turbulence is None else self.turbulence

    @cached_property
    def isothermal_turbulent_alpha(self) -> Floats:
        return ADIABATIC_INDEX * self.turbulent_alpha

    @cached_property
    def midplane_density(self) -> Floats:
        """That of an isothermal, Gaussian layer."""
        return self.surface_density / (math.sqrt(2 * math.pi) * self.isothermal_scale_height)

    @cached_property
    def thermal_speed(self) -> Floats:
        """The mean speed of the molecules."""
        return math.sqrt(8 / math.pi) * self.isothermal_sound_speed

    @cached_property
    def viscosity(self) -> Floats:
        return self.alpha * self.sound_speed * self.scale_height

    @cached_property
    def _transport(self) -> Floats:
        """The viscosity, with the torque of a magnetic wind."""
        if self.wind_alpha is None:
            return self.viscosity
        return self.viscosity + self.wind_alpha * self.sound_speed * self.scale_height

    @cached_property
    def inflow(self) -> Floats:
        """3 pi (nu + nu_wind) Sigma: the mass that flows inward through a steady disk, g/s."""
        return 3 * math.pi * self._transport * self.surface_density

    @cached_property
    def supply(self) -> Floats:
        """What would flow in if no planet took any, g/s. Unless the disk gives it, it is `inflow`."""
        return self.inflow if self.undrained_inflow is None else self.undrained_inflow

    @cached_property
    def radial_velocity(self) -> Floats:
        """Positive outward. Unless the disk gives it, it is that of a steady disk."""
        return -1.5 * self._transport / self.radius if self.velocity is None else self.velocity

    @cached_property
    def toomre_q(self) -> Floats:
        """With the isothermal sound speed. Below 1 the disk is unstable to its own gravity."""
        weight = math.pi * G * np.maximum(self.surface_density, _NO_GAS)
        return self.isothermal_sound_speed * self.omega / weight

    @cached_property
    def pressure_slope(self) -> Floats:
        """-dln P/dln r. It is negative on the inner side of a bump and in the outer wall of a gap."""
        return self.density_slope + 0.5 * self.temperature_slope + 1.5

    @cached_property
    def lag(self) -> Floats:
        """The fraction eta by which the gas orbits slower than a Keplerian body."""
        return 0.5 * self.pressure_slope * self.isothermal_aspect_ratio**2

    def stokes(self, radius: Floats, density: float) -> Floats:
        """The paper's Stokes number of solid spheres: 2 r rho/Sigma, and more beyond 9/4 mean free paths."""
        return self.omega / drag(radius, density, self.density + _NO_GAS, self.sound_speed).stopping_rate

    def midplane_stokes(self, radius: Floats, density: float) -> Floats:
        """Omega times their stopping time in the midplane: for small ones, pi/4 of `stokes`."""
        gas_density = self.midplane_density + _NO_GAS
        return self.omega / drag(radius, density, gas_density, self.thermal_speed).stopping_rate

    def select(self, rows: Ints) -> "Gas":
        """The gas at some of the radii."""
        return Gas(*[_rows(getattr(self, name), rows) for name in self.__match_args__])


def _in_midplane(stokes: Floats, radius: Floats, gas: Gas) -> Floats:
    """The paper's `stokes` of spheres of `radius` as a midplane Stokes number. Their density cancels."""
    return stokes * (gas.midplane_stokes(radius, 1.0) / gas.stokes(radius, 1.0))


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
    mass: Floats | None = None
    """Of each planet, for a disk in which they carve gaps; zero for one that is unbound."""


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
    def escape_speed(self) -> Floats:
        """Of the two bodies in contact."""
        contact = (np.cbrt(self.target_mass) + np.cbrt(self.projectile_mass)) / math.cbrt(
            SPHERE * self.density
        )
        return np.sqrt(2 * G * self.total_mass / contact)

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
    """Pairs of entrained particles. Arrays broadcast to (annuli, bins, bins); `gas` is (annuli, 1, 1)."""

    stokes: Floats
    other_stokes: Floats
    dispersion_speed: Floats
    """Their relative speed if they move at the paper's h and v."""
    gas: Gas
    radius: Floats = field(default_factory=lambda: np.array(1e-8))
    other_radius: Floats = field(default_factory=lambda: np.array(1e-8))
    """If the radii are left out, the particles are taken to be smaller than a mean free path."""

    @cached_property
    def midplane_stokes(self) -> Floats:
        return _in_midplane(self.stokes, self.radius, self.gas)

    @cached_property
    def other_midplane_stokes(self) -> Floats:
        return _in_midplane(self.other_stokes, self.other_radius, self.gas)


@dataclass(frozen=True)
class Accretors:
    """Bodies that sweep up solids, with shape (n, 1), and the solids they meet, (1, bins) or (n, bins)."""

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
    """Of the solids, as in `Gas.stokes`. Very large where there is no gas."""
    approach_speed: Floats

    @cached_property
    def midplane_stokes(self) -> Floats:
        return _in_midplane(self.stokes, self.solid_radius, self.gas)

    def select(self, rows: Ints) -> "Accretors":
        """Some of the bodies, with the solids that they meet."""
        parts = {part.name: _rows(getattr(self, part.name), rows) for part in fields(self)}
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
    """At their semimajor axes, without their own gaps; for unbound planets, the distance with no gas."""
    disk_edges: tuple[float, float] = (0.0, math.inf)
    """The radii between which there is gas. They are given to the gas accretion law."""
    accretion_rate: Floats | None = None
    """Of solids in this step, g/s. It is given to the gas accretion law."""
    ice_fraction: Floats | None = None
    """Water and other ices, over `core_mass`. This and the next are None unless composition is followed."""
    iron_fraction: Floats | None = None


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
