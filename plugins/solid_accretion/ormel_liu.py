"""Pebble accretion after Liu & Ormel (2018) and Ormel & Liu (2018), in isotropic turbulence."""

import math

import numpy as np

from oligarch.plugins import Accretors, Gas, Plugin, Range, Section, Sweeping, hookimpl, setting
from oligarch.state.constants import EARTH_MASS, SOLAR_MASS
from oligarch.state.records import Floats


def sweeping_rate(accretors: Accretors, stokes: Floats) -> Floats:
    """dM/dt over the pebbles' surface density, cm^2/s.

    Their efficiencies are fractions of the drifting flux, 4 pi eta St a^2 Omega Sigma. Here each is
    multiplied by eta, so that nothing diverges where the drift stops. Lengths are in units of a, and speeds
    in a Omega.
    """
    gas = accretors.gas
    mass = accretors.mass / gas.star_mass
    radius = accretors.radius / gas.radius
    inclination = accretors.inclination
    eta = np.abs(gas.lag)
    stirring = gas.isothermal_turbulent_alpha * gas.isothermal_aspect_ratio**2 / (1 + stokes / (1 + stokes))
    layer2, turbulence2 = (
        stirring / (gas.isothermal_turbulent_alpha + stokes) + 1e-30,
        stirring / (1 + stokes),
    )
    thickness = np.sqrt(
        layer2 - 0.5 * math.pi * inclination**2 * np.expm1(-inclination / (2 * np.sqrt(layer2)))
    )

    shear = np.cbrt(mass * stokes)
    in_plane_speed = np.maximum(
        eta**4 / (eta**3 + 5.66 * mass * stokes) + 0.515 * shear, 0.764 * accretors.eccentricity
    )
    steady2 = in_plane_speed**2 + (0.677 * inclination) ** 2
    speed2 = steady2 + 3 * turbulence2
    critical2 = np.cbrt(mass / stokes) ** 2
    spread = critical2 + 0.332 * turbulence2
    settling_fraction = critical2 / spread * np.sqrt(critical2 / spread) * np.exp(-steady2 / (2 * spread))

    settling = _combined_2d_3d(
        0.322 * settling_fraction * np.sqrt(mass * in_plane_speed / stokes),
        0.393 * settling_fraction**2 * mass / thickness,
    )
    focused = 2 * mass * radius + radius**2 * speed2
    ballistic = _combined_2d_3d(
        (1 - settling_fraction) * np.sqrt(focused) / (2 * math.pi),
        (1 - settling_fraction**2) * focused / (4 * math.sqrt(2 * math.pi) * np.sqrt(speed2) * thickness),
    )
    return 4 * math.pi * gas.radius**2 * gas.omega * (stokes * settling + ballistic)


def _combined_2d_3d(planar: Floats, thick: Floats) -> Floats:
    """(planar^-2 + thick^-2)^(-1/2), which is zero if either is."""
    return planar * thick / np.sqrt(planar**2 + thick**2 + 1e-300)


def isolation_mass(gas: Gas, pressure_slope: Floats | None = None) -> Floats:
    """The mass (g) at which a planet's pressure bump halts pebbles: Bitsch et al. (2018)."""
    aspect = gas.isothermal_aspect_ratio
    viscous = 0.34 * (3 / np.log10(np.clip(gas.isothermal_turbulent_alpha, 1e-30, 0.1))) ** 4 + 0.66
    gradient = 1 - (2.5 - (gas.pressure_slope if pressure_slope is None else pressure_slope)) / 6
    return 25 * EARTH_MASS * (gas.star_mass / SOLAR_MASS) * (aspect / 0.05) ** 3 * viscous * gradient


def _mass_over_isolation_mass(law: Plugin, bodies: Accretors) -> Floats | float:
    """NaN, for no warning, if the run has a dust plugin, since that applies its own isolation mass."""
    return bodies.mass / isolation_mass(bodies.gas) if law.config.plugins.dust == "none" else math.nan


class OrmelLiu(Plugin):
    """Pebbles settle onto bodies under gas drag, at rates fitted to orbit integrations."""

    slot = "solid_accretion"
    name = "ormel_liu"
    version = "2"
    mends = ("1",)
    citation = (
        "Liu & Ormel (2018), A&A 615, A138; Ormel & Liu (2018), A&A 615, A178; "
        "Bitsch et al. (2018), A&A 612, A30"
    )
    holds_for = (
        Range("the pebbles' Stokes number", lambda _, bodies: bodies.midplane_stokes, low=1e-3, high=1),
        Range("the eccentricity", lambda _, bodies: bodies.eccentricity, high=0.3),
        Range("the mass over the pebble isolation mass", _mass_over_isolation_mass, high=1),
    )

    class Parameters(Section):
        isolation: bool = setting(False, "Stop a body's pebble accretion at the pebble isolation mass")

    @hookimpl
    def sweeping(self, accretors: Accretors) -> Sweeping:
        entrained = (accretors.stokes < 1) & (accretors.mass > 0)
        if self.parameters.isolation:
            entrained = entrained & (accretors.mass < isolation_mass(accretors.gas))
        area_rate = np.zeros(entrained.shape)
        if (columns := np.flatnonzero(entrained.any(axis=0))).size:
            sizes = slice(columns[0], columns[-1] + 1)
            stokes = np.broadcast_to(accretors.midplane_stokes, entrained.shape)[:, sizes]
            area_rate[:, sizes] = np.where(entrained[:, sizes], sweeping_rate(accretors, stokes), 0.0)
        return Sweeping(np.zeros(()), area_rate)
