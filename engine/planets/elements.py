"""The planets' orbital elements and local gas at the start of a macro step, for plugins and swarm."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from oligarch.engine.planets.centres import Centres
from oligarch.plugins.physics import Physics
from oligarch.plugins.records import Planets
from oligarch.state.constants import AU, SOLAR_LUMINOSITY, SOLAR_MASS, YEAR
from oligarch.state.records import IRON, PLANET, WATER, Bodies, Ints, State


@dataclass(frozen=True)
class PlanetElements:
    rows: Ints
    """The planets' indices in `State.bodies`."""
    names: NDArray[np.str_]
    bound: NDArray[np.bool_]
    planets: Planets
    """Their elements are about `centres`."""
    centres: Centres

    @classmethod
    def of(cls, state: State, physics: Physics) -> "PlanetElements":
        rows = np.flatnonzero((state.bodies.kind == PLANET) & (state.bodies.mass > 0))
        bodies = state.bodies.select(rows)
        centres = Centres.of(state, physics) if len(rows) else Centres.among(bodies, state.star_mass)
        a, e, inclination = centres.shape(bodies)
        bound = (a > 0) & (e < 1) & np.isfinite(a)
        time, mass = state.time * YEAR, bodies.mass * SOLAR_MASS
        if bound.all():
            gas = physics.gas_at_planets(time, a * AU, mass)
        else:
            distance = np.where(bound, a, np.linalg.norm(bodies.position, axis=1))
            gas = physics.gas_at_planets(time, distance * AU, mass * bound)
            gas = replace(gas, surface_density=gas.surface_density * bound)
        planets = Planets(
            mass=mass,
            core_mass=bodies.core_mass * SOLAR_MASS,
            radius=bodies.radius * AU,
            luminosity=bodies.luminosity * SOLAR_LUMINOSITY,
            eccentricity=e,
            inclination=inclination,
            gas=gas,
        )
        if state.composition:
            fractions = np.nan_to_num(state.composition.fractions(bodies.name))
            planets = replace(
                planets, ice_fraction=fractions[:, WATER:].sum(axis=1), iron_fraction=fractions[:, IRON]
            )
        return cls(rows, bodies.name, bound, planets, centres)

    def survivors(self, bodies: Bodies) -> tuple[Ints, NDArray[np.bool_]]:
        """The surviving planets' indices in the later `bodies`, and a mask of them among these planets."""
        if self.rows[-1] < len(bodies) and (bodies.name[self.rows] == self.names).all():
            return self.rows, np.ones(len(self.rows), dtype=np.bool_)
        return np.flatnonzero(np.isin(bodies.name, self.names)), np.isin(self.names, bodies.name)
