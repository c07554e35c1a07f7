"""The base class of the gas accretion laws, which integrates a law's rate over a step."""

from collections.abc import Callable
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from oligarch.plugins import Planets, Plugin, Range, Section, hookimpl, setting, share_in_gas
from oligarch.state.config import Mass
from oligarch.state.records import Floats

LARGEST_GROWTH = 0.03
"""The largest rise of ln M in one step of the integration."""


class CoreParameters(Section):
    core_mass: Mass = setting("10 Mearth", "Core mass at which gas accretion starts")


class CoreAccretion(Plugin):
    """Integrates a rate over the step, for each planet whose core is heavy enough, at fixed disk values.

    A planet gains gas only while its orbit is in the gas.
    """

    slot = "gas_accretion"
    holds_for: ClassVar[tuple[Range, ...]] = (
        Range("the eccentricity", lambda _, planets: planets.eccentricity, high=0.3),
        Range(
            "the inclination of a retrograde orbit",
            lambda _, planets: np.degrees(planets.inclination),
            high=90,
            unit="deg",
        ),
    )

    def rate_law(self, planets: Planets) -> Callable[[Floats], Floats]:
        """dM/dt (g/s) of each planet, as a function of its mass."""
        raise NotImplementedError

    def ready(self, planets: Planets) -> NDArray[np.bool_]:
        """Which planets would accrete gas if there were any."""
        return planets.core_mass >= self.parameters.core_mass.cgs

    @hookimpl
    def gas_accretion(self, dt: float, planets: Planets) -> Floats:
        growth = np.zeros_like(planets.mass)
        accreting = self.ready(planets) & (planets.gas.surface_density > 0)
        if not accreting.any():
            return growth
        rate, initial_mass = self.rate_law(planets), np.where(accreting, planets.mass, 1.0)

        def growth_rate(growth: Floats) -> Floats:
            mass = initial_mass * np.exp(growth)
            return rate(mass) / mass

        time_left = dt * accreting * share_in_gas(planets)
        while (time_left > 0).any():
            initial_rate = growth_rate(growth)
            step = np.minimum(time_left, LARGEST_GROWTH / initial_rate)
            growth = growth + step * growth_rate(growth + 0.5 * step * initial_rate)
            time_left = time_left - step
        return initial_mass * np.expm1(growth)
