"""Planets that keep their density."""

import numpy as np

from oligarch.plugins import Planets, Plugin, hookimpl
from oligarch.state.constants import G
from oligarch.state.records import Floats


def accretion_luminosity(dt: float, mass: Floats, radius: Floats, gained: Floats) -> Floats:
    """G M (dM/dt)/R, in cgs."""
    return np.where((gained > 0) & (radius > 0) & (dt > 0), G * mass * gained / (radius * dt), 0.0)


def grow_at_constant_density(dt: float, planets: Planets, gained: Floats) -> tuple[Floats, Floats]:
    """The radius after gaining mass at the same density, and the accretion luminosity."""
    growing = (gained > 0) & (planets.mass > 0) & (planets.radius > 0)
    radius = np.where(growing, planets.radius * np.cbrt(1 + gained / planets.mass), planets.radius)
    return radius, accretion_luminosity(dt, planets.mass + gained, radius, gained)


class ConstantDensity(Plugin):
    """Each body keeps its own density, and has only its accretion luminosity."""

    slot = "planet_structure"
    name = "constant_density"
    version = "1"

    @hookimpl
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        return grow_at_constant_density(dt, planets, solids_gained + gas_gained)
