"""Planets that keep their density."""

import numpy as np

from oligarch.plugins import Planets, Plugin, hookimpl
from oligarch.state.constants import G
from oligarch.state.records import Floats


def swollen(dt: float, planets: Planets, gained: Floats) -> tuple[Floats, Floats]:
    """Radius after gaining mass at the same density, and the accretion luminosity G M (dM/dt)/R, in cgs."""
    growing = (gained > 0) & (planets.mass > 0) & (planets.radius > 0)
    radius = np.where(growing, planets.radius * np.cbrt(1 + gained / planets.mass), planets.radius)
    return radius, np.where(growing & (dt > 0), G * (planets.mass + gained) * gained / (radius * dt), 0.0)


class ConstantDensity(Plugin):
    """Each body keeps its own density, and shines only by what it accretes."""

    slot = "planet_structure"
    name = "constant_density"
    version = "1"

    @hookimpl
    def structure(
        self, dt: float, planets: Planets, solids_gained: Floats, gas_gained: Floats
    ) -> tuple[Floats, Floats]:
        return swollen(dt, planets, solids_gained + gas_gained)
