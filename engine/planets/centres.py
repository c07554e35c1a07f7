"""The centre about which each body's orbital elements are taken, in AU, years and solar masses.

A body orbits the centre of mass of the star and the heavy planets that are nearer to the star, as in
`nbody/forces/external.py`, and the disk's gravity adds to that mass. Heliocentric elements would mistake the
star's reflex motion and the disk's gravity for an eccentricity, although the body is on a circular orbit like
the gas and the swarm around it.
"""

from dataclasses import dataclass

import numpy as np

from oligarch.engine.gas.gravity import disk_field
from oligarch.engine.nbody import INTERIOR_MARGIN, REFLEX_MASS_RATIO, RadialField
from oligarch.plugins.physics import Physics
from oligarch.state.constants import G_ORBITAL
from oligarch.state.frames import Relative
from oligarch.state.orbits import Shape, coordinates, shape_of
from oligarch.state.records import PLANET, Bodies, Floats, State

MIN_CENTRAL_MASS = 0.01
"""The least fraction of the central mass that is kept where the disk's outward gravity exceeds the star's."""


def _disk_mass(field: RadialField, position: Floats) -> Floats:
    """The point mass at the star that has the disk's gravity. It is negative where that points outward."""
    distance = np.linalg.norm(position, axis=1)
    radius = np.maximum(np.hypot(position[:, 0], position[:, 1]), 1e-300)
    acceleration = np.interp(np.log(radius), np.log(field.radius), field.acceleration)
    acceleration *= (
        np.minimum(radius / field.radius[0], 1.0)
        * (field.radius[-1] / np.maximum(radius, field.radius[-1])) ** 2
    )
    return -acceleration * radius * distance / G_ORBITAL


@dataclass(frozen=True)
class Centres:
    star_mass: float
    distance2: Floats
    """The squared distances of the heavy planets from the star, in increasing order."""
    sums: Floats
    """Row k: the mass, mass times position and mass times velocity of the star and the first k of them."""
    field: RadialField | None

    @classmethod
    def among(cls, bodies: Bodies, star_mass: float, field: RadialField | None = None) -> "Centres":
        (heavy,) = ((bodies.mass > REFLEX_MASS_RATIO * star_mass) & (bodies.kind == PLANET)).nonzero()
        distance2 = (bodies.position[heavy] ** 2).sum(axis=1)
        order = distance2.argsort(kind="stable")
        heavy, sums = heavy[order], np.zeros((len(heavy) + 1, 7))
        mass = bodies.mass[heavy, None]
        sums[0, 0] = star_mass
        sums[1:] = np.concatenate(
            [mass, mass * bodies.position[heavy], mass * bodies.velocity[heavy]], axis=1
        )
        return cls(star_mass, distance2[order], sums.cumsum(axis=0), field)

    @classmethod
    def of(cls, state: State, physics: Physics) -> "Centres":
        return cls.among(state.bodies, state.star_mass, disk_field(physics, state.time))

    def _centre_for(self, position: Floats) -> tuple[Floats, Floats, Floats]:
        """The mass, position and velocity of the centre for bodies at heliocentric `position`."""
        sums = self.sums[(INTERIOR_MARGIN * self.distance2).searchsorted((position**2).sum(axis=1))]
        return sums[:, 0], sums[:, 1:4] / sums[:, :1], sums[:, 4:] / sums[:, :1]

    def _with_disk(self, mass: Floats, position: Floats) -> Floats:
        if self.field is None:
            return mass
        return np.maximum(mass + _disk_mass(self.field, position), MIN_CENTRAL_MASS * mass)

    def shape(self, bodies: Bodies) -> Shape:
        """The orbits of `bodies` about their centres."""
        mass, position, velocity = self._centre_for(bodies.position)
        mu = G_ORBITAL * (self._with_disk(mass, bodies.position) + bodies.mass)
        return shape_of(Relative(bodies.position - position, bodies.velocity - velocity, mu))

    def coordinates(self, mass: Floats, *elements: Floats) -> tuple[Floats, Floats]:
        """The inverse of `shape`: heliocentric positions and velocities from `state.orbits.coordinates`."""
        position, velocity = coordinates(1.0, *elements)
        central_mass, centre, centre_velocity = self._centre_for(position)
        position += centre
        total = self._with_disk(central_mass, position) + mass
        return position, centre_velocity + np.sqrt(total)[:, None] * velocity
