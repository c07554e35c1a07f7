"""The records that hooks receive and return. Units are cgs, times in seconds. Arrays broadcast together."""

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
"""Replaces a gas density of zero, to avoid dividing by zero."""


def _rows(value: Any, rows: Ints) -> Any:
    """The given `rows` of `value`, or `value` itself if it is the same for all rows."""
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
    """The star's present mass, including the planets that it has accreted."""
    turbulence: Floats | None = None
    """The alpha of the turbulence alone. Read it through `turbulent_alpha`.

    This field and the next three are optional for a disk, so laws read the properties that fill them in.
    """
    wind_alpha: Floats | None = None
    """The torque of a magnetic wind, as an `alpha`. It adds to `inflow`."""
    velocity: Floats | None = None
    """The radial velocity of the gas. Read it through `radial_velocity`."""
    undrained_inflow: Floats | None = None
    """The inflow that there would be if no planet accreted gas, g/s. Read it through `supply`."""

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
        """The alpha that stirs solids and fills gaps. It is `alpha` unless the disk gives `turbulence`."""
        return self.alpha if self.turbulence is None else self.turbulence

    @cached_property
    def isothermal_turbulent_alpha(self) -> Floats:
        return ADIABATIC_INDEX * self.turbulent_alpha

    @cached_property
    def midplane_density(self) -> Floats:
        """The density in the midplane of a vertically isothermal (Gaussian) disk."""
        return self.surface_density / (math.sqrt(2 * math.pi) * self.isothermal_scale_height)

    @cached_property
    def thermal_speed(self) -> Floats:
        """The mean speed of the molecules."""
        return math.sqrt(8 / math.pi) * self.isothermal_sound_speed

    @cached_property
    def viscosity(self) -> Floats:
        return self.alpha * self.sound_speed * self.scale_height

    @cached_property
    def _effective_viscosity(self) -> Floats:
        """The viscosity, plus the equivalent viscosity of a magnetic wind's torque."""
        if self.wind_alpha is None:
            return self.viscosity
        return self.viscosity + self.wind_alpha * self.sound_speed * self.scale_height

    @cached_property
    def inflow(self) -> Floats:
        """3 pi (nu + nu_wind) Sigma: the mass that flows inward through a steady disk, g/s."""
        return 3 * math.pi * self._effective_viscosity * self.surface_density

    @cached_property
    def supply(self) -> Floats:
        """The inflow if no planet accreted gas, g/s. It is `inflow` unless the disk gives it."""
        return self.inflow if self.undrained_inflow is None else self.undrained_inflow

    @cached_property
    def radial_velocity(self) -> Floats:
        """The gas's radial velocity, positive outward. Unless the disk gives it, that of a steady disk."""
        return -1.5 * self._effective_viscosity / self.radius if self.velocity is None else self.velocity

    @cached_property
    def toomre_q(self) -> Floats:
        """Toomre's Q, with the isothermal sound speed. Below 1 the disk is gravitationally unstable."""
        self_gravity = math.pi * G * np.maximum(self.surface_density, _NO_GAS)
        return self.isothermal_sound_speed * self.omega / self_gravity

    @cached_property
    def pressure_slope(self) -> Floats:
        """-dln P/dln r. It is negative on the inner side of a bump and in the outer wall of a gap."""
        return self.density_slope + 0.5 * self.temperature_slope + 1.5

    @cached_property
    def lag(self) -> Floats:
        """The fraction eta by which the gas orbits slower than a Keplerian body."""
        return 0.5 * self.pressure_slope * self.isothermal_aspect_ratio**2

    def stokes(self, radius: Floats, density: float) -> Floats:
        """The Stokes number of solid spheres, as Bromley & Kenyon (2011) define it.

        It is 2 r rho/Sigma, and larger for spheres whose radius exceeds 9/4 mean free paths.
        """
        return self.omega / drag(radius, density, self.density + _NO_GAS, self.sound_speed).stopping_rate

    def midplane_stokes(self, radius: Floats, density: float) -> Floats:
        """Omega times the stopping time of spheres in the midplane. For small ones it is pi/4 `stokes`."""
        gas_density = self.midplane_density + _NO_GAS
        return self.omega / drag(radius, density, gas_density, self.thermal_speed).stopping_rate

    def select(self, rows: Ints) -> "Gas":
        """The gas at some of the radii."""
        return Gas(*[_rows(getattr(self, name), rows) for name in self.__match_args__])


