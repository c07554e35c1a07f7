"""Planetary systems for the N-body checks, and functions that integrate them.

Units are AU, years and solar masses, and the star has 1 Msun.
"""

import functools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from oligarch.engine.compiled.backend import choose_backend
from oligarch.engine.nbody import Forces, IntegrationResult, Integrator, IntegratorOptions, Steps, advance
from oligarch.state.config import NBodySettings
from oligarch.state.constants import AU, EARTH_MASS, KM, SOLAR_MASS, SOLAR_RADIUS
from oligarch.state.orbits import coordinates
from oligarch.state.records import Bodies

ADAPTIVE = ("richardson6", "symplectic6")
INTEGRATORS = ("hybrid", *ADAPTIVE)
EARTH = EARTH_MASS / SOLAR_MASS
KILOMETRE = KM / AU
NO_FORCES = Forces()
DEFAULT_OPTIONS = IntegratorOptions()


def giant_planets(mass_factor: float = 1.0, a: ArrayLike | None = None) -> Bodies:
    """Jupiter to Neptune, with their mean elements of J2000 taken as osculating."""
    mass = mass_factor / np.array([1047.35, 3497.9, 22903.0, 19412.0])
    inclination, node, perihelion, longitude = np.radians(
        [
            [1.304, 2.486, 0.773, 1.770],
            [100.47, 113.66, 74.02, 131.78],
            [14.73, 92.60, 170.95, 44.96],
            [34.40, 49.95, 313.24, 304.88],
        ]
    )
    position, velocity = coordinates(
        1 + mass,
        [5.2029, 9.5367, 19.189, 30.070] if a is None else a,
        [0.0484, 0.0539, 0.0473, 0.0086],
        inclination,
        node,
        perihelion - node,
        longitude - perihelion,
    )
    radius = np.array([69911, 58232, 25362, 24622]) * KILOMETRE
    return Bodies.create(mass, position, velocity, radius, name=["Jupiter", "Saturn", "Uranus", "Neptune"])


def ring(a: ArrayLike, mass: float, rms_e: float, rms_inclination: float, kind: int, seed: int) -> Bodies:
    """Point masses at the given semimajor axes, with Rayleigh e and i and random angles."""
    random, count = np.random.default_rng(seed), np.size(a)
    e, inclination = random.rayleigh(math.sqrt(0.5), (2, count)) * [[rms_e], [rms_inclination]]
    orbits = coordinates(1 + mass, a, e, inclination, *random.uniform(0, 2 * math.pi, (3, count)))
    return Bodies.create(np.full(count, mass), *orbits, kind=kind)


def binary(masses: tuple[float, float], a: float, e: float, radii: tuple[float, float] = (0, 0)) -> Bodies:
    """A bound pair whose barycentre is on a circular orbit at 1 AU."""
    total = sum(masses)
    centre = coordinates(1 + total, 1.0)
    relative = coordinates(total, a, e, inclination=0.1, mean_anomaly=2.0)
    shares = np.array([[-masses[1]], [masses[0]]]) / total
    return Bodies.create(masses, centre[0] + shares * relative[0], centre[1] + shares * relative[1], radii)


def follow(
    bodies: Bodies,
    until: float,
    dt: float,
    samples: int = 1,
    forces: Forces = NO_FORCES,
    backend: str = "auto",
    options: IntegratorOptions = DEFAULT_OPTIONS,
    **settings: Any,
) -> Iterator[IntegrationResult]:
    """Integrate to `until` on one core, and yield the result of each of `samples` equal intervals.

    `settings` are `[nbody]` keys.
    """
    nbody_settings, one_core = NBodySettings(**settings), choose_backend(backend, 1)
    steps, star_mass = max(1, round(until / samples / dt)), 1.0
    for sample in range(samples):
        result = advance(
            bodies,
            star_mass,
            Steps(until * sample / samples, until / samples / steps, steps),
            Integrator(nbody_settings, SOLAR_RADIUS / AU, one_core),
            forces,
            options,
        )
        bodies, star_mass = result.bodies, result.star_mass
        yield result


def final(bodies: Bodies, until: float, dt: float, **options: Any) -> IntegrationResult:
    """Integrate to `until` in one call."""
    return next(follow(bodies, until, dt, **options))


def together(*parts: Bodies) -> Bodies:
    """Join `parts` into one system, and give the bodies new names."""
    bodies = functools.reduce(Bodies.joined, parts)
    bodies.name = np.array([f"body{row + 1}" for row in range(len(bodies))])
    return bodies
