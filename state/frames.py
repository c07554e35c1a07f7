"""Heliocentric, barycentric and Jacobi coordinates, and which bodies are moons of which planets."""

from typing import Literal, NamedTuple

import numpy as np

from oligarch.state.constants import G_ORBITAL
from oligarch.state.records import PLANET, Bodies, Floats, Ints

Frame = Literal["heliocentric", "jacobi", "barycentric"]

STAR = -1
"""The value of `Hierarchy.host` for a body that is not a moon."""
MAX_MOON_AXIS = 0.6
"""A moon has a semimajor axis below this many Hill radii, and is at present within one Hill radius."""


class Relative(NamedTuple):
    """Each body's position and velocity relative to what it orbits, and the orbit's G M, in orbital units."""

    position: Floats
    velocity: Floats
    mu: Floats


class Hierarchy(NamedTuple):
    """Which body orbits which."""

    host: Ints
    """For a moon, the row of its planet; for any other body, `STAR`."""
    order: Ints
    """All rows, sorted by distance from their hosts."""


def _active_mass(bodies: Bodies) -> Floats:
    """The mass of each planet, and zero for tracers and swarm particles."""
    return np.where(bodies.kind == PLANET, bodies.mass, 0.0)


def hosts(bodies: Bodies, star_mass: float) -> Ints:
    """For each body, the heaviest planet that it is a moon of, or `STAR`. Moons have no moons."""
    active_mass, host = _active_mass(bodies), np.full(len(bodies), STAR)
    unassigned = np.ones(len(bodies), dtype=np.bool_)
    for planet in np.argsort(-active_mass, kind="stable")[: np.count_nonzero(active_mass)].tolist():
        if not unassigned[planet]:
            continue
        unassigned[planet] = False
        mass, separation = active_mass[planet] + active_mass, bodies.position - bodies.position[planet]
        hill = np.linalg.norm(bodies.position[planet]) * np.cbrt(mass / (3 * (star_mass + mass)))
        distance = np.sqrt(np.einsum("ij,ij->i", separation, separation))
        if len(near := np.flatnonzero(unassigned & (distance < hill) & (distance > 0))):
            speed2 = ((bodies.velocity[near] - bodies.velocity[planet]) ** 2).sum(axis=1)
            inverse_axis = 2 / distance[near] - speed2 / (G_ORBITAL * mass[near])
            moons = near[inverse_axis * MAX_MOON_AXIS * hill[near] > 1]
            host[moons], unassigned[moons] = planet, False
    return host


def hierarchy(bodies: Bodies, star_mass: float) -> Hierarchy:
    host = hosts(bodies, star_mass)
    separation = bodies.position - np.where((host == STAR)[:, None], 0.0, bodies.position[host])
    return Hierarchy(host, np.argsort(np.linalg.norm(separation, axis=1), kind="stable"))


def jacobi(bodies: Bodies, star_mass: float, tree: Hierarchy | None = None) -> Relative:
    """Jacobi coordinates: each body relative to the barycentre of its host and the planets between them.

    A planet with moons counts as one body at their common barycentre.
    """
    host, order = tree or hierarchy(bodies, star_mass)
    state_vector = np.hstack([bodies.position, bodies.velocity])
    mass = bodies.mass.copy()
    active_mass = _active_mass(bodies)
    relative, mu = np.empty_like(state_vector), np.empty(len(bodies))
    for centre in sorted(set(host.tolist()), reverse=True):  # the star comes last
        rows = order[host[order] == centre]
        origin, central = (
            (np.zeros(6), star_mass) if centre == STAR else (state_vector[centre], active_mass[centre])
        )
        offset = state_vector[rows] - origin
        moment = np.cumsum(active_mass[rows, None] * offset, axis=0)
        enclosed = central + np.cumsum(active_mass[rows])
        inside = enclosed - active_mass[rows]
        relative[rows] = offset - (moment - active_mass[rows, None] * offset) / inside[:, None]
        mu[rows] = G_ORBITAL * (inside + mass[rows])
        if centre != STAR:
            state_vector[centre] += moment[-1] / enclosed[-1]
            mass[centre] = active_mass[centre] = enclosed[-1]
    return Relative(relative[:, :3], relative[:, 3:], mu)


def relative(bodies: Bodies, star_mass: float, frame: Frame) -> Relative:
    if frame == "heliocentric":
        return Relative(bodies.position, bodies.velocity, G_ORBITAL * (star_mass + bodies.mass))
    if frame == "jacobi":
        return jacobi(bodies, star_mass)
    total = star_mass + bodies.mass.sum()
    position, velocity = (own - bodies.mass @ own / total for own in (bodies.position, bodies.velocity))
    # With this mass at the barycentre, a lone planet has the e and the period of its true orbit.
    return Relative(position, velocity, G_ORBITAL * (total - bodies.mass) ** 3 / total**2)
