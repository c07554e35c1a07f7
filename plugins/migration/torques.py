"""The base class that turns a type I torque into migration and damping rates for any planet. All cgs.

The gap follows Kanagawa et al. (2018), eccentric and inclined orbits Ida et al. (2020), and runaway
migration Masset & Papaloizou (2003). These fits use the isothermal aspect ratio h.
"""

import math

import numpy as np

from oligarch.plugins import Planets, Range, hookimpl, setting
from oligarch.plugins.migration.edge import NO_EDGE, Edge, EdgeParameters, TrappedMigration
from oligarch.state.records import Floats

CITATIONS = "Kanagawa et al. (2018), ApJ 861, 140; Ida et al. (2020), MNRAS 494, 5666"


class TorqueParameters(EdgeParameters):
    inner_edge: Edge = setting("0.1 AU", f'Radius of the trap that ends inward migration, or "{NO_EDGE}"')
    efficiency: float = setting(1.0, "Factor on the torque; 0 leaves only the damping", ge=0, le=100)
    damping: bool = setting(True, "Damp eccentricity and inclination")
    gap: bool = setting(True, "Change to type II migration as the planet opens a gap")
    type_iii: bool = setting(False, "Let the gas missing from the gap drive runaway migration")


def _in_thermal_masses(law: "DiskTorque", planets: Planets) -> Floats | float:
    """q/h^3 if `gap` is off, since the linear torque is then used at any mass. Otherwise NaN."""
    gas = planets.gas
    return math.nan if law.parameters.gap else planets.mass / (gas.star_mass * gas.isothermal_aspect_ratio**3)


class DiskTorque(TrappedMigration):
    needs_gas = True
    holds_for = (
        Range("the eccentricity", lambda _, planets: planets.eccentricity, high=0.3),
        Range("the inclination", lambda _, planets: np.degrees(planets.inclination), high=15, unit="deg"),
        Range("the mass over the star's", lambda _, planets: planets.mass / planets.gas.star_mass, high=0.01),
        Range("the mass over the thermal mass, with no gap,", _in_thermal_masses, high=2),
    )

    def __init_subclass__(cls) -> None:
        """A subclass may override or call `damping` by its alias, `tides`."""
        super().__init_subclass__()
        if "tides" in vars(cls) and "damping" not in vars(cls):
            cls.damping = vars(cls)["tides"]  # type: ignore[method-assign]
        elif "damping" in vars(cls) and "tides" not in vars(cls):
            cls.tides = vars(cls)["damping"]

    def torques(self, planets: Planets, aspect: Floats) -> tuple[Floats, Floats]:
        """The Lindblad and corotation torques in units of (q/h)^2 Sigma a^4 Omega^2, positive outward."""
        raise NotImplementedError

    def _interaction_scales(self, planets: Planets) -> tuple[Floats, Floats, Floats]:
        """The inverse wave damping time, the gap parameter K, and the planet's Mach number in the gas."""
        gas, aspect = planets.gas, planets.gas.isothermal_aspect_ratio
        ratio = planets.mass / gas.star_mass
        wave_rate = ratio * gas.surface_density * gas.radius**2 * gas.omega / (aspect**4 * gas.star_mass)
        alpha = np.maximum(gas.isothermal_turbulent_alpha, 1e-30)
        gap_strength = self.parameters.gap * ratio**2 / (aspect**5 * alpha)
        return wave_rate, gap_strength, np.hypot(planets.eccentricity, planets.inclination) / aspect

    @hookimpl
    def damping(self, bodies: Planets) -> Floats:
        wave_rate, gap_strength, mach = self._interaction_scales(bodies)
        damping = self.parameters.damping * _left_in_gap(gap_strength) * wave_rate
        return np.column_stack([0.780 * damping / (1 + mach**3 / 15), 0.544 * damping / (1 + mach**3 / 21.5)])

    tides = damping

    def rates(self, planets: Planets) -> Floats:
        law, aspect = self.parameters, planets.gas.isothermal_aspect_ratio
        wave_rate, gap_strength, mach = self._interaction_scales(planets)
        left_in_gap = _left_in_gap(gap_strength)
        lindblad, corotation = self.torques(planets, aspect)
        torque = law.efficiency * left_in_gap * (lindblad + corotation * np.exp(-gap_strength / 20))
        inward = -2 * aspect**2 * wave_rate * torque / (1 + mach * _supersonic_weakening(planets))
        if law.type_iii:
            inward = _runaway(planets, aspect, inward, left_in_gap)
        return np.column_stack([np.where(wave_rate > 0, inward, 0.0), self.damping(planets)])


def _left_in_gap(gap_strength: Floats) -> Floats:
    return 1 / (1 + 0.04 * gap_strength)


def _supersonic_weakening(planets: Planets) -> Floats:
    """C_T/C_M of Ida et al., kept positive and finite at the edges of the disk."""
    density, temperature = planets.gas.density_slope, planets.gas.temperature_slope
    subsonic = np.maximum(2.73 + 1.08 * density + 0.87 * temperature, 1.0)
    return subsonic / (6 * np.maximum(2 * density - temperature + 2, 1.0))


def _runaway(planets: Planets, aspect: Floats, rate: Floats, left_in_gap: Floats) -> Floats:
    """Type III migration: `rate` divided by 1 - (coorbital mass deficit)/(planet's mass).

    It is limited to the speed at which the planet crosses its horseshoe region in one libration period.
    """
    gas, ratio = planets.gas, planets.mass / planets.gas.star_mass
    half_width = np.minimum(1.1 * np.sqrt(ratio / aspect), 2.45 * np.cbrt(ratio / 3))
    deficit = 4 * math.pi * gas.radius**2 * half_width * gas.surface_density * (1 - left_in_gap)
    fastest = np.maximum(3 * gas.omega * half_width**2 / (8 * math.pi), np.abs(rate))
    boosted = np.abs(rate) / np.maximum(1 - deficit / planets.mass, 1e-30)
    return np.sign(rate) * np.minimum(boosted, fastest)
