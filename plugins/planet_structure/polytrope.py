"""The accreting polytrope of Bromley & Kenyon (2011), section 2.2.4.

In Jupiter masses and radii and solar luminosities,

    dln R/dt = (7 eta - 1)/3 dln M/dt - K L R/M^2,    L = min(1e-9 M^(1/4) R^15, 1e-6 M R^3).

The paper's text swaps the two branches of L; only their minimum gives its 1.03 Jupiter radii at 4.5 Gyr.
The part 1 - eta of the accretion energy is radiated too.
"""

import math

import numpy as np

from oligarch.plugins import Planets, Plugin, Range, Section, hookimpl, setting
from oligarch.plugins.planet_structure.constant_density import accretion_luminosity, grow_at_constant_density
from oligarch.plugins.planet_structure.giants import NO_DEUTERIUM, of_giants
from oligarch.state.config import Length
from oligarch.state.constants import JUPITER_MASS, JUPITER_RADIUS, SOLAR_LUMINOSITY, SPHERE, G
from oligarch.state.records import Floats, has_gas

CONTRACTION = 7 * SOLAR_LUMINOSITY * JUPITER_RADIUS / (3 * G * JUPITER_MASS**2)
"""K, per second."""

LARGEST_GROWTH = 0.02
"""The largest rise of ln M in one step of the integration."""


def luminosity(mass: Floats, radius: Floats) -> Floats:
    return np.minimum(1e-9 * mass**0.25 * radius**15, 1e-6 * mass * radius**3)


def cooled(mass: Floats, radius: Floats, dt: float) -> Floats:
    """The exact radius after `dt` seconds at fixed mass: first R^-4 rises linearly, and then R^-16."""
    inflated_rate, compact_rate = 4e-6 * CONTRACTION / mass, 16e-9 * CONTRACTION / mass**1.75
    inflated_time = np.clip((0.1 / mass**0.25 - radius**-4) / inflated_rate, 0.0, dt)
    return ((radius**-4 + inflated_rate * inflated_time) ** 4 + compact_rate * (dt - inflated_time)) ** (
        -1 / 16
    )


class Polytrope(Plugin):
    """Bromley & Kenyon's law. With its starting radius, giants are far smaller and fainter than real ones."""

    slot = "planet_structure"
    name = "polytrope"
    version = "2"
    mends = ("1",)
    citation = "Hartmann, Cassen & Kenyon (1997), ApJ 475, 770; Bromley & Kenyon (2011), ApJ 731, 101"
    holds_for = (
        NO_DEUTERIUM,
        Range(
            "a giant's density",
            lambda _, planets: of_giants(planets, planets.mass / (SPHERE * planets.radius**3)),
            high=20,
            unit="g/cm3",
        ),
    )

    class Parameters(Section):
        eta: float = setting(0.15, "Fraction of the accretion energy that the planet keeps", ge=0, le=1)
        starting_radius: Length = setting(
            "0.3 Rjup", "Radius when gas accretion starts, if the core is smaller"
        )

    @hookimpl
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        gained = solids_gained + gas_gained
        radius, total_luminosity = grow_at_constant_density(dt, planets, gained)
        had_gas = has_gas(planets.mass, planets.core_mass) & (planets.radius > 0)
        giant = had_gas | (gas_gained > 0)
        if giant.any():
            floor = np.where(had_gas, 0.0, self.parameters.starting_radius.cgs)
            size = np.maximum(planets.radius, floor)[giant] / JUPITER_RADIUS
            mass, gain = planets.mass[giant] / JUPITER_MASS, gained[giant] / JUPITER_MASS
            size = self._evolved(mass, size, gain, dt)
            radius[giant] = size * JUPITER_RADIUS
            infall = accretion_luminosity(dt, (mass + gain) * JUPITER_MASS, radius[giant], gained[giant])
            total_luminosity[giant] = (
                luminosity(mass + gain, size) * SOLAR_LUMINOSITY + (1 - self.parameters.eta) * infall
            )
        return radius, total_luminosity

    def _evolved(self, mass: Floats, radius: Floats, gain: Floats, dt: float) -> Floats:
        """Alternate the exact solutions for accretion and for cooling, the mass rising at a steady rate."""
        power = (7 * self.parameters.eta - 1) / 3
        steps = min(max(1, math.ceil((gain / mass).max() / LARGEST_GROWTH)), 10_000)
        for _ in range(steps):
            middle, end = mass + 0.5 * gain / steps, mass + gain / steps
            radius = cooled(middle, radius * (middle / mass) ** power, dt / steps) * (end / middle) ** power
            mass = end
        return radius
