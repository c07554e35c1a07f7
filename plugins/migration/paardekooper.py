"""The torque of a disk with viscous and thermal diffusion: Paardekooper, Baruteau & Kley (2011). All cgs."""

import math

import numpy as np

from oligarch.plugins import Planets, setting
from oligarch.plugins.disk.material import EVAPORATION_POWER, EVAPORATION_TEMPERATURE
from oligarch.plugins.migration.torques import CITATIONS, DiskTorque, TorqueParameters
from oligarch.state.config import Opacity
from oligarch.state.constants import ADIABATIC_INDEX, STEFAN_BOLTZMANN
from oligarch.state.records import Floats


def effective_gamma(diffusion: Floats) -> Floats:
    """The effective adiabatic index, which falls to 1 as `diffusion` (their Q) rises.

    Outside the clipped range of Q it is constant, but the formula is ill-conditioned.
    """
    gamma, q = ADIABATIC_INDEX, np.clip(diffusion, 1e-4, 1e6)
    root = np.sqrt(((gamma * q) ** 2 + 1) ** 2 - 16 * q**2 * (gamma - 1))
    return 2 * q * gamma / (gamma * q + 0.5 * np.sqrt(2 * root + 2 * (gamma * q) ** 2 - 2))


def _unsaturated(p: Floats) -> Floats:
    """Their function F(p), which describes the saturation of the corotation torque."""
    return 1 / (1 + (p / 1.3) ** 2)


def _nonlinear(p: Floats, divisor: float) -> Floats:
    """Their function G(p) for a divisor of 8, and K(p) for 28."""
    y = p * math.sqrt(45 * math.pi / divisor)
    return np.where(y < 1, 16 / 25 * y**1.5, 1 - 9 / 25 * np.maximum(y, 1.0) ** (-8 / 3))


class Paardekooper(DiskTorque):
    """Non-isothermal type I migration, which can be outward, with damping and the change to type II."""

    name = "paardekooper"
    version = "2"
    mends = ("1",)
    citation = f"Paardekooper, Baruteau & Kley (2011), MNRAS 410, 293; {CITATIONS}"

    class Parameters(TorqueParameters):
        opacity: Opacity = setting("3 cm2/g", "Opacity for thermal diffusion, where grains survive")

    def torques(self, planets: Planets, aspect: Floats) -> tuple[Floats, Floats]:
        gas, adiabatic_index = planets.gas, ADIABATIC_INDEX
        height = gas.isothermal_scale_height
        density = gas.midplane_density
        angular_momentum = gas.radius**2 * gas.omega
        opacity_factor = np.minimum(EVAPORATION_TEMPERATURE / gas.temperature, 1.0) ** EVAPORATION_POWER
        radiation = 16 * adiabatic_index * (adiabatic_index - 1) * STEFAN_BOLTZMANN * gas.temperature**4
        diffusivity = radiation / (
            3 * self.parameters.opacity.cgs * opacity_factor * (density * height * gas.omega) ** 2
        )

        gamma = effective_gamma(2 * diffusivity / (3 * aspect**3 * angular_momentum))
        half_width = 1.1 * gamma**-0.25 * np.sqrt(planets.mass / (gas.star_mass * aspect))
        libration = angular_momentum * half_width**3 / (2 * math.pi)
        viscosity = gas.turbulent_alpha * gas.sound_speed * gas.scale_height
        p_viscous, p_thermal = 2 / 3 * np.sqrt(libration / viscosity), np.sqrt(libration / diffusivity)

        viscous_drag, viscous_linear = _nonlinear(p_viscous, 8), 1 - _nonlinear(p_viscous, 28)
        barotropic = 1.1 * _unsaturated(p_viscous) * viscous_drag + 0.7 * viscous_linear
        horseshoe = (
            _unsaturated(p_viscous)
            * _unsaturated(p_thermal)
            * np.sqrt(viscous_drag * _nonlinear(p_thermal, 8))
        )
        linear = np.sqrt(viscous_linear * (1 - _nonlinear(p_thermal, 28)))
        entropy_slope = gas.temperature_slope - (adiabatic_index - 1) * gas.density_slope
        corotation = (1.5 - gas.density_slope) * barotropic
        corotation += entropy_slope * (7.9 / gamma * horseshoe + (2.2 - 1.4 / gamma) * linear)
        return -(2.5 + 1.7 * gas.temperature_slope - 0.1 * gas.density_slope) / gamma, corotation / gamma
