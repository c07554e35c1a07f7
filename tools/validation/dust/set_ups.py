"""Plugins for the dust checks that have reference values. Runs load them through `plugins.files`. All cgs."""

import math

import numpy as np

from oligarch.plugins import (
    Accretors,
    Demand,
    Gas,
    GasBudget,
    Grains,
    Layer,
    Plugin,
    Section,
    Sweeping,
    hookimpl,
)
from oligarch.plugins.dust.gridded import GriddedDust
from oligarch.state.constants import ADIABATIC_INDEX, AU, BOLTZMANN, HYDROGEN_MASS, MOLECULAR_WEIGHT, G
from oligarch.state.records import Floats

_SOUND_SPEED2_PER_KELVIN = BOLTZMANN / (MOLECULAR_WEIGHT * HYDROGEN_MASS)


class Still(Plugin):
    """Gas at rest, with Sigma ~ exp(-r/cutoff)/r and h ~ r^(1/4).

    The defaults give the reference point of `laws.py` at 5 AU.
    """

    slot = "disk"
    name = "still"
    version = "1"

    class Parameters(Section):
        at_1_au: float = 500.0
        cutoff_au: float = 1e30
        temperature: float = 0.05**2 * G * 1.98841e33 / (5 * AU * _SOUND_SPEED2_PER_KELVIN) * 5**0.5
        turbulence: float = 1e-3
        ring_au: float = 0.0
        """If given, the pressure is a Gaussian of this radius and a tenth of it in width."""

    @hookimpl
    def gas(self, radius: Floats) -> Gas:
        parameters, r = self.parameters, radius / AU
        density = parameters.at_1_au / r * np.exp(-r / parameters.cutoff_au)
        slope = 1 + r / parameters.cutoff_au
        if parameters.ring_au:
            offset = 10 * (r / parameters.ring_au - 1)
            density = parameters.at_1_au * r**1.75 * np.exp(-0.5 * offset**2)
            slope = 10 * offset * r / parameters.ring_au - 1.75
        alpha, star = np.array(parameters.turbulence / ADIABATIC_INDEX), self.config.star.mass.cgs
        return Gas(
            radius,
            density,
            parameters.temperature / np.sqrt(r),
            alpha,
            slope,
            np.array(0.5),
            star,
            velocity=0 * r,
        )

    @hookimpl
    def gas_budget(self) -> GasBudget:
        return GasBudget(initial=1e32, disk=1e32, star=0.0)

    @hookimpl
    def disk_extent(self) -> tuple[float, float]:
        return 0.3 * AU, 600 * AU

    @hookimpl
    def advance_disk(self, demand: Demand) -> Floats:
        return 0 * demand.wanted


class OneSize(GriddedDust):
    """Pebbles of one Stokes number."""

    name = "one_size"
    version = "1"

    class Parameters(GriddedDust.Parameters):
        stokes: float = 0.03
        diffuses: bool = False

    @hookimpl
    def grains(self, layer: Layer) -> Grains:
        gas, stokes = layer.gas, np.array(self.parameters.stokes)
        mixing = self.parameters.diffuses * gas.isothermal_turbulent_alpha * gas.isothermal_sound_speed**2
        return Grains(
            stokes, 1.6, np.array(1.0), -2 * stokes * gas.lag * gas.omega * gas.radius, mixing / gas.omega
        )


class Hill(Plugin):
    """Pebble accretion in the Hill regime, as in Johansen, Ida & Brasser (2019)."""

    slot = "solid_accretion"
    name = "hill"
    version = "1"

    @hookimpl
    def sweeping(self, accretors: Accretors) -> Sweeping:
        gas, stokes = accretors.gas, accretors.midplane_stokes
        alpha = gas.isothermal_turbulent_alpha
        accretion_radius = gas.radius * np.cbrt(stokes / 0.1 * accretors.mass / (3 * gas.star_mass))
        pebble_scale_height = gas.isothermal_scale_height * np.sqrt(alpha / (alpha + stokes))
        layer_fraction = np.minimum(1.0, math.sqrt(math.pi / 8) * accretion_radius / pebble_scale_height)
        return Sweeping(np.array(0.0), 2 * gas.omega * accretion_radius**2 * layer_fraction)
