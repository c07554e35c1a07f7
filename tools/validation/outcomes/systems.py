"""Systems of planets around a solar-mass star, with no gas or swarm, and the spacing of their orbits."""

import math
from typing import NamedTuple, Self

import numpy as np

from oligarch.engine import Simulation
from oligarch.state.config import load_config
from oligarch.state.constants import AU, SOLAR_MASS, SPHERE
from oligarch.state.frames import Frame
from oligarch.state.orbits import coordinates, orbit_shape
from oligarch.state.records import Bodies, Floats, State

ONE_CORE = ("backend=numba", "threads=1")


class System(NamedTuple):
    """The bound bodies of a state, from the inside out, in AU and solar masses."""

    mass: Floats
    radius: Floats
    a: Floats
    e: Floats
    inclination: Floats

    @classmethod
    def of(cls, state: State, frame: Frame = "heliocentric") -> Self:
        bodies = state.bodies
        system = cls(bodies.mass, bodies.radius, *orbit_shape(bodies, state.star_mass, frame))
        order = np.argsort(system.a)
        return system.select(order[system.a[order] > 0])

    def select(self, rows: np.ndarray) -> Self:
        return type(self)(*(column[rows] for column in self))

    @property
    def gaps(self) -> Floats:
        """The separations of neighbouring orbits, over their mean semimajor axis."""
        return 2 * np.diff(self.a) / paired(self.a)

    @property
    def hill_gaps(self) -> Floats:
        """The separations in mutual Hill radii, about a star of one solar mass."""
        return self.gaps / np.cbrt(paired(self.mass) / 3)


def paired(values: Floats) -> Floats:
    """The sum for each pair of neighbours."""
    return values[1:] + values[:-1]


def sphere_radius(mass: Floats, density: float) -> Floats:
    """The radius in AU, from a mass in solar masses and a density in g/cm^3."""
    return np.cbrt(mass * SOLAR_MASS / (SPHERE * density)) / AU


def evolved(system: System, years: float, random: np.random.Generator) -> State:
    """`system`, started at random angles, after `years` under the `nbody` preset."""
    angles = random.uniform(0, 2 * math.pi, (3, len(system.a)))
    orbits = coordinates(1 + system.mass, system.a, system.e, system.inclination, *angles)
    bodies = Bodies.create(system.mass, *orbits, system.radius)
    return Simulation(load_config("nbody", ONE_CORE), bodies).advance(years)
