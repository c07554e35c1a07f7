"""Gas accretion limited by envelope cooling, gap or disk inflow: Johansen, Ida & Brasser (2019). All cgs."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from oligarch.plugins import Mass, Opacity, Planets, Range, hookimpl, setting
from oligarch.plugins.disk.gaps_and_bumps import gap_depth
from oligarch.plugins.gas_accretion.growth import CoreAccretion, CoreParameters
from oligarch.state.constants import EARTH_MASS, YEAR
from oligarch.state.records import Floats


class Contraction(CoreAccretion):
    """An envelope grows as fast as it can cool, unless its gap or the disk's inflow limits it."""

    name = "contraction"
    version = "1"
    citation = (
        "Ikoma, Nakazawa & Emori (2000), ApJ 537, 1013; Tanigawa & Tanaka (2016), ApJ 823, 48; "
        "Johansen, Ida & Brasser (2019), A&A 622, A202"
    )
    holds_for = (
        *CoreAccretion.holds_for,
        Range("the mass over the star's", lambda _, planets: planets.mass / planets.gas.star_mass, high=0.01),
    )

    class Parameters(CoreParameters):
        core_mass: Mass = setting("1 Mearth", "Lighter cores take no gas")
        critical_mass: Mass = setting(
            "10 Mearth", "Mass above which an envelope contracts, at 1e-6 Mearth/yr of solids and 1 cm2/g"
        )
        opacity: Opacity = setting("0.05 cm2/g", "Opacity of the envelope")
        cooling: Literal["johansen", "ikoma"] = setting(
            "johansen", "The rate of contraction goes as M^4, or as M times the core's mass^2.5"
        )
        inflow_share: float = setting(
            0.8, "Largest fraction of the inflow reaching it that a planet accretes", gt=0, le=1
        )

    def ready(self, planets: Planets) -> NDArray[np.bool_]:
        """Which planets are above the critical mass.

        The heat of accreted solids supports an envelope, so the critical mass falls with their accretion
        rate.
        """
        law, solids = self.parameters, 0.0 if planets.accretion_rate is None else planets.accretion_rate
        heat = np.maximum(solids, 0.0) * YEAR / (1e-6 * EARTH_MASS) * law.opacity.cgs
        return super().ready(planets) & (planets.mass >= law.critical_mass.cgs * heat**0.25)

    def cooling_rate(self, mass: Floats, core_mass: Floats) -> Floats:
        per_opacity = 1 / (self.parameters.opacity.cgs * YEAR)
        if self.parameters.cooling == "ikoma":
            return 1e-8 * per_opacity * mass * (core_mass / EARTH_MASS) ** 2.5
        return 1e-5 * EARTH_MASS * per_opacity * (mass / (10 * EARTH_MASS)) ** 4

    def rate_law(self, planets: Planets) -> Callable[[Floats], Floats]:
        gas, aspect = planets.gas, planets.gas.isothermal_aspect_ratio
        capture_coefficient = 0.29 * gas.surface_density * gas.omega * (gas.radius / aspect) ** 2
        supply_limit = self.parameters.inflow_share * gas.supply

        def rate(mass: Floats) -> Floats:
            mass_ratio = mass / gas.star_mass
            captured = (
                capture_coefficient
                * mass_ratio ** (4 / 3)
                * gap_depth(mass_ratio, aspect, gas.isothermal_turbulent_alpha)
            )
            return np.minimum(np.minimum(self.cooling_rate(mass, planets.core_mass), captured), supply_limit)

        return rate

    @hookimpl
    def gas_accretion(self, dt: float, planets: Planets) -> Floats:
        """The planets accrete from the outermost inward, each from the inflow that those outside leave."""
        wanted, taken = super().gas_accretion(dt, planets), 0.0
        (accreting,) = wanted.nonzero()
        for planet in accreting[np.argsort(-planets.gas.radius[accreting], kind="stable")]:
            available = max(planets.gas.supply[planet] * dt - taken, 0.0)
            wanted[planet] = min(wanted[planet], self.parameters.inflow_share * available)
            taken += wanted[planet]
        return wanted
