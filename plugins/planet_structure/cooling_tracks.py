"""Young giants on the cooling tracks of Baraffe et al. (2003).

In Jupiter masses and radii and solar luminosities, with the cooling age t in units of 10 Myr,

    R = 1.35 M^0.035 t^-0.07,    log L = -5.87 + 2.02 log M - 1.21 log t.

These are our fits to their tables for 1 to 10 Jupiter masses and 5 to 1000 Myr. A planet's cooling age is
inferred from its radius, so gas accretion and mergers reduce that age.
"""

from typing import Any, ClassVar

import numpy as np

from oligarch.plugins import Length, Parent, Planets, Plugin, Range, Section, hookimpl, setting
from oligarch.plugins.planet_structure.constant_density import accretion_luminosity, grow_at_constant_density
from oligarch.plugins.planet_structure.giants import NO_DEUTERIUM
from oligarch.state.constants import JUPITER_MASS, JUPITER_RADIUS, SOLAR_LUMINOSITY, YEAR
from oligarch.state.records import Floats, has_gas

_AGE = 1e7 * YEAR


def track_radius(mass: Floats, age: Floats | float) -> Floats:
    """The radius on the cooling track. This and the next two functions take and return cgs."""
    return 1.35 * JUPITER_RADIUS * (mass / JUPITER_MASS) ** 0.035 * (age / _AGE) ** -0.07


def track_luminosity(mass: Floats, age: Floats) -> Floats:
    return 10**-5.87 * SOLAR_LUMINOSITY * (mass / JUPITER_MASS) ** 2.02 * (age / _AGE) ** -1.21


def cooling_age(mass: Floats, radius: Floats | float) -> Floats:
    return _AGE * (track_radius(mass, _AGE) / radius) ** (1 / 0.07)


class CoolingTracks(Plugin):
    """A giant expands to a young giant's radius as it gains gas, then cools. A core keeps its density."""

    slot = "planet_structure"
    name = "cooling_tracks"
    version = "1"
    citation = "Baraffe et al. (2003), A&A 402, 701"
    holds_for: ClassVar[tuple[Range, ...]] = (NO_DEUTERIUM,)

    class Parameters(Section):
        young_radius: Length = setting(
            "1.55 Rjup", "Radius of a giant that has had no time to cool; 1.7 Rjup is a hot start"
        )

    @hookimpl
    def inherit(self, parent: Parent) -> dict[str, Any]:
        return {"age": parent.memory.get("age", parent.time)}

    @hookimpl
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        max_age = self.memory["age"] = self.memory.get("age", 0.0) + dt
        radius, luminosity = grow_at_constant_density(dt, planets, solids_gained)
        giant = has_gas(planets.mass, planets.core_mass) | (gas_gained > 0)
        if giant.any():
            young_radius, gained = self.parameters.young_radius.cgs, (solids_gained + gas_gained)[giant]
            before, mass = (planets.mass + solids_gained)[giant], planets.mass[giant] + gained
            size = np.where(radius[giant] > 0, radius[giant], young_radius)
            # The new gas adds to the binding energy, G M^2/R, what it would in a young giant.
            old_weight = (before / mass) ** 2
            size = 1 / (
                old_weight / track_radius(before, cooling_age(before, size) + dt / 2)
                + (1 - old_weight) / young_radius
            )
            age = cooling_age(mass, size) + dt / 2
            radius[giant] = track_radius(mass, age)
            # A planet that is small because it is mostly core is still no older than the first planet.
            intrinsic = track_luminosity(mass, np.minimum(age, cooling_age(mass, young_radius) + max_age))
            luminosity[giant] = intrinsic + accretion_luminosity(dt, mass, radius[giant], gained)
        return radius, luminosity
