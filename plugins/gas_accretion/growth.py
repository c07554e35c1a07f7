"""What the gas accretion laws share."""

from collections.abc import Callable

import numpy as np

from oligarch.plugins import Planets, Plugin, Section, hookimpl, setting
from oligarch.state.records import Floats
from oligarch.state.settings.base import Mass

LARGEST_GROWTH = 0.03
"""Rise of ln M in one step of the integration."""


class CoreParameters(Section):
    core_mass: Mass = setting("10 Mearth", "Core mass at which gas accretion starts")


class CoreAccretion(Plugin):
    """Integrates a rate over the step, for each planet whose core is heavy enough, at fixed disk values."""

    slot = "gas_accretion"

    def rate_law(self, planets: Planets) -> Callable[[Floats], Floats]:
        """dM/dt (g/s) of each planet, as a function of its mass."""
        raise NotImplementedError

    @hookimpl
    def gas_accretion(self, dt: float, planets: Planets) -> Floats:
        growth = np.zeros_like(planets.mass)
        accreting = (planets.core_mass >= self.parameters.core_mass.cgs) & (planets.gas.surface_density > 0)
        if not accreting.any():
            return growth
        rate, start = self.rate_law(planets), np.where(accreting, planets.mass, 1.0)

        def speed(growth: Floats) -> Floats:
            mass = start * np.exp(growth)
            return rate(mass) / mass

        left = dt * accreting
        while (left > 0).any():
            first = speed(growth)
            step = np.minimum(left, LARGEST_GROWTH / first)
            growth = growth + step * speed(growth + 0.5 * step * first)
            left = left - step
        return start * np.expm1(growth)
