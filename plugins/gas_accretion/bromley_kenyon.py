"""The gas accretion rate of Bromley & Kenyon (2011), section 2.2.3, with logarithms to base 10."""

from collections.abc import Callable

import numpy as np

from oligarch.plugins import Planets, setting
from oligarch.plugins.gas_accretion.growth import CoreAccretion, CoreParameters
from oligarch.state.config import Mass, MassRate
from oligarch.state.records import Floats

REFERENCE_SUPPLY = 100.0 * 1.78e-8**2 / 0.67e5
"""Sigma Omega^2/c_s of their reference disk at 5 AU, cgs."""


class BromleyKenyon(CoreAccretion):
    """Growth is fastest near a tenth of Jupiter's mass, and scales as Sigma Omega^2/c_s."""

    name = "bromley_kenyon"
    version = "2"
    mends = ("1",)
    citation = "Bromley & Kenyon (2011), ApJ 731, 101"

    class Parameters(CoreParameters):
        rate: MassRate = setting("2 Mjup/Myr", "Rate at peak_mass, for 100 g/cm2 and 0.67 km/s at 5 AU")
        peak_mass: Mass = setting("0.1 Mjup", "Mass at which the relative growth is fastest")
        width: float = setting(2 / 3, "Width of that peak, in decades of mass", gt=0, le=10)

    def rate_law(self, planets: Planets) -> Callable[[Floats], Floats]:
        law, gas = self.parameters, planets.gas
        peak_rate = law.rate.cgs * gas.surface_density * gas.omega**2 / (gas.sound_speed * REFERENCE_SUPPLY)

        def rate(mass: Floats) -> Floats:
            scaled = mass / law.peak_mass.cgs
            return peak_rate * scaled * np.exp(-((np.log10(scaled) / law.width) ** 2))

        return rate
