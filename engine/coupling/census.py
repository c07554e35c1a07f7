"""The planets at the start of a macro step, as the plugins and the swarm see them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Planets
from oligarch.state.constants import AU, SOLAR_LUMINOSITY, SOLAR_MASS, YEAR
from oligarch.state.orbits import orbit_shape
from oligarch.state.records import PLANET, Ints, State


@dataclass(frozen=True)
class Census:
    rows: Ints
    """Where the planets are among the bodies."""
    names: NDArray[np.str_]
    bound: NDArray[np.bool_]
    planets: Planets

    @classmethod
    def of(cls, state: State, physics: Physics) -> "Census":
        rows = np.flatnonzero((state.bodies.kind == PLANET) & (state.bodies.mass > 0))
        bodies = state.bodies.select(rows)
        a, e, inclination = orbit_shape(bodies, state.star_mass)
        bound = (a > 0) & (e < 1) & np.isfinite(a)
        if bound.all():
            gas = physics.gas(state.time * YEAR, a * AU)
        else:
            gas = physics.gas(
                state.time * YEAR, np.where(bound, a, np.linalg.norm(bodies.position, axis=1)) * AU
            )
            gas = replace(gas, surface_density=gas.surface_density * bound)
        planets = Planets(
            mass=bodies.mass * SOLAR_MASS,
            core_mass=bodies.core_mass * SOLAR_MASS,
            radius=bodies.radius * AU,
            luminosity=bodies.luminosity * SOLAR_LUMINOSITY,
            eccentricity=e,
            inclination=inclination,
            gas=gas,
        )
        return cls(rows, bodies.name, bound, planets)