def _in_midplane(stokes: Floats, radius: Floats, gas: Gas) -> Floats:
    """Convert `Gas.stokes` of spheres of `radius` to `Gas.midplane_stokes`. Their density cancels."""
    return stokes * (gas.midplane_stokes(radius, 1.0) / gas.stokes(radius, 1.0))


@dataclass(frozen=True)
class Rings:
    """The cells of a numerical disk, from the inside out."""

    radius: Floats
    width: Floats
    surface_density: Floats
    scale_height: Floats


Wind = Callable[[Rings], Floats]
"""The run's wind, as the function that a disk calls. It returns the loss from each ring in g/cm^2/s."""


@dataclass(frozen=True)
class Demand:
    """The gas that planets request from the disk over one step. Arrays have shape (n,)."""

    radius: Floats
    wanted: Floats
    """The mass of gas that each planet would accrete if the disk could supply it."""
    giant_mass: float
    """Summed mass of the planets that accrete gas."""
    mass: Floats | None = None
    """The mass of each planet, for a disk in which they open gaps; zero for an unbound planet."""


@dataclass(frozen=True)
class Impacts:
    """Collisions between two solid bodies, the target being the heavier."""

    target_mass: Floats
    projectile_mass: Floats
    speed: Floats
    """The impact speed at contact, so it includes the mutual escape speed."""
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
        """The mutual escape speed of the two bodies in contact."""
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
    """The outcome of `Impacts`. The mass that is not ejected forms a single remnant."""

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
    """Their relative speed from the velocity dispersions h and v of Bromley & Kenyon (2011)."""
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
    """Bodies that accrete solids, with shape (n, 1), and the solids around them, (1, bins) or (n, bins)."""

    mass: Floats
    radius: Floats
    accretion_rate: Floats
    """The accretion rate of solids over the last step, g/s; zero at the start."""
    eccentricity: Floats
    inclination: Floats
    gas: Gas
    """The gas at the bodies' semimajor axes."""
    solid_radius: Floats
    solid_density: float
    stokes: Floats
    """The Stokes number of the solids, as in `Gas.stokes`. It is very large where there is no gas."""
    approach_speed: Floats

    @cached_property
    def midplane_stokes(self) -> Floats:
        return _in_midplane(self.stokes, self.solid_radius, self.gas)

    def select(self, rows: Ints) -> "Accretors":
        """The bodies in `rows`, with the solids around them."""
        parts = {part.name: _rows(getattr(self, part.name), rows) for part in fields(self)}
        parts["gas"] = self.gas.select(rows)
        return Accretors(**parts)


@dataclass(frozen=True)
class Sweeping:
    """How fast `Accretors` gain entrained solids: dM/dt = Sigma_solid (scale * gas-free rate + area_rate)."""

    scale: Floats
    area_rate: Floats
    """An accretion rate per unit surface density of solids, cm^2/s."""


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
    """The gas at their semimajor axes, without their own gaps.

    An unbound planet has its distance from the star as the radius, and no gas.
    """
    disk_edges: tuple[float, float] = (0.0, math.inf)
    """The radii between which there is gas. They are given to the gas accretion law."""
    accretion_rate: Floats | None = None
    """The accretion rate of solids in this step, g/s. It is given to the gas accretion law."""
    ice_fraction: Floats | None = None
    """The mass of all ices over `core_mass`. This and the next are None unless composition is followed."""
    iron_fraction: Floats | None = None


@dataclass(frozen=True)
class Parent:
    """The plugin that filled the same slot in the run that a fork branches from."""

    time: float
    name: str
    """The plugin's name, or `none` if the slot was empty."""
    version: str
    parameters: dict[str, Any]
    """Its parameters, in the form that a config file gives them."""
    memory: dict[str, Any]
    disk: DiskProfile | None
    """The parent's gas, whichever plugin made it."""
