"""Stirring by the gravity of turbulent density fluctuations: Okuzumi & Ormel (2013). All cgs."""

import numpy as np

from oligarch.plugins import Planets, Plugin, Range, Section, hookimpl, setting
from oligarch.state.records import Floats

AXIS_PER_ECCENTRICITY = 1.17
"""d<(da/a)^2>/dt over d<e^2>/dt."""


class OkuzumiOrmel(Plugin):
    """Density fluctuations drive a random walk in a, e and i, at rates independent of a body's mass."""

    slot = "turbulence"
    name = "okuzumi_ormel"
    version = "1"
    citation = "Okuzumi & Ormel (2013), ApJ 771, 43"
    needs_gas = True
    holds_for = (
        Range("the turbulent alpha", lambda law, planets: law.alpha(planets), high=0.1),
        Range("the eccentricity", lambda _, planets: planets.eccentricity, high=0.3),
        Range("the inclination", lambda _, planets: np.degrees(planets.inclination), high=15, unit="deg"),
    )

    class Parameters(Section):
        alpha_ratio: float = setting(1.0, "Factor on the disk's turbulent alpha", ge=0, le=1e6)
        dead_zone: float = setting(0.0, "Half-thickness of the dead zone, in scale heights", ge=0, le=10)
        vertical: float = setting(0.01, "The stirring of i^2 over that of e^2", ge=0, le=1)

    def alpha(self, planets: Planets) -> Floats:
        return self.parameters.alpha_ratio * planets.gas.isothermal_turbulent_alpha

    @hookimpl
    def stirring(self, planets: Planets) -> Floats:
        law, gas = self.parameters, planets.gas
        strength = 0.94 * self.alpha(planets) / (1 + 4.5 * law.dead_zone) ** 2
        rate = strength * (gas.surface_density * gas.radius**2 / gas.star_mass) ** 2 * gas.omega
        return np.outer(rate, [AXIS_PER_ECCENTRICITY, 1.0, law.vertical])
